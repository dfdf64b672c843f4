import json

import pyogrio.raw
import pytest
import shapely

from sample_data import design
from tests import xtf
from tests.support import VILLAGE, proj_move
from tests.xtf import (
    UTILITIES,
    arc,
    basket,
    coord,
    item,
    line,
    messages,
    near,
    rows,
    saved,
    single,
    surface,
)
from triframe.pipeline import convert
from triframe.readers.xtf import xml_chunks


def as_layers(folder, text, **options):
    """Not moved."""
    options = {"to_frame": "lv03", **options}
    return folder / "out.gpkg", convert(saved(folder, text), folder / "out.gpkg", **options)


def as_text(folder, *contents):
    """The geometries of the class's layer as WKT, relative to Bern."""
    shift = f"affine:east={-xtf.BERN[0]},north={-xtf.BERN[1]}"
    report = convert(saved(folder, single(*contents)), folder / "out.csv", steps=[shift])
    lines = (folder / "out.csv").read_text("utf-8-sig").splitlines()[1:]
    return [
        text[1:].partition('"')[0].replace(", ", ",") if text[0] == '"' else None for text in lines
    ], report


def test_classes_become_layers_with_ids_and_references(tmp_path):
    convert(UTILITIES, target := tmp_path / "out.gpkg")
    names = ["Leitung", "Leitung.Beschriftungen", "Schieber", "Schutzzone", "Schutzzone.Fassung"]
    assert xtf.layer_names(target) == {f"Wasser.{name}" for name in (*names, "Querung")}
    assert rows(target, "Wasser.Leitung")[1] == {
        "TID": "l1",
        "BID": "dorf",
        "Name": "Anschluss Käserei",
        "Material": "Kunststoff.PE",
        "Nennweite": 50,
        "Herkunft.Verlegt": "1998-05-14",
        "Herkunft.Vermessen": 1,
    }
    assert rows(target, "Wasser.Schieber")[0] == {
        "TID": "s1",
        "BID": "dorf",
        "Nummer": "001",
        "Leitung": "l1",
    }
    assert rows(target, "Wasser.Querung") == [
        {"TID": None, "BID": "dorf", "Zone": "z1", "Querende": "l1"}
    ]
    assert rows(target, "Wasser.Leitung.Beschriftungen")[1] == {
        "TID": "l0/2",
        "PARENT": "l0",
        "Inhalt": "GG",
        "Ori": 100.0,
    }
    assert [row["TID"] for row in rows(target, "Wasser.Schutzzone.Fassung")] == ["z2"]


def test_gdal_finds_the_geometries_where_proj_puts_them(tmp_path):
    convert(UTILITIES, target := tmp_path / "out.gpkg")
    pipes = shapely.from_wkb(pyogrio.raw.read(target, layer="Wasser.Leitung")[2])
    found = shapely.get_coordinates(pipes, include_z=True)
    designed = shapely.get_coordinates(
        [shapely.LineString(p.vertices) for p in design.PIPES], include_z=True
    )
    assert found[:, :2] == pytest.approx(proj_move(designed[:, :2].copy()), abs=0.000501, rel=0)
    assert found[:, 2].tolist() == designed[:, 2].tolist()
    zones = shapely.from_wkb(pyogrio.raw.read(target, layer="Wasser.Schutzzone")[2])
    assert shapely.is_valid(zones).all()
    assert min(shapely.get_num_coordinates(zones)) > 8  # GDAL has stroked arcs


def test_info_lists_the_classes(cli):
    content = json.loads(cli("info", UTILITIES, "--json").out)
    assert {layer["name"]: layer["features"] for layer in content["layers"]} == {
        "Wasser.Leitung": 3,
        "Wasser.Schieber": 2,
        "Wasser.Schutzzone": 2,
        "Wasser.Querung": 1,
    }
    assert content["vertices"] == len(xtf.points(UTILITIES))
    assert (content["frame"], content["details"]["models"]) == ("lv03", "Werkkataster_LV03")


