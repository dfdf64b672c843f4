import datetime
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pyogrio.raw
import pytest
import shapely

import triframe
from tests.postgis.contents import points_of
from tests.support import VILLAGE, needs_program, proj_move
from triframe.pipeline.model.errors import OutputError, TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.sources import source_of
from triframe.pipeline.stages import Run

PIPES = VILLAGE / "pipes.shp"
VALUES = {
    "boolean": "true",
    "smallint": "-32768",
    "integer": "2147483647",
    "bigint": "9007199254740993",
    "real": "0.1",
    "double precision": "-1e-300",
    "numeric(8,2)": "123456.70",
    "numeric(12,0)": "123456789012",
    "numeric": "0.1234567890123456789012345",
    "text": "Zürich'); DROP TABLE t; --\n\\N",
    "character varying(5)": "äöüéè",
    "bytea": "\\x00ff",
    "date": "1850-02-28",
    "timestamp without time zone": "1999-12-31 23:59:59.123456",
    "timestamp with time zone": "2020-06-01 12:00:00+02",
    "time without time zone": "23:59:01",
    "interval": "1 year 2 days",
    "uuid": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
    "jsonb": '{"a": [1, null]}',
    "integer[]": "{1,NULL,3}",
    "text[]": '{"a [b]","c\\"{d}",""}',
}


def feature(key, name, point=(600000, 200000), **more):
    geometry = {"type": "Point", "coordinates": point}
    return {"geometry": geometry, "properties": {"key": key, "name": name, **more}}


def types_of(database, table):
    query = (
        "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attnum > 0"
    )
    return dict(database.sql(f"{query} AND attrelid = '{table}'::regclass"))


def test_values_and_types_pass_from_table_to_table(database):
    columns = ", ".join(f'"{kind}" {kind}' for kind in VALUES)
    with database.connect() as connection:
        connection.execute(
            f"CREATE TABLE t (id bigint PRIMARY KEY, {columns}, g geometry(Point, 21781))"
        )
        places = ", ".join(["%s"] * len(VALUES))
        connection.execute(f"INSERT INTO t VALUES (5, {places}, NULL)", list(VALUES.values()))
        connection.execute("INSERT INTO t (id) VALUES (9)")
    source, target = f"{database.address}?table=t", f"{database.address}?schema=new"
    report = triframe.convert(source, target)
    assert report.finding_counts == {}
    assert types_of(database, "new.t") == types_of(database, "t") | {"g": "geometry(Point,2056)"}
    rows = "SELECT t::text FROM {} t ORDER BY id"
    assert database.sql(rows.format("new.t")) == database.sql(rows.format("t"))
    again = triframe.convert(source, target, mode="upsert", key="id")
    assert again.details["rows"] == "0 added, 0 updated"
    assert database.value("INSERT INTO new.t DEFAULT VALUES RETURNING id") == 10


def test_values_reach_a_file_in_their_own_types(database, tmp_path):
    database.sql("""CREATE TABLE t AS SELECT date '1850-02-28' AS day, date 'infinity' AS never,
        timestamptz '2020-06-01 12:00+02' AS instant, 1.25::numeric(5, 2) AS price,
        ST_Point(600000, 200000, 21781) AS geom""")
    triframe.convert(database.address, tmp_path / "t.parquet")
    (row,) = pyarrow.parquet.read_table(tmp_path / "t.parquet").to_pylist()
    assert (row["day"], row["never"], row["price"]) == (
        datetime.date(1850, 2, 28),
        "infinity",
        1.25,
    )
    assert row["instant"] == datetime.datetime(2020, 6, 1, 10, tzinfo=datetime.UTC)


def test_every_kind_of_geometry_passes_through_a_geopackage(sewer, tmp_path):
    path = tmp_path / "sewer.gpkg"
    report = triframe.convert(f"{sewer.address}?schema=sewer", path)
    lacking = " ".join(finding.message for finding in report.findings)
    assert "views: sewer.chosen, sewer.editable" in lacking and "triggers" in lacking
    counts = {layer["name"]: layer["features"] for layer in triframe.info(path).layers}
    assert counts == {
        "manhole": 300,
        "manhole(cover)": 150,
        "reach": 3,
        "reach(start)": 1,
        "damage": 1,
        "structure": 2,
        "basin": 1,
        "basin(area)": 1,
        "inspection": 9,
        "audit": 0,
    }
    assert triframe.check(f"{sewer.address}?schema=sewer", path).violations == 0
    triframe.convert(path, f"{sewer.address}?schema=back", to_frame="lv03")
    for table, column, back in (("reach", "geom", "reach"), ("basin", "area", '"basin(area)"')):
        query = f"SELECT ST_AsEWKT({column}, 5) FROM "
        assert sewer.sql(f"{query}back.{back}") == sewer.sql(f"{query}sewer.{table}")
    assert sewer.value("SELECT col_description('back.reach'::regclass, 2)") == "metres"
    with pytest.raises(Exception, match="foreign key"):
        sewer.sql("INSERT INTO back.reach (number, upper_manhole) VALUES (99, 999)")


