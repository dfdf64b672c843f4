"""Builds features' shapes from records: above all, which hole belongs to which outer ring."""

import numpy as np

from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, Shapes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import load_double, load_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.shapefile.records import (
    COUNT,
    M_AT,
    MULTIPATCH,
    MULTIPOINT,
    NO_MEASURE,
    NULL,
    PARTS,
    POINT,
    POLYGON,
    POLYLINE,
    TYPE,
    Records,
)

STRIP, FAN, OUTER_RING, INNER_RING, FIRST_RING, RING = range(6)
_CONTAINERS = np.full(MULTIPATCH + 1, shapes.MULTI_POLYGON)
_CONTAINERS[[POINT, MULTIPOINT, POLYLINE]] = (
    shapes.POINT,
    shapes.MULTI_POINT,
    shapes.MULTI_LINE_STRING,
)


def build_shapes(
    records: Records, points: Floats, *, with_z: bool, with_m: bool
) -> tuple[Floats, Ints, Bytes, Shapes]:
    """Points, starts, segment types and shapes. Several parts make a multi geometry."""
    layout = records.layout
    # A strip or fan of n points becomes n - 2 closed triangles.
    room = len(points) * (4 if (layout[:, TYPE] == MULTIPATCH).any() else 1)
    order, segment_types = np.empty(room, np.int64), np.empty(room, np.uint8)
    nodes = np.empty((len(layout) + 2 * int(layout[:, PARTS].sum()) + 2 * len(points), 2), np.int64)
    starts, node_starts = np.zeros((2, len(layout) + 1), np.int64)
    most_parts = layout[:, PARTS].max(initial=0)
    _build(
        records.data,
        records.bounds,
        layout,
        points,
        order,
        segment_types,
        nodes,
        starts,
        node_starts,
        np.empty((5, most_parts + 1), np.int64),
        np.empty((most_parts, 4)),
        np.empty(most_parts),
    )
    order, nodes = order[: starts[-1]], nodes[: node_starts[-1]]
    dimensions = np.full(len(nodes), HAS_Z * with_z + HAS_M * with_m, np.uint8)
    measures = load_measures(records.data, layout)[order] if with_m else None
    built = Shapes(
        node_starts, nodes[:, 0].astype(np.uint8), nodes[:, 1].copy(), dimensions, measures
    )
    if len(order) != len(points) or (order[1:] <= order[:-1]).any():
        points = np.take(points, order, axis=0)
    return points, starts, segment_types[: starts[-1]], built


def load_measures(data: Bytes, layout: Ints) -> Floats:
    measures = np.full(layout[:, COUNT].sum(), np.nan)
    _load_measures(data, layout, measures)
    return measures


@kernel
def _load_measures(data: Bytes, layout: Ints, measures: Floats) -> None:
    point = 0
    for record in range(len(layout)):
        for index in range(layout[record, COUNT] if layout[record, M_AT] else 0):
            measure = load_double(data, layout[record, M_AT] + 8 * index, False)
            measures[point + index] = measure if measure > NO_MEASURE else np.nan
        point += layout[record, COUNT]


@kernel
def _encloses(points: Floats, start: int, end: int, x: float, y: float) -> int:
    """1 inside the ring, -1 outside, 0 on it."""
    inside = False
    for point in range(start, end):
        following = point + 1 if point + 1 < end else start
        ax, ay = points[point, 0] - x, points[point, 1] - y
        bx, by = points[following, 0] - x, points[following, 1] - y
        cross_product = ax * by - ay * bx
        if cross_product == 0 and ax * bx <= 0 and ay * by <= 0:
            return 0
        if (ay > 0) != (by > 0) and (cross_product > 0) == (by > ay):
            inside = not inside
    return 1 if inside else -1


def ring_owners(points: Floats, firsts: Ints) -> Ints:
    """Give each ring its outer ring, by nesting: the sense of rotation is often wrong."""
    owners, parents = np.empty((2, len(firsts) - 1), np.int64)
    _nest(points, firsts, owners, parents, np.empty((len(owners), 4)), np.empty(len(owners)))
    return owners


