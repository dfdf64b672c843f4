"""From one vector format to another, against ogr2ogr."""

from pathlib import Path

from benchmarks.bench_vectors import COUNTS, compare
from benchmarks.harness import scaled


def run(folder: Path) -> None:
    for old, new in ((".shp", ".gpkg"), (".gpkg", ".shp"), (".shp", ".fgb")):
        for count in COUNTS:
            compare(folder, old, new, count, with_peer=count == max(COUNTS))
    for new in (".parquet", ".geojson"):
        for count in (scaled(10_000), scaled(100_000)):
            compare(
                folder, ".shp", new, count, with_peer=new == ".geojson" and count > scaled(10_000)
            )
