"""Bounding boxes of features, arcs included."""

import math

import numpy as np

from triframe.pipeline.model.geometry.shapes import ARC_END
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import kernel


def envelopes(points: Floats, starts: Ints, segment_types: Bytes) -> Floats:
    """West, south, east and north of each feature; infinite and inside out where it is empty."""
    boxes = np.empty((len(starts) - 1, 4))
    _enclose(points, starts, segment_types, boxes)
    return boxes


@kernel
def _enclose(points: Floats, starts: Ints, segment_types: Bytes, boxes: Floats) -> None:
    for feature in range(len(boxes)):
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        for point in range(starts[feature], starts[feature + 1]):
            x, y = points[point, 0], points[point, 1]
            west, east = x if x < west else west, x if x > east else east
            south, north = y if y < south else south, y if y > north else north
            if segment_types[point] != ARC_END or point - 2 < starts[feature]:
                continue
            x0, y0 = points[point - 2, 0], points[point - 2, 1]
            mx, my, ex, ey = points[point - 1, 0] - x0, points[point - 1, 1] - y0, x - x0, y - y0
            turn = mx * ey - my * ex
            is_circle = ex == 0 and ey == 0
            if is_circle:
                cx, cy = mx / 2, my / 2
            elif abs(turn) > 1e-9 * (ex * ex + ey * ey):
                cx = ((mx * mx + my * my) * ey - (ex * ex + ey * ey) * my) / (2 * turn)
                cy = ((ex * ex + ey * ey) * mx - (mx * mx + my * my) * ex) / (2 * turn)
            else:
                continue
            radius = math.hypot(cx, cy)
            # A compass point is on the arc if it is on the middle's side of the chord.
            if is_circle or ((cx - radius) * ey - cy * ex) * turn > 0:
                west = min(west, x0 + cx - radius)
            if is_circle or ((cx + radius) * ey - cy * ex) * turn > 0:
                east = max(east, x0 + cx + radius)
            if is_circle or (cx * ey - (cy - radius) * ex) * turn > 0:
                south = min(south, y0 + cy - radius)
            if is_circle or (cx * ey - (cy + radius) * ex) * turn > 0:
                north = max(north, y0 + cy + radius)
        boxes[feature, 0], boxes[feature, 1] = west, south
        boxes[feature, 2], boxes[feature, 3] = east, north
