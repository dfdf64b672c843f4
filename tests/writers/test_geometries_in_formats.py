"""The catalogue of geometries through every builder, as GDAL or Arrow reads the result."""

import csv

import numpy as np
import pytest
import shapely

from tests import geometries as catalogue
from tests.geometries import DIMENSIONS, EAST, NORTH, leaves, positions, to_wkb, tree
from tests.support import VILLAGE, names_in, proj_move
from tests.vector_files import gdal_file, read, reformat, source_file
from triframe.pipeline import convert

HOLDS = {
    "gpkg": "ZM", "fgb": "ZM", "gdb": "ZM", "shp": "ZM", "csv": "ZM",
    "geojson": "Z", "gml": "Z", "parquet": "Z", "mif": "", "tab": "",
}  # fmt: skip
WITH_ARCS = ("gpkg", "fgb", "gdb", "gml", "csv")
POLYGONS = ("polygon", "polygon with hole", "polygons", "island in hole")


def converted(folder, suffix, trees, **options):
    target = folder / "out" / f"target.{suffix}"
    source = source_file(folder, trees, rank=list(range(len(trees))))
    return target, reformat(source, target, **options)


def vertices(node):
    return sorted({tuple(np.round(position, 6)) for position in positions(node)})


def flat(node):
    return shapely.force_2d(shapely.from_wkb(to_wkb(node)))


@pytest.mark.parametrize("dimensions", DIMENSIONS)
@pytest.mark.parametrize("suffix", ["gpkg", "csv", "fgb"])
def test_complete_formats_keep_every_geometry_bit_for_bit(tmp_path, suffix, dimensions):
    texts = catalogue.STRAIGHT | catalogue.COLLECTIONS | catalogue.CURVED
    texts |= {} if suffix == "fgb" else catalogue.EMPTY
    trees = [None, *(tree(text, dimensions) for text in texts.values())]
    target, findings = converted(tmp_path, suffix, trees)
    assert read(target)["geometry"] == trees
    assert not findings


@pytest.mark.parametrize("dimensions", DIMENSIONS)
@pytest.mark.parametrize("suffix", HOLDS)
def test_polygons_keep_holes_and_dimensions_or_report_the_loss(tmp_path, suffix, dimensions):
    texts = [catalogue.STRAIGHT[name] for name in POLYGONS]
    target, findings = converted(tmp_path, suffix, [tree(text, dimensions) for text in texts])
    held = "".join(letter for letter in dimensions if letter in HOLDS[suffix])
    for text, found in zip(texts, read(target)["geometry"], strict=True):
        assert vertices(found) == vertices(tree(text, held))
        assert flat(found).is_valid
        assert flat(found).area == pytest.approx(flat(tree(text)).area, abs=1e-5)
    assert set(findings) == {f"{each.lower()}-dropped" for each in dimensions if each not in held}


@pytest.mark.parametrize("dimensions", ["", "ZM"])
@pytest.mark.parametrize("suffix", HOLDS)
def test_no_vertex_of_the_whole_catalogue_is_lost(tmp_path, suffix, dimensions):
    trees = [*(tree(text, dimensions) for text in catalogue.ALL.values()), None]
    target, _ = converted(tmp_path, suffix, trees)
    if suffix == "gdb":
        tables = [read(target, f"source_{kind}") for kind in ("polygons", "lines", "points")]
    else:
        tables = [read(path) for path in target.parent.glob(f"*.{suffix}")]
    found = {}
    for table in tables:
        for index, node in zip(table["rank"], table["geometry"], strict=True):
            found.setdefault(int(index), set()).update(each[:2] for each in vertices(node))
    for index, node in enumerate(trees):
        assert found[index] >= {each[:2] for each in vertices(node)}


