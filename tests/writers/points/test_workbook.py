import contextlib
import zipfile
from datetime import date, datetime

import fiona
import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font

from tests.support import VILLAGE, mutations, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.control_points.pairs import read_pairs
from triframe.readers.points.workbook.reader import WorkbookReader

OLD = [[600_000.5, 200_000.25], [600_100.125, 200_050], [600_050, 200_150.75]]
NEW = proj_move(OLD).round(3).tolist()
SHEET = "xl/worksheets/sheet2.xml"
PRICES = [["Art", "Preis", "Menge"], ["Stein", 12.5, 3], ["Bolzen", 4.25, 7]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet["B4"].font = Font(bold=True)
    book.save(path)
    return path


def points(ends):
    return [
        ["Fixpunkte 2021"],
        [],
        ["Nr", "Y", "X", "Datum", "Anzahl", "Text"],
        ["007", *ends[0], date(2021, 3, 4), 1, 'a;"b"\nc'],
        ["#8", *ends[1], None, 2, "<&>"],
        ["9", *(f"{value:.3f}" for value in ends[2]), date(1999, 1, 2), 3, None],
    ]


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, changed):
    contents = parts(path) | changed
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in contents.items():
            archive.writestr(name, data)


def values(path, sheet):
    return list(openpyxl.load_workbook(path)[sheet].values)


@pytest.fixture
def source(tmp_path):
    return workbook(tmp_path / "in.xlsx", Preise=PRICES, Punkte=points(OLD))


def test_only_the_coordinate_cells_change(source, tmp_path):
    report = convert(source, tmp_path / "out.xlsx")
    expected = workbook(tmp_path / "expected.xlsx", Punkte=points(NEW))
    assert values(tmp_path / "out.xlsx", "Punkte") == values(expected, "Punkte")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["Punkte"]["B4"].font.bold
    assert list((parts(tmp_path / "out.xlsx") | {SHEET: 0}).items()) == list(
        (parts(source) | {SHEET: 0}).items()
    )
    assert not report.findings and "Punkte: east = Y, north = X" in report.details["columns"]


def test_formulas_stay_and_are_findings(tmp_path):
    rows = [["Nr", "Y", "X"], [1, *OLD[0]], [2, "=B2+1", "=C2+1"], [3, "=600000+2", 200_000]]
    sums = [["a", "=Punkte!B2*2"], ["b", "=SUM(Punkte!A2:A4)"], ["c", "=B2"]]
    source = workbook(tmp_path / "in.xlsx", Summen=sums, Punkte=rows)
    stored = parts(source)[SHEET].replace(b"+2</f><v />", b"+2</f><v>600002</v>")
    rewrite(source, {SHEET: stored.replace(b"+2</f><v></v>", b"+2</f><v>600002</v>")})
    report = convert(source, tmp_path / "out.xlsx")
    assert [row[1] for row in values(tmp_path / "out.xlsx", "Punkte")[2:]] == ["=B2+1", "=600000+2"]
    *formulas, stale = report.findings
    assert [(found.code, found.feature) for found in formulas] == [
        ("coordinate-is-formula", "2 (line 3)"),
        ("coordinate-is-formula", "B4"),
    ]
    assert "in Summen!B1, Punkte!B3, Punkte!C3 use" in stale.message


def test_sheets_become_layers_with_their_types(source, tmp_path):
    report = convert(source, tmp_path / "out.gpkg")
    with fiona.open(tmp_path / "out.gpkg", layer="Punkte") as layer:
        features = list(layer)
    np.testing.assert_allclose([item.geometry.coordinates for item in features], NEW, 0, 0.000501)
    assert list(features[0].properties.values()) == ["007", "2021-03-04", 1, 'a;"b"\nc']
    with fiona.open(tmp_path / "out.gpkg", layer="Preise") as layer:
        assert [list(item.properties.values()) for item in layer] == PRICES[1:]
    lost = " ".join(found.message for found in report.findings if found.code == "not-carried")
    assert "formats of cells" in lost and "titles" in lost


def test_a_built_workbook_keeps_text_as_text(tmp_path):
    row = {"a": "=1+1", "b": " _x0041_\r\x01", "c": 2**60, "d": date(2020, 5, 6), "f": True}
    feature = {"geometry": {"type": "Point", "coordinates": OLD[0]}, "properties": row}
    report = convert([feature], tmp_path / "out.xlsx", precision=3)
    head, cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows
    assert [cell.value for cell in head] == ["E", "N", *row]
    assert [cell.value for cell in cells[:3]] == [*NEW[0], "=1+1"] and cells[2].data_type == "s"
    assert [cell.value for cell in cells[4:]] == [str(2**60), datetime(2020, 5, 6), True]
    assert list(report.finding_counts) == ["value-changed"]
    back = []
    convert(tmp_path / "out.xlsx", back, to_frame="lv03")
    assert back[0]["properties"]["b"] == row["b"]


def test_lines_pass_through_a_workbook_as_well_known_text(tmp_path):
    convert(VILLAGE / "pipes.shp", tmp_path / "old.xlsx", to_frame="lv03")
    convert(tmp_path / "old.xlsx", tmp_path / "new.xlsx")
    found, expected = [], []
    convert(tmp_path / "new.xlsx", found)
    convert(VILLAGE / "pipes.shp", expected)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(*(f["geometry"]["coordinates"] for f in (ours, theirs)), 0, 6e-4)


