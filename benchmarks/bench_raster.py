"""An RGB orthophoto across several triangles, against gdalwarp over PROJ's tinshift."""

import math

import numpy as np
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window

from benchmarks import gdal
from benchmarks.harness import SCALE, clear, process, row, triframe

THREADS = 2
CELL = 0.25


def write_ortho(path, side, compression="NONE"):
    """Smooth fields with grain, so that a misplaced cell shows."""
    rng, columns = np.random.default_rng(1), np.arange(side)
    grain = rng.integers(0, 40, (3, 500, side), dtype=np.uint8)
    profile = {"width": side, "height": side, "count": 3, "dtype": "uint8", "tiled": True}
    place = {"crs": "EPSG:21781", "transform": from_origin(635_000, 123_000, CELL, CELL)}
    with rasterio.open(
        path, "w", driver="GTiff", compress=compression, **profile, **place
    ) as dataset:
        for top in range(0, side, 500):
            rows = np.arange(top, min(top + 500, side))
            fields = (110 + 100 * np.outer(np.sin(rows / 170), np.cos(columns / 230))).astype("u1")
            dataset.write(fields + grain[:, : len(rows)], window=Window(0, top, side, len(rows)))


def greatest_difference(first, second):
    with rasterio.open(first) as ours, rasterio.open(second) as theirs:
        return max(
            int(np.abs(ours.read(window=at).astype(int) - theirs.read(window=at)).max())
            for _, at in ours.block_windows(1)
        )


def run(folder):
    source, ours, theirs = (folder / name for name in ("ortho.tif", "ours/o.tif", "theirs/o.tif"))
    command = triframe("convert", source, ours, "--jobs", THREADS, "--resampling", "bilinear")
    side = max(int(8000 * math.sqrt(SCALE)), 100)
    for compression, name in (("DEFLATE", "DEFLATE"), ("NONE", "uncompressed")):
        write_ortho(source, side, compression)
        measure = process(command, before=lambda: clear(ours.parent))
        with rasterio.open(ours) as dataset:
            options = ["-q", "-r", "bilinear", "-tr", CELL, CELL, "-te", *dataset.bounds]
        options += ["-multi", "-wo", f"NUM_THREADS={THREADS}", "-co", f"NUM_THREADS={THREADS}"]
        options += ["-co", "TILED=YES", "-co", f"COMPRESS={compression}"]
        peer, exact = gdal.fastest("gdalwarp", source, theirs, *options, "-et", 0)
        difference = greatest_difference(ours, theirs)
        assert difference <= 1, f"a value differs from exact gdalwarp's by {difference}"
        work = f"GeoTIFF, {side} x {side} RGB, {name}"
        row(work, measure, f"{peer}, exact", exact, f"equal within {difference} of 255")
    peer, approximate = gdal.fastest("gdalwarp", source, theirs, *options)
    notes = f"its values are off by up to {greatest_difference(ours, theirs)}"
    row(work, measure, f"{peer}, approximate", approximate, notes)
    side = int(side / math.sqrt(10))
    write_ortho(source, side)
    measure = process(command, before=lambda: clear(ours.parent))
    row(f"GeoTIFF, {side} x {side} RGB, uncompressed", measure)
