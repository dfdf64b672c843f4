"""Geometries as nested tuples, and their way into columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.shapes import (
    ARC_END,
    ARC_MIDDLE,
    HAS_Z,
    START,
    STRAIGHT,
    Shapes,
)
from triframe.pipeline.support.arrays import Bytes, Floats, Ints

Position = Sequence[float]


class Geometry(NamedTuple):
    """A kind from `shapes`, with positions for a leaf and geometries for any other."""

    kind: int
    parts: Sequence[Any]


def curve(positions: Sequence[Position], segment_types: Sequence[int]) -> Geometry:
    """A line string or, if it has arcs, a compound curve."""
    if ARC_MIDDLE not in segment_types:
        return Geometry(shapes.LINE_STRING, positions)
    parts: list[Geometry] = []
    start = 0
    for end in range(1, len(positions)):
        is_straight = segment_types[end] == STRAIGHT
        if end + 1 == len(positions) or (segment_types[end + 1] == STRAIGHT) != is_straight:
            kind = shapes.LINE_STRING if is_straight else shapes.CIRCULAR_STRING
            parts.append(Geometry(kind, positions[start : end + 1]))
            start = end
    return Geometry(shapes.COMPOUND_CURVE, parts)


def surface(rings: Sequence[Geometry]) -> Geometry:
    """A polygon or, if a ring has arcs, a curve polygon. The outer ring comes first."""
    is_straight = all(ring.kind == shapes.LINE_STRING for ring in rings)
    return Geometry(shapes.POLYGON if is_straight else shapes.CURVE_POLYGON, rings)


class Columns(NamedTuple):
    """The geometries of a batch."""

    points: Floats
    starts: Ints
    segment_types: Bytes
    shapes: Shapes


class ColumnBuilder:
    def __init__(self) -> None:
        self._coordinates: list[float] = []
        self._segment_types: list[int] = []
        self._kinds: list[int] = []
        self._sizes: list[int] = []
        self._starts, self._node_starts = [0], [0]

    @property
    def point_count(self) -> int:
        return len(self._segment_types)

    def add(self, geometry: Geometry | None) -> None:
        if geometry is not None:
            self._add_node(geometry)
        self._starts.append(self.point_count)
        self._node_starts.append(len(self._kinds))

    def columns(self, *, has_z: bool) -> Columns:
        points = np.array(self._coordinates, dtype=np.float64).reshape(-1, 3)
        return Columns(
            np.ascontiguousarray(points[:, : 3 if has_z else 2]),
            np.array(self._starts, np.int64),
            np.array(self._segment_types, np.uint8),
            Shapes(
                np.array(self._node_starts, np.int64),
                np.array(self._kinds, np.uint8),
                np.array(self._sizes, np.int64),
                np.full(len(self._kinds), HAS_Z * has_z, np.uint8),
            ),
        )

    def _add_node(self, geometry: Geometry) -> None:
        kind, parts = geometry
        self._kinds.append(kind)
        self._sizes.append(len(parts))
        if kind not in shapes.LEAVES:
            for part in parts:
                self._add_node(part)
            return
        for index, position in enumerate(parts):
            self._coordinates += (
                position[0],
                position[1],
                position[2] if len(position) > 2 else np.nan,
            )
            arc = ARC_MIDDLE if index % 2 else ARC_END
            self._segment_types.append(
                START if not index else STRAIGHT if kind == shapes.LINE_STRING else arc
            )