def test_control_points_come_from_sheets(tmp_path):
    local = [["Nr", "Y", "X"], [7, 0.5, 0.25], [9, 50, 150.75]]
    source = workbook(tmp_path / "in.xlsx", Lokal=local, Punkte=points(OLD))
    with pytest.raises(InputError, match="several sheets could be meant: Lokal, Punkte"):
        read_pairs(source, source, Options())
    pairs = read_pairs(source, source, Options(), ("sheet=lokal", "sheet=Punkte"))
    assert (pairs.target - pairs.source)[:, :2].tolist() == [[600_000, 200_000]] * 2
    rows = [["Nr", "Y", "X", "E", "N"], *([n, *OLD[n], *NEW[n]] for n in range(3))]
    both = workbook(tmp_path / "pairs.xlsx", Preise=PRICES, Paare=rows)
    assert read_pairs(both, None, Options()).target[:, :2].tolist() == NEW


def test_only_workbooks_with_points_count_in_a_folder(source, tmp_path):
    assert WorkbookReader.recognises(source)
    assert not WorkbookReader.recognises(workbook(tmp_path / "prices.xlsx", Preise=PRICES))
    assert WorkbookReader.recognises(workbook(tmp_path / "emptied.xlsx", P=[["Nr", "Y", "X"]]))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({SHEET: b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, "declares a document type"),
        ({SHEET: b"<worksheet>"}, "it is damaged"),
        ({"../a": b""}, "leads out of the archive"),
    ],
)
def test_a_faulty_workbook_is_refused(source, tmp_path, changed, message):
    rewrite(source, changed)
    with pytest.raises(InputError, match=f"in.xlsx.*{message}"):
        convert(source, tmp_path / "out.xlsx")
    assert names_in(tmp_path) == ["in.xlsx"]


@pytest.mark.parametrize("part", [SHEET, "xl/workbook.xml", "xl/styles.xml", None])
def test_damage_gives_the_right_point_or_a_clear_error(source, tmp_path, part):
    whole, done = source.read_bytes(), 0
    for data in mutations(parts(source)[part] if part else whole, 40):
        source.write_bytes(whole if part else data)
        if part:
            rewrite(source, {part: data})
        with contextlib.suppress(TriframeError):
            convert(source, tmp_path / "out.xlsx", overwrite=True, jobs=1)
            done += 1
            if b"<v>600100.125</v>" in parts(source)[SHEET]:
                assert f"<v>{NEW[1][0]}</v>".encode() in parts(tmp_path / "out.xlsx")[SHEET]
    assert done < 40


def test_numbers_as_text_and_stored_numbers_may_mix(tmp_path):
    rows = [
        ["Nr", "Y", "X", "Mass"],
        [1, "600.000,5", "200.000,25", 1.25],
        [2, 600100.125, "200.050"],
    ]
    found = []
    convert(workbook(tmp_path / "in.xlsx", P=rows), found, precision=3)
    assert [list(feature["geometry"]["coordinates"]) for feature in found] == NEW[:2]
    assert found[0]["properties"] == {"Nr": 1, "Mass": 1.25}
    rows.append([3, "ca. 600000", 200000])
    with pytest.raises(InputError, match="sheet P, line 4: expected east"):
        convert(workbook(tmp_path / "in.xlsx", P=rows), [])


def test_sheets_serve_the_steps_join_and_map(tmp_path):
    (tmp_path / "in.csv").write_text("Art;Y;X\nStein;600000.5;200000.5\n")
    names = workbook(tmp_path / "names.xlsx", T=[["Titel"], ["neu", "alt"], [7, "Stein"]])
    prices = workbook(tmp_path / "prices.xlsx", T=[["Preisliste"], [], *PRICES])
    steps = [
        {"step": "join", "table": prices, "field": "Art"},
        {"step": "map", "field": "Art", "table": names},
    ]
    found = []
    convert(tmp_path / "in.csv", found, steps=steps)
    assert found[0]["properties"] == {"Art": "7", "Preis": 12.5, "Menge": 3}


@pytest.mark.parametrize(
    "options",
    [{"columns": "2,3,4,5"}, {"columns": "2,3", "steps": ["coordinates:east=Y2,north=X2"]}],
)
def test_further_pairs_move_within_the_workbook(tmp_path, options):
    rows = [["Nr", "Y", "X", "Y2", "X2", "Doppelt"], [1, *OLD[0], OLD[1][0], OLD[2][1], "=A2*2"]]
    report = convert(workbook(tmp_path / "in.xlsx", P=rows), tmp_path / "out.xlsx", **options)
    *numbers, formula = values(tmp_path / "out.xlsx", "P")[1]
    expected = [1, *NEW[0], *proj_move([rows[1][3:5]])[0]]
    assert numbers == pytest.approx(expected, abs=0.000501) and formula == "=A2*2"
    assert not report.findings


def test_rejected_rows_need_a_new_workbook(tmp_path):
    source = workbook(tmp_path / "in.xlsx", P=[["Nr", "Y", "X"], [1, *OLD[0]], [2, 0, 0]])
    report = convert(source, tmp_path / "out.xlsx", outside="reject", precision=3)
    assert values(tmp_path / "out.xlsx", "P")[1:] == [(*NEW[0], 1)]
    assert values(tmp_path / "out_rejected.xlsx", "P")[1:] == [(0, 0, 2)]
    assert "rebuilt" in report.finding_counts
