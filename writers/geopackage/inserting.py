"""Inserts many rows in each statement, since every statement waits for the interpreter's lock."""

import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Ints
from triframe.readers.geopackage.database import quoted

_VALUES_PER_STATEMENT = 4000


def insert_rows(
    connection: sqlite3.Connection, table: str, key: str, keys: Ints, columns: Sequence[list[Any]]
) -> None:
    """The table's first column is its integer primary key, and `columns` are all the others."""
    places = ["?"] * len(columns)
    if columns and _come_next(connection, table, key, keys):
        places.insert(0, "NULL")
    else:
        columns, places = [keys.tolist(), *columns], ["?", *places]
    width, count = len(columns), len(keys)
    values: list[Any] = [None] * (width * count)
    for index, column in enumerate(columns):
        values[index::width] = column
    most = min(connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER), _VALUES_PER_STATEMENT)
    row, rows, done = f"({', '.join(places)})", max(most // width, 1), 0
    while done < count:
        # Halving keeps the statements few, and the connection caches each.
        while rows > count - done:
            rows //= 2
        statement = f"INSERT OR FAIL INTO {quoted(table)} VALUES {', '.join([row] * rows)}"
        connection.execute(statement, values[done * width : (done + rows) * width])
        done += rows


def _come_next(connection: sqlite3.Connection, table: str, key: str, keys: Ints) -> bool:
    """Whether SQLite would give these keys itself. It then appends without searching."""
    query = f"SELECT ifnull(max({quoted(key)}), 0) FROM {quoted(table)}"
    (last,) = connection.execute(query).fetchone()
    ends = keys[:1].tolist() + keys[-1:].tolist()
    return bool(last >= 0 and ends == [last + 1, last + len(keys)] and (np.diff(keys) == 1).all())
