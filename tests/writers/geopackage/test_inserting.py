"""Rows get the keys and values that they are given, whichever way they are inserted."""

import sqlite3
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

from triframe.writers.geopackage.inserting import insert_rows
from triframe.writers.geopackage.rows import cells_of

MOST = 2**63 - 1


@pytest.mark.parametrize("counting", ["", "AUTOINCREMENT"])
@pytest.mark.parametrize(
    "batches",
    [
        [[1, 2], [3, 4], [6, 7], [8]],
        [[0, 1], [2]],
        [[-5, -4], [-3, -2], [1, 2]],
        [[7, 8], [1, 2], [9, 11, 10, 12]],
        [[MOST - 1], [MOST, -MOST - 1]],
    ],
)
def test_keys(batches, counting):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE t (id INTEGER PRIMARY KEY {counting} NOT NULL, rowid)")
        for keys in batches:
            insert_rows(connection, "t", "id", np.array(keys), [keys])
        found = connection.execute("SELECT id, rowid FROM t ORDER BY id").fetchall()
    assert found == sorted((key, key) for keys in batches for key in keys)


@pytest.mark.parametrize(
    ("kind", "value"), [("TEXT", "nan"), ("INTEGER", MOST), ("BOOLEAN", True), ("BLOB", b"\0")]
)
def test_null_stays_null_beside_values_of_any_type(kind, value):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE t (id INTEGER PRIMARY KEY, value {kind})")
        insert_rows(connection, "t", "id", np.array([1, 2]), [cells_of(pa.array([None, value]))])
        assert connection.execute("SELECT value FROM t").fetchall() == [(None,), (value,)]
