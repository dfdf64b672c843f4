"""One huge feature, and very many features."""

from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from benchmarks.harness import process, row, scaled, triframe
from benchmarks.peers import proj_move


def run(folder: Path) -> None:
    count = scaled(2_000_000)
    angles = np.linspace(0, 2 * np.pi, count)
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * 40_000 + (660_000, 190_000)
    for work, geometries in (
        (f"one line of {count} vertices", shapely.linestrings(points[None])),
        (f"{count} points", shapely.points(points)),
    ):
        blobs, kind = shapely.to_wkb(geometries), geometries[0].geom_type
        for name, suffix in (("Shapefile", "shp"), ("GeoPackage", "gpkg")):
            source, target = folder / f"{kind}.{suffix}", folder / f"moved{kind}.{suffix}"
            pyogrio.raw.write(source, blobs, [], [], geometry_type=kind, crs="EPSG:21781")
            ours = process(triframe("convert", source, target, "--overwrite"), repeats=1)
            last = pyogrio.raw.read(target, skip_features=len(blobs) - 1)[2]
            end = shapely.get_coordinates(shapely.from_wkb(last))[-1:]
            np.testing.assert_allclose(end, proj_move(points[-1]), rtol=0, atol=1e-6)
            row(f"{name}, {work}", ours)
