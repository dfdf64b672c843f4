"""The structure of geometries, apart from their coordinates."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.support.arrays import (
    Bytes,
    Floats,
    Ints,
    Mask,
    gather_runs,
    offsets_of,
    runs_of,
)

# How a point is reached from the one before it.
START, STRAIGHT, ARC_MIDDLE, ARC_END = 0, 1, 2, 3

# Kinds of node, numbered as in WKB. A polygon's rings are LINE_STRING nodes.
POINT, LINE_STRING, POLYGON = 1, 2, 3
MULTI_POINT, MULTI_LINE_STRING, MULTI_POLYGON, COLLECTION = 4, 5, 6, 7
CIRCULAR_STRING, COMPOUND_CURVE, CURVE_POLYGON, MULTI_CURVE, MULTI_SURFACE = 8, 9, 10, 11, 12
POLYHEDRAL_SURFACE, TIN, TRIANGLE = 15, 16, 17

KIND_NAMES = {
    POINT: "Point",
    LINE_STRING: "LineString",
    POLYGON: "Polygon",
    MULTI_POINT: "MultiPoint",
    MULTI_LINE_STRING: "MultiLineString",
    MULTI_POLYGON: "MultiPolygon",
    COLLECTION: "GeometryCollection",
    CIRCULAR_STRING: "CircularString",
    COMPOUND_CURVE: "CompoundCurve",
    CURVE_POLYGON: "CurvePolygon",
    MULTI_CURVE: "MultiCurve",
    MULTI_SURFACE: "MultiSurface",
    POLYHEDRAL_SURFACE: "PolyhedralSurface",
    TIN: "TIN",
    TRIANGLE: "Triangle",
}

LEAVES = (POINT, LINE_STRING, CIRCULAR_STRING)
TO_MULTI = MULTI_POINT - POINT
"""Added to a point, line string or polygon, it gives the kind of several."""
PLAIN_KINDS = np.arange(256, dtype=np.uint8)
"""By kind: what it becomes where there are no patches."""
PLAIN_KINDS[[POLYHEDRAL_SURFACE, TIN, TRIANGLE]] = MULTI_POLYGON, MULTI_POLYGON, POLYGON

HAS_Z, HAS_M = 1, 2


@dataclass(frozen=True)
class Shapes:
    """Each feature's geometry as a tree of nodes in the order of WKB; no nodes is NULL.

    Points, line strings and circular strings are leaves: their size counts points, which follow
    each other in the batch. The size of any other node counts its children.
    """

    starts: Ints
    """Each feature's first node, and the end of the last."""
    kinds: Bytes
    sizes: Ints
    dimensions: Bytes
    """HAS_Z and HAS_M of each node."""
    measures: Floats | None = None
    """M of each point."""

    @property
    def is_leaf(self) -> Mask:
        return np.asarray((self.kinds <= LINE_STRING) | (self.kinds == CIRCULAR_STRING))

    def point_offsets(self) -> Ints:
        """Each node's first point, and the end of the last."""
        return offsets_of(np.where(self.is_leaf, self.sizes, 0))

    def take(self, features: Ints, points: Ints) -> "Shapes":
        nodes, starts = gather_runs(self.starts, features)
        measures = None if self.measures is None else self.measures[points]
        return Shapes(
            starts, self.kinds[nodes], self.sizes[nodes], self.dimensions[nodes], measures
        )

    def insert(self, after: Ints, fractions: Floats) -> "Shapes":
        """Make room for new points on the straight segments that start at `after`."""
        grown = np.bincount(runs_of(self.point_offsets(), after), minlength=len(self.sizes))
        measures = self.measures
        if measures is not None:
            between = measures[after] + fractions * (measures[after + 1] - measures[after])
            measures = np.insert(measures, after + 1, between)
        return Shapes(self.starts, self.kinds, self.sizes + grown, self.dimensions, measures)
