"""Warnings that travel with a fit, mirrors, heights, scales, sectors and nested grids."""

import json
import struct

import numpy as np
import pytest
import rasterio

import triframe
from benchmarks.peers import proj_grid
from tests.cli.test_fit import PUBLISHED
from tests.transforms.fits.surveys import CORNER, placed, scattered
from tests.transforms.fits.test_plausibility import grouped
from triframe.transforms.fits.files import load_fit
from triframe.transforms.fits.sectors import Sectors

EAST, NORTH = CORNER[:2]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit(cli, tmp_path):
    """Saves the fit of two arrays, and gives the JSON report."""

    def run(source, target, *options, name="fit"):
        for file, points in (("local.csv", source), ("control.csv", target)):
            rows = (
                f"P{n};{';'.join(f'{value:.4f}' for value in row)}" for n, row in enumerate(points)
            )
            heading = "Nr;E;N;H"[: 2 + 2 * len(points[0])]
            (tmp_path / file).write_text("\n".join([heading, *rows]), encoding="utf-8")
        outputs = ["-o", f"{name}.json", "--overwrite", "--report", "report.json"]
        result = cli("fit", "local.csv", "control.csv", *outputs, *options)
        assert result.code == 0, result.err
        return read(tmp_path / "report.json") | {"terminal": result}

    return run


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def point(cli, *arguments):
    result = cli("point", *arguments)
    assert result.code == 0, result.err
    return pytest.approx([float(word) for word in result.out.split()], abs=1e-4, rel=0)


def test_an_absurd_fit_warns_wherever_it_goes(cli, fit, tmp_path):
    source = scattered(6)
    terminal = fit(source, placed(source)[[0, 2, 1, 3, 4, 5]], "--report", "fit.html")["terminal"]
    assert terminal.out.startswith("WARNING:")
    assert "WARNING: the fit is absurd" in terminal.err.splitlines()[-1]
    assert "alarm" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    saved = read(tmp_path / "fit.json")
    assert (saved["version"], saved.pop("warnings")[0]["code"]) == (1, "absurd-fit")
    (tmp_path / "old.json").write_text(json.dumps(saved), encoding="utf-8")
    for name in ("fit.json", "old.json"):
        result = cli("convert", "local.csv", "out.csv", "--fit", name, "--overwrite", "-q")
        assert result.err.count(f"{name}: the fit is absurd") == 1
    assert (
        cli("convert", "local.csv", "a.csv", "--fit", "fit.json", "--fail-on", "absurd-fit").code
        == 1
    )


def test_a_shepard_fit_of_version_1_stays_as_it_was_and_warns(cli, fit, tmp_path):
    pairs = grouped()
    fit(pairs.source[:, :2], pairs.target[:, :2], "--interpolate", "shepard")
    saved = read(tmp_path / "fit.json")
    assert (saved["version"], saved.pop("warnings")) == (2, [])
    (tmp_path / "old.json").write_text(json.dumps(saved | {"version": 1}), encoding="utf-8")
    assert "overshoots" in cli("point", EAST + 200, NORTH + 200, "--fit", "old.json").err
    assert cli("point", EAST + 200, NORTH + 200, "--fit", "fit.json").err == ""


def test_two_points_on_a_scan_need_to_be_told_of_the_mirror(cli, fit):
    ends = [(100, 100), (1500, 1700)], [(2635050, 1120950), (2635750, 1120150)]
    assert "mirror-unknown" in fit(*ends)["finding_counts"]
    step = fit(*ends, "--mirror")["step"]
    for option in (["--fit", "fit.json"], ["--step", step]):
        assert point(cli, 1500, 100, *option) == [2635750, 1120950]


def test_local_data_under_a_swiss_label_is_told_so(cli, fit, tmp_path):
    fit(scattered(4), placed(scattered(4)))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    geometry = {"type": "Point", "coordinates": [500, 500]}
    features = [{"type": "Feature", "properties": {}, "geometry": geometry}]
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (tmp_path / "house.geojson").write_text(json.dumps(layer), encoding="utf-8")
    line = ["convert", "house.geojson", "out.geojson", "--fit", "fit.json"]
    error = cli(*line).err
    assert "the label says LV95, but the coordinates (500.000 / 500.000)" in error
    assert "--from local" in error
    assert cli(*line, "--from", "local").code == 0


