"""Bounding boxes of points, and of several boxes."""

import numpy as np

from triframe.pipeline.support.arrays import Floats

Box = tuple[float, float, float, float]
"""West, south, east, north."""


def box_of(points: Floats) -> Box:
    east, north = points[:, 0], points[:, 1]
    return float(east.min()), float(north.min()), float(east.max()), float(north.max())


def finite(points: Floats) -> Floats:
    """The points that have a position."""
    kept: Floats = points[np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])]
    return kept


def extent_of(points: Floats) -> Box | None:
    """The box of the points that have a position; None if there are none."""
    points = finite(points)
    return box_of(points) if len(points) else None


def union(*boxes: Box | None) -> Box | None:
    """The box around these boxes. None stands for an empty one."""
    present = [box for box in boxes if box is not None]
    if not present:
        return None
    wests, souths, easts, norths = zip(*present, strict=True)
    return min(wests), min(souths), max(easts), max(norths)


class Extent:
    """A running extent: the box around everything that was added so far."""

    def __init__(self) -> None:
        self.box: Box | None = None

    def add_points(self, points: Floats) -> None:
        self.add_box(extent_of(points))

    def add_box(self, box: Box | None) -> None:
        self.box = union(self.box, box)

    def add_boxes(self, boxes: Floats) -> None:
        """Each row is a box. An empty one is infinite and inside out."""
        west, south = (float(boxes[:, side].min(initial=np.inf)) for side in (0, 1))
        east, north = (float(boxes[:, side].max(initial=-np.inf)) for side in (2, 3))
        if west <= east:
            self.add_box((west, south, east, north))
