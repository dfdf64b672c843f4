"""One GeoTIFF as a raster."""

from typing import Any

from triframe.pipeline.model.errors import InputError
from triframe.readers.raster.gdal_file import GdalFile
from triframe.readers.raster.tiff_structure import MIN_IS_WHITE, structure_of

# These describe the cells' layout, or GDAL reads them as tags, frame or colour profile.
_KNOWN_TAGS = {
    *range(254, 275), *range(277, 285), 292, 293, 296, 297, 301, 305, 306,
    *range(315, 321), *range(322, 326), 330, 332, *range(338, 343), 347, *range(512, 533), 700,
    32996, 32997, 32998, 33432, 33550, 33920, 33922, 34264, 34665, 34675, 34735, 34736, 34737,
    34853, 42112, 42113, 50674, 50844, 50908, 50909,
}  # fmt: skip
_TAG_NAMES = {285: "page name", 33723: "IPTC", 34377: "Photoshop"}


class GeoTiff(GdalFile):
    title = "TIFF"

    def _inspect(self) -> None:
        self.structure = structure_of(self.path)
        if self.structure.pages > 1:
            raise InputError(
                f"it holds {self.structure.pages} images, and all but the first would be lost",
                path=self.path,
                remedy="Save each as a file of its own.",
            )
        super()._inspect()
        for tag in sorted(self.structure.tags - _KNOWN_TAGS):
            name = f" ({_TAG_NAMES[tag]})" if tag in _TAG_NAMES else ""
            self.unread.append(f"TIFF tag {tag}{name}")

    def _open(self, *, for_cells: bool = False) -> Any:
        import rasterio

        threads = self.options.cores if for_cells and "COMPRESSION" in self.storage else 1
        # World files are read by us: GDAL passes over one that it does not understand.
        sources = "PAM,INTERNAL,TABFILE"
        path = self.path.absolute()
        return rasterio.open(path, driver="GTiff", georef_sources=sources, num_threads=threads)

    def _overviews(self, dataset: Any) -> list[int]:
        return list(dataset.overviews(1))

    def _has_palette(self, colours: list[str]) -> bool:
        # GDAL presents inverted grey through a palette.
        return "palette" in colours and self.structure.photometric != MIN_IS_WHITE