def test_an_affine_fit_in_a_surveyors_terms(fit):
    source, matrix = scattered(5)[:, :2], np.array([[2, 2], [1, 3]])
    scales = fit(source, CORNER[:2] + source @ matrix.T, "--model", "affine")["scales"]
    found = [scales[key] for key in ("greatest", "least", "area_factor")]
    assert found == pytest.approx([4.130649, 0.968371, 4], abs=2e-6)
    left, _, right = np.linalg.svd(matrix)
    for key, axis in (("azimuth_source", right[0]), ("azimuth_target", left[:, 0])):
        assert scales[key] == pytest.approx(np.arctan2(*axis) * 200 / np.pi % 200, abs=1e-4)


def test_the_height_fit_of_the_published_points(cli, fit, tmp_path):
    table = np.array(list(PUBLISHED.values()))[:4]
    source = np.column_stack([table[:, :2], np.full(4, 500)])
    rises = np.array([0, -9, -12, 20])
    target = np.column_stack([table[:, 2:4], source[:, 2] + rises / 1000])
    h0, p, q = (
        each["value"]
        for each in fit(source, target, "--height-model", "plane")["heights"]["parameters"]
    )
    assert [h0 * 1000, p, q] == pytest.approx([-0.25, -2.724, -5.334], abs=1e-3)
    assert read(tmp_path / "fit.json")["version"] == 2

    saved, middle = load_fit(tmp_path / "fit.json"), source.mean(axis=0)
    points = np.array([np.add(middle, (1000, 0, 0)), (*middle[:2], -9999), (*middle[:2], np.nan)])
    moved = saved.forward(points)
    assert moved[:, 2] == pytest.approx(
        [500 - 0.00025 - 0.002724, -9999, np.nan], abs=1e-6, nan_ok=True
    )
    assert np.allclose(saved.inverse(moved), points, rtol=0, atol=1e-8, equal_nan=True)
    fit(source, target)
    assert np.array_equal(load_fit(tmp_path / "fit.json").forward(points)[:, :2], moved[:, :2])


def test_heights_have_their_own_points_and_suspects(fit):
    source = scattered(10)
    target = placed(source)
    target[:, 2] = source[:, 2] + 0.12 + np.random.default_rng(1).normal(0, 0.003, 10)
    target[[2, 5], 2] += 0.3
    target[7, 0] += 5
    options = ["--height-model", "constant", "--height-only", "P7"]
    report = fit(source, target, *options)
    assert (report["suspects"], report["heights"]["suspects"]) == ([], ["P2", "P5"])
    heights = fit(source, target, *options, "--exclude-height", "P2,P5")["heights"]
    assert heights["parameters"][0]["value"] == pytest.approx(0.12, abs=0.003)
    assert [each["name"] for each in heights["points"]] == [
        f"P{n}" for n in (0, 1, 3, 4, 6, 7, 8, 9)
    ]


@pytest.fixture
def sectors(fit, tmp_path):
    """Fits west.json and east.json from one list. They meet at EAST, and shift and lift."""

    def run(shifts=(0.1, 0.3), offset=(0, 0, 0), *, polygons=True):
        square = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
        areas = [CORNER + square * 500 - (west, 0, 0) for west in (500, 0)]
        inner = [area + (0.5 - square) * (20, 20, 0) for area in areas]
        moved = [
            np.add(points, (shift, 0, shift)) for points, shift in zip(inner, shifts, strict=True)
        ]
        for side, name in enumerate(("west", "east")):
            np.savetxt(tmp_path / "area.csv", areas[side][:, :2], "%.3f", ";")
            options = ["--model", "translation", "--height-model", "constant"]
            if polygons:
                ends = np.vstack(inner) - offset, np.vstack(moved)
                assert (
                    fit(*ends, *options, "--sector", "area.csv", name=name)["control_points"] == 4
                )
            else:
                fit(inner[side], moved[side], *options, name=name)
        return ["--fit", "west.json", "--fit", "east.json"]

    return run


