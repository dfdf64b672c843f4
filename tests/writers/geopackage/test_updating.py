"""`--mode` on a GeoPackage that GDAL has made, with GDAL reading the result."""

import numpy as np
import pyogrio
import pytest
import shapely

from tests.geopackages import execute, rows
from tests.layers import read_columns, read_points, write_layer
from tests.support import names_in, proj_move
from triframe import TriframeError, convert

OLD = np.array([[2_636_000.0, 1_121_800.0], [2_636_010.0, 1_121_800.0]])
NEW = np.array([[636_500.0, 121_800.0], [636_510.0, 121_900.0]])


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "out" / "net.gpkg"
    path.parent.mkdir()
    columns = {"Nr": [1, 2], "state": ["old", "old"], "note": ["mine", "mine"]}
    write_layer(path, shapely.points(OLD), columns, name="valves", crs="EPSG:2056", kind="Point")
    write_layer(path, None, {"text": ["stays"]}, name="other")
    return path


@pytest.fixture
def delivery(tmp_path):
    def make(geometries=None, **columns):
        geometries = shapely.points(NEW) if geometries is None else geometries
        columns = columns or {"nr": ["2", "3"], "state": ["new", "new"]}
        return write_layer(tmp_path / "valves.gpkg", geometries, columns)

    return make


def found_near(path, point):
    """Through the spatial index."""
    box = (*(point - 1), *(point + 1))
    return pyogrio.raw.read(path, layer="valves", bbox=box, columns=["Nr"])[3][0].tolist()


def test_append_adds_rows_and_leaves_the_rest(cli, delivery, target):
    result = cli("convert", delivery(), target, "--mode", "append")
    assert result.code == 0 and "2 rows added" in result.err
    columns = read_columns(target, "valves")
    assert sorted(columns["Nr"]) == [1, 2, 2, 3] and columns["note"] == ["mine", "mine", None, None]
    assert found_near(target, proj_move(NEW)[1]) == [3]
    info = pyogrio.read_info(target, layer="valves")
    assert info["features"] == 4 and info["total_bounds"][2] == pytest.approx(proj_move(NEW)[1, 0])
    assert read_columns(target, "other") == {"text": ["stays"]}
    assert names_in(target.parent) == ["net.gpkg"]


def test_upsert_updates_by_key_and_changes_nothing_the_second_time(delivery, target):
    report = convert(delivery(), target, mode="upsert", key="NR")
    assert report.details["table valves"] == "1 rows added, 1 updated"
    expected = {"Nr": [1, 2, 3], "state": ["old", "new", "new"], "note": ["mine", "mine", None]}
    assert read_columns(target, "valves") == expected
    assert read_points(target, "valves") == pytest.approx(
        np.vstack([OLD[:1], proj_move(NEW)]), abs=1e-6
    )
    assert found_near(target, OLD[1]) == [] and found_near(target, proj_move(NEW)[0]) == [2]
    again = convert(delivery(), target, mode="upsert", key="nr")
    assert again.details["table valves"] == "0 rows added, 0 updated"


def test_replace_builds_the_layer_anew(delivery, target):
    convert(delivery(), target, mode="replace")
    assert sorted(read_columns(target, "valves")) == ["nr", "state"]
    assert pyogrio.read_info(target, layer="valves")["features"] == 2
    assert read_columns(target, "other") == {"text": ["stays"]}
    assert rows(target, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize("is_there", [True, False])
def test_a_missing_table_or_file_is_made(is_there, delivery, target):
    path = target if is_there else target.with_name("new.gpkg")
    convert(delivery(), path, mode="append", layer="hydrants")
    assert len(read_points(path, "hydrants")) == 2
    assert len(pyogrio.list_layers(path)) == (3 if is_there else 1)


def test_a_private_srs_id_and_a_multi_type_are_followed(delivery, tmp_path):
    path = tmp_path / "multi.gpkg"
    write_layer(path, [], {}, name="valves", crs="EPSG:2056", kind="MultiPoint")
    tables = ("gpkg_spatial_ref_sys", "gpkg_contents", "gpkg_geometry_columns")
    execute(path, "".join(f"UPDATE {name} SET srs_id = 77 WHERE srs_id = 2056;" for name in tables))
    convert(delivery(), path, mode="append", steps=["drop:fields=nr,state"])
    assert rows(path, "SELECT DISTINCT hex(substr(geom, 5, 4)) FROM valves") == [("4D000000",)]
    assert shapely.from_wkb(pyogrio.raw.read(path)[2][0]).geom_type == "MultiPoint"


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"nr": ["2", "x"]}, {}, r"column Nr \(INTEGER\) cannot hold 'x'"),
        ({"stat": ["a", "b"]}, {}, "no column for the field 'stat'\nDid you mean 'state'"),
        ({}, {"to_frame": "lv03"}, "it is in LV95, but"),
        ({"geometries": shapely.buffer(shapely.points(NEW), 1)}, {}, "holds POINT, not POLYGON"),
        ({"geometries": shapely.force_3d(shapely.points(NEW), 5)}, {}, "cannot hold heights"),
        ({"nr": [5, 5]}, {"mode": "upsert", "key": "nr"}, "two new features have the key nr = 5"),
        ({"nr": [5, None]}, {"mode": "upsert", "key": "nr"}, "the key nr is NULL"),
        ({"state": ["old", "x"]}, {"mode": "upsert", "key": "state"}, "two of its rows"),
        ({}, {"mode": "upsert"}, "needs key"),
    ],
)
def test_what_does_not_fit_changes_nothing(columns, options, cause, delivery, target):
    before = target.read_bytes()
    with pytest.raises(TriframeError, match=cause):
        convert(delivery(**columns), target, **{"mode": "append", **options})
    assert target.read_bytes() == before and names_in(target.parent) == ["net.gpkg"]


def test_the_tables_own_constraints_hold(delivery, target):
    execute(target, "CREATE UNIQUE INDEX numbers ON valves (Nr)")
    before = target.read_bytes()
    with pytest.raises(TriframeError, match="table valves: it refuses a row: UNIQUE"):
        convert(delivery(), target, mode="append")
    assert target.read_bytes() == before


def test_ids_that_other_rows_point_at_are_never_renumbered(delivery, target):
    source = delivery()
    execute(source, "CREATE TABLE checks (id INTEGER PRIMARY KEY, valve REFERENCES valves (fid))")
    with pytest.raises(TriframeError, match=r"it refuses a row: UNIQUE.*valves\.fid"):
        convert(source, target, mode="append")
    execute(target, "DELETE FROM valves")
    convert(source, target, mode="append")
    assert rows(target, "SELECT fid FROM valves") == [(1,), (2,)]


def test_a_format_without_tables_refuses_a_mode(cli, delivery, tmp_path):
    result = cli("convert", delivery(), tmp_path / "a.shp", "--mode", "append", "--overwrite")
    assert result.code == 2 and "is for a GeoPackage or a database" in result.err


def test_rejects_go_beside_it(delivery, target):
    source = delivery(shapely.points([NEW[0], (1.0, 2.0)]))
    for _ in range(2):
        assert convert(source, target, mode="append", outside="reject").rejected == 1
    assert len(read_points(target, "valves")) == 4
    assert read_points(target.with_name("net_rejected.gpkg")).tolist() == [[1, 2]]
