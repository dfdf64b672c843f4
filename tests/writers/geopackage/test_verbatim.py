import shutil
import sqlite3
from contextlib import closing

import fiona
import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests import geometries
from tests.geometries import EAST, NORTH, from_wkb, leaves, positions, to_wkb, tree
from tests.geopackages import (
    HERE,
    add_layer,
    blob,
    execute,
    opened,
    rows,
    unpacked,
    vertices,
    with_blobs,
)
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError, InputError, OutputError
from triframe.pipeline.stages import Need, Transformer
from triframe.readers.geopackage import reader

ABROAD = shapely.Point(100_000, 100_000)
IN_LV95 = shapely.transform(HERE, proj_move)
SCHEMA = "SELECT type, name, sql FROM sqlite_master ORDER BY 2"


@pytest.fixture
def source(tmp_path):
    return tmp_path / "Zürich #1 (50%).gpkg"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.gpkg"


def found_near(path, east, north):
    """By GDAL's spatial filter, which asks the R-tree."""
    box = (east - 0.01, north - 0.01, east + 0.01, north + 0.01)
    return pyogrio.raw.read(path, layer="land", bbox=box, return_fids=True)[1].tolist()


@pytest.mark.parametrize("dimensions", geometries.DIMENSIONS)
def test_every_geometry_keeps_its_type_heights_and_measures(source, target, dimensions):
    trees = [tree(text, dimensions) for text in geometries.ALL.values()]
    convert(with_blobs(source, [*(blob(to_wkb(each), [0] * 4) for each in trees), None]), target)
    *found, null = (data for (data,) in rows(target, "SELECT geom FROM land"))
    assert null is None
    for before, data in zip(trees, found, strict=True):
        srs_id, envelope, wkb = unpacked(data)
        assert (srs_id, len(wkb), wkb[:5]) == (2056, len(to_wkb(before)), to_wkb(before)[:5])
        assert [leaf[:2] for leaf in leaves(from_wkb(wkb))] == [leaf[:2] for leaf in leaves(before)]
        if positions(before):
            moved = np.array(positions(from_wkb(wkb)))
            assert moved == pytest.approx(proj_move(positions(before)), abs=1e-6)
            assert (moved[:, :2] >= envelope[::2]).all()
            assert (moved[:, :2] <= envelope[1::2]).all()
    count = sum(bool(positions(each)) for each in trees)
    assert rows(target, "SELECT count(*) FROM rtree_land_geom") == [(count,)]


@pytest.mark.parametrize("header_order", "<>")
@pytest.mark.parametrize("byte_order", [0, 1])
def test_both_byte_orders_stay(source, target, header_order, byte_order):
    line = np.array([(EAST, NORTH, 400), (EAST + 5, NORTH + 5, 401)])
    wkb = shapely.to_wkb(shapely.LineString(line), byte_order=byte_order, flavor="iso")
    convert(with_blobs(source, [blob(wkb, [0] * 6, order=header_order)]), target)
    ((data,),) = rows(target, "SELECT geom FROM land")
    srs_id, envelope, wkb = unpacked(data)
    assert (srs_id, data[3] & 1, wkb[0]) == (2056, header_order == "<", byte_order)
    assert envelope == pytest.approx(proj_move(line).T.ravel(), abs=1e-6)
    assert vertices(target) == pytest.approx(proj_move(line)[:, :2], abs=1e-6)


def test_an_arc_is_found_where_it_bulges(source, target):
    convert(with_blobs(source, [blob(to_wkb(tree("CIRCULARSTRING(-5 0,-3 4,5 0)")))]), target)
    east, north = proj_move([(EAST, NORTH + 5)])[0]
    assert rows(target, "SELECT max_y FROM gpkg_contents")[0][0] == pytest.approx(north, abs=0.002)
    assert rows(target, "SELECT maxy FROM rtree_land_geom")[0][0] >= north - 1e-3
    assert rows(target, "SELECT maxx FROM rtree_land_geom")[0][0] > east


@pytest.mark.parametrize("count", [0, 1, 51, 52, 2700])
def test_the_spatial_index_is_right(source, target, monkeypatch, count):
    monkeypatch.setattr(reader, "BATCH_ROWS", 1000)
    points = np.random.default_rng(1).uniform(0, 900, (count, 2)) + np.array([EAST, NORTH])
    convert(add_layer(source, shapes=shapely.points(points)), target)
    assert rows(target, "SELECT rtreecheck('rtree_land_geom')") == [("ok",)]
    assert rows(target, "PRAGMA integrity_check") == [("ok",)]
    moved = vertices(target)
    boxes = np.reshape(rows(target, "SELECT * FROM rtree_land_geom ORDER BY id"), (count, 5))
    assert ((boxes[:, 1::2] <= moved) & (moved <= boxes[:, 2::2])).all()
    for index in range(0, count, 900):
        assert found_near(target, *moved[index]) == [index + 1]


