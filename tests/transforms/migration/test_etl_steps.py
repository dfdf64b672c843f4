"""The steps that compute, join, clip, merge and split."""

import math

import numpy as np
import pyogrio
import pytest
import shapely

from tests.layers import read_columns, read_geometries, read_points, write_layer
from tests.support import VILLAGE, names_in, proj_move
from triframe import TriframeError, convert
from triframe.transforms import feature_step

EAST, NORTH = 636_000.0, 121_800.0


def line(*offsets):
    return shapely.LineString([(EAST + east, NORTH + north) for east, north in offsets])


PIPES = [line((0, 0), (30, 40)), line((0, 50), (100, 50)), line((200, 0), (210, 0))]


@pytest.fixture
def pipes(tmp_path):
    columns = {"code": ["007", "8", None], "dn": [150, 32, 32]}
    write_layer(tmp_path / "pipes.gpkg", PIPES, columns, kind="LineString")
    return tmp_path / "pipes.gpkg"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "out.gpkg"


def layers_of(path):
    return pyogrio.list_layers(path)[:, 0].tolist()


def test_where_and_compute_use_fields_and_measures(cli, pipes, out):
    steps = (
        "where:expression=$length > 20 and DN in (32, 150)",
        "compute:field=metres,expression=round($length, 1)",
        "compute:field=dn,expression=dn * 2",
    )
    assert cli("convert", pipes, out, *(f"--step={step}" for step in steps)).code == 0
    columns = read_columns(out)
    assert (columns["metres"], columns["dn"]) == ([50, 100], [300, 64])
    assert cli("check", pipes, out, *(f"--step={step}" for step in steps)).code == 0


def test_where_on_fields_alone_leaves_a_file_as_it_is_otherwise(pipes, out):
    report = convert(pipes, out, steps=["where:expression=code is not null"])
    assert report.features == 2 and "rebuilt" not in report.finding_counts


def test_arcs_are_measured_as_arcs(tmp_path, out):
    ring = np.array([(EAST - 10, NORTH), (EAST + 10, NORTH), (EAST - 10, NORTH)])
    blob = b"\1\n\0\0\0\1\0\0\0\1\x08\0\0\0\3\0\0\0" + ring.tobytes()
    source = tmp_path / "circle.gpkg"
    pyogrio.raw.write(
        source, np.array([blob], object), [], [], geometry_type="Unknown", crs="EPSG:21781"
    )
    steps = [f"compute:field={name},expression=${name}" for name in ("area", "length")]
    convert(source, out, steps=steps)
    found = pyogrio.raw.read(out, read_geometry=False)[3]
    assert np.ravel(found) == pytest.approx([100 * math.pi, 20 * math.pi], abs=5e-4)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["compute:field=x,expression=1 / (dn - 32)"], "feature 2.*divides by zero"),
        (["compute:field=dn,expression=dn / 4"], "feature 1.*37.5 is not a whole number"),
        (["where:expression=length > 3"], r"no field 'length'\nThe geometry's is \$length"),
        (["where:expression=dn"], "layer pipes.*true or false"),
        (["frame", "compute:field=x,expression=$area"], "degrees give no length or area"),
    ],
)
def test_a_fault_in_an_expression_is_placed(steps, cause, pipes, out):
    with pytest.raises(TriframeError, match=cause):
        convert(pipes, out, steps=steps, to_frame="wgs84")
    assert not out.exists()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("code,owner\n007,Müller\n9,X\n", "utf-8"),
        ("Owners; state of 2024\r\n\r\nCODE;owner\r\n007;Müller\r\n9;X\r\n;\r\n", "cp1252"),
        ("owner\tcode\nMüller\t007\nMüller\t007\n", "utf-16"),
    ],
)
def test_join_reads_a_table_as_people_save_it(text, encoding, pipes, out, tmp_path):
    (tmp_path / "owners.csv").write_bytes(text.encode(encoding))
    report = convert(
        pipes, out, steps=[{"step": "join", "table": tmp_path / "owners.csv", "field": "code"}]
    )
    assert read_columns(out)["owner"] == ["Müller", None, None]
    assert [each.feature for each in report.findings if each.code == "not-joined"] == ["2"]


