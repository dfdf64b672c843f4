import re
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from tests import xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.support import VILLAGE, names_in, proj_move
from tests.xtf import UTILITIES, messages, saved
from triframe.pipeline import TriframeError, convert

WERK = VILLAGE / "Werkkataster_LV95.ili"
POINT = "POINT (2600000 1200000)"
RING = "((2600000 1200000, 2600009 1200000, 2600009 1200009, 2600000 1200000))"
SURFACE = "SURFACE WITH (STRAIGHTS) VERTEX Plane WITHOUT OVERLAPS > 0.01"


def written(folder, body, columns=(), shapes=(POINT,), language="2.3", **options):
    """Writes layer C, made by GDAL in LV95, for a model with this body."""
    saved(folder, xtf.model(body, language=language), "M.ili")
    wkb = shapely.to_wkb(shapely.from_wkt(list(shapes)), flavor="iso")
    table, source = (
        pa.table({**dict(columns), "geom": pa.array(wkb, pa.binary())}),
        folder / "in.gpkg",
    )
    kind = (
        "Unknown"
        if len(shapes) > 1
        else shapely.from_wkt(shapes[0]).geom_type + " Z" * ("Z" in shapes[0])
    )
    pyogrio.write_arrow(
        table, source, layer="C", geometry_name="geom", geometry_type=kind, crs="EPSG:2056"
    )
    report = convert(source, folder / "out.xtf", xtf_model="M", **options)
    return (folder / "out.xtf").read_bytes().decode(), report


def with_class(attributes, before=""):
    return f"TOPIC T = {before} CLASS C = {attributes} END C; END T;"


@needs_ilivalidator
def test_a_shapefile_becomes_a_transfer_that_the_validator_accepts(cli, tmp_path):
    arguments = ["--xtf-model", WERK, "--xtf-class", "pipes=Wasser.Leitung"]
    result = cli("convert", VILLAGE / "pipes.shp", target := tmp_path / "out.xtf", *arguments)
    assert result.code == 0
    assert "no attribute for diameter" in result.err
    assert validation_errors(target, VILLAGE) == []
    assert "<Name>Anschluss Käserei</Name><Material>Kunststoff.PE</Material>" in target.read_text(
        "utf-8"
    )
    pipes = shapely.from_wkb(pyogrio.raw.read(VILLAGE / "pipes.shp")[2])
    assert np.abs(xtf.points(target) - proj_move(shapely.get_coordinates(pipes))).max() < 0.000501


@needs_ilivalidator
def test_a_transfer_survives_the_way_through_a_geopackage(tmp_path):
    convert(UTILITIES, tmp_path / "direct.xtf")
    convert(UTILITIES, tmp_path / "layers.gpkg")
    report = convert(tmp_path / "layers.gpkg", tmp_path / "back.xtf", xtf_model=str(WERK))
    assert xtf.objects(tmp_path / "back.xtf") == xtf.objects(tmp_path / "direct.xtf")
    assert {finding.severity for finding in report.findings} == {"info"}
    assert validation_errors(tmp_path / "back.xtf", VILLAGE) == []


def test_a_filtered_transfer_takes_its_own_models_twin(tmp_path):
    steps = ["filter:field=Nennweite,max=45,layers=Wasser.Leitung", "layers:keep=*"]
    report = convert(UTILITIES, tmp_path / "out.xtf", steps=steps)
    (basket,) = xtf.baskets(tmp_path / "out.xtf")
    assert xtf.local(basket.tag) == "Werkkataster_LV95.Wasser"
    assert [element.get("TID") for element in basket] == ["l2", "s1", "s2", "z1", "z2", None]
    assert "refers to l1" in messages(report, "reference-loose")[0]
    assert "2, such as for l0" in messages(report, "part-without-object")[0]


def test_rejects_are_written_where_they_lay(tmp_path):
    saved(tmp_path, xtf.model(with_class("p: Plane;")), "M.ili")
    source = saved(tmp_path, "E,N\n600100,200100\n600200,200100\n10,20\n", "C.csv")
    convert(source, tmp_path / "out.xtf", xtf_model="M", outside="reject")
    assert len(xtf.points(tmp_path / "out.xtf")) == 2
    assert xtf.points(tmp_path / "out_rejected.xtf").tolist() == [[10, 20]]


