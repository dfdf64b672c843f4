"""Finds the data sets below a folder, and tells them from their sidecars and from other files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from triframe.pipeline import registry
from triframe.pipeline.declarations import AS_RASTER
from triframe.pipeline.guards import followed_options
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import reader_for
from triframe.pipeline.stages import RasterReader
from triframe.pipeline.targets import writers_for
from triframe.readers.qgis.files import is_project, references_of
from triframe.workflows.jobs.other_files import unconvertible_among
from triframe.workflows.jobs.outcome import Kind, error_text
from triframe.workflows.jobs.task import Task, named_files
from triframe.workflows.jobs.zips import is_delivery, is_zip

_COMPANIONS = "converted_with"


class Files(NamedTuple):
    members: list[Path]
    contents: list[Path]
    """The files that hold its bytes, without what programs leave by merely opening it."""
    reader: Any = None


def files_in(source: Path, options: Options | None = None) -> Files:
    """A data set's files, as far as they can be told."""
    with suppress(TriframeError, OSError):
        if (reader := reader_for(source, options)) and (members := reader.members(source)):
            return Files(members, reader.contents(source), reader)
    return Files([source], [source])


@dataclass
class Contents:
    """What a task's source holds, in plain values, so that the run state can keep it."""

    pieces: list[dict[str, Any]] = field(default_factory=list)
    """Each is one conversion; `add` has the keys."""
    others: list[str] = field(default_factory=list)
    """The files that are no geodata."""
    skipped: dict[str, str] = field(default_factory=dict)
    """What is not even copied, and why."""
    excluded: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    failed_parts: dict[str, list[str]] = field(default_factory=dict)
    followed: list[str] = field(default_factory=list)
    """The options that have an effect on some of the pieces."""

    def add(
        self,
        read: Sequence[Path],
        target: Path,
        options: Mapping[str, Any],
        files: Callable[[Path], Files] = files_in,
        kind: Kind = "data",
    ) -> None:
        """Note a piece. The first of the data sets that it reads is its source."""
        followed = _followed(files(read[0]).reader, target) if kind == "data" else set()
        self.followed = sorted(followed.union(self.followed))
        self.pieces.append(
            {
                "kind": kind,
                "source": str(read[0]),
                "target": str(target),
                "own": [str(member) for member in files(read[0]).members],
                "members": [str(member) for path in read for member in files(path).members],
                "contents": [str(file) for path in read for file in files(path).contents],
                "references": [str(path) for path in references_of(read[0])],
                "searches": sorted(name for name in followed if _searches(name)),
                "options": to_jsonable(dict(options)),
            }
        )

    def drop_unconverted_companions(self) -> None:
        """A reader lists the files that a data set shows, but only the job knows which it takes."""
        showing = [piece for piece in self.pieces if _COMPANIONS in piece["options"]]
        sources = {Path(piece["source"]).resolve() for piece in self.pieces} if showing else set()
        for piece in showing:
            shown = piece["options"].pop(_COMPANIONS)
            if kept := [path for path in shown if Path(path).resolve() in sources]:
                piece["options"][_COMPANIONS] = kept
            read = [files_in(Path(path)) for path in (piece["source"], *kept)]
            piece["members"] = [str(member) for files in read for member in files.members]
            piece["contents"] = [str(file) for files in read for file in files.contents]

    def fail(self, path: Path, error: Exception, parts: Iterable[Path] = ()) -> None:
        if isinstance(error, OSError):
            error = InputError(f"cannot read it: {error.strerror or error}", path=path)
        is_named = isinstance(error, TriframeError) and error.path == str(path)
        self.failures[str(path)] = f"{'' if is_named else f'{path}: '}{error_text(error)}"
        self.failed_parts[str(path)] = [str(part) for part in parts]


def kind_of(source: Path, target: Path) -> Kind:
    """Tell how a source that is named by itself is converted."""
    if is_project(source):
        return "project"
    return "zip" if is_zip(target) and is_delivery(source) else "data"


