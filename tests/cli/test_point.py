"""Frames and heights against swisstopo's "Formeln und Konstanten" (2016), REFRAME and PROJ."""

import itertools
import json

import numpy as np
import pytest
from pyproj import Transformer

from benchmarks.peers import proj_grid
from tests.support import proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.frames import NAMED


def degrees(text):
    return float(np.array(text.split(), float) @ (1, 1 / 60, 1 / 3600))


# Section 7.1: Zimmerwald, Chrischona, Pfänder, La Givrine and Monte Generoso.
LV95 = [
    (2602030.740, 1191775.030), (2617306.920, 1268507.870), (2776668.590, 1265372.250),
    (2497312.650, 1145626.140), (2722759.060, 1087648.190),
]  # fmt: skip
BESSEL = [897.361, 457.138, 1043.616, 1206.367, 1634.472]
CH1903PLUS = [
    ("7 27 58.416328", "46 52 42.269284"), ("7 40 10.574820", "47 34 6.404965"),
    ("9 47 8.465989", "47 31 0.092644"), ("6 6 9.983811", "46 27 19.272743"),
    ("9 1 20.606368", "45 55 49.707052"),
]  # fmt: skip
ETRS89 = [
    ("7 27 54.983506", "46 52 37.540562"), ("7 40 6.983077", "47 34 1.385301"),
    ("9 47 3.697723", "47 30 55.172797"), ("6 6 7.326361", "46 27 14.690021"),
    ("9 1 16.389053", "45 55 45.438020"),
]  # fmt: skip
STAGES = {
    ("lv03", "ln02"): np.array([
        (602030.680, 191775.030, 897.915), (617306.300, 268507.300, 456.064),
        (776668.105, 265372.681, 1042.624), (497313.292, 145625.438, 1207.434),
        (722758.810, 87649.670, 1636.600),
    ]),
    ("lv95", "lhn95"): np.column_stack([LV95, [897.906, 455.915, 1042.528, 1207.473, 1636.794]]),
    ("lv95", "bessel"): np.column_stack([LV95, BESSEL]),
    ("ch1903plus", "ellipsoidal"): np.column_stack([np.vectorize(degrees)(CH1903PLUS), BESSEL]),
    ("etrs89-xyz", "ellipsoidal"): np.array([
        (4331291.111, 567554.822, 4633127.010), (4273147.936, 575368.294, 4684903.639),
        (4253563.548, 733522.359, 4681452.103), (4377795.516, 468008.648, 4601077.280),
        (4390157.595, 696999.408, 4560994.946),
    ]),
    ("etrs89", "ellipsoidal"): np.column_stack(
        [np.vectorize(degrees)(ETRS89), [947.149, 504.935, 1089.372, 1258.274, 1685.027]]
    ),
}  # fmt: skip
METRES_PER_DEGREE = (76_000, 111_200, 1)


def point(cli, *arguments):
    result = cli("point", *arguments)
    assert result.code == 0, result.err
    return np.array(result.out.split(), float)


@pytest.mark.parametrize(("start", "end"), list(itertools.permutations(STAGES, 2)), ids="/".join)
def test_euref_points_from_every_stage_to_every_other(cli, start, end):
    route = ["--from", start[0], "--from-height", start[1], "--to", end[0], "--to-height", end[1]]
    found = np.array([point(cli, *given, *route) for given in STAGES[start]])
    errors = np.abs(found - STAGES[end]) * (METRES_PER_DEGREE if NAMED[end[0]].geographic else 1)
    assert errors[:, :2].max() < (2e-3 if end[0] == "etrs89-xyz" else 1e-3)
    assert errors[:, 2].max() < 2e-3


@pytest.mark.parametrize(("start", "end"), list(itertools.permutations(range(3), 2)))
def test_reframes_heights(corpus, tmp_path, start, end):
    table = np.loadtxt(corpus / "reference" / "reframe_heights.csv", delimiter=",", skiprows=1)
    source, target, names = tmp_path / "in.csv", tmp_path / "out.csv", ("ln02", "lhn95", "bessel")
    np.savetxt(source, table[:, [0, 1, 2 + start]], "%.5f", ",", header="E,N,H", comments="")
    convert(source, target, from_height=names[start], to_height=names[end])
    found = np.loadtxt(target, delimiter=",", skiprows=1)
    assert (found[:, :2] == table[:, :2]).all()
    assert np.abs(found[:, 2] - table[:, 2 + end]).max() < 1e-3