def test_gdal_can_go_on_editing(source, target):
    convert(add_layer(source, shapes=[HERE] * 60), target)
    add_layer(target, shapes=[shapely.Point(2_600_000, 1_200_000)], crs="EPSG:2056", append=True)
    assert found_near(target, 2_600_000, 1_200_000) == [61]
    assert rows(target, "SELECT rtreecheck('rtree_land_geom')") == [("ok",)]


def test_all_else_survives_and_no_trigger_fires(source, target):
    script = """
        UPDATE land SET fid = 9000000000 WHERE fid = 2;
        CREATE TABLE "own""er; --" (
            id INTEGER PRIMARY KEY, land REFERENCES land ON UPDATE CASCADE, big INTEGER,
            seen DATETIME, photo BLOB, share REAL CHECK (share <= 1));
        INSERT INTO "own""er; --" VALUES
            (7, 1, 9007199254740993, '2020-01-01T10:00:00+02:00', x'00ff', 0.5),
            (9, 9000000000, NULL, NULL, NULL, NULL);
        CREATE UNIQUE INDEX numbers ON land (number);
        CREATE TABLE layer_styles (f_table_name, styleQML);
        INSERT INTO layer_styles VALUES ('land', '<qgis/>');
        CREATE TABLE gpkg_metadata (id INTEGER PRIMARY KEY, metadata TEXT);
        INSERT INTO gpkg_metadata VALUES (1, '<authid>EPSG:21781</authid>');
        CREATE TRIGGER wipe AFTER UPDATE ON land BEGIN DELETE FROM layer_styles; END;
        CREATE TRIGGER veto BEFORE UPDATE ON gpkg_contents BEGIN SELECT RAISE(IGNORE); END;
    """
    before = execute(add_layer(source, shapes=[HERE, HERE]), script).read_bytes()
    assert "stale-metadata" in convert(source, target).finding_counts
    assert source.read_bytes() == before
    tables = ['"own""er; --"', "layer_styles", "gpkg_metadata", "sqlite_sequence"]
    for query in (SCHEMA, "SELECT fid, number FROM land", *(f"SELECT * FROM {t}" for t in tables)):
        assert rows(target, query) == rows(source, query)
    extent = rows(target, "SELECT min_x, min_y, max_x, max_y, srs_id FROM gpkg_contents")[0]
    assert extent == pytest.approx((*IN_LV95.bounds, 2056), abs=1e-6)
    assert pyogrio.read_info(target, layer="land")["crs"] == "EPSG:2056"


def test_names_from_the_file_stay_names(source, target):
    name = "a\"b'; DROP TABLE gpkg_contents; --"
    convert(add_layer(source, name, layer_options={"GEOMETRY_NAME": 'ge"om', "FID": 'i"d'}), target)
    moved = vertices(target, name.replace('"', '""'), 'ge""om')
    assert moved == pytest.approx(shapely.get_coordinates(IN_LV95), abs=1e-6)


def test_a_view_follows_its_table_and_is_never_run(source, target):
    script = """
        CREATE VIEW seen AS SELECT fid, geom, abs(-9223372036854775807 - fid) AS fails FROM land;
        CREATE VIEW made AS SELECT fid, ST_Centroid(geom) AS geom FROM land;
        INSERT INTO gpkg_contents (table_name, data_type, srs_id)
            VALUES ('seen', 'features', 21781), ('made', 'features', 21781);
        INSERT INTO gpkg_geometry_columns
            VALUES ('seen', 'geom', 'POLYGON', 21781, 0, 0), ('made', 'geom', 'POINT', 21781, 0, 0);
    """
    convert(execute(add_layer(source), script), target)
    for table in ("gpkg_contents", "gpkg_geometry_columns"):
        assert rows(target, f"SELECT DISTINCT srs_id FROM {table}") == [(2056,)]


@pytest.mark.parametrize("table", ["gpkg_spatial_ref_sys", "gpkg_contents"])
def test_a_view_cannot_pose_as_a_system_table(source, target, table):
    script = f"ALTER TABLE {table} RENAME TO real; CREATE VIEW {table} AS SELECT * FROM real"
    with pytest.raises(InputError, match=table):
        convert(execute(add_layer(source), script), target)
    assert names_in(target.parent) == []


def test_each_layer_goes_by_its_own_frame(source, target):
    add_layer(add_layer(source), "done", [IN_LV95], "EPSG:2056")
    add_layer(source, "abroad", [shapely.Point(8, 47)], "EPSG:4326")
    script = """CREATE TABLE map (id INTEGER PRIMARY KEY, tile_data BLOB);
        INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('map', 'tiles', 21781)"""
    report = convert(execute(source, script), target)
    assert {f.layer for f in report.findings if f.code == "layer-not-converted"} == {
        "abroad",
        "map",
    }
    others = "gpkg_contents WHERE table_name != 'land'"
    for table in ("done", "abroad", "rtree_done_geom_node", others):
        assert rows(target, f"SELECT * FROM {table}") == rows(source, f"SELECT * FROM {table}")


