"""Decodes the geometries of rows into points."""

from dataclasses import dataclass, replace

import numpy as np

from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of, runs_of
from triframe.readers.filegdb import curves, fields
from triframe.readers.filegdb.curves import ARC, BEZIER
from triframe.readers.filegdb.layout import (
    COLUMNS,
    COUNT,
    FIELD_AT,
    HEIGHTS,
    NO_PART,
    UNSET,
    load_curves,
    load_vertices,
    locate_values,
    measure_geometries,
)
from triframe.readers.filegdb.table import Rows, Table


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
    if (bad := locate_values(rows.data, rows.bounds, sizes, nullable, field, places)) >= 0:
        raise table.damage("the row is cut short", int(rows.ids[bad]))
    return places


def decode(table: Table, rows: Rows) -> Geometries:
    description = table.description
    layout = np.zeros((len(rows.ids), COLUMNS), np.int64)
    grid = fields.Grid(0, 0, 1)
    if description.geometry:
        grid = description.geometry.grid
        field = [each.kind for each in description.fields].index(fields.GEOMETRY)
        layout[:, FIELD_AT] = value_places(table, rows, field)
    bad = measure_geometries(rows.data, layout)
    starts = offsets_of(layout[:, COUNT])
    numbers = np.full((starts[-1], 4), UNSET, np.int64)
    part_kinds = np.full(starts[-1], NO_PART, np.int64)
    curve_places = np.zeros(starts[-1], np.int64)
    if (
        bad >= 0
        or (bad := load_vertices(rows.data, layout, starts, numbers, part_kinds, curve_places)) >= 0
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


def from_grid(numbers: Ints | Floats, origin: float, scale: float) -> Floats:
    # Dividing last gives the double nearest to the decimal, however far away the origin lies.
    return (numbers + origin * scale) / scale


def optional_from_grid(numbers: Ints, origin: float, scale: float) -> Floats:
    return np.where(numbers == UNSET, np.nan, from_grid(numbers, origin, scale or 1.0))


def _with_curves(plain: Geometries, places: Ints, table: Table) -> Geometries:
    firsts = np.flatnonzero(places)
    kinds, flags, values = load_curves(plain.rows.data, places[firsts])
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
