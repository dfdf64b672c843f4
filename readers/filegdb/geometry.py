"""Decodes the geometries of rows: integers on a grid, each in as many bytes as it needs."""

from dataclasses import dataclass, replace

import numpy as np

from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of, runs_of
from triframe.pipeline.support.binary import load_double, load_uint32
from triframe.pipeline.support.jit import inline, kernel
from triframe.readers.filegdb import curves, fields
from triframe.readers.filegdb.curves import ARC, BEZIER, ELLIPSE
from triframe.readers.filegdb.fields import MULTIPATCH, MULTIPOINT, POINT, POLYGON, POLYLINE
from triframe.readers.filegdb.table import Rows, Table

# Columns of a layout. FIELD_AT is where the geometry's length stands, REST_AT where the bytes
# start that hold no position, such as textures. COUNT is that of the vertices.
FIELD_AT, BODY_AT, REST_AT, END_AT, CODE, SHAPE, COUNT, PATCH_SIZE, HEIGHTS, MEASURES = range(10)
_COLUMNS = 10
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


@dataclass(frozen=True)
class Geometries:
    """Some rows' vertices, each followed by the points that shape the curve it starts."""

    rows: Rows
    layout: Ints
    points: Floats
    starts: Ints
    segment_types: Bytes
    roles: Bytes
    """For each point: 0 for a vertex, or the kind of curve that it shapes."""
    curve_flags: Ints
    part_kinds: Ints
    """For each point: NO_PART, unless it starts a part. Only a MultiPatch's parts differ."""
    measures: Ints

    def stroked(self, tolerance: float, *, with_arcs: bool = False) -> "Geometries":
        """With chords for Bézier and elliptic curves, and perhaps for arcs."""
        is_stroked = self.roles >= (ARC if with_arcs else BEZIER)
        if not is_stroked.any():
            return self
        rows = np.column_stack(
            [self.points, np.where(self.measures == UNSET, np.nan, self.measures)]
        )
        rows, segment_types, sources = curves.chords(
            rows, self.segment_types, self.roles * is_stroked, self.curve_flags, tolerance
        )
        return replace(
            self,
            points=np.ascontiguousarray(rows[:, :-1]),
            starts=np.searchsorted(sources, self.starts),
            segment_types=segment_types,
            roles=(self.roles * ~is_stroked)[sources],
            curve_flags=self.curve_flags[sources],
            part_kinds=self.part_kinds[sources],
            measures=np.nan_to_num(np.rint(rows[:, -1]), nan=UNSET).astype(np.int64),
        )


def value_places(table: Table, rows: Rows, field: int) -> Ints:
    """Where each row has this field's value; 0 for NULL."""
    described = table.description.fields
    sizes = np.array([fields.SIZES[each.kind] for each in described])
    nullable = np.array([each.is_nullable for each in described])
    places = np.zeros(len(rows.ids), np.int64)
    if (bad := _locate(rows.data, rows.bounds, sizes, nullable, field, places)) >= 0:
        raise table.damage("the row is cut short", int(rows.ids[bad]))
    return places


def decode(table: Table, rows: Rows) -> Geometries:
    description = table.description
    layout = np.zeros((len(rows.ids), _COLUMNS), np.int64)
    grid = fields.Grid(0, 0, 1)
    if description.geometry:
        grid = description.geometry.grid
        field = [each.kind for each in description.fields].index(fields.GEOMETRY)
        layout[:, FIELD_AT] = value_places(table, rows, field)
    bad = _measure(rows.data, layout)
    starts = offsets_of(layout[:, COUNT])
    numbers = np.full((starts[-1], 4), UNSET, np.int64)
    part_kinds = np.full(starts[-1], NO_PART, np.int64)
    curve_places = np.zeros(starts[-1], np.int64)
    if (
        bad >= 0
        or (bad := _decode(rows.data, layout, starts, numbers, part_kinds, curve_places)) >= 0
    ):
        raise table.damage("its geometry cannot be read", int(rows.ids[bad]))

    has_z = description.has_z or layout[:, HEIGHTS].any()
    points = np.empty((len(numbers), 3 if has_z else 2))
    points[:, 0] = from_grid(numbers[:, 0], grid.x_origin, grid.xy_scale)
    points[:, 1] = from_grid(numbers[:, 1], grid.y_origin, grid.xy_scale)
    if has_z:
        points[:, 2] = optional_from_grid(numbers[:, 2], grid.z_origin, grid.z_scale)
    segment_types = np.where(part_kinds == NO_PART, STRAIGHT, START).astype(np.uint8)
    plain = Geometries(
        rows, layout, points, starts, segment_types, np.zeros(len(points), np.uint8),
        np.zeros(len(points), np.int64), part_kinds, numbers[:, 3].copy(),
    )  # fmt: skip
    return _with_curves(plain, curve_places, table) if curve_places.any() else plain


def from_grid(numbers: Ints, origin: float, scale: float) -> Floats:
    # Dividing last gives the double nearest to the decimal, however far away the origin lies.
    return (numbers + origin * scale) / scale


def optional_from_grid(numbers: Ints, origin: float, scale: float) -> Floats:
    return np.where(numbers == UNSET, np.nan, from_grid(numbers, origin, scale or 1.0))


def _with_curves(plain: Geometries, places: Ints, table: Table) -> Geometries:
    firsts = np.flatnonzero(places)
    kinds, flags, values = _load_curves(plain.rows.data, places[firsts])
    for first in firsts[curves.is_unknown(kinds, flags, values)][:1]:
        feature = int(plain.rows.ids[runs_of(plain.starts, first)])
        raise table.refusal("it has a curve in a form that we cannot read", feature)
    is_curved = ~curves.is_degenerate(kinds, flags)
    firsts, kinds, flags = firsts[is_curved], kinds[is_curved], flags[is_curved]
    ends = plain.points[firsts], plain.points[firsts + 1]
    added, owners = curves.shaping_points(kinds, flags, values[is_curved], *ends)
    at = firsts[owners] + 1
    # Only an arc has a segment type. The points of other curves stand alone, so nothing bends.
    plain.segment_types[firsts + 1] = np.where(kinds == ARC, ARC_END, START)
    return Geometries(
        plain.rows,
        plain.layout,
        np.insert(plain.points, at, added, axis=0),
        plain.starts + np.searchsorted(at, plain.starts),
        np.insert(plain.segment_types, at, np.where(kinds[owners] == ARC, ARC_MIDDLE, START)),
        np.insert(plain.roles, at, kinds[owners]),
        np.insert(plain.curve_flags, at, flags[owners]),
        np.insert(plain.part_kinds, at, NO_PART),
        np.insert(plain.measures, at, UNSET),
    )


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
def _locate(data: Bytes, bounds: Ints, sizes: Ints, nullable: Bytes, wanted: int, out: Ints) -> int:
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
def _measure(data: Bytes, layout: Ints) -> int:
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
def _decode(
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


@kernel
def _load_curves(data: Bytes, places: Ints) -> tuple[Ints, Ints, Floats]:
    """Kinds, flags and up to five numbers."""
    kinds, flags = np.zeros(len(places), np.int64), np.zeros(len(places), np.int64)
    values = np.zeros((len(places), 5))
    for curve, at in enumerate(places):
        kinds[curve] = kind = data[at]
        count = 2 if kind == ARC else 4 if kind == BEZIER else 5
        for index in range(count):
            values[curve, index] = load_double(data, at + 1 + 8 * index, False)
        if kind != BEZIER:
            flags[curve] = load_uint32(data, at + 1 + 8 * count, False)
    return kinds, flags, values
