import math
import sqlite3
from contextlib import closing

import fiona
import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from sample_data import design
from tests.itf import POINTS, at, line, model_text, write_transfer
from tests.support import VILLAGE, proj_move
from triframe.pipeline import convert

FORM = "WITH (STRAIGHTS, ARCS) VERTEX Lage WITHOUT OVERLAPS > 0.05"
AREAS = f"TABLE F = G: AREA {FORM}; NO IDENT END F;"
SURFACES = f"TABLE F = G: SURFACE {FORM}; NO IDENT END F;"


def features(path, layer):
    """By id, as GDAL reads them, with arcs in fine chords."""
    with fiona.Env(OGR_ARC_STEPSIZE="0.05"), fiona.open(path, layer=layer) as source:
        return {
            item.properties["TID"]: (item.geometry and shape(item.geometry), item.properties)
            for item in source
        }


def built(folder, tables, content, **options):
    """Thema.F, without a change of frame."""
    source = write_transfer(folder, tables, content)
    report = convert(source, folder / "out.gpkg", to_frame="lv03", **options)
    return features(folder / "out.gpkg", "Thema.F"), report


def areas(found):
    return {tid: polygon and round(polygon.area, 1) for tid, (polygon, _) in found.items()}


def square(low, high):
    return line((low, low), (high, low), (high, high), (low, high), (low, low))


def edges(*lines, owner=""):
    return [text for index, one in enumerate(lines) for text in (f"OBJE e{index} {owner}", *one)]


def assert_gap_free(polygons):
    assert all(polygon.is_valid for polygon in polygons)
    whole = shapely.union_all(polygons)
    assert whole.geom_type == "Polygon" and not whole.interiors
    assert whole.area == pytest.approx(sum(polygon.area for polygon in polygons), abs=0.01)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    target = tmp_path_factory.mktemp("village") / "cadastre.gpkg"
    convert(VILLAGE / "cadastre.itf", target)
    return target


def test_areas_become_gap_free_polygons_with_their_arcs(village):
    parcels = features(village, "Grundlagen.Parzelle")
    assert_gap_free([polygon for polygon, _ in parcels.values()])
    for parcel in design.PARCELS:
        polygon, values = parcels[f"g{parcel.number}"]
        assert (values["Nummer"], values["Flurname"]) == (parcel.number, parcel.field_name)
        assert polygon.area == pytest.approx(values["Flaechenmass"], abs=1.5)
        assert polygon.contains(shapely.Point(proj_move(np.array([parcel.centre]))[0]))
    with closing(sqlite3.connect(village)) as database:
        types = dict(
            database.execute("SELECT table_name, geometry_type_name FROM gpkg_geometry_columns")
        )
    assert types["Grundlagen.Parzelle"] == "CURVEPOLYGON"


def test_values_are_typed_and_heights_survive(village):
    pipes = features(village, "Wasser.Leitung")
    assert dict(pipes["l1"][1]) == {
        "TID": "l1",
        "Name": "Anschluss Käserei",
        "Material": "Kunststoff.PE",
        "Nennweite": 50,
        "Verlegt": "1998-05-14",
    }
    assert pipes["l0"][1]["Verlegt"] is None
    assert [z for *_, z in pipes["l0"][0].coords] == [431.2, 428.9]
    assert list(features(village, "Wasser.Leitung.Schieber")) == ["l1", "l2"]


def test_islands_are_holes_and_areas_of_their_own(tmp_path):
    rows = [f"OBJE {name} {at(place, place)}" for name, place in (("a", 1), ("b", 3), ("c", 5))]
    content = {"F_G": edges(square(4, 6), square(0, 10), square(2, 8)), "F": rows}
    found, report = built(tmp_path, AREAS, content)
    assert areas(found) == {"a": 64, "b": 32, "c": 4} and not report.findings


