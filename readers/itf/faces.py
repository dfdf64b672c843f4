"""Finds the faces that loose edges enclose, keeping their arcs.

Edges meet only at vertices, so faces follow from the order of the edges around each vertex. No
lines are intersected, which is why arcs may overlap their neighbours a little, as models allow.
"""

import math
import re
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.arcs import circle_through, stroke_shapes
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT, Shapes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of

_STROKE_TOLERANCE = 0.001


class _Sides(NamedTuple):
    """Every segment in both directions: side `n ^ 1` is side `n` reversed. Points are indices."""

    starts: Ints
    middles: Ints
    """-1 for a straight one."""
    ends: Ints
    nodes: Ints
    """The vertex that it starts at, equal for equal positions of one owner."""
    centres: Floats
    radii: Floats
    sweeps: Floats
    """0 where it does not bend."""


class Faces:
    """A face is named by its outer ring. Lines of different owners do not see each other."""

    def __init__(self, points: Floats, segment_types: Bytes, owners: Ints) -> None:
        self._points = points
        with np.errstate(all="ignore"):
            self._sides = sides = _sides_of(points, segment_types, owners)
            rings, walks, loose = _trace(sides.nodes, _successors(points, sides))
        self.loose_points = sides.starts[loose]
        """A point of each segment that bounds nothing."""
        self._ring_sides = np.array([side for ring in rings for side in ring], np.int64)
        self._ring_starts = offsets_of(np.array([len(ring) for ring in rings], np.int64))
        self.owners = owners[sides.starts[self._ring_sides[self._ring_starts[:-1]]]]
        """Of each ring."""
        self._areas = self._signed_areas()
        self._lay_out()
        self.shells = np.flatnonzero(self._areas > 0)
        self._tree = shapely.STRtree(self._outlines[self.shells])
        self._face_of = self._assign_rings(np.array(walks, np.int64))
        self._holes: dict[int, list[int]] = {}
        for ring in np.flatnonzero(self._areas < 0).tolist():
            self._holes.setdefault(int(self._face_of[ring]), []).append(ring)

    def around(self, points: Floats) -> Ints:
        """The face in which each point lies, or -1."""
        inner, shells = self._tree.query(shapely.points(points[:, :2]))
        return self._smallest(points, inner, self.shells[shells])

    def enclosed(self) -> Ints:
        """The faces behind an odd number of lines: a surface, without its holes."""
        depths = np.nan_to_num(self._depths(np.empty(0, np.int64)), posinf=1)
        return np.asarray(self.shells[depths[self.shells] % 2 == 1])

    def with_enclaves(self, faces: Ints) -> Ints:
        """These faces, and all that they cut off from the outside."""
        return np.asarray(self.shells[np.isinf(self._depths(faces)[self.shells])])

    def _depths(self, barred: Ints) -> Floats:
        """For each face, the fewest lines on a way from the outside that avoids `barred`."""
        outside = len(self._areas)
        faces = np.full(len(self._sides.nodes), outside, np.int32)  # as scipy before 1.15 needs
        known = np.where(self._face_of < 0, outside, self._face_of)
        faces[self._ring_sides] = np.repeat(known, np.diff(self._ring_starts))
        pairs = faces.reshape(-1, 2)
        pairs = pairs[~np.isin(pairs, barred).any(axis=1)]
        neighbours = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(outside + 1,) * 2)
        return np.asarray(
            dijkstra(neighbours, directed=False, indices=[outside], unweighted=True)[0]
        )

    def rings(self, face: int) -> list[tuple[Floats, Bytes]]:
        """Points and segment types of the outer ring, counter-clockwise, and then of the holes."""
        spans = (slice(*self._starts[ring : ring + 2]) for ring in self._rings_of(face))
        return [(self._points[self._indices[span]], self._segment_types[span]) for span in spans]

    def flaw(self, face: int) -> tuple[float, float] | None:
        """Where a GIS would find the face invalid."""
        return _invalid_at(self._polygon(face))

    def overlap(self, faces: list[int]) -> tuple[float, float] | None:
        """Where a GIS would find that these faces, as one multipolygon, run into each other."""
        return _invalid_at(shapely.MultiPolygon([self._polygon(face) for face in faces]))

    def boxes(self, faces: Ints) -> Floats:
        return np.asarray(shapely.bounds(self._outlines[faces])).reshape(-1, 4)

    def points_around(self, faces: Ints) -> Ints:
        """A point of each segment that bounds one of these faces."""
        chosen = np.repeat(np.isin(self._face_of, faces), np.diff(self._ring_starts))
        return np.asarray(self._sides.starts[self._ring_sides[chosen]])

    def position(self, face: int) -> tuple[float, float]:
        inner = shapely.point_on_surface(self._outlines[face])
        return inner.x, inner.y

    def _polygon(self, face: int) -> shapely.Polygon:
        outline, *holes = self._outlines[self._rings_of(face)]
        return shapely.Polygon(outline.exterior, [h.exterior for h in holes]) if holes else outline

    def _rings_of(self, face: int) -> list[int]:
        return [face, *self._holes.get(face, ())]

    def _signed_areas(self) -> Floats:
        sides, chosen, bounds = self._sides, self._ring_sides, self._ring_starts
        origins = np.repeat(sides.starts[chosen[bounds[:-1]]], np.diff(bounds))
        x0, y0 = (self._points[sides.starts[chosen], :2] - self._points[origins, :2]).T
        x1, y1 = (self._points[sides.ends[chosen], :2] - self._points[origins, :2]).T
        sweeps = sides.sweeps[chosen]
        bulges = np.where(sweeps == 0, 0, sides.radii[chosen]) ** 2 * (sweeps - np.sin(sweeps))
        return np.add.reduceat(x0 * y1 - x1 * y0 + bulges, bounds[:-1]) / 2

    def _lay_out(self) -> None:
        """The rings' points and segment types, and their stroked outlines."""
        sides, chosen = self._sides, self._ring_sides
        indices = np.column_stack([sides.starts, sides.middles, sides.ends])[chosen]
        is_first = np.zeros(len(chosen), dtype=bool)
        is_first[self._ring_starts[:-1]] = True
        is_arc = indices[:, 1] >= 0
        used = np.column_stack([is_first, is_arc, np.ones_like(is_arc)])
        segment_types = np.tile(np.array([START, ARC_MIDDLE, STRAIGHT], np.uint8), (len(chosen), 1))
        segment_types[is_arc, 2] = ARC_END
        self._indices, self._segment_types = indices[used], segment_types[used]
        self._starts = offsets_of(used.sum(axis=1))[self._ring_starts]
        count = len(self._areas)
        lines = Shapes(
            np.arange(count + 1),
            np.full(count, shapes.LINE_STRING, np.uint8),
            np.diff(self._starts),
            np.zeros(count, np.uint8),
        )
        plane = self._points[self._indices, :2]
        stroked, starts, _, _ = stroke_shapes(plane, self._segment_types, lines, _STROKE_TOLERANCE)
        owners = np.repeat(np.arange(count), np.diff(starts))
        self._outlines = np.empty(0, object)
        if count:
            rings = shapely.linearrings(stroked, indices=owners)
            self._outlines = np.asarray(shapely.polygons(rings), dtype=object)

    def _assign_rings(self, walks: Ints) -> Ints:
        """The face on each ring's left, or -1 for the outside."""
        shell_of_walk = np.full(walks.max(initial=0) + 1, -1)
        by_size = self.shells[np.argsort(self._areas[self.shells])]
        shell_of_walk[walks[by_size]] = by_size
        faces = shell_of_walk[walks]
        faces[self.shells] = self.shells
        # Outlines of islands, where their owner has more than them.
        islands = np.flatnonzero((faces < 0) & (np.bincount(self.owners)[self.owners] > 2))
        inner = shapely.point_on_surface(self._outlines[islands])
        indices, shells = self._tree.query(inner)
        shells = self.shells[shells]
        is_larger = self._areas[shells] > -self._areas[islands[indices]] * (1 + 1e-9)
        fits = is_larger & (self.owners[shells] == self.owners[islands[indices]])
        points = np.column_stack([shapely.get_x(inner), shapely.get_y(inner)])
        faces[islands] = self._smallest(points, indices[fits], shells[fits])
        return faces

    def _smallest(self, points: Floats, indices: Ints, shells: Ints) -> Ints:
        """For each point, the smallest of its candidates that holds it."""
        shapely.prepare(self._outlines[shells])
        holds = shapely.intersects_xy(
            self._outlines[shells], points[indices, 0], points[indices, 1]
        )
        order = np.flatnonzero(holds)[np.argsort(-self._areas[shells[holds]], kind="stable")]
        found = np.full(len(points), -1)
        found[indices[order]] = shells[order]
        return found


