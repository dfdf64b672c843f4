"""One GeoTIFF as a raster."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import (
    MOST_CELLS,
    MOST_CELLS_ACROSS,
    Bands,
    Cells,
    Grid,
    Raster,
    Window,
)
from triframe.pipeline.support.text import decode_file
from triframe.readers.geotiff import sidecars
from triframe.readers.geotiff.gdal import gdal
from triframe.readers.geotiff.structure import MIN_IS_WHITE, structure_of

Tags = dict[str, dict[str, str]]
"""By GDAL's metadata domain; the usual one is named ""."""

_CLASS_ELEMENTS = {"CategoryNames", "GDALRasterAttributeTable"}
_NOT_TAGS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "COLOR_PROFILE")


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """How values are to be read. Tiles of one mosaic agree in it."""

    colours: tuple[Any, ...]
    palette: tuple[tuple[int, ...], ...] | None
    scales: tuple[float, ...]
    offsets: tuple[float, ...]
    units: tuple[str | None, ...]


@dataclass(frozen=True, kw_only=True)
class Profile:
    """All that a file says besides its cells and their place."""

    meaning: Meaning
    descriptions: tuple[str | None, ...]
    tags: list[Tags]
    """The data set's, then each band's."""
    encoding: dict[str, str]
    """What GDAL reports on compression, interleaving and layout."""
    colour_profile: dict[str, str]
    block: tuple[int, int]
    """Width and height."""
    overviews: list[int]
    has_mask: bool