def test_join_takes_a_layer_and_reads_text_keys_as_its_numbers(pipes, out, tmp_path):
    write_layer(tmp_path / "t.gpkg", PIPES[:2], {"number": [8, 7], "dn": [1.5, 2.5]})
    step = {"step": "join", "table": tmp_path / "t.gpkg", "field": "code", "key": "number"}
    with pytest.raises(TriframeError, match="already is a field 'dn'"):
        convert(pipes, out, steps=[step])
    report = convert(pipes, out, steps=[step | {"prefix": "t_", "unknown": "drop"}])
    assert read_columns(out)["t_dn"] == [2.5, 1.5]
    assert str(tmp_path / "t.gpkg") in report.inputs


def test_join_refuses_a_key_with_two_meanings(pipes, out, tmp_path):
    (tmp_path / "t.csv").write_text("dn;kind\n32;house\n032;main\n")
    with pytest.raises(TriframeError, match=r"t\.csv: .*the key 32 has two rows"):
        convert(pipes, out, steps=[{"step": "join", "table": tmp_path / "t.csv", "field": "dn"}])


@pytest.mark.parametrize("crs", ["EPSG:21781", "EPSG:2056"])
def test_clip_cuts_to_a_polygon_of_either_frame(crs, cli, pipes, out, tmp_path):
    area = shapely.box(EAST - 5, NORTH - 5, EAST + 60, NORTH + 60) - shapely.box(
        EAST + 10, NORTH + 45, EAST + 20, NORTH + 55
    )
    area = area if crs == "EPSG:21781" else shapely.transform(area, proj_move)
    write_layer(tmp_path / "area.shp", [area], {"n": [1]}, crs=crs, kind="Polygon")
    step = f"--step=clip:file={tmp_path / 'area.shp'}"
    assert cli("convert", pipes, out, "--step=where:expression=true", step).code == 0
    whole, cut = read_geometries(out)
    assert shapely.get_coordinates(whole) == pytest.approx(
        proj_move(np.array(PIPES[0].coords)), abs=1e-6
    )
    ends = proj_move(np.array(line((0, 50), (10, 50), (20, 50), (60, 50)).coords))
    assert shapely.get_coordinates(cut) == pytest.approx(ends, abs=1e-3)
    assert cli("check", pipes, out, step).code == 0


def test_rejects_after_a_clip_are_the_right_features(tmp_path, out):
    far = shapely.LineString([(300_000, NORTH), (300_100, NORTH)])
    write_layer(tmp_path / "in.gpkg", [PIPES[2], PIPES[1], far], {"n": [1, 2, 3]})
    write_layer(tmp_path / "area.gpkg", [shapely.box(0, 0, EAST + 50, 1e6)])
    steps = ["where:expression=n > 1", {"step": "clip", "file": tmp_path / "area.gpkg"}]
    convert(tmp_path / "in.gpkg", out, steps=steps, outside="reject")
    assert read_columns(out)["n"] == [2]
    assert read_columns(out.with_name("out_rejected.gpkg"))["n"] == [3]


@pytest.fixture
def deliveries(tmp_path):
    """Two municipalities, in different frames, formats and types."""
    for name in ("aarau", "baden"):
        (tmp_path / name).mkdir()
    first, second = tmp_path / "aarau" / "pipes.gpkg", tmp_path / "baden" / "pipes.shp"
    write_layer(first, PIPES[:2], {"dn": [150, 32], "mat": ["PE", "GG"]}, kind="LineString")
    moved = shapely.transform(PIPES[2], proj_move)
    write_layer(second, [moved], {"DN": [2.5], "year": [1999]}, crs="EPSG:2056", kind="LineString")
    return first, second


def test_several_sources_become_layers(cli, deliveries, out):
    assert (
        cli("convert", *deliveries, VILLAGE / "labels.shp", VILLAGE / "labels.dbf", out).code == 0
    )
    assert layers_of(out) == ["aarau_pipes", "baden_pipes", "labels"]
    assert read_points(out, "labels") == pytest.approx(
        proj_move(read_points(VILLAGE / "labels.shp"))
    )


