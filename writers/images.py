"""Writes PNG, JPEG, BMP and GIF images, each with a world file."""

import shutil
from contextlib import AbstractContextManager
from pathlib import Path
from typing import ClassVar

from triframe.pipeline.declarations import CREATION_OPTIONS, NODATA, creation_options
from triframe.pipeline.model.errors import InputError, OutputError, UsageError
from triframe.pipeline.model.raster import Grid, Raster, Window
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.images import Image
from triframe.readers.raster import sidecars
from triframe.readers.raster.extras import Part
from triframe.readers.raster.gdal import gdal
from triframe.writers.geotiff.encoding import cell_options
from triframe.writers.geotiff.plain import create, pull_cells, verify
from triframe.writers.raster import labels
from triframe.writers.raster.writer import Progress, RasterFileWriter, mark_carried, read_through


class ImageWriter(RasterFileWriter):
    """GDAL makes these formats only as a copy, so a plain TIFF comes first."""

    accepts = (CREATION_OPTIONS,)
    driver: ClassVar[str]
    types: ClassVar[tuple[str, ...]] = ("uint8",)
    counts: ClassVar[tuple[int, ...]] = (1, 3)
    carries: ClassVar[frozenset[Part]] = frozenset(
        {Part.TAGS, Part.BAND_NAMES, Part.UNITS, Part.SCALE, Part.PALETTE, Part.CLASSES}
    )

    def _check(self, source: Raster) -> None:
        bands = source.bands
        last_is_alpha = bands.count in (2, 4)
        if bands.dtype.name not in self.types:
            lacking = f"{bands.dtype.name} cells"
        elif bands.count not in self.counts:
            lacking = f"{bands.count} bands"
        elif bands.alpha != (bands.count - 1 if last_is_alpha else None):
            lacking = f"{bands.count} bands of which the last is not the opacity"
        elif source.description.meaning.palette and Part.PALETTE not in self.carries:
            lacking = "a palette"
        else:
            return
        remedy = "End the target's name in .tif."
        raise UsageError(
            f"a {self.driver} image cannot hold {lacking}", path=self.path, remedy=remedy
        )

    def write(self, staged: Path, raster: Raster, run: Run) -> None:
        self._check(raster)
        file, is_relaid = self.original, raster.resampled or self.options[CREATION_OPTIONS]
        is_relabelled = self.options[NODATA] is not None
        if (
            isinstance(file, Image)
            and file.driver == self.driver
            and not (is_relaid or is_relabelled)
        ):
            read_through(file, (file.grid.width, 1), run.progress)
            shutil.copyfile(file.path, staged)
            labels.copy_sidecars(staged, file, sidecars.TIFFS)
            labels.write_auxiliary(staged, labels.lasting_auxiliary(file, raster), self.label)
            self._place(staged, raster.grid)
            mark_carried(set(Part), run)
        else:
            self._write_all(staged, raster, run)
            mark_carried(self.carries, run)

    def _write(self, path: Path, raster: Raster, area: Window, progress: Progress) -> bool:
        grid, plain = raster.grid.part(area), path.with_name(f"{path.name}.plain").absolute()
        creation = cell_options(raster, None) | {"BIGTIFF": "IF_SAFER"}
        with self._gdal():
            dataset = create(plain, raster, grid, self.label, creation)
        try:
            is_covered = pull_cells(
                dataset,
                raster,
                area,
                lambda share: progress(share * 0.7),
                target=self.path,
                threads=self.options.cores,
                is_lossy=self.driver == "JPEG",
                from_strips=True,
            )
        finally:
            with self._gdal():
                dataset.close()
        verify(plain, may_be_sparse=False)
        if len(auxiliary := labels.lasting_auxiliary(self.original, raster)):
            labels.write_auxiliary(plain, auxiliary)
        self._encode(plain, path.absolute(), raster)
        for member in self.members(plain):
            member.unlink()
        # GDAL has put there what the format cannot hold. The world file alone is to place it.
        auxiliary = sidecars.read_auxiliary(sidecars.sidecars_of(path).get(sidecars.AUXILIARY))
        labels.prune(auxiliary, raster.resampled)
        labels.write_auxiliary(path, auxiliary, self.label)
        self._place(path, grid)
        self._verify(path)
        return is_covered

    def _encode(self, plain: Path, path: Path, raster: Raster) -> None:
        import rasterio
        import rasterio.shutil

        options = self._defaults(raster) | creation_options(self.options[CREATION_OPTIONS])
        view = plain.with_name(f"{plain.name}.vrt")
        with self._gdal() as warned:
            rasterio.shutil.copy(plain, view, driver="VRT")
            # A TIFF's palette is padded, and has no opacity.
            if palette := raster.description.meaning.palette:
                with rasterio.open(view, "r+") as dataset:
                    dataset.write_colormap(1, dict(enumerate(palette)))
            rasterio.shutil.copy(view, path, driver=self.driver, **options)
        view.unlink()
        if refusals := [message for message in warned if "option" in message.lower()]:
            raise UsageError(
                f"GDAL refuses the creation options: {refusals[0].split(' in ', 1)[-1]}"
            )

    def _defaults(self, raster: Raster) -> dict[str, str]:
        return {}

    def _place(self, path: Path, grid: Grid) -> None:
        endings = sidecars.world_endings(path)
        labels.write_world_files(path, grid, self._own_sidecars(endings) or [endings[0]])
        if self._own_sidecars([".prj"]):
            labels.write_prj(path, self.label)
        if self.original:
            labels.copy_sidecars(path, self.original, sidecars.VALUE_TABLE)

    def _verify(self, path: Path) -> None:
        """A full disk can go unreported while GDAL closes a file."""
        try:
            image = Image(path, Options())
            try:
                image.read_last_row()
            finally:
                image.close()
        except InputError:
            cause = "it was not written completely"
            raise OutputError(cause, remedy="The disk may be full.") from None

    def _gdal(self) -> AbstractContextManager[list[str]]:
        return gdal(self.path, "cannot write it", OutputError)


class PngWriter(ImageWriter):
    format, driver = "png", "PNG"
    types, counts = ("uint8", "uint16"), (1, 2, 3, 4)
    carries = ImageWriter.carries | {Part.PALETTE_OPACITY, Part.COLOUR_PROFILE}

    def _defaults(self, raster: Raster) -> dict[str, str]:
        bits = {"NBITS": str(raster.bands.bits)} if raster.bands.bits in (1, 2, 4) else {}
        return bits | _icc_profile(raster)


class JpegWriter(ImageWriter):
    format, driver = "jpeg", "JPEG"
    carries = ImageWriter.carries - {Part.PALETTE} | {Part.COLOUR_PROFILE}

    def _defaults(self, raster: Raster) -> dict[str, str]:
        return {"QUALITY": "95"} | _icc_profile(raster)

    def _report_changes(self, raster: Raster, run: Run) -> None:
        super()._report_changes(raster, run)
        is_jpeg = isinstance(self.original, Image) and self.original.driver == self.driver
        ways = "a .tif or .png target" + (", or --raster-method shift," if is_jpeg else "")
        message = (
            f"the cells are compressed with JPEG, which changes their values; {ways} would not"
        )
        run.findings.add("lossy-compression", message)


class BmpWriter(ImageWriter):
    format, driver = "bmp", "BMP"


class GifWriter(ImageWriter):
    format, driver = "gif", "GIF"
    counts = (1,)


def _icc_profile(raster: Raster) -> dict[str, str]:
    profile = raster.description.colour_profile
    return {key: profile[key] for key in profile.keys() & {"SOURCE_ICC_PROFILE"}}
