"""An interpolator that is stored at the nodes of a regular grid."""

from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.interpolators.base import Interpolator

MOST_GRID_NODES = 5_000_000


class Grid(Interpolator):
    """Bilinear between the nodes, and not defined beyond them.

    `shifts` has rows from the south, columns from the west, and the axes.
    """

    method = "grid"

    def __init__(
        self, corner: Floats, cell: Floats, shifts: Floats, settings: dict[str, Any]
    ) -> None:
        self.corner, self.cell, self.shifts, self.settings = corner, cell, shifts, settings
        self.axes = shifts.shape[2]

    def _at(self, places: Floats) -> Floats:
        last = np.array(self.shifts.shape[1::-1]) - 1
        position = (places - self.corner) / self.cell
        outside = ((position < 0) | (position > last)).any(axis=1)
        cells = np.clip(position, 0, last - 1).astype(np.int64)
        across, up = (position - cells).T[..., None]
        column, row = cells.T
        south, north = (
            self.shifts[each, column] * (1 - across) + self.shifts[each, column + 1] * across
            for each in (row, row + 1)
        )
        shifts: Floats = south * (1 - up) + north * up
        shifts[outside] = np.nan
        return shifts
