"""Turns the loops of a hatch into rings, and tells holes from islands."""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry.arcs import stroke
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Floats

_COARSE = 0.01
_BACKWARDS = {ARC_MIDDLE: ARC_END, ARC_END: ARC_MIDDLE, STRAIGHT: STRAIGHT, START: STRAIGHT}


class Path(NamedTuple):
    points: list[list[float]]
    segment_types: list[int]

    @classmethod
    def straight(cls, points: Floats) -> "Path":
        return cls(points.tolist(), [START, *[STRAIGHT] * (len(points) - 1)][: len(points)])

    def reversed(self) -> "Path":
        return Path(
            self.points[::-1], [START, *(_BACKWARDS[kind] for kind in self.segment_types[:0:-1])]
        )


def joined(edges: list[Path], tolerance: float) -> Path:
    """A closed ring. Programs write edges either way round, and with gaps."""
    edges = [edge for edge in edges if edge.points]
    if not edges:
        return Path([], [])
    first = edges[0]
    if len(edges) > 1 and _gap(first.points[0], edges[1]) + tolerance < _gap(
        first.points[-1], edges[1]
    ):
        first = first.reversed()
    ring = Path(list(first.points), list(first.segment_types))
    for edge in edges[1:]:
        end = ring.points[-1]
        if math.dist(end, edge.points[-1]) + tolerance < math.dist(end, edge.points[0]):
            edge = edge.reversed()
        skipped = int(math.dist(end, edge.points[0]) <= tolerance)
        ring.points.extend(edge.points[skipped:])
        ring.segment_types.extend([STRAIGHT, *edge.segment_types[1:]][skipped:])
    if math.dist(ring.points[0], ring.points[-1]) > tolerance:
        return Path([*ring.points, ring.points[0]], [*ring.segment_types, STRAIGHT])
    ring.points[-1] = ring.points[0]
    return ring


def nested(rings: list[Path]) -> list[list[Path]]:
    """Each outer ring with its holes: a ring inside an odd number of others is a hole."""
    if len(rings) < 2:
        return [rings] if rings else []
    import shapely

    areas = shapely.make_valid([shapely.Polygon(_chords(ring)) for ring in rings])
    sizes = shapely.area(areas)
    inner, outer = shapely.STRtree(areas).query(shapely.point_on_surface(areas), "within")
    is_inside = sizes[inner] < sizes[outer]
    inner, outer = inner[is_inside], outer[is_inside]
    is_hole = np.bincount(inner, minlength=len(rings)) % 2 == 1
    owners = {
        int(inner[pair]): int(outer[pair])
        for pair in np.argsort(-sizes[outer])
        if is_hole[inner[pair]] and not is_hole[outer[pair]]
    }
    groups = {index: [ring] for index, ring in enumerate(rings) if index not in owners}
    for hole, owner in sorted(owners.items()):
        groups[owner].append(rings[hole])
    return list(groups.values())


def _gap(point: list[float], edge: Path) -> float:
    return min(math.dist(point, edge.points[0]), math.dist(point, edge.points[-1]))


def _chords(ring: Path) -> Floats:
    points = np.array(ring.points)[:, :2]
    return np.vstack([
        stroke(points[index - 1 : index + 2], _COARSE)[1:-1]
        if kind == ARC_MIDDLE
        else points[index]
        for index, kind in enumerate(ring.segment_types)
    ])  # fmt: skip
