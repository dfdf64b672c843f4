"""Turns a transfer's geometries into the shapes of features, many at a time."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_Z, START, STRAIGHT, Shapes
from triframe.pipeline.support.arrays import Bytes, Ints, Mask, offsets_of
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk

# By geometry dimension, which is POINT, LINE_STRING or POLYGON; then without and with arcs.
SINGLE_KINDS = np.array(
    [
        (0, 0),
        (kinds.POINT, kinds.POINT),
        (kinds.LINE_STRING, kinds.COMPOUND_CURVE),
        (kinds.POLYGON, kinds.CURVE_POLYGON),
    ]
)
MULTI_KINDS = np.array(
    [
        (kinds.COLLECTION, kinds.COLLECTION),
        (kinds.MULTI_POINT, kinds.MULTI_POINT),
        (kinds.MULTI_LINE_STRING, kinds.MULTI_CURVE),
        (kinds.MULTI_POLYGON, kinds.MULTI_SURFACE),
    ]
)


class Built(NamedTuple):
    points: Ints
    """The chunk's points, of which some are repeated or left out."""
    starts: Ints
    segment_types: Bytes
    shapes: Shapes
    gaps: Ints
    """The points that a boundary reaches only by a line that the transfer does not have."""


def points_of(chunk: Chunk, geometries: Ints) -> tuple[Ints, Ints]:
    """The points of these geometries, which ascend, and the index of each point's."""
    if not len(geometries):
        return geometries, geometries
    elements = chunk.vertices.elements
    ends = np.searchsorted(chunk.vertex_starts, chunk.xml.stops[geometries])
    firsts = np.searchsorted(elements, geometries)
    offsets = offsets_of(ends - firsts)
    indices = np.repeat(np.arange(len(geometries)), ends - firsts)
    points = np.arange(offsets[-1]) + (firsts - offsets[:-1])[indices]
    # A line's attributes can hold points of their own.
    is_own = chunk.outermost[elements[points]] == geometries[indices]
    return points[is_own], indices[is_own]


def geometry_dimensions_of(chunk: Chunk, points: Ints) -> Ints:
    return _holders(chunk, points)[0]


def build(chunk: Chunk, geometries: Ints, rows: Ints, count: int, *, multi: bool) -> Built:
    """`count` features, of which `rows` have these geometries. One without points is NULL."""
    points, indices = points_of(chunk, geometries)
    geometry_dimensions, curves, parts = _holders(chunk, points)
    chosen, segment_types, gaps = _join_lines(chunk, points, geometry_dimensions, curves)
    points, rows = points[chosen], rows[indices[chosen]]
    geometry_dimensions, parts = geometry_dimensions[chosen], parts[chosen]

    is_arc = segment_types >= ARC_MIDDLE
    is_switch = (
        (segment_types != START)
        & (np.roll(segment_types, 1) != START)
        & (is_arc != np.roll(is_arc, 1))
    )
    # Where straights and arcs alternate, each run repeats the end of the one before.
    switches = np.flatnonzero(is_switch)
    starts_curve = np.insert(segment_types == START, switches, False)
    is_gap = np.insert(gaps, switches, False)
    segment_types = np.insert(segment_types, switches, START)
    points, rows, geometry_dimensions, parts = (
        np.insert(column, switches, column[switches - 1])
        for column in (points, rows, geometry_dimensions, parts)
    )
    starts = np.searchsorted(rows, np.arange(count + 1))
    firsts, node_kinds, sizes = _nodes(
        segment_types, starts_curve, geometry_dimensions, parts, rows, multi=multi
    )
    has_heights = np.zeros(count, np.uint8)
    has_heights[rows[~np.isnan(chunk.vertices.points[points, 2])]] = HAS_Z
    shapes = Shapes(np.searchsorted(firsts, starts), node_kinds, sizes, has_heights[rows[firsts]])
    return Built(points, starts, segment_types, shapes, np.flatnonzero(is_gap))


