"""Parcel-sized polygons of 20 vertices, in villages across the country, written by GDAL."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio
import shapely

VERTICES = 20
_PER_VILLAGE = 2500


def rings(count: int) -> np.ndarray:
    rng, index = np.random.default_rng(1), np.arange(count)
    villages = rng.uniform((520_000, 120_000), (780_000, 270_000), (count // _PER_VILLAGE + 1, 2))
    plots = np.column_stack([index % 50, index % _PER_VILLAGE // 50]) * 30.0
    angles = -np.linspace(0, 2 * np.pi, VERTICES)
    radii = rng.uniform(9, 14, (count, VERTICES, 1))
    outlines = radii * np.column_stack([np.cos(angles), np.sin(angles)])
    outlines[:, -1] = outlines[:, 0]
    return ((villages[index // _PER_VILLAGE] + plots)[:, None] + outlines).round(3)


def write_polygons(path: Path, count: int) -> None:
    """The format follows the path's extension. A GeoPackage gets an R-tree."""
    numbers = np.arange(count)
    table = pa.table(
        {
            "number": numbers.astype(np.int32),
            "name": [f"Parzelle {number}" for number in range(count)],
            "area": numbers % 997 + 0.5,
            "geom": pa.array(shapely.to_wkb(shapely.polygons(rings(count))), pa.binary()),
        }
    )
    driver = "OpenFileGDB" if path.suffix == ".gdb" else None
    pyogrio.write_arrow(
        table, path, driver=driver, geometry_name="geom", geometry_type="Polygon", crs="EPSG:21781"
    )
