import contextlib

import numpy as np
import pytest
from pyproj import CRS

from tests.support import mutations
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.frames import LOCAL, LV95, UTM32
from triframe.pipeline.options import Options
from triframe.readers.control_points.pairs import read_pairs, with_weights

ROWS = [
    ("A", 10.5, 20.25, 2600010.5, 1200020.75),
    ("B", 110.5, -21.25, 2600111.5, 1199979.25),
    ("C", 60.125, 95.5, 2600060.25, 1200095.125),
]
SOURCE, TARGET = np.hsplit(np.array([row[1:] for row in ROWS]), 2)
QGIS = "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"


@pytest.fixture
def write(tmp_path):
    def make(header, pattern, name="pairs.csv", rows=ROWS):
        lines = [header] * bool(header) + [pattern.format(*row) for row in rows]
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return make


def test_lists_are_matched_by_name_whatever_their_order(write):
    local = write("", "{0} {1} {2}", "local.txt", [*ROWS, ("new", 1.5, 2.5)])
    official = write("Nr;X;Y", "{0};{4};{3}", rows=[("far", 0, 0, 2.7e6, 1.1e6), *ROWS[::-1]])
    pairs = read_pairs(local, official, Options())
    assert (pairs.names, pairs.new_names, pairs.unmatched) == (["A", "B", "C"], ["new"], ["far"])
    assert np.array_equal(pairs.source[:, :2], SOURCE)
    assert np.array_equal(pairs.target[:, :2], TARGET)
    assert (pairs.source_frame, pairs.target_frame) == (LOCAL, LV95)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("", "{0} {1} {2} {3} {4}"),
        ("", "{1},{2},{3},{4}"),
        ("", "{0};{1};{2};400.5;{3};{4};401.5"),
        ("Punkt;Y lokal;X lokal;Y LV95;X LV95", "{0};{1};{2};{3};{4}"),
        ("name,E_new,N_new,E_old,N_old", "{0},{3},{4},{1},{2}"),
        ("name,east1,east2,north1,north2", "{0},{1},{3},{2},{4}"),
        ("id,north_from,east_from,north_to,east_to,code", "{0},{2},{1},{4},{3},7"),
        ("name,x,y,X,Y", "{0},{1},{2},{4},{3}"),
        (QGIS, "{3},{4},{1},{2},1,0,0,0"),
        ("mapX\tmapY\tpixelX\tpixelY\tenable", "{3}\t{4}\t{1}\t{2}\t1"),
    ],
)
def test_pairs_are_read_in_the_usual_layouts(write, header, pattern):
    pairs = read_pairs(write(header, pattern), None, Options())
    assert pairs.names == (["A", "B", "C"] if "{0}" in pattern else ["1", "2", "3"])
    assert np.array_equal(pairs.source[:, :2], SOURCE)
    assert np.array_equal(pairs.target[:, :2], TARGET)


@pytest.mark.parametrize(("code", "frame"), [(2056, LV95), (25832, UTM32)])
def test_qgis_names_the_frame_and_switches_points_off(write, code, frame):
    rows = [(*row, int(row[0] != "B")) for row in ROWS]
    head = f"#CRS: {CRS.from_epsg(code).to_wkt()}\n{QGIS}"
    pairs = read_pairs(write(head, "{3},{4},{1},{2},{5},0,0,0", "a.points", rows), None, Options())
    assert np.array_equal(pairs.source[:, :2], SOURCE)
    assert (pairs.enabled.tolist(), pairs.target_frame) == ([True, False, True], frame)


def test_columns_settle_what_is_ambiguous(write):
    path = write("", "{0} {3} {4} {1} {2} 5.5", rows=[(n, *r[1:]) for n, r in enumerate(ROWS, 7)])
    with pytest.raises(TriframeError, match="--columns"):
        read_pairs(path, None, Options())
    pairs = read_pairs(path, None, Options.of({"columns": "4,5,2,3"}))
    assert pairs.names == ["7", "8", "9"]
    assert np.array_equal(pairs.source[:, :2], SOURCE)


@pytest.mark.parametrize(
    ("text", "weights", "sigmas"),
    [
        ("B 4\nC 0.5\n", [1, 4, 0.5], [np.nan] * 3),
        ("name,weight\nB,4\n", [1, 4, 1], [np.nan] * 3),
        ("sep=;\nGewichte, Stand 2021\n\nNr;Gewicht\nB;4\n", [1, 4, 1], [np.nan] * 3),
        ("Punkt;Sigma\nA;0,02\nC;0,05\n", [1, 1, 1], [0.02, np.nan, 0.05]),
        ("Nr\tsigma [m]\nA\t0.02\n", [1, 1, 1], [0.02, np.nan, np.nan]),
    ],
)
def test_weights_come_from_a_list(write, tmp_path, text, weights, sigmas):
    pairs = read_pairs(write("", "{0} {1} {2} {3} {4}"), None, Options())
    (tmp_path / "w.txt").write_text(text)
    pairs = with_weights(pairs, tmp_path / "w.txt", Options())
    assert pairs.weights.tolist() == weights
    assert np.array_equal(pairs.sigmas, sigmas, equal_nan=True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*ROWS, ("A", *ROWS[1][1:])], "line 4: duplicate name: point A is in line 1"),
        ([*ROWS, ("D", 1.5, "?", 2.6e6, 1.2e6)], "line 4: expected a number in column 3"),
        ([*ROWS, ("D", 1.5, 1e30, 2.6e6, 1.2e6)], "line 4: a coordinate is out of range"),
    ],
)
def test_faults_name_their_line(write, rows, message):
    with pytest.raises(TriframeError, match=message):
        read_pairs(write("", "{0},{1},{2},{3},{4}", rows=rows), None, Options())


def test_lists_without_a_common_name_show_theirs(write):
    local, official = write("", "{0} {1} {2}", "local.txt"), write("", "P{0} {3} {4}")
    with pytest.raises(TriframeError, match="A, B, C; there are PA, PB, PC"):
        read_pairs(local, official, Options())


@pytest.mark.parametrize("header", ["name,e,n,E,N,weight", QGIS, f"#CRS: EPSG:2056\n{QGIS}"])
def test_damaged_pairs_give_pairs_or_a_clear_error(write, header):
    path = write(header, "{0},{1},{2},{3},{4},2" if "name" in header else "{3},{4},{1},{2},1,0,0,0")
    read = 0
    for data in mutations(path.read_bytes(), 200):
        path.write_bytes(data)
        with contextlib.suppress(TriframeError):
            pairs = read_pairs(path, None, Options())
            assert np.isfinite([pairs.source[:, :2], pairs.target[:, :2]]).all()
            read += 1
    assert 0 < read < 200
