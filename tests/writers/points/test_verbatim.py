import csv
import random
from collections import Counter

import numpy as np
import pytest

from tests.support import VILLAGE, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import OutputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.points import delimited, plain, source
from triframe.readers.points.reader import PointListReader

EAST, NORTH = proj_move([[600_000.5, 200_000.5]])[0]
E, N = f"{EAST:.3f}", f"{NORTH:.3f}"


def converted(folder, text, **options):
    (folder / "in.txt").write_bytes(text.encode())
    convert(folder / "in.txt", folder / "out.txt", overwrite=True, **options)
    return (folder / "out.txt").read_bytes().decode()


def test_the_sample_keeps_all_but_its_coordinates(cli, tmp_path):
    target = tmp_path / "Fixpunkte Süd.CSV"
    assert cli("convert", VILLAGE / "points.csv", target).code == 0
    before, after = (
        np.array([row.split(b";") for row in path.read_bytes().splitlines(keepends=True)])
        for path in (VILLAGE / "points.csv", target)
    )
    assert (after[0] == before[0]).all() and (after[:, [0, 3]] == before[:, [0, 3]]).all()
    expected = proj_move(before[1:, 1:3].astype(float))
    np.testing.assert_allclose(after[1:, 1:3].astype(float), expected, 0, 0.000501)


@pytest.mark.parametrize(
    "form",
    [
        "{E} {N}",
        "Nr;Y;X;H\r\n007;{E};{N};500\r\n",
        "Nr;X;Y\r1;{N};{E}\r",
        "id,x,y\n1,{E},{N}\n",
        "sep=|\nNr|Rechtswert|Hochwert\n1|{E}|{N}\n",
        "Nr\tE\tN\n\t{E}\t{N}\n",
        "1, {E}, {N}, 500\n",
        ";{E};{N};\n",
        "600123 {E} {N} 123456\n",
        "Verzeichnis 2549 vom 12.03.2019\nBlatt 1 von 2\n\nNr Y X\n1 {E} {N}\n\nTotal 1 Punkt\n",
        "Nr;Y;X\n;[m];[m]\n1;{E};{N}\n;;\nNr;Y;X\n2;{E};{N}\n",
        "Alte Post {E} {N}\nKirche {E} {N}\nPP 12 {E} {N}\nTurm {E} {N} Bolzen alt\nA {E} {N}\n",
        'Nr,Y,X,Text\n1,"{E}","{N}","a,\nb ""c"""\n2,{E},{N},5" Rohr\n',
        "# Nr Y X\n#3 {E} {N}\n",
        "Nr;Y;X\n*;{E};{N}\n--;{E};{N}\n**P**;{E};{N}\n",
        "$$PK\nA {E} {N} 500.0\n",
    ],
)
def test_only_the_numbers_change(tmp_path, form):
    assert converted(tmp_path, form.format(E="600000.5", N="200000.5")) == form.format(E=E, N=N)


@pytest.mark.parametrize(
    ("group", "mark", "row"),
    [
        ("", ",", "1;{};{}"),
        ("", ",", "P1 {} {}"),
        ("", ",", '1,"{}","{}"'),
        ("'", ".", "1;{};{}"),
        ("’", ".", "P1 {} {}"),
        ("\u00a0", ",", "1;{};{}"),
        (".", ",", "1;{};{}"),
        (",", ".", '1,"{}","{}"'),
    ],
)
def test_numbers_keep_their_style(tmp_path, group, mark, row):
    def styled(digits, *values):
        table = {ord(","): group, ord("."): mark}
        return row.format(*(f"{value:,.{digits}f}".translate(table) for value in values))

    assert converted(tmp_path, styled(2, 600_000.5, 200_000.5)) == styled(3, EAST, NORTH)