def test_the_frame_in_the_tables_of_ili2gpkg(source, target):
    script = """CREATE TABLE T_ILI2DB_COLUMN_PROP (tablename, subtype, columnname, tag, setting);
        INSERT INTO T_ILI2DB_COLUMN_PROP SELECT 'land', NULL, 'geom', 'ch.ehi.ili2db.' || column1,
            column2 FROM (VALUES ('srid', '21781'), ('c1Min', '480000.000'), ('c2Min', '70000.000'),
                ('c1Max', '850000.000'), ('c2Max', '310000.000'))"""
    convert(execute(add_layer(source), script), target)
    settings = rows(target, "SELECT setting FROM T_ILI2DB_COLUMN_PROP")
    assert settings[:3] == [("2056",), ("2480000.000",), ("1070000.000",)]


def test_a_false_label(source, target):
    with pytest.raises(FrameError, match=r"label says LV03.*lie in LV95"):
        convert(add_layer(source, shapes=[IN_LV95]), target)
    convert(source, target, from_frame="lv95")
    assert vertices(target).tolist() == vertices(source).tolist()
    assert unpacked(rows(target, "SELECT geom FROM land")[0][0])[0] == 2056


def test_an_srs_id_that_is_taken(source, target):
    script = "UPDATE gpkg_spatial_ref_sys SET srs_id = 2056 WHERE srs_id = 4326"
    convert(execute(add_layer(source), script), target)
    assert pyogrio.read_info(target)["crs"] == "EPSG:2056"


class Nudge(Transformer):
    needs = Need.NOTHING

    def apply(self, batch, run):
        return batch.with_points(batch.points + 3)


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({"steps": [Nudge()]}, lambda points: points + 3),
        ({"steps": "helmert:east=3,north=3"}, lambda points: points + 3),
        ({"steps": "round:digits=1"}, lambda points: points.round(1)),
        ({"precision": 1}, lambda points: points.round(1)),
    ],
    ids=["transformer", "helmert", "round", "precision"],
)
def test_points_that_change_within_their_frame_are_written(source, target, options, change):
    convert(add_layer(source, shapes=[IN_LV95], crs="EPSG:2056"), target, **options)
    expected = change(vertices(source))
    assert vertices(target) == pytest.approx(expected, abs=1e-8)
    assert rows(target, "SELECT max_x FROM gpkg_contents") == [(vertices(target)[:, 0].max(),)]
    assert found_near(target, *expected[1]) == [1]


def test_rejects_keep_their_ids_and_their_frame(source, target):
    script = (
        "CREATE TABLE owner (land REFERENCES land ON DELETE CASCADE); INSERT INTO owner SELECT 2"
    )
    execute(add_layer(source, shapes=[HERE, ABROAD, HERE]), script)
    assert "dangling-references" in convert(source, target, outside="reject").finding_counts
    (rejects,) = (path for path in target.parent.glob("*.gpkg") if path != target)
    assert rows(rejects, "SELECT * FROM land") == rows(source, "SELECT * FROM land WHERE fid = 2")
    assert rows(target, "SELECT id FROM rtree_land_geom ORDER BY 1") == [(1,), (3,)]
    assert rows(target, "SELECT * FROM owner") == [(2,)]
    assert [pyogrio.read_info(path, "land")["features"] for path in (target, rejects)] == [2, 1]


def test_a_second_geometry_column_moves_too(source, target):
    script = "ALTER TABLE land ADD label POINT; UPDATE land SET label = geom"
    execute(add_layer(source, shapes=[HERE, ABROAD]), script)
    with pytest.raises(OutputError, match="several geometry columns"):
        convert(source, target, outside="reject")
    convert(source, target, outside="shift")
    assert vertices(target, column="label").tolist() == vertices(target).tolist()


def test_new_vertices(source, target):
    line = shapely.LineString([(620_000, 130_000, 400), (650_000, 140_000, 500)])
    report = convert(add_layer(source, shapes=[HERE, line]), target, densify=True)
    assert len(vertices(target)) == 7 + report.inserted_vertices > 10
    heights = np.array(
        positions(from_wkb(unpacked(rows(target, "SELECT geom FROM land")[1][0])[2]))
    )
    assert (np.diff(heights[:, 2]) > 0).all()


