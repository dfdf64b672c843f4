"""Tells heights from the placeholders that stand for none."""

import numpy as np

from triframe.pipeline.support.arrays import Floats, Mask

_LOWEST, _HIGHEST = -9_000.0, 100_000.0
_PLACEHOLDERS = (-9_999, -32_767, -32_768, -99_999, -999_999, -9_999_999, 99_999, 999_999)
_LARGEST = 1e15


def has_height(points: Floats, *, in_metres: bool = True) -> Mask:
    """A placeholder such as -9999 has to stay as it is, and must not displace its point.

    Without `in_metres` the third number may be geocentric or in millimetres, and so of any size:
    then only the usual placeholders are known by their value.
    """
    if points.shape[1] < 3:
        return np.zeros(len(points), dtype=bool)
    heights = points[:, 2]
    if in_metres:
        return np.asarray((heights > _LOWEST) & (heights < _HIGHEST) & (heights != 99_999))
    return np.asarray((np.abs(heights) < _LARGEST) & ~np.isin(heights, _PLACEHOLDERS))


def heights_or_zero(points: Floats) -> Floats:
    if points.shape[1] < 3:
        return np.zeros(len(points))
    return np.where(has_height(points), points[:, 2], 0.0)


def set_heights(points: Floats, heights: Floats) -> None:
    """Replace the heights of those points that have one."""
    if points.shape[1] > 2:
        np.copyto(points[:, 2], heights, where=has_height(points))
