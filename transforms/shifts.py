"""Measures how far points have moved, in one pass."""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry.extent import Box
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.jit import kernel


class ShiftStatistics(NamedTuple):
    """Of the points that a transformation covers. Shifts are less the plain offset."""

    uncovered: int
    least: float
    greatest: float
    extent: Box | None


def shift_statistics(points: Floats, moved: Floats, offset: tuple[float, float]) -> ShiftStatistics:
    uncovered, least, greatest, extent = _measure(points, moved, *offset)
    if uncovered == len(points):
        return ShiftStatistics(uncovered, math.nan, math.nan, None)
    return ShiftStatistics(uncovered, math.sqrt(least), math.sqrt(greatest), extent)


@kernel
def _measure(points: Floats, moved: Floats, dx: float, dy: float) -> tuple[int, float, float, Box]:
    least, greatest = np.inf, -np.inf
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    uncovered = 0
    for point in range(len(points)):
        x, y = moved[point, 0], moved[point, 1]
        if not abs(x) + abs(y) < np.inf:
            uncovered += 1
            continue
        squared = (x - points[point, 0] - dx) ** 2 + (y - points[point, 1] - dy) ** 2
        least, greatest = min(least, squared), max(greatest, squared)
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    return uncovered, least, greatest, (west, south, east, north)
