"""What ITF and XTF hold besides geometries and values is carried, or reported once."""

import sqlite3
from contextlib import closing

import pytest

from tests import xtf
from tests.support import VILLAGE
from tests.xtf import UTILITIES, messages
from triframe.pipeline import convert

SOURCES = [(VILLAGE / "cadastre.itf", "Linienart"), (UTILITIES, "Material")]


@pytest.mark.parametrize(("source", "field"), SOURCES)
def test_a_geopackage_gets_enumerations_and_references(tmp_path, source, field):
    assert not messages(convert(source, tmp_path / "out.gpkg"), "not-carried")
    with closing(sqlite3.connect(tmp_path / "out.gpkg")) as connection:
        query = "SELECT value FROM gpkg_data_columns JOIN gpkg_data_column_constraints "
        query += "USING (constraint_name) WHERE column_name = ?"
        assert len(connection.execute(query, [field]).fetchall()) > 1
        keys = "SELECT count(*) FROM sqlite_master WHERE sql LIKE '%FOREIGN KEY%(\"TID\")%'"
        assert connection.execute(keys).fetchone()[0]


@pytest.mark.parametrize(("source", "field"), SOURCES)
def test_a_shapefile_is_said_to_lack_them(tmp_path, source, field):
    said = "\n".join(messages(convert(source, tmp_path / "out.shp"), "not-carried"))
    assert all(word in said for word in (f"domains: {field}", "relationships", "source models"))


def test_a_rebuilt_transfer_keeps_its_header_and_reports_the_rest(tmp_path):
    body = "TOPIC T = CLASS C = p: Plane; k: (a, b); END C; END T;"
    xtf.saved(tmp_path, xtf.model(body), "M.ili")
    tree = xtf.item(f"<p>{xtf.coord()}</p><k>a</k>")
    baskets = xtf.basket(tree).replace('"b"', '"b" ENDSTATE="9"'), xtf.basket(bid="none")
    source = xtf.saved(tmp_path, xtf.transfer(*baskets, header="<COMMENT>a &amp; b</COMMENT>"))
    report = convert(source, tmp_path / "out.xtf", xtf_model="M")
    text = (tmp_path / "out.xtf").read_text("utf-8")
    assert 'SENDER="t"' in text and "<COMMENT>a &amp; b</COMMENT>" in text
    assert messages(report, "not-carried") == [
        "the target lacks metadata: ENDSTATE of basket b",
        "the target lacks other content: the empty basket none",
    ]


def test_a_layer_that_is_not_written_is_one_finding(tmp_path):
    body = "TOPIC Wasser = CLASS Schieber = Geometrie: Plane; END Schieber; END Wasser;"
    model = xtf.saved(tmp_path, xtf.model(body), "M.ili")
    report = convert(UTILITIES, tmp_path / "out.xtf", xtf_model=model)
    assert {"layer-dropped", "field-dropped"} <= report.finding_counts.keys()
    assert not messages(report, "not-carried")
