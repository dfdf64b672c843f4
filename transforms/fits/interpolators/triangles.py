"""FINELTRA on the Delaunay triangles of the nodes."""

import numpy as np
from scipy.spatial import Delaunay

from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.fits.interpolators.base import Interpolation
from triframe.transforms.mesh.crossings import crossings
from triframe.transforms.mesh.index import Index, build_index, move_points
from triframe.transforms.mesh.validation import THINNEST, triangle_heights

FRAME = np.array([(7, 0), (5, 5), (0, 7), (-5, 5), (-7, 0), (-5, -5), (0, -7), (5, -5)])
"""Far nodes without shift, in extents from the middle. They continue the mesh without a jump."""


class Triangles(Interpolation):
    """`triangles` are saved with a fit, since four nodes on a circle can be split either way."""

    method = "mesh"

    def __init__(self, nodes: Floats, shifts: Floats, triangles: Ints | None = None) -> None:
        super().__init__(nodes, shifts)
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        middle = (low + high) / 2
        everywhere = np.vstack([nodes, middle + FRAME * max(float((high - low).max()), 1.0)])
        if triangles is None:
            triangles = Delaunay(everywhere - middle).simplices.astype(np.int64)
        self.triangles = triangles
        self.corners = everywhere[triangles]
        values = np.zeros((len(everywhere), 4))
        values[: len(nodes), : self.axes] = shifts
        self._values = values[triangles]
        self._indexes: dict[tuple[int, bool], Index] = {}

    def folded(self) -> Mask:
        """Which triangles are empty, or turn over when their corners shift."""
        heights = (triangle_heights(self.corners + shift) for shift in (0, self._values[..., :2]))
        return ~(np.minimum(*heights) >= THINNEST)

    def is_whole(self) -> bool:
        """Whether every edge but the frame's has one triangle on each side."""
        ends = np.stack([self.triangles, np.roll(self.triangles, -1, axis=1)], axis=2).reshape(
            -1, 2
        )
        edges = set(map(tuple, ends.tolist()))
        rim = [start for start, end in edges if (end, start) not in edges]
        return len(edges) == len(ends) and sorted(rim) == [*range(len(self.nodes), ends.max() + 1)]

    def _index(self, axis: int, backwards: bool = False) -> Index:
        """A mesh moves two axes, so the heights get one of their own."""
        if (axis, backwards) not in self._indexes:
            corners = (self.corners, self.corners + self._values[..., axis : axis + 2])
            self._indexes[axis, backwards] = build_index(*(corners[::-1] if backwards else corners))
        return self._indexes[axis, backwards]

    def _at(self, places: Floats) -> Floats:
        parts, moved = [], np.empty_like(places)
        for axis in range(0, self.axes, 2):
            move_points(self._index(axis), places, moved, np.empty(0, np.int64))
            parts.append(np.nan_to_num(moved - places))
        return np.hstack(parts)

    def breakpoints(self, starts: Floats, ends: Floats, *, backwards: bool) -> tuple[Ints, Floats]:
        segments = (np.ascontiguousarray(points[:, :2]) for points in (starts, ends))
        return crossings(self._index(0, backwards), *segments)
