"""How columns are chosen, and what becomes of those that are not."""

import contextlib

import fiona
import numpy as np
import pytest

from tests.support import mutations, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.points.named import read_named_points
from triframe.readers.points.reader import PointListReader

POINT = "635910.123;121750.456"
MOVED = "2635909.714;1121749.944"
TO_LHN95 = {"from_height": "ln02", "to_height": "lhn95"}
LATITUDE, LONGITUDE = 46 + 14 / 60 + 41.1234 / 3600, 7 + 54 / 60 + 11.5678 / 3600


@pytest.fixture
def read(tmp_path):
    def points(text, **options):
        (tmp_path / "in.csv").write_bytes(text.encode())
        return read_named_points(tmp_path / "in.csv", Options.of(options))

    return points


@pytest.fixture
def run(tmp_path):
    def converted(text, name="a.csv", **options):
        (tmp_path / name).write_bytes(text.encode())
        report = convert(tmp_path / name, tmp_path / f"out_{name}", overwrite=True, **options)
        findings = {finding.code: finding.message for finding in report.findings}
        return (tmp_path / f"out_{name}").read_bytes().decode(), findings

    return converted


@pytest.mark.parametrize(
    ("headings", "values", "options", "height"),
    [
        ("Ortho. Höhe;Lage Qualität;Höhe Qualität", "430.12;0.01;0.02", {}, 430.12),
        ("Höhe Genauigkeit;Höhe", "0.02;430.12", {}, 430.12),
        ("Hauteur;Altitude", "12.5;430.12", {}, 430.12),
        ("Altezza antenna;Quota", "2.0;430.12", {}, 430.12),
        ("sH;H", "0.02;430.12", {}, 430.12),
        ("Elevation MSL;Ellipsoidal height", "430.12;482.98", {"from_height": "bessel"}, 482.98),
        ("H ell.;H", "482.98;430.12", TO_LHN95, 430.12),
        ("H_LHN95;H_LN02", "430.29;430.12", TO_LHN95, 430.12),
        ("Deckelkote", "430.12", TO_LHN95, 430.12),
        ("Deckelkote", "430.12", {}, None),
        ("Deckel;Sohle", "430.12;428.12", TO_LHN95, 430.12),
        ("Baumhöhe", "12.5", TO_LHN95, None),
        ("Z1;Z2", "430.12;428.12", {"columns": "height=Z2"}, 428.12),
        ("Z", "430.12", {"columns": "height=none"}, None),
    ],
)
def test_the_height_is_told_by_heading_and_value(read, headings, values, options, height):
    (point,) = read(f"Nr;Y;X;{headings}\n1;{POINT};{values}\n", **options).points.tolist()
    assert point[2:] == ([] if height is None else [height])


@pytest.mark.parametrize(
    "headings",
    ["N°;Nord;Est", "N. punto;Nord;Est", "Point no;Northing;Easting", "PktNr;Hoch;Rechts"],
)
def test_headings_are_known_in_four_languages(read, headings):
    found = read(f"Code;{headings}\na;7;20.5;10.5\nb;9;21.5;11.5\n")
    assert (found.names, found.points[0].tolist()) == (["7", "9"], [10.5, 20.5])


@pytest.mark.parametrize(
    ("text", "frame", "point"),
    [
        ("Nr;X;Y\n1;-78249.5;35910.1", "lv03c", [35910.1, -78249.5]),
        ("Nr;X;Y\n1;35910.1;-78249.5", "lv03c", [35910.1, -78249.5]),
        ("Nr;X;Y\n1;5121750.5;415910.1", "utm32", [415910.1, 5121750.5]),
        (f"Nr;E;N;Lat;Lon\n1;{POINT};46.2;7.9", "wgs84", [7.9, 46.2]),
        (f"Nr;K1;K2;Länge;Breite\n1;{POINT};12.5;3.5", None, [635910.123, 121750.456]),
    ],
)
def test_values_tell_the_axes(read, text, frame, point):
    found = read(text, from_frame=frame)
    assert (found.points.tolist(), found.doubt) == ([point], None)


def test_civil_axes_that_fit_both_ways_are_a_warning(run):
    assert (
        "--columns Y,X" in run("Nr;X;Y\n1;100.5;9000.5\n", from_frame="lv03c")[1]["reading-assumed"]
    )
    assert not run("Nr;X;Y\n1;100.5;9000.5\n", from_frame="lv03c", columns="Y,X")[1]