@pytest.mark.parametrize(
    "encoding", ["cp1252", "cp850", "mac-roman", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"]
)
def test_the_encoding_stays(tmp_path, encoding):
    form = "Name;Y;X;Höhe\r\nMühle Pré;{};{};1\r\n"
    (tmp_path / "in.csv").write_bytes(form.format(600000.5, 200000.5).encode(encoding))
    convert(tmp_path / "in.csv", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == form.format(E, N).encode(encoding)


def test_decimals_follow_the_finest_row_or_the_option(tmp_path):
    text = "A 600000.50000 200000.5\n"
    assert converted(tmp_path, text) == f"A {EAST:.5f} {NORTH:.5f}\n"
    assert converted(tmp_path, text, precision=1) == f"A {EAST:.1f} {NORTH:.1f}\n"
    degrees = converted(tmp_path, "A 600000.5 200000.5\n", to_frame="wgs84")
    back = converted(tmp_path, degrees, from_frame="wgs84", to_frame="lv03").split()
    assert [float(word) for word in back[1:]] == pytest.approx([600000.5, 200000.5], abs=2e-4)


def test_aligned_columns_stay_aligned(tmp_path):
    form = "{:>4}{:>16}{:>16}  x\n"
    assert converted(tmp_path, form.format(1, 600000.5, 200000.5)) == form.format(1, E, N)


def ltop(code, east, north, height):
    return (
        f"{code} Netz\r\n; Notiz\r\n{'Alte Post .19':32}{east:>12}{north:>12}LV  {height:>10}GP\r\n"
    )


def test_ltop_keeps_its_columns(tmp_path):
    text = ltop("$$PK", "600000.500", "200000.500", "560.5")
    assert converted(tmp_path, text) == ltop("$$PK", E, N, "560.5")
    finer = converted(tmp_path, ltop("$$PK", "600000.50000", "200000.50000", ""))
    assert finer == ltop("$$PK", f"{EAST:.4f}", f"{NORTH:.4f}", "")
    back = converted(tmp_path, finer, to_frame="lv03")
    assert back == ltop("$$PK", "600000.5000", "200000.5000", "")
    with pytest.raises(OutputError, match="projected coordinates only"):
        converted(tmp_path, text, to_frame="wgs84")


def test_the_ltop_code_follows_the_heights(tmp_path):
    """The heights are REFRAME's for this point."""
    point = ("2739892.023", "1279484.777")
    levelled, ellipsoidal = ltop("$$PK", *point, "1746.518"), ltop("$$PE", *point, "1747.101")
    assert converted(tmp_path, levelled, from_height="ln02", to_height="bessel") == ellipsoidal
    assert converted(tmp_path, ellipsoidal, from_height="bessel", to_height="ln02") == levelled
    options = {"from_height": "ln02", "to_height": "lhn95", "overwrite": True}
    report = convert(tmp_path / "in.txt", tmp_path / "out.txt", **options)
    assert "height-label-differs" in report.finding_counts


def test_rejected_rows_go_aside_with_the_header(cli, tmp_path):
    (tmp_path / "in.csv").write_text("Nr;Y;X\nA;0;0\nB;600000.5;200000.5\nC;600000.5;200000.5\n")
    failed = cli("convert", tmp_path / "in.csv", tmp_path / "out.csv")
    assert failed.code == 1 and "feature A (line 2)" in failed.err
    assert (
        cli("convert", tmp_path / "in.csv", tmp_path / "out.csv", "--outside", "reject").code == 3
    )
    assert (tmp_path / "out.csv").read_text() == f"Nr;Y;X\nB;{E};{N}\nC;{E};{N}\n"
    assert (tmp_path / "out_rejected.csv").read_text() == "Nr;Y;X\nA;0;0\n"


def random_list(rng):
    separator = rng.choice([";", ",", "\t", " ", "   ", " \t", "\t  ", ", "])
    mark = rng.choice(".." if "," in separator else ".,")
    texts = ["A", "7", "Käse", "600123", "#1", "", "a b", '"a;b"', '"', " x", "500000.5 100000.5"]
    texts += ['"a""b"', "x\u00a0", "–", "\tb ", "600000.5", "*"]
    group, quote = rng.choice(["", "", "'"]), rng.choice(["", "", "", '"'])
    order = rng.choice(["tenh", "en", "enh", "tnet", "thtent"])
    lines = []
    for _ in range(8):
        numbers = {
            "e": rng.uniform(6e5, 7e5),
            "n": rng.uniform(9e4, 2e5),
            "h": rng.uniform(-5, 999),
        }
        cells = (
            f"{quote}{numbers[kind]:,.{rng.choice([0, 2, 3, 3, 5, 12])}f}{quote}".translate(
                {ord(","): group, ord("."): mark}
            )
            if kind in numbers
            else rng.choice(texts[: rng.choice([2, 2, 3, len(texts)])])
            for kind in order
        )
        lines.append(rng.choice(["", "", "", " ", "   "]) + separator.join(cells))
    return rng.choice(["\n", "\r\n", " \n"]).join(lines)


def test_plain_rows_give_what_they_give_one_by_one(tmp_path, monkeypatch):
    def outcome(text, options):
        try:
            written = converted(tmp_path, text, **options)
            reader = PointListReader(tmp_path / "in.txt", Options())
            runs = list(reader.layout.runs())
            seen.update(type(rows) for rows in runs[1:])
            values = [row for rows in runs for row in zip(*map(list, rows.texts()), strict=True)]
            return written, values, [name for rows in runs for name in rows.ids()]
        except TriframeError as error:
            return str(error)

    rng, seen = random.Random(1), Counter()
    choices = [{}, {"precision": 2}, {"from_height": "ln02", "to_height": "lhn95"}]
    choices.append({"to_frame": "wgs84"})
    cases = [(random_list(rng), rng.choice(choices) | {"outside": "keep"}) for _ in range(80)]
    one_by_one = [outcome(*case) for case in cases]
    monkeypatch.setattr(delimited, "SMALL_FILE", 0)
    monkeypatch.setattr(plain, "FEWEST_ROWS", 1)
    monkeypatch.setattr(plain, "RUN_ROWS", 1)
    monkeypatch.setattr(source, "BLOCK", 100)
    at_once = [outcome(*case) for case in cases]
    assert seen[plain.PlainRows] > 100
    assert at_once == one_by_one


def test_reframes_own_points(corpus, tmp_path):
    source = corpus / "reference" / "reframe_forward.csv"
    convert(source, tmp_path / "out.csv", from_frame="lv03", precision=6)
    table = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    np.testing.assert_allclose(table[:, :2], table[:, 2:], 0, 1e-5)


@pytest.mark.parametrize("name", ["test2.koo", "gunzgen_agi.koo", "LV95_bbp.asc"])
def test_corpus_lists_change_only_in_their_columns(corpus, tmp_path, name):
    source, is_lv95 = corpus / "points" / name, name != "test2.koo"
    convert(source, tmp_path / name, to_frame="lv03" if is_lv95 else "lv95")
    before, after = (path.read_bytes().splitlines(True) for path in (source, tmp_path / name))
    assert [row[:32] + row[56:] for row in after] == [row[:32] + row[56:] for row in before]
    old, new = (
        np.array([(row[32:44], row[44:56]) for row in rows[1:] if row.strip()], dtype=float)
        for rows in (before, after)
    )
    np.testing.assert_allclose(new, proj_move(old, inverse=is_lv95), 0, 0.000501)


def test_options_for_lines_change_nothing(tmp_path):
    convert(VILLAGE / "points.csv", tmp_path / "plain.csv")
    convert(VILLAGE / "points.csv", tmp_path / "held.csv", densify=True, keep_contacts=True)
    assert (tmp_path / "held.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()


def test_a_decimal_comma_never_splits_a_cell_of_a_comma_separated_list(tmp_path):
    text = 'Nr,Y,X,Art\n1,"600000,500","200000,500",Stein\n2,600000,200000,Bolzen\n'
    _, *rows = csv.reader(converted(tmp_path, text).splitlines())
    assert [(len(row), row[-1]) for row in rows] == [(4, "Stein"), (4, "Bolzen")]
    moved = [[float(cell.replace(",", ".")) for cell in row[1:3]] for row in rows]
    expected = proj_move([[600_000.5, 200_000.5], [600_000, 200_000]])
    np.testing.assert_allclose(moved, expected, 0, 0.000501)
