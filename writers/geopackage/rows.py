"""New rows: their geometry blobs, and the statements that insert them."""

import sqlite3
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.support.arrays import Floats
from triframe.readers.geopackage.database import quoted
from triframe.writers.building.features import Features

_VALUES_PER_STATEMENT = 4000
_LITTLE_ENDIAN, _WITH_BOX, _EMPTY = 1, 2, 16
_HEADER = np.dtype([("mark", "S3"), ("flags", "u1"), ("srs", "<i4"), ("box", "<f8", 4)])
_BARE_HEADER_BYTES = 8


def blobs_of(features: Features, boxes: Floats, srs_id: int) -> list[bytearray | None]:
    has_boxes = bool((features.shapes.kinds != kinds.POINT).any())
    gap = _HEADER.itemsize if has_boxes else _BARE_HEADER_BYTES
    data, offsets = wkb.encode(features.points, features.shapes, gap)
    is_empty = np.diff(features.starts) == 0
    headers = np.empty(len(features), _HEADER)
    headers["mark"], headers["srs"] = b"GP", srs_id
    headers["flags"] = _LITTLE_ENDIAN + np.where(is_empty, _EMPTY, _WITH_BOX * has_boxes)
    headers["box"] = boxes[:, [0, 2, 1, 3]]
    rows, present = headers.view(np.uint8).reshape(len(headers), -1), np.diff(offsets) > 0
    if present.any():
        sliding_window_view(data, gap, writeable=True)[offsets[:-1][present]] = rows[present, :gap]
    # sqlite3 binds a bytearray at once, but looks for an adapter for bytes.
    whole = bytearray(data.data)
    blobs: list[Any] = [whole[start:end] or None for start, end in pairwise(offsets.tolist())]
    for row in np.flatnonzero(is_empty & present):
        del blobs[row][_BARE_HEADER_BYTES:gap]
    return blobs


def insert_rows(connection: sqlite3.Connection, table: str, columns: Sequence[list[Any]]) -> None:
    """Many rows in each statement, since every statement waits for the interpreter's lock."""
    width, count = len(columns), len(columns[0])
    values: list[Any] = [None] * (width * count)
    for index, column in enumerate(columns):
        values[index::width] = column
    most = min(connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER), _VALUES_PER_STATEMENT)
    row, rows, done = f"({', '.join('?' * width)})", max(most // width, 1), 0
    while done < count:
        # Halving keeps the statements few, and the connection caches each.
        while rows > count - done:
            rows //= 2
        statement = f"INSERT OR FAIL INTO {quoted(table)} VALUES {', '.join([row] * rows)}"
        connection.execute(statement, values[done * width : (done + rows) * width])
        done += rows
