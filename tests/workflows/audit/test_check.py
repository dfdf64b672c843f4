import json
import subprocess
from datetime import date

import numpy as np
import pyogrio
import pytest
import shapely

from benchmarks.peers import proj_grid
from tests.browser import opened
from tests.fabric import most_distorted, parcels, write_fabric
from tests.layers import EAST, NORTH, read_columns, read_geometries, write_layer, write_points
from tests.support import VILLAGE, needs_program, proj_move, tinshift_pipeline
from triframe.pipeline import convert
from triframe.pipeline.model.frames import LV03
from triframe.workflows.audit.causes import through_grid

HOUSES = np.array([shapely.box(EAST + x, NORTH - 40, EAST + x + 4, NORTH - 37) for x in (0, 9, 18)])
COLUMNS = {"name": ["Müli", None, "Säge"], "floors": [1, 2, None]}


@pytest.fixture
def check(cli):
    def run(*arguments):
        result = cli("check", *arguments, "--json")
        report = json.loads(result.out)
        report["errors"] = {f["code"] for f in report["findings"] if f["severity"] == "error"}
        assert result.code == (3 if report["errors"] else 0)
        return report

    return run


@pytest.fixture
def against(check, tmp_path):
    """Checks what another tool might have made of three houses."""

    def run(geometries=None, columns=COLUMNS, *, before=HOUSES, name="out.shp", crs="EPSG:2056"):
        kind = "Polygon Z" if shapely.has_z(before).any() else "Polygon"
        geometries = moved(before) if geometries is None else geometries
        source = write_layer(tmp_path / "in.shp", before, COLUMNS, kind=kind)
        return check(source, write_layer(tmp_path / name, geometries, columns, crs=crs, kind=kind))

    return run


def moved(geometries):
    return shapely.transform(geometries, proj_move, include_z=bool(shapely.has_z(geometries).any()))


@pytest.mark.parametrize(
    "options",
    [["--densify"], ["--keep-contacts"], ["--densify", "--keep-contacts", "--precision=3"]],
    ids=" ".join,
)
def test_a_fabric_with_t_junctions_fails_plain_and_passes_with_the_options(
    cli, check, tmp_path, options
):
    source = write_fabric(tmp_path / "in.gpkg")
    assert cli("convert", source, tmp_path / "plain.gpkg").code == 0
    plain = check(source, tmp_path / "plain.gpkg")
    assert plain["errors"] == {"contact-broken", "new-gap", "new-overlap"}
    assert cli("convert", source, tmp_path / "held.gpkg", *options).code == 0
    assert check(source, tmp_path / "held.gpkg")["violations"] == 0


def test_area_changes_are_those_that_geos_measures(check, tmp_path):
    source = write_fabric(tmp_path / "in.shp")
    convert(source, tmp_path / "out.shp", densify=True)
    report = check(source, tmp_path / "out.shp")
    changes = shapely.area(read_geometries(tmp_path / "out.shp")) - shapely.area(parcels())
    listed = {int(f["feature"]) for f in report["findings"] if f["code"] == "area-changed"}
    assert [area["change"] for area in report["areas"]] == pytest.approx(changes, abs=1e-4)
    assert listed == set(np.flatnonzero(np.abs(changes) > 1).tolist()) != set()
    assert not report["errors"]


@pytest.mark.parametrize(
    "name",
    ["parcels.shp", "village.gpkg", "points.csv", "plan.dxf", "cadastre.itf", "utilities.xtf"],
)
def test_every_vector_format_passes_when_right_and_shows_the_offset(check, tmp_path, name):
    source, models = VILLAGE / name, ["--model-dir", VILLAGE]
    convert(source, tmp_path / name, keep_contacts=True)
    report = check(source, tmp_path / name, *models)
    assert report["violations"] == 0 < report["vertices"]
    convert(source, tmp_path / name, steps=["offset"], overwrite=True)
    report = check(source, tmp_path / name, *models)
    assert (report["cause"], report["errors"]) == ("offset", {"cause", "vertex-displaced"})
    assert 0.6 < report["greatest_error"] < 0.7


