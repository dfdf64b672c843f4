"""The list of a table's indexes, in its .gdbindexes."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

from triframe.readers.filegdb.fields import Cursor
from triframe.readers.filegdb.table import Table

_OF_FIELD, _OF_GEOMETRY, _OF_IDS = (2, 0), (4, 0), (16, 0xFFFF)


class IndexEntry(NamedTuple):
    name: str
    fields: tuple[str, ...]
    suffix: str | None
    """What its file ends in; None if it has none."""
    data: bytes


def list_path(table: Table) -> Path:
    return table.path.with_suffix(".gdbindexes")


def index_entries(table: Table) -> list[IndexEntry]:
    if not list_path(table).is_file():
        return []
    cursor = Cursor(list_path(table).read_bytes())
    try:
        return [_entry(cursor) for _ in range(cursor.unpack("<I")[0])]
    except struct.error:
        raise table.damage("its list of indexes is cut short") from None


def _entry(cursor: Cursor) -> IndexEntry:
    start = cursor.at
    name = cursor.text(cursor.unpack("<I")[0])
    kind = cursor.unpack("<2xIH")
    if kind not in (_OF_FIELD, _OF_GEOMETRY, _OF_IDS):  # the short entry of a deleted index
        cursor.take(2 * kind[0])
        return IndexEntry(name, (), None, cursor.data[start : cursor.at])
    expression = cursor.text(cursor.unpack("<4xI")[0])
    cursor.take(2)
    fields = tuple(re.findall(r"\w+\b(?!\()", expression))
    suffix = {_OF_FIELD: f".{name}.atx", _OF_GEOMETRY: ".spx"}.get(kind)
    return IndexEntry(name, fields, suffix, cursor.data[start : cursor.at])
