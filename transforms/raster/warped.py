"""A raster that is resampled as it is read."""

import math

import numpy as np

from triframe.pipeline.model.raster import Cells, DerivedRaster, Grid, Raster, Window
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.raster.blocks import blocks_of
from triframe.transforms.raster.prescan import settle_cells, valid_at
from triframe.transforms.raster.resampling import REACH, resample, resample_mask

_MOST_SOURCE_BYTES = 24 << 20
_MOST_CELLS = 1 << 20


class WarpedRaster(DerivedRaster):
    """Each cell's centre goes back through the transformation, and takes the value found there."""

    def __init__(
        self, source: Raster, grid: Grid, forward: Transformation, resampling: str, outside: str
    ) -> None:
        super().__init__(source)
        self.grid, self.resampled = grid, True
        self.forward, self.backward = forward, forward.inverted()
        self.resampling, self.outside = resampling, outside

    def read(self, window: Window) -> Cells:
        if window.width * window.height > _MOST_CELLS:
            return self._read_in_halves(window)
        positions, box, has_gaps = self._positions(window)
        needed = found = None
        if box[0] <= box[2]:
            left, top, right, bottom = (math.floor(edge) for edge in box.tolist())
            margin = REACH + 1  # one more for rounding
            width, height = right - left + 2 * margin, bottom - top + 2 * margin
            needed = Window(left - margin, top - margin, width, height)
            found = needed.meet(self.source.grid.whole)
        values = self.bands.empty(window)
        if found is None:
            return Cells(values, np.zeros(values.shape[1:], dtype=bool))
        # A value may get a weight of four bytes.
        size = found.width * found.height * self.bands.count * (self.bands.dtype.itemsize + 4)
        if size > _MOST_SOURCE_BYTES and window.width * window.height > 1:
            del positions, values
            return self._read_in_halves(window)
        cells, positions = self.source.read(found), positions.reshape(-1, 2)
        flat = values.reshape(self.bands.count, -1)
        resample(cells, found, self.bands, positions, self.resampling, flat)
        if found == needed and cells.mask is None and not has_gaps:
            return Cells(values)
        return Cells(values, resample_mask(cells, found, positions).reshape(values.shape[1:]))

    def _positions(self, window: Window) -> tuple[Floats, Floats, bool]:
        """Where the cells come from, the box around that, and whether some come from nowhere."""
        blocks = blocks_of(self.grid, window, self.backward)
        loose = blocks.loose_cells()
        centres = self.grid.points_at(loose + 0.5)
        if not len(loose):
            moved = centres
        elif self.outside in ("shift", "keep"):
            moved = self.backward.forward_or_shift(centres)
        else:
            moved = self.backward.forward(centres)
            if self.outside == "fail" and (lost := np.isnan(moved[:, 0])).any():
                self._refuse_gaps(centres[lost])
        return *blocks.positions(self.source.grid, loose, moved), not np.isfinite(moved).all()

    def _refuse_gaps(self, centres: Floats) -> None:
        """A narrow gap in a mesh can miss the centres of the source's cells, yet hit ours."""
        points = self.backward.forward_or_shift(centres)
        points = points[self.source.grid.holds(points)]
        points = points[np.isnan(self.forward.forward(points)[:, 0])]
        points = points[valid_at(self.source, points)]
        if len(points):
            settle_cells(points, self.forward, "fail")

    def _read_in_halves(self, window: Window) -> Cells:
        width, height = window.width, window.height
        size = (-(-width // 2), height) if width > height else (width, -(-height // 2))
        values = np.empty((self.bands.count, height, width), self.bands.dtype)
        mask = np.ones((height, width), dtype=bool)
        for half in window.split(*size):
            cells, (rows, columns) = self.read(half), half.within(window).slices
            values[:, rows, columns] = cells.values
            if cells.mask is not None:
                mask[rows, columns] = cells.mask
        return Cells(values, mask)
