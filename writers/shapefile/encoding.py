"""Lays geometries out as .shp records."""

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, offsets_of
from triframe.pipeline.support.binary import store_double, store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.shapefile.records import (
    MULTIPATCH,
    MULTIPOINT,
    NULL,
    POINT,
    POLYGON,
    base_type,
    has_z,
)
from triframe.writers.building.features import Features
from triframe.writers.shapefile.multipatch import patch_parts

_NO_MEASURE = -1.7976931348623157e308


def encode_records(
    features: Features, shape_type: int, with_m: bool, boxes: Floats
) -> tuple[Bytes, Ints]:
    """Encode geometries of one dimension as records with room for headers; give their bounds."""
    shapes, base = features.shapes, base_type(shape_type)
    offsets = shapes.point_offsets()
    is_part = shapes.kinds == kinds.LINE_STRING
    part_starts = offsets_of(is_part.astype(np.int64))[shapes.starts]
    firsts = np.append(offsets[:-1][is_part], len(features.points))
    extras = [features.points[:, 2]] if has_z(shape_type) else []
    if with_m and shapes.measures is not None:
        extras.append(shapes.measures)
    values = np.array(extras).reshape(len(extras), len(features.points))
    order = np.arange(len(features.points))
    starts, part_types = features.starts, np.empty(0, np.int64)
    is_outer = np.roll(shapes.kinds == kinds.POLYGON, 1)[is_part]
    if base == POLYGON:
        _orient(features.points, firsts, is_outer, order)
    elif base == MULTIPATCH:
        rows = np.nan_to_num(np.column_stack([features.points[:, :2], values.T]), nan=_NO_MEASURE)
        order, firsts, part_types, part_starts = patch_parts(rows, firsts, is_outer, part_starts)
        starts = firsts[part_starts]

    counts = np.diff(starts)
    sizes = 12 + counts * (16 + 8 * len(extras))
    if base != POINT:
        sizes += 16 * len(extras) + (36 if base == MULTIPOINT else 40 + 4 * np.diff(part_starts))
    if base == MULTIPATCH:
        sizes += 4 * np.diff(part_starts)
    bounds = offsets_of(np.where(counts > 0, sizes, 12))
    data = np.empty(bounds[-1], np.uint8)
    _encode(
        features.points, values, order, starts, part_starts, firsts, part_types, boxes,
        shape_type, bounds, data,
    )  # fmt: skip
    return data, bounds


@kernel
def _orient(points: Floats, firsts: Ints, is_outer: Mask, order: Ints) -> None:
    """Outer rings run clockwise and holes the other way: nothing else tells them apart."""
    for ring in range(len(is_outer)):
        first, end, area = firsts[ring], firsts[ring + 1], 0.0
        for point in range(first + 1, end - 1):
            ax, ay = points[point, 0] - points[first, 0], points[point, 1] - points[first, 1]
            area += ax * (points[point + 1, 1] - points[first, 1])
            area -= ay * (points[point + 1, 0] - points[first, 0])
        if area > 0 if is_outer[ring] else area < 0:
            for point in range(first, end):
                order[point] = first + end - 1 - point


@kernel
def _encode(
    points: Floats,
    values: Floats,
    order: Ints,
    starts: Ints,
    part_starts: Ints,
    firsts: Ints,
    part_types: Ints,
    boxes: Floats,
    shape_type: int,
    bounds: Ints,
    data: Bytes,
) -> None:
    base = shape_type if shape_type == MULTIPATCH else shape_type % 10
    for record in range(len(starts) - 1):
        start, end, at = starts[record], starts[record + 1], bounds[record] + 12
        store_uint32(data, at - 4, shape_type if end > start else NULL, False)
        if end == start:
            continue
        if base != POINT:
            for side in range(4):
                store_double(data, at + 8 * side, boxes[record, side], False)
            at += 32
            if base != MULTIPOINT:
                store_uint32(data, at, part_starts[record + 1] - part_starts[record], False)
                at += 4
            store_uint32(data, at, end - start, False)
            at += 4
        for part in range(part_starts[record], part_starts[record + 1]):
            store_uint32(data, at, firsts[part] - start, False)
            at += 4
        for part_type in part_types[part_starts[record] : part_starts[record + 1]]:
            store_uint32(data, at, part_type, False)
            at += 4
        for point in range(start, end):
            store_double(data, at, points[order[point], 0], False)
            store_double(data, at + 8, points[order[point], 1], False)
            at += 16
        for extra in range(len(values)):
            range_at, low, high = at, np.inf, -np.inf
            at += 0 if base == POINT else 16
            for point in range(start, end):
                value = values[extra, order[point]]
                if value == value:
                    low, high = min(low, value), max(high, value)
                store_double(data, at, value if value == value else _NO_MEASURE, False)
                at += 8
            if base != POINT:
                store_double(data, range_at, low if low <= high else _NO_MEASURE, False)
                store_double(data, range_at + 8, high if low <= high else _NO_MEASURE, False)
