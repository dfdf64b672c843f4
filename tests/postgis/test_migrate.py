import json
import re

import numpy as np
import pytest

import triframe
from tests.postgis.contents import assert_moved, contents, points_of
from tests.support import VILLAGE, proj_move
from triframe.pipeline.model.errors import FindingsError, FrameError

POINT = "'SRID=21781;POINT(610000 210000)'"
IN_LV95 = proj_move([610000, 210000])[0]


def messages(report, code):
    return [str(finding) for finding in report.findings if finding.code == code]


def settle(database, message):
    """Run the SQL that a finding offers."""
    database.sql(re.search(r": ((?:DO|UPDATE|ALTER|GRANT|SELECT) .*;)", message)[1])


def place(database, query):
    return points_of([database.value(f"SELECT ST_AsText(g, 17) FROM ({query}) q (g)")])[0]


def test_an_owner_migrates_a_sewer_cadastre_and_back(sewer, cli, tmp_path):
    schema, before, address = sewer.dump("-s"), contents(sewer), sewer.as_user("keeper")
    whole = sewer.dump()
    plan = cli("migrate", address, "--dry-run")
    assert plan.code == 0, plan.err
    assert "make anew view sewer.flat, with the new SRID" in plan.err
    assert "move sewer.reach.geom" in plan.err
    assert sewer.dump() == whole

    reports = [tmp_path / "report.json", tmp_path / "report.html"]
    done = cli("migrate", address, "--report", reports[0], "--report", reports[1], "-v")
    assert done.code == 0, done.err
    expected = re.sub(r"(?<!id <> )(?<!DEFAULT )21781(?! AS not_a_frame)", "2056", schema)
    expected = expected.replace("0103000020155500", "0103000020080800")
    assert sewer.dump("-s").splitlines() == expected.splitlines()
    assert assert_moved(before, contents(sewer)) > 450
    assert sewer.value("SELECT count(*) FROM sewer.audit") == 0
    for view in ("overview", "through_a_function"):
        assert sewer.sql(f"SELECT DISTINCT ST_SRID(geom) FROM sewer.{view}") == [(2056,)]
    assert sewer.sql("SELECT DISTINCT ST_SRID((entire).geom) FROM sewer.whole_rows") == [(2056,)]
    assert not sewer.value("SELECT ispopulated FROM pg_matviews WHERE matviewname = 'unfilled'")
    assert sewer.value("SELECT bool_and(length = ST_Length(geom)) FROM sewer.reach")
    assert "subscribers of the publication to_the_canton" in done.err
    assert "view sewer.network holds 21781" in done.err
    assert "--step coordinates:east=label_e,north=label_n" in done.err  # in the last rows only
    assert json.loads(reports[0].read_text(encoding="utf-8"))["status"] == "converted"
    assert "sewer.manhole" in reports[1].read_text(encoding="utf-8")

    migrated = sewer.dump()
    again = cli("migrate", address)
    assert again.code == 1 and "already in LV95" in again.err
    assert sewer.dump() == migrated

    triframe.migrate(address, to_frame="lv03")
    assert sewer.dump("-s") == schema
    key = ("sewer.manhole", "geom")
    assert np.abs(points_of(contents(sewer)[0][key]) - points_of(before[0][key])).max() < 1e-6


def test_the_water_cadastre_of_the_corpus(server, corpus):
    qwat = server.create()
    qwat.run("pg_restore", corpus / "postgis" / "qwat_1.2.1.backup")
    schema, before = qwat.dump("-s"), contents(qwat)
    report = triframe.migrate(qwat.address)
    assert qwat.dump("-s").splitlines() == schema.replace("21781", "2056").splitlines()
    assert assert_moved(before, contents(qwat)) == report.vertices > 150_000
    pipe = qwat.value(
        "INSERT INTO qwat_od.pipe (fk_function, fk_installmethod, fk_material, fk_distributor, "
        "fk_precision, fk_bedding, fk_status, fk_watertype, geometry) SELECT fk_function, "
        "fk_installmethod, fk_material, fk_distributor, fk_precision, fk_bedding, fk_status, "
        "fk_watertype, ST_Translate(geometry, 3, 4) FROM qwat_od.pipe LIMIT 1 RETURNING id"
    )
    qwat.sql(f"UPDATE qwat_od.pipe SET geometry = ST_Translate(geometry, 9, 0) WHERE id = {pipe}")
    assert qwat.value(
        "SELECT ST_DWithin(ST_StartPoint(p.geometry), n.geometry, 0.001) "
        f"FROM qwat_od.pipe p JOIN qwat_od.node n ON n.id = fk_node_a WHERE p.id = {pipe}"
    )
    (setting,) = messages(report, "srid-remains")
    settle(qwat, setting)
    assert qwat.value("SELECT qwat_sys.fn_setting_srid()") == 2056
    qwat.drop()