@pytest.mark.parametrize("suffix", HOLDS)
def test_arcs_survive_or_are_stroked_within_the_tolerance(tmp_path, suffix):
    half_circle = tree("CIRCULARSTRING(0 0,10 10,20 0)")
    target, findings = converted(tmp_path, suffix, [half_circle], tolerance=0.005)
    (found,) = read(target)["geometry"]
    if suffix in WITH_ARCS:
        assert [leaf[0] for leaf in leaves(found)] == [8]
        assert vertices(found) == vertices(half_circle)
        return
    assert "within 5 mm" in findings["arcs-stroked"]
    line = np.array(positions(found)) - (EAST + 10, NORTH)
    assert np.hypot(*line.T) == pytest.approx(10, abs=1e-4)
    assert 0.002 < 10 - np.hypot(*((line[1:] + line[:-1]) / 2).T).min() <= 0.005


@pytest.mark.parametrize("suffix", ["shp", "geojson", "tab", "parquet"])
def test_stroked_parcels_share_their_boundaries(tmp_path, suffix):
    convert(VILLAGE / "village.gpkg", tmp_path / f"village.{suffix}")
    parcels = [flat(node) for node in read(tmp_path / f"village.{suffix}")["geometry"]]
    assert max(shapely.get_num_coordinates(parcels)) > 30
    assert shapely.coverage_is_valid(parcels, gap_width=0.01)


@pytest.mark.parametrize("suffix", HOLDS)
def test_coordinates_arrive_where_proj_puts_them_and_are_labelled(tmp_path, suffix):
    target = tmp_path / "Zürich Süd" / f"Gebäude 1.{suffix}"
    convert(VILLAGE / "buildings.shp", target)
    sources = read(VILLAGE / "buildings.shp")["geometry"]
    for before, after in zip(sources, read(target)["geometry"], strict=True):
        distance = np.array(vertices(after)) - sorted(proj_move(vertices(before)).tolist())
        assert np.abs(distance).max() < (6e-5 if suffix in ("tab", "gdb") else 2e-6)
    if suffix != "csv":
        report = convert(target, tmp_path / "back.gpkg", to_frame="lv03")
        assert [layer["basis"] for layer in report.layers] == ["declared"]


@pytest.mark.parametrize("suffix", HOLDS)
def test_degrees_keep_longitude_first_and_arcs_round_on_the_ground(tmp_path, suffix):
    arc = tree("CIRCULARSTRING(0 0,10 10,20 0)")
    target, findings = converted(tmp_path, suffix, [arc], to_frame="wgs84")
    line = np.array(positions(read(target)["geometry"][0]))
    assert line[0] == pytest.approx((7.905, 46.247), abs=1e-3)
    metres = (line - (line[0] + line[-1]) / 2) * (77_120, 111_156)
    assert np.hypot(*metres.T) == pytest.approx(10, abs=0.02)
    assert "arcs-stroked" in findings
    assert "frame-not-declared" not in findings


@pytest.mark.parametrize("suffix", HOLDS)
def test_an_empty_layer_and_one_without_fields(tmp_path, suffix):
    reformat(source_file(tmp_path, [], "empty"), tmp_path / f"out/empty.{suffix}")
    assert (tmp_path / f"out/empty.{suffix}").exists()
    line = tree(catalogue.STRAIGHT["line"])
    reformat(source_file(tmp_path, [line, line], "bare"), tmp_path / f"out/bare.{suffix}")
    assert (
        list(map(vertices, read(tmp_path / f"out/bare.{suffix}")["geometry"]))
        == [vertices(line)] * 2
    )


def test_a_curve_in_a_layer_that_is_declared_straight(tmp_path):
    trees = [tree(catalogue.STRAIGHT["polygon"]), tree(catalogue.CURVED["curved polygon"])]
    with pytest.warns(RuntimeWarning):
        source = gdal_file(tmp_path / "source.gpkg", trees, "Polygon")
    reformat(source, tmp_path / "target.fgb")
    assert read(tmp_path / "target.fgb")["geometry"] == trees