@needs_program("ogr2ogr")
def test_gdal_reads_what_we_write_and_we_read_what_it_writes(database, tmp_path):
    peer = f"PG:dbname={database.name}"
    triframe.convert(VILLAGE / "parcels.shp", peer)
    subprocess.run(["ogr2ogr", tmp_path / "a.gpkg", peer, "parcels"], check=True)
    subprocess.run(["ogr2ogr", peer, VILLAGE / "parcels.shp", "-nln", "theirs"], check=True)
    triframe.convert(f"{peer} tables=theirs", tmp_path / "b.gpkg")
    _, _, geometries, values = pyogrio.raw.read(VILLAGE / "parcels.shp")
    expected = proj_move(shapely.get_coordinates(shapely.from_wkb(geometries)))
    for name in ("a.gpkg", "b.gpkg"):
        meta, _, found, fields = pyogrio.raw.read(tmp_path / name)
        assert np.abs(shapely.get_coordinates(shapely.from_wkb(found)) - expected).max() < 1e-6
        assert meta["crs"] == "EPSG:2056"
        assert [field.tolist() for field in fields] == [field.tolist() for field in values]


def test_a_query_a_view_and_patterns(sewer, cli):
    def names(parameters):
        return [
            (x["name"], x["features"])
            for x in triframe.info(f"{sewer.address}?{parameters}").layers
        ]

    query = "SELECT id, geom FROM manhole WHERE name LIKE 'S1%20' OR geom && geom AND id < 4;"
    assert names(f"schema=sewer&sql={query}") == [("query", 4)]  # S120 too
    assert names("table=SEWER.flat,str*") == [("flat", 300), ("structure", 3)]
    assert triframe.convert(sewer.address, [], layer="flat").features == 300
    assert names("table=manhole(cover)") == [("manhole", 300)]
    assert "Did you mean 'sewer.reach'" in cli("info", f"{sewer.address}?table=sewer.raech").err
    assert (
        "read-only"
        in cli("info", f"{sewer.address}?sql=SELECT nextval('sewer.manhole_id_seq')").err
    )
    assert "permission denied" in cli("convert", sewer.as_user("viewer"), sewer.address).err


@pytest.mark.parametrize("row", [1, 300, 20_000])
def test_an_error_among_the_rows_ends_the_run(shared, tmp_path, row):
    query = (
        f"SELECT 1 / ({row} - i), ST_Point(600000, 200000, 21781) FROM generate_series(1, {row}) i"
    )
    with pytest.raises(TriframeError, match="layer query: division by zero"):
        triframe.convert(f"{shared.address}?sql={query}", tmp_path / "a.gpkg")
    assert not list(tmp_path.iterdir())


def test_all_passes_see_one_snapshot(database):
    database.sql("CREATE TABLE t AS SELECT ST_Point(600000, 200000, 21781) AS geom")
    reader = source_of(database.address).open(Options())
    database.sql("INSERT INTO t TABLE t")
    assert sum(map(len, reader.batches(Run(reader, Options())))) == 1
    reader.close()


def test_many_batches_whose_later_geometries_are_of_another_kind(database):
    database.sql("""CREATE TABLE t AS SELECT i,
        CASE WHEN i < 9000 THEN g ELSE ST_Force3D(ST_Multi(g)) END
        AS geom FROM generate_series(1, 9001) i, ST_Point(600000 + i, 200000, 21781) g""")
    triframe.convert(f"{database.address}?table=t", f"{database.address}?table=u")
    old, new = (
        [r[0] for r in database.sql(f"SELECT ST_AsText(geom) FROM {t} ORDER BY i")] for t in "tu"
    )
    assert np.abs(points_of(new) - proj_move(points_of(old))).max() < 1e-6
    assert new[-1].startswith("MULTIPOINT Z") and new[0].startswith("POINT(")


def test_names_stay_text(database):
    odd = {'a"; DROP TABLE x; --': "%s", "xmin": 1, "ä" * 40: 2, "$1 %(a)s": 3}
    target = f"{database.address}?schema=we%27ird&table=x%22;%20--"
    report = triframe.convert([feature(1, "a", **odd)], target)
    triframe.convert([feature(2, "b", **{"$1 %(a)s": 4})], target, mode="upsert", key="$1 %(a)s")
    assert report.finding_counts == {"field-renamed": 2}
    query = 'SELECT "a""; DROP TABLE x; --", xmin_1, "$1 %(a)s" FROM "we\'ird"."x""; --" ORDER BY 3'
    assert database.sql(query) == [("%s", 1, 3), (None, None, 4)]