def test_coordinates_in_columns_move_with_the_rest_or_later_but_never_twice(database):
    database.sql(f"""
        CREATE TABLE a (geom geometry(Point, 21781), x numeric(12, 4), y numeric(12, 4), n numeric);
        INSERT INTO a VALUES ({POINT}, 610000, 210000, 1e-30), (NULL, 0, 0, NULL);
        CREATE TABLE b (east text, north text);
        INSERT INTO b VALUES ('610000,000', '210000,000');
        CREATE VIEW v AS SELECT ST_SetSRID(ST_MakePoint(x, y), 21781) FROM a""")
    dry = triframe.migrate(database.address, dry_run=True)
    assert len(messages(dry, "stale-coordinates")) == 3
    assert any("view public.v gets the new SRID" in m for m in messages(dry, "stale-coordinates"))
    report = triframe.migrate(database.address, steps=["coordinates:east=X,north=Y"])
    moved, nothing = database.sql("SELECT x::float8, y::float8 FROM a")
    assert moved == pytest.approx(IN_LV95, abs=1e-4) and nothing == (0, 0)
    (stale,) = messages(report, "stale-coordinates")
    step = re.search(r"--step (\S+)", stale)[1]
    triframe.migrate(database.address, steps=[step])
    assert database.value("SELECT east FROM b") == f"{IN_LV95[0]:.3f}".replace(".", ",")
    with pytest.raises(FrameError, match="already in LV95"):
        triframe.migrate(database.address, steps=[step])


@pytest.mark.parametrize(("kind", "cause"), [("real", "too coarse"), ("numeric(9,3)", "overflow")])
def test_a_column_that_cannot_hold_lv95_is_an_obstacle(database, kind, cause):
    database.sql(f"""CREATE TABLE a (geom geometry(Point, 21781), x {kind}, y float8);
        INSERT INTO a VALUES ({POINT}, 610000, 210000)""")
    steps = ["coordinates:east=x,north=y"]
    dry = triframe.migrate(database.address, steps=steps, dry_run=True)
    (obstacle,) = messages(dry, "migration-obstacle")
    assert cause in obstacle
    settle(database, obstacle)
    triframe.migrate(database.address, steps=steps)
    assert database.value("SELECT x::float8 FROM a") == pytest.approx(IN_LV95[0], abs=1e-3)


def test_a_point_generated_from_columns_needs_them_to_move(database):
    database.sql("""CREATE TABLE other (geom geometry(Point, 21781));
        CREATE TABLE a (geom geometry(Point, 21781) GENERATED ALWAYS AS
            (ST_SetSRID(ST_MakePoint(x, y), 21781)) STORED, x float8, y float8);
        INSERT INTO a (x, y) VALUES (610000, 210000)""")
    with pytest.raises(FindingsError) as caught:
        triframe.migrate(database.address)
    assert "new SRID on old coordinates" in messages(caught.value, "migration-obstacle")[0]
    report = triframe.migrate(database.address, steps=["coordinates:east=x,north=y"])
    assert place(database, "SELECT geom FROM a") == pytest.approx(IN_LV95, abs=1e-6)
    assert "come last" in messages(report, "schema-differs")[0]


def test_constant_geometries_in_definitions_move(database):
    forms = [
        f"{POINT}::geometry",
        "ST_GeomFromText('POINT(610000 210000)', 21781)",
        f"ST_GeomFromEWKT({POINT})",
        "ST_SetSRID(ST_MakePoint(610000, 210000.0), 21781)",
        "ST_Point(610000, 210000, srid => 21781)",
        "ST_PointN(ST_Boundary(ST_MakeEnvelope(610000, 210000, 610100, 210100, 21781)), 1)",
    ]
    listed = ", ".join(f"{form} AS c{index}" for index, form in enumerate(forms))
    database.sql(f"CREATE TABLE a (geom geometry(Point, 21781)); CREATE VIEW v AS SELECT {listed}")
    report = triframe.migrate(database.address)
    for index in range(len(forms)):
        assert place(database, f"SELECT c{index} FROM v") == pytest.approx(IN_LV95, abs=1e-6)
        assert database.value(f"SELECT ST_SRID(c{index}) FROM v") == 2056
    assert report.finding_counts == {"constant-moved": 1}


