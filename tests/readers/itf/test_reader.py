import json

import numpy as np
import pytest

from tests import itf
from tests.itf import LINES, POINTS, at, line, write_transfer
from tests.support import VILLAGE, mutations, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.readers.itf import transfer


def test_info_lists_tables_and_counts_even_without_the_model(cli, tmp_path):
    alone = tmp_path / "alone.itf"
    alone.write_bytes((VILLAGE / "cadastre.itf").read_bytes())
    for path in (VILLAGE / "cadastre.itf", alone):
        layers = json.loads(cli("info", path, "--json").out)["layers"]
        counts = {layer["name"]: (layer["features"], layer["vertices"]) for layer in layers}
        assert counts["Grundlagen.Grenzpunkt"] == (20, 20)
        assert counts["Wasser.Leitung"] == (3, 8)


def test_a_missing_model_names_model_table_and_line(cli, tmp_path):
    source = write_transfer(tmp_path, None, {"Punkt": [f"OBJE 1 a {at(0, 0)}"]})
    result = cli("convert", source, tmp_path / "out.itf")
    assert result.code == 1
    assert "in.itf, line 7: table Thema.Punkt needs model Netz" in result.err
    assert "--infer-points" in result.err and names_in(tmp_path) == ["in.itf"]


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("Punkt", [f"OBJE 1 a b {at(0, 0)}"], "line 7: .*Thema.Punkt.*Netz.*4 values"),
        ("Punkt", ["OBJE 1 a 600000,5 200000,5"], "line 7: .*'600000,5' is no coordinate"),
        ("Punkt", ["OBJE 1 a 600000.0 @"], "line 7: .*'@' is no coordinate"),
        ("Punkt", [f"OBJE 1 a {at(0, 0)}", *line((0, 0), (1, 1))], "line 8: .*more lines"),
        ("Fremd", ["OBJE 1"], "line 7: model Netz .* has no table Thema.Fremd"),
        ("Linie", ["OBJE 1", "STPT 600000.0", "ELIN"], "line 8: .*two or three coordinates"),
        ("Linie", ["OBJE 1", f"STPT {at(0, 0)}", "LIPT @ @", "ELIN"], "line 9: .*no coordinate"),
        ("Linie", ["OBJE 1", f"LIPT {at(0, 0)}"], "line 8: .* must follow OBJE, not LIPT"),
        ("Linie", ["OBJE 1", *line((0, 0), (1, 1, "arc"))], "line 10: LIPT must follow ARCP"),
        ("Linie", ["OBJE 1", "CONT 2"], "line 8: CONT follows a line that does not end"),
        ("Linie", ["OBJE 1", "Hallo"], "line 8: 'Hallo' is not a keyword"),
    ],
)
def test_a_row_that_does_not_fit_is_refused(tmp_path, table, rows, message):
    source = write_transfer(tmp_path, POINTS + LINES, {table: rows})
    with pytest.raises(InputError, match=message):
        convert(source, tmp_path / "out.itf")
    assert not (tmp_path / "out.itf").exists()


def test_a_truncated_transfer_is_refused_with_its_line(tmp_path):
    source = itf.village(tmp_path)
    whole = source.read_bytes()
    for size in [*range(1, len(whole) - 30, 101), *range(len(whole) - 30, len(whole) - 2)]:
        source.write_bytes(whole[:size])
        last = len(whole[:size].splitlines())
        with pytest.raises(InputError, match=f"(?s)line {last}: .*truncated"):
            convert(source, tmp_path / "out.itf")
    assert not (tmp_path / "out.itf").exists()


def test_results_and_line_numbers_do_not_depend_on_chunks(tmp_path, monkeypatch):
    source = itf.village(tmp_path)
    monkeypatch.setattr(transfer, "CHUNK_BYTES", 97)
    convert(source, tmp_path / "out.itf")
    itf.assert_only_points_moved(source, tmp_path / "out.itf")
    lines = source.read_bytes().splitlines(keepends=True)
    lines[-8] = b"LIPT 1\r\n"
    source.write_bytes(b"".join(lines))
    with pytest.raises(InputError, match=f"line {len(lines) - 7}:"):
        convert(source, tmp_path / "other.itf")


def test_limits(tmp_path, monkeypatch):
    rows = ["OBJE 1", *line(*[(index, 0) for index in range(200)])]
    source = write_transfer(tmp_path, LINES, {"Linie": rows})
    monkeypatch.setattr(transfer, "CHUNK_BYTES", 500)
    monkeypatch.setattr(transfer, "LARGEST_ROW", 2000)
    with pytest.raises(InputError, match="a row with its lines exceeds"):
        convert(source, tmp_path / "out.itf")


def test_utf16_is_refused_by_name(tmp_path):
    source = itf.village(tmp_path)
    source.write_bytes(source.read_bytes().decode("latin-1").encode("utf-16"))
    with pytest.raises(InputError, match="saved as utf-16"):
        convert(source, tmp_path / "out.itf")


def test_a_model_within_the_transfer_is_used(tmp_path):
    source = write_transfer(tmp_path, None, {"Punkt": [f"OBJE 1 a {at(0, 0)}"]})
    model = f"////\nMOTR\n{itf.model_text(POINTS)}////\n".encode()
    source.write_bytes(source.read_bytes().replace(b"////\n", model))
    report = convert(source, tmp_path / "out.itf")
    assert report.vertices == 1 and "embedded-model" in report.finding_counts


@pytest.mark.parametrize(
    ("target", "infer", "count"), [("itf", False, 120), ("itf", True, 60), ("gpkg", False, 40)]
)
def test_damaged_transfers_convert_rightly_or_are_refused(tmp_path, target, infer, count):
    source, out, converted = itf.village(tmp_path), tmp_path / f"out.{target}", 0
    for data in mutations(source.read_bytes(), count):
        source.write_bytes(data)
        try:
            convert(source, out, overwrite=True, infer_points=infer, jobs=1)
        except TriframeError:
            continue
        converted += 1
        if target == "itf" and not infer:
            before, after = _vertices(data), _vertices(out.read_bytes())
            np.testing.assert_allclose(after, proj_move(before), 0, 0.000501)
    assert 0 < converted < count


def _vertices(data):
    rows = [text.split() for text in data.splitlines()]
    return np.array([row[1:3] for row in rows if row[:1] in ([b"STPT"], [b"LIPT"])], dtype=float)
