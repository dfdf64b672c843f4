"""Adjoining GeoTIFFs as one raster."""

import threading
from collections.abc import Sequence

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.raster import Cells, Grid, Raster, Window
from triframe.readers.geotiff.file import GeoTiff

_MOST_OPEN = 32


def difference(first: GeoTiff, second: GeoTiff) -> str | None:
    """What keeps two files from being tiles of one raster."""
    frames = [file.declared or frame_of_points(file.grid.lattice(2)) for file in (first, second)]
    if frames[0] != frames[1]:
        return "frame"
    if first.grid.window_of(second.grid) is None:
        return "cell size or grid"
    if repr(first.bands) != repr(second.bands):  # as text, since nodata may be NaN
        return "bands, type or nodata value"
    if first.profile.meaning != second.profile.meaning:
        return "colours, scale or unit"
    return None


class Mosaic(Raster):
    """Where tiles overlap, the valid values of the one whose name sorts last are on top."""

    def __init__(self, main: GeoTiff, neighbours: Sequence[GeoTiff]) -> None:
        for neighbour in neighbours:
            if what := difference(main, neighbour):
                cause = f"it is no neighbour of {main.path.name}: they differ in their {what}"
                raise InputError(cause, path=neighbour.path)
        self._sheets = [file.grid for file in (main, *neighbours)]
        corners = np.concatenate([sheet.lattice(2) for sheet in self._sheets])
        places = np.rint(main.grid.positions_of(corners)).astype(int)
        low = places.min(axis=0)
        self.grid = main.grid.part(Window(*low.tolist(), *(places.max(axis=0) - low).tolist()))
        self.bands = main.bands
        corners = (places[::4] - low).tolist()
        tiles = [
            (file, Window(column, row, file.grid.width, file.grid.height))
            for file, (column, row) in zip((main, *neighbours), corners, strict=True)
        ]
        self._tiles = sorted(tiles, key=lambda tile: tile[0].path.name)
        self._open: list[GeoTiff] = []
        self._lock = threading.Lock()

    @property
    def sheets(self) -> Sequence[Grid]:
        return self._sheets

    def read(self, window: Window) -> Cells:
        parts = [(file, at, part) for file, at in self._tiles if (part := at.meet(window))]
        if len(parts) == 1 and parts[0][2] == window:
            return self._read_tile(parts[0][0], window.within(parts[0][1]))
        values = self.bands.empty(window)
        mask = np.zeros(values.shape[1:], dtype=bool)
        for file, at, part in parts:
            cells = self._read_tile(file, part.within(at))
            rows, columns = part.within(window).slices
            valid = cells.valid(self.bands)
            wins = True if valid is None else valid | ~mask[rows, columns]
            np.copyto(values[:, rows, columns], cells.values, where=wins)
            mask[rows, columns] |= True if cells.mask is None else cells.mask
        return Cells(values, mask)

    def _read_tile(self, file: GeoTiff, window: Window) -> Cells:
        with self._lock:
            self._open = [*(other for other in self._open if other is not file), file]
            if len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()
        return file.read(window)
