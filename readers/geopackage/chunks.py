"""Reads a table's keys and geometry blobs, many rows at a time.

SQLite joins the rows' values into one. Fetching each row would cost several times as much, and
would take the interpreter's lock from the other threads each time.
"""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.readers.geopackage.catalogue import Table
from triframe.readers.geopackage.database import is_utf8, quoted

_LEAST_KEY, _GREATEST_KEY = -(2**63), 2**63 - 1
# Fewer rows may be huge ones, which joining would copy twice more.
_FEWEST_TO_JOIN = 16


class Chunk(NamedTuple):
    """Consecutive rows. NULL takes no bytes."""

    ids: Ints
    data: Bytes
    bounds: Ints


def read_chunks(
    connection: sqlite3.Connection, table: Table, most_rows: int, most_bytes: int
) -> Iterator[Chunk]:
    """A chunk ends with the row that reaches either limit."""
    first = _LEAST_KEY
    while first <= _GREATEST_KEY:
        ids, sizes = _survey(connection, table, first, most_rows)
        if not len(ids):
            return
        offsets, start = offsets_of(sizes), 0
        while start < len(ids):
            end = min(int(np.searchsorted(offsets, offsets[start] + most_bytes)), len(ids))
            bounds = offsets[start : end + 1] - offsets[start]
            data = _blobs(connection, table, ids[start:end], bounds[-1]) if bounds[-1] else b""
            yield Chunk(ids[start:end], np.frombuffer(bytearray(data), np.uint8), bounds)
            start = end
        first = int(ids[-1]) + 1


def _survey(
    connection: sqlite3.Connection, table: Table, first: int, count: int
) -> tuple[Ints, Ints]:
    """The next rows' keys, and the sizes of their blobs."""
    column = quoted(table.column) if table.column else "NULL"
    size = f"CASE typeof({column}) WHEN 'blob' THEN length({column}) WHEN 'null' THEN 0 ELSE -1 END"
    query = (
        f"SELECT group_concat(k), group_concat(n) FROM (SELECT {table.key} AS k, {size} AS n "
        f"FROM {quoted(table.name)} WHERE {table.key} >= ? ORDER BY 1 LIMIT ?)"
    )
    ids, sizes = map(_integers, connection.execute(query, (first, count)).fetchone())
    if len(ids) != len(sizes) or (ids < first).any() or (ids[1:] <= ids[:-1]).any():
        raise sqlite3.DatabaseError("its keys are out of order")
    if (sizes < 0).any():
        place = f"table {table.name}, feature {ids[sizes.argmin()]}"
        raise InputError("the geometry column holds text or a number", place=place)
    return ids, sizes


def _blobs(connection: sqlite3.Connection, table: Table, ids: Ints, size: int) -> bytes:
    rows = (
        f"SELECT {table.key} AS k, {quoted(str(table.column))} AS b FROM {quoted(table.name)} "
        f"WHERE {table.key} BETWEEN ? AND ? ORDER BY 1"
    )
    ends = int(ids[0]), int(ids[-1])
    data: bytes
    if len(ids) >= _FEWEST_TO_JOIN and is_utf8(connection):
        query = f"SELECT group_concat(k), CAST(group_concat(b, '') AS BLOB) FROM ({rows})"
        keys, data = connection.execute(query, ends).fetchone()
        # SQLite promises no order here, and its old versions stop at a zero byte.
        if len(data or b"") == size and np.array_equal(_integers(keys), ids):
            return data
    blobs = [blob for _, blob in connection.execute(rows, ends) if isinstance(blob, bytes)]
    if len(data := b"".join(blobs)) != size:
        raise sqlite3.DatabaseError("its rows differ from one reading to the next")
    return data


def _integers(text: str | None) -> Ints:
    return np.fromstring(text or "", np.int64, sep=",")
