"""The GeoTIFF writer."""

import shutil
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from triframe.pipeline.declarations import CREATION_OPTIONS, NODATA
from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.model.raster import Grid, Raster, Window
from triframe.pipeline.stages import Run
from triframe.readers.geotiff.declarations import COG
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.raster import sidecars
from triframe.readers.raster.extras import Part
from triframe.readers.raster.gdal import gdal
from triframe.writers.geotiff.encoding import choose_encoding, is_stored_lossily, stored_compression
from triframe.writers.geotiff.plain import create, pull_cells, verify
from triframe.writers.raster import labels
from triframe.writers.raster.writer import Progress, RasterFileWriter, mark_carried, read_through

_DOMAINS_IN_COG = {"", "RPC", "xml:XMP", "xml:ESRI"}


class GeoTiffWriter(RasterFileWriter):
    """GeoTIFF from any raster. One from a TIFF keeps that file's layout."""

    format = "geotiff"
    accepts = (COG, CREATION_OPTIONS)

    def _check(self, source: Raster) -> None:
        from rasterio.io import MemoryFile

        self.tiff = self.original if isinstance(self.original, GeoTiff) else None
        self.encoding = choose_encoding(source, self.tiff, self.options)
        self._overview_resampling = "nearest"
        if not self.options[CREATION_OPTIONS]:
            return
        # GDAL only warns of an option that it does not know, so try them on a few cells.
        grid = source.grid.part(Window(0, 0, 16, 16))
        cause = "GDAL refuses the creation options"
        with gdal(self.path, cause, UsageError) as warned, MemoryFile() as a, MemoryFile() as b:
            with create(a.name, source, grid, self.label, self.encoding.creation) as dataset:
                dataset.write(source.bands.empty(grid.whole))
            if self.encoding.cog is not None:
                self._copy_as_cog(a.name, b.name)
        if refusals := [message for message in warned if "option" in message.lower()]:
            raise UsageError(f"{cause}: {refusals[0].split(' in ', 1)[-1]}")

    def write(self, staged: Path, raster: Raster, run: Run) -> None:
        self.encoding = choose_encoding(raster, self.tiff, self.options)
        if not raster.bands.categorical and run.details.get("resampling") != "nearest":
            self._overview_resampling = "average"
        is_relaid = raster.resampled or self.options[COG] or self.options[CREATION_OPTIONS]
        is_cog = self.encoding.cog is not None
        if self.tiff and not is_relaid and (not is_cog or is_stored_lossily(self.tiff)):
            self._copy(staged, self.tiff, raster, run)
            mark_carried(set(Part), run)
        else:
            self._write_all(staged, raster, run)
            mark_carried(set(Part) - {Part.PALETTE_OPACITY, Part.UNREAD}, run)

    def _copy(self, path: Path, file: GeoTiff, raster: Raster, run: Run) -> None:
        """Copy the bytes and change the georeference, so that not even a JPEG is touched."""
        import rasterio

        read_through(file, file.block, run.progress)
        shutil.copyfile(file.path, path)
        labels.copy_sidecars(path, file, sidecars.TIFFS)
        place = labels.georeference(raster.grid, self.label)
        with self._gdal(), rasterio.open(path, "r+", ignore_cog_layout_break="YES") as dataset:
            dataset.transform, dataset.crs = place["transform"], place["crs"]
            if self.options[NODATA] is not None:
                dataset.nodata = raster.bands.nodata
        verify(path, may_be_sparse=True)
        self._write_sidecars(path, raster, raster.grid)
        if self.encoding.cog is not None:
            message = "it is no longer cloud optimized; --cog would compress the cells anew"
            run.findings.add("layout-changed", message)

    def _write(self, path: Path, raster: Raster, area: Window, progress: Progress) -> bool:
        grid, is_cog = raster.grid.part(area), self.encoding.cog is not None
        plain = path.with_name(f"{path.name}.plain") if is_cog else path
        with self._gdal():
            dataset = create(plain.absolute(), raster, grid, self.label, self.encoding.creation)
        try:
            is_covered = pull_cells(
                dataset,
                raster,
                area,
                progress,
                target=self.path,
                threads=self.options.cores,
                is_lossy=self.encoding.is_lossy,
                from_strips=self.tiff is not None and not self.tiff.structure.tiled,
            )
            if not is_cog:
                self._build_overviews(dataset)
        finally:
            with self._gdal():
                dataset.close()
        verify(plain, may_be_sparse="SPARSE_OK" in self.encoding.creation)
        if is_cog:
            with self._gdal():
                self._copy_as_cog(plain, path)
            plain.unlink()
            verify(path, may_be_sparse="SPARSE_OK" in self.encoding.final)
        self._write_sidecars(path, raster, grid)
        return is_covered

    def _write_sidecars(self, path: Path, raster: Raster, grid: Grid) -> None:
        """Write the kinds that the source has, for the programs that rely on them."""
        labels.write_world_files(path, grid, self._own_sidecars(sidecars.world_endings(path)))
        if self._own_sidecars([".prj"]):
            labels.write_prj(path, self.label)
        if self.original:
            labels.copy_sidecars(path, self.original, sidecars.VALUE_TABLE)
        if len(auxiliary := labels.lasting_auxiliary(self.original, raster)):
            labels.write_auxiliary(path, auxiliary)

    def _build_overviews(self, dataset: Any) -> None:
        from rasterio.enums import Resampling

        if self.original and (factors := self.original.overviews):
            with self._gdal(GDAL_NUM_THREADS=self.options.cores):
                dataset.build_overviews(factors, Resampling[self._overview_resampling])

    def _copy_as_cog(self, source: Path | str, target: Path | str) -> None:
        import rasterio.shutil

        options = {"OVERVIEW_RESAMPLING": self._overview_resampling, **self.encoding.final}
        rasterio.shutil.copy(source, target, driver="COG", **options)

    def _gdal(self, **settings: object) -> AbstractContextManager[list[str]]:
        return gdal(self.path, "cannot write it", OutputError, **settings)

    def _report_changes(self, raster: Raster, run: Run) -> None:
        super()._report_changes(raster, run)
        findings, after = run.findings, self.encoding.final.get("COMPRESS")
        before = stored_compression(self.tiff)["COMPRESS"] if self.tiff else after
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
        domains = {domain for tags in raster.description.tags for domain in tags} - _DOMAINS_IN_COG
        if domains and self.encoding.cog is not None:
            names = ", ".join(sorted(domains))
            findings.add("tags-dropped", f"GDAL leaves the tags under {names} out of a COG")
