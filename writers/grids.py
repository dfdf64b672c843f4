"""Writes ESRI ASCII grids and XYZ grids."""

import math
from abc import abstractmethod
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar
from xml.etree.ElementTree import SubElement

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.declarations import FILL
from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.model.raster import Cells, Grid, Raster, Window
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Floats, Mask
from triframe.pipeline.support.jit import kernel
from triframe.pipeline.support.numbers import LARGEST_NUMBER, write_number
from triframe.readers.grids.ascii import AsciiGrid
from triframe.readers.grids.text_grid import USUAL_NODATA, TextGrid
from triframe.readers.grids.xyz import XyzGrid
from triframe.readers.raster import sidecars
from triframe.readers.raster.extras import Part
from triframe.writers.raster import labels
from triframe.writers.raster.cells import WINDOW_CELLS, pulled
from triframe.writers.raster.writer import Progress, RasterFileWriter, mark_carried

_LEAST_RESAMPLED_DECIMALS = 2
_REWRITTEN_ELEMENTS = ("Scale", "Offset", "NoDataValue", "Description", "UnitType")


class TextGridWriter(RasterFileWriter):
    """Text holds no scale or offset, so the values are written with them applied."""

    title: ClassVar[str]

    def _check(self, source: Raster) -> None:
        if source.bands.count > 1:
            cause = f"{self.title} holds one band, but there are {source.bands.count}"
            raise UsageError(cause, path=self.path, remedy="End the target's name in .tif.")

    def write(self, staged: Path, raster: Raster, run: Run) -> None:
        grid = raster.grid
        if grid.across[1] or grid.down[0] or grid.across[0] < 0 or grid.down[1] > 0:
            raise UsageError(
                f"{self.title} cannot be turned or flipped",
                path=self.path,
                remedy="Give --resolution for an upright grid, or end the target's name in .tif.",
            )
        self._write_all(staged, raster, run)
        mark_carried({Part.SCALE, Part.CLASSES, Part.UNITS, Part.BAND_NAMES}, run)

    @abstractmethod
    def _head(self, raster: Raster, grid: Grid) -> list[str]: ...

    @abstractmethod
    def _rows(self, raster: Raster, window: Window, values: NDArray[Any], valid: Mask) -> bytes: ...

    def _write(self, path: Path, raster: Raster, area: Window, progress: Progress) -> bool:
        newline = self.original.newline if isinstance(self.original, TextGrid) else "\n"
        windows = list(area.split(area.width, max(WINDOW_CELLS // area.width, 1)))
        is_covered = False
        with (
            path.open("wb") as file,
            closing(pulled(raster.read, windows, self.options.cores)) as results,
        ):
            file.write(
                "".join(
                    line + newline for line in self._head(raster, raster.grid.part(area))
                ).encode()
            )
            for index, (window, cells) in enumerate(results, 1):
                is_covered = is_covered or cells.mask is None or bool(cells.mask.any())
                text = self._rows(raster, window, *self._values(raster, cells))
                file.write(text.replace(b"\n", newline.encode()))
                progress(index / len(windows))
        self._write_sidecars(path, raster)
        return is_covered

    def _values(self, raster: Raster, cells: Cells) -> tuple[NDArray[Any], Mask]:
        if self.options[FILL]:
            cells = Cells(cells.values)
        valid = cells.valid(replace(raster.bands, placeholders=()))
        values, meaning = cells.values[0], raster.description.meaning
        if meaning.is_scaled:
            values = (values * np.float64(meaning.scales[0]) + meaning.offsets[0]).round(12)
        return values, np.ones(values.shape, dtype=bool) if valid is None else valid[0]

    def _texts(self, raster: Raster, values: NDArray[Any]) -> NDArray[np.bytes_]:
        """With the source's decimals if it is text, else with the digits that the type needs."""
        decimals = raster.bands.decimals if values.dtype.kind == "f" else 0
        if decimals and raster.resampled:
            decimals = max(decimals, _LEAST_RESAMPLED_DECIMALS)
        is_large = np.abs(values.astype(np.float64)).max(initial=0) >= LARGEST_NUMBER
        if decimals is None or is_large or raster.description.meaning.is_scaled:
            return values.astype("S")
        return _decimal_texts(values, decimals, decimals)

    def _write_sidecars(self, path: Path, raster: Raster) -> None:
        auxiliary = labels.lasting_auxiliary(self.original, raster)
        band = auxiliary.find("PAMRasterBand")
        if band is None:
            band = SubElement(auxiliary, "PAMRasterBand", band="1")
        for element in [e for e in band if e.tag in _REWRITTEN_ELEMENTS]:
            band.remove(element)
        description = raster.description
        for tag, texts in (
            ("Description", description.band_names),
            ("UnitType", description.meaning.units),
        ):
            if any(texts):
                SubElement(band, tag).text = texts[0]
        if not len(band):
            auxiliary.remove(band)
        # Where a Shapefile of this name owns the .prj, the label needs another place.
        source = self.original.path if self.original and self.keeps_format else self.path
        has_prj = sidecars.owns_prj(self.path) and sidecars.owns_prj(source)
        if has_prj:
            labels.write_prj(path, self.label)
        labels.write_auxiliary(path, auxiliary, None if has_prj else self.label)
        if self.original:
            labels.copy_sidecars(path, self.original, sidecars.VALUE_TABLE)


class AsciiGridWriter(TextGridWriter):
    format = "ascii-grid"
    title = "an ASCII grid"

    def _head(self, raster: Raster, grid: Grid) -> list[str]:
        (width, height), (west, south) = grid.cell_size, grid.bounds[:2]
        entries: dict[str, float] = {"ncols": grid.width, "nrows": grid.height}
        if isinstance(self.original, AsciiGrid) and self.original.header.gives_centres:
            entries |= {"xllcenter": west + width / 2, "yllcenter": south + height / 2}
        else:
            entries |= {"xllcorner": west, "yllcorner": south}
        is_square = abs(width - height) * grid.height < 1e-6 * height
        entries |= {"cellsize": width} if is_square else {"dx": width, "dy": height}
        lines = [f"{key:<13}{value:.15g}" for key, value in entries.items()]
        return [*lines, f"NODATA_value {_nodata(raster):.17g}"]

    def _rows(self, raster: Raster, window: Window, values: NDArray[Any], valid: Mask) -> bytes:
        nodata = _nodata(raster)
        is_declared = nodata == raster.bands.nodata and not raster.description.meaning.is_scaled
        # An undeclared -9999 means the same in an ASCII grid, whose default it is.
        if not is_declared and nodata != USUAL_NODATA and (values[valid] == nodata).any():
            raise OutputError(f"a value equals the nodata value {nodata:g} once it is scaled")
        texts = self._texts(raster, np.where(valid, values, values.dtype.type(0)))
        return _joined(np.where(valid, texts, f"{nodata:.17g}".encode()), " ")

    def _report_changes(self, raster: Raster, run: Run) -> None:
        super()._report_changes(raster, run)
        if any(line.startswith("dx") for line in self._head(raster, raster.grid)):
            message = (
                "its cells are not square, which ArcGIS cannot read; --resolution makes them so"
            )
            run.findings.add("beyond-usual-limit", message)


class XyzGridWriter(TextGridWriter):
    """XYZ grids: the centres of the valid cells, row by row from the north."""

    format = "xyz-grid"
    title = "an XYZ grid"

    def _head(self, raster: Raster, grid: Grid) -> list[str]:
        has_heading = isinstance(self.original, XyzGrid) and self.original.heading
        return [self._separator.join("XYZ")] if has_heading else []

    @property
    def _separator(self) -> str:
        return self.original.separator if isinstance(self.original, XyzGrid) else " "

    def _rows(self, raster: Raster, window: Window, values: NDArray[Any], valid: Mask) -> bytes:
        grid = raster.grid.part(window)
        rows, columns = np.nonzero(valid)
        # So many decimals place a cell within a millionth of its size.
        decimals = min(max(6 - math.floor(math.log10(min(grid.cell_size))), 0), 15)
        easts = grid.corner[0] + (np.arange(grid.width) + 0.5) * grid.across[0]
        norths = grid.corner[1] + (np.arange(grid.height) + 0.5) * grid.down[1]
        texts = [
            _decimal_texts(easts, decimals, 0)[columns],
            _decimal_texts(norths, decimals, 0)[rows],
            self._texts(raster, values[valid]),
        ]
        return _joined(np.stack(texts, -1), self._separator)


def _nodata(raster: Raster) -> float:
    nodata = raster.bands.nodata
    return nodata if nodata is not None and math.isfinite(nodata) else USUAL_NODATA


def _joined(texts: NDArray[np.bytes_], separator: str) -> bytes:
    """A line for each row of the array."""
    size = texts.dtype.itemsize
    padded = np.full((*texts.shape, size + 1), ord(separator), np.uint8)
    padded[..., :size] = np.ascontiguousarray(texts).view(np.uint8).reshape(*texts.shape, size)
    padded[:, -1, size] = ord("\n")
    return bytes(padded[padded != 0].tobytes())


def _decimal_texts(values: NDArray[Any], most: int, least: int) -> NDArray[np.bytes_]:
    flat = values.astype(np.float64).ravel()
    size = len(f"{np.abs(flat).max(initial=0):.0f}") + most + 3
    out = np.zeros(len(flat) * size, np.uint8)
    _write_numbers(flat, most, least, size, out)
    return out.view(f"S{size}").reshape(values.shape)


@kernel
def _write_numbers(values: Floats, most: int, least: int, size: int, out: Bytes) -> None:
    for index in range(len(values)):
        write_number(out, index * size, values[index], most, least)
