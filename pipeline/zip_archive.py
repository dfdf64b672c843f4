"""Opens zip archives and their members, within the limits that hold for all of them."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from triframe.pipeline.model.errors import InputError

MOST_MEMBERS = 10_000
LARGEST_UNPACKED = 64 * 2**30
GREATEST_RATIO = 2000
"""Deflate cannot pack tighter than about 1 030 to 1."""


def open_archive(path: Path) -> zipfile.ZipFile:
    return _opened(path, path.stat().st_size, path)


def open_packed(data: bytes) -> zipfile.ZipFile:
    """An archive that is held in memory."""
    return _opened(io.BytesIO(data), len(data), None)


def _opened(file: Path | IO[bytes], size: int, path: Path | None) -> zipfile.ZipFile:
    try:
        try:  # macOS writes names in UTF-8 without saying so
            archive = zipfile.ZipFile(file, metadata_encoding="utf-8")
        except UnicodeDecodeError:
            archive = zipfile.ZipFile(file, metadata_encoding="cp850")
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"it is no zip archive, or is cut short: {error}", path=path) from None
    try:
        _check_members(archive, size, path)
    except InputError:
        archive.close()
        raise
    return archive


def _check_members(archive: zipfile.ZipFile, size: int, path: Path | None) -> None:
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"it holds more than {MOST_MEMBERS} files", path=path)
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(LARGEST_UNPACKED, GREATEST_RATIO * size):
        raise InputError(
            f"it declares {unpacked} unpacked bytes, which is beyond our limit", path=path
        )
    seen = set()
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if name.is_absolute() or ".." in name.parts or ":" in member.filename[:2]:
            raise InputError("the name leads out of the archive", path=path, place=member.filename)
        if member.flag_bits & 1:
            raise InputError(
                "it is encrypted", path=path, place=member.filename, remedy="Unpack it first."
            )
        # Python unpacks the other methods in one piece, of whatever size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            cause = "it is packed by another method than deflate"
            raise InputError(cause, path=path, place=member.filename, remedy="Unpack it first.")
        if not member.filename or member.header_offset < 0:
            raise InputError("the archive's list of files is damaged", path=path)
        if member.filename in seen:
            raise InputError("the name occurs twice", path=path, place=member.filename)
        seen.add(member.filename)


@contextmanager
def open_member(archive: zipfile.ZipFile, name: str) -> Iterator[IO[bytes]]:
    try:
        with archive.open(name) as member:
            yield member
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError) as error:
        raise InputError(
            f"it cannot be unpacked: {error}", path=archive.filename, place=name
        ) from None