def test_an_island_that_touches_its_surroundings(tmp_path):
    outline, island = square(0, 10), line((0, 0), (4, 2), (2, 4), (0, 0))
    content = {"F_G": edges(outline, island), "F": [f"OBJE a {at(9, 9)}", f"OBJE b {at(2, 2)}"]}
    found, _ = built(tmp_path, AREAS, content)
    assert areas(found) == {"a": 94, "b": 6} and found["a"][0].is_valid


def test_the_inner_point_may_lie_between_an_arc_and_its_chord(tmp_path):
    halves = line((0, 0), (10, 10, "arc"), (20, 0)), line((0, 0), (10, -10, "arc"), (20, 0))
    rows = [f"OBJE a {at(10, 9.99)}", f"OBJE b {at(10, -1)}"]
    found, _ = built(tmp_path, AREAS, {"F_G": edges(*halves, line((20, 0), (0, 0))), "F": rows})
    assert areas(found) == dict.fromkeys("ab", round(50 * math.pi, 1))


def test_faulty_areas_are_findings_and_lose_no_row(tmp_path):
    rows = [f"OBJE a {at(1, 1)}", f"OBJE b {at(2, 2)}", f"OBJE c {at(50, 50)}", "OBJE d @ @"]
    lines = edges(square(0, 10), square(20, 30), line((10, 10), (15, 12)))
    found, report = built(tmp_path, AREAS, {"F_G": lines, "F": rows})
    assert areas(found) == {"a": 100, "b": 100, "c": None, "d": None}
    counts = {"polygon-not-built": 3, "loose-edge": 1, "area-without-row": 1}
    assert report.finding_counts == counts


def test_surfaces_from_edges_in_any_order_and_direction(tmp_path):
    halves = line((0, 0), (10, 0), (10, 10)), line((0, 0), (0, 10), (10, 10))
    lines = [
        *edges(halves[0], square(2, 4), owner="a"),
        *edges(square(1, 3), square(5, 6), owner="b"),
        *edges(halves[1], owner="a"),
    ]
    found, report = built(tmp_path, SURFACES, {"F": ["OBJE a", "OBJE b", "OBJE c"], "F_G": lines})
    assert areas(found) == {"a": 96, "b": 5, "c": None}
    assert report.finding_counts["surface-in-parts"] == 1


@pytest.mark.parametrize(
    "lines",
    [
        [],
        [["ELIN"]],
        [line((0, 0))],
        [line((0, 0), (0, 0))],
        [line((0, 0), (5, 5), (0, 0))],
        [line((0, 0), (1, 0, "arc"), (2, 0), (0, 0))],
    ],
)
@pytest.mark.parametrize("is_area", [True, False])
def test_edges_that_enclose_nothing_give_no_polygon(tmp_path, lines, is_area):
    if is_area:
        found, _ = built(tmp_path, AREAS, {"F_G": edges(*lines), "F": [f"OBJE a {at(7, 1)}"]})
    else:
        content = {"F": ["OBJE a"], "F_G": edges(*lines, owner="a")}
        found, _ = built(tmp_path, SURFACES, content, from_frame="lv03")
    assert areas(found) == {"a": None}


def test_crossing_edges_are_a_finding_with_the_position(tmp_path):
    crossed = line((0, 0), (30, 0), (30, 10), (20, -5), (10, 10), (0, 10), (0, 0))
    _, report = built(tmp_path, SURFACES, {"F": ["OBJE a"], "F_G": edges(crossed, owner="a")})
    (finding,) = report.findings
    assert (finding.code, finding.feature, finding.position[1]) == ("polygon-invalid", "a", 200000)