def test_mixed_geometries_go_to_one_shapefile_for_each_family(tmp_path):
    trees = [tree(catalogue.COLLECTIONS["collection"]), None, tree("POINT(3 4)")]
    target, findings = converted(tmp_path, "shp", trees)
    assert read(target)["rank"] == [0, 1]
    assert read(target.with_stem("target_source_lines"))["rank"] == [0]
    assert read(target.with_stem("target_source_points"))["rank"] == [0, 2]
    assert {"layer-split", "collection-split", "further-file"} == set(findings)


def test_mapinfo_gets_a_feature_for_each_member_of_a_collection(tmp_path):
    trees = [tree("POINT(9 9)"), tree(catalogue.COLLECTIONS["nested"]), None, tree("POINT(8 8)")]
    target, findings = converted(tmp_path, "mif", trees)
    assert read(target)["rank"] == [0, 1, 1, 1, 2, 3]
    assert "feature 1" in findings["collection-split"]


@pytest.mark.parametrize("suffix", ["shp", "gdb"])
def test_a_height_that_has_to_be_invented_is_reported(tmp_path, suffix):
    _, findings = converted(tmp_path, suffix, [tree("POINT(1 2)", "Z"), tree("POINT(3 4)")])
    assert "feature 1" in findings["z-invented"]


def test_points_become_coordinate_columns(tmp_path):
    target, _ = converted(tmp_path, "csv", [tree("POINT(1.25 2)", "ZM"), None, tree("POINT(3 4)")])
    assert list(csv.reader(target.read_text("utf-8-sig").splitlines())) == [
        ["E", "N", "H", "M", "rank"],
        ["636001.25", "121802", "401.3125", "1005.25", "0"],
        ["", "", "", "", "1"],
        ["636003", "121804", "", "", "2"],
    ]


def test_mapinfo_keeps_millimetres_across_the_country(tmp_path):
    trees = [tree("POINT(0.001 0.002)", origin=at) for at in ((486e3, 76e3), (833e3, 295e3))]
    target, findings = converted(tmp_path, "tab", trees)
    assert list(map(vertices, read(target)["geometry"])) == list(map(vertices, trees))
    assert not findings


def test_geojson_cannot_say_that_coordinates_are_local(tmp_path):
    step = "helmert:east=-636000,north=-121800"
    _, findings = converted(
        tmp_path, "geojson", [tree("POINT(1 2)")], to_frame="local", steps=[step]
    )
    assert "WGS84" in findings["frame-not-declared"]


@pytest.mark.parametrize("suffix", ["shp", "gml", "tab", "parquet", "csv"])
def test_an_overwrite_ends_the_further_files_and_nothing_else(tmp_path, suffix):
    target, other = tmp_path / f"v.{suffix}", tmp_path / f"v_mine.{suffix}"
    other.write_text("mine")
    convert(VILLAGE / "village.gpkg", target)
    assert f"v_pipes.{suffix}" in names_in(tmp_path)
    convert(VILLAGE / "village.gpkg", target, overwrite=True, steps=["layers:keep=labels"])
    assert {name.split(".")[0] for name in names_in(tmp_path)} == {"v", "v_mine"}
    assert other.read_text() == "mine"


def test_a_further_file_never_replaces_a_stranger(tmp_path, cli):
    (tmp_path / "v_pipes.csv").write_text("mine")
    result = cli("convert", VILLAGE / "village.gpkg", tmp_path / "v.csv", "--overwrite")
    assert result.code == 1 and "v_pipes.csv" in result.err
    assert names_in(tmp_path) == ["v_pipes.csv"]


@pytest.mark.parametrize("suffix", [*HOLDS, "zip", "gdb.zip"])
def test_rejected_features_get_a_file_of_the_same_format(tmp_path, suffix):
    abroad = tree("LINESTRING(0 0,1 1)", origin=(420_000, 20_000))
    source = source_file(tmp_path, [tree("LINESTRING(0 0,1 1)"), abroad], rank=[0, 1])
    convert(source, tmp_path / f"target.{suffix}", outside="reject")
    rejected = tmp_path / f"target_rejected.{suffix}"
    assert [vertices(node) for node in read(rejected)["geometry"]] == [vertices(abroad)]
