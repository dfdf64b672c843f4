"""PNG, JPEG, BMP and GIF images, which a world file or an .aux.xml places."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Cells, Window
from triframe.readers.animation import is_animated
from triframe.readers.raster import sidecars
from triframe.readers.raster.gdal_file import GdalFile
from triframe.readers.raster.reader import RasterFileReader
from triframe.readers.raster.spool import Spool

_MARKS = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"BM": "BMP", b"GIF8": "GIF"}
_ROWS_BYTES = 4 << 20


class Image(GdalFile):
    """Its rows unpack only in order, so they are spooled as far as they are asked for."""

    title = "image"
    _spool: Spool | None = None

    def _inspect(self) -> None:
        self._lock = threading.RLock()
        with self.path.open("rb") as file:
            head = file.read(4)
        # The content decides, since people rename images.
        drivers = [driver for mark, driver in _MARKS.items() if head.startswith(mark)]
        if not drivers:
            cause = "it is no PNG, JPEG, BMP or GIF image" if head else "it is empty"
            raise InputError(cause, path=self.path)
        self.driver = drivers[0]
        if is_animated(self.path, self.driver):
            if self.driver == "GIF":  # GDAL would take its frames for bands
                remedy = "Save the frame that is the map as an image of its own."
                raise InputError("it is an animated GIF", path=self.path, remedy=remedy)
            self.unread.append("the frames after the first")
        super()._inspect()

    def _open(self, *, for_cells: bool = False) -> Any:
        import rasterio

        return rasterio.open(self.path.absolute(), driver=self.driver)

    @property
    def _trusts_gdal_to_place(self) -> bool:
        """GDAL misreads a world file with decimal commas, and passes over a damaged one."""
        return not self.sidecars.keys() & sidecars.world_endings(self.path)

    def _read(self, window: Window) -> Cells:
        bands, width, has_mask = self.bands, self.grid.width, self.description.has_mask
        step = max(_ROWS_BYTES // (width * bands.count * bands.dtype.itemsize), 1)
        with self._lock:
            spool = self._spool = self._spool or Spool(width, bands.count + has_mask, bands.dtype)
            while spool.rows < window.row + window.height:
                height = min(step, self.grid.height - spool.rows)
                planes, mask = super()._read(Window(0, spool.rows, width, height))
                if mask is not None:
                    planes = np.concatenate([planes, mask[None]])
                spool.append(planes.transpose(1, 2, 0))
            planes = spool.read(window)
        return Cells(planes[: bands.count], planes[-1] > 0 if has_mask else None)

    def read_last_row(self) -> None:
        """Unpack the whole image without keeping it, which fails if it is cut short."""
        super()._read(Window(0, self.grid.height - 1, self.grid.width, 1))

    def close(self) -> None:
        with self._lock:
            super().close()
            if self._spool:
                self._spool.close()
                self._spool = None


class ImageReader(RasterFileReader):
    file_kind = Image

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """A photograph or a logo is no geodata."""
        return sidecars.is_placed_from_beside(path)


class PngReader(ImageReader):
    format = "png"
    suffixes = (".png",)


class JpegReader(ImageReader):
    format = "jpeg"
    suffixes = (".jpg", ".jpeg")


class BmpReader(ImageReader):
    format = "bmp"
    suffixes = (".bmp",)


class GifReader(ImageReader):
    format = "gif"
    suffixes = (".gif",)
