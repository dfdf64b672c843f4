import re

import numpy as np
import pytest

from tests import itf
from tests.ilivalidator import needs_ilivalidator, new_errors, validation_errors
from tests.itf import LINES, POINTS, assert_only_points_moved, at, line, points_in, write_transfer
from tests.support import VILLAGE, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError


def converted(source, **options):
    target = source.with_name("out.itf")
    return convert(source, target, **options), target.read_bytes()


def joined(data, mark=rb"\\"):
    return re.sub(mark + rb"\r?\nCONT ", b"", data)


def test_only_points_and_the_model_name_change_there_and_back(cli, tmp_path):
    source, there, back = VILLAGE / "cadastre.itf", tmp_path / "Süd 1.ITF", tmp_path / "back.itf"
    assert cli("convert", source, there).code == 0
    assert_only_points_moved(source, there)
    assert b"\r\nMODL Dorfkataster_LV95\r\n" in there.read_bytes()
    assert "already in LV95" in cli("convert", there, back, "--model-dir", VILLAGE).err
    assert cli("convert", there, back, "--to", "lv03", "--model-dir", VILLAGE).code == 0
    assert back.read_bytes() == source.read_bytes()


@needs_ilivalidator
@pytest.mark.parametrize("densify", [False, True])
def test_ilivalidator_accepts_the_sample(tmp_path, densify):
    report = convert(VILLAGE / "cadastre.itf", tmp_path / "out.itf", densify=densify)
    assert bool(report.inserted_vertices) == densify
    assert validation_errors(tmp_path / "out.itf", VILLAGE) == []


@needs_ilivalidator
def test_ilivalidator_refuses_the_old_model_name(tmp_path):
    same = "Dorfkataster_LV03=Dorfkataster_LV03"
    report = convert(VILLAGE / "cadastre.itf", tmp_path / "out.itf", rename_models=same)
    assert "outside-model-range" in report.finding_counts
    assert new_errors([], validation_errors(tmp_path / "out.itf", VILLAGE))


