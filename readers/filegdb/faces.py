"""MultiPatches as multi polygons of their faces. GDAL would put those in another order."""

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import HAS_Z, START, STRAIGHT, Shapes
from triframe.pipeline.model.geometry.tree import Columns
from triframe.pipeline.support.arrays import Ints, Mask, offsets_of, runs_of
from triframe.readers.filegdb.geometry import Geometries
from triframe.readers.filegdb.layout import NO_PART
from triframe.readers.shapefile.geometry import FAN, FIRST_RING, INNER_RING, RING, STRIP

_TRIANGLES = 6
_TYPE_BITS = 0xF
"""The others name a material."""


def faces(found: Geometries) -> Columns:
    order, ring_starts, is_outer = _rings(found)
    ring_features = runs_of(found.starts, order[ring_starts[:-1]])
    feature_rings = np.searchsorted(ring_features, np.arange(len(found.starts)))
    outers = np.flatnonzero(is_outer)
    polygons = np.diff(np.searchsorted(outers, feature_rings))
    firsts = feature_rings[:-1][polygons > 0]
    # Before its first ring stands each polygon, and before that perhaps the whole geometry.
    at = np.concatenate([firsts, outers])
    added = np.repeat([kinds.MULTI_POLYGON, kinds.POLYGON], [len(firsts), len(outers)])
    sizes = np.concatenate([polygons[polygons > 0], np.diff(outers, append=len(is_outer))])
    node_kinds = np.insert(np.full(len(is_outer), kinds.LINE_STRING, np.uint8), at, added)
    shapes = Shapes(
        offsets_of(np.diff(feature_rings) + polygons + (polygons > 0)),
        node_kinds,
        np.insert(np.diff(ring_starts), at, sizes),
        np.full(len(node_kinds), HAS_Z * (found.points.shape[1] == 3), np.uint8),
    )
    segment_types = np.full(len(order), STRAIGHT, np.uint8)
    segment_types[ring_starts[:-1]] = START
    return Columns(found.points[order], ring_starts[feature_rings], segment_types, shapes)


def _rings(found: Geometries) -> tuple[Ints, Ints, Mask]:
    """The points of all rings, where each ring starts, and which start a face."""
    firsts = np.flatnonzero(found.part_kinds != NO_PART)
    types, counts = found.part_kinds[firsts] & _TYPE_BITS, np.diff(firsts, append=len(found.points))
    has_triangles = np.isin(types, (STRIP, FAN, _TRIANGLES))
    triangles = np.where(types == _TRIANGLES, counts // 3, np.maximum(counts - 2, 0))
    rings = np.where(has_triangles, triangles, 1)
    parts = np.repeat(np.arange(len(firsts)), rings)
    numbers = np.arange(len(parts)) - offsets_of(rings)[parts]
    sizes = np.where(has_triangles, 4, counts)[parts]
    ring_starts = offsets_of(sizes)

    owners = np.repeat(np.arange(len(parts)), sizes)
    steps, number, kind = (
        np.arange(len(owners)) - ring_starts[owners],
        numbers[owners],
        types[parts[owners]],
    )
    corners = steps % 3
    within = np.select(
        [kind == STRIP, kind == FAN, kind == _TRIANGLES],
        [number + corners, (number + corners) * (corners > 0), 3 * number + corners],
        steps,
    )
    # A hole belongs to the last part before it that is none, if that is a ring of its feature.
    may_be_hole = np.isin(types, (INNER_RING, RING)) & ~np.isin(firsts, found.starts)
    openers = np.maximum.accumulate(np.where(may_be_hole, 0, np.arange(len(firsts))))
    is_hole = may_be_hole & np.where(
        types == RING, types[openers] == FIRST_RING, ~has_triangles[openers]
    )
    return firsts[parts[owners]] + within, ring_starts, ~is_hole[parts]
