"""Which frame a run takes its data to be in, and what it refuses."""

import json

import numpy as np
import pyogrio
import pytest
import shapely

from tests.layers import EAST, NORTH, read_points, write_layer
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import TriframeError, convert

OLD = np.array([[EAST, NORTH]])
NEW = proj_move(OLD)

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")


@pytest.fixture
def points(tmp_path):
    def write(coordinates, crs, name="in.shp", layer=None):
        geometries = shapely.points(coordinates)
        return write_layer(tmp_path / name, geometries, crs=crs, kind="Point", name=layer)

    return write


def test_unlabelled_data_is_told_by_where_it_lies_and_the_summary_says_so(cli, points, tmp_path):
    result = cli("convert", points(OLD, None), tmp_path / "out.shp")
    assert "LV03 (told from the coordinates) -> LV95" in result.err
    assert read_points(tmp_path / "out.shp") == pytest.approx(NEW, abs=1e-6)


def test_the_default_is_the_mesh_and_never_the_plain_offset(points, tmp_path):
    report = convert(points(OLD, "EPSG:21781"), tmp_path / "out.shp")
    shift = np.hypot(*(NEW - OLD - (2e6, 1e6))[0])
    assert report.greatest_shift == pytest.approx(shift, abs=1e-6)
    assert shift > 0.5


@pytest.mark.parametrize("crs", ["EPSG:2056", None])
def test_converting_twice_is_refused(cli, points, tmp_path, crs):
    result = cli("convert", points(NEW, crs), tmp_path / "out" / "out.shp")
    assert result.code == 1
    assert "already in LV95" in result.err
    assert names_in(tmp_path / "out") == []


def test_data_in_the_target_frame_may_still_change_its_format(points, tmp_path):
    convert(points(NEW, "EPSG:2056"), tmp_path / "out.gpkg")
    assert read_points(tmp_path / "out.gpkg").tolist() == NEW.tolist()


def test_new_numbers_under_the_old_label_are_refused_until_relabelled(points, tmp_path):
    source = points(NEW, "EPSG:21781")
    with pytest.raises(TriframeError, match=r"label says LV03.*lie in LV95\n.*from_frame=.lv95."):
        convert(source, tmp_path / "out.shp")
    convert(source, tmp_path / "out.shp", from_frame="lv95")
    assert read_points(tmp_path / "out.shp").tolist() == NEW.tolist()
    assert pyogrio.read_info(tmp_path / "out.shp")["crs"] == "EPSG:2056"


def test_a_wrong_from_is_refused(points, tmp_path):
    with pytest.raises(TriframeError, match="from_frame says LV03"):
        convert(points(NEW, None), tmp_path / "out.shp", from_frame="lv03")


def test_falsely_converted_data_is_repaired(points, tmp_path):
    source = points(np.add(OLD, (2e6, 1e6)), "EPSG:2056")
    convert(source, tmp_path / "out.shp", steps=["offset:inverse=true", "frame"])
    assert read_points(tmp_path / "out.shp") == pytest.approx(NEW, abs=1e-6)


def test_local_coordinates_need_a_frame_or_a_fit(points, tmp_path):
    with pytest.raises(TriframeError, match="neither LV03 nor LV95"):
        convert(points([[1000, 2000]], None), tmp_path / "out.shp")


def test_each_layer_takes_its_own_way(points, tmp_path):
    points(OLD, "EPSG:21781", "in.gpkg", "old")
    points(NEW, "EPSG:2056", "in.gpkg", "new")
    source = points([[7.9, 46.2]], "EPSG:4326", "in.gpkg", "foreign")
    report = convert(source, tmp_path / "out.gpkg")
    assert read_points(tmp_path / "out.gpkg", "old") == pytest.approx(NEW, abs=1e-6)
    assert read_points(tmp_path / "out.gpkg", "new").tolist() == NEW.tolist()
    assert [(f.code, f.layer) for f in report.findings] == [("layer-not-converted", "foreign")]


def test_info_agrees_with_gdal(cli):
    content = json.loads(cli("info", VILLAGE / "village.gpkg", "--json").out)
    assert (content["format"], content["frame"], len(content["layers"])) == (
        "geopackage",
        "lv03",
        4,
    )
    for layer in content["layers"]:
        known = pyogrio.read_info(VILLAGE / "village.gpkg", layer=layer["name"])
        assert layer["features"] == known["features"]
        assert layer["extent"] == pytest.approx(known["total_bounds"])


def test_info_shows_a_label_that_contradicts_the_coordinates(cli, points):
    result = cli("info", points(NEW, "EPSG:21781"))
    assert "labelled LV03, but the coordinates lie in LV95" in result.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--to", "lv59"], "Did you mean 'lv95'"),
        (["--step", "ofset"], "Did you mean 'offset'"),
        (["--step", "offset:invers=true"], "Did you mean 'inverse'"),
        (["--tolerance", "0"], "must be at least"),
        (["--inverse"], "--to lv03"),
        (["--mesh-year", "2006"], "needs --mesh"),
    ],
)
def test_wrong_usage_is_exit_2_with_a_hint(cli, tmp_path, options, message):
    result = cli("convert", VILLAGE / "pipes.shp", tmp_path / "out.shp", *options)
    assert result.code == 2
    assert message in result.err


def test_every_registered_stage_loads_and_is_listed(cli):
    listing = json.loads(cli("steps", "--json").out)
    assert not [e for group in listing.values() for e in group if "be loaded" in e["description"]]
    rename = next(step for step in listing["steps"] if step["name"] == "rename")
    assert [o["name"] for o in rename["options"] if o["required"]] == ["field", "to"]
    assert ".shp" in cli("steps").out