@pytest.mark.parametrize("how", [["--layer", "pipes"], ["--step", "merge"]])
def test_several_sources_merge_into_one_layer_with_their_names(how, cli, deliveries, out):
    result = cli("convert", *deliveries, out, *how)
    assert result.code == 0, result.err
    assert layers_of(out) == ["pipes"]
    columns = read_columns(out)
    assert columns["source"] == ["aarau/pipes", "aarau/pipes", "baden/pipes"]
    assert (columns["dn"], columns["mat"]) == ([150, 32, 2.5], ["PE", "GG", None])
    assert columns["source_id"][:2] == [1, 2]
    assert read_points(out) == pytest.approx(proj_move(shapely.get_coordinates(PIPES)), abs=1e-6)


def test_no_source_of_several_is_overwritten(cli, deliveries, pipes):
    before = pipes.read_bytes()
    result = cli("convert", *deliveries, pipes, pipes, "--overwrite")
    assert result.code == 1 and "the target is the source" in result.err
    assert pipes.read_bytes() == before


def test_a_damaged_source_of_several_is_named(cli, deliveries, out):
    deliveries[1].write_bytes(b"nothing")
    result = cli("convert", *deliveries, out)
    assert result.code == 1 and result.err.startswith(f"error: {deliveries[1]}")


def test_layer_chooses_or_names_the_layer(pipes, out):
    convert(VILLAGE / "village.gpkg", out, layer="Pipes")
    assert layers_of(out) == ["Pipes"]
    assert read_columns(out) == read_columns(VILLAGE / "village.gpkg", "pipes")
    convert(pipes, out, layer="mains", overwrite=True)
    assert layers_of(out) == ["mains"]
    with pytest.raises(TriframeError, match="Did you mean 'pipes'"):
        convert(VILLAGE / "village.gpkg", out, layer="pips", overwrite=True)


def test_split_makes_a_layer_for_each_value_that_earlier_steps_leave(pipes, out):
    convert(pipes, out, steps=["compute:field=code,expression=code || 'x'", "split:field=code"])
    assert layers_of(out) == ["007x", "8x", "null"]
    assert read_points(out, "8x") == pytest.approx(proj_move(np.array(PIPES[1].coords)), abs=1e-6)


def test_split_into_files_replaces_only_its_own_earlier_ones(pipes, out):
    convert(pipes, out, steps=["split:field=dn,into=files"])
    assert names_in(out.parent) == ["out.gpkg.parts.json", "out_150.gpkg", "out_32.gpkg"]
    assert read_columns(out.with_name("out_32.gpkg"), "pipes")["code"] == ["8", None]
    out.with_name("out_mine.gpkg").write_text("mine")
    steps = ["where:expression=dn = 32", "split:field=dn,into=files"]
    convert(pipes, out, steps=steps, overwrite=True)
    assert names_in(out.parent) == ["out.gpkg.parts.json", "out_32.gpkg", "out_mine.gpkg"]


def test_a_value_cannot_lead_out_of_the_folder(tmp_path, out):
    write_layer(tmp_path / "in.gpkg", PIPES, {"v": ["../up", "A", "a"]})
    convert(tmp_path / "in.gpkg", out.with_suffix(".fgb"), steps=["split:field=v,into=files"])
    assert names_in(out.parent)[1:] == ["out_A.fgb", "out__._up.fgb", "out_a_1.fgb"]


def test_a_feature_function_may_return_several(pipes, out):
    pytest.importorskip("fiona")

    @feature_step
    def ends(feature):
        for index in (0, -1):
            first = feature.geometry.coordinates[index]
            stub = {"type": "LineString", "coordinates": [first, (first[0] + 1, first[1])]}
            yield {"geometry": stub, "properties": feature.properties}

    convert(pipes, out, steps=[ends])
    assert read_columns(out)["dn"] == [150, 32, 32, 150, 32, 32]
    assert read_points(out)[::2] == pytest.approx(
        proj_move(shapely.get_coordinates(PIPES)[[0, 2, 4, 1, 3, 5]]), abs=1e-6
    )
