"""Point lists whose points are the centres of a regular grid's cells."""

import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.raster import MOST_CELLS_ACROSS, Bands, Grid
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import decode_file, text_lines
from triframe.readers.grids.text_grid import USUAL_NODATA, Digits, TextGrid
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.reader import PointListReader
from triframe.readers.raster.file import check_size
from triframe.readers.raster.reader import RasterFileReader
from triframe.readers.raster.spool import Spool

_MOST_OFF = 0.02
"""In cells: coordinates are rounded in the text."""
_LEAST_FILLED = 0.01
_POINTS = 1 << 17
_REMEDY = "It converts as a point list, to a target such as .xyz or .csv, without --as-raster."


class XyzGrid(TextGrid):
    """The points may come in any order, and some may be missing."""

    def _parse(self) -> tuple[Spool, Bands]:
        digits = Digits(decimals=self._note_style())
        with tempfile.TemporaryFile() as points:
            easts, norths, count = self._gather(points, digits)
            self.grid = self._grid(easts, norths, count)
            spool = Spool(self.grid.width, 1, np.dtype(np.float64))
            try:
                self._scatter(points, spool)
            except BaseException:
                spool.close()
                raise
        return spool, digits.bands(USUAL_NODATA)

    def _note_style(self) -> int:
        """Note heading, separator and line end. Give 1 if the heights show decimals, else 0."""
        with self.path.open("rb") as file:
            head = decode_file(file.read(4096))
        lines = [line.strip() for line in text_lines(head) if line.strip()] or [""]
        row = lines[len(lines) // 2]
        self.newline = "\r\n" if "\r\n" in head else "\n"
        self.separator = next((mark for mark in ";\t " if mark in row.replace(", ", ",")), ",")
        is_plain = re.fullmatch(r"(?i)\W*[xey]\w*\W+[ynx]\w*\W+[zh]\w*\W*", lines[0])
        self.heading = lines[0] if is_plain else None
        return int(bool(re.search(r"[.,]\d+\"?$", row.rpartition(self.separator)[2])))

    def _gather(self, points: IO[bytes], digits: Digits) -> tuple[Floats, Floats, int]:
        """Keep the points, and give the distinct easts and norths."""
        axes, count, lacking = [np.empty(0), np.empty(0)], 0, 0
        with closing(PointListReader(self.path, self.options)) as reader:
            (layer,) = reader.layers()
            if not layer.has_z:
                raise self._irregular("its points have no heights")
            self.unread = [f"column {name}" for name in layer.schema.names]
            for batch in reader.batches(Run(reader, self.options)):
                heights = batch.points[:, 2]
                lacking += int(np.isnan(heights).sum())
                digits.add(heights[np.isfinite(heights) & (heights != USUAL_NODATA)])
                axes = [np.union1d(axes[k], batch.points[:, k]) for k in (0, 1)]
                if max(map(len, axes)) > MOST_CELLS_ACROSS:
                    raise self._irregular("its points are scattered")
                points.write(np.ascontiguousarray(batch.points, np.float64).tobytes())
                count += len(heights)
        if lacking:
            message = f"{lacking} points have no number as their height, so their cells are empty"
            self.notes = [("height-not-a-number", message)]
        return axes[0], axes[1], count

    def _grid(self, easts: Floats, norths: Floats, count: int) -> Grid:
        if min(len(easts), len(norths)) < 2:
            raise self._irregular("it has fewer than two rows or columns")
        (columns, width), (rows, height) = self._steps(easts), self._steps(norths)
        if count < columns * rows * _LEAST_FILLED:
            raise self._irregular("its points are scattered")
        corner = (float(easts[0]) - width / 2, float(norths[-1]) + height / 2)
        grid = Grid(columns, rows, corner, (width, 0.0), (0.0, -height))
        check_size(grid, self.path)
        return grid

    def _steps(self, values: Floats) -> tuple[int, float]:
        """The number and the size of the cells along one axis."""
        gaps = np.diff(values)
        usual = gaps[gaps < 1.5 * gaps.min()].mean()
        if not values[-1] - values[0] < usual * MOST_CELLS_ACROSS:
            raise self._irregular("its points are scattered")
        numbers = np.concatenate([[0], np.rint(gaps / usual).cumsum()])
        step = float(f"{(values[-1] - values[0]) / numbers[-1]:.9g}")
        off = np.abs(values - values[0] - numbers * step)
        if off.max() > _MOST_OFF * step:
            raise self._irregular(f"{values[off.argmax()]:.10g} is not on steps of {step:.6g}")
        return int(numbers[-1]) + 1, step

    def _scatter(self, points: IO[bytes], spool: Spool) -> None:
        grid = self.grid
        for window in grid.whole.split(grid.width, max(_POINTS // grid.width, 1)):
            spool.append(np.full((window.height, window.width), np.nan))
        spool.file.flush()
        with mmap.mmap(spool.file.fileno(), 0) as mapped:
            twice = _place(np.frombuffer(mapped), _stored(points), grid)
        if twice:
            raise self._irregular(f"the point at {position_text(*twice)} has two heights")

    def _irregular(self, reason: str) -> InputError:
        return InputError(f"it is no regular grid: {reason}", path=self.path, remedy=_REMEDY)


def _stored(points: IO[bytes]) -> Iterator[Floats]:
    points.seek(0)
    while data := points.read(_POINTS * 24):
        yield np.frombuffer(data).reshape(-1, 3)


def _place(cells: Floats, parts: Iterator[Floats], grid: Grid) -> tuple[float, float] | None:
    """Put the heights into the cells. Give the first point that contradicts another."""
    for points in parts:
        points = points[np.isfinite(points[:, 2])]
        columns, rows = grid.positions_of(points).astype(np.int64).T
        index, heights = rows * grid.width + columns, points[:, 2]
        earlier = cells[index]
        cells[index] = heights
        differs = (cells[index] != heights) | (~np.isnan(earlier) & (earlier != heights))
        if differs.any():
            east, north = points[differs.argmax(), :2].tolist()
            return east, north
    return None


class XyzGridReader(RasterFileReader):
    format = "xyz-grid"
    suffixes = (".xyz",)
    accepts = (ENCODING, COLUMNS)
    file_kind = XyzGrid

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """It is a point list, unless a raster is asked for."""
        return False

    @classmethod
    def may_hold_raster(cls, path: Path) -> bool:
        return True