@kernel
def _nest(
    points: Floats, firsts: Ints, owners: Ints, parents: Ints, boxes: Floats, areas: Floats
) -> None:
    count = len(owners)
    for ring in range(count):
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        parents[ring], areas[ring] = -1, 0.0
        first = firsts[ring]
        for point in range(first, firsts[ring + 1]):
            x, y = points[point, 0], points[point, 1]
            west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
            before = max(point - 1, first)
            areas[ring] += (points[before, 0] - points[first, 0]) * (y - points[first, 1])
            areas[ring] -= (points[before, 1] - points[first, 1]) * (x - points[first, 0])
        boxes[ring, 0], boxes[ring, 1], boxes[ring, 2], boxes[ring, 3] = west, south, east, north
    for ring in range(count):
        for other in range(count):
            within = boxes[other, 0] <= boxes[ring, 0] and boxes[other, 2] >= boxes[ring, 2]
            within = (
                within and boxes[other, 1] <= boxes[ring, 1] and boxes[other, 3] >= boxes[ring, 3]
            )
            if not within or not abs(areas[other]) > abs(areas[ring]):
                continue
            if parents[ring] >= 0 and abs(areas[parents[ring]]) <= abs(areas[other]):
                continue
            for point in range(firsts[ring], firsts[ring + 1]):
                side = _encloses(
                    points, firsts[other], firsts[other + 1], points[point, 0], points[point, 1]
                )
                if side > 0:
                    parents[ring] = other
                if side:
                    break
    for ring in range(count):
        depth, ancestor = 0, parents[ring]
        while ancestor >= 0:
            depth, ancestor = depth + 1, parents[ancestor]
        owners[ring] = parents[ring] if depth % 2 else ring


@kernel
def _build(
    data: Bytes,
    bounds: Ints,
    layout: Ints,
    points: Floats,
    order: Ints,
    segment_types: Bytes,
    nodes: Ints,
    starts: Ints,
    node_starts: Ints,
    by_part: Ints,
    boxes: Floats,
    areas: Floats,
) -> None:
    base, taken, node = 0, 0, 0
    firsts, owners, following, roles = by_part[0], by_part[1], by_part[2], by_part[3]
    for record in range(len(layout)):
        kind, parts, count = layout[record, TYPE], layout[record, PARTS], layout[record, COUNT]
        kind = kind if kind == MULTIPATCH else kind % 10
        for part in range(parts):
            firsts[part] = base + load_uint32(data, bounds[record] + 52 + 4 * part, False)
            owners[part], following[part], roles[part] = part, -1, OUTER_RING
            if kind == MULTIPATCH:
                roles[part] = load_uint32(data, bounds[record] + 52 + 4 * (parts + part), False)
                if part and roles[part] in (INNER_RING, RING):
                    opener = OUTER_RING if roles[part] == INNER_RING else FIRST_RING
                    if roles[owners[part - 1]] == opener:
                        owners[part] = owners[part - 1]
        firsts[parts] = base + count
        if kind == POLYGON and parts > 1:
            _nest(points, firsts, owners[:parts], by_part[4], boxes, areas)
        members = count if kind in (POINT, MULTIPOINT) else 0
        for part in range(parts - 1, -1, -1):
            if owners[part] != part:
                following[part], following[owners[part]] = following[owners[part]], part
            else:
                members += max(firsts[part + 1] - firsts[part] - 2, 0) if roles[part] <= FAN else 1
        if kind != NULL and (kind in (MULTIPOINT, MULTIPATCH) or members != 1):
            nodes[node, 0], nodes[node, 1] = _CONTAINERS[kind], members
            node += 1
        for point in range(base, base + count if kind in (POINT, MULTIPOINT) else base):
            nodes[node, 0], nodes[node, 1] = shapes.POINT, 1
            order[taken], segment_types[taken] = point, shapes.START
            node, taken = node + 1, taken + 1
        for part in range(parts):
            if roles[part] <= FAN:
                for tip in range(firsts[part] + 2, firsts[part + 1]):
                    pivot = tip - 2 if roles[part] == STRIP else firsts[part]
                    nodes[node, 0], nodes[node, 1] = shapes.POLYGON, 1
                    nodes[node + 1, 0], nodes[node + 1, 1] = shapes.LINE_STRING, 4
                    for index, point in enumerate((pivot, tip - 1, tip, pivot)):
                        order[taken + index], segment_types[taken + index] = (
                            point,
                            min(index, shapes.STRAIGHT),
                        )
                    node, taken = node + 2, taken + 4
            elif owners[part] == part:
                polygon, ring = node, part
                if kind != POLYLINE:
                    nodes[node, 0], nodes[node, 1] = shapes.POLYGON, 0
                    node += 1
                while ring >= 0:
                    nodes[node, 0], nodes[node, 1] = (
                        shapes.LINE_STRING,
                        firsts[ring + 1] - firsts[ring],
                    )
                    for point in range(firsts[ring], firsts[ring + 1]):
                        order[taken], segment_types[taken] = (
                            point,
                            min(point - firsts[ring], shapes.STRAIGHT),
                        )
                        taken += 1
                    nodes[polygon, 1] += kind != POLYLINE
                    node, ring = node + 1, following[ring]
        base += count
        starts[record + 1], node_starts[record + 1] = taken, node
