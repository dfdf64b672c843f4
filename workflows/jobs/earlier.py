"""The outputs of earlier runs that no conversion of this one would write, and their pruning."""

import contextlib
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from triframe.pipeline import registry
from triframe.pipeline.error_context import error_context
from triframe.pipeline.staging import Staging
from triframe.pipeline.support.files import folded
from triframe.workflows.jobs.outcome import StaleOutput
from triframe.workflows.jobs.state import STATE_FOLDER, Record, is_intact, read_state, record_name
from triframe.workflows.jobs.task import Task, map_paths


@dataclass(frozen=True)
class EarlierOutput:
    source: Path
    target: Path
    task: Task
    record: Record

    @property
    def was_geodata(self) -> bool:
        return bool(self.record.recipe.get("kind") != "other")

    @property
    def parts(self) -> list[Path]:
        """The files that the source had then, such as a Shapefile's table."""
        names = (Path(name).name for name in self.record.recipe["files"])
        paths = map(self.source.with_name, names)
        return [path for path in paths if path.name.startswith(f"{self.source.stem}.")]

    @property
    def files(self) -> list[Path]:
        paths = map(self.target.with_name, self.record.owned)
        return [path for path in paths if os.path.lexists(path)]

    def settle(self, *, dry_run: bool, in_use: Collection[str]) -> StaleOutput:
        """Remove it if the task says so, and all of it is as we wrote it."""
        root = self.task.root
        files = [path for path in self.files if folded(str(path)) not in in_use]
        facts = str(self.target), str(self.source), [str(path) for path in files]
        if not self.task.prune:
            return StaleOutput(*facts, "kept")
        if not all(is_intact(path.name, self.record, self.target, root) for path in files):
            return StaleOutput(*facts, "altered")
        if dry_run:
            return StaleOutput(*facts, "planned")
        with error_context(None, self.target):
            with Staging(self.target) as staging:  # so that it goes whole or not at all
                staging.publish(files, overwrite=True)
            (root / STATE_FOLDER / record_name(self.target, root)).unlink()
        with contextlib.suppress(OSError):
            for folder in self.target.relative_to(root).parents[:-1]:
                if not (self.task.source / folder).exists():
                    (root / folder).rmdir()
        return StaleOutput(*facts, "pruned")


def earlier_outputs(task: Task, planned: Collection[Path]) -> Iterator[EarlierOutput]:
    """Find the task's outputs that still exist, apart from the `planned` targets."""
    root, known = task.root, {record_name(target, task.root) for target in planned}
    for path in sorted((root / STATE_FOLDER).glob("[!p]*.jsonl")):  # the others are plans
        content = None if path.name in known else read_state(path)
        if not (content and content["recipe"]):
            continue
        record = Record(**content)
        target = _target_of(record, path.name, root)
        source = target and _source_of(record, target, task)
        if target and source and task.asks_for(source) and not task.excludes(source):
            output = EarlierOutput(source, target, task, record)
            if output.files:
                yield output


def _target_of(record: Record, name: str, root: Path) -> Path | None:
    """A record is named after its target, which is an output or lies beside or above one."""
    for output in (root / text for text in record.outputs if ".." not in Path(text).parts):
        source_name = Path(record.recipe.get("source", output.name)).name
        beside = [output.with_name(source_name), output.with_stem(Path(source_name).stem)]
        for path in (output, *output.parents[:1], *beside):
            if path.is_relative_to(root) and record_name(path, root) == name:
                return path
    return None


def _source_of(record: Record, target: Path, task: Task) -> Path | None:
    """None if it came from another folder than the task's."""
    folder = task.source / target.parent.relative_to(task.root)
    origins = (os.path.normpath(task.root / origin) for origin in record.origin)
    if folded(os.path.normpath(folder)) not in map(folded, origins):
        return None
    if "source" in record.recipe:
        return folder / Path(record.recipe["source"]).name
    # The first release noted only all the files that it read.
    named: list[Path] = []
    map_paths(task.options.changed(), named.append)
    read = [Path(name) for name in record.recipe["files"]]
    paths = [path for file in read for path in (file, file.parent)]
    own = [folder / path.name for path in paths if path.parent == Path(record.origin[0])]
    mains = [p for p in own if registry.extension_of(p, *registry.READERS) and p not in named]
    # A source that is still there comes first, so that no doubt leads to pruning.
    return min(mains, key=lambda p: (p.stem != target.stem, not p.exists()), default=None)
