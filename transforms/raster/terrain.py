"""Converts the heights that the cells of a terrain model hold."""

from dataclasses import replace

import numpy as np

from triframe.pipeline.model.errors import NoHeights, UsageError
from triframe.pipeline.model.heights import has_height
from triframe.pipeline.model.raster import Cells, DerivedRaster, Raster, Window
from triframe.pipeline.model.transformation import Transformation
from triframe.transforms.raster.prescan import settle_cells

_METRES = ("", "m", "metre", "metres", "meter", "meters", "m ü. m.", "m ü.m.", "m.ü.m.", "müm")


class ConvertedTerrain(DerivedRaster):
    """Its cells lie where the source's do, and hold the heights that they will have once moved."""

    def __init__(self, source: Raster, transformation: Transformation, outside: str) -> None:
        super().__init__(source)
        _refuse_other_rasters(source)
        self.transformation, self.outside, self.resampled = transformation, outside, True
        bands, meaning = source.bands, source.description.meaning
        self._scale = meaning.scales[0] if meaning.scales else 1.0
        self._offset = meaning.offsets[0] if meaning.offsets else 0.0
        if bands.dtype.kind != "f":
            # Whole metres could not show a change of decimetres.
            dtype = np.dtype(np.float32 if bands.dtype.itemsize == 2 else np.float64)
            self.bands = replace(bands, dtype=dtype, bits=None)
        if bands.decimals is not None:
            self.bands = replace(self.bands, decimals=max(bands.decimals, 3))

    def read(self, window: Window) -> Cells:
        cells = self.source.read(window)
        values, valid = cells.values.astype(self.bands.dtype), cells.valid(self.source.bands)
        rows, columns = np.nonzero(np.ones(values.shape[1:], bool) if valid is None else valid[0])
        centres = np.stack([columns + (window.column + 0.5), rows + (window.row + 0.5)], -1)
        heights = cells.values[0, rows, columns].astype(np.float64) * self._scale + self._offset
        points = np.column_stack([self.grid.points_at(centres), heights])
        moved = self.transformation.forward(points)
        lost = np.isnan(moved[:, 0])
        if lost.any() and self.outside != "reject":
            moved[lost] = settle_cells(points[lost], self.transformation, self.outside)
        changed = has_height(points)
        values[0, rows[changed], columns[changed]] = (
            moved[changed, 2] - self._offset
        ) / self._scale
        if self.outside == "reject":
            values[0, rows[lost], columns[lost]] = self.bands.fill
        return Cells(values, cells.mask)


def _refuse_other_rasters(raster: Raster) -> None:
    bands, meaning = raster.bands, raster.description.meaning
    unit = (meaning.units[0] or "") if meaning.units else ""
    is_picture = bands.categorical or bands.dtype.itemsize == 1 or bands.count in (3, 4)
    if bands.count > 1:
        reason = f"it has {bands.count} bands"
    elif bands.categorical or bands.dtype.itemsize == 1:
        reason = "its cells are colours or codes"
    elif unit.strip().lower() not in _METRES:
        reason = f"its unit is '{unit}'"
    elif 0 in meaning.scales:
        reason = "its scale is 0"
    else:
        return
    raise (NoHeights if is_picture else UsageError)(
        f"the heights of a raster convert only in a terrain model in metres, but {reason}",
        remedy="Leave out --to-height.",
    )
