"""Replaces cells of a table that exists."""

import sqlite3
from operator import itemgetter

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.geopackage.blobs import Blobs
from triframe.readers.geopackage.catalogue import Table
from triframe.readers.geopackage.database import is_utf8, quoted
from triframe.writers.geopackage.patching import patched_blobs, patched_bytes

_DIGITS = 10
_MOST_KEYS_PER_ROW = 8


def write_geometries(
    connection: sqlite3.Connection, table: Table, batch: Batch, boxes: Floats, srs_id: int
) -> None:
    """Rows that the batch has lost must have been deleted."""
    buffer, ids = patched_bytes(batch, boxes, srs_id), np.asarray(batch.original.ids)
    is_dense = int(ids[-1]) - int(ids[0]) < _MOST_KEYS_PER_ROW * len(ids)
    if batch.fractions is None and is_dense and is_utf8(connection):
        _cut_from(connection, table, buffer, ids, batch.origin_as(Blobs).bounds)
        return
    rows = zip(patched_blobs(batch, buffer), np.asarray(batch.feature_ids()).tolist(), strict=True)
    connection.executemany(_update(table, str(table.column)), filter(itemgetter(0), rows))


def _cut_from(
    connection: sqlite3.Connection, table: Table, buffer: bytearray, ids: Ints, bounds: Ints
) -> None:
    """One statement for all rows, which runs without the interpreter's lock.

    Each row looks up by its key, in a list of fixed width, where its blob starts in the buffer.
    """
    starts = np.zeros(ids[-1] - ids[0] + 1, np.int64)
    starts[ids - ids[0]] = bounds[:-1] + 1
    digits = np.empty((len(starts), _DIGITS), np.uint8)
    for place in range(_DIGITS):
        digits[:, -1 - place] = starts // 10**place % 10 + ord("0")
    column = quoted(str(table.column))
    start = f"CAST(substr(:starts, ({table.key} - :first) * {_DIGITS} + 1, {_DIGITS}) AS INTEGER)"
    connection.execute(
        f"{_setting(table, str(table.column))} substr(:blobs, {start}, length({column})) "
        f"WHERE {table.key} BETWEEN :first AND :last AND length({column}) > 0",
        {"blobs": buffer, "starts": digits.tobytes(), "first": int(ids[0]), "last": int(ids[-1])},
    )


def write_values(connection: sqlite3.Connection, table: Table, batch: Batch) -> None:
    """Write the cells that a step changed, and no others."""
    from triframe.readers.geopackage.attributes import stored_values

    before, ids = batch.original.attributes, np.asarray(batch.feature_ids()).tolist()
    for name in table.fields:
        old, new = before[name].take(batch.feature_rows()), batch.attributes[name]
        if not old.equals(new):
            cells = zip(stored_values(old), stored_values(new), ids, strict=True)
            changes = [(value, key) for earlier, value, key in cells if value != earlier]
            connection.executemany(_update(table, name), changes)


def _setting(table: Table, column: str) -> str:
    # Without ABORT, a table's own "ON CONFLICT REPLACE" could delete rows.
    return f"UPDATE OR ABORT {quoted(table.name)} SET {quoted(column)} ="


def _update(table: Table, column: str) -> str:
    return f"{_setting(table, column)} ? WHERE {table.key} = ?"
