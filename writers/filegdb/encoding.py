"""Puts moved geometries back into their rows."""

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import copy_bytes, store_double, store_uint32
from triframe.pipeline.support.jit import inline, kernel
from triframe.readers.filegdb.curves import ARC, ARC_BY_POINT, BEZIER, ELLIPSE
from triframe.readers.filegdb.fields import MULTIPATCH, MULTIPOINT, POINT, Grid
from triframe.readers.filegdb.geometry import Geometries
from triframe.readers.filegdb.layout import (
    ALL_UNSET,
    ALL_UNSET_MARK,
    ARRAY,
    CODE,
    COUNT,
    END_AT,
    FIELD_AT,
    HEIGHTS,
    MEASURES,
    NO_PART,
    PATCH_SIZE,
    REST_AT,
    SHAPE,
    UNSET,
    WITH_CURVES,
)

_BYTES_PER_POINT, _BYTES_PER_ROW = 64, 100
"""More than either can take."""


def to_grid(values: Floats, origin: float, scale: float) -> Floats:
    return np.asarray(np.rint(values * scale - origin * scale))


def encode_rows(
    moved: Geometries, kept: Ints, numbers: Floats, boxes: Floats, grid: Grid
) -> tuple[Bytes, Ints]:
    """The data and bounds of the `kept` rows. `numbers` are their points on the grid."""
    columns = np.full((len(numbers), 4), UNSET, np.int64)
    columns[:, : numbers.shape[1]] = np.nan_to_num(numbers, nan=UNSET)
    columns[:, 3] = moved.measures
    corners = np.nan_to_num(boxes, posinf=0, neginf=0)
    corners[:, ::2] = to_grid(corners[:, ::2], grid.x_origin, grid.xy_scale)
    corners[:, 1::2] = to_grid(corners[:, 1::2], grid.y_origin, grid.xy_scale)
    rows = moved.rows
    room = len(rows.data) + _BYTES_PER_POINT * len(numbers) + _BYTES_PER_ROW * len(kept)
    out, scratch = np.empty((2, room), np.uint8)
    bounds = np.zeros(len(kept) + 1, np.int64)
    _encode(
        rows.data, rows.bounds, moved.layout, kept, moved.starts, columns, moved.roles,
        moved.part_kinds, moved.curve_flags, _curve_values(moved),
        np.maximum(corners, 0).astype(np.int64), scratch, out, bounds,
    )  # fmt: skip
    return out[: bounds[-1]], bounds


def _curve_values(moved: Geometries) -> Floats:
    """The numbers that are stored for each curve."""
    is_shaping = moved.roles > 0
    firsts = np.flatnonzero(is_shaping[1:] & ~is_shaping[:-1]) + 1
    values = np.zeros((len(firsts), 5))
    values[:, :2], values[:, 2:4] = moved.points[firsts, :2], moved.points[firsts + 1, :2]
    is_ellipse = moved.roles[firsts] == ELLIPSE
    centre, one, other = (
        moved.points[firsts[is_ellipse] + step, :2] @ np.array([1, 1j]) for step in range(3)
    )
    # An ellipse is the sum of two circles that run against each other.
    forward, backward = ((one - centre + sign * 1j * (other - centre)) / 2 for sign in (-1, 1))
    major = np.abs(forward) + np.abs(backward)
    values[is_ellipse, 2] = np.angle(forward) + np.angle(backward * forward.conj()) / 2
    values[is_ellipse, 3] = major
    values[is_ellipse, 4] = np.abs(np.abs(forward) - np.abs(backward)) / major
    return values


@kernel
def _varuint(out: Bytes, at: int, value: int) -> int:
    while value > 0x7F:
        out[at], at, value = value & 0x7F | 0x80, at + 1, value >> 7
    out[at] = value
    return at + 1


@inline
def _varint(out: Bytes, at: int, value: int) -> int:
    size = abs(value)
    return _varuint(out, at, size >> 6 << 7 | (0x40 if value < 0 else 0) | size & 0x3F)


@kernel
def _steps(out: Bytes, at: int, numbers: Ints, roles: Bytes, column: int, width: int) -> int:
    """Write `width` columns of the vertices, each as its step from the one before."""
    before = -1
    for point in range(len(roles)):
        if not roles[point]:
            for axis in range(column, column + width):
                step = numbers[point, axis] - (numbers[before, axis] if before >= 0 else 0)
                at = _varint(out, at, step)
            before = point
    return at