def _numbered(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """A number for each row, equal for equal rows; and the first row of each number."""
    order = np.lexsort(columns)
    is_new = np.zeros(len(order), dtype=bool)
    is_new[:1] = True
    for column in columns:
        is_new[1:] |= np.diff(column[order]) != 0
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, order[is_new]


def _sides_of(points: Floats, segment_types: Bytes, owners: Ints) -> _Sides:
    nodes, _ = _numbered(points[:, 1], points[:, 0], owners)
    ends = np.flatnonzero((segment_types == STRAIGHT) | (segment_types == ARC_END))
    is_arc = segment_types[ends] == ARC_END
    starts, middles = ends - 1 - is_arc, np.where(is_arc, ends - 1, -1)
    first, last, via = nodes[starts], nodes[ends], np.where(is_arc, nodes[middles], -1)
    _, distinct = _numbered(np.minimum(first, last), np.maximum(first, last), via)
    has_length = (first != last) | (is_arc & (via != first))
    kept = np.sort(distinct[has_length[distinct]])
    starts, middles, ends = starts[kept], middles[kept], ends[kept]
    centres, radii, sweeps = circle_through(points[starts], points[middles], points[ends])
    sweeps = np.where(middles < 0, 0.0, np.nan_to_num(sweeps))
    both = np.column_stack([starts, ends])
    return _Sides(
        both.ravel(),
        np.repeat(middles, 2),
        both[:, ::-1].ravel(),
        nodes[both.ravel()],
        np.repeat(centres, 2, axis=0),
        np.repeat(np.where(sweeps == 0, np.inf, radii), 2),
        np.column_stack([sweeps, -sweeps]).ravel(),
    )


def _invalid_at(geometry: shapely.Geometry) -> tuple[float, float] | None:
    place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(geometry))
    return (float(place[1]), float(place[2])) if place else None