@needs_ilivalidator
def test_every_type_is_spelt_as_the_validator_wants(tmp_path):
    summer = timezone(timedelta(hours=2))
    cases = [
        ("TEXT*9", '<a> & "b"', '&lt;a&gt; &amp; "b"'),
        ("MTEXT*9", "a\nb", "a\nb"),
        ("TEXT*9", 12.0, "12"),
        ("0 .. 9223372036854775807", 2**62 + 1, str(2**62 + 1)),
        ("0.00 .. 9.99", 0.1 + 0.2, "0.30"),
        ("0.0 .. 9.9", " 1.26", "1.3"),
        ("BOOLEAN", 1, "true"),
        ("(a (x, y), b)", "Y", "a.y"),
        ("HALIGNMENT", "left", "Left"),
        ("INTERLIS.XMLDate", date(2001, 2, 3), "2001-02-03"),
        ("INTERLIS.INTERLIS_1_DATE", date(2001, 2, 3), "20010203"),
        ("INTERLIS.XMLDateTime", datetime(2001, 2, 3, 4, 5), "2001-02-03T04:05:00.000"),
        ("INTERLIS.XMLDateTime", datetime(2001, 2, 3, 4, tzinfo=summer), "2001-02-03T02:00:00.000"),
        ("INTERLIS.XMLTime", "04:05", "04:05:00.000"),
        ("BLACKBOX BINARY", b"\0\0\0", "<BINBLBOX>AAAA</BINBLBOX>"),
        ("BLACKBOX XML", "<i>x</i>", "<XMLBLBOX><i>x</i></XMLBLBOX>"),
    ]
    attributes = "".join(f"a{index}: {case[0]};" for index, case in enumerate(cases))
    columns = {f"A{index}": [case[1]] for index, case in reversed(list(enumerate(cases)))}
    body = with_class(
        f"{attributes} p: Plane;", "BASKET OID AS INTERLIS.UUIDOID; OID AS INTERLIS.UUIDOID;"
    )
    text, report = written(tmp_path, body, columns)
    assert "".join(f"<a{index}>{case[2]}</a{index}>" for index, case in enumerate(cases)) in text
    assert re.search(r"a\d+", messages(report, "value-changed")[0])[0] == "a5"
    assert validation_errors(tmp_path / "out.xtf") == []


@pytest.mark.parametrize(
    ("domain", "value", "cause"),
    [
        ("TEXT*3", "four", "longer than 3"),
        ("TEXT*9", "a\nb", "only MTEXT"),
        ("TEXT*9", "a\x07", r"U\+0007"),
        ("MANDATORY TEXT*9", "", "is mandatory"),
        ("0 .. 9", 10, "outside 0 .. 9"),
        ("0 .. 9", "1,5", "no number"),
        ("BOOLEAN", "ja", "neither true nor false"),
        ("(a (x), b (x))", "x", "not one of a.x, b.x"),
        ("INTERLIS.XMLDate", "03.02.2001", "no date"),
        ("INTERLIS.UUIDOID", "17", "no id of the kind"),
        ("BLACKBOX XML", "</a><a>", "not XML"),
    ],
)
def test_a_value_that_does_not_fit_is_an_error(tmp_path, domain, value, cause):
    with pytest.raises(TriframeError, match=f"layer C, feature 1, at 2600000.000 .*: a .*{cause}"):
        written(tmp_path, with_class(f"a: {domain}; p: Plane;"), {"a": [value]})
    assert names_in(tmp_path) == ["M.ili", "in.gpkg"]


@pytest.mark.parametrize(
    ("attributes", "shapes", "cause"),
    [
        ("p: Space;", [POINT], "needs a height"),
        ("p: Space;", ["POINT Z (2600000 1200000 9000)"], "outside -200.00 .. 5000.00"),
        ("p: COORD 480000 .. 850000, 70000 .. 310000;", [POINT], "The model is for LV03"),
        ("p: Plane;", [POINT, f"POLYGON {RING}"], "takes a point, not a Polygon"),
        (f"s: {SURFACE};", [f"MULTIPOLYGON ({RING}, {RING})"], "takes one surface, not 2"),
        ("p: Plane; q: Plane;", [POINT], 'could be p or q\nChoose, as in xtf_classes=\\["C=T.C.p"'),
        (f"s: MANDATORY {SURFACE};", [POINT], "s is mandatory"),
    ],
)
def test_a_geometry_that_does_not_fit_is_an_error(tmp_path, attributes, shapes, cause):
    with pytest.raises(TriframeError, match=cause):
        written(tmp_path, with_class(attributes), shapes=shapes)


def test_losses_of_geometries_are_reported(tmp_path):
    body = with_class("p: Plane; l: POLYLINE WITH (STRAIGHTS) VERTEX Plane;")
    shape = "LINESTRING Z (2600000 1200000 1, 2600000.0001 1200000 1, 2600001 1200000 1)"
    text, report = written(tmp_path, body, shapes=[shape])
    assert xtf.points(tmp_path / "out.xtf").tolist() == [[2600000, 1200000], [2600001, 1200000]]
    assert "C3" not in text
    assert messages(report, "z-dropped")
    assert messages(report, "geometry-tidied")