def test_bare_numbers_beside_an_axis_are_named(database):
    database.sql(f"""CREATE TABLE a AS SELECT {POINT}::geometry(Point, 21781) AS geom;
        CREATE VIEW east AS SELECT * FROM a WHERE ST_X(geom) > 650000.5;
        CREATE VIEW every AS SELECT * FROM a
            WHERE geom && ST_MakeEnvelope(0, 0, 1e6, 1e6, 21781)""")
    (message,) = messages(triframe.migrate(database.address), "stale-coordinates")
    assert "view public.east" in message and "650000.5" in message
    assert database.value("SELECT count(*) FROM every") == 1


def test_what_cannot_be_decided_comes_with_sql_that_settles_it(database):
    database.sql(f"""
        CREATE TABLE a (id int, geom geometry(Point, 21781), bare geometry, many geometry[]);
        INSERT INTO a VALUES (21781, {POINT}, 'POINT(610000 210000)', ARRAY[{POINT}::geometry]);
        CREATE TABLE settings (name text, value jsonb);
        INSERT INTO settings VALUES ('map', '{{"crs": "EPSG:21781"}}');
        CREATE FUNCTION srid() RETURNS int LANGUAGE sql AS 'SELECT 21781';
        CREATE TYPE hit AS (geom geometry(Point, 21781));
        ALTER DATABASE {database.name} SET app.srid = 21781""")
    report = triframe.migrate(database.address)
    found = messages(report, "srid-remains")
    assert len(found) == 5
    for message in found:
        settle(database, message)
    assert database.sql(
        "SELECT id, srid(), value ->> 'crs', current_setting('app.srid'), ST_SRID(bare) "
        "FROM a, settings"
    ) == [(21781, 2056, "EPSG:2056", "2056", 2056)]
    assert place(database, "SELECT bare FROM a") == pytest.approx(IN_LV95, abs=1e-6)
    assert "an array of geometries" in messages(report, "not-migrated")[0]


def test_rasters_and_topologies_stay_and_are_named(database):
    database.sql(f"""CREATE EXTENSION postgis_raster; CREATE EXTENSION postgis_topology;
        CREATE TABLE a AS SELECT {POINT}::geometry(Point, 21781) AS geom,
            ST_MakeEmptyRaster(1, 1, 610000, 210000, 1, -1, 0, 0, 21781) AS rast;
        SELECT topology.CreateTopology('net', 21781); SELECT topology.AddNode('net', {POINT})""")
    stay = " ".join(messages(triframe.migrate(database.address), "not-migrated"))
    assert "the rasters in rast stay" in stay and "the topology net stays" in stay
    assert database.sql("SELECT ST_SRID(a.geom), ST_SRID(n.geom) FROM a, net.node n") == [
        (2056, 21781)
    ]


def test_a_dry_run_shows_every_obstacle(database, cli):
    database.sql(f"""GRANT CREATE ON SCHEMA public TO keeper; SET ROLE keeper;
        CREATE TABLE a (geom geometry(Point, 21781) CHECK (ST_X(geom) < 900000));
        INSERT INTO a VALUES ({POINT});
        CREATE TABLE history (old a);
        CREATE TABLE hashed (geom geometry(Point, 21781)) PARTITION BY HASH (geom);
        CREATE TABLE p (geom geometry(Point, 21781)); CREATE TABLE q (LIKE p);
        CREATE TABLE heir () INHERITS (p, q);
        RESET ROLE; CREATE VIEW theirs AS SELECT geom FROM a""")
    before = database.dump()
    dry = cli("migrate", database.as_user("keeper"), "--dry-run", "-v")
    real = cli("migrate", database.as_user("keeper"), "-v")
    for words in (
        "stores its rows whole",
        "partitioned by",
        "geom twice",
        "GRANT postgres TO keeper",
    ):
        assert words in dry.err and words in real.err
    assert "would fail for 1 of the moved rows" in dry.err
    assert (dry.code, real.code, database.dump()) == (1, 1, before)


@pytest.mark.parametrize("outside", ["fail", "reject", "shift", "keep"])
def test_points_outside_the_mesh(database, cli, outside):
    database.sql(f"""CREATE TABLE a (id int PRIMARY KEY, geom geometry(Point, 21781) NOT NULL);
        INSERT INTO a VALUES (1, {POINT}), (7, 'SRID=21781;POINT(100 200)');
        CREATE TABLE child (a int REFERENCES a ON DELETE CASCADE); INSERT INTO child VALUES (7)""")
    result = cli("migrate", database.address, "--outside", outside)
    expected = {
        "fail": (1, "SRID=21781;POINT(100 200)"),
        "reject": (3, "SRID=2056;POINT EMPTY"),
        "shift": (0, "SRID=2056;POINT(2000100 1000200)"),
        "keep": (0, "SRID=2056;POINT(100 200)"),
    }
    found = database.value("SELECT ST_AsEWKT(geom) FROM a JOIN child ON a = id")
    assert (result.code, found) == expected[outside]
    assert "layer a, feature 7" in result.err
    if outside == "reject":
        kept = database.sql("SELECT source_row, ST_AsEWKT(geometry) FROM triframe_rejected")
        assert kept == [({"id": 7}, expected["fail"][1])]