def test_the_modes(database):
    target, rows = f"{database.address}?table=t", "SELECT key, name FROM t ORDER BY key, name"
    triframe.convert([feature(1, "a"), feature(2, "b")], target)
    with pytest.raises(OutputError, match="exists already"):
        triframe.convert([feature(3, "c")], target)
    triframe.convert([feature(3, "c")], target, mode="append")
    delivery = [feature(1, "a"), feature(2, "B"), feature(4, "d")]
    report = triframe.convert(delivery, target, mode="upsert", key="KEY")
    assert report.details["rows"] == "1 added, 1 updated"
    assert database.sql(rows) == [(1, "a"), (2, "B"), (3, "c"), (4, "d")]
    triframe.convert([feature(5, "e", more=1.5)], target, mode="replace")
    assert database.sql("SELECT key, more FROM t") == [(5, 1.5)]
    database.sql("CREATE VIEW v AS TABLE t; GRANT SELECT ON t TO viewer")
    triframe.convert([feature(6, "f")], target, mode="replace")
    assert (
        database.sql("SELECT key FROM v") == database.sql("SELECT key FROM t", "viewer") == [(6,)]
    )
    with pytest.raises(OutputError, match="source itself"):
        triframe.convert(target, target, mode="append")


@pytest.mark.parametrize(
    ("delivery", "options", "cause"),
    [
        ([feature(2, "too long")], {}, "cannot hold 'too long'"),
        ([feature(2, "b", price=1.234)], {}, "cannot hold '1.234'"),
        ([feature(2, "b", unknown=1)], {}, "no column for the field 'unknown'"),
        ([feature(2, "b\0")], {}, "NUL character"),
        ([feature(2, "b")], {"to_frame": "lv03"}, "it is in LV95, and the features in LV03"),
        ([feature(2, "b", (600000, 200000, 5))], {}, "Z dimension"),
        ([feature(2, "b"), feature(2, "c")], {}, "two features have the same key: 2"),
        ([feature(2, "b"), feature(None, "c")], {}, "no value in the key"),
        ([feature(2, "b"), feature(3, "c", (1, 2))], {}, "outside the area"),
    ],
)
def test_what_a_table_cannot_take_changes_nothing(shared, delivery, options, cause):
    with pytest.raises(TriframeError, match=cause):
        triframe.convert(delivery, f"{shared.address}?table=t", mode="upsert", key="key", **options)
    assert shared.sql("SELECT key FROM t") == [(1,)]


@pytest.fixture(scope="module")
def shared(with_postgis):
    made = with_postgis.copy()
    made.sql("""CREATE TABLE t (key int, name varchar(3), price numeric(5, 2),
            geom geometry(Point, 2056));
        INSERT INTO t VALUES (1)""")
    yield made
    made.drop()


def test_appended_rows_keep_the_ids_that_others_refer_to(database):
    for schema in ("old", "new"):
        database.sql(f"""CREATE SCHEMA {schema}; CREATE TABLE {schema}.bare (id serial PRIMARY KEY);
            CREATE TABLE {schema}.well (id serial PRIMARY KEY, geom geometry);
            CREATE TABLE {schema}.probe (id serial PRIMARY KEY,
                well int REFERENCES {schema}.well)""")
    database.sql("""INSERT INTO old.well VALUES (2, ST_Point(610000, 210000, 21781)), (1, NULL);
        INSERT INTO old.probe VALUES (8, 2); INSERT INTO old.bare VALUES (8)""")
    database.sql("SELECT setval('new.well_id_seq', 1)")
    triframe.convert(*(f"{database.address}?schema={s}" for s in ("old", "new")), mode="append")
    query = "SELECT p.id, ST_SRID(geom) FROM new.probe p JOIN new.well w ON w.id = well"
    assert database.sql(query) == [(1, 2056)]
    assert database.sql("TABLE new.bare") == [(1,)]
    assert database.value("INSERT INTO new.well DEFAULT VALUES RETURNING id") == 3


def test_rejected_features_are_kept_in_their_own_frame(database, tmp_path):
    for name in ("first", "second"):
        path = tmp_path / "wells.csv"
        path.write_text(f"name,E,N\ngood,600000,200000\n{name},401000,1000\n", encoding="utf-8")
        assert (
            triframe.convert(path, database.address, outside="reject", mode="append").rejected == 1
        )
    query = "SELECT name, ST_AsEWKT(geom) FROM wells_rejected"
    assert database.sql(query) == [("first", "SRID=21781;POINT(401000 1000)")]
    assert database.value(f"{query}_1") == "second"
    assert database.sql("SELECT east FROM triframe_reasons") == [(401000,), (401000,)]
    assert database.value("SELECT count(*) FROM wells") == 2


def test_a_dry_run_and_a_failing_finding_leave_no_trace(database):
    before, target = database.dump(), f"{database.address}?schema=new"
    triframe.convert(PIPES, target, dry_run=True)
    with pytest.raises(TriframeError, match="bent-segments"):
        triframe.convert(PIPES, target, fail_on="warning")
    assert database.dump() == before
    assert database.value("SELECT count(*) FROM pg_stat_activity WHERE state LIKE 'idle in%'") == 0


def test_decimals_from_a_file_stay_exact(database, tmp_path):
    triframe.convert([feature(1, "a")], tmp_path / "a.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    exact = pa.array(["12345678901234567890.12"]).cast(pa.decimal128(22, 2))
    pyarrow.parquet.write_table(table.append_column("sum", exact), tmp_path / "t.parquet")
    triframe.convert(tmp_path / "t.parquet", f"{database.address}?table=t")
    assert database.value("SELECT (sum + 0)::text FROM t") == "12345678901234567890.12"
