import fiona
import numpy as np
import pytest

from tests.support import VILLAGE, mutations, names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.points import source
from triframe.readers.points.named import read_named_points
from triframe.readers.points.reader import PointListReader

POINT = "600000.5;200000.5"
MESH = "a\nb\nc\nT1 A B C\n-999\n$$PK\nA 600000.000 200000.000\nB 601000.000 200000.000\n"
LTOP_ROW = f"{'A':32}{'600000.000':>12}{'200000.000':>12}\n"


def saved(folder, text, name="in.csv"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def points_of(folder, text, **options):
    return read_named_points(saved(folder, text), Options.of(options)).points.tolist()


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("Nr;X;Y\n1;200000;600000", [600000, 200000]),
        ("Nr;X;Y\n1;2600000;1200000", [2600000, 1200000]),
        ("Höhe;Nord;Ost\n500;200000;600000", [600000, 200000, 500]),
        ("ID;Fläche;E;N\n600001;200001;600000;200000", [600000, 200000]),
        ("1 600000.5 200000.5 7 500.25", [600000.5, 200000.5, 500.25]),
        ("Nr;Y;X\n1;6.000005E+05;2.000005E+05", [600000.5, 200000.5]),
        ("name,lat,lon\nA,46.9,7.4", [7.4, 46.9]),
        ("A 46.9 7.4", [7.4, 46.9]),
        ("Nr Y X\n1 10.5 -20.5", [10.5, -20.5]),
        ("A 4331291.084 567554.849 4633127.032", [4331291.084, 567554.849, 4633127.032]),
    ],
)
def test_the_columns_are_found(tmp_path, text, point):
    assert points_of(tmp_path, text) == [point]


def test_columns_settles_an_ambiguous_list(tmp_path):
    text = f"Nr;Y1;X1;Y2;X2;T\n1;{POINT};600010.5;200010.5;3\n"
    with pytest.raises(InputError, match=r"(?s)perhaps Y1,X1 or Y2,X2.*--columns"):
        points_of(tmp_path, text)
    assert points_of(tmp_path, text, columns="y2, X2") == [[600010.5, 200010.5]]
    assert points_of(tmp_path, text, columns="2,3,6") == [[600000.5, 200000.5, 3]]
    for wrong in ("Y3,X2", "2,7", "2,2", "2"):
        with pytest.raises(TriframeError, match="--columns"):
            points_of(tmp_path, text, columns=wrong)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("PK\x03\x04\0\0", "not a text file"),
        (f"Nr;Y;X\n1;{POINT}\n2;600000.5;\n", "line 3: .*'600000.5' and ''"),
        (f"Nr;Y;X\n1;#DIV/0!;200000.5\n2;{POINT}\n", "line 2: .*'#DIV/0!'"),
        (f"Nr;Y;X\n1;{POINT}\n2;a;b;{POINT}\n", "line 3: .*'a' and 'b'"),
        ("Nr;Y;X\n1;600000.5 m;200000.5 m\n", "line 2: .*'600000.5 m'"),
        ("P1 Y=600000.5 X=200000.5\n", "no two columns"),
        ("Nr,Y,X\n1,600000,25,200000,25\n", "line 2: .*commas seem to mark decimals"),
        (f'Nr;Y;X;T\n1;{POINT};"open\n2;{POINT};x\n', "line 2: a quotation mark is never closed"),
        (f"$$PK\n{LTOP_ROW}    {LTOP_ROW}", "line 3: LTOP wants east in columns 33-44"),
        (f"$$PK\n{LTOP_ROW}{LTOP_ROW[:-1]} 560.521\n", "line 3: LTOP wants"),
        (f"$$PK\n{LTOP_ROW}B 600000 200000\n", "line 3: LTOP wants"),
        ("$$ME\n", r"we read \$\$EL, \$\$3D, \$\$PK and \$\$PE, not \$\$ME"),
        (MESH, "FINELTRA mesh"),
        ('WKT;Nr\n"POINT (600000.5)";1\n', "line 2: this is no well-known text"),
        ("Nr;Lat DD.MMSS;Lon DD.MMSS\n1;46.144112;7.541156\n", "pack degrees, minutes and seconds"),
        ("ncols 2\nnrows 1\nxllcorner 600000\nyllcorner 200000\n1 2\n", "ASCII grid"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"in.csv.*{message}"):
        convert(saved(tmp_path, text), tmp_path / "out.csv")
    assert names_in(tmp_path) == ["in.csv"]


def test_a_row_has_a_limit(tmp_path):
    with pytest.raises(InputError, match="line 2: the row is longer than"):
        points_of(tmp_path, f"1;{POINT}\n" + "9" * source.LONGEST_RECORD)


