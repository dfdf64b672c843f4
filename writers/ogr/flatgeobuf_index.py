"""Gives a FlatGeobuf its packed R-tree, and leaves the features in their order.

GDAL would sort them anew, which changes their ids. Any order makes a valid tree, and that of an
indexed source makes a good one.
"""

import shutil
import struct
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.support.arrays import Floats

_NODE_SIZE = 16
_NODE = np.dtype([("box", "<f8", 4), ("offset", "<u8")])
_HEADER_START = 12
_COUNT_SLOT, _NODE_SIZE_SLOT = 8, 9


def has_index(path: Path) -> bool:
    with path.open("rb") as file:
        header = _read_header(file)
    at = _place_of(header, _NODE_SIZE_SLOT)
    return at is None or struct.unpack_from("<H", header, at)[0] > 0


def add_index(path: Path, boxes: Floats) -> bool:
    """Whether that is possible: every feature needs a geometry."""
    with path.open("r+b") as file, tempfile.TemporaryFile(dir=path.parent) as features:
        header = _read_header(file)
        at = _place_of(header, _NODE_SIZE_SLOT)
        if at is None or not _place_of(header, _COUNT_SLOT) or not np.isfinite(boxes).all():
            return False
        shutil.copyfileobj(file, features)
        leaves, offset = np.empty(len(boxes), _NODE), 0
        leaves["box"] = boxes
        for row in range(len(boxes)):
            leaves["offset"][row] = features.seek(offset)
            offset += 4 + int.from_bytes(features.read(4), "little")
        struct.pack_into("<H", header, at, _NODE_SIZE)
        file.seek(0)
        file.write(header)
        levels = [leaves]
        while len(levels) == 1 or len(levels[0]) > 1:
            firsts, below = np.arange(0, len(levels[0]), _NODE_SIZE), levels[0]["box"]
            levels.insert(0, np.empty(len(firsts), _NODE))
            levels[0]["box"][:, :2] = np.minimum.reduceat(below[:, :2], firsts)
            levels[0]["box"][:, 2:] = np.maximum.reduceat(below[:, 2:], firsts)
            levels[0]["offset"] = firsts
        done = 0
        for level in levels:
            done += len(level)
            if level is not leaves:  # an inner node points at its first child's place in the tree
                level["offset"] += done
            file.write(level.tobytes())
        features.seek(0)
        shutil.copyfileobj(features, file)
    return True


def _read_header(file: IO[bytes]) -> bytearray:
    start = file.read(_HEADER_START)
    return bytearray(start + file.read(int.from_bytes(start[8:], "little")))


def _place_of(header: bytearray, slot: int) -> int | None:
    """Where FlatBuffers keeps this field of the header; None if it has its default."""
    table = _HEADER_START + struct.unpack_from("<I", header, _HEADER_START)[0]
    directory = table - struct.unpack_from("<i", header, table)[0]
    if 4 + 2 * slot >= struct.unpack_from("<H", header, directory)[0]:
        return None
    offset = struct.unpack_from("<H", header, directory + 4 + 2 * slot)[0]
    return table + offset if offset else None
