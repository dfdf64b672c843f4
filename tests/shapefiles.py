"""Builds Shapefiles byte by byte, independently of triframe and of GDAL."""

import struct

import numpy as np

from tests.geometries import EAST, NORTH

RING = np.array([(0, 0), (0, 20), (20, 20), (20, 0), (0, 0)], float) + np.array([EAST, NORTH])
ABROAD = RING - (500_000, 0)
NULL = struct.pack("<i", 0)


def _box(points):
    return struct.pack("<4d", *points.min(axis=0), *points.max(axis=0))


def record(kind, points=RING, parts=(0,), *, measures=True):
    """Heights count up from 400, and measures from 10."""
    indices = np.arange(len(points), dtype="<f8")
    extras = [400 + indices] * (10 < kind < 20 or kind == 31) + [10 + indices] * (
        kind > 10 and measures
    )
    if kind in (1, 11, 21):
        return struct.pack(f"<i{2 + len(extras)}d", kind, *points[0], *(e[0] for e in extras))
    counts = [len(points)] if kind % 10 == 8 else [len(parts), len(points), *parts]
    counts += [2] * len(parts) * (kind == 31)
    body = struct.pack(f"<{len(counts)}i", *counts) + points.astype("<f8").tobytes()
    body += b"".join(struct.pack("<2d", each[0], each[-1]) + each.tobytes() for each in extras)
    return struct.pack("<i", kind) + _box(points) + body


def table(names):
    """One text field in code page 850, and one number with more digits than a float has."""
    head = struct.pack("<4BIHH17xB2x", 3, 99, 1, 2, len(names), 97, 31, 2)
    head += struct.pack("<11sc4xBB14x", b"NAME", b"C", 10, 0)
    head += struct.pack("<11sc4xBB14x", b"EGRID", b"N", 20, 0)
    rows = (f" {name:10}{2**62 + index:20}".encode("cp850") for index, name in enumerate(names))
    return head + b"\r" + b"".join(rows) + b"\x1a"


def save(path, records, *, order=None, gap=0):
    """The .shp, .shx and .dbf. Editing leaves records in another `order`, with a `gap` between."""
    body, entries = b"", {}
    for row in order or range(len(records)):
        words = len(records[row]) // 2
        entries[row] = struct.pack(">2i", 50 + len(body) // 2, words)
        body += struct.pack(">2i", row + 1, words) + records[row] + b"\xee" * gap
    index = b"".join(entries[row] for row in range(len(records)))
    kind = max((each[0] for each in records), default=5)
    path.parent.mkdir(exist_ok=True)
    for suffix, content in ((".shp", body), (".shx", index)):
        head = struct.pack(">i20xi", 9994, 50 + len(content) // 2) + struct.pack("<2i", 1000, kind)
        ranges = struct.pack("<4d", 400, 404, 10, 14)
        path.with_suffix(suffix).write_bytes(head + bytes(32) + ranges + content)
    path.with_suffix(".dbf").write_bytes(table([f"Zürich {n}" for n in range(len(records))]))
    return path


def load(path):
    """The records, found through the index."""
    data = path.read_bytes()
    entries = struct.iter_unpack(">2i", path.with_suffix(".shx").read_bytes()[100:])
    return [data[2 * at + 8 : 2 * at + 8 + 2 * words] for at, words in entries]
