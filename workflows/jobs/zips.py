"""Tells a zipped delivery from a zipped Shapefile and from zipped letters, and unpacks it.

The limits on an archive are those of `open_archive`.
"""

import os
import shutil
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from triframe.pipeline import registry
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.sources import reader_for
from triframe.pipeline.support.files import remove_tree
from triframe.pipeline.zip_archive import open_archive, open_member
from triframe.readers.qgis.files import is_project
from triframe.workflows.jobs.other_files import may_be_geodata, unconvertible_among

DEEPEST_NESTING = 3


def is_zip(path: Path) -> bool:
    """A longer extension, such as .gdb.zip, has a reader of its own."""
    extension = registry.extension_of(path, *registry.READERS)
    return path.suffix.lower() == ".zip" and extension in (None, "zip")


def is_delivery(path: Path, depth: int = 1) -> bool:
    """Whether it is a zip with geodata besides Shapefiles, whose reader takes a zip by itself."""
    if not (is_zip(path) and path.is_file()) or _holds_only_documents(path):
        return False
    from triframe.readers.shapefile import fileset

    with open_archive(path) as archive:
        sets = fileset.zipped_sets(archive, path) if fileset.shapefile_names(archive) else []
        parts = {name for files in sets for name in files.parts.values()}
        rest = [member for member in archive.infolist() if member.filename not in parts]
        names = (name_of(member) for member in rest if not member.is_dir())
        if any(map(_is_geodata_by_name, names)):
            return True
        with scratch_folder() as folder:
            _unpack(archive, rest, folder)
            return _holds_geodata(folder, depth)


def refuse_deep_nesting(depth: int) -> None:
    if depth > DEEPEST_NESTING:
        cause = f"zips are nested more than {DEEPEST_NESTING} deep"
        raise InputError(cause, remedy="Unpack it first.")


def name_of(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="triframe")).resolve()
    try:
        yield folder
    finally:
        remove_tree(folder)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give a temporary folder with the archive's content."""
    with scratch_folder() as folder:
        unpack(path, folder)
        yield folder


def unpack(path: Path, folder: Path) -> list[str]:
    """Return the members' names, in their order."""
    with open_archive(path) as archive:
        _unpack(archive, archive.infolist(), folder)
        return [str(name_of(member)) for member in archive.infolist()]


def _unpack(archive: zipfile.ZipFile, members: Iterable[zipfile.ZipInfo], folder: Path) -> None:
    for member in members:
        path = folder / name_of(member)
        try:
            if not path.is_relative_to(folder):  # Windows takes "a/c:b" for another drive
                raise OSError("the name leads out of the archive")
            if member.filename.endswith(("/", "\\")):
                path.mkdir(parents=True, exist_ok=True)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            with open_member(archive, member.filename) as packed, path.open("xb") as file:
                shutil.copyfileobj(packed, file)
        except OSError as error:
            cause = f"it cannot be unpacked to {folder.parent}: {error.strerror or error}"
            raise InputError(cause, path=archive.filename, place=member.filename) from error
        with suppress(OverflowError, ValueError, OSError):
            date = time.mktime((*member.date_time, 0, 0, -1))
            os.utime(path, (date, date))


def _is_geodata_by_name(name: PurePosixPath) -> bool:
    """These need not be unpacked to be told."""
    if any(part.startswith(".") for part in name.parts):
        return False
    in_geodatabase = any(part.lower().endswith(".gdb") for part in name.parts[:-1])
    return in_geodatabase or is_project(Path(name)) or name.suffix.lower() in (".dxf", ".gpkg")


def _holds_only_documents(path: Path) -> bool:
    """Such a zip may be encrypted, or beyond our limits, and still be copied."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name_of(member) for member in archive.infolist()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False  # so that the damage is reported
    return not any(_is_geodata_by_name(name) or may_be_geodata(Path(name)) for name in names)


def _holds_geodata(folder: Path, depth: int) -> bool:
    for parent, _, names in os.walk(folder):
        paths = [Path(parent, name) for name in names if not name.startswith(".")]
        if any(_is_geodata(path, depth) for path in paths) or any(unconvertible_among(paths)):
            return True
    return False


def _is_geodata(path: Path, depth: int) -> bool:
    try:
        if is_zip(path) and (depth >= DEEPEST_NESTING or is_delivery(path, depth + 1)):
            return True
        return bool((reader := reader_for(path)) and reader.recognises(path))
    except InputError:  # the conversion will say why, and name the member
        return True