def test_fields_do_not_come_from_the_first_object(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_chunks, "CHUNK_BYTES", 1)
    target, report = as_layers(
        tmp_path, single("<a>007</a>", *[""] * 9, f"<b>1</b><p>{coord()}</p>")
    )
    found = rows(target, "T.C")
    assert (found[0]["a"], found[0]["b"], found[-1]["a"], found[-1]["b"]) == (
        "007",
        None,
        None,
        "1",
    )
    assert "without model M" in messages(report, "fields-untyped")[0]


def test_layers_do_not_depend_on_where_chunks_end(tmp_path, monkeypatch):
    convert(UTILITIES, whole := tmp_path / "whole.gpkg")
    monkeypatch.setattr(xml_chunks, "CHUNK_BYTES", 1)
    convert(UTILITIES, cut := tmp_path / "cut.gpkg")
    assert all(rows(cut, name) == rows(whole, name) for name in xtf.layer_names(whole))


def test_the_twin_serves_for_types(tmp_path):
    saved(tmp_path, (VILLAGE / "Werkkataster_LV95.ili").read_bytes(), "new.ili")
    target, _ = as_layers(tmp_path, UTILITIES.read_bytes())
    assert rows(target, "Wasser.Leitung")[0]["Nennweite"] == 150


def test_a_value_that_does_not_fit_its_type_widens_the_field(tmp_path):
    body = "TOPIC T = CLASS C = a: 0 .. 9; b: 0 .. 9; c: 0 .. 9; d: INTERLIS.XMLDate; END C; END T;"
    saved(tmp_path, xtf.model(body), "M.ili")
    contents = "<a>1.5</a><b>n/a</b><c> +9007199254740993 </c><d>2001-02-30</d>", "<a/><c/>"
    target, report = as_layers(tmp_path, single(*contents))
    assert [list(row.values())[2:] for row in rows(target, "T.C")] == [
        [1.5, "n/a", 9007199254740993, "2001-02-30"],
        [None] * 4,
    ]
    assert len(messages(report, "field-widened")) == 3


def test_texts_references_and_boxes(tmp_path):
    content = (
        "<t>a&amp;b&#10;<![CDATA[<c>]]><!-- no --> ä</t><TID>own</TID><o OID='x'/><e/>"
        '<r REF="7" BID="other" ORDER_POS="2"><M.T.L><since>1990</since></M.T.L></r>'
        "<x><XMLBLBOX><i>&lt;</i></XMLBLBOX></x><y><BINBLBOX>AAAA</BINBLBOX></y>"
    )
    assert rows(as_layers(tmp_path, single(content))[0], "T.C") == [
        {
            "TID": "1",
            "BID": "b",
            "t": "a&b\n<c> ä",
            "TID_": "own",
            "o": "x",
            "e": "",
            "r": "7",
            "r.BID": "other",
            "r.ORDER_POS": "2",
            "r.since": "1990",
            "x": "<i>&lt;</i>",
            "y": "AAAA",
        }
    ]


def test_nested_bags_and_kinds_of_structure(tmp_path):
    inner = "<M.U><v>1</v></M.U><M.U><v>2</v></M.U>"
    target, _ = as_layers(tmp_path, single(f"<s><M.A/><M.B><u>{inner}</u></M.B></s>"))
    assert [(row["TID"], row["STRUCTURE"]) for row in rows(target, "T.C.s")] == [
        ("1/1", "A"),
        ("1/2", "B"),
    ]
    assert [tuple(row.values()) for row in rows(target, "T.C.s.u")] == [
        ("1/2/1", "1/2", "1"),
        ("1/2/2", "1/2", "2"),
    ]


def test_lists_of_plain_values(tmp_path):
    text = '<M:T ili:bid="b"><M:C ili:tid="1"><M:tags>x</M:tags><M:tags>y</M:tags></M:C></M:T>'
    target, _ = as_layers(tmp_path, xtf.transfer24(text))
    assert [row["tags"] for row in rows(target, "T.C.tags")] == ["x", "y"]


def test_classes_of_one_name_stay_apart(tmp_path):
    text = xtf.transfer(basket(item("")), basket(item("", 2, "N.T.C"), bid="c", topic="N.T"))
    assert xtf.layer_names(as_layers(tmp_path, text)[0]) == {"M.T.C", "N.T.C"}


