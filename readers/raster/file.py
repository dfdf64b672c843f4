"""What every raster file has, whatever its format."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

from triframe.pipeline.declarations import NODATA
from triframe.pipeline.model.crs import HeightSystem, frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.raster import (
    MOST_CELLS,
    MOST_CELLS_ACROSS,
    Bands,
    Cells,
    Grid,
    Raster,
    Window,
)
from triframe.pipeline.options import Options
from triframe.pipeline.support.text import decode_file
from triframe.readers.raster import sidecars

_CLASS_ELEMENTS = {"CategoryNames", "GDALRasterAttributeTable"}


class RasterFile(Raster):
    """It holds nothing open after `close`, and can still be read again."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.sidecars = sidecars.sidecars_of(path)
        self.auxiliary = sidecars.read_auxiliary(self.sidecars.get(sidecars.AUXILIARY))
        self.declared: Frame | None = None
        self.height_system: HeightSystem | None = None
        self.storage: dict[str, str] = {}
        """What GDAL reports on compression, interleaving and layout."""
        self.overviews: list[int] = []
        self.unread: list[str] = []
        """Names the content that only a copy of its bytes keeps."""
        self.notes: list[tuple[str, str]] = []
        """Findings that arose while it was opened: code and message."""
        self._former_nodata: Bands | None = None
        try:
            self._inspect()
            self._check_grid()
            self._declare_nodata(options[NODATA])
        except BaseException:
            self.close()
            raise

    def read(self, window: Window) -> Cells:
        cells = self._read(window)
        if self._former_nodata and (valid := cells.valid(self._former_nodata)) is not None:
            cells.values[~valid] = self.bands.fill
        return cells

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _inspect(self) -> None:
        """Set the grid, the bands and the labels."""

    @abstractmethod
    def _read(self, window: Window) -> Cells: ...

    @property
    def kind_of_cells(self) -> str:
        """Tiles of one mosaic agree in it. It is text, since nodata may be NaN."""
        return repr(self.bands)

    @property
    def has_classes(self) -> bool:
        """Whether a sidecar says what each value stands for."""
        names = {element.tag for element in self.auxiliary.iterfind("*/*")}
        return ".vat.dbf" in self.sidecars or bool(names & _CLASS_ELEMENTS)

    def _label(self, wkt: str) -> None:
        """Take frame and height system from the file's own label, or else from a sidecar's."""
        prj = self.sidecars.get(".prj")
        for text in (
            wkt,
            self.auxiliary.findtext("SRS") or "",
            self.auxiliary.findtext(".//GeodataXform//WKT") or "",
            decode_file(sidecars.small_file(prj)) if prj else "",
        ):
            if frame := frame_of_wkt(text):
                self.declared, self.height_system = frame, height_system_of_wkt(text)
                return

    def _check_grid(self) -> None:
        grid = self.grid
        check_size(grid, self.path)
        numbers = (*grid.corner, *grid.across, *grid.down)
        is_finite = all(abs(number) < 1e10 for number in numbers)
        if not is_finite or not abs(grid.cell_area) > 1e-6 * max(*grid.cell_size, 1e-7) ** 2:
            raise InputError(f"its georeference is impossible: {numbers}", path=self.path)

    def _declare_nodata(self, value: float | None) -> None:
        """Cells with a nodata value that is declared already take the given one."""
        bands = self.bands
        if value is None or value == bands.nodata:
            return
        if not bands.can_hold(value):
            cause = f"--nodata {value:.10g} is no value that its {bands.dtype.name} cells can hold"
            raise UsageError(cause, path=self.path)
        if bands.nodata is not None:
            self._former_nodata, self.resampled = replace(bands, alpha=None), True
        self.bands = replace(bands, nodata=value if bands.dtype.kind == "f" else int(value))


def check_size(grid: Grid, path: Path) -> None:
    if grid.is_too_large:
        raise InputError(
            f"it has {grid.width} x {grid.height} cells; the limits are "
            f"{MOST_CELLS_ACROSS} a side and {MOST_CELLS:.0e} in all",
            path=path,
        )