@pytest.mark.parametrize("target", ["out.gpkg", "out.fgb", "out.geojson"])
def test_a_change_of_format_passes(check, tmp_path, target):
    convert(VILLAGE / "pipes.shp", tmp_path / target, densify=True)
    assert check(VILLAGE / "pipes.shp", tmp_path / target)["violations"] == 0


def test_arcs_pass_when_stroked_finely_and_not_when_cut_off(check, tmp_path):
    steps = ["--step", "layers:keep=parcels"]
    convert(VILLAGE / "village.gpkg", tmp_path / "fine.shp", steps=steps[1:])
    assert check(VILLAGE / "village.gpkg", tmp_path / "fine.shp", *steps)["violations"] == 0
    convert(VILLAGE / "parcels.shp", tmp_path / "chords.shp")
    report = check(VILLAGE / "village.gpkg", tmp_path / "chords.shp", *steps)
    assert report["errors"] == {"geometry-changed"}
    assert report["violations"] == 8


@needs_program("ogr2ogr")
def test_ogr2ogr_passes_with_the_mesh_and_is_caught_without(check, tmp_path):
    source = VILLAGE / "buildings.shp"
    command = ["ogr2ogr", "-t_srs", "EPSG:2056"]
    for name, way in [("mesh", tinshift_pipeline()), ("shift", "+proj=affine +xoff=2e6 +yoff=1e6")]:
        subprocess.run([*command, "-ct", way, tmp_path / f"{name}.gpkg", source], check=True)
    assert check(source, tmp_path / "mesh.gpkg")["violations"] == 0
    assert check(source, tmp_path / "shift.gpkg")["cause"] == "offset"


def test_the_ntv2_grid_is_recognised(check, corpus, tmp_path):
    grid = corpus / "grids" / "ch_swisstopo_CHENyx06a.tif"
    by_grid = proj_grid(grid).transform
    points = np.random.default_rng(1).uniform((560e3, 120e3), (720e3, 250e3), (2000, 2))
    errors = np.hypot(*(through_grid(points, LV03) - np.transpose(by_grid(*points.T))).T)
    assert np.quantile(errors, 0.95) < 0.001
    source = write_fabric(tmp_path / "in.shp")
    gridded = shapely.transform(parcels(), by_grid, interleaved=False)
    after = write_layer(tmp_path / "out.shp", gridded, read_columns(source), crs="EPSG:2056")
    assert check(source, after)["cause"] == "ntv2"
    assert check(after, source)["cause"] == "ntv2"


def test_order_direction_and_ids_may_change(against):
    columns = {name.upper(): values[::-1] for name, values in COLUMNS.items()}
    report = against(shapely.reverse(moved(HOUSES))[::-1], columns, name="out.gpkg")
    assert not report["errors"]
    assert report["finding_counts"] == {"field-renamed": 2}


def test_one_displaced_vertex_is_found_and_placed(against):
    houses = moved(HOUSES)
    ring = shapely.get_coordinates(houses[1])
    ring[2, 0] += 0.003
    houses[1] = shapely.Polygon(ring)
    (finding,) = against(houses)["findings"]
    assert (finding["code"], finding["feature"]) == ("vertex-displaced", "1")
    assert finding["position"] == list(HOUSES[1].exterior.coords[2])
    assert finding["message"].startswith("3.0 mm")


def test_a_lost_feature_is_named_although_the_others_are_renumbered(against):
    columns = {name: values[1:] for name, values in COLUMNS.items()}
    (finding,) = against(moved(HOUSES)[1:], columns)["findings"]
    assert (finding["code"], finding["feature"]) == ("feature-missing", "0")


def test_an_extra_feature_is_a_violation(against):
    columns = {name: values + values[:1] for name, values in COLUMNS.items()}
    assert against(moved(HOUSES[[0, 1, 2, 0]]), columns)["finding_counts"] == {"feature-added": 1}


def test_damaged_attributes_are_violations(against):
    report = against(columns={"name": ["MÃ¼li", None, "Säge"]})
    assert [finding["message"] for finding in report["findings"]] == [
        "the field floors is missing",
        "name was 'Müli' and is 'MÃ¼li'",
    ]


def test_null_is_not_zero(against):
    assert against(columns=COLUMNS | {"floors": [1, 2, 0]})["errors"] == {"value-changed"}