@pytest.mark.parametrize("frame", ["utm31", "utm32", "3035", "EPSG:3857", "wgs84"])
def test_other_frames_are_reached_through_the_mesh(cli, frame):
    code = NAMED[frame].epsg if frame in NAMED else frame.removeprefix("EPSG:")
    old = (722_758.810, 87_649.670, 0)
    onward = Transformer.from_crs(2056, int(code), always_xy=True)
    expected = onward.transform(*proj_move(old)[0])[:2]
    found = point(cli, *old[:2], "--to", frame)
    assert found == pytest.approx(expected, abs=1e-8 if frame == "wgs84" else 1e-3, rel=0)
    back = point(cli, *found, "--from", frame, "--to", "lv03")
    assert back == pytest.approx(old[:2], abs=1e-3, rel=0)


def test_heights_stay_unless_asked(cli):
    assert point(cli, 600_000, 200_000, 540.25, "--to", "etrs89")[2] == 540.25
    result = cli("point", 600_000, 200_000, 540.25, "--to-height", "lhn95")
    assert (result.code, "--from-height" in result.err) == (2, True)


def test_civil_and_bonne_coordinates(cli):
    assert point(cli, 34_000, -73_000, "--from", "lv03c", "--to", "lv03").tolist() == [634e3, 127e3]
    bonne = point(cli, 34_000, -73_000, "--from", "lv03c", "--to", "bonne")
    assert (34_000, -73_000) - bonne == pytest.approx((2.23, -1.58), abs=0.006)
    assert point(cli, *bonne, "--step", "bonne") == pytest.approx((634e3, 127e3), abs=2e-4, rel=0)


def test_the_approximate_formulas_give_their_published_examples(cli):
    heights = [
        "--step",
        "approximate",
        "--from-height",
        "ellipsoidal",
        "--to-height",
        "ellipsoidal",
    ]
    given = degrees("8 43 49.79"), degrees("46 2 38.87"), 650.60
    found = point(cli, *given, "--from", "wgs84", *heights)
    assert found == pytest.approx((2_699_999.76, 1_099_999.97, 600.05), abs=0.006, rel=0)
    found = point(cli, 2_700_000, 1_100_000, 600, *heights)
    assert found[2] == pytest.approx(650.55, abs=0.005)
    assert found[:2] * 0.36 == pytest.approx((3.14297976, 16.57588564), abs=1e-8, rel=0)


def test_granit87_is_epsgs_operation_1753(cli):
    longitude, latitude = point(cli, 700_000, 100_000, "--to", "ch1903")
    expected = Transformer.from_pipeline("EPSG:1753").transform(latitude, longitude)[::-1]
    found = point(cli, 700_000, 100_000, "--step", "granit87")
    assert found == pytest.approx(expected, abs=1e-8, rel=0)


def test_the_official_ntv2_grid_is_applied_as_proj_does(cli, corpus):
    grid = corpus / "grids" / "ch_swisstopo_CHENyx06a.tif"
    proj = proj_grid(grid)
    step = ["--step", f"ntv2:file={grid}"]
    found = point(cli, 636_000, 121_800, *step)
    assert found == pytest.approx(proj.transform(636_000, 121_800), abs=1e-4, rel=0)
    assert point(cli, *found, *step, "--to", "lv03") == pytest.approx((636e3, 121.8e3), abs=2e-4)


@pytest.mark.parametrize("step", ["approximate", "granit87", "bonne:inverse=true"])
def test_rough_methods_state_their_accuracy(cli, step):
    steps = json.loads(cli("point", 700_000, 100_000, "--step", step, "--json").out)["steps"]
    assert any(" m" in each.get("accuracy", "") for each in steps)


def test_json_gives_triangle_convergence_and_scale(cli):
    rigi = json.loads(cli("point", 2_679_520.05, 1_212_273.44, "--to", "lv03", "--json").out)
    assert rigi["meridian_convergence"] == pytest.approx(0.8499955, abs=2e-5)
    assert rigi["scale"] == pytest.approx(1.000001852, abs=1e-9)
    assert (
        json.loads(cli("point", 620_751.4519, 266_131.3465, "--json").out)["triangle"] == "AG0001"
    )


def test_numbers_as_people_paste_them(cli):
    assert cli("point", "600'100.00", "/", "200’100,00").out == cli("point", 600100, 200100).out


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("2600000 1200000", 1, "already in LV95"),
        ("200000 600000", 1, "look swapped"),
        ("455000 100000", 1, "outside the area"),
        ("600000", 2, "two or three numbers"),
        ("600000 nan", 2, "not a number"),
        ("600000 200000 --to lv59", 2, "unknown frame"),
    ],
)
def test_refusals(cli, words, code, cause):
    result = cli("point", *words.split())
    assert (result.code, result.out) == (code, "")
    assert cause in result.err


@pytest.mark.parametrize(
    "step",
    ["frame", "mesh", "offset", "approximate", "granit87", "bonne:inverse=true", "helmert:ppm=50"],
)
def test_every_step_passes_heights_through(cli, step):
    assert point(cli, 636_000, 121_800, 431.25, "--step", step)[2] == 431.25
