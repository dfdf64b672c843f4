"""Where projects are stored, and which files they name. Reading that loads no heavy library."""

import os
import sqlite3
import unicodedata
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.zip_archive import open_member, open_packed
from triframe.readers.qgis.datasource import DataSource, datasource_of
from triframe.readers.qgis.document import Document, Element

MOVES = "moves"
"""The topic of `Run.folder` that gives the `Move` of each file that a project names, by key."""
LARGEST_PROJECT = 256 << 20


@dataclass(frozen=True)
class Move:
    """What a run has made of a data set."""

    target: Path
    frames: Mapping[str, tuple[str, str]] | None = None
    """By layer, its frames before and after. None until it is converted."""
    files: tuple[str, ...] = ()
    """The names of the outputs."""
    members: Mapping[str, str | None] = field(default_factory=dict)
    """For a zipped delivery, each member's new name."""
    has_failed: bool = False

    @staticmethod
    def key(source: Path) -> str:
        """A project made on Windows may spell a name in any case."""
        return unicodedata.normalize("NFC", os.path.realpath(source)).lower()


def is_project(path: Path) -> bool:
    return path.suffix.lower() in (".qgs", ".qgz", ".qlr")


def read_project(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(LARGEST_PROJECT + 1)
    if len(data) > LARGEST_PROJECT:
        raise InputError(f"a project may not exceed {LARGEST_PROJECT >> 20} MB")
    return data


def is_packed(data: bytes) -> bool:
    return data.startswith(b"PK")


def members_of(data: bytes) -> list[tuple[zipfile.ZipInfo, bytes]]:
    """Unpack a .qgz."""
    with open_packed(data) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > LARGEST_PROJECT:
            raise InputError(f"a project may not exceed {LARGEST_PROJECT >> 20} MB, unpacked")
        if not any(map(holds_xml, members)):
            raise InputError("the archive holds no .qgs")
        return [(member, _unpacked(archive, member)) for member in members]


def holds_xml(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith(".qgs")


def stored_projects(connection: sqlite3.Connection) -> list[tuple[str, object]]:
    """Give the name and content of each project in a GeoPackage."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'qgis_projects'"
    if not connection.execute(query).fetchone():
        return []
    return connection.execute("SELECT name, content FROM qgis_projects").fetchall()


def decoded(content: object) -> bytes:
    """QGIS stores a .qgz as hexadecimal text."""
    try:
        return bytes.fromhex(content.decode() if isinstance(content, bytes) else str(content))
    except ValueError:
        raise InputError("it is not stored as QGIS does") from None


def map_layers(document: Document) -> Iterator[tuple[Element, DataSource | None]]:
    for layer in document.named("maplayer"):
        provider = layer.text_of("provider") or ("gdal" if layer.find("pipe") else "")
        yield layer, datasource_of(layer.text_of("datasource"), provider)


def references_of(path: Path) -> list[Path]:
    """Give the other files that the projects in this file name. Its conversion reports damage."""
    found: set[Path] = set()
    projects = []
    with suppress(TriframeError, OSError, sqlite3.Error):
        projects = _projects_in(path)
    for content in projects:
        with suppress(TriframeError):
            data = content if is_project(path) else decoded(content)
            for document in _documents(data):
                found.update(source.file(path) for _, source in map_layers(document) if source)
    return sorted(found - {path})


def check_project(path: Path) -> None:
    """Raise if it cannot be read."""
    _documents(read_project(path))


def _documents(data: bytes) -> list[Document]:
    if not is_packed(data):
        return [Document(data)]
    return [Document(text) for member, text in members_of(data) if holds_xml(member)]


def _projects_in(path: Path) -> list[Any]:
    if is_project(path):
        return [read_project(path)]
    if path.suffix.lower() != ".gpkg":
        return []
    from triframe.readers.geopackage.database import Database

    with closing(Database(path)) as database:
        return [content for _, content in stored_projects(database.connection)]


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with open_member(archive, member.filename) as file:
        return file.read(member.file_size + 1)
