"""The layout of a geometry's bytes, and the kernels that decode them.

Coordinates are integers on a grid, each in as many bytes as it needs.
"""

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import load_double, load_uint32
from triframe.pipeline.support.jit import inline, kernel
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.curves import ARC, BEZIER, ELLIPSE
from triframe.readers.filegdb.fields import MULTIPATCH, MULTIPOINT, POINT, POLYGON, POLYLINE

# Columns of a layout. FIELD_AT is where the geometry's length stands, REST_AT where the bytes
# start that hold no position, such as textures. COUNT is that of the vertices.
FIELD_AT, BODY_AT, REST_AT, END_AT, CODE, SHAPE, COUNT, PATCH_SIZE, HEIGHTS, MEASURES = range(10)
COLUMNS = 10
# How a geometry has its measures.
NO_ARRAY, ARRAY, ALL_UNSET = range(3)
ALL_UNSET_MARK = 0x42
UNSET = -1
"""The integer of a height or measure that is not known."""
NO_PART = -1
WITH_Z, WITH_M, WITH_CURVES = 1 << 31, 1 << 30, 1 << 29
WITH_LOOKS = 1 << 27 | 1 << 26 | 1 << 24
"""Normals, textures or materials."""

# By shape: its codes when plain, with Z, with M, with both, and when flags say which.
_CODES = {
    POINT: (1, 9, 21, 11, 52),
    MULTIPOINT: (8, 20, 28, 18, 53),
    POLYLINE: (3, 10, 23, 13, 50),
    POLYGON: (5, 19, 25, 15, 51),
    MULTIPATCH: (255, 32, 255, 31, 54),
}
_SHAPES, _FLAGS = np.zeros((2, 256), np.int64)
for _shape, _codes in _CODES.items():
    _SHAPES[list(_codes)] = _shape
    _FLAGS[list(_codes)] = 0, WITH_Z, WITH_M, WITH_Z | WITH_M, 0
_SHAPES[255] = 0


@kernel
def _varuint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The value and what follows it. That lies beyond `end` if the value is cut short."""
    value, shift = 0, 0
    while at < end and shift < 63:
        byte = np.int64(data[at])
        value, shift, at = value | (byte & 0x7F) << shift, shift + 7, at + 1  # type: ignore[assignment]
        if byte < 0x80:
            return value, at
    return 0, end + 1


@inline
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The seventh bit is the sign."""
    raw, at = _varuint(data, at, end)
    size = (raw >> 7 << 6) | (raw & 0x3F)
    return -size if raw & 0x40 else size, at