@needs_ilivalidator
@pytest.mark.parametrize("forms", ["STRAIGHTS", "STRAIGHTS, ARCS"])
def test_a_full_circle_becomes_two_arcs_or_chords(tmp_path, forms):
    ring = xtf.surface(xtf.line(xtf.near(0, 0), xtf.arc(0, 0, 10, 0)))
    body = with_class(f"s: {SURFACE.replace('STRAIGHTS', forms)};")
    saved(tmp_path, xtf.model(body, "N"), "N.ili")
    source, target = saved(tmp_path, xtf.single(f"<s>{ring}</s>")), tmp_path / "out.xtf"
    convert(source, target, xtf_model="N", steps=["layers:keep=T.C", "offset"])
    radii = np.hypot(*(xtf.points(target) - (2_600_105, 1_200_100)).T)
    assert np.abs(radii - 5).max() < 0.001
    assert len(radii) == 5 if "ARCS" in forms else len(radii) > 100
    assert validation_errors(target) == []


def test_a_model_makes_a_transfer_be_built_anew(tmp_path):
    saved(tmp_path, xtf.model(with_class("b: TEXT*9; a: TEXT*9; p: Plane;"), "N"), "N.ili")
    source = saved(tmp_path, xtf.single(f"<a>1</a><b>2</b><p>{xtf.coord()}</p>"))
    convert(source, tmp_path / "out.xtf", xtf_model="N")
    assert '<N.T.C TID="1"><b>2</b><a>1</a>' in (tmp_path / "out.xtf").read_text()


def test_ids_are_made_unless_an_office_issues_them(tmp_path):
    body = with_class("p: Plane;", "OID AS INTERLIS.{};")
    for name in ("first", "again", "issued"):
        (tmp_path / name).mkdir()
    texts = [
        written(tmp_path / name, body.format("UUIDOID"), shapes=[POINT] * 2)[0]
        for name in ("first", "again")
    ]
    assert texts[0] == texts[1]
    assert len(set(re.findall(r'TID="([-\w]{36})"', texts[0]))) == 2
    with pytest.raises(TriframeError, match="TID has no value"):
        written(tmp_path / "issued", body.format("STANDARDOID"))


def test_an_id_is_used_once(tmp_path):
    with pytest.raises(TriframeError, match=r"feature 2.*TID x is that of another object"):
        written(tmp_path, with_class("p: Plane;"), {"tid": ["x", "x"]}, [POINT] * 2)


def test_version_2_4(tmp_path):
    body = """Any (GENERIC) = COORD NUMERIC, NUMERIC;
        Old EXTENDS Any = COORD 480000.000 .. 850000.000, 70000.000 .. 310000.000;
        New EXTENDS Any = COORD 2480000.000 .. 2850000.000, 1070000.000 .. 1310000.000;
        CONTEXT default = Any = Old OR New;
        TOPIC T = DEFERRED GENERICS Any;
          CLASS C = r: REFERENCE TO C; s: MULTISURFACE WITH (STRAIGHTS) VERTEX Any; END C;
        END T;"""
    columns = {"TID": ["1"], "BID": ["b"], "r": ["1"]}
    text, _ = written(tmp_path, body, columns, [f"POLYGON {RING}"], "2.4")
    assert (
        '<M:T ili:bid="b" ili:domains="M.Any=M.New">\n<M:C ili:tid="1"><M:r ili:ref="1"/>' in text
    )
    assert (
        "<M:s><geom:multisurface><geom:surface><geom:exterior><geom:polyline><geom:coord>" in text
    )
    assert xtf.baskets(tmp_path / "out.xtf")[0].tag == "{http://www.interlis.ch/xtf/2.4/M}T"


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ([], 2, "--xtf-model"),
        (["--xtf-model", "Nowhere"], 1, "model Nowhere is not found"),
        (["--xtf-model", WERK], 1, '--xtf-class "pipes=Wasser.Leitung"'),
        (["--xtf-model", WERK, "--xtf-class", "Leitung"], 2, "takes LAYER=TOPIC.CLASS"),
        (["--xtf-model", WERK, "--xtf-class", "pipe=Leitung"], 2, "Did you mean 'pipes'"),
        (["--xtf-model", WERK, "--xtf-class", "pipes=Wasser.Leitunk"], 2, "Wasser.Leitung"),
        (
            ["--xtf-model", WERK, "--xtf-class", "pipes=Leitung.Beschriftungen"],
            1,
            "no field PARENT",
        ),
    ],
)
def test_a_wrong_mapping_is_found_by_a_dry_run(cli, tmp_path, arguments, code, said):
    result = cli("convert", VILLAGE / "pipes.shp", tmp_path / "out.xtf", "--dry-run", *arguments)
    assert (result.code, said in result.err) == (code, True), result.err


def test_layers_without_a_class_are_reported(tmp_path):
    options = {
        "xtf_model": str(WERK),
        "xtf_classes": ["parcels=Schutzzone", "buildings=Schutzzone"],
    }
    report = convert(VILLAGE / "village.gpkg", tmp_path / "out.xtf", **options)
    assert [said.split(":")[0] for said in messages(report, "layer-dropped")] == [
        "layer pipes",
        "layer labels",
    ]
    assert len(xtf.baskets(tmp_path / "out.xtf")[0]) == 12 + 6
    assert (tmp_path / "out.xtf").read_text("utf-8").count("<ARC>") == 8