def test_a_seam_blends_two_sectors(cli, sectors):
    both = [*sectors(), "--seam", "100"]
    for east, shift in ((-200, 0.1), (-50, 0.1), (-25, 0.15), (0, 0.2), (50, 0.3), (499, 0.3)):
        expected = [EAST + east + shift, NORTH + 250, 400 + shift]
        assert point(cli, EAST + east, NORTH + 250, 400, *both) == expected
        assert point(cli, *expected, *both, "--inverse") == [EAST + east, NORTH + 250, 400]
    assert "disagree by up to 200.0 mm" in cli("point", EAST, NORTH + 250, *both).err
    assert (
        "outside the area of fits west.json, east.json"
        in cli("point", EAST + 551, NORTH, *both).err
    )
    assert "--seam needs --fit" in cli("point", EAST, NORTH, *both[2:]).err


@pytest.mark.parametrize("seam", [0, 100])
@pytest.mark.parametrize("offset", [(0, 0, 0), (2e6, 1e6, 0), CORNER * (1, 1, 0)])
def test_sectors_leave_no_gap_invert_and_ignore_the_batch(sectors, tmp_path, seam, offset):
    sectors((0.3, 0.1), offset)
    both = Sectors([load_fit(tmp_path / f"{name}.json") for name in ("west", "east")], seam)
    points = CORNER - offset + scattered(400) * (0.9, 0.5, 1) - (450, 0, 0)
    points[:100, 0] = EAST - offset[0] + np.linspace(-0.5, 0.5, 100)
    points[::7, 2] = np.nan
    moved = both.forward(points)
    assert np.array_equal(np.isnan(moved), np.isnan(points))
    assert np.array_equal(both.forward(points[::-3]), moved[::-3], equal_nan=True)
    back, unique = both.inverse(moved), slice(0 if seam else 100, None)
    assert np.allclose(back[unique], points[unique], rtol=0, atol=1e-6, equal_nan=True)
    assert np.abs(back - points)[:, :2].max() < 0.21


def test_a_seam_that_folds_is_refused_and_a_jump_is_reported(cli, sectors):
    both = sectors((3, 0))
    result = cli("point", EAST - 200, NORTH + 200, *both, "--seam", "2")
    assert (result.code, "fold over" in result.err, "3.000 m" in result.err) == (1, True, True)
    assert "3.000 m, at 2636000.000" in cli("point", EAST - 200, NORTH + 200, *both).err


def test_of_fits_without_sectors_the_covering_one_applies(cli, sectors, tmp_path):
    both = sectors(polygons=False)
    assert point(cli, EAST - 200, NORTH + 200, *both) == [EAST - 199.9, NORTH + 200]
    assert point(cli, EAST + 200, NORTH + 200, *both) == [EAST + 200.3, NORTH + 200]
    assert cli("point", EAST, NORTH + 200, *both).code == 1
    for given in ("east.json", ["east.json"]):
        report = triframe.convert("local.csv", "out.csv", fit=given, overwrite=True)
        assert report.to_dict()["options"]["fit"] == "east.json"


def test_a_line_across_a_seam_bends_at_its_edges(cli, sectors, tmp_path):
    both = [*sectors((0.1, 0.3)), "--seam", "100", "--densify"]
    line = {
        "type": "LineString",
        "coordinates": [[EAST - 130, NORTH + 100], [EAST + 130, NORTH + 360]],
    }
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    features = [{"type": "Feature", "properties": {}, "geometry": line}]
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (tmp_path / "pipe.geojson").write_text(json.dumps(layer), encoding="utf-8")
    assert cli("convert", "pipe.geojson", "out.geojson", *both).code == 0
    vertices = np.array(read(tmp_path / "out.geojson")["features"][0]["geometry"]["coordinates"])
    assert vertices[:, 0] - EAST == pytest.approx([-129.9, -49.9, 50.3, 130.3], abs=1e-3)


