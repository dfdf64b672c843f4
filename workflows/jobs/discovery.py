"""Finds the data sets below a folder, and tells them from their sidecars and from other files."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from triframe.pipeline import registry
from triframe.pipeline.guards import followed_options
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import is_folder, reader_for
from triframe.pipeline.stages import RasterReader
from triframe.pipeline.staging import is_staging_folder
from triframe.pipeline.targets import writers_for
from triframe.workflows.jobs.outcome import error_text
from triframe.workflows.jobs.state import STATE_FOLDER
from triframe.workflows.jobs.task import Task, named_files


class Files(NamedTuple):
    members: list[Path]
    contents: list[Path]
    """The files that hold its bytes, without what programs leave by merely opening it."""


def files_in(source: Path) -> Files:
    """A data set's files, as far as they can be told."""
    with suppress(TriframeError, OSError):
        if (reader := reader_for(source)) and (members := reader.members(source)):
            return Files(members, reader.contents(source))
    return Files([source], [source])


@dataclass
class Contents:
    """What a task's source holds, in plain values, so that the run state can keep it."""

    pieces: list[dict[str, Any]] = field(default_factory=list)
    """Each with `source`, `target`, `members`, `contents`, `searches` and `options`."""
    unrecognised: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    followed: list[str] = field(default_factory=list)
    """The options that have an effect on some of the pieces."""

    def add(
        self,
        read: Sequence[Path],
        target: Path,
        options: Mapping[str, Any],
        files: Callable[[Path], Files] = files_in,
    ) -> None:
        """Note a piece. The first of the data sets that it reads is its source."""
        followed = _followed(read[0], target)
        self.followed = sorted(followed.union(self.followed))
        self.pieces.append(
            {
                "source": str(read[0]),
                "target": str(target),
                "members": [str(member) for path in read for member in files(path).members],
                "contents": [str(file) for path in read for file in files(path).contents],
                "searches": sorted(name for name in followed if _searches(name)),
                "options": to_jsonable(dict(options)),
            }
        )

    def fail(self, path: Path, error: Exception) -> None:
        if isinstance(error, OSError):
            error = InputError(f"cannot read it: {error.strerror or error}", path=path)
        is_named = isinstance(error, TriframeError) and error.path == str(path)
        self.failures[str(path)] = f"{'' if is_named else f'{path}: '}{error_text(error)}"


def list_folders(task: Task, left_out: Collection[Path], found: Contents) -> Iterator[list[Path]]:
    """Folder by folder, the files that the task's pattern may concern. `left_out` is resolved."""
    assert task.pattern is not None
    depth = None if "**" in task.pattern else len(task.pattern)
    waiting: list[tuple[Path, tuple[Path, ...]]] = [(task.source, (task.source.resolve(),))]
    while waiting:
        folder, above = waiting.pop()
        try:
            with os.scandir(folder) as entries:
                listed = sorted(entries, key=lambda entry: entry.name)
        except OSError as error:
            found.fail(folder, error)
            continue
        files = []
        for entry in listed:
            path = folder / entry.name
            real = Path(os.path.realpath(path)) if entry.is_symlink() else above[-1] / entry.name
            if entry.name == STATE_FOLDER or is_staging_folder(path) or real in left_out:
                continue
            if entry.name.startswith(".") or not is_folder(path):
                files.append(path)
            elif real not in above and len(above) != depth and not _is_excluded(path, task):
                waiting.append((path, (*above, real)))
        yield files


def discover(task: Task, paths: Sequence[Path], found: Contents) -> None:
    """Add the data sets among one folder's files."""
    readers: dict[Path, Any] = {}
    members: dict[Path, list[Path]] = {}
    chosen = {path for path in paths if _is_chosen(path, task)} - set(named_files(task.options))
    for path in paths if chosen else ():
        try:
            if not path.name.startswith(".") and (reader := reader_for(path)):
                members[path], readers[path] = reader.members(path), reader
        except Exception as error:
            if path in chosen:
                found.fail(path, error)
    sidecars = {part for path, parts in members.items() for part in parts if part != path}
    groups: dict[Any, list[Path]] = defaultdict(list)
    for path in sorted(chosen - sidecars):
        try:
            if path not in readers or not _recognises(readers[path], path, task):
                if str(path) not in found.failures:
                    found.unrecognised.append(str(path))
                    found.unrecognised += [str(p) for p in members.get(path, ()) if p != path]
            else:
                groups[readers[path]].append(path)
        except Exception as error:
            found.fail(path, error)
    files = cache(files_in)  # a tile is also its neighbours' input
    for reader, group in groups.items():
        try:
            pieces = reader.plan_folder(group, task.options)
        except Exception as error:
            for path in group:
                found.fail(path, error)
            continue
        for piece in pieces:
            read = [piece.source, *named_files(Options.of(piece.options))]
            folder = task.target / piece.source.parent.relative_to(task.source)
            target = folder / _target_name(piece.name, reader, task)
            found.add(read, target, piece.options, files)


def members_of(source: Path) -> list[Path]:
    return files_in(source).members


def with_format(name: str, extension: str | None) -> str:
    own = registry.extension_of(Path(name), "readers") or ""
    return name if extension in (None, own) else f"{name[: len(name) - len(own) - 1]}.{extension}"


def _followed(source: Path, target: Path) -> set[str]:
    try:
        reader = reader_for(source)
        return followed_options([reader, *writers_for(reader, target)]) if reader else set()
    except (TriframeError, OSError):  # the conversion will say why
        return set()


def _searches(name: str) -> bool:
    return name in all_options() and all_options()[name].offers is not None


def _target_name(name: str, reader: Any, task: Task) -> str:
    return name if issubclass(reader, RasterReader) else with_format(name, task.format)


def _recognises(reader: Any, path: Path, task: Task) -> bool:
    path.stat()  # a link that leads nowhere is a failure
    if not (path.is_file() or path.is_dir()):  # a pipe or a device would block its reader
        return False
    is_asked_for = task.pattern and task.pattern[-1].lower().endswith(path.suffix.lower())
    return bool(is_asked_for or reader.recognises(path) or _opens_as_told(reader, path, task))


def _opens_as_told(reader: Any, path: Path, task: Task) -> bool:
    """Readers tell their files by Swiss coordinates, but the options may announce others."""
    is_located = any(all_options()[name].locates for name in task.options.declared)
    if not (task.options.from_frame or task.options.fit or is_located):
        return False
    try:
        with closing(reader(path, task.options)) as opened:
            return any(len(layer.sample) for layer in opened.layers())
    except TriframeError:
        return False


def _is_chosen(path: Path, task: Task) -> bool:
    parts = path.parts[len(task.source.parts) :]
    return _matches(parts, task.pattern or ()) and not _is_excluded(path, task)


def _is_excluded(path: Path, task: Task) -> bool:
    parts = path.parts[len(task.source.parts) :]
    return any(_matches(parts, ("**", *Path(pattern).parts)) for pattern in task.exclude)


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Case never counts, so that a job file means the same on every system."""
    reached = {0}
    for glob in pattern:
        if glob == "**":
            reached = set(range(min(reached, default=len(parts) + 1), len(parts) + 1))
        else:
            reached = {
                index + 1
                for index in reached
                if index < len(parts) and fnmatchcase(parts[index].lower(), glob.lower())
            }
    return len(parts) in reached
