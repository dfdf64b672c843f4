"""Formats, steps and options that meet in one run."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests.layers import read_points, write_layer
from tests.support import proj_move
from triframe import TriframeError, convert
from triframe.cli.main import run

POINT = (636_000.0, 121_800.0)
BOX = "box:west=635000,south=121000,east=637000,north=122000"


@pytest.fixture
def points(tmp_path):
    write_layer(tmp_path / "a.gpkg", [shapely.Point(POINT)], {"kind": ["a/b"]}, kind="Point")
    return tmp_path / "a.gpkg"


def test_a_source_in_wgs84_is_merged_with_a_swiss_one(points, tmp_path):
    convert(points, tmp_path / "b.kml")
    convert([points, tmp_path / "b.kml"], tmp_path / "c.gpkg", steps=["merge:into=all"])
    expected = proj_move(np.array([POINT, POINT]))
    assert read_points(tmp_path / "c.gpkg")[:, :2] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("frame", ["wgs84", "lv95"])
def test_a_box_does_not_empty_a_source_in_another_frame(points, tmp_path, frame):
    convert(points, tmp_path / "b.gpkg", to_frame=frame)
    with pytest.raises(TriframeError, match=f"the source b is in {frame.upper()}"):
        convert([points, tmp_path / "b.gpkg"], tmp_path / "c.gpkg", steps=[BOX])


def test_a_layer_with_a_slash_in_its_name_becomes_kml(points, tmp_path):
    report = convert(points, tmp_path / "b.kml", steps=["split:field=kind"])
    assert report.finding_counts["layer-renamed"] == 1
    assert "<name>a_b</name>" in (tmp_path / "b.kml").read_text("utf-8")


def test_a_merged_feature_without_an_id_gets_none(points, tmp_path):
    geometry = {"type": "Point", "coordinates": POINT}
    feature = {"type": "Feature", "id": "H-1", "properties": {}, "geometry": geometry}
    label = {"type": "name", "properties": {"name": "EPSG:21781"}}
    collection = {"type": "FeatureCollection", "crs": label, "features": [feature]}
    (tmp_path / "b.geojson").write_text(json.dumps(collection), "utf-8")
    convert([tmp_path / "b.geojson", points], tmp_path / "c.geojson", steps=["merge:into=all"])
    features = json.loads((tmp_path / "c.geojson").read_text("utf-8"))["features"]
    assert [each["properties"]["id"] for each in features] == ["H-1", None]


def test_models_have_no_effect_on_a_plain_geopackage(points, tmp_path):
    report = convert(points, tmp_path / "b.gpkg", model_dirs=[tmp_path])
    assert report.finding_counts == {"option-ignored": 1}


def test_a_new_drawing_lists_its_classes_in_a_fixed_order(points, tmp_path):
    convert(points, tmp_path / "b.dxf")
    names = re.findall(r"\nCLASS\n  1\n(\w+)", (tmp_path / "b.dxf").read_text("utf-8"))
    assert len(names) > 10 and names == sorted(names)


@pytest.mark.parametrize("suffix", ["gif", "png"])
@pytest.mark.parametrize("frames", [1, 2])
def test_further_frames_of_an_image_are_named(tmp_path, suffix, frames):
    image = pytest.importorskip("PIL.Image")
    first, *others = (image.new("L", (8, 8), 100 * shade) for shade in range(frames))
    first.save(tmp_path / f"a.{suffix}", save_all=bool(others), append_images=others)
    (tmp_path / "a.wld").write_text("1\n0\n0\n-1\n636000\n121800\n", "ascii")
    try:
        said = str(convert(tmp_path / f"a.{suffix}", tmp_path / "b.tif").findings)
    except TriframeError as error:
        said = str(error)
    assert ({"png": "frames after", "gif": "animated GIF"}[suffix] in said) == (frames > 1)
    assert (tmp_path / "b.tif").exists() == ((suffix, frames) != ("gif", 2))


@pytest.mark.parametrize("options", [[], ["--to", "lv95"]])
def test_a_folder_copies_the_formats_that_hold_only_wgs84(points, tmp_path, options):
    for name in ("b.kml", "c.gpx", "d.shp"):
        convert(points, tmp_path / "in" / name, to_frame="lv03" if "shp" in name else None)
    assert run(["convert", str(tmp_path / "in"), str(tmp_path / "out"), "--jobs=1", *options]) == 0
    for name in ("b.kml", "c.gpx"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "in" / name).read_bytes()


def test_metres_are_not_labelled_as_degrees(points, tmp_path):
    with pytest.raises(TriframeError, match="far from WGS84"):
        convert(points, tmp_path / "b.gpx", from_frame="local", steps=["helmert:east=5e6"])


def test_an_upright_wall_becomes_kml(tmp_path):
    east, north = POINT
    corners = [
        (east, north, 400),
        (east + 5, north, 400),
        (east + 5, north, 403),
        (east, north, 403),
    ]
    write_layer(tmp_path / "a.gpkg", [shapely.Polygon(corners)], {}, kind="Polygon Z")
    convert(tmp_path / "a.gpkg", tmp_path / "a.kml")
    assert (tmp_path / "a.kml").read_text("utf-8").count(",403") == 2


def test_gml_holds_lines_with_and_without_heights_in_one_layer(tmp_path):
    east, north = POINT
    flat = shapely.LineString([(east, north), (east + 5, north), (east + 5, north + 5)])
    lines = [shapely.force_3d(flat, 400), flat]
    write_layer(tmp_path / "a.gpkg", lines, {}, kind="Unknown")
    assert "z-invented" in convert(tmp_path / "a.gpkg", tmp_path / "a.gml").finding_counts
    found = shapely.from_wkb(pyogrio.raw.read(tmp_path / "a.gml")[2])
    assert shapely.get_coordinates(found[0], include_z=True)[:, 2].tolist() == [400] * 3
    expected = proj_move(shapely.get_coordinates(lines))
    assert np.abs(shapely.get_coordinates(found) - expected).max() < 1e-6


def test_one_stray_byte_does_not_garble_all_other_text(points, tmp_path):
    (tmp_path / "t.csv").write_bytes("kind;owner\na/b;Müller\n".encode() + b"c;B\xe4r\n")
    for name in ("join", "map"):
        step = f"{name}:field=kind,table={tmp_path / 't.csv'}"
        with pytest.raises(TriframeError, match="line 3: this line is not in UTF-8"):
            convert(points, tmp_path / "b.gpkg", steps=[step])
    for name in ("b.gml", "b.geojson"):
        convert(points, path := tmp_path / name, steps=["set:field=x,value=Müller"])
        path.write_bytes(path.read_bytes().replace(b"kind", b"k\xe4nd"))
        with pytest.raises(TriframeError, match="this line is not in UTF-8"):
            convert(path, path.with_stem("c"), to_frame="lv03")


@pytest.mark.parametrize("ids", [[1, "b"], [5, None], [5, 6], ["a", 5]])
def test_ids_of_mixed_kinds_are_kept_or_reported(tmp_path, ids):
    point = {"type": "Point", "coordinates": POINT}
    features = [
        {"type": "Feature", "id": each, "properties": {}, "geometry": point} for each in ids
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "a.geojson").write_text(json.dumps(collection), "utf-8")
    report = convert(tmp_path / "a.geojson", tmp_path / "b.csv")
    rows = (tmp_path / "b.csv").read_text("utf-8").replace('"', "").splitlines()[1:]
    is_kept = [row.split(",")[-1] for row in rows] == [str(each or "") for each in ids]
    assert is_kept != ("not-carried" in report.finding_counts)


def test_a_shift_in_metres_is_not_added_to_degrees(points, tmp_path):
    convert(points, tmp_path / "b.gpkg", to_frame="wgs84")
    with pytest.raises(TriframeError, match="works in metres"):
        convert(tmp_path / "b.gpkg", tmp_path / "c.gpkg", steps=["helmert:east=0.5"])


@pytest.mark.parametrize("own", ["", '<MDI key="owner">Gemeinde</MDI>'])
def test_gdals_notes_on_a_former_shapefile_are_no_loss(tmp_path, own):
    path, wkb = tmp_path / "a.gpkg", shapely.to_wkb([shapely.Point(POINT)])
    pyogrio.raw.write(
        path, wkb, [], [], geometry_type="Point", crs="EPSG:21781", layer_metadata={"a": "b"}
    )
    notes = (
        '<GDALMultiDomainMetadata><Metadata><MDI key="DBF_DATE_LAST_UPDATE">2020-01-01</MDI>'
        f'{own}</Metadata><Metadata domain="SHAPEFILE"><MDI key="LDID_VALUE">87</MDI></Metadata>'
        "</GDALMultiDomainMetadata>"
    )
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE gpkg_metadata SET metadata = ?", (notes,))
    said = [each.message for each in convert(path, tmp_path / "b.csv").findings]
    assert said == ["the target lacks metadata: owner"] * bool(own)
