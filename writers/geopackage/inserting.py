"""Inserts many rows in each statement, since every statement waits for the interpreter's lock."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Ints
from triframe.readers.geopackage.database import quoted

_VALUES_PER_STATEMENT = 2500


class BlobColumn(NamedTuple):
    """Each row's blob is a span of the data, in order. An empty span is NULL."""

    data: Bytes
    starts: Ints
    ends: Ints


def insert_rows(
    connection: sqlite3.Connection,
    table: str,
    key: str,
    keys: Ints,
    columns: Sequence[list[Any]],
    blobs: BlobColumn | None = None,
) -> None:
    """The table has an integer primary key, then the `blobs` if any, and then the `columns`."""
    bound, selected = [], ["NULL"]
    if not ((columns or blobs) and _come_next(connection, table, key, keys)):
        bound, selected = [keys.tolist()], ["column1"]
    if blobs:  # SQLite cuts them from one value, which spares an object for each
        bound.append((blobs.starts << 32 | blobs.ends - blobs.starts).tolist())
        span = f"column{len(bound)}"
        selected.append(f"substr(?, ({span} >> 32) - ? + 1, nullif({span} & 0xFFFFFFFF, 0))")
    selected += [f"column{len(bound) + number}" for number in range(1, len(columns) + 1)]
    start = f"INSERT OR FAIL INTO {quoted(table)} SELECT {', '.join(selected)} FROM"
    width, values = len(bound) + len(columns), _row_by_row([*bound, *columns])
    most = min(connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) - 2, _VALUES_PER_STATEMENT)
    row, rows, done = f"({', '.join('?' * width)})", max(most // width, 1), 0
    while done < len(keys):
        # Halving keeps the statements few, and the connection caches each.
        while rows > len(keys) - done:
            rows //= 2
        own = values[done * width : (done + rows) * width]
        if blobs:
            first = int(blobs.starts[done])
            own[:0] = blobs.data[first : blobs.ends[done + rows - 1]].data, first
        connection.execute(f"{start} (VALUES {', '.join([row] * rows)})", own)
        done += rows


def _row_by_row(columns: Sequence[list[Any]]) -> list[Any]:
    values: list[Any] = [None] * (len(columns) * len(columns[0]))
    for index, column in enumerate(columns):
        values[index :: len(columns)] = column
    return values


def _come_next(connection: sqlite3.Connection, table: str, key: str, keys: Ints) -> bool:
    """Whether SQLite would give these keys itself. It then appends without searching."""
    query = f"SELECT ifnull(max({quoted(key)}), 0) FROM {quoted(table)}"
    (last,) = connection.execute(query).fetchone()
    ends = keys[:1].tolist() + keys[-1:].tolist()
    return bool(last >= 0 and ends == [last + 1, last + len(keys)] and (np.diff(keys) == 1).all())
