"""Pulls a part of a raster into a TIFF."""

from contextlib import closing
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.raster import Cells, Grid, Raster, Window
from triframe.readers.raster.gdal import gdal
from triframe.readers.raster.tiff_structure import structure_of
from triframe.writers.raster import labels
from triframe.writers.raster.cells import CellWriter, padded, pulled, windows_of
from triframe.writers.raster.writer import Progress


def create(
    path: Path | str, raster: Raster, grid: Grid, label: labels.Label, creation: dict[str, str]
) -> Any:
    """An open data set with all but its cells."""
    import rasterio

    bands, palette = raster.bands, raster.description.meaning.palette
    dataset = rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=grid.width,
        height=grid.height,
        count=bands.count,
        dtype=bands.dtype,
        nodata=bands.nodata,
        **labels.georeference(grid, label),
        **creation,
    )
    # A 1-bit image reports a black and white palette without having one.
    if palette and creation.get("PHOTOMETRIC", "").upper() == "PALETTE":
        dataset.write_colormap(1, dict(enumerate(palette)))
    labels.describe(dataset, raster.description, resampled=raster.resampled)
    return dataset


def pull_cells(
    dataset: Any,
    raster: Raster,
    area: Window,
    progress: Progress,
    *,
    target: Path,
    threads: int,
    is_lossy: bool,
    from_strips: bool,
) -> bool:
    """Say whether the source has any cell in the area."""
    bands = raster.bands
    is_black = bands.nodata is None and bands.alpha is None and bands.fill_values is None

    def read(window: Window) -> Cells:
        cells = raster.read(window)
        return padded(cells) if is_lossy and is_black and raster.resampled else cells

    is_covered = False
    writer = CellWriter(dataset, bands, has_mask=raster.description.has_mask)
    windows = windows_of(area, dataset.block_shapes[0][::-1], bands, from_strips=from_strips)
    with closing(pulled(read, windows, threads)) as results:
        for index, (window, cells) in enumerate(results, 1):
            is_covered = is_covered or cells.mask is None or bool(cells.mask.any())
            with gdal(target, "cannot write it", OutputError):
                writer.write(window.within(area), cells)
            progress(index / len(windows))
    return is_covered


def verify(path: Path, *, may_be_sparse: bool) -> None:
    """A full disk can go unreported while GDAL closes a file."""
    try:
        is_whole = not structure_of(path).sparse or may_be_sparse
    except InputError:
        is_whole = False
    if not is_whole:
        raise OutputError("it was not written completely", remedy="The disk may be full.")
