import json
import shutil

import fiona
import numpy as np
import pytest
import rasterio
import shapely

from benchmarks.peers import proj_grid
from sample_data import make_control_points
from tests.support import VILLAGE, names_in
from triframe.transforms.fits.files import load_fit

SURVEY, CONTROL, LV03_POINTS = (VILLAGE / f"{name}.csv" for name in ("survey", "control", "points"))

# swisstopo, Empfehlung für die Anwendung geometrischer Transformationsmethoden in der amtlichen
# Vermessung (2017), section 7.6: measured; after Helmert; the interpolated shift in mm.
PUBLISHED = {
    "804": (532427.180, 157853.180, 532427.186, 157853.184, -6.4, -3.8),
    "805": (532331.631, 156606.002, 532331.636, 156606.052, 3.8, -12.1),
    "806": (531565.150, 156475.572, 531565.183, 156475.630, -2.9, 30.2),
    "809": (531537.783, 155810.632, 531537.814, 155810.714, 5.6, -14.4),
    "1001": (531309.115, 155881.837, 531309.155, 155881.918, 5.4, -14.2),
    "1002": (531235.530, 156077.864, 531235.574, 156077.938, 3.0, -2.6),
    "1003": (531642.128, 155896.869, 531642.156, 155896.948, 5.5, -14.3),
    "1004": (531898.225, 156247.993, 531898.245, 156248.058, 0.2, 10.3),
    "1005": (531540.394, 156495.822, 531540.428, 156495.879, -2.9, 30.2),
    "1006": (532192.415, 156537.373, 532192.425, 156537.426, 3.8, -12.0),
    "1007": (531989.602, 156864.302, 531989.621, 156864.344, 1.2, -1.1),
    "1008": (531794.080, 157136.880, 531794.107, 157136.913, -1.5, 6.5),
}
PUBLISHED_CONTROL = """804 532427.180 157853.180
805 532331.640 156606.040
806 531565.180 156475.660
809 531537.820 155810.700
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit(cli, tmp_path):
    """Saves fit.json, and gives the JSON report."""

    def run(*arguments):
        result = cli("fit", *arguments, "-o", "fit.json", "--overwrite", "--report", "report.json")
        assert result.code == 0, result.err
        return json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))

    return run


@pytest.fixture
def published(tmp_path):
    rows = (f"{name} {row[0]} {row[1]}\n" for name, row in PUBLISHED.items())
    (tmp_path / "lokal ä.txt").write_text("".join(rows))
    (tmp_path / "global.txt").write_text(PUBLISHED_CONTROL)
    return "lokal ä.txt", "global.txt"


def coordinates(path):
    return np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 2, 3), encoding="latin-1")


def column(rows, key):
    return np.array([row[key] for row in rows])


def test_the_published_helmert_fit_to_its_printed_digits(fit, published):
    report = fit(*published)
    east, north, rotation, scale = report["parameters"]
    assert (round(east["value"], 3), round(north["value"], 3)) == (19.013, 7.847)
    assert round(rotation["value"], 7) == 0.0002428
    # In exact fractions, the printed coordinates give -36.82843.
    assert scale["value"] == pytest.approx(-36.8285, abs=1e-4)
    assert (round(rotation["deviation"] * 1e4, 2), round(scale["deviation"], 2)) == (6.97, 10.94)
    assert [east["deviation"], north["deviation"]] == pytest.approx([6.0696] * 2, abs=1e-3)
    table = np.array(list(PUBLISHED.values()))
    assert np.array_equal((column(report["points"], "residual") * 1000).round(1), table[:4, 4:])
    assert np.array_equal(column(report["new_points"], "target").round(3), table[4:, 2:4])


def test_the_published_transint_interpolation_to_a_tenth_of_a_millimetre(fit, published):
    report = fit(*published, "--interpolate", "transint", "--d0", "600")
    shifts = column(report["new_points"], "shift") * 1000
    assert np.abs(shifts - np.array(list(PUBLISHED.values()))[4:, 4:]).max() < 0.1
    assert (
        "1001, 1002"
        in next(f for f in report["findings"] if f["code"] == "extrapolated")["message"]
    )


def test_figures_go_to_stdout_and_findings_to_stderr(cli, published):
    result = cli("fit", *published)
    assert all(text in result.out for text in ("-36.828", "0.0002428", "531309.155", "30.2"))
    assert "extrapolated beyond" in result.err
    assert cli("fit", *published, "-q") == (0, "", "")


def test_the_samples_blunder_is_named_and_can_be_left_out(fit):
    assert fit(SURVEY, CONTROL)["suspects"] == [make_control_points.BLUNDER]
    report = fit(SURVEY, CONTROL, "--exclude", "GP22", "--check", "GP11, GP13", "--check", "GP31")
    assert (report["suspects"], report["control_points"], report["checks"]["points"]) == ([], 16, 3)
    assert report["parameters"][2]["value"] == pytest.approx(make_control_points.ROTATION, abs=0.01)


def test_a_saved_fit_converts_there_and_back(cli, fit):
    fit(SURVEY, CONTROL, "--exclude", "GP22", "--interpolate", "shepard")
    assert cli("convert", SURVEY, "lv95.csv", "--fit", "fit.json").code == 0
    misses = np.abs(coordinates("lv95.csv")[:20] - coordinates(CONTROL))[:, :2].max(axis=1)
    assert np.flatnonzero(misses).tolist() == [12]
    assert np.array_equal(coordinates("lv95.csv")[:, 2], coordinates(SURVEY)[:, 2])
    assert cli("convert", "lv95.csv", "back.csv", "--fit", "fit.json", "--inverse").code == 0
    assert np.abs(coordinates("back.csv") - coordinates(SURVEY)).max() < 0.0011


def test_data_in_another_frame_than_the_fits_is_refused(cli, fit):
    fit(SURVEY, CONTROL)
    assert "already in LV95" in cli("convert", CONTROL, "a.csv", "--fit", "fit.json").err
    assert "the data is in LV03" in cli("convert", LV03_POINTS, "a.csv", "--fit", "fit.json").err
    fit(LV03_POINTS, CONTROL)
    assert "the data is local" in cli("convert", SURVEY, "a.csv", "--fit", "fit.json").err


def test_converting_beyond_the_control_points_is_a_finding(cli, fit, tmp_path):
    fit(SURVEY, CONTROL)
    (tmp_path / "far.csv").write_text("name,E,N\nnear,1100.5,5100.5\nfar,1900.5,5100.5\n")
    result = cli("convert", "far.csv", "out.csv", "--fit", "fit.json")
    assert result.code == 0
    assert result.err.count("beyond the control points") == 1
    assert "1900.500" in result.err


def test_a_fit_moves_a_raster_as_it_moves_points(cli, fit, tmp_path):
    fit(SURVEY, CONTROL, "--interpolate", "transint")
    cells = np.mgrid[5099.875:5080:-0.25, 1080.125:1120:0.25][::-1]
    profile = {"width": 160, "height": 80, "count": 2, "dtype": "float64", "nodata": np.nan}
    corner = rasterio.Affine(0.25, 0, 1080, 0, -0.25, 5100)
    with rasterio.open("plan.tif", "w", transform=corner, **profile) as plan:
        plan.write(cells)
    assert cli("convert", "plan.tif", "out.tif", "--fit", "fit.json").code == 0
    with rasterio.open("out.tif") as out:
        rows, columns = np.mgrid[-15:15, -40:40].reshape(2, -1) + np.c_[[*out.shape]] // 2
        sources, centres = out.read()[:, rows, columns].T, np.transpose(out.xy(rows, columns))
        assert out.crs.to_epsg() == 2056
    assert np.abs(load_fit(tmp_path / "fit.json").forward(sources) - centres).max() < 0.001


def test_standard_deviations_become_weights(fit, tmp_path):
    (tmp_path / "sigmas.csv").write_text("Punkt;Sigma\nGP22;2\n")
    weighted = fit(SURVEY, CONTROL, "--weights", "sigmas.csv", "--sigma", "0.02")
    without = fit(SURVEY, CONTROL, "--exclude", "GP22")
    assert weighted["points"][12]["weight"] == pytest.approx(1e-4)
    assert weighted["suspects"] == []
    gaps = column(weighted["points"], "residual") - column(without["points"], "residual")
    assert np.abs(gaps).max() < 1e-5


def inner_points(frame_of):
    low, high = (extreme(coordinates(frame_of)[:, :2], axis=0) for extreme in (np.min, np.max))
    return np.random.default_rng(1).uniform(low, high, (3000, 2))


def test_a_grid_errs_as_much_as_it_says(cli, fit, tmp_path):
    points = inner_points(LV03_POINTS)
    fit(LV03_POINTS, CONTROL, "--interpolate", "shepard")
    exact = load_fit(tmp_path / "fit.json").forward(points)
    assert cli("fit", "fit.json", "--grid", "20", "-o", "later.json").code == 0
    stated = fit(LV03_POINTS, CONTROL, "--interpolate", "shepard", "--grid", "20")["grid"]
    assert (tmp_path / "later.json").read_bytes() == (tmp_path / "fit.json").read_bytes()
    grid = load_fit(tmp_path / "fit.json")
    errors = np.hypot(*(grid.forward(points) - exact).T)
    assert 0.5 < errors.max() / stated["greatest"] < 1.3
    assert np.abs(grid.inverse(grid.forward(points)) - points).max() < 1e-5
    assert "outside the area" in cli("point", 640000, 125000, "--fit", "fit.json").err


def test_proj_applies_the_exported_ntv2_grid(fit, tmp_path):
    stated = fit(LV03_POINTS, CONTROL, "--interpolate", "multiquadric", "--ntv2", "a.gsb")["ntv2"]
    proj = proj_grid(tmp_path / "a.gsb")
    points = inner_points(LV03_POINTS)
    errors = np.transpose(proj.transform(*points.T)) - load_fit(tmp_path / "fit.json").forward(
        points
    )
    assert np.hypot(*errors.T).max() < 1.3 * stated["greatest"] < 1e-4


CORNERS = [(2635950.5, 1121780), (2636120.5, 1121780), (2636120.5, 1121870), (2635950.5, 1121870)]


def write_perimeter(path, corners=CORNERS):
    if path.suffix == ".csv":
        path.write_text("".join(f"{east};{north}\n" for east, north in corners))
        return
    halves = [corners[:3], [*corners[2:], corners[0]]]
    with fiona.open(path, "w", crs="EPSG:2056", schema={"geometry": "Polygon"}) as file:
        file.writerecords({"geometry": shapely.Polygon(h).__geo_interface__} for h in halves)


@pytest.mark.parametrize("name", ["corners.csv", "halves.shp", "halves.gpkg"])
def test_a_perimeter_leaves_the_neighbours_as_they_are(cli, fit, tmp_path, name):
    fit(SURVEY, CONTROL)
    cli("convert", SURVEY, "placed.csv", "--fit", "fit.json")
    write_perimeter(tmp_path / name)
    report = fit("placed.csv", CONTROL, "--interpolate", "mesh", "--perimeter", name)
    assert (report["model"], report["control_points"]) == ("none", 6)
    assert cli("convert", "placed.csv", "out.csv", "--fit", "fit.json").code == 0
    inside, after = column(report["points"], "role") == "control", coordinates("out.csv")[:20, :2]
    assert np.array_equal(after[inside], coordinates(CONTROL)[inside, :2])
    assert np.array_equal(after[~inside], coordinates("placed.csv")[:20][~inside, :2])


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([CORNERS[rank] for rank in (0, 2, 1, 3)], "area.csv, at 2635950.500 / 1121780.000: "),
        (CORNERS[:2], "encloses nothing"),
        (np.array(CORNERS) - (2e6, 1e6), "must be in the target frame, LV95"),
    ],
)
def test_a_useless_perimeter_is_refused(cli, tmp_path, corners, message):
    write_perimeter(tmp_path / "area.csv", corners)
    result = cli("fit", CONTROL, CONTROL, "--interpolate", "idw", "--perimeter", "area.csv")
    assert result.code == 1
    assert message in result.err


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--exclude GP2", 2, "--exclude names 'GP2', which is no control point"),
        ("--d0 50", 2, "--d0 needs --interpolate transint or collocation"),
        ("--interpolate transint --d0 nan", 2, "(--d0) must be a finite number"),
        ("--degree 3", 2, "--degree needs --model polynomial"),
        ("--sigma 0", 2, "(--sigma) must be at least 1e-09"),
        ("--robust -1", 2, "--robust must be"),
        ("--grid 5", 2, "--grid needs --interpolate"),
        ("--interpolate idw --grid 0.01", 2, "the limit is"),
        ("--interpolate idw --grid 5 --bounds 0 0 9 9", 2, "in the target frame"),
        ("--perimeter a.shp", 2, "--perimeter needs --interpolate"),
        ("--ntv2 a.gsb", 2, "which local coordinates do not give"),
        ("--report fit.json", 2, "two outputs have this name"),
        ("--report a.pdf", 2, "has to end in .json or .html"),
        ("--weights missing.csv", 1, "missing.csv: cannot read it"),
        ("--to lv03", 1, "control.csv: --to says LV03, but 2635909"),
        ("--model polynomial --degree 5", 1, "survey.csv: too few control points"),
    ],
)
def test_what_cannot_work_says_why_and_writes_nothing(cli, tmp_path, options, code, message):
    result = cli("fit", SURVEY, CONTROL, "-o", "fit.json", *options.split())
    assert (result.code, result.out, names_in(tmp_path)) == (code, "", [])
    assert message in result.err


def test_a_saved_fit_is_replaced_only_on_request(cli, fit, tmp_path):
    fit(SURVEY, CONTROL)
    before = (tmp_path / "fit.json").read_bytes()
    for flag in ("--output", "--report"):
        assert "exists already" in cli("fit", SURVEY, CONTROL, flag, "fit.json").err
    result = cli(
        "fit", "fit.json", "--grid", "5", "--ntv2", "a.gsb", "-o", "fit.json", "--overwrite"
    )
    assert "inputs, and those are never changed" in result.err
    assert "needs control points" in cli("fit", "fit.json", "--grid", "5", "--compare").err
    assert (tmp_path / "fit.json").read_bytes() == before


def test_no_output_appears_if_one_cannot(cli, tmp_path):
    shutil.copy(SURVEY, "taken")
    assert cli("fit", SURVEY, CONTROL, "-o", "fit.json", "--report", "taken/a.json").code == 1
    assert names_in(tmp_path) == ["taken"]
