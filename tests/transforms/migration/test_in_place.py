"""Steps on ITF and XTF leave the bytes that they do not concern."""

import re

import pytest

from tests import itf, xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.support import VILLAGE
from tests.xtf import UTILITIES
from triframe.pipeline import TriframeError, convert

TURN = ["helmert:rotation=20,about=600000,200000", "frame"]
TABLES = """TABLE A = Name: OPTIONAL TEXT*12; Art: (Baum, Haus (klein, gross)); Lage: Lage;
    Ori: OPTIONAL GRADS 0.0 399.9; NO IDENT END A;
    TABLE S = Name: TEXT*9; G: SURFACE WITH (STRAIGHTS) VERTEX Lage; NO IDENT END S;
    TABLE F = G: AREA WITH (STRAIGHTS) VERTEX Lage WITHOUT OVERLAPS > 0.050; NO IDENT END F;"""


def square(west):
    """Two edges, of which the second lies east of the first."""
    first = itf.line((west + 5, 0), (west, 0), (west, 10), (west + 5, 10))
    return first, itf.line((west + 5, 10), (west + 10, 10), (west + 10, 0), (west + 5, 0))


@pytest.fixture
def cadastre(tmp_path):
    (a, b), (c, d) = square(0), square(100)
    left = itf.line((10, 0), (0, 0), (0, 10), (10, 10))
    right = itf.line((10, 10), (20, 10), (20, 0), (10, 0))
    content = {
        "A": [f"OBJE 1  alte_Eiche 0 {itf.at(1, 1)} 390.0", f"OBJE 2 @ 2 {itf.at(50, 1)} 10.5"],
        "S": ["OBJE 1 nah", "OBJE 2 fern"],
        "S_G": ["OBJE 1 1", *a, "OBJE 2 1", *b, "OBJE 3 2", *c, "OBJE 4 2", *d],
        "F_G": ["OBJE 1", *left, "OBJE 2", *itf.line((10, 0), (10, 10)), "OBJE 3", *right],
        "F": [f"OBJE 1 {itf.at(8, 8)}", f"OBJE 2 {itf.at(15, 5)}"],
    }
    return itf.write_transfer(tmp_path, TABLES, content)


def result(source, folder, *steps, **options):
    target = folder / f"out{source.suffix}"
    report = convert(source, target, steps=steps, overwrite=True, **options)
    assert "rebuilt" not in report.finding_counts
    return target.read_bytes()


def test_itf_values_change_and_nothing_else(cadastre, tmp_path):
    (tmp_path / "art.csv").write_text("Baum;Haus.klein\n")
    plain = result(cadastre, tmp_path)
    steps = [f"map:field=art,table={tmp_path / 'art.csv'},unknown=keep"]
    steps += ["set:field=Name,value=Mühle 3,layers=Thema.A"]
    expected = plain.replace(b"alte_Eiche 0", b"M\xfchle_3 1").replace(b"2 @ 2", b"2 M\xfchle_3 2")
    assert result(cadastre, tmp_path, *steps) == expected


def test_itf_orientations_turn_at_the_models_precision(cadastre, tmp_path):
    data = result(cadastre, tmp_path, *TURN, "orientation:field=Ori,unit=gon")
    assert re.findall(rb"\.\d{3} (\d+\.\d)\n", data) == [b"10.0", b"30.5"]


def test_a_filtered_surface_takes_its_edges_along(cadastre, tmp_path):
    plain = result(cadastre, tmp_path)
    expected = re.sub(rb"(?s)OBJE 3 2\n.*?(?=ETAB)", b"", plain).replace(b"OBJE 2 fern\n", b"")
    assert result(cadastre, tmp_path, "filter:field=Name,equals=nah,layers=Thema.S") == expected


@needs_ilivalidator
def test_a_box_leaves_polygons_whole(cadastre, tmp_path):
    data = result(cadastre, tmp_path, "box:west=599990,south=200000,east=600002,north=200002")
    tables = re.findall(rb"(?s)TABL (\w+)(.*?)ETAB", data)
    ids = {name.decode(): b"".join(re.findall(rb"OBJE (\d)", rows)) for name, rows in tables}
    assert ids == {"A": b"1", "S": b"1", "S_G": b"12", "F_G": b"12", "F": b"1"}
    assert validation_errors(tmp_path / "out.itf") == []


