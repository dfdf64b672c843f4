"""What `import triframe` gives."""

import doctest
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import shapely

import triframe
from tests.support import VILLAGE, proj_move
from triframe import FindingWarning, TriframeError, transform
from triframe.workflows.caller import Caller

POINTS = np.array([[602_030.68, 191_775.03], [722_758.81, 87_649.67], [617_306.3, 268_507.3]])
ABROAD = (100_000.0, 100_000.0)


@pytest.fixture(scope="module")
def expected():
    return proj_move(POINTS)


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["convert", "transform", "info", "check", "fit", "run_job"])
def test_a_docstring_s_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(VILLAGE, tmp_path / "sample_data" / "village")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getattr(triframe, name).__doc__, {}, name, name, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted and not result.failed


def test_the_import_loads_nothing_heavy_and_lists_its_names():
    code = "import sys, triframe; assert 'transform' in dir(triframe); print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_coordinates_come_back_as_the_kind_they_were(expected):
    given = POINTS.copy()
    assert_close(transform(given), expected)
    assert (given == POINTS).all()
    assert transform(POINTS[0]).shape == (2,)
    for kind in (list, tuple):
        one = transform(kind(POINTS[0].tolist()))
        rows = transform([kind(row) for row in POINTS.tolist()])
        assert type(one) is type(rows[0]) is kind and type(rows) is list
        assert_close([one, *rows], expected[[0, 0, 1, 2]])
    flat, high = transform([tuple(POINTS[0]), (*POINTS[1], 512.5)])
    assert_close([*flat, *high], [*expected[0], *expected[1], 512.5])
    assert transform([]) == [] and transform(np.empty((0, 3))).shape == (0, 3)
    assert transform(np.array([[600_000, 200_000]])).dtype == np.float64
    assert_close(transform(expected, from_frame=2056, to_frame="EPSG:21781"), POINTS)


@pytest.mark.parametrize(
    "given", ["600000 200000", [[1, 2, 3, 4]], [["a", "b"]], POINTS.T[:, :1], 5]
)
def test_what_is_no_point_is_refused(given):
    with pytest.raises(TriframeError, match="rows of east, north"):
        transform(given)


@pytest.mark.filterwarnings("ignore:bent-segments")
def test_geometries_keep_their_kinds_and_dimensions(expected):
    high = np.column_stack([POINTS, [1.0, 2.0, 3.0]])
    given = [shapely.Polygon(POINTS), None, shapely.LineString(high), shapely.Point()]
    given += [shapely.LinearRing(POINTS), shapely.MultiPoint(POINTS), shapely.Polygon()]
    moved = transform(given)
    assert type(moved) is list and list(map(type, moved)) == list(map(type, given))
    assert shapely.has_z(moved).tolist() == shapely.has_z(given).tolist()
    assert moved[3].is_empty and moved[6].is_empty
    assert_close(shapely.get_coordinates(moved), proj_move(shapely.get_coordinates(given)))
    assert_close(moved[2].coords, np.column_stack([expected, high[:, 2]]))
    assert transform(shapely.points(POINTS).reshape(3, 1)).shape == (3, 1)
    assert len(transform(given[2], densify=True).coords) > 3


def test_the_outside_policy_is_that_of_files(expected):
    rows = [tuple(POINTS[0]), ABROAD]
    with pytest.raises(TriframeError, match=r'(?s)feature 1.*outside="reject", "shift" or "keep"'):
        transform(rows)
    results = {"shift": (2_100_000, 1_100_000), "keep": ABROAD, "reject": (np.nan, np.nan)}
    for policy, result in results.items():
        with pytest.warns(FindingWarning, match="outside the area") as caught:
            assert_close(transform(rows, outside=policy), [expected[0], result])
        assert caught[0].filename == __file__
        assert caught[0].message.findings[0].position == ABROAD
    with pytest.warns(FindingWarning):
        assert transform(shapely.points(rows[::-1]), outside="reject")[0] is None
    with pytest.raises(TriframeError, match="fail_on stops"):
        transform(rows, outside="keep", fail_on="warning")
    with pytest.raises(TriframeError, match="already in LV95"):
        transform(expected)
    with pytest.raises(TriframeError, match="look swapped"):
        transform([(46.9, 7.4)], from_frame="wgs84")


def test_a_geodataframe_gets_its_new_crs(expected):
    geopandas = pytest.importorskip("geopandas")
    columns = {"name": list("abc"), "place": shapely.points(POINTS)}
    table = geopandas.GeoDataFrame(columns, index=[7, 7, 5], geometry="place", crs=21781)
    moved = transform(table)
    assert (moved.crs.to_epsg(), table.crs.to_epsg()) == (2056, 21781)
    assert moved.drop(columns="place").equals(table.drop(columns="place"))
    assert_close(moved.get_coordinates(), expected)
    back = transform(moved.geometry, to_frame="lv03")
    assert type(back) is geopandas.GeoSeries and back.crs.to_epsg() == 21781
    assert_close(back.get_coordinates(), POINTS)
    with pytest.raises(TriframeError, match=r'(?s)label says LV95.*from_frame="lv03"'):
        transform(table.set_crs(2056, allow_override=True), to_frame="wgs84")
    with pytest.warns(FindingWarning, match="stale-coordinates"):
        transform(table.assign(e=POINTS[:, 0], n=POINTS[:, 1]))