@kernel
def _head(out: Bytes, layout: Ints, roles: Bytes, part_kinds: Ints, box: Ints) -> int:
    """Write what precedes the vertices of any geometry but a point."""
    vertices, parts, curves, shape, code = 0, 0, 0, layout[SHAPE], layout[CODE]
    for point in range(len(roles)):
        vertices += roles[point] == 0
        parts += part_kinds[point] != NO_PART
        curves += roles[point] != 0 and roles[point - 1] == 0
    has_parts = shape != MULTIPOINT
    if has_parts and shape != MULTIPATCH and not curves:
        code &= ~WITH_CURVES
    at = _varuint(out, _varuint(out, 0, code), vertices)
    if shape == MULTIPATCH:
        at = _varuint(out, at, layout[PATCH_SIZE])
    if has_parts:
        at = _varuint(out, at, parts)
    if curves:
        at = _varuint(out, at, curves)
    for side in range(4):
        at = _varuint(out, at, box[side] - (box[side - 2] if side > 1 else 0))
    size = 0
    for point in range(len(roles) if has_parts else 0):
        if point and part_kinds[point] != NO_PART:
            at, size = _varuint(out, at, size), 0
        size += roles[point] == 0
    for point in range(len(roles) if shape == MULTIPATCH else 0):
        if part_kinds[point] != NO_PART:
            at = _varuint(out, at, part_kinds[point])
    return at


@kernel
def _curves(
    out: Bytes, at: int, roles: Bytes, flags: Ints, values: Floats, curve: int
) -> tuple[int, int]:
    """Returns where they end, and the next curve."""
    vertex = -1
    for point in range(len(roles)):
        kind = roles[point]
        vertex += kind == 0
        if kind == 0 or roles[point - 1]:
            continue
        at = _varuint(out, _varuint(out, at, vertex), np.int64(kind))  # type: ignore[arg-type]
        for index in range(2 if kind == ARC else 4 if kind == BEZIER else 5):
            store_double(out, at, values[curve, index], False)
            at += 8
        if kind != BEZIER:
            store_uint32(out, at, flags[point] | (ARC_BY_POINT if kind == ARC else 0), False)
            at += 4
        curve += 1
    return at, curve


@kernel
def _encode(
    data: Bytes,
    old_bounds: Ints,
    layout: Ints,
    kept: Ints,
    starts: Ints,
    numbers: Ints,
    roles: Bytes,
    part_kinds: Ints,
    flags: Ints,
    curve_values: Floats,
    boxes: Ints,
    blob: Bytes,
    out: Bytes,
    bounds: Ints,
) -> None:
    curve = 0
    for feature, row in enumerate(kept):
        first, last, start = starts[feature], starts[feature + 1], bounds[feature]
        if not layout[row, COUNT]:
            bounds[feature + 1] = copy_bytes(data, old_bounds[row], old_bounds[row + 1], out, start)
            continue
        own, own_roles = numbers[first:last], roles[first:last]
        if layout[row, SHAPE] == POINT:
            size = _varuint(blob, 0, layout[row, CODE])
            for axis in range(2 + layout[row, HEIGHTS]):
                size = _varuint(blob, size, own[0, axis] + 1)
        else:
            size = _head(blob, layout[row], own_roles, part_kinds[first:last], boxes[feature])
            size = _steps(blob, size, own, own_roles, 0, 2)
            if layout[row, HEIGHTS]:
                size = _steps(blob, size, own, own_roles, 2, 1)
            if layout[row, MEASURES] == ARRAY:
                size = _steps(blob, size, own, own_roles, 3, 1)
            elif layout[row, MEASURES] == ALL_UNSET:
                blob[size], size = ALL_UNSET_MARK, size + 1
            size, curve = _curves(blob, size, own_roles, flags[first:last], curve_values, curve)
        size = copy_bytes(data, layout[row, REST_AT], layout[row, END_AT], blob, size)
        at = copy_bytes(data, old_bounds[row], layout[row, FIELD_AT], out, start)
        at = copy_bytes(blob, 0, size, out, _varuint(out, at, size))
        bounds[feature + 1] = copy_bytes(data, layout[row, END_AT], old_bounds[row + 1], out, at)
        store_uint32(out, start, bounds[feature + 1] - start - 4, False)
