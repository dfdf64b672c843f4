from pathlib import Path

import pytest

from tests.itf import POINTS, model_text
from tests.support import VILLAGE, mutations
from triframe.readers.interlis import folders
from triframe.readers.itf.model import Coding, Kind, ModelError
from triframe.readers.itf.model_parser import parse_model


def parse(tables, **clauses):
    return parse_model(model_text(tables, **clauses), Path("m.ili"))


def table_with(attributes):
    return parse(f"TABLE A = {attributes} NO IDENT END A;").tables["Thema", "A"]


@pytest.mark.parametrize(
    ("domain", "kind", "values"),
    [
        ("TEXT*12", Kind.TEXT, 1),
        ("[1..9]", Kind.NUMBER, 1),
        ("[-1.5S3 .. +2.5S3]", Kind.NUMBER, 1),
        ("DIM2 0.0 99.9", Kind.NUMBER, 1),
        ("GRADS 0.0 399.9", Kind.ANGLE, 1),
        ("DATE", Kind.DATE, 1),
        ("HALIGNMENT", Kind.ENUMERATION, 1),
        ("OPTIONAL -> A // any row //", Kind.REFERENCE, 1),
        ("Lage", Kind.POINT, 2),
        ("COORD3 0.0 0.0 0.0 9.9 9.9 9.9", Kind.POINT, 3),
        ("POLYLINE WITH (STRAIGHTS, // clothoids //) VERTEX Lage BASE // x //", Kind.POLYLINE, 0),
        ("SURFACE WITH (ARCS) VERTEX COORD2 0 0 9 9 WITHOUT OVERLAPS > 0.1", Kind.SURFACE, 0),
        ("AREA WITH (STRAIGHTS) VERTEX Lage WITHOUT OVERLAPS > 0.1", Kind.AREA, 2),
    ],
)
def test_each_type_takes_its_number_of_values(domain, kind, values):
    table = table_with(f"Wert: {domain};")
    assert (table.attributes[0].domain.kind, table.width) == (kind, 1 + values)


def test_aliases_resolve_and_a_topic_may_redefine_them():
    tables = """
        DOMAIN Lage = TEXT*5; Zweite = Lage;
        TABLE A = Wert: Zweite; NO IDENT END A;
        END Thema. TOPIC Anderes =
        DOMAIN Zweite = Lage;
        TABLE A = Wert: Zweite; Mehr: Lage; IDENT Wert; Wert, Mehr; END A;"""
    model = parse(tables)
    assert model.tables["Thema", "A"].point_columns == []
    assert model.tables["Anderes", "A"].point_columns == [1, 3]


def test_edge_tables_hold_the_reference_and_line_attributes():
    form = "WITH (STRAIGHTS) VERTEX Lage LINEATTR = Art: (a, b); Stein: Lage; END;"
    model = parse(f"TABLE A = S: SURFACE {form} F: AREA {form} NO IDENT END A;")
    assert model.tables["Thema", "A_S"].point_columns == [3]
    assert model.tables["Thema", "A_F"].point_columns == [2]


def test_enumerations_count_their_leaves():
    domain = table_with("Art: (a, b (c, d (e)), f);").attributes[0].domain
    assert domain.values == ("a", "b.c", "b.d.e", "f")


def test_comments_and_explanations_hide_keywords():
    table = table_with("!! X: Lage; //\n /* Y: Lage; */ A: TEXT*1 // !! Z: Lage; //; B: Lage;")
    assert table.point_columns == [2]


def test_format_and_code():
    form = "FIX WITH LINESIZE = 80, TIDSIZE = 16"
    code = "FONT = // Latin-1 //; BLANK = 0x7E, UNDEFINED = 63, CONTINUE = DEFAULT"
    assert parse(POINTS, form=form, code=code).coding == Coding(80, *b"~?\\")


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ("A: Unbekannt;", "not 'Unbekannt'"),
        ("A: TEXT*1 B: Lage;", "';' is expected"),
        ("A: Lage; A: Lage;", "declared twice"),
        ("A: Lage // open;", "never closed"),
        ("A: POLYLINE WITH (ARCS) VERTEX DATE;", "neither COORD2 nor COORD3"),
        ("A: " + "(a " * 5000, "nested more than 50"),
    ],
    ids=range(6),
)
def test_a_faulty_model_names_its_line(attributes, cause):
    with pytest.raises(ModelError, match=f"m.ili, line 5: .*{cause}"):
        table_with(attributes)


def test_damaged_models_are_read_or_refused():
    refused = 0
    for data in mutations((VILLAGE / "Dorfkataster_LV03.ili").read_bytes(), 500):
        try:
            assert parse_model(data.decode("latin-1"), Path("m.ili")).tables
        except ModelError as error:
            assert error.place.startswith("line ")
            refused += 1
    assert 0 < refused < 500


def test_every_corpus_model_is_read_with_all_its_tables(corpus):
    paths = sorted((corpus / "models" / "ili1").glob("*.ili"))
    assert paths
    for path in paths:
        text = folders.model_text(path)
        heads = (line.replace("=", " ").removeprefix("OPTIONAL").split() for line in _lines(text))
        declared = {words[1] for words in heads if words[:1] == ["TABLE"]}
        assert declared and declared <= {table for _, table in parse_model(text, path).tables}


def _lines(text):
    return map(str.strip, text.splitlines())