@pytest.mark.parametrize(
    ("flags", "python"),
    [
        ("Add --overwrite to replace it.", "Add overwrite=True to replace it."),
        ("--from says LV03", "from_frame says LV03"),
        ("use --to lv03c.", 'use to_frame="lv03c".'),
        ("jobs (--jobs) must be", "jobs must be"),
        ("--outside keep, or use --outside reject.", 'outside="keep", or use outside="reject".'),
        ("add --step frame or --model-dir.", 'add steps=["frame"] or model_dirs.'),
        ("Name it with --encoding.", "Name it with encoding=."),
        ('as in --xtf-class "C=T.C.p"', 'as in xtf_classes=["C=T.C.p"]'),
        ("--from-height ln02|lhn95.", 'from_height="ln02"|"lhn95".'),
        ("a--to/--from.shp, --nothing", "a--to/--from.shp, --nothing"),
    ],
)
def test_flags_get_python_s_spelling(flags, python):
    assert Caller().worded(flags) == python


def test_an_error_names_the_arguments_of_whoever_called(cli, tmp_path):
    target = tmp_path / "a.gpkg"
    target.write_bytes(b"mine")
    with pytest.raises(TriframeError, match="Add overwrite=True"):
        triframe.convert(VILLAGE / "pipes.shp", target)
    assert "Add --overwrite" in cli("convert", VILLAGE / "pipes.shp", target).err
    with pytest.raises(TriframeError, match='d0 needs interpolate="transint" or "collocation"'):
        triframe.fit(VILLAGE / "survey.csv", VILLAGE / "control.csv", d0=50)
    with pytest.raises(TriframeError, match="unknown option 'dry_run'"):
        triframe.check(target, target, dry_run=True)


def test_features_in_memory_get_a_report_and_a_log(tmp_path):
    features = [{"geometry": {"type": "Point", "coordinates": POINTS[0].tolist()}}]
    triframe.convert(features, [], report=tmp_path / "a.json", log=tmp_path / "log")
    assert json.loads((tmp_path / "a.json").read_bytes())["features"] == 1
    assert len((tmp_path / "log").read_bytes().splitlines()) == 3


def test_info_gives_what_the_command_prints(cli):
    printed = json.loads(cli("info", VILLAGE / "village.gpkg", "--json").out)
    assert json.loads(json.dumps(triframe.info(VILLAGE / "village.gpkg").to_dict())) == printed


def test_an_inverse_fit_judges_extrapolation_in_its_own_source_frame(tmp_path):
    pairs, saved = tmp_path / "pairs.csv", tmp_path / "fit.json"
    corners = [(0, 0), (100, 0), (100, 100), (0, 100)]
    rows = [f"{i},{e},{n},{2_600_000 + e},{1_200_000 + n}" for i, (e, n) in enumerate(corners)]
    pairs.write_text("\n".join(["name,x,y,E,N", *rows]), encoding="utf-8")
    triframe.fit(pairs, output=saved, columns="x,y,E,N")
    points = [(2_600_050, 1_200_050), (2_600_500, 1_200_050)]
    with pytest.warns(FindingWarning, match="extrapolated") as caught:
        assert_close(transform(points, fit=saved, inverse=True), [(50, 50), (500, 50)])
    assert [finding.feature for finding in caught[0].message.findings] == ["1"]


@pytest.mark.filterwarnings("ignore::triframe.FindingWarning")
@pytest.mark.parametrize("model", ["translation3d", "helmert3d"])
def test_a_spatial_fit_leaves_a_placeholder_as_it_is(tmp_path, model):
    local = np.array([[0, 0, 10], [100, 0, 12], [100, 100, 15], [0, 100, 11], [40, 60, 30.0]])
    placed = local + np.array([2_600_000, 1_200_000, 400])
    placed[:, 2] += local[:, 0] / 100
    for name, points in (("a.csv", local), ("b.csv", placed)):
        rows = [f"P{i},{e},{n},{h}" for i, (e, n, h) in enumerate(points)]
        (tmp_path / name).write_text("\n".join(["name,E,N,H", *rows]), encoding="utf-8")
    result = triframe.fit(tmp_path / "a.csv", tmp_path / "b.csv", model=model, interpolate="idw")
    flat, marked = transform([(30, 20), (30, 20, -9999)], steps=[result.transformation])
    assert marked == (*flat, -9999)