class GeoTiff(Raster):
    """Holds the file open only from the first `read` until `close`."""

    def __init__(self, path: Path, cores: int = 1) -> None:
        self.path, self.cores = path, cores
        self._dataset: Any = None
        self.sidecars = sidecars.sidecars_of(path)
        self.structure = structure_of(path)
        if self.structure.pages > 1:
            raise InputError(
                f"it holds {self.structure.pages} images, and all but the first would be lost",
                path=path,
                remedy="Save each as a file of its own.",
            )
        for ending in self.sidecars.keys() & sidecars.TIFFS:
            structure_of(self.sidecars[ending])
        self.auxiliary = sidecars.read_auxiliary(self.sidecars.get(sidecars.AUXILIARY))
        with gdal(path), self._open() as dataset:
            # GDAL would open it with any driver, even at a web address.
            if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                remedy = "Remove the tag, which may stand in the .aux.xml file."
                raise InputError(
                    "its tag OVERVIEW_FILE names another file", path=path, remedy=remedy
                )
            self.grid = self._grid(dataset)
            self.bands = self._bands(dataset)
            self.profile = _profile(dataset)
            self.wkt: str = dataset.crs.to_wkt() if dataset.crs else ""
        self.declared = frame_of_wkt(self.wkt)
        if self.declared is None and ".prj" in self.sidecars:
            self.declared = frame_of_wkt(decode_file(sidecars.small_file(self.sidecars[".prj"])))

    def read(self, window: Window) -> Cells:
        rows, columns = ((part.start, part.stop) for part in window.slices)
        with gdal(self.path, f"its cells from row {window.row} on cannot be read"):
            if self._dataset is None:
                compressed = "COMPRESSION" in self.profile.encoding
                self._dataset = self._open(num_threads=self.cores if compressed else 1)
            values = self._dataset.read(window=(rows, columns))
            if not self.profile.has_mask:
                return Cells(values)
            return Cells(values, self._dataset.read_masks(1, window=(rows, columns)) > 0)

    def close(self) -> None:
        if self._dataset is not None:
            with gdal(self.path):
                self._dataset.close()
                self._dataset = None

    @property
    def has_classes(self) -> bool:
        """Whether a sidecar says what each value stands for."""
        names = {element.tag for element in self.auxiliary.iterfind("*/*")}
        return ".vat.dbf" in self.sidecars or bool(names & _CLASS_ELEMENTS)

    @cached_property
    def world_grid(self) -> Grid | None:
        return self._world_grid(self.grid.width, self.grid.height)

    def _world_grid(self, width: int, height: int) -> Grid | None:
        ending = next((ending for ending in sidecars.WORLD if ending in self.sidecars), None)
        return sidecars.read_world_file(self.sidecars[ending], width, height) if ending else None

    def _open(self, **options: Any) -> Any:
        import rasterio

        # World files are read here instead: GDAL passes over one that it does not understand.
        sources = "PAM,INTERNAL,TABFILE"
        return rasterio.open(
            self.path.absolute(), driver="GTiff", georef_sources=sources, **options
        )

    def _grid(self, dataset: Any) -> Grid:
        a, b, east, d, e, north = dataset.transform[:6]
        grid: Grid | None = Grid(dataset.width, dataset.height, (east, north), (a, d), (b, e))
        if (a, b, east, d, abs(e), north) == (1, 0, 0, 0, 1, 0):
            grid = self._world_grid(dataset.width, dataset.height)
        if grid is None and dataset.gcps[0]:
            remedy = "Rectify it first, for example with gdalwarp."
            raise InputError("only control points place it", path=self.path, remedy=remedy)
        if grid is None:
            remedy = f"Put its world file {self.path.stem}.tfw beside it."
            raise InputError("it has no georeference", path=self.path, remedy=remedy)
        if grid.is_too_large:
            raise InputError(
                f"it has {grid.width} x {grid.height} cells; the limits are "
                f"{MOST_CELLS_ACROSS} a side and {MOST_CELLS:.0e} in all",
                path=self.path,
            )
        numbers = (*grid.corner, *grid.across, *grid.down)
        is_finite = all(abs(number) < 1e10 for number in numbers)
        if not is_finite or not abs(grid.cell_area) > 1e-6 * max(*grid.cell_size, 1e-7) ** 2:
            raise InputError(f"its georeference is impossible: {numbers}", path=self.path)
        return grid

    def _bands(self, dataset: Any) -> Bands:
        if dataset.dtypes[0].startswith("complex"):
            raise InputError("its cells are complex numbers, which we do not read", path=self.path)
        if len(set(map(repr, dataset.nodatavals))) > 1:
            raise InputError(
                "its bands differ in their nodata value, which a GeoTIFF cannot hold",
                path=self.path,
                remedy="Give all bands the same one.",
            )
        dtype, nodata = np.dtype(dataset.dtypes[0]), dataset.nodata
        if nodata is not None and dtype.kind != "f":
            limits = np.iinfo(dtype)
            # As a float, the greatest 64-bit integer rounds up.
            is_whole = math.isfinite(nodata) and nodata == int(nodata)
            nodata = min(int(nodata), limits.max) if is_whole else None
        bits = dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS")
        colours = [colour.name for colour in dataset.colorinterp]
        # GDAL presents inverted grey through a palette.
        has_palette = "palette" in colours and self.structure.photometric != MIN_IS_WHITE
        return Bands(
            count=dataset.count,
            dtype=dtype,
            nodata=nodata,
            alpha=colours.index("alpha") if "alpha" in colours else None,
            bits=int(bits) if bits and dtype.kind == "u" else None,
            categorical=has_palette or bits == "1" or self.has_classes,
        )


def _profile(dataset: Any) -> Profile:
    palette = None
    if dataset.colorinterp[0].name == "palette":
        palette = tuple(dataset.colormap(1).values())
    flags = {flag.name for flag in dataset.mask_flag_enums[0]}
    return Profile(
        meaning=Meaning(
            colours=dataset.colorinterp,
            palette=palette,
            scales=dataset.scales,
            offsets=dataset.offsets,
            units=dataset.units,
        ),
        descriptions=dataset.descriptions,
        tags=[_tags(dataset, band) for band in range(dataset.count + 1)],
        encoding=dataset.tags(1, "IMAGE_STRUCTURE") | dataset.tags(ns="IMAGE_STRUCTURE"),
        colour_profile=dataset.tags(ns="COLOR_PROFILE"),
        block=dataset.block_shapes[0][::-1],
        overviews=dataset.overviews(1),
        has_mask=not flags & {"all_valid", "alpha", "nodata"},
    )


def _tags(dataset: Any, band: int) -> Tags:
    domains = [domain for domain in dataset.tag_namespaces(band) if domain not in _NOT_TAGS]
    return {domain: dataset.tags(band, domain or None) for domain in ("", *domains)}
