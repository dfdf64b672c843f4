"""The faces of solids as the parts of a MultiPatch. No ring is turned round."""

from dataclasses import replace

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.pipeline.support.jit import inline, kernel
from triframe.readers.shapefile.geometry import FAN, INNER_RING, OUTER_RING, STRIP
from triframe.writers.building.features import Features

_SURFACES = (kinds.KIND_NAMES[kinds.POLYHEDRAL_SURFACE], kinds.KIND_NAMES[kinds.TIN])


def has_faces(layer: Layer) -> bool:
    return layer.is_multipatch or (layer.has_z and layer.geometry in _SURFACES)


def as_polygons(features: Features) -> Features:
    """In a MultiPatch, the triangles of a TIN lose nothing as polygons."""
    shapes = features.shapes
    return replace(features, shapes=replace(shapes, kinds=kinds.PLAIN_KINDS[shapes.kinds]))


@inline
def _same(rows: Floats, one: int, other: int) -> bool:
    is_same = True
    for column in range(rows.shape[1]):
        is_same &= rows[one, column] == rows[other, column]
    return is_same


def patch_parts(
    rows: Floats, rings: Ints, is_outer: Mask, ring_starts: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """The points in their order, each part's first and its type, and each feature's first part.

    Triangles that follow each other as those of a strip or a fan do become one again.
    """
    order, firsts = np.empty(len(rows), np.int64), np.zeros(len(rings), np.int64)
    types, part_starts = np.empty(len(is_outer), np.int64), np.zeros(len(ring_starts), np.int64)
    taken, count = _join(rows, rings, is_outer, ring_starts, (order, firsts, types, part_starts))
    return order[:taken], firsts[: count + 1], types[:count], part_starts


@kernel
def _join(
    rows: Floats, rings: Ints, is_outer: Mask, ring_starts: Ints, parts: tuple[Ints, ...]
) -> tuple[int, int]:
    order, firsts, types, part_starts = parts
    taken, part = 0, 0
    for feature in range(len(ring_starts) - 1):
        follows_triangle, last = False, ring_starts[feature + 1] - 1
        for ring in range(ring_starts[feature], last + 1):
            first, end = rings[ring], rings[ring + 1]
            is_alone = is_outer[ring] and (ring == last or is_outer[ring + 1])
            is_triangle = is_alone and end - first == 4 and _same(rows, first, end - 1)
            kind = OUTER_RING if is_outer[ring] else INNER_RING
            if is_triangle and follows_triangle:
                before = types[part - 1]
                tip = taken - (2 if before == OUTER_RING else 1)
                if _same(rows, first + 1, order[tip]):
                    if before != STRIP and _same(rows, first, order[firsts[part - 1]]):
                        kind = FAN
                    elif before != FAN and _same(rows, first, order[tip - 1]):
                        kind = STRIP
                if kind != OUTER_RING:
                    types[part - 1], order[tip + 1], taken = kind, first + 2, tip + 2
                    continue
            firsts[part], types[part], part = taken, kind, part + 1
            for point in range(first, end):
                order[taken], taken = point, taken + 1
            follows_triangle = is_triangle
        part_starts[feature + 1] = part
    firsts[part] = taken
    return taken, part