SAVED = {
    "unix": lambda data: data.replace(b"\r\n", b"\n"),
    "old mac": lambda data: data.replace(b"\r\n", b"\r"),
    "mixed ends": lambda data: data.replace(b"ELIN\r\n", b"ELIN\n"),
    "utf-8 with mark": lambda data: data.decode("latin-1").encode("utf-8-sig"),
    "dos": lambda data: data.decode("latin-1").encode("cp850") + b"\x1a",
    "padded": lambda data: data.replace(b" ", b" \t ").replace(b"\r\n", b"  \r\n\r\n "),
    "no last line end": bytes.rstrip,
    "no header": lambda data: data[data.index(b"MTID") :],
    "comments": lambda data: data.replace(b"ETAB", b"!!!! STPT 1 2\r\nETAB"),
    "keywords in header": lambda data: data.replace(b"The", b"OBJE 1\r\nENDE\r\nThe"),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_transfer_stays_as_it_was_saved(tmp_path, saved):
    source = itf.village(tmp_path)
    _, clean = converted(source)
    source.write_bytes(saved(source.read_bytes()))
    assert converted(source, overwrite=True)[1] == saved(clean)


def test_the_name_changes_nowhere_else(tmp_path):
    source = write_transfer(tmp_path, POINTS, {"Punkt": [f"OBJE Netz Netz {at(0, 0)}"]})
    source.write_bytes(source.read_bytes().replace(b"SCNT", b"SCNT\nMODL Netz"))
    _, data = converted(source)
    assert re.findall(rb"Netz\w*", data) == [b"Netz", b"Netz_LV95", b"Netz", b"Netz"]


def test_no_twin_is_a_warning_with_its_consequence(tmp_path):
    source = write_transfer(tmp_path, POINTS, {"Punkt": [f"OBJE 1 a {at(0, 0)}"]}, twin=False)
    report, data = converted(source, rename_models="Nezt=Neu")
    messages = {finding.code: finding.message for finding in report.findings}
    assert b"MODL Netz\n" in data and "Nezt" in messages["model-not-used"]
    assert "outside the model's ranges" in messages["model-without-twin"]
    assert b"MODL Neu\n" in converted(source, rename_models="Netz=Neu", overwrite=True)[1]


def test_a_twin_of_another_structure_is_a_warning(tmp_path):
    source = write_transfer(tmp_path, POINTS, {"Punkt": [f"OBJE 1 a {at(0, 0)}"]})
    twin = itf.model_text(POINTS.replace("Name: TEXT*20;", ""), "Netz_LV95", itf.LV95_RANGE)
    (tmp_path / "b.ili").write_text(twin)
    assert "Thema.Punkt" in converted(source)[0].findings[0].message


def test_several_points_and_lines_in_a_row_and_undefined_ones(tmp_path):
    polyline = "POLYLINE WITH (STRAIGHTS, ARCS) VERTEX Lage"
    tables = f"""TABLE A = N: [0..999999]; M: [0..999999]; P: Lage; L: {polyline}; K: {polyline};
        Q: COORD3 480000.000 70000.000 0.0 850000.000 310000.000 5000.0; NO IDENT END A;"""
    rows = [f"OBJE 600000 600000 200000 @ @ {at(1, 1)} 500.25", "ELIN"]
    rows += [*line((0, 0), (1, 1, "arc"), (2, 0)), f"OBJE 2 @ @ {at(2, 2)} {at(3, 3)} @"]
    source = write_transfer(tmp_path, tables, {"A": [*rows, "ELIN", "ELIN"]})
    assert converted(source)[0].vertices == 6
    assert_only_points_moved(source, tmp_path / "out.itf")


def test_a_point_with_a_local_range_stays(tmp_path):
    tables = "TABLE A = P: Lage; Blatt: COORD2 0.0 0.0 999.9 999.9; NO IDENT END A;"
    source = write_transfer(tmp_path, tables, {"A": [f"OBJE 1 {at(0, 0)} 12.5 30.0"]})
    assert "local-domain" in converted(source)[0].finding_counts
    assert_only_points_moved(source, tmp_path / "out.itf")


def test_continuations_with_the_models_own_characters(tmp_path):
    rows = ["OBJE 1 a 600000.000 &", "CONT 200000.000", "OBJE 2 @ ? ?"]
    rows += ["OBJE 3 b&", "CONT c 6000&", "CONT 01.000 200001.000"]
    source = write_transfer(tmp_path, POINTS, {"Punkt": rows}, code="UNDEFINED = 63, CONTINUE = 38")
    _, data = converted(source)
    assert b" &\nCONT 1200000." in data and b"OBJE 2 @ ? ?\nOBJE 3 b&\nCONT c 26" in data
    expected = proj_move(points_in(joined(source.read_bytes(), b"&")))
    np.testing.assert_allclose(points_in(joined(data, b"&")), expected, 0, 0.000501)


@needs_ilivalidator
def test_lines_that_outgrow_a_fixed_size_are_continued(tmp_path):
    tables = "TABLE A = N: TEXT*40; P: Lage; Q: OPTIONAL TEXT*9; NO IDENT END A;"
    rows = []
    for index, ending in enumerate([" x", " x    ", " \\\nCONT x", " xy\\\nCONT z", "\\\nCONT  x"]):
        name = "n" * (30 - len(ending.partition("\n")[0]))
        rows.append(f"OBJE {index:2} {name} {at(index, 0)}{ending}")
    source = write_transfer(
        tmp_path, tables, {"A": rows}, form="FIX WITH LINESIZE = 60, TIDSIZE = 2"
    )
    _, data = converted(source)
    assert max(map(len, data.splitlines())) <= max(map(len, source.read_bytes().splitlines())) == 60
    assert itf.without_points(joined(data)) == itf.without_points(joined(source.read_bytes()))
    assert validation_errors(tmp_path / "out.itf") == []


@pytest.mark.parametrize(
    ("zeros", "precision", "decimals"), [(3, None, 3), (2, None, 2), (2, 4, 4)]
)
def test_rounding_follows_the_domain_not_the_input(tmp_path, zeros, precision, decimals):
    bounds = itf.LV03_RANGE.replace(".000", "." + "0" * zeros)
    source = write_transfer(
        tmp_path, POINTS, {"Punkt": ["OBJE 1 a 612345.6 212345"]}, bounds=bounds
    )
    east, north = proj_move(np.array([[612345.6, 212345]]))[0]
    row = f"a {east:.{decimals}f} {north:.{decimals}f}\n"
    assert row.encode() in converted(source, precision=precision)[1]


def test_data_finer_than_its_model_is_a_warning(tmp_path):
    bounds = itf.LV03_RANGE.replace(".000", "")
    source = write_transfer(
        tmp_path, POINTS, {"Punkt": [f"OBJE 1 a {at(0.123, 0)}"]}, bounds=bounds
    )
    assert "finer-than-model" in converted(source)[0].finding_counts


def test_what_rounding_breaks_is_named_with_id_and_position(tmp_path):
    rows = ["OBJE flat", *line((0, 0.03), (5, 0.031, "arc"), (10, 0.03))]
    rows += ["OBJE short", *line((20, 0), (20.001, 0), (30, 0))]
    report, _ = converted(write_transfer(tmp_path, LINES, {"Linie": rows}), precision=1)
    found = {item.code: (item.layer, item.feature, item.position) for item in report.findings}
    assert found["rounding-flattens-arc"] == ("Thema.Linie", "flat", (600005, 200000.031))
    assert found["rounding-merges-vertices"] == ("Thema.Linie", "short", (600020.001, 200000))


def test_rows_outside_the_mesh_fail_or_are_set_aside(tmp_path):
    outside = ["OBJE far", *line((0, 0), (-590_000, 0))]
    source = write_transfer(tmp_path, LINES, {"Linie": [*outside, "OBJE 2", *line((0, 0), (1, 1))]})
    with pytest.raises(FrameError, match=r"Thema\.Linie, feature far"):
        converted(source)
    report, data = converted(source, outside="reject")
    assert re.findall(rb"OBJE \w+", data) == [b"OBJE 2"] and "rows-dropped" in report.finding_counts
    (rejects,) = tmp_path.glob("out?*.itf")
    assert rejects.read_bytes() == re.sub(rb"(?s)OBJE 2.*ELIN\n", b"", source.read_bytes())


def test_a_rotation_warns_that_orientations_stay(tmp_path):
    report, _ = converted(itf.village(tmp_path), to_frame="utm32")
    assert "orientations-stay" in report.finding_counts


def test_a_municipality_matches_its_official_twin(corpus, tmp_path):
    pairs, target = corpus / "itf" / "pairs", tmp_path / "out.itf"
    convert(pairs / "ch_254900.itf", target, model_dirs=corpus / "models" / "ili1")
    official = points_in((pairs / "ch_lv95_254900.itf").read_bytes())
    np.testing.assert_allclose(points_in(target.read_bytes()), official, 0, 0.001001)


@pytest.mark.parametrize("folder", ["lv03", "lv95", "pairs"])
def test_corpus_transfers_go_there_and_back(corpus, tmp_path, folder):
    sources = sorted((corpus / "itf" / folder).glob("*.itf"))
    assert sources
    there, back = tmp_path / "there.itf", tmp_path / "back.itf"
    for source in sources:
        before = joined(source.read_bytes())
        is_lv95 = points_in(before)[0, 0] > 1e6
        options = {"model_dirs": corpus / "models" / "ili1", "overwrite": True}
        options["infer_points"] = "254900" not in source.name
        convert(source, there, to_frame="lv03" if is_lv95 else "lv95", **options)
        convert(there, back, to_frame="lv95" if is_lv95 else "lv03", **options)
        after = joined(there.read_bytes())
        assert itf.without_points(after) == itf.without_points(before), source
        lv03, lv95 = map(points_in, (after, before) if is_lv95 else (before, after))
        np.testing.assert_allclose(proj_move(lv03), lv95, 0, 0.000502)
        returned = joined(back.read_bytes())
        np.testing.assert_allclose(points_in(returned), points_in(before), 0, 0.001001)
        assert re.findall(rb"MODL.*", returned) == re.findall(rb"MODL.*", before)


@needs_ilivalidator
def test_ilivalidator_accepts_a_converted_municipality(corpus, tmp_path):
    models = corpus / "models" / "ili1"
    convert(corpus / "itf" / "pairs" / "ch_254900.itf", tmp_path / "out.itf", model_dirs=models)
    assert validation_errors(tmp_path / "out.itf", models) == []