@kernel
def locate_values(
    data: Bytes, bounds: Ints, sizes: Ints, nullable: Bytes, wanted: int, out: Ints
) -> int:
    """Returns the first row that is cut short, or -1."""
    flag_bytes = (int(nullable.sum()) + 7) // 8
    for row in range(len(out)):
        flags_at, end, bit = bounds[row] + 4, bounds[row + 1], 0
        at = flags_at + flag_bytes
        for field in range(wanted + 1):
            if at > end:
                return row
            if nullable[field]:
                is_null = data[flags_at + bit // 8] >> (bit % 8) & 1
                bit += 1
                if is_null:
                    continue
            if field == wanted:
                out[row] = at
            size = sizes[field]
            if size == fields.VARIABLE:
                size, at = _varuint(data, at, end)
            if size > end - at:
                return row
            at += size
    return -1


@kernel
def measure_geometries(data: Bytes, layout: Ints) -> int:
    """Fill in what the start of each geometry tells. Returns the first bad row, or -1."""
    for row in range(len(layout)):
        if not layout[row, FIELD_AT]:
            continue
        size, at = _varuint(data, layout[row, FIELD_AT], len(data))
        end = at + size
        code, at = _varuint(data, at, end)
        if not size or (not code and at <= end):
            continue
        shape = _SHAPES[code & 0xFF]
        count, after = _varuint(data, at, end)
        if not shape or after > end or (shape != POINT and count > size):
            return row
        layout[row, BODY_AT] = at if shape == POINT else after
        layout[row, END_AT], layout[row, CODE], layout[row, SHAPE] = end, code, shape
        layout[row, COUNT] = min(count, 1) if shape == POINT else count
        layout[row, HEIGHTS] = (code | _FLAGS[code & 0xFF]) & WITH_Z != 0
    return -1


@kernel
def load_vertices(
    data: Bytes, layout: Ints, starts: Ints, numbers: Ints, part_kinds: Ints, curve_places: Ints
) -> int:
    """Returns the first bad row, or -1."""
    for row in range(len(layout)):
        first, last, shape = starts[row], starts[row + 1], layout[row, SHAPE]
        at, end, code = layout[row, BODY_AT], layout[row, END_AT], layout[row, CODE]
        if first == last:
            continue
        part_kinds[first] = 0
        if shape == POINT:
            for axis in range(2 + layout[row, HEIGHTS]):
                value, at = _varuint(data, at, end)
                numbers[first, axis] = value - 1
            layout[row, REST_AT] = at
            if at > end:
                return row
            continue
        parts, curve_count = 1, 0
        if shape == MULTIPATCH:
            layout[row, PATCH_SIZE], at = _varuint(data, at, end)
        if shape != MULTIPOINT:
            parts, at = _varuint(data, at, end)
        has_segments = shape in (POLYLINE, POLYGON)
        if has_segments and code & WITH_CURVES:
            curve_count, at = _varuint(data, at, end)
        if not 0 < parts <= end - at:
            return row
        for _ in range(4):
            at = _varuint(data, at, end)[1]
        point = first
        for _ in range(parts - 1):
            size, at = _varuint(data, at, end)
            if size > last - point or (shape == MULTIPATCH and size in (0, last - point)):
                return row
            point += size
            if point < last:
                part_kinds[point] = 0
        for point in range(first, last):
            if shape == MULTIPOINT:
                part_kinds[point] = 0
            elif shape == MULTIPATCH and part_kinds[point] == 0:
                part_kinds[point], at = _varuint(data, at, end)
        x, y = 0, 0
        for point in range(first, last):
            east, at = _varint(data, at, end)
            north, at = _varint(data, at, end)
            x, y = x + east, y + north
            numbers[point, 0], numbers[point, 1] = x, y
        if layout[row, HEIGHTS]:
            at = _sum_up(data, at, end, numbers[first:last, 2])
        if shape != MULTIPATCH and (code | _FLAGS[code & 0xFF]) & WITH_M and at < end:
            if data[at] == ALL_UNSET_MARK:
                layout[row, MEASURES], at = ALL_UNSET, at + 1
            else:
                layout[row, MEASURES], at = ARRAY, _sum_up(data, at, end, numbers[first:last, 3])
        for _ in range(curve_count):
            index, at = _varuint(data, at, end)
            if at >= end or index >= last - first - 1 or part_kinds[first + index + 1] != NO_PART:
                return row
            curve_places[first + index], kind = at, data[at]
            if kind not in (ARC, BEZIER, ELLIPSE):
                return row
            at += 21 if kind == ARC else 33 if kind == BEZIER else 45
        layout[row, REST_AT] = at
        if at > end:
            return row
    return -1


@kernel
def _sum_up(data: Bytes, at: int, end: int, out: Ints) -> int:
    total = 0
    for index in range(len(out)):
        step, at = _varint(data, at, end)
        total += step
        out[index] = total
    return at


def load_curves(data: Bytes, places: Ints) -> tuple[Ints, Ints, Floats]:
    """Kinds, flags and up to five numbers."""
    kinds, flags = np.zeros(len(places), np.int64), np.zeros(len(places), np.int64)
    values = np.zeros((len(places), 5))
    _load_curves(data, places, kinds, flags, values)
    return kinds, flags, values


@kernel
def _load_curves(data: Bytes, places: Ints, kinds: Ints, flags: Ints, values: Floats) -> None:
    for curve, at in enumerate(places):
        kinds[curve] = kind = data[at]
        count = 2 if kind == ARC else 4 if kind == BEZIER else 5
        for index in range(count):
            values[curve, index] = load_double(data, at + 1 + 8 * index, False)
        if kind != BEZIER:
            flags[curve] = load_uint32(data, at + 1 + 8 * count, False)
