"""Polygons into PostGIS and out again, against ogr2ogr with PROJ's tinshift."""

import sys
from functools import partial
from pathlib import Path

from benchmarks.gdal import system_version
from benchmarks.harness import process, row, scaled, triframe
from benchmarks.peers import tinshift_pipeline
from benchmarks.polygons import write_polygons
from tools import postgres

_FARTHEST = """SELECT count(*), max(ST_Distance(ST_StartPoint(ST_ExteriorRing(a.geom)),
ST_StartPoint(ST_ExteriorRing(b.geom)))) FROM ours a JOIN theirs b USING (number)"""


def run(folder: Path) -> None:
    if not postgres.programs():
        print("PostGIS is left out, as it is not installed", file=sys.stderr)
        return
    with postgres.server() as server:
        for count in (scaled(50_000), scaled(500_000)):
            database = server.create()
            database.sql("CREATE EXTENSION postgis")
            compare(database, folder, count)
            database.drop()


def compare(database: postgres.Database, folder: Path, count: int) -> None:
    source, out, address = folder / f"in{count}.gpkg", folder / "out.gpkg", database.address
    write_polygons(source, count)
    peer = ["ogr2ogr", "-ct", tinshift_pipeline(), "-t_srs", "EPSG:2056"]
    connection = f"PG:dbname={database.name}"

    def dropping(table: str) -> partial:
        return partial(database.sql, f"DROP TABLE IF EXISTS {table}; CHECKPOINT")

    ours = process(triframe("convert", source, f"{address}?table=ours"), before=dropping("ours"))
    theirs = process([*peer, connection, source, "-nln", "theirs"], before=dropping("theirs"))
    rows, distance = database.sql(_FARTHEST)[0]
    if rows != count or distance > 1e-5:
        raise RuntimeError(f"{rows} rows, which differ by {distance} m")
    work = f"GeoPackage to PostGIS, {count} polygons"
    row(work, ours, f"ogr2ogr {system_version()}", theirs, f"equal within {distance:.0e} m")

    database.sql("DROP TABLE ours, theirs")
    process(triframe("convert", source, f"{address}?table=old", "--to", "lv03"), repeats=1)
    database.sql("VACUUM old")
    clear = partial(out.unlink, missing_ok=True)
    ours = process(triframe("convert", address, out), before=clear)
    theirs = process([*peer, out, connection, "old"], before=clear)
    row(f"PostGIS to GeoPackage, {count} polygons", ours, f"ogr2ogr {system_version()}", theirs)
    row(f"migrate, {count} polygons", process(triframe("migrate", address), repeats=1))