def test_one_schema_after_the_other(database):
    database.sql(f"""CREATE SCHEMA one; CREATE SCHEMA "Two";
        CREATE TABLE one.a AS SELECT {POINT}::geometry(Point, 21781) AS geom;
        CREATE TABLE "Two".a AS TABLE one.a;
        CREATE VIEW one.of_two AS SELECT geom::geometry(Geometry, 21781) FROM "Two".a;
        CREATE VIEW of_one AS SELECT geom::geometry(Geometry, 21781) FROM one.a""")
    query = "SELECT ST_SRID(a.geom), ST_SRID(b.geom) FROM of_one a, one.of_two b"
    triframe.migrate(database.address, schema="one")
    assert database.sql(query) == [(2056, 21781)]
    triframe.migrate(f"{database.address}?schema=two")
    assert database.sql(query) == [(2056, 2056)]
    assert place(database, "SELECT geom FROM one.a") == pytest.approx(IN_LV95, abs=1e-6)


@pytest.mark.filterwarnings("ignore::triframe.FindingWarning")
def test_a_mesh_and_a_fit_give_what_they_give_for_files(database, cli, tmp_path):
    fit, mesh = tmp_path / "fit.json", VILLAGE / "local_mesh.dat"
    cli("fit", VILLAGE / "survey.csv", VILLAGE / "control.csv", "--exclude", "GP22", "-o", fit)
    for point, srid, options in (
        ((2635915.0, 1121835.0), 2056, {"mesh": [mesh]}),
        ((1000.0, 2000.0), 0, {"fit": [fit], "outside": "fail"}),
    ):
        database.sql(f"""DROP TABLE IF EXISTS a;
            CREATE TABLE a AS SELECT ST_Point({point[0]}, {point[1]}, {srid}) AS geom""")
        triframe.migrate(database.address, **options)
        expected = triframe.transform([point], **options)
        assert place(database, "SELECT geom FROM a").tolist() == np.ravel(expected).tolist()
        with pytest.raises(FrameError):
            triframe.migrate(database.address, **options)


def test_a_move_within_one_frame_is_recorded_against_a_second(database):
    database.sql("CREATE TABLE a AS SELECT ST_Point(2610000, 1210000, 2056) AS geom")
    triframe.migrate(database.address, steps=["helmert:east=0.5"])
    with pytest.raises(FrameError, match="same transformation was applied"):
        triframe.migrate(database.address, steps=["helmert:east=0.5"])
    assert database.value("SELECT ST_X(geom) FROM a") == 2610000.5


def test_the_metadata_of_ili2pg_follows(database):
    tags = {"srid": 21781, "c1Min": "480000.000", "c1Max": "850000.000"}
    tags |= {"c2Min": "70000.000", "c2Max": "310000.000"}
    rows = ", ".join(f"('a', NULL, 'geom', 'ch.ehi.ili2db.{t}', '{v}')" for t, v in tags.items())
    database.sql(f"""CREATE TABLE a (geom geometry(Point, 21781));
        CREATE TABLE t_ili2db_column_prop (tablename text, subtype text, columnname text,
            tag text, setting text);
        INSERT INTO t_ili2db_column_prop VALUES {rows};
        CREATE TABLE t_ili2db_settings AS
            SELECT 'ch.ehi.ili2db.defaultSrsCode' tag, '21781' setting;
        CREATE TABLE t_ili2db_model AS SELECT 'SIA405_Base{{ Units}}' modelname""")
    report = triframe.migrate(database.address)
    settings = [
        row[0] for row in database.sql("SELECT setting FROM t_ili2db_column_prop ORDER BY tag")
    ]
    assert settings == ["2850000.000", "2480000.000", "1310000.000", "1070000.000", "2056"]
    assert database.value("SELECT setting FROM t_ili2db_settings") == "2056"
    assert "SIA405_Base_LV95 for SIA405_Base" in messages(report, "ili2db-model")[0]