def test_baskets_and_attributes_in_either_frame_all_arrive_in_one(tmp_path):
    east, north = proj_move(xtf.points(saved(tmp_path, single(f"<p>{coord()}</p>"))))[0].round(3)
    both = item(f"<p>{coord()}</p><q>{coord(east, north)}</q>")
    old = [item(f"<p>{coord()}</p>", number) for number in (3, 4)]
    new = item(f"<p>{coord(east, north)}</p>", 2)
    text = xtf.transfer(basket(both + "".join(old)), basket(new, bid="c"))
    target, _ = as_layers(tmp_path, text, to_frame="lv95")
    assert xtf.layer_names(target) == {"T.C", "T.C.q", "T.C.LV95"}
    for name in xtf.layer_names(target):
        assert shapely.from_wkb(pyogrio.raw.read(target, layer=name)[2][0]).coords[0] == (
            east,
            north,
        )


def test_straights_and_arcs_alternate_in_a_compound_curve(tmp_path):
    curve = line(near(0, 0), near(1, 0), arc(3, 0, 2, 1), arc(5, 0, 4, -1), near(6, 0))
    assert as_text(tmp_path, f"<g>{curve}</g>", "", "<g><POLYLINE/></g>")[0] == [
        "COMPOUNDCURVE ((0 0,1 0),CIRCULARSTRING (1 0,2 1,3 0,4 -1,5 0),(5 0,6 0))",
        None,
        None,
    ]


def test_a_boundarys_lines_are_joined(tmp_path):
    outer = line(near(0, 0), near(9, 0)) + line(near(9, 0), near(9, 9), near(0, 0))
    hole = line(near(5, 1), arc(7, 1, 6, 2)) + line(near(7, 1), near(5, 1))
    texts, report = as_text(tmp_path, f"<g>{surface(outer, hole)}</g>")
    assert texts == [
        "CURVEPOLYGON ((0 0,9 0,9 9,0 0),COMPOUNDCURVE (CIRCULARSTRING (5 1,6 2,7 1),(7 1,5 1)))"
    ]
    assert not messages(report, "boundary-gap")


def test_gaps_in_a_boundary_are_closed_and_reported(tmp_path):
    broken = line(near(0, 0), near(9, 0)) + line(near(9, 1), near(9, 9))
    texts, report = as_text(tmp_path, f"<g>{surface(broken)}</g>")
    assert texts == ["POLYGON ((0 0,9 0,9 1,9 9,0 0))"]
    assert "at 600109.000 / 200101.000" in messages(report, "boundary-gap")[0]
    assert len(messages(report, "boundary-gap")) == 2


def test_a_structure_of_lines_is_one_geometry(tmp_path):
    parts = "".join(f"<G.S><Line>{line(near(n, 0), near(n, 1))}</Line></G.S>" for n in (1, 2))
    texts, _ = as_text(tmp_path, f"<g><G.MultiLine><Lines>{parts}</Lines></G.MultiLine></g>")
    assert texts == ["MULTILINESTRING ((1 0,1 1),(2 0,2 1))"]


def test_a_clipped_line_has_several_parts(tmp_path):
    parts = (f"<CLIPPED>{near(n, 0)}{near(n, 1)}</CLIPPED>" for n in (1, 2))
    assert as_text(tmp_path, f"<g>{line(*parts)}</g>")[0] == [
        "MULTILINESTRING ((1 0,1 1),(2 0,2 1))"
    ]


def test_line_attributes_are_a_reported_loss(tmp_path):
    kind = f"<LINEATTR><M.L><at>{near(5, 5)}</at></M.L></LINEATTR>"
    ring = line(kind, near(0, 0), near(9, 0), near(9, 9), near(0, 0))
    texts, report = as_text(tmp_path, f"<g>{surface(ring)}</g>")
    assert texts == ["POLYGON ((0 0,9 0,9 9,0 0))"]
    assert "T.C, feature 1" in messages(report, "line-attributes-dropped")[0]
