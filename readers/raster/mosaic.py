"""Adjoining files as one raster."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.raster import Bands, Cells, Grid, Raster, Window
from triframe.readers.raster.file import RasterFile

_MOST_OPEN = 32


def difference(first: RasterFile, second: RasterFile) -> str | None:
    """What keeps two files from being tiles of one raster."""
    frames = [file.declared or frame_of_points(file.grid.lattice(2)) for file in (first, second)]
    if frames[0] != frames[1]:
        return "frame"
    if first.grid.window_of(second.grid) is None:
        return "cell size or grid"
    if first.kind_of_cells != second.kind_of_cells:
        return "bands, type or nodata value"
    if first.height_system != second.height_system:
        return "height system"
    if first.description.meaning != second.description.meaning:
        return "colours, scale or unit"
    return None


class Mosaic(Raster):
    """Where tiles overlap, the valid values of the one whose name sorts last are on top."""

    def __init__(self, main: RasterFile, neighbours: Sequence[RasterFile]) -> None:
        for neighbour in neighbours:
            if what := difference(main, neighbour):
                cause = f"it is no neighbour of {main.path.name}: they differ in their {what}"
                raise InputError(cause, path=neighbour.path)
        self._sheets = [file.grid for file in (main, *neighbours)]
        corners = np.concatenate([sheet.lattice(2) for sheet in self._sheets])
        places = np.rint(main.grid.positions_of(corners)).astype(int)
        low = places.min(axis=0)
        self.grid = main.grid.part(Window(*low.tolist(), *(places.max(axis=0) - low).tolist()))
        self.bands = _common([file.bands for file in (main, *neighbours)])
        self.description, self.resampled = main.description, main.resampled
        corners = (places[::4] - low).tolist()
        tiles = [
            (file, Window(column, row, file.grid.width, file.grid.height))
            for file, (column, row) in zip((main, *neighbours), corners, strict=True)
        ]
        self._tiles = sorted(tiles, key=lambda tile: tile[0].path.name)
        self._open: list[RasterFile] = []
        self._lock = threading.Lock()

    @property
    def sheets(self) -> Sequence[Grid]:
        return self._sheets

    def read(self, window: Window) -> Cells:
        parts = [(file, at, part) for file, at in self._tiles if (part := at.meet(window))]
        if len(parts) == 1 and parts[0][2] == window:
            cells = self._read_tile(parts[0][0], window.within(parts[0][1]))
            return Cells(cells.values.astype(self.bands.dtype, copy=False), cells.mask)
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

    def _read_tile(self, file: RasterFile, window: Window) -> Cells:
        with self._lock:
            self._open = [*(other for other in self._open if other is not file), file]
            if len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()
        return file.read(window)


def _common(bands: Sequence[Bands]) -> Bands:
    """Text declares no type, so a tile of whole numbers may adjoin one with decimals."""
    decimals = [item.decimals for item in bands if item.decimals is not None]
    return replace(
        bands[0],
        dtype=np.result_type(*(item.dtype for item in bands)),
        decimals=max(decimals) if len(decimals) == len(bands) else None,
    )
