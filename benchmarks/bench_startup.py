"""What a short run costs."""

import sys
from pathlib import Path

from benchmarks import gdal
from benchmarks.harness import clear, process, row, triframe

PARCELS = Path(__file__).parent.parent / "sample_data" / "village" / "parcels.shp"


def run(folder: Path) -> None:
    row("`--help`", process(triframe("--help")), "bare Python", process([sys.executable, "-c", ""]))
    command = triframe("convert", PARCELS, folder / "ours.shp", "--overwrite")
    peer = gdal.fastest("ogr2ogr", PARCELS, folder / "theirs" / "parcels.shp")
    row("Shapefile, 12 polygons", process(command), *peer)
    cache = folder / "cache"
    first = process(["env", f"NUMBA_CACHE_DIR={cache}", *command], before=lambda: clear(cache))
    kernels = len(list(cache.rglob("*.kernel")))
    row("the same, first run after installing", first, notes=f"compiles {kernels} kernels")