@pytest.mark.parametrize(
    ("row", "code", "feature"),
    [
        ("A;;;;", "no-coordinates", "A (line 2)"),
        (f"A;{POINT};ca. 500;", "height-not-a-number", "A (line 2)"),
        (f"A;{POINT};500;POINT (600000.5 200000.5)", "coordinates-in-text", "A (line 2)"),
        (f"# A;{POINT}", "coordinates-in-text", "line 2"),
    ],
)
def test_what_stays_behind_is_a_finding(tmp_path, row, code, feature):
    path = saved(tmp_path, f"Nr;Y;X;H;Text\n{row}\nB;{POINT};500;x\n")
    report = convert(path, tmp_path / "out.csv")
    assert [(item.code, item.feature) for item in report.findings] == [(code, feature)]


def test_rows_become_features_with_text_fields(tmp_path):
    text = f'Titel\nNr;Y;X;H;Art\nleer;;;;\n007;{POINT};500;"Grün; alt"\n'
    convert(saved(tmp_path, text), tmp_path / "out.gpkg", to_frame="lv03")
    with fiona.open(tmp_path / "out.gpkg") as layer:
        found = [
            (dict(item.properties), item.geometry and item.geometry.coordinates) for item in layer
        ]
    assert found == [
        ({"Nr": "leer", "Art": None}, None),
        ({"Nr": "007", "Art": "Grün; alt"}, (600000.5, 200000.5, 500)),
    ]


@pytest.mark.parametrize(
    ("text", "is_list"),
    [
        (f"Nr;Y;X\n1;{POINT}\n", True),
        (f"$$PK\n{LTOP_ROW}", True),
        ("Lieferung vom 3. Mai\nBitte prüfen.\n", False),
        ("Nr;Preis;Menge\n1;12.5;3\n", False),
        (MESH, False),
    ],
)
def test_only_lists_are_recognised_in_a_folder(tmp_path, text, is_list):
    assert PointListReader.recognises(saved(tmp_path, text, "in.dat")) == is_list


@pytest.mark.parametrize("style", ["csv", "blanks", "ltop"])
def test_damaged_lists_lose_no_sound_row_or_are_refused(tmp_path, style):
    rows = [row.split(";") for row in (VILLAGE / "points.csv").read_text("cp1252").splitlines()]
    forms = {"csv": "{};{};{};{}", "blanks": "{} {} {} {}", "ltop": "{:32}{:>12}{:>12}{:>14}"}
    lines = [forms[style].format(*row).encode() for row in rows[1:]]
    whole, done = b"\n".join([b"$$PK"] * (style == "ltop") + lines), 0
    convert(saved(tmp_path, whole.decode()), tmp_path / "clean.txt")
    moved = dict(
        zip(whole.split(b"\n"), (tmp_path / "clean.txt").read_bytes().split(b"\n"), strict=True)
    )
    for data in mutations(whole, 60):
        (tmp_path / "in.csv").write_bytes(data)
        try:
            convert(tmp_path / "in.csv", tmp_path / "out.txt", overwrite=True, jobs=1)
        except TriframeError:
            continue
        done += 1
        written = (tmp_path / "out.txt").read_bytes().split(b"\n")
        for before, after in zip(data.split(b"\n"), written, strict=True):
            if before in lines:
                np.testing.assert_allclose(_numbers(after), _numbers(moved[before]), 0, 0.000501)
    assert 0 < done < 60


def _numbers(row):
    return [float(word) for word in row.replace(b";", b" ").split()[1:]]


@pytest.mark.parametrize("further", ["600010.5;200010.5", "600010;200010"])
@pytest.mark.parametrize("main", ["600000.5;200000.5", "600000;200000"])
def test_the_plainly_headed_pair_moves_and_the_other_is_a_warning(tmp_path, cli, main, further):
    source, target = tmp_path / "a.csv", tmp_path / "b.csv"
    source.write_text(f"Nr;Y_Text;X_Text;Y;X\n1;{further};{main}\n", "utf-8")
    result = cli("convert", source, target)
    assert result.code == 0 and "Y_Text, X_Text" in result.err
    assert f"1;{further};2600000." in target.read_text("utf-8")


@pytest.mark.parametrize(("headings", "code"), [("Budget;Rechnung", 1), ("GKODX;GKODY", 0)])
def test_whole_numbers_under_other_headings_are_a_warning(tmp_path, cli, headings, code):
    source = tmp_path / "a.csv"
    source.write_text(f"Nr;{headings}\n1;620000;230000\n", "utf-8")
    assert cli("convert", source, tmp_path / "b.csv", "--fail-on", "reading-assumed").code == code


def test_a_stray_byte_does_not_hide_the_height(tmp_path, cli):
    source = tmp_path / "a.csv"
    source.write_bytes(f"Nr;Y;X;Höhe;Ort\n1;{POINT};500.5;Z".encode() + b"\xfcrich\n")
    assert "height = H" in cli("convert", source, tmp_path / "b.csv").err
