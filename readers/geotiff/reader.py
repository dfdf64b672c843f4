"""The GeoTIFF reader."""

from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.raster.reader import RasterFileReader
from triframe.readers.raster.sidecars import is_placed_from_beside
from triframe.readers.raster.tiff_structure import structure_of

_PLACING_TAGS = {33550, 33920, 33922, 34264}


class GeoTiffReader(RasterFileReader):
    """GeoTIFF, and plain TIFF with a world file."""

    format = "geotiff"
    suffixes = (".tif", ".tiff")
    file_kind = GeoTiff

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """A scanned letter is no geodata. A damaged file may be, so its conversion has to fail."""
        try:
            return is_placed_from_beside(path) or bool(structure_of(path).tags & _PLACING_TAGS)
        except InputError:
            return True