@pytest.mark.parametrize(
    ("step", "said"),
    [
        ("set:field=Art,value=Turm", "Thema.A, feature 1.*Art has no value 'Turm' among Baum"),
        ("set:field=Art", "Art is mandatory"),
        ("set:field=Ori,value=400", "takes 0.0 .. 399.9"),
        ("set:field=Ori,value=1.25", "takes 1 decimals"),
        ("set:field=Name,value=viel zu langer Name", "takes 12 characters"),
        ("set:field=Name,value=@", "read as something else"),
        ("set:field=Name,value=Łódź", "iso-8859-1"),
        ("set:field=Nmae,value=a", "no field 'Nmae'"),
    ],
)
def test_a_value_that_the_model_does_not_allow_is_refused(cadastre, tmp_path, step, said):
    with pytest.raises(TriframeError, match=said):
        result(cadastre, tmp_path, step)
    assert not (tmp_path / "out.itf").exists()


@pytest.mark.parametrize("models", [(), VILLAGE])
def test_xtf_filter_removes_whole_objects_only(tmp_path, models):
    source = xtf.saved(tmp_path, UTILITIES.read_bytes())
    plain = result(source, tmp_path, model_dirs=models)
    expected = re.sub(rb'\r?\n<[\w.]+ TID="l2">[^\r\n]*', b"", plain)
    assert result(source, tmp_path, "filter:field=Nennweite,min=45", model_dirs=models) == expected


def test_xtf_objects_that_refer_to_a_filtered_one_are_named(tmp_path):
    report = convert(UTILITIES, tmp_path / "out.xtf", steps=["filter:field=Nennweite,min=45"])
    assert xtf.messages(report, "reference-loose") == [
        "layer Wasser.Schieber, feature s2: it refers to l2, which is left out"
    ]


def test_xtf_steps_see_what_earlier_ones_did(tmp_path):
    (tmp_path / "m.csv").write_text("Kunststoff.PE;Kunststoff.PVC\n")
    steps = [f"map:field=Material,table={tmp_path / 'm.csv'},unknown=keep"]
    data = result(UTILITIES, tmp_path, *steps, "filter:field=Material,like=*PVC")
    assert re.findall(rb"<Material>(.*?)<", data) == [b"Kunststoff.PVC"] * 2


@needs_ilivalidator
def test_xtf_values_are_replaced_added_and_removed(tmp_path):
    plain = result(UTILITIES, tmp_path)
    steps = ["set:field=Herkunft.Vermessen,value=no", "set:field=Nennweite"]
    steps += ["set:field=Bezeichnung,value=<A & B>", "set:field=Leitung,value=l0"]
    data = result(UTILITIES, tmp_path, *steps, "filter:field=Inhalt,equals=GG")
    added = b"<Herkunft><Werkkataster_LV95.Herkunft><Vermessen>false</Vermessen></Werkkataster_LV95"
    assert b"Grauguss</Material>" + added in data
    assert b"Nennweite" not in data and b"DN 150" not in data and b"<Inhalt>GG" in data
    assert b"&lt;A &amp; B&gt;" in data and data.count(b'<Leitung REF="l0"/>') == 2
    assert data.partition(b"<DATASECTION>")[0] == plain.partition(b"<DATASECTION>")[0]
    assert validation_errors(tmp_path / "out.xtf", VILLAGE) == []


def test_xtf_orientations_turn_within_bags(tmp_path):
    turn = ["helmert:rotation=20,about=636000,121800", "offset"]
    expected = result(UTILITIES, tmp_path, *turn).replace(b">100.00<", b">120.00<")
    assert result(UTILITIES, tmp_path, *turn, "orientation:field=Ori,unit=gon") == expected


def test_values_are_added_to_empty_elements_of_a_renamed_namespace(tmp_path):
    point = f"<M:p>{xtf.in_24(xtf.coord())}</M:p>"
    objects = f'<M:C ili:tid="1"><M:a/>{point}</M:C><M:C ili:tid="2"/>'
    source = xtf.saved(tmp_path, xtf.transfer24(f'<M:T ili:bid="b">{objects}</M:T>'))
    result(source, tmp_path, "set:field=a,value=x", rename_models="M=N")
    found = [
        item.findtext("{http://www.interlis.ch/xtf/2.4/N}a")
        for item in xtf.baskets(tmp_path / "out.xtf")[0]
    ]
    assert found == ["x", "x"]