def _holders(chunk: Chunk, points: Ints) -> tuple[Ints, Ints, Ints]:
    """For each point: its geometry dimension, its line or ring, and its point, line or surface."""
    roles, parents = chunk.roles, chunk.xml.parents
    vertices = chunk.vertices.elements[points]
    lines = parents[vertices]
    is_clipped = roles[lines] == grammar.CLIPPED_LINE
    on_line = is_clipped | (roles[lines] == grammar.POLYLINE)
    rings = parents[np.where(is_clipped, parents[lines], lines)]
    on_ring = on_line & (roles[rings] == grammar.BOUNDARY)
    curves = np.where(on_ring, rings, np.where(on_line, lines, vertices))
    geometry_dimensions = kinds.POINT + on_line.astype(np.int64) + on_ring
    return geometry_dimensions, curves, np.where(on_ring, parents[rings], curves)


def _join_lines(
    chunk: Chunk, points: Ints, geometry_dimensions: Ints, curves: Ints
) -> tuple[Ints, Bytes, Mask]:
    """Makes each boundary one closed line: its points, their segment types, and the gaps."""
    places, segment_types = chunk.vertices.points[points], chunk.vertices.segment_types[points]
    begins = np.diff(curves, prepend=-1) != 0
    joints = np.flatnonzero((segment_types == START) & ~begins)
    segment_types[joints] = STRAIGHT
    gaps, kept = np.zeros(len(points), dtype=bool), np.ones(len(points), dtype=bool)
    gaps[joints] = (places[joints, :2] != places[joints - 1, :2]).any(axis=1)
    kept[joints] = gaps[joints] | (np.abs(places[joints, 2] - places[joints - 1, 2]) > 0)
    firsts = np.flatnonzero(begins)
    ends = np.append(firsts[1:], len(points))[: len(firsts)]
    is_open = (places[firsts, :2] != places[ends - 1, :2]).any(axis=1)
    is_open &= geometry_dimensions[firsts] == kinds.POLYGON
    at = ends[is_open]
    kept = np.insert(kept, at, True)
    chosen = np.insert(np.arange(len(points)), at, firsts[is_open])
    return (
        chosen[kept],
        np.insert(segment_types, at, STRAIGHT)[kept],
        np.insert(gaps, at, True)[kept],
    )


def _nodes(
    segment_types: Bytes,
    starts_curve: Mask,
    geometry_dimensions: Ints,
    parts: Ints,
    rows: Ints,
    *,
    multi: bool,
) -> tuple[Ints, Bytes, Ints]:
    """Each node's first point, kind and size, in the order of WKB."""
    arcs_before = offsets_of((segment_types == ARC_MIDDLE).astype(np.int64))

    def arcs_and_sizes(firsts: Ints, children: Ints | None) -> tuple[Ints, Ints]:
        """Whether each node has arcs; and how many children, or else points."""
        bounds = np.append(firsts, len(segment_types))
        sizes = np.diff(bounds if children is None else np.searchsorted(children, bounds))
        return (np.diff(arcs_before[bounds]) > 0).astype(np.int64), sizes

    runs, curves = np.flatnonzero(segment_types == START), np.flatnonzero(starts_curve)
    singles = np.flatnonzero(np.diff(parts, prepend=-1))
    levels = []
    if multi:
        features = np.flatnonzero(np.diff(rows, prepend=-1))
        curved, sizes = arcs_and_sizes(features, singles)
        least, most = (f.reduceat(geometry_dimensions, features) for f in (np.minimum, np.maximum))
        levels.append((features, MULTI_KINDS[np.where(least == most, least, 0), curved], sizes))
    curved, sizes = arcs_and_sizes(singles, curves)
    surfaces = geometry_dimensions[singles] == kinds.POLYGON
    levels.append(
        (singles[surfaces], SINGLE_KINDS[kinds.POLYGON, curved[surfaces]], sizes[surfaces])
    )
    curved, sizes = arcs_and_sizes(curves, runs)
    compounds = curves[curved > 0]
    levels.append((compounds, np.full(len(compounds), kinds.COMPOUND_CURVE), sizes[curved > 0]))
    curved, sizes = arcs_and_sizes(runs, None)
    leaves = np.where(
        curved, kinds.CIRCULAR_STRING, np.minimum(geometry_dimensions[runs], kinds.LINE_STRING)
    )
    levels.append((runs, leaves, sizes))
    firsts, node_kinds, sizes = (np.concatenate(column) for column in zip(*levels, strict=True))
    order = np.argsort(firsts, kind="stable")
    return firsts[order], node_kinds[order].astype(np.uint8), sizes[order]