def test_values_that_break_their_type_are_kept(tmp_path):
    tables = "TABLE F = N: [0..9]; D: DATE; E: (a, b); G: Lage; NO IDENT END F;"
    rows = [f"OBJE 1 7 20240229 01 {at(0, 0)}", f"OBJE 2 7.5 00000000 9 {at(0, 0)}"]
    found, report = built(tmp_path, tables, {"F": rows})
    assert dict(found["1"][1]) == {"TID": "1", "N": 7, "D": "20240229", "E": "b"}
    assert dict(found["2"][1]) == {"TID": "2", "N": 7.5, "D": "00000000", "E": "9"}
    assert report.finding_counts == {"field-widened": 2, "unknown-code": 1}


def test_an_attribute_named_like_the_id_is_kept(tmp_path):
    tables = "TABLE F = Tid: TEXT*9; G: Lage; NO IDENT END F;"
    found, _ = built(tmp_path, tables, {"F": [f"OBJE 1 x {at(0, 0)}"]})
    assert list(found["1"][1].values()) == ["1", "x"]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "cp850"])
def test_character_sets(tmp_path, encoding):
    tables = "TABLE F = Name: TEXT*9; G: Lage; NO IDENT END F;"
    content = {"F": [f"OBJE 1 {'Mühle_Süd'.encode(encoding).decode('latin-1')} {at(0, 0)}"]}
    found, report = built(tmp_path, tables, content)
    if encoding == "cp850":
        assert "--encoding cp850" in report.findings[0].message
        found, report = built(tmp_path, tables, content, encoding="cp850", overwrite=True)
    assert found["1"][1]["Name"] == "Mühle Süd" and not report.findings


def test_namesakes_in_two_models_stay_apart(tmp_path):
    source = write_transfer(tmp_path, POINTS, {"Punkt": [f"OBJE 1 a {at(0, 0)}"]})
    (tmp_path / "c.ili").write_text(model_text(POINTS, "Zweites"))
    second = f"MODL Zweites\nTOPI Thema\nTABL Punkt\nOBJE 2 b {at(1, 1)}\nETAB\nETOP\nEMOD\nENDE"
    source.write_text(source.read_text().replace("ENDE", second))
    target = tmp_path / "out.gpkg"
    convert(source, target)
    assert [list(features(target, name)) for name in fiona.listlayers(target)] == [["1"], ["2"]]


def test_a_municipality_has_gap_free_parcels_of_their_registered_area(corpus, tmp_path):
    def parcels(name, frame):
        options = {"to_frame": frame, "model_dirs": corpus / "models" / "ili1", "overwrite": True}
        convert(corpus / "itf" / "pairs" / name, tmp_path / "out.gpkg", **options)
        found = features(tmp_path / "out.gpkg", "Liegenschaften.Liegenschaft").values()
        assert_gap_free([polygon for polygon, _ in found])
        return np.array([(polygon.area, values["Flaechenmass"]) for polygon, values in found]).T

    measured, registered = parcels("ch_254900.itf", "lv03")
    assert len(measured) == 34 and np.abs(measured - registered).max() < 1
    # The areas were registered in LV03. The change of frame adds 5 m² to the largest parcel.
    moved, official = parcels("ch_254900.itf", "lv95"), parcels("ch_lv95_254900.itf", "lv95")
    np.testing.assert_allclose(moved, official, rtol=0, atol=0.1)


def test_rings_that_overlap_are_invalid_and_no_separate_parts(tmp_path):
    tables = "TABLE S = G: SURFACE WITH (STRAIGHTS) VERTEX Lage; NO IDENT END S;"
    rings = [line((a, a), (a + 10, a), (a + 10, a + 10), (a, a + 10), (a, a)) for a in (0, 5)]
    content = {"S": ["OBJE 1"], "S_G": ["OBJE 1 1", *rings[0], "OBJE 2 1", *rings[1]]}
    report = convert(write_transfer(tmp_path, tables, content), tmp_path / "out.gpkg")
    (finding,) = (item for item in report.findings if item.code == "polygon-invalid")
    assert finding.feature == "1" and "surface-in-parts" not in report.finding_counts
    assert finding.position in ((600_005, 200_010), (600_010, 200_005))
