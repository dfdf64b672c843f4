"""What ASCII and XYZ grids share: text declares no type, and can only be read from its start."""

import threading
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from triframe.pipeline.model.raster import Bands, Cells, Description, Meaning, Window
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import read_number
from triframe.readers.raster.file import RasterFile
from triframe.readers.raster.spool import Spool

USUAL_NODATA = -9999
_MOST_DECIMALS = 9


@dataclass
class Digits:
    """What the values seen so far need to be held without loss."""

    decimals: int = 0
    largest: float = 0.0
    are_float32: bool = True

    def add(self, values: Floats) -> None:
        """The values are finite."""
        self.largest = float(np.abs(values).max(initial=self.largest))
        with np.errstate(over="ignore", invalid="ignore"):
            if self.are_float32:  # as GDAL writes them, with all their binary digits
                self.are_float32 = np.allclose(values.astype(np.float32), values, 1e-15, 0)
            while self.decimals <= _MOST_DECIMALS and not np.allclose(
                values.round(self.decimals), values, 1e-15, 0
            ):
                self.decimals += 1

    def bands(self, nodata: float | None) -> Bands:
        steps = self.largest * 10.0 ** min(self.decimals, _MOST_DECIMALS)
        decimals = self.decimals if self.decimals <= _MOST_DECIMALS and steps < 1e15 else None
        candidates: list[tuple[bool, Any]] = [
            (decimals == 0 and steps < 2**31, np.int32),
            (self.are_float32 or (decimals is not None and steps < 2**23), np.float32),
        ]
        for fits, dtype in candidates:
            bands = Bands(count=1, dtype=np.dtype(dtype), decimals=decimals)
            if fits and (nodata is None or bands.can_hold(nodata)):
                return replace(bands, nodata=nodata)
        return Bands(count=1, dtype=np.dtype(np.float64), nodata=nodata, decimals=decimals)


class TextGrid(RasterFile):
    """Its values are spooled as floats, with NaN for the empty ones."""

    newline = "\n"
    _spool: Spool | None = None

    @abstractmethod
    def _parse(self) -> tuple[Spool, Bands]:
        """Read the whole file, and set the grid."""

    def _inspect(self) -> None:
        self._lock = threading.Lock()
        self._label("")
        self._spool, bands = self._parse()
        self._parsed = self.bands = replace(bands, categorical=self.has_classes)
        band = self.auxiliary.find("PAMRasterBand")
        if band is not None:
            self.description = _description(band)

    def _read(self, window: Window) -> Cells:
        with self._lock:
            self._spool = self._spool or self._parse()[0]
            values = self._spool.read(window)
        values[np.isnan(values)] = self._parsed.fill
        return Cells(values.astype(self.bands.dtype, copy=False))

    def close(self) -> None:
        with self._lock:
            if self._spool:
                self._spool.close()
                self._spool = None

    @property
    def kind_of_cells(self) -> str:
        return f"{self.bands.nodata is not None and float(self.bands.nodata)} {self.has_classes}"


def _description(band: Element) -> Description:
    """What the .aux.xml says of the values."""
    scale, offset = (read_number(band.findtext(name, "").strip()) for name in ("Scale", "Offset"))
    meaning = Meaning(
        scales=(scale or 1.0,), offsets=(offset or 0.0,), units=(band.findtext("UnitType"),)
    )
    return Description(meaning=meaning, band_names=(band.findtext("Description"),))
