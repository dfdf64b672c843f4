"""What a job is asked to do, and the checks that need no data."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

from triframe.pipeline import registry
from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.pipeline.modes import MODE
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.sources import is_folder
from triframe.workflows.jobs.declarations import EXCLUDE


@dataclass(frozen=True, kw_only=True, eq=False)
class Load:
    """Sources that go into one target together. An address may hold a password; a label never."""

    sources: "tuple[Task | str, ...]" = field(repr=False)
    """Each an address, or a task that names files."""
    target: str | None = field(repr=False)
    """An address; None for the task's own target."""
    source_label: str
    target_label: str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """A file, or the data sets below a folder, with a target. All paths are absolute."""

    source: Path
    target: Path
    options: Options
    name: str = ""
    pattern: tuple[str, ...] | None = ("**",)
    """The parts of a glob below `source`; None if `source` is one data set."""
    exclude: tuple[str, ...] = ()
    format: str | None = None
    others: str = "list"
    """What happens to the files that are no geodata."""
    prune: bool = False
    load: Load | None = None
    """With it, `source` is only a name beside the job file, and so is `target` for an address."""

    @property
    def parts(self) -> "list[Task]":
        """The tasks that name its source files."""
        return [s for s in self.load.sources if isinstance(s, Task)] if self.load else [self]

    def asks_for(self, path: Path) -> bool:
        """Whether the pattern matches this path, which lies below the source."""
        return _matches(path.parts[len(self.source.parts) :], self.pattern or ())

    def excludes(self, path: Path) -> bool:
        parts = (path.name,) if self.pattern is None else path.parts[len(self.source.parts) :]
        return any(_matches(parts, ("**", *Path(glob).parts, "**")) for glob in self.exclude)

    def place_of(self, path: Path) -> Path:
        """Give the path in the target that corresponds to one below the source."""
        return self.target / path.relative_to(self.source)

    @property
    def root(self) -> Path:
        """The folder that receives the outputs and the run state."""
        return self.target.parent if self.pattern is None else self.target

    @cached_property
    def _resolved(self) -> tuple[Path, Path]:
        return self.source.resolve(), self.target.resolve()

    def reads_from(self, earlier: "Task") -> bool:
        if self.load:
            return any(part.reads_from(earlier) for part in self.parts)
        source, target = self._resolved[0], earlier._resolved[1]
        if earlier.pattern is None and self.pattern is not None:
            return source == target.parent
        return source.is_relative_to(target)


@dataclass(frozen=True, kw_only=True)
class Job:
    tasks: tuple[Task, ...]
    path: Path | None = None
    """Its job file."""
    reports: tuple[Path, ...] = ()
    log: Path | None = None
    language: str = "en"
    """Of its HTML reports."""
    jobs: int | None = None
    scheduler: str | None = None
    dry_run: bool = False


def names_a_format(path: Path) -> bool:
    return bool(registry.extension_of(path, *registry.READERS, *registry.WRITERS))


def absolute(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Links stay as they are spelt, because other machines may lead them elsewhere."""
    path = Path(path)
    path = (folder / (path.expanduser() if path.parts[:1] == ("~",) else path)).absolute()
    return path.resolve() if ".." in path.parts else path


def checked_format(name: str | None) -> str | None:
    if name is None:
        return None
    name, known = name.lower().removeprefix("."), registry.extensions(*registry.WRITERS)
    if name not in known:
        raise UsageError(f"unknown format '{name}'", remedy=suggestion(name, known))
    return name


def checked_globs(given: Any) -> tuple[str, ...]:
    return tuple(glob.replace("\\", "/") for glob in EXCLUDE.checked(given or ()))


def anchored(options: Options, folder: Path = Path()) -> Options:
    """The same options with absolute paths, and with the steps as checked tables."""
    values = options.changed() | {"steps": tuple(map(_step_table, options.steps))}
    return options.updated(map_paths(values, lambda path: absolute(path, folder)))


def map_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    """A copy of nested options in which `change` has been applied to each path."""
    if isinstance(value, dict):
        return {key: map_paths(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map_paths(item, change) for item in value)
    return change(value) if isinstance(value, Path) else value


def named_files(options: Options, *, searched: bool = False) -> list[Path]:
    """The files that anchored options name: meshes, fits, tables, neighbours.

    With `searched`, the folders that they name to look in instead.
    """
    found: list[Path] = []
    for name, value in options.changed().items():
        if all_options()[name].is_searched == searched:
            map_paths(value, found.append)
    return found


def has_live_steps(options: Options) -> bool:
    """Steps given as Python objects can be neither sent to a worker nor compared with a record."""
    return not all(isinstance(step, Mapping) for step in options.steps)


def check_task(task: Task) -> None:
    """Refuse what would fail for every file alike. A missing source fails only its own task."""
    from triframe.pipeline.model.frames import frame_named

    options = task.options
    for frame in filter(None, (options.from_frame, options.to_frame)):
        frame_named(frame)
    if options[MODE] == "append" and not task.load:  # only a load knows what it has appended
        raise UsageError(
            "--mode append needs one GeoPackage or a database as the target, not a folder"
        )
    if options.inverse and not (options.mesh or options.fit):
        raise UsageError("inverse needs a mesh or a fit", remedy="To go back, convert to lv03.")
    for step in options.steps:
        if isinstance(step, Mapping):
            registry.make_step(step["step"], _step_values(step))
    try:
        _check_paths(task)
    except OSError as error:
        raise InputError(f"cannot use it: {error.strerror}", path=error.filename) from error


def _check_paths(task: Task) -> None:
    for path in (*named_files(task.options), *named_files(task.options, searched=True)):
        if not path.exists():
            raise InputError("there is no such file or folder", path=path)
    if any(part.source.resolve() == task.target.resolve() for part in task.parts):
        raise UsageError(
            "the target is the source, and sources are never changed",
            path=task.target,
            remedy="Choose another name or folder.",
        )
    if task.pattern is not None and not is_folder(task.target):
        if names_a_format(task.target):
            raise UsageError(
                "many sources need a folder as their target",
                path=task.target,
                remedy=f"Name a folder, and choose the format '{task.target.suffix[1:]}'.",
            )
        if task.target.exists():
            raise UsageError("it is a file, but the target has to be a folder", path=task.target)


def _step_table(step: Any) -> Any:
    if isinstance(step, str):
        name, values = registry.parse_step(step)
    elif isinstance(step, Mapping) and "step" in step:
        name, values = step["step"], _step_values(step)
    else:
        return step
    return {"step": name, **registry.step_options(name, values)}


def _step_values(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "step"}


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
