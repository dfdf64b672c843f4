"""Lists the files below a task's source, without opening any."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from triframe.pipeline.sources import is_folder
from triframe.pipeline.staging import is_staging_folder
from triframe.workflows.jobs.state import STATE_FOLDER
from triframe.workflows.jobs.task import Task


@dataclass
class Listing:
    folders: list[list[Path]] = field(default_factory=list)
    """Folder by folder, the files that the task's pattern may concern."""
    excluded: list[Path] = field(default_factory=list)
    """The files in excluded folders."""
    empty_folders: list[Path] = field(default_factory=list)
    unreadable: dict[Path, OSError] = field(default_factory=dict)


def list_files(task: Task, left_out: Collection[Path]) -> Listing:
    """The paths in `left_out` are resolved."""
    assert task.pattern is not None
    listing, depth = Listing(), None if "**" in task.pattern else len(task.pattern)
    waiting: list[tuple[Path, tuple[Path, ...]]] = [(task.source, (task.source.resolve(),))]
    while waiting:
        folder, above = waiting.pop()
        try:
            with os.scandir(folder) as entries:
                listed = sorted(entries, key=lambda entry: entry.name)
        except OSError as error:
            listing.unreadable[folder] = error
            continue
        if not listed and folder != task.source and task.asks_for(folder):
            listing.empty_folders.append(folder)
        files = []
        for entry in listed:
            path = folder / entry.name
            real = Path(os.path.realpath(path)) if entry.is_symlink() else above[-1] / entry.name
            if entry.name == STATE_FOLDER or is_staging_folder(path) or real in left_out:
                continue
            if entry.name.startswith(".") or not is_folder(path):
                files.append(path)
            elif real in above or len(above) == depth:
                continue
            elif task.excludes(path):
                listing.excluded += filter(task.asks_for, _files_below(path))
            else:
                waiting.append((path, (*above, real)))
        listing.folders.append(files)
    return listing


def _files_below(folder: Path) -> list[Path]:
    return sorted(Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