ANGLES = [
    "Nr;Breite;Min;Sek;Länge;Min;Sek\n1;46;14;{0};7;54;{1}\n",
    "7 46 14 {0} 7 54 {1}\n",
    'Nr,Lon,Lat\n1,"7°54\'{1}""E","46°14\'{0}""N"\n',
    "Nr;Lat;Lon\n1;46 14 {0};7 54 {1}\n",
    "Nr;Lat;Lon\n1;N 46 14 {0};E 7 54 {1}\n",
    "Nr\tB\tL\n1\t46:14:{0}\t007:54:{1}\n",
    "P1 N 46° 14' {0}\" E 7° 54' {1}\"\n",
    "$$EL\nP1                                7 54 {1}  46 14 {0}\n",
]


@pytest.mark.parametrize("form", [*ANGLES, "Nr;Lat;Lon\n1;46°14,68539';7°54,192796667'\n"])
def test_degrees_minutes_and_seconds_are_read(read, form):
    found = read(form.format("41.1234", "11.5678"), from_frame="wgs84")
    np.testing.assert_allclose(found.points[:, :2], [[LONGITUDE, LATITUDE]], 0, 1e-10)


@pytest.mark.parametrize("form", ANGLES)
def test_angles_keep_their_form_or_become_metres(run, read, form):
    text = form.format("41.1234", "11.5678")
    decimal = f"P {LONGITUDE:.12f} {LATITUDE:.12f}\n"
    for frame, tolerance in (("ch1903plus", 2e-9), ("lv95", 0.001)):
        written, expected = (run(t, from_frame="wgs84", to_frame=frame)[0] for t in (text, decimal))
        points = [read(t, from_frame=frame).points[:, :2] for t in (written, expected)]
        np.testing.assert_allclose(*points, 0, tolerance)
        if frame != "lv95":
            assert not set(written.translate(dict.fromkeys(range(48, 58)))) ^ set(text) - set(
                "0123456789"
            )


def test_angles_in_three_columns_give_the_published_point(run):
    written, _ = run(ANGLES[0].format("41.1234", "11.5678"), from_frame="wgs84")
    cells = written.splitlines()[1].split(";")
    assert [float(cells[4]), float(cells[1])] == pytest.approx([2635830.80, 1121585.79], abs=0.01)
    assert cells[2:4] == cells[5:] == ["", ""]


def test_sixty_one_minutes_are_refused(run):
    rows = "1;46;14;41.1;7;54;11.5\n" * 2 + "2;46;61;41.1;7;54;11.5\n"
    with pytest.raises(InputError, match=r"line 3: .*degrees, minutes and seconds"):
        run(rows, from_frame="wgs84")


def test_further_heights_warn_or_move(run):
    text = f"Nr;Y;X;Z_Deckel;Z_Sohle\n1;{POINT};430.120;428.120\n2;{POINT};430.120;\n"
    assert not run(text)[1]
    assert '"Y,X,Z_Deckel,Z_Sohle"' in run(text, **TO_LHN95)[1]["stale-coordinates"]
    written, findings = run(text, columns="Y,X,Z_Deckel,Z_Sohle", **TO_LHN95)
    assert written.split()[1:] == [f"1;{MOVED};430.292;428.292", f"2;{MOVED};430.292;"]
    assert not findings


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "Y_von,X_von,Y_bis,X_bis"},
        {"columns": "2,3;4,5"},
        {"columns": "Y_von,X_von", "steps": ["coordinates:east=Y_bis,north=X_bis"]},
    ],
)
def test_further_pairs_move_in_place(run, options):
    form = "Nr;Y_von;X_von;Y_bis;X_bis\r\n1;{0};{1}\r\n2;{0};;\r\n"
    moved = form.format(MOVED, "2635919.714;1121754.941")
    assert run(form.format(POINT, "635920.123;121755.456"), **options) == (moved, {})


def test_each_height_moves_with_its_own_pair(run):
    text = f"Nr;Y1;X1;Y2;X2;H1;H2\n1;{POINT};695920.123;181750.456;430.120;431.120\n"
    written, findings = run(text, columns="Y1,X1,Y2,X2,H1,H2", **TO_LHN95)
    assert written.endswith(";430.292;431.148\n") and not findings