def _successors(points: Floats, sides: _Sides) -> Ints:
    """For each side, the next one around the face on its left."""
    origins, senses = points[sides.starts, :2], np.sign(sides.sweeps)
    chords = points[sides.ends, :2] - origins
    across = (origins - sides.centres)[:, ::-1] * [-1, 1] * senses[:, None]
    tangents = np.arctan2(*np.where(senses[:, None] == 0, chords, across).T[::-1])
    reaches = np.where(np.abs(sides.sweeps) > math.pi, 2 * sides.radii, np.hypot(*chords.T)) * 0.99

    def bend(side: Ints, distance: Floats) -> Floats:
        return np.asarray(senses[side] * np.arcsin(distance / (2 * sides.radii[side])))

    # Tangents mislead where an arc first crosses its neighbour, so look as far out as possible.
    nearest = np.full(sides.nodes.max(initial=0) + 1, np.inf)
    np.minimum.at(nearest, sides.nodes, reaches)
    bends = bend(np.arange(len(senses)), nearest[sides.nodes])
    angles = (tangents + bends) % math.tau
    order = np.lexsort((angles, sides.nodes))
    nodes = sides.nodes[order]
    firsts, stops = np.searchsorted(nodes, nodes), np.searchsorted(nodes, nodes, "right")
    places = np.arange(len(order))
    before = np.where(places == firsts, stops, places) - 1
    # Two neighbours can see further than the shortest side at their vertex.
    left, right = order, order[before]
    shared = np.minimum(reaches[left], reaches[right])
    gaps = (angles[left] - angles[right]) % math.tau
    gaps += bend(left, shared) - bends[left] - bend(right, shared) + bends[right]
    for place in np.flatnonzero(gaps < 0):
        order[[place, before[place]]] = order[[before[place], place]]
    successors = np.empty(len(order), np.int64)
    successors[order ^ 1] = order[before]
    return successors


def _trace(nodes: Ints, successors: Ints) -> tuple[list[list[int]], list[int], list[int]]:
    """Rings, the walk around a face that each came from, and the sides that bound nothing.

    A walk that comes to a vertex again closes a ring there, so no ring touches itself.
    """
    node_of, following = nodes.tolist(), successors.tolist()
    rings, walks, loose = [], [], []
    for walk in range(len(following)):
        side = walk
        path: list[int] = []
        visited: dict[int, int] = {}
        while following[side] >= 0:
            visited[node_of[side]] = len(path)
            path.append(side)
            following[side], side = -1, following[side]
            if (again := visited.get(node_of[side])) is None:
                continue
            ring = path[again:]
            del path[again:]
            for passed in ring:
                del visited[node_of[passed]]
            if len(ring) == 2 and ring[0] ^ 1 == ring[1]:
                loose.append(ring[0])
            else:
                rings.append(ring)
                walks.append(walk)
    return rings, walks, loose
