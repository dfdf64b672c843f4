"""Fills an SQLite R-tree by writing its nodes, many times faster than inserting through SQL."""

import math
import re
import sqlite3
from array import array

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.geopackage.database import quoted
from triframe.writers.geopackage.inserting import insert_rows

_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_NODE_HEADER_BYTES = 4
_ROOT = 1
_OUTWARDS = np.array([-1, 1, -1, 1], np.float32)
_PLANAR = re.compile(r"\busing\s+\W?rtree\W?\s*\([^,()]+(,[^,()+]+){4}\)", re.IGNORECASE)
_PAIRS_AT_ONCE = 64_000
_NODES_AT_ONCE = 2000

Boxes = NDArray[np.float32]
"""West, east, south and north, as SQLite orders them."""


class RTree:
    """Holds 24 bytes for each feature until it is written."""

    def __init__(self) -> None:
        self._ids, self._boxes = array("q"), array("f")

    def add(self, ids: Ints, boxes: Floats) -> None:
        """Boxes are as `envelopes` gives them; empty ones are left out."""
        present = (boxes[:, 0] <= boxes[:, 2]) & (boxes[:, 1] <= boxes[:, 3])
        # With west and south negated, all four sides are rounded upwards.
        exact = boxes[present][:, [0, 2, 1, 3]] * _OUTWARDS
        with np.errstate(over="ignore"):
            rounded = exact.astype(np.float32)
        np.nextafter(rounded, np.float32(np.inf), out=rounded, where=rounded < exact)
        self._ids.frombytes(np.asarray(ids, np.int64)[present].tobytes())
        self._boxes.frombytes((rounded * _OUTWARDS).tobytes())

    def write(self, connection: sqlite3.Connection, name: str) -> None:
        """Replace all that the existing virtual table `name` holds."""
        nodes, row_ids, parents = (quoted(f"{name}_{part}") for part in ("node", "rowid", "parent"))
        (node_bytes,) = connection.execute(f"SELECT max(length(data)) FROM {nodes}").fetchone()
        query = "SELECT sql FROM sqlite_master WHERE name = ? COLLATE NOCASE"
        (definition,) = connection.execute(query, (name,)).fetchone() or ("",)
        if not _PLANAR.search(str(definition)) or not 100 < (node_bytes or 0) <= 65_536:
            raise InputError("the spatial index is damaged", place=f"table {name}")
        for table in (nodes, row_ids, parents):
            connection.execute(f"DELETE FROM {table}")
        capacity = (node_bytes - _NODE_HEADER_BYTES) // _CELL.itemsize
        ids = np.frombuffer(self._ids, np.int64)
        boxes = np.frombuffer(self._boxes, np.float32).reshape(-1, 4)
        depth, next_number = 0, _ROOT + 1
        while True:
            is_root = len(ids) <= capacity
            count = max(math.ceil(len(ids) / capacity), 1)
            numbers = np.arange(count) + (_ROOT if is_root else next_number)
            order = _tiled(boxes, capacity)
            holders = np.empty(len(ids), np.int32)
            covers = np.empty((count, 4), np.float32)
            for first in range(0, count, _NODES_AT_ONCE):
                some = slice(first, first + _NODES_AT_ONCE)
                members = order[first * capacity : (first + _NODES_AT_ONCE) * capacity]
                holders[members] = np.repeat(numbers[some], capacity)[: len(members)]
                data = _nodes(
                    ids[members], boxes[members], node_bytes, depth * is_root, covers[some]
                )
                rows = zip(numbers[some].tolist(), data, strict=True)
                connection.executemany(f"INSERT INTO {nodes} (nodeno, data) VALUES (?, ?)", rows)
            lookup = (f"{name}_parent", "nodeno") if depth else (f"{name}_rowid", "rowid")
            for first in range(0, len(ids), _PAIRS_AT_ONCE):
                some = slice(first, first + _PAIRS_AT_ONCE)
                insert_rows(connection, *lookup, ids[some], [holders[some].tolist()])
            if is_root:
                return
            ids, boxes, depth, next_number = numbers, covers, depth + 1, next_number + count


def _tiled(boxes: Boxes, capacity: int) -> Ints:
    """Sort-tile-recursive order: strips from west to east, each from south to north."""
    order = _ascending(boxes[:, 0])
    strip = capacity * max(math.ceil(math.sqrt(len(boxes) / capacity)), 1)
    for start in range(0, len(order), strip):
        members = order[start : start + strip]
        members[:] = members[_ascending(boxes[members, 2])]
    return order


def _ascending(values: NDArray[np.float32]) -> Ints:
    """As a stable argsort, but several times faster: each value's bits, with its index below."""
    bits = values.view(np.int32)
    keys = np.where(bits < 0, ~bits | np.int32(-(2**31)), bits).astype(np.int64) << 32
    keys += np.arange(len(keys))
    keys.sort()
    return keys & 0xFFFFFFFF


def _nodes(ids: Ints, boxes: Boxes, node_bytes: int, depth: int, covers: Boxes) -> list[bytes]:
    """Pack the entries into nodes, and put each node's own box into `covers`."""
    capacity = (node_bytes - _NODE_HEADER_BYTES) // _CELL.itemsize
    cells = np.empty(len(ids), _CELL)
    cells["id"], cells["box"] = ids, boxes
    firsts = np.arange(len(covers)) * capacity
    if len(ids):
        covers[:, 0::2] = np.minimum.reduceat(boxes[:, 0::2], firsts)
        covers[:, 1::2] = np.maximum.reduceat(boxes[:, 1::2], firsts)
    parts = (cells[first : first + capacity] for first in firsts)
    return [
        (depth.to_bytes(2) + len(part).to_bytes(2) + part.tobytes()).ljust(node_bytes, b"\0")
        for part in parts
    ]