def test_postgis_off_the_search_path_and_an_event_trigger(server):
    database = server.create()
    database.sql(f"""CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis;
        CREATE TABLE a (geom gis.geometry(Point, 21781)); INSERT INTO a VALUES ({POINT});
        CREATE VIEW v AS SELECT geom FROM a; CREATE TABLE log (what text);
        CREATE FUNCTION f() RETURNS event_trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO log VALUES (tg_tag); END';
        CREATE EVENT TRIGGER e ON ddl_command_end EXECUTE FUNCTION f()""")
    schema = database.dump("-s")
    triframe.migrate(database.address)
    assert database.dump("-s") == schema.replace("21781", "2056")
    assert database.sql("SELECT gis.ST_SRID(geom), (SELECT count(*) FROM log) FROM v") == [
        (2056, 0)
    ]
    database.drop()


def test_a_superuser_keeps_owners_grantors_and_foreign_tables(database):
    database.sql(f"""CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
        CREATE FOREIGN TABLE far (geom geometry(Point, 21781)) SERVER files OPTIONS (filename 'x');
        CREATE VIEW of_far AS SELECT geom::geometry(Geometry, 21781) AS stays FROM far;
        CREATE TABLE a (id int PRIMARY KEY, geom geometry(Point, 21781) NOT NULL,
            EXCLUDE USING gist (geom WITH &&));
        INSERT INTO a VALUES (1, {POINT}); CREATE UNIQUE INDEX same ON a (geom);
        ALTER TABLE a REPLICA IDENTITY USING INDEX same, OWNER TO editor;
        CREATE VIEW v AS SELECT id, geom FROM a GROUP BY id; ALTER VIEW v OWNER TO keeper;
        GRANT SELECT ON v TO editor WITH GRANT OPTION;
        SET ROLE editor; GRANT SELECT ON v TO viewer""")
    schema = database.dump("-s")
    report = triframe.migrate(database.address)
    lines = zip(schema.splitlines(), database.dump("-s").splitlines(), strict=True)
    changed = [new.strip() for old, new in lines if old != new and "NULL::" not in new]
    assert changed == ["geom public.geometry(Point,2056) NOT NULL"]
    assert "foreign table" in messages(report, "not-migrated")[0]


def test_generated_columns_keep_their_place_among_heirs_and_partitions(database):
    generated = "geom geometry(Point, 21781), x float8 GENERATED ALWAYS AS (ST_X(geom)) STORED"
    database.sql(f"""CREATE TABLE a (year int, {generated}, r text NOT NULL)
            PARTITION BY LIST (year);
        CREATE TABLE a1 PARTITION OF a DEFAULT; CREATE INDEX ON a (r, x);
        CREATE TABLE b ({generated}, r text); CREATE TABLE heir (k int PRIMARY KEY) INHERITS (b);
        INSERT INTO a VALUES (1, {POINT}, DEFAULT, 'r');
        INSERT INTO heir VALUES ({POINT}, DEFAULT, 'r', 1)""")
    schema, before = database.dump("-s"), contents(database)
    assert triframe.migrate(database.address).finding_counts == {}
    assert database.dump("-s") == schema.replace("21781", "2056")
    assert assert_moved(before, contents(database)) == 2
    assert database.sql("TABLE heir")[0][1:] == (pytest.approx(IN_LV95[0], abs=1e-6), "r", 1)


def test_a_materialised_view_that_reads_through_functions_is_a_finding(database):
    function = "CREATE FUNCTION {}() RETURNS float8 LANGUAGE sql AS 'SELECT {}';".format
    database.sql(f"""CREATE TABLE wells (geom geometry(Point, 21781));
        INSERT INTO wells VALUES ({POINT});
        {function("east", "max(ST_X(geom)) FROM Wells")} {function("outer_east", "east()")}
        {function("constant", "1.5::float8")}
        CREATE VIEW between_them AS SELECT outer_east() AS x;
        CREATE MATERIALIZED VIEW stale AS TABLE between_them;
        CREATE MATERIALIZED VIEW unrelated AS SELECT constant();
        CREATE MATERIALIZED VIEW direct AS SELECT geom, east() FROM wells""")
    (message,) = messages(triframe.migrate(database.address), "not-migrated")
    database.sql(message.rpartition(": ")[2])
    assert database.value("TABLE stale") == pytest.approx(IN_LV95[0], abs=1e-6)


def test_steps_that_reshape_tables_and_files_are_refused(database, cli):
    assert "takes no such step" in cli("migrate", database.address, "--step", "drop:fields=a").err
    assert cli("migrate", VILLAGE / "village.gpkg").code == 2
