"""Where data comes from: a file, a folder that is one data set, an address, or Python objects."""

import os
import re
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from triframe.pipeline import registry
from triframe.pipeline.declarations import AS_RASTER
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.stages import DataSetReader

# Or, as GDAL writes it, a prefix and KEY=VALUE pairs. One letter would be a drive.
_ADDRESS = re.compile(r"([A-Za-z][\w+.-]+):(?://|\w+://|\s*\w+\s*=)")


class Source(ABC):
    """A kind of address registers its class by its scheme, under `triframe.sources`."""

    label: str | None = None
    """Its name in messages and reports. It never holds a password."""

    @abstractmethod
    def open(self, options: Options) -> DataSetReader: ...

    def parts(self) -> "Sequence[Source]":
        return [self]

    def fingerprint(self, options: Options) -> str:
        """For jobs: text that changes whenever the data does. By default, it always changes."""
        return uuid.uuid4().hex

    def close(self) -> None:  # noqa: B027
        """Release what `fingerprint` has left open."""


class FileSource(Source):
    def __init__(self, path: Path) -> None:
        self.path, self.label = path, str(path)

    def open(self, options: Options) -> DataSetReader:
        if not self.path.exists():
            raise InputError("there is no such file", path=self.path)
        if kind := reader_for(self.path, options):
            return kind(self.path, options)
        cause = "its extension names no format that we read"
        raise InputError(
            "it is a folder" if self.path.is_dir() else cause,
            path=self.path,
            remedy=f"Readable are {registry.listed_extensions(*registry.READERS)}.",
        )


class ObjectSource(Source):
    """A reader of the user's own, or an iterable of features."""

    def __init__(self, given: DataSetReader | Iterable[Any]) -> None:
        self._given = given

    def open(self, options: Options) -> DataSetReader:
        if isinstance(self._given, DataSetReader):
            return self._given
        reader: DataSetReader = registry.load("readers", "features")(self._given, options)
        return reader


def source_of(given: Any) -> Source:
    """The source that a user means by a path, an address or an object."""
    if isinstance(given, Source):
        return given
    if kind := address_kind(given, "sources"):
        source: Source = kind(given)
        return source
    return FileSource(Path(given)) if isinstance(given, str | os.PathLike) else ObjectSource(given)


def is_address(given: Any) -> bool:
    return isinstance(given, str) and _ADDRESS.match(given) is not None


def address_kind(given: Any, group: str) -> Any:
    """The class that is registered for the scheme of an address; None if `given` is no address."""
    address = _ADDRESS.match(given) if isinstance(given, str) else None
    if address is None:
        return None
    scheme = address[1].lower()
    if scheme not in registry.names(group):  # the rest may hold a password
        raise UsageError(f"an address with {scheme}:// cannot be a {group.removesuffix('s')}")
    return registry.load(group, scheme)


def reader_for(path: Path, options: Options | None = None) -> type[DataSetReader] | None:
    """The longest extension decides. The content does where two kinds share it, or none has it."""
    extension = registry.extension_of(path, *registry.READERS)
    if extension is None:
        names = (name for name in registry.names("readers") if name.endswith(registry.BY_CONTENT))
        asked = (registry.load("readers", name) for name in names if path.is_file())
        return next((kind for kind in asked if kind.recognises(path)), None)
    is_raster = extension in registry.names("raster_readers")
    if is_raster and extension in registry.names("readers"):
        raster = registry.load("raster_readers", extension)
        is_ours = raster.may_hold_raster if options and options[AS_RASTER] else raster.recognises
        is_raster = path.is_file() and is_ours(path)
    kind: type[DataSetReader] = registry.load(
        "raster_readers" if is_raster else "readers", extension
    )
    return kind


def is_folder(given: Any) -> bool:
    """Whether this is a folder of data sets, and not one data set that is stored as a folder."""
    if not isinstance(given, str | os.PathLike) or not os.path.isdir(given):  # noqa: PTH112
        return False
    kind = reader_for(Path(given))
    return not (kind and kind.reads_folders)
