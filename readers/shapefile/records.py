"""The layout of .shp records. Numbers are little-endian, but for those in a record's header."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry.shapes import START, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of
from triframe.pipeline.support.binary import load_double, load_uint32
from triframe.pipeline.support.jit import kernel

HEADER_BYTES = 100
FILE_CODE = 9994
NULL, POINT, POLYLINE, POLYGON, MULTIPOINT, MULTIPATCH = 0, 1, 3, 5, 8, 31
TYPES = (0, 1, 3, 5, 8, 11, 13, 15, 18, 21, 23, 25, 28, 31)
NO_MEASURE = -1e38
"""A measure below this stands for none."""

# Columns of a layout: where a record's arrays are, or 0 where it has none.
TYPE, PARTS, COUNT, XY_AT, Z_AT, M_AT = range(6)

CAUSES = {
    1: "its shape type is unknown",
    2: "it declares more parts or points than it holds",
    3: "its parts do not divide its points",
}


class Records(NamedTuple):
    """Some whole records: a verbatim batch's origin."""

    data: Bytes
    bounds: Ints
    """Where each record's header starts, and where the last record ends."""
    layout: Ints
    first: int
    """The number of records before these."""


def has_z(shape_type: int) -> bool:
    return 10 < shape_type < 20 or shape_type == MULTIPATCH


def base_type(shape_type: int) -> int:
    return shape_type if shape_type == MULTIPATCH else shape_type % 10


def load_points(records: Records) -> tuple[Floats, Ints, Bytes]:
    """Points, each record's first point, and segment types."""
    starts = offsets_of(records.layout[:, COUNT])
    points = np.empty((starts[-1], 3 if records.layout[:, Z_AT].any() else 2))
    segment_types = np.empty(starts[-1], np.uint8)
    _load(records.data, records.bounds, records.layout, points, segment_types)
    return points, starts, segment_types


@kernel
def walk(data: Bytes, bounds: Ints) -> int:
    """Find whole records from their own lengths, for want of an index. Returns their number."""
    count, at = 0, 0
    bounds[0] = 0
    while at + 8 <= len(data) and count + 1 < len(bounds):
        at += 8 + 2 * load_uint32(data, at + 4, True)
        if at > len(data):
            break
        count += 1
        bounds[count] = at
    return count


@kernel
def lay_out(data: Bytes, bounds: Ints, layout: Ints) -> tuple[int, int]:
    """Fill the zeroed layout. Returns a key of CAUSES, or 0, and the record at fault."""
    for record in range(len(layout)):
        at, end = bounds[record] + 8, bounds[record + 1]
        if at == end:
            continue
        if at + 4 > end:
            return 2, record
        kind = load_uint32(data, at, False)
        base = kind if kind == MULTIPATCH else kind % 10
        is_simple = base in (POINT, POLYLINE, POLYGON, MULTIPOINT)
        if not (kind in (NULL, MULTIPATCH) or (is_simple and kind < 30)):
            return 1, record
        if kind == NULL:
            continue
        parts, count, xy_at, ranges = 0, 1, at + 4, 0
        if base != POINT:
            xy_at, ranges = at + (40 if base == MULTIPOINT else 44), 16
            if xy_at > end:
                return 2, record
            count = load_uint32(data, xy_at - 4, False)
            if base != MULTIPOINT:
                parts = load_uint32(data, at + 36, False)
                xy_at += parts * (8 if kind == MULTIPATCH else 4)
        used, z_at, m_at = xy_at + 16 * count, 0, 0
        if (10 < kind < 20 or kind == MULTIPATCH) and (count or used + ranges <= end):
            z_at = used + ranges
            used = z_at + 8 * count
        if used > end:
            return 2, record
        if kind > 10 and used + ranges + 8 * count <= end:
            m_at = used + ranges
        before = 0
        for part in range(parts):
            first = load_uint32(data, at + 44 + 4 * part, False)
            if first < before or first > count or (part == 0 and first):
                return 3, record
            before = first
        if count and not parts and base not in (POINT, MULTIPOINT):
            return 3, record
        if base == POINT and not load_double(data, xy_at, False) > NO_MEASURE:
            count = 0  # how ArcGIS and others write an empty point
        layout[record, TYPE], layout[record, PARTS], layout[record, COUNT] = kind, parts, count
        layout[record, XY_AT], layout[record, Z_AT], layout[record, M_AT] = xy_at, z_at, m_at
    return 0, 0


@kernel
def _load(data: Bytes, bounds: Ints, layout: Ints, points: Floats, segment_types: Bytes) -> None:
    point = 0
    for record in range(len(layout)):
        count, xy_at, z_at = layout[record, COUNT], layout[record, XY_AT], layout[record, Z_AT]
        segment_type = STRAIGHT if layout[record, PARTS] else START
        for index in range(count):
            points[point + index, 0] = load_double(data, xy_at + 16 * index, False)
            points[point + index, 1] = load_double(data, xy_at + 16 * index + 8, False)
            segment_types[point + index] = segment_type
        for index in range(count if points.shape[1] == 3 else 0):
            points[point + index, 2] = (
                load_double(data, z_at + 8 * index, False) if z_at else np.nan
            )
        for part in range(layout[record, PARTS]):
            first = load_uint32(data, bounds[record] + 52 + 4 * part, False)
            if first < count:
                segment_types[point + first] = START
        point += count
