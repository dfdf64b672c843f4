"""Areas: the hull of the control points, and the perimeter that holds its neighbours still."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import FARTHEST
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.pipeline.support.jit import kernel
from triframe.transforms.fits.interpolators.base import spacing

_HULL_MARGIN = 1e-3
"""Of the hull's size. A point on its edge is no extrapolation, nor one within rounding of it."""
_FADE = 4.0
_SHORTEST_POST_GAP = 0.05
_MOST_POSTS = 5000


class Outline:
    """Closed rings. A point is inside if an odd number of them surround it."""

    def __init__(self, rings: Sequence[Floats]) -> None:
        self.rings = rings
        self.edges = np.vstack([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])

    def depths(self, places: Floats) -> Floats:
        """The distances from the outline: positive inside, negative outside."""
        depths = np.empty(len(places))
        _measure(self.edges, np.array(places[:, :2], dtype=np.float64, order="C"), depths)
        return depths

    def posts(self, nodes: Floats) -> Floats:
        """Points along the outline, so close that no Delaunay triangle reaches across it."""
        edges = self.edges
        length = float(np.hypot(*(edges[:, 2:] - edges[:, :2]).T).sum())
        longest = max(spacing(nodes), float(np.median(self.depths(nodes))), length / _MOST_POSTS)
        while True:
            middles = (edges[:, :2] + edges[:, 2:]) / 2
            lengths = np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
            nearest = KDTree(np.vstack([nodes, edges[:, :2]])).query(middles)[0]
            is_crowded = (nearest < 0.499 * lengths) & (
                len(edges) < len(self.edges) + 2 * _MOST_POSTS
            )
            split = (lengths > longest) | (is_crowded & (lengths > _SHORTEST_POST_GAP))
            if not split.any():
                return np.unique(edges[:, :2], axis=0)
            halves = [np.hstack([edges[:, :2], middles]), np.hstack([middles, edges[:, 2:]])]
            edges = np.vstack([edges[~split], *(half[split] for half in halves)])


def thinned(posts: Floats, nodes: Floats) -> Floats:
    """No two of the posts that remain are closer than half their distance from the nodes."""
    kept = np.ones(len(posts), dtype=bool)
    if len(posts):
        tree, room = KDTree(posts), np.asarray(KDTree(nodes).query(posts)[0]) / 2
        for post in np.argsort(room, kind="stable"):
            if kept[post]:
                kept[tree.query_ball_point(posts[post], room[post])] = False
                kept[post] = True
    return posts[kept]


class Hull(Outline):
    def __init__(self, points: Floats) -> None:
        import shapely

        corners = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points[:, :2])))
        super().__init__([corners])
        self._margin = _HULL_MARGIN * max(float(np.ptp(corners, axis=0).max()), 1e-3)

    def is_beyond(self, places: Floats) -> Mask:
        return self.depths(places) < -self._margin


class Perimeter(Outline):
    """The area to which an interpolation is confined."""

    def __init__(self, rings: Sequence[Floats], anchors: Floats) -> None:
        super().__init__(rings)
        self._anchors = KDTree(anchors[:, :2])

    def shares(self, places: Floats, *, fading: bool) -> Floats:
        """How much of the shift applies: none outside, all at the control points.

        The posts leave a small shift between them, which `fading` takes to zero at the outline.
        """
        depths = self.depths(places)
        inside = (depths > 1e-9) & (depths < FARTHEST)
        shares = inside.astype(np.float64)
        if fading and inside.any():
            room = _FADE * depths[inside]
            ratio = room / np.maximum(self._anchors.query(places[inside, :2])[0], room)
            shares[inside] = ratio * (2 - ratio)
        return shares


@kernel
def _measure(edges: Floats, places: Floats, depths: Floats) -> None:
    for place in range(len(places)):
        x, y = places[place, 0], places[place, 1]
        least, sign = np.inf, -1.0
        for edge in range(len(edges)):
            ax, ay, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 3] - y
            ex, ey = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            along = min(max(-(ax * ex + ay * ey) / max(ex * ex + ey * ey, 1e-300), 0.0), 1.0)
            least = min(least, (ax + along * ex) ** 2 + (ay + along * ey) ** 2)
            if (ay > 0) != (by > 0) and (ax * ey - ay * ex > 0) == (ey > 0):
                sign = -sign
        depths[place] = sign * math.sqrt(least)