def test_further_points_are_moved_fields_in_another_format(tmp_path):
    text = f"Nr;Y;X;Z;Sohle;Y2;X2\n1;{POINT};430.120;428.120;600000.5;200000.5\n"
    (tmp_path / "in.csv").write_text(text)
    report = convert(tmp_path / "in.csv", tmp_path / "a.gpkg", columns="2,3,4,5,6,7", **TO_LHN95)
    with fiona.open(tmp_path / "a.gpkg") as layer:
        (feature,) = layer
    east, north = (f"{value:.3f}" for value in proj_move([[600000.5, 200000.5]])[0])
    assert dict(feature.properties) == {"Nr": "1", "Sohle": "428.292", "Y2": east, "X2": north}
    assert feature.geometry.coordinates[2] == pytest.approx(430.292, abs=0.001)
    assert not report.findings


def test_a_changed_value_is_quoted_and_stays_text(run, tmp_path):
    (tmp_path / "map.csv").write_text('old,new\na,"=1;2"\nb,b\n')
    step = {"step": "map", "field": "Art", "table": tmp_path / "map.csv"}
    written, _ = run(f"Nr;Y;X;Art\n1;{POINT};a\n2;{POINT};b\n", steps=[step])
    assert written == f'Nr;Y;X;Art\n1;{MOVED};"\'=1;2"\n2;{MOVED};b\n'


def test_ltop_is_told_by_its_first_line(run, tmp_path):
    form = "$$PK\n" + "1".ljust(32) + "{:>12}{:>12}      430.1200\n"
    text = form.format("2635909.7138", "1121749.9440")
    assert run(text, "net.res", to_frame="lv03")[0] == form.format("635910.1230", "121750.4560")
    (tmp_path / "notes.res").write_text("$$ME\n")
    with pytest.raises(InputError, match="names no format"):
        convert(tmp_path / "notes.res", tmp_path / "out.res")


def test_geocentric_ltop_becomes_projected(run):
    """Zimmerwald, as swisstopo's formulary gives it."""
    text = "$$3D\nZimmerwald                      4331291.111   567554.822  4633127.010\n"
    options = {"from_frame": "etrs89-xyz", "from_height": "ellipsoidal", "to_height": "bessel"}
    code, row = run(text, "a.koo", **options)[0].splitlines()
    numbers = [float(row[32:44]), float(row[44:56]), float(row[60:70])]
    assert (code, row[:10]) == ("$$PE", "Zimmerwald")
    assert numbers == pytest.approx([2602030.740, 1191775.030, 897.361], abs=0.0011)


@pytest.mark.parametrize(("text", "is_list"), [("Nr;Y;X;H\r\n", True), ("Nr;Preis\n", False)])
def test_an_emptied_list_is_still_a_list(run, tmp_path, text, is_list):
    (tmp_path / "a.csv").write_text(text)
    assert PointListReader.recognises(tmp_path / "a.csv") == is_list
    assert not is_list or run(text) == (text, {})


@pytest.mark.parametrize(
    "text", ["Sek;Min;Länge;Sek;Min;Breite\n11.5;54;7;41.1;14;46", "B;Lat;Min;Lon\nA;46;14;7"]
)
def test_whole_degrees_are_never_read_without_their_minutes(read, text):
    with pytest.raises(InputError, match="whole degrees"):
        read(text, from_frame="wgs84")


def test_check_takes_the_columns_for_both_lists(cli, run, tmp_path):
    run(f"Nr;Y1;X1;Y2;X2\n1;{POINT};600000.5;200000.5\n", columns="2,3,4,5")
    files = tmp_path / "a.csv", tmp_path / "out_a.csv"
    assert cli("check", *files, "--columns", "2,3,4,5").code == 0
    run(f"Nr;Y1;X1;Y2;X2\n1;{POINT};600000.5;200000.5\n", columns="2,3")
    assert cli("check", *files, "--columns", "2,3,4,5").code == 3


@pytest.mark.parametrize("form", [ANGLES[0], ANGLES[2], ANGLES[-2], ANGLES[-1]])
def test_damage_among_angles_spoils_no_sound_row_or_is_refused(tmp_path, form):
    *head, row = form.format("41.1234", "11.5678").encode().splitlines(keepends=True)
    options, done = Options.of({"from_frame": "wgs84"}), 0
    for data in mutations(b"".join([*head, *[row] * 5]), 100):
        (tmp_path / "in.txt").write_bytes(data)
        with contextlib.suppress(TriframeError):
            found, done = read_named_points(tmp_path / "in.txt", options), done + 1
            lines = data.splitlines(keepends=True)
            sound = [lines[line - 1] == row for line in found.lines]
            assert sum(sound) == lines.count(row)
            np.testing.assert_allclose(found.points[sound, :2] - (LONGITUDE, LATITUDE), 0, 0, 1e-9)
    assert 0 < done < 100