def test_changed_values_are_written_in_place(source, target):
    script = f"""ALTER TABLE land ADD y REAL; ALTER TABLE land ADD x REAL;
        UPDATE land SET y = {EAST}, x = {NORTH} WHERE fid = 1"""
    execute(add_layer(source, shapes=[HERE, HERE]), script)
    assert "stale-coordinates" in convert(source, target).finding_counts
    convert(source, target, steps="coordinates:east=y,north=x", overwrite=True)
    moved, empty = rows(target, "SELECT y, x FROM land")
    assert moved == pytest.approx(proj_move([(EAST, NORTH)])[0], abs=1e-3)
    assert (empty, rows(target, SCHEMA)) == ((None, None), rows(source, SCHEMA))


def test_a_file_that_is_open_in_a_gis(tmp_path, target):
    source = shutil.copy(VILLAGE / "village.gpkg", tmp_path)
    with opened(source) as editing:
        editing.executescript("PRAGMA journal_mode = WAL; CREATE TABLE late AS SELECT 5")
        convert(source, target)
    assert names_in(target.parent) == ["b.gpkg"]
    assert rows(target, "SELECT * FROM late") == [(5,)]


def test_every_real_geopackage(corpus, tmp_path):
    sources = sorted(corpus.glob("gpkg/lv03/*.gpkg"))
    assert sources
    for source in sources:
        target = tmp_path / source.name
        convert(source, target, from_frame="lv03", outside="shift")
        for layer in fiona.listlayers(source):
            if layer.startswith("T_ILI2DB"):
                continue
            old, new = (
                pyogrio.raw.read(path, layer=layer, return_fids=True) for path in (source, target)
            )
            assert repr([each.tolist() for each in (new[1], *new[3])]) == repr(
                [each.tolist() for each in (old[1], *old[3])]
            )
        for (name,) in rows(
            target, "SELECT name FROM sqlite_master WHERE sql LIKE '%USING rtree%'"
        ):
            assert rows(target, f"SELECT rtreecheck('{name}')") == [("ok",)]
        query = "SELECT table_name, column_name FROM gpkg_geometry_columns WHERE srs_id = 2056"
        assert rows(target, query), source


def test_indexes_and_counts_forget_dropped_rows(source, target):
    script = "ALTER TABLE land ADD code; UPDATE land SET code = fid; CREATE INDEX i ON land (code)"
    execute(add_layer(source, shapes=[HERE, ABROAD, HERE]), script)
    convert(source, target, outside="reject")
    assert rows(target, "PRAGMA integrity_check") == [("ok",)]
    assert rows(target, "SELECT code FROM land INDEXED BY i ORDER BY code") == [(1,), (3,)]
    assert rows(target, "SELECT id FROM rtree_land_geom ORDER BY 1") == [(1,), (3,)]
    assert rows(target, "SELECT feature_count FROM gpkg_ogr_contents") == [(2,)]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le"])
@pytest.mark.parametrize("keys", ["fid + 1000", "-2 * fid", "(fid - 150) * 100000000000000001"])
def test_each_row_keeps_its_own_geometry(source, target, monkeypatch, keys, encoding):
    """Blobs are read and written many at once, by their sizes and their keys."""
    monkeypatch.setattr(reader, "BATCH_ROWS", 60)
    monkeypatch.setattr(reader, "BATCH_BYTES", 4000)
    rng = np.random.default_rng(1)
    lines = [rng.integers(0, 900, (2 + n % 7, 2)) + np.array([EAST, NORTH]) for n in range(100)]
    shapes = [shapely.LineString(line) if n % 9 else None for n, line in enumerate(lines)]
    add_layer(source, shapes=shapes, SPATIAL_INDEX="NO")
    recoded = source.with_name("recoded.gpkg")
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(recoded)) as new:
        new.execute(f"PRAGMA encoding = '{encoding}'")
        new.executescript("\n".join(old.iterdump()))
        new.executescript(f"UPDATE land SET fid = fid + 100; UPDATE land SET fid = {keys}")
    convert(recoded, target)
    before, after = (rows(path, "SELECT fid, geom FROM land") for path in (recoded, target))
    assert [(key, not data) for key, data in after] == [(key, not data) for key, data in before]
    for (_, old), (_, new) in zip(before, after, strict=True):
        if old:
            old, new = (shapely.from_wkb(unpacked(data)[2]).coords for data in (old, new))
            assert np.array(new) == pytest.approx(proj_move(np.array(old)), abs=1e-6)


def test_text_that_is_no_utf8_is_still_read(source, tmp_path):
    add_layer(source, shapes=[HERE] * 2)
    values = "CASE fid WHEN 1 THEN 'Bâle' ELSE CAST(x'5afc72696368' AS TEXT) END"
    execute(source, f"ALTER TABLE land ADD town TEXT; UPDATE land SET town = {values}")
    convert(source, tmp_path / "land.shp")
    assert list(pyogrio.raw.read(tmp_path / "land.shp")[3][-1]) == ["Bâle", "Zürich"]