def discover(task: Task, paths: Sequence[Path], found: Contents) -> None:
    """Account for one folder's files: as data sets, their parts, or others."""
    asked = {path for path in paths if task.asks_for(path)}
    readers: dict[Path, Any] = {}
    members: dict[Path, list[Path]] = {}
    for path in paths if asked else ():
        try:
            if not path.name.startswith(".") and (reader := reader_for(path, task.options)):
                members[path], readers[path] = reader.members(path), reader
        except Exception as error:
            if path in asked and not task.excludes(path):
                found.fail(path, error)
    sidecars = {part for path, parts in members.items() for part in parts if part != path}
    named = set(named_files(task.options))
    groups: dict[Any, list[Path]] = defaultdict(list)
    rest: list[Path] = []
    for path in sorted(asked - sidecars):
        own = members.get(path) or [path]
        try:
            if task.excludes(path):
                found.excluded += map(str, own)
            elif str(path) in found.failures:
                continue
            elif why := _why_skipped(path, is_data_set=path in readers):
                found.skipped[str(path)] = why
            elif path in named or path.name.startswith("."):
                found.others += map(str, own)
            elif (kind := kind_of(path, path)) != "data":
                found.add([path], task.place_of(path), {}, kind=kind)
            elif path in readers and _recognises(readers[path], path, task):
                groups[readers[path]].append(path)
            else:
                rest += own
        except Exception as error:
            found.fail(path, error, own)
    files = cache(partial(files_in, options=task.options))  # a tile is also its neighbours' input
    for reader, group in groups.items():
        _add_data_sets(reader, group, task, files, found)
    # Two data sets may share a sidecar, as a.tif and the letter a.png do a.prj.
    taken = {part for group in groups.values() for path in group for part in members[path]}
    _add_rest([path for path in dict.fromkeys(rest) if path not in taken], asked, task, found)


def _add_data_sets(
    reader: Any, paths: list[Path], task: Task, files: Callable[[Path], Files], found: Contents
) -> None:
    try:
        pieces = reader.plan_folder(paths, task.options)
    except Exception as error:
        for path in paths:
            found.fail(path, error, files(path).members)
        return
    first_use: dict[Path, dict[str, Any]] = {}
    for piece in pieces:
        read = [piece.source, *named_files(Options.of(piece.options))]
        target = task.place_of(piece.source).with_name(target_name(piece.name, reader, task))
        found.add(read, target, piece.options, files)
        for path in read:
            first_use.setdefault(path, found.pieces[-1])
    for path in sorted(set(paths) - {piece.source for piece in pieces}):
        own = [str(member) for member in files(path).members]
        if path in first_use:  # a tile that new tiles read only as their neighbour
            first_use[path]["own"] += own
        else:
            found.skipped |= dict.fromkeys(own, "the options select nothing of it")


def _add_rest(paths: list[Path], asked: set[Path], task: Task, found: Contents) -> None:
    """What belongs to excluded geodata is excluded with it, though no reader names its parts."""
    excluded = {path for path in asked if task.excludes(path) and path.is_file()}
    taken: set[Path] = set()
    for files, error in unconvertible_among([*paths, *sorted(excluded)] if paths else []):
        own = [path for path in files if path not in excluded]
        taken.update(own)
        if files[0] in excluded:
            found.excluded += map(str, own)
        else:
            found.fail(files[0], error, own)
    found.others += [str(path) for path in paths if path not in taken]


def _why_skipped(path: Path, *, is_data_set: bool) -> str | None:
    if is_data_set:
        path.stat()  # a link that leads nowhere is a failure
    if path.is_dir():
        return None if is_data_set else "it is a hidden folder"
    return None if path.is_file() else "it is no regular file"  # a pipe would block its reader


def members_of(source: Path) -> list[Path]:
    return files_in(source).members


def with_format(name: str, extension: str | None) -> str:
    own = registry.extension_of(Path(name), *registry.READERS) or Path(name).suffix[1:]
    stem = name[: -len(own) - 1] if own else name
    return name if extension in (None, own) else f"{stem}.{extension}"


def _followed(reader: Any, target: Path) -> set[str]:
    try:
        return followed_options([reader, *writers_for(reader, target)]) if reader else set()
    except (TriframeError, OSError):  # the conversion will say why
        return set()


def _searches(name: str) -> bool:
    return name in all_options() and all_options()[name].offers is not None


def target_name(name: str, reader: Any, task: Task) -> str:
    """The task's format is either one of features or one of rasters, and leaves the others."""
    group = "raster_writers" if reader and issubclass(reader, RasterReader) else "writers"
    return with_format(name, task.format) if task.format in registry.names(group) else name


def _recognises(reader: Any, path: Path, task: Task) -> bool:
    is_asked_for = task.pattern and task.pattern[-1].lower().endswith(path.suffix.lower())
    as_raster = task.options[AS_RASTER] and issubclass(reader, RasterReader)
    is_ours = reader.may_hold_raster if as_raster else reader.recognises
    return bool(is_asked_for or is_ours(path) or _opens_as_told(reader, path, task))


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