def test_a_raster_crosses_a_seam(cli, sectors, tmp_path):
    both = [*sectors(), "--seam", "20"]
    corner = rasterio.Affine(0.5, 0, EAST - 30, 0, -0.5, NORTH + 260)
    profile = {"width": 120, "height": 20, "count": 1, "dtype": "float64", "crs": "EPSG:2056"}
    with rasterio.open("plan.tif", "w", transform=corner, nodata=np.nan, **profile) as plan:
        plan.write(np.tile(np.arange(-29.75, 30, 0.5), (1, 20, 1)))
    result = cli("convert", "plan.tif", "out.tif", *both, "--resampling", "bilinear")
    assert result.code == 0, result.err
    with rasterio.open("out.tif") as out:
        sources = out.read(1)[10, 5:-5]
        centres = np.array(out.xy(np.full(len(sources), 10), np.arange(len(sources)) + 5)[0]) - EAST
    assert np.abs(sources + np.interp(sources, (-10, 10), (0.1, 0.3)) - centres).max() < 0.002


def town():
    """Scattered points, and a quarter of close ones whose shifts differ."""
    rng = np.random.default_rng(1)
    source = np.vstack([rng.uniform(0, 2000, (20, 2)), rng.uniform(900, 1050, (10, 2))])
    source += CORNER[:2] - (2e6, 1e6)
    return source, source + rng.normal((2e6, 1e6), 0.02, source.shape)


def probes():
    rng = np.random.default_rng(2)
    places = np.vstack([rng.uniform(300, 1700, (3000, 2)), rng.uniform(850, 1100, (3000, 2))])
    return places + CORNER[:2] - (2e6, 1e6)


def test_nested_grids_meet_their_tolerance_without_a_jump(cli, fit, tmp_path):
    fit(*town(), "--interpolate", "multiquadric", name="exact")
    report = fit(*town(), "--interpolate", "multiquadric", "--grid-tolerance", "0.001")
    stated, exact, nested = (
        report["grid"],
        *(load_fit(tmp_path / f"{n}.json") for n in ("exact", "fit")),
    )
    assert np.hypot(*(nested.forward(probes()) - exact.forward(probes())).T).max() < 0.001
    assert stated["nodes"] < (2400 / stated["finest_cell"]) ** 2 / 10
    assert read(tmp_path / "fit.json")["version"] == 2
    root = nested.fitted.interpolator
    for grid, _ in list(root.family())[1:]:
        size = grid.cell * (np.array(grid.shifts.shape[1::-1]) - 1)
        west = grid.corner + np.linspace((0, 0), (0, 1), 50) * size
        assert np.abs(root.at(west - (1e-6, 0)) - root.at(np.add(west, (1e-6, 0)))).max() < 1e-7
    assert np.abs(nested.inverse(nested.forward(probes())) - probes()).max() < 1e-5


def test_proj_applies_nested_grids_as_ntv2_sub_grids(fit, tmp_path):
    options = ["--interpolate", "multiquadric", "--ntv2", "a.gsb"]
    stated = fit(*town(), *options, "--grid-tolerance", "0.001")["ntv2"]
    assert (
        struct.unpack_from("<i", (tmp_path / "a.gsb").read_bytes(), 40)[0]
        == stated["subgrids"] + 1
        > 2
    )
    found = np.transpose(proj_grid(tmp_path / "a.gsb").transform(*probes().T))
    fit(*town(), *options[:2])
    assert np.hypot(*(found - load_fit(tmp_path / "fit.json").forward(probes())).T).max() < 0.001


def test_a_tolerance_out_of_reach_is_a_finding(fit, monkeypatch):
    monkeypatch.setattr("triframe.transforms.fits.nesting.MOST_GRID_NODES", 5000)
    report = fit(*town(), "--interpolate", "cdl", "--grid-tolerance", "0.0001")
    assert "grid-tolerance" in report["finding_counts"]