def test_lost_heights_are_violations(against):
    report = against(shapely.force_3d(moved(HOUSES)), before=shapely.force_3d(HOUSES, 430))
    assert report["finding_counts"] == {"height-changed": 3}


def test_scrambled_vertices_are_violations(against):
    houses = moved(HOUSES)
    houses[0] = shapely.Polygon(shapely.get_coordinates(houses[0])[[0, 2, 1, 3]])
    assert {"newly-invalid", "geometry-changed"} == against(houses)["errors"]


@pytest.mark.parametrize(
    ("geometries", "crs", "error", "cause"),
    [
        (HOUSES, "EPSG:2056", "vertex-displaced", "unconverted"),
        (HOUSES, "EPSG:21781", "vertex-displaced", "unconverted"),
        (None, "EPSG:21781", "wrong-label", None),
    ],
)
def test_label_and_coordinates_must_both_change(against, geometries, crs, error, cause):
    report = against(geometries, crs=crs)
    assert error in report["errors"]
    assert report["cause"] == cause


def test_a_near_miss_that_becomes_an_overlap_is_found(check, tmp_path):
    east, north = most_distorted()
    field = shapely.box(east - 300, north - 50, east + 300, north + 50)
    huts = [
        shapely.box(east + x, y, east + x + 5, y + 5)
        for x in range(-250, 250, 50)
        for y in (north + 50.004, north - 55.004)
    ]
    source = write_layer(tmp_path / "in.gpkg", [field, *huts])
    convert(source, tmp_path / "out.gpkg")
    assert check(source, tmp_path / "out.gpkg")["errors"] == {"new-overlap"}


def test_the_way_back_and_other_frames_are_checked(check, tmp_path):
    convert(VILLAGE / "buildings.shp", tmp_path / "wgs84.gpkg", to_frame="wgs84")
    convert(VILLAGE / "buildings.shp", tmp_path / "lv95.shp")
    assert check(VILLAGE / "buildings.shp", tmp_path / "wgs84.gpkg")["violations"] == 0
    assert check(tmp_path / "lv95.shp", VILLAGE / "buildings.shp")["violations"] == 0


def test_values_compare_across_types(check, tmp_path):
    columns = {"day": [date(1999, 12, 31)], "share": [1 / 3], "big": [2**60 + 1], "yes": [True]}
    source = write_points(tmp_path / "in.gpkg", columns)
    for name in ("out.shp", "out.csv"):
        convert(source, tmp_path / name)
        assert check(source, tmp_path / name)["violations"] == 0


def test_reports_hold_the_findings_and_text_stays_text(cli, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    source = write_points(tmp_path / "in.gpkg", {"name": [name]})
    after = write_layer(
        tmp_path / "out.gpkg", moved(read_geometries(source)), {"name": ["x"]}, crs="EPSG:2056"
    )
    reports = [f"--report={tmp_path / 'audit'}.{suffix}" for suffix in ("json", "html", "gpkg")]
    assert cli("check", source, after, *reports).code == 3
    assert json.loads((tmp_path / "audit.json").read_text())["violations"] == 1
    assert read_columns(tmp_path / "audit.gpkg")["code"] == ["value-changed"]
    assert read_geometries(tmp_path / "audit.gpkg")[0] == shapely.Point(EAST, NORTH)
    assert pyogrio.read_info(tmp_path / "audit.gpkg")["crs"] == "EPSG:21781"
    assert "--overwrite" in cli("check", source, after, *reports).err
    assert cli("check", source, after, "--report", after, "--overwrite").code == 1
    with opened(tmp_path / "audit.html") as page:
        assert name in page.inner_text("body")


def test_a_raster_or_a_damaged_file_is_an_error(cli, tmp_path):
    assert "raster" in cli("check", VILLAGE / "ortho.tif", VILLAGE / "ortho.tif").err
    (tmp_path / "cut.gpkg").write_bytes((VILLAGE / "village.gpkg").read_bytes()[:9000])
    result = cli("check", VILLAGE / "village.gpkg", tmp_path / "cut.gpkg")
    assert result.code == 1
    assert "cut.gpkg" in result.err
