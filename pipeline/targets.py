"""Where data goes, and how it is published: by rename, by commit, or as it comes."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from triframe.pipeline import registry
from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.modes import MODE, checked_mode
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import rejects_paths
from triframe.pipeline.sources import address_kind
from triframe.pipeline.stages import DataSetReader, DataSetWriter, Need, RasterReader, Writer
from triframe.pipeline.staging import Staging
from triframe.pipeline.support.files import flushing_early


class Choice(NamedTuple):
    """A writer, with the view of the source that fits it."""

    reader: DataSetReader
    writer: DataSetWriter
    verbatim: bool = False


class Target(ABC):
    """A kind of address registers its class by its scheme, under `triframe.targets`."""

    label: str | None = None
    """Its name in messages and reports. It never holds a password."""

    @abstractmethod
    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice: ...

    def keeps_format(self, reader: DataSetReader) -> bool:
        return False

    @property
    def takes_only_rasters(self) -> bool:
        return False

    def check(self, sources: Sequence[Path], options: Options) -> None:  # noqa: B027
        """Refuse, before any data is read, to replace what must stay."""

    def transaction(self) -> AbstractContextManager[Path]:
        """It gives the place to write at. What is not published within it is undone."""
        return nullcontext(Path())

    def filling(self) -> AbstractContextManager[None]:
        """Within the transaction, this surrounds the writing of the data itself."""
        return nullcontext()

    def rejects(self, staged: Path) -> tuple[Writer, Path, Path] | None:
        """A writer for the rejected features, its place, and the place for their reasons."""
        return None

    def publish(self) -> list[str]:
        """Make the result visible, and name its parts."""
        return []

    def close(self) -> None:  # noqa: B027
        """Release what is open. It may be called twice."""


class FileTarget(Target):
    """It is written in a staging folder and published by rename."""

    def __init__(self, path: Path, staging: Staging | None = None) -> None:
        self.path, self.label = path, str(path)
        self._staging = staging
        self._updates = False
        """The writer adds to the existing file, which therefore needs no --overwrite."""

    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        if checked_mode(options) != "create":
            choice, self._updates = Choice(reader.as_features(), self._updater(options)), True
        elif isinstance(reader, RasterReader):
            choice = Choice(reader, self._raster_writer()(self.path, options))
        else:
            choice = self._feature_writer(reader, needs, options)
        self._writer = choice.writer
        return choice

    def keeps_format(self, reader: DataSetReader) -> bool:
        extension = registry.extension_of(self.path, *registry.READERS, *registry.WRITERS)
        # "x.gdb.zip" ends like a zipped Shapefile, and is none.
        is_longer = extension is not None and "." in extension
        is_own = f".{extension}" in reader.suffixes
        if is_longer and not is_own and not reader.path.name.lower().endswith(f".{extension}"):
            return False
        return reader.keeps_format(self.path) and not self._updates

    @property
    def takes_only_rasters(self) -> bool:
        is_raster = registry.extension_of(self.path, "raster_writers") is not None
        return is_raster and registry.extension_of(self.path, "readers", "writers") is None

    def check(self, sources: Sequence[Path], options: Options) -> None:
        options = replace(options, overwrite=True) if self._updates else options
        self._sources, self._options = sources, options
        self._staging = self._staging or Staging(self.path)
        if not options.dry_run:
            self._staging.recover()
        self._staging.refuse(self._earlier(), overwrite=options.overwrite, protected=sources)

    @contextmanager
    def transaction(self) -> Iterator[Path]:
        assert self._staging
        with self._staging:
            yield self._staging.staged

    def filling(self) -> AbstractContextManager[None]:
        assert self._staging
        return flushing_early(self._staging.staged.parent)

    def rejects(self, staged: Path) -> tuple[Writer, Path, Path] | None:
        features, reasons = rejects_paths(staged)
        return self._second_writer(self.path.with_name(features.name)), features, reasons

    def publish(self) -> list[str]:
        assert self._staging
        overwrite = self._options.overwrite
        paths = self._staging.publish(self._earlier(), overwrite=overwrite, protected=self._sources)
        return [str(path) for path in paths]

    def _second_writer(self, path: Path) -> Writer:
        assert isinstance(self._writer, Writer)
        if self._updates:  # the rejects of an earlier run give way
            kind = registry.load("writers", str(registry.extension_of(self.path, "writers")))
            return cast(Writer, kind(path, self._options))
        return type(self._writer)(path, self._options)

    def _updater(self, options: Options) -> Writer:
        name = f"{registry.extension_of(self.path, 'writers')}{registry.UPDATE}"
        if name not in registry.names("writers"):
            cause = f"--mode {options[MODE]} {MODE.hint}, not for '{self._ending}'"
            raise UsageError(cause, path=self.path)
        return cast(Writer, registry.load("writers", name)(self.path, options))

    def _earlier(self) -> list[Path]:
        """An earlier output, with the rejects that its reasons file shows to be its own."""
        rejected, reasons = rejects_paths(self.path)
        rejects = [reasons, *self._writer.members(rejected)] if os.path.lexists(reasons) else []
        return [*self._writer.members(self.path), *rejects]

    def _raster_writer(self) -> Any:
        if extension := registry.extension_of(self.path, "raster_writers"):
            return registry.load("raster_writers", extension)
        known = registry.listed_extensions("raster_writers")
        raise UsageError(
            f"a raster has no features, and cannot be written as '{self._ending}'",
            path=self.path,
            remedy=f"End the target's name in one of {known}.",
        )

    def _feature_writer(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        verbatim_name, unmet = f"{reader.format}.verbatim", Need.NOTHING
        has_verbatim = verbatim_name in registry.names("writers")
        if self.keeps_format(reader) and has_verbatim and reader.allows_verbatim():
            verbatim = registry.load("writers", verbatim_name)
            unmet = needs & ~verbatim.absorbs
            if not unmet:
                return Choice(reader, verbatim(self.path, options), verbatim=True)
        if extension := registry.extension_of(self.path, "writers"):
            kind = registry.load("writers", extension)
            if Need.SPLIT_FILES in needs:
                kind = registry.load("stages", "parts")(kind)
            return Choice(reader.as_features(), kind(self.path, options))
        known = registry.listed_extensions("writers")
        if unmet:
            names = (str(need.name).lower().replace("_", " ") for need in unmet)
            what = "change fields or layers" if Need.REBUILD in unmet else " or ".join(names)
            cause = f"the run has to {what}, which a {self._ending} target cannot follow"
            raise OutputError(cause, path=self.path, remedy=f"Write one of {known} instead.")
        if len(reader.parts()) > 1:
            raise UsageError(
                f"several sources cannot go into one '{self._ending}' file",
                path=self.path,
                remedy=f"Name a folder as the target, or end its name in one of {known}.",
            )
        raise UsageError(
            f"{reader.format} cannot be written as '{self._ending}'",
            path=self.path,
            remedy=f"End the target's name like the source's, or in one of {known}.",
        )

    @property
    def _ending(self) -> str:
        return self.path.suffix or self.path.name


class WriterTarget(FileTarget):
    """A file that a writer of the user's own makes."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer.path)
        self._writer = writer

    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        if options.outside == "reject":
            self._spare = self._unused_twin(options)
        return Choice(reader.as_features(), self._writer)

    def _second_writer(self, path: Path) -> Writer:
        self._spare.path = path
        return self._spare

    def _unused_twin(self, options: Options) -> Writer:
        assert isinstance(self._writer, Writer)
        try:
            return copy.deepcopy(self._writer)
        except (TypeError, copy.Error):
            pass
        try:
            return type(self._writer)(self.path, options)
        except TypeError:
            raise UsageError(
                f"rejected features need a second {type(self._writer).__name__}, "
                "but it can be neither copied nor made from a path and options",
                remedy="Let it open its files and connections in `open`.",
            ) from None


class SinkTarget(Target):
    """A collection, list, function or writer without a path. It gets the features as they come."""

    def __init__(self, sink: Any) -> None:
        self._sink = sink

    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        view = reader.as_features()
        if isinstance(self._sink, Writer):
            return Choice(view, self._sink)
        return Choice(view, registry.load("writers", "features")(self._sink, options))


def target_of(given: Any) -> Target:
    """The target that a user means by a path, an address or an object."""
    if isinstance(given, Target):
        return given
    if kind := address_kind(given, "targets"):
        target: Target = kind(given)
        return target
    if isinstance(given, str | os.PathLike):
        return FileTarget(Path(given))
    if isinstance(given, Writer) and given.path.name:
        return WriterTarget(given)
    return SinkTarget(given)


def writers_for(reader: type[DataSetReader], path: Path) -> list[type[DataSetWriter]]:
    """The writers that may come to write this file for this kind of reader."""
    group = "raster_writers" if issubclass(reader, RasterReader) else "writers"
    extension = registry.extension_of(path, group)
    names = [extension, f"{extension}{registry.UPDATE}"]
    if path.name.lower().endswith(reader.suffixes):
        names.append(f"{reader.format}.verbatim")
    return [registry.load(group, name) for name in registry.names(group) if name in names]
