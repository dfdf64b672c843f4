"""Shapefile, GeoPackage and File Geodatabase, each to itself, against ogr2ogr."""

from pathlib import Path

import numpy as np
import pyogrio
import shapely

from benchmarks import gdal
from benchmarks.harness import clear, process, row, scaled, triframe
from benchmarks.polygons import write_polygons

NAMES = {
    ".shp": "Shapefile",
    ".gpkg": "GeoPackage",
    ".gdb": "File Geodatabase",
    ".fgb": "FlatGeobuf",
    ".geojson": "GeoJSON",
    ".parquet": "GeoParquet",
}
COUNTS = (scaled(50_000), scaled(500_000))
# FlatGeobuf has no index, as ours, so that the features keep their order.
_PEER_OPTIONS = {".fgb": ("-lco", "SPATIAL_INDEX=NO"), ".gdb": ("-f", "OpenFileGDB")}


def run(folder: Path) -> None:
    for suffix in (".shp", ".gpkg", ".gdb"):
        for count in COUNTS:
            compare(folder, suffix, suffix, count, with_peer=count == max(COUNTS))


def compare(folder: Path, old: str, new: str, count: int, *, with_peer: bool) -> None:
    """Convert polygons from one format to another, named by their extensions."""
    source = folder / f"polygons{count}{old}"
    if not source.exists():
        write_polygons(source, count)
    ours, theirs = (folder / tool / f"out{new}" for tool in ("ours", "theirs"))
    formats = NAMES[old] if old == new else f"{NAMES[old]} to {NAMES[new]}"
    work = f"{formats}, {count} polygons"
    our_time = process(triframe("convert", source, ours), before=lambda: clear(ours.parent))
    if not with_peer:
        row(work, our_time)
        return
    peer, their_time = gdal.fastest("ogr2ogr", source, theirs, *_PEER_OPTIONS.get(new, ()))
    (our_points, our_fields), (their_points, their_fields) = _content(ours), _content(theirs)
    distance = np.abs(our_points - their_points).max()
    # A geodatabase stores coordinates on a grid of 0.1 mm.
    if distance > (1.01e-4 if new == ".gdb" else 1e-5):
        raise RuntimeError(f"{work}: the results differ by {distance} m")
    if our_fields != their_fields:
        raise RuntimeError(f"{work}: the attributes differ")
    row(work, our_time, peer, their_time, f"equal within {distance:.0e} m")


def _content(path: Path) -> tuple[np.ndarray, dict[str, list]]:
    about, table = pyogrio.read_arrow(path, columns=["number", "name", "area"])
    geometries = shapely.from_wkb(table[about["geometry_name"] or "wkb_geometry"])
    return shapely.get_coordinates(geometries), table.select(about["fields"]).to_pydict()
