"""A raster file whose cells GDAL reads."""

import math
from typing import Any, ClassVar

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Bands, Cells, Description, Grid, Meaning, Tags, Window
from triframe.pipeline.options import Options
from triframe.readers.raster import control_points, sidecars
from triframe.readers.raster.file import RasterFile
from triframe.readers.raster.gdal import gdal
from triframe.readers.raster.tiff_structure import structure_of

_NOT_TAGS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "COLOR_PROFILE", "xml:VRT")
_PLACING_STEPS = ("fit", "helmert", "affine")


class GdalFile(RasterFile):
    """It holds the file open only from the first `read` until `close`."""

    title: ClassVar[str]
    """The format's name in messages."""
    _dataset: Any = None

    def close(self) -> None:
        if self._dataset is not None:
            with gdal(self.path):
                self._dataset.close()
                self._dataset = None

    def _open(self, *, for_cells: bool = False) -> Any:
        """The rasterio data set. Only the format's own driver may be tried."""
        raise NotImplementedError

    def _inspect(self) -> None:
        for ending in self.sidecars.keys() & sidecars.TIFFS:
            structure_of(self.sidecars[ending])
        with gdal(self.path, f"it is damaged or no {self.title}"), self._open() as dataset:
            # GDAL would open it with any driver, even at a web address.
            if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                remedy = "Remove the tag, which may stand in the .aux.xml file."
                cause = "its tag OVERVIEW_FILE names another file"
                raise InputError(cause, path=self.path, remedy=remedy)
            crs = dataset.crs or dataset.gcps[1]
            self._label(crs.to_wkt() if crs else "")
            self.grid = self._grid(dataset)
            self.bands = self._bands(dataset)
            self.description = _description(dataset)
            self.storage = dataset.tags(1, "IMAGE_STRUCTURE") | dataset.tags(ns="IMAGE_STRUCTURE")
            self.block: tuple[int, int] = dataset.block_shapes[0][::-1]
            self.overviews = self._overviews(dataset)

    def _read(self, window: Window) -> Cells:
        rows, columns = ((part.start, part.stop) for part in window.slices)
        with gdal(self.path, f"its cells from row {window.row} on cannot be read"):
            if self._dataset is None:
                self._dataset = self._open(for_cells=True)
            values = self._dataset.read(window=(rows, columns))
            if not self.description.has_mask:
                return Cells(values)
            return Cells(values, self._dataset.read_masks(1, window=(rows, columns)) > 0)

    def _overviews(self, dataset: Any) -> list[int]:
        return dataset.overviews(1) if ".ovr" in self.sidecars else []

    def _grid(self, dataset: Any) -> Grid:
        size = dataset.width, dataset.height
        grid, world = self._stated_grid(dataset), self._world_grid(*size)
        if grid and world and grid.window_of(world) != grid.whole:
            message = f"the world file disagrees with the {self.title}'s own georeference"
            self.notes.append(("world-file-ignored", f"{message}, which was used"))
        grid = grid or world
        if adjusted := control_points.adjusted_grid(self, grid, size, dataset.gcps[0]):
            grid, message = adjusted
            self.notes.append(("control-points-applied", message))
        if grid is None and _places_local_data(self.options):
            self.declared = self.height_system = None
            return Grid(*size, (0.0, 0.0), (1.0, 0.0), (0.0, -1.0))
        if grid is None and dataset.gcps[0]:
            remedy = "Rectify it first, for example with gdalwarp."
            raise InputError("only control points place it", path=self.path, remedy=remedy)
        if grid is None:
            remedy = "Place it with --fit."
            if endings := sidecars.world_endings(self.path):
                name = self.path.stem + endings[0]
                remedy = f"Put its world file {name} beside it, or place a raw scan with --fit."
            raise InputError("it has no georeference", path=self.path, remedy=remedy)
        return grid

    def _stated_grid(self, dataset: Any) -> Grid | None:
        """The georeference in the .aux.xml or in the file, before any control points."""
        if text := self.auxiliary.findtext("GeoTransform"):
            try:
                east, a, b, north, d, e = map(float, text.split(","))
            except ValueError:
                path = self.sidecars[sidecars.AUXILIARY]
                raise InputError("its GeoTransform must hold six numbers", path=path) from None
        elif not self._trusts_gdal_to_place:
            return None
        elif control_points.has_control_points(self.auxiliary):
            with gdal(self.path, GDAL_PAM_ENABLED=False), self._open() as bare:
                a, b, east, d, e, north = bare.transform[:6]
        else:
            a, b, east, d, e, north = dataset.transform[:6]
        if (a, b, east, d, abs(e), north) == (1, 0, 0, 0, 1, 0):
            return None
        return Grid(dataset.width, dataset.height, (east, north), (a, d), (b, e))

    @property
    def _trusts_gdal_to_place(self) -> bool:
        return True

    def _world_grid(self, width: int, height: int) -> Grid | None:
        found = (self.sidecars.get(ending) for ending in sidecars.world_endings(self.path))
        path = next(filter(None, found), None)
        return sidecars.read_world_file(path, width, height) if path else None

    def _has_palette(self, colours: list[str]) -> bool:
        return "palette" in colours

    def _bands(self, dataset: Any) -> Bands:
        if not dataset.count:
            raise InputError("it has no bands", path=self.path)
        if dataset.dtypes[0].startswith("complex"):
            raise InputError("its cells are complex numbers, which we do not read", path=self.path)
        if len(set(dataset.dtypes)) > 1:
            raise InputError("its bands differ in their type", path=self.path)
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
        return Bands(
            count=dataset.count,
            dtype=dtype,
            nodata=nodata,
            alpha=colours.index("alpha") if "alpha" in colours else None,
            bits=int(bits) if bits and dtype.kind == "u" else None,
            categorical=self._has_palette(colours) or bits == "1" or self.has_classes,
        )


def _places_local_data(options: Options) -> bool:
    """Then a raw scan lies as QGIS counts its cells: east is the column, north minus the row."""
    names = (step.get("step") if isinstance(step, dict) else step for step in options.steps)
    has_step = any(str(name).partition(":")[0].strip().lower() in _PLACING_STEPS for name in names)
    return bool(options.fit) or has_step or str(options.from_frame).lower() == "local"


def _description(dataset: Any) -> Description:
    palette = None
    if dataset.colorinterp[0].name == "palette":
        try:
            palette = tuple(dataset.colormap(1).values())
        except ValueError:
            raise InputError("it declares a palette, but has none") from None
    flags = {flag.name for flag in dataset.mask_flag_enums[0]}
    return Description(
        meaning=Meaning(
            colours=tuple(colour.name for colour in dataset.colorinterp),
            palette=palette,
            scales=dataset.scales,
            offsets=dataset.offsets,
            units=dataset.units,
        ),
        band_names=dataset.descriptions,
        tags=tuple(_tags(dataset, band) for band in range(dataset.count + 1)),
        colour_profile=dataset.tags(ns="COLOR_PROFILE"),
        has_mask=not flags & {"all_valid", "alpha", "nodata"},
    )


def _tags(dataset: Any, band: int) -> Tags:
    domains = [domain for domain in dataset.tag_namespaces(band) if domain not in _NOT_TAGS]
    domains = [domain for domain in domains if "vrt_sources" not in domain]
    return {domain: dataset.tags(band, domain or None) for domain in ("", *domains)}
