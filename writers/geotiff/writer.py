"""The GeoTIFF writer."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from triframe.pipeline.declarations import CREATION_OPTIONS, RESAMPLING, TILE_SIZE
from triframe.pipeline.model.errors import InputError, OutputError, UsageError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Cells, Grid, Raster, Window
from triframe.pipeline.raster_grid import tile_name, tiles_of
from triframe.pipeline.stages import RasterWriter, Run
from triframe.readers.geotiff import sidecars
from triframe.readers.geotiff.declarations import COG
from triframe.readers.geotiff.gdal import gdal
from triframe.readers.geotiff.reader import GeoTiffReader
from triframe.readers.geotiff.structure import structure_of
from triframe.writers.geotiff import labels
from triframe.writers.geotiff.cells import CellWriter, padded, pulled, windows_of
from triframe.writers.geotiff.encoding import (
    choose_encoding,
    is_stored_lossily,
    stored_compression,
)

Progress = Callable[[float], None]

_DOMAINS_IN_COG = {"", "RPC", "xml:XMP", "xml:ESRI"}


class GeoTiffWriter(RasterWriter):
    """Writes a raster in the manner of the GeoTIFF that it came from."""

    format = "geotiff"
    accepts = (COG, CREATION_OPTIONS)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        from rasterio.io import MemoryFile

        self.file, self.frame = run.reader_as(GeoTiffReader).file, run.routes[layers[0].name].target
        self.encoding = choose_encoding(self.file, self.options)
        if not self.options[CREATION_OPTIONS]:
            return
        # GDAL only warns of an option that it does not know, so try them on a few cells.
        grid = self.file.grid.part(Window(0, 0, 16, 16))
        cause = "GDAL refuses the creation options"
        with gdal(self.path, cause, UsageError) as warned, MemoryFile() as a, MemoryFile() as b:
            with self._create(a.name, grid, resampled=True) as dataset:
                dataset.write(self.file.bands.empty(grid.whole))
            if self.encoding.cog is not None:
                self._copy_as_cog(a.name, b.name)
        if refusals := [message for message in warned if "option" in message.lower()]:
            raise UsageError(f"{cause}: {refusals[0].split(' in ', 1)[-1]}")

    def write(self, staged: Path, raster: Raster, run: Run) -> None:
        self.staged = staged
        is_cog = self.encoding.cog is not None
        relaid = self.options[COG] or self.options[CREATION_OPTIONS]
        if not (raster.resampled or relaid or (is_cog and not is_stored_lossily(self.file))):
            self._copy(raster, run)
            return
        self._report_changes(raster, run)
        size = self.options[TILE_SIZE]
        if not size:
            self._write(self.staged, raster, raster.grid.whole, run.progress)
            return
        tiles = tiles_of(raster.grid, size)
        written = 0
        for index, tile in enumerate(tiles):
            name = tile_name(self.staged.stem, raster.grid.part(tile), self.staged.suffix)
            path = self.staged.with_name(name)
            if self._write(path, raster, tile, lambda share: None):
                written += 1
            else:
                for member in self.members(path):
                    member.unlink()
            run.progress((index + 1) / len(tiles))
        run.details["tiles"] = f"{written}, named {self.path.stem}_EAST_NORTH{self.path.suffix}"

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [member for member in GeoTiffReader.members(path) if member.exists()]

    def _copy(self, raster: Raster, run: Run) -> None:
        """Copy the bytes and change the georeference, so that not even a JPEG is touched."""
        import rasterio

        file, path = self.file, self.staged
        windows = windows_of(file.grid.whole, file.profile.block, file.bands)
        for index, window in enumerate(windows):
            file.read(window)  # damage must not pass as a converted file
            run.progress(index / len(windows))
        shutil.copyfile(file.path, path)
        for ending in file.sidecars.keys() & sidecars.TIFFS:
            shutil.copyfile(file.sidecars[ending], path.with_name(path.name + ending))
        place = labels.georeference(file, raster.grid, self.frame)
        with self._gdal(), rasterio.open(path, "r+", ignore_cog_layout_break="YES") as dataset:
            dataset.transform, dataset.crs = place["transform"], place["crs"]
        self._verify(path, may_be_sparse=True)
        labels.write_sidecars(path, file, raster.grid, self.frame, resampled=False)
        if self.encoding.cog is not None:
            message = "it is no longer cloud optimized; --cog would compress the cells anew"
            run.findings.add("layout-changed", message)

    def _write(self, path: Path, raster: Raster, area: Window, progress: Progress) -> bool:
        """Write a part of the raster, and say whether the source has any cell in it."""
        grid, is_cog = raster.grid.part(area), self.encoding.cog is not None
        plain = path.with_name(f"{path.name}.plain") if is_cog else path
        pads = self.encoding.is_lossy and raster.bands.nodata is None and raster.bands.alpha is None

        def read(window: Window) -> Cells:
            cells = raster.read(window)
            return padded(cells) if pads and raster.resampled else cells

        is_covered = False
        with self._created(plain, grid, raster.resampled) as dataset:
            writer = CellWriter(dataset, raster.bands, has_mask=self.file.profile.has_mask)
            block, from_strips = dataset.block_shapes[0][::-1], not self.file.structure.tiled
            windows = windows_of(area, block, raster.bands, from_strips=from_strips)
            with closing(pulled(read, windows, self.options.cores)) as results:
                for index, (window, cells) in enumerate(results, 1):
                    is_covered = is_covered or cells.mask is None or bool(cells.mask.any())
                    with self._gdal():
                        writer.write(window.within(area), cells)
                    progress(index / len(windows))
            if not is_cog:
                self._build_overviews(dataset)
        self._verify(plain, may_be_sparse="SPARSE_OK" in self.encoding.creation)
        if is_cog:
            with self._gdal():
                self._copy_as_cog(plain, path)
            plain.unlink()
            self._verify(path, may_be_sparse="SPARSE_OK" in self.encoding.final)
        labels.write_sidecars(path, self.file, grid, self.frame, resampled=raster.resampled)
        return is_covered

    @contextmanager
    def _created(self, path: Path, grid: Grid, resampled: bool) -> Iterator[Any]:
        with self._gdal():
            dataset = self._create(path.absolute(), grid, resampled=resampled)
        try:
            yield dataset
        finally:
            with self._gdal():
                dataset.close()

    def _create(self, path: Path | str, grid: Grid, *, resampled: bool) -> Any:
        import rasterio

        bands = self.file.bands
        dataset = rasterio.open(
            path,
            "w",
            driver="GTiff",
            width=grid.width,
            height=grid.height,
            count=bands.count,
            dtype=bands.dtype,
            nodata=bands.nodata,
            **labels.georeference(self.file, grid, self.frame),
            **self.encoding.creation,
        )
        labels.describe(dataset, self.file, resampled=resampled)
        return dataset

    def _build_overviews(self, dataset: Any) -> None:
        from rasterio.enums import Resampling

        if factors := self.file.profile.overviews:
            with self._gdal(GDAL_NUM_THREADS=self.options.cores):
                dataset.build_overviews(factors, Resampling[self._overview_resampling])

    def _copy_as_cog(self, source: Path | str, target: Path | str) -> None:
        import rasterio.shutil

        options = {"OVERVIEW_RESAMPLING": self._overview_resampling, **self.encoding.final}
        rasterio.shutil.copy(source, target, driver="COG", **options)

    @property
    def _overview_resampling(self) -> str:
        keeps_values = self.file.bands.categorical or self.options[RESAMPLING] == "nearest"
        return "nearest" if keeps_values else "average"

    def _gdal(self, **settings: object) -> AbstractContextManager[list[str]]:
        return gdal(self.path, "cannot write it", OutputError, **settings)

    def _verify(self, path: Path, *, may_be_sparse: bool) -> None:
        """A full disk can go unreported while GDAL closes a file."""
        try:
            is_whole = not structure_of(path).sparse or may_be_sparse
        except InputError:
            is_whole = False
        if not is_whole:
            raise OutputError("it was not written completely", remedy="The disk may be full.")

    def _report_changes(self, raster: Raster, run: Run) -> None:
        file, findings = self.file, run.findings
        before, after = stored_compression(file)["COMPRESS"], self.encoding.final.get("COMPRESS")
        if self.encoding.is_lossy:
            findings.add(
                "lossy-compression",
                f"the cells are compressed with {after}, which changes their values; "
                "--co COMPRESS=DEFLATE would not",
            )
        is_chosen = any(
            text.upper().startswith("COMPRESS") for text in self.options[CREATION_OPTIONS]
        )
        if after != before and not is_chosen:
            message = f"{before} cannot be written here, so the compression is {after}"
            findings.add("layout-changed", message, severity="info")
        if space := file.profile.encoding.get("SOURCE_COLOR_SPACE", "").replace("YCbCr", ""):
            findings.add("colours-converted", f"the {space} colours are written as RGB")
        if raster.resampled and "RPC" in file.profile.tags[0]:
            findings.add("rpc-dropped", "the RPC sensor model does not fit the resampled cells")
        domains = {domain for tags in file.profile.tags for domain in tags} - _DOMAINS_IN_COG
        if domains and self.encoding.cog is not None:
            names = ", ".join(sorted(domains))
            findings.add("tags-dropped", f"GDAL leaves the tags under {names} out of a COG")
        if raster.resampled and file.has_classes:
            message = "the table of classes is kept, but any counts of cells in it are the old ones"
            findings.add("class-table", message)
