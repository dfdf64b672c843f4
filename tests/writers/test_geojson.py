"""GeoJSON as a target: copied, and built."""

import json
import re

import numpy as np
import pyogrio
import pytest
import shapely

from tests.geometries import to_wkb, tree
from tests.support import mutations
from tests.vector_files import read, source_file
from triframe import check
from triframe.pipeline import TriframeError, convert

LV03 = '"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::21781"}}'
POINT = '{"type": "Point", "coordinates": [600100, 200100]}'
MOVED = pytest.approx([2_600_100.083, 1_200_100.068], abs=1e-3)
TEXT = f"""{{"type": "FeatureCollection", "licence": "CC-BY", "bbox": [600100, 200100, 600110, 200110],
 "features": [
  {{"id": "H-1", "type": "Feature", "title": "Brünnli \\"]}}", "bbox": [600100, 200100, 600100, 200100],
   "properties": {{"id": 17, "big": 123456789012345678901, "r": 1.10}}, "geometry": {POINT}}},
  {{"type": "Feature", "id": 0, "geometry": null, "properties": null}},
  {{"geometry": {{"geometries": [{{"coordinates": [[[600100,200100,5.50,7], [6.0011e5,200110,6,8],
   [600100,200110,7,9], [600100,200100,5.50,7]]], "type": "Polygon"}}], "type": "GeometryCollection"}},
   "type": "Feature", "properties": {{}}}}
 ], {LV03}, "metadata": {{"a": 1}}
}}
"""  # noqa: E501


def converted(folder, text, encoding="utf-8", suffix="geojson", **options):
    source, target = folder / f"source.{suffix}", folder / f"target.{suffix}"
    source.write_bytes(text.encode(encoding))
    report = convert(source, target, overwrite=True, **options)
    return target.read_bytes(), {finding.code: str(finding) for finding in report.findings}


def collection(*geometries, **members):
    features = [
        {"type": "Feature", "id": at, "properties": {"n": at + 10}, "geometry": json.loads(each)}
        for at, each in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("block", [7, 1 << 20])
def test_every_other_byte_stays(tmp_path, monkeypatch, encoding, block):
    monkeypatch.setattr("triframe.readers.geojson.scanner.BLOCK", block)
    monkeypatch.setattr("triframe.readers.geojson.document.CHUNK_BYTES", block)
    data, findings = converted(tmp_path, TEXT, encoding, "json")
    text = data.decode("utf-8-sig")
    back = re.sub(r"\b[12]([26]00\d{3})\.0[68]\d+", r"\1", text).replace("::2056", "::21781")
    assert back == TEXT.replace("6.0011e5", "600110") and not findings
    found = json.loads(text)
    first = found["features"][0]
    assert first["geometry"]["coordinates"] == MOVED
    assert found["bbox"][:2] == MOVED and first["bbox"] == first["geometry"]["coordinates"] * 2


@pytest.mark.parametrize(
    "text", [POINT, f'{{"type": "Feature", "geometry": {POINT}}}', collection(POINT)]
)
def test_a_file_without_a_crs_gets_one_and_loses_it_in_wgs84(tmp_path, text):
    data, _ = converted(tmp_path, text)
    assert pyogrio.read_info(tmp_path / "target.geojson")["crs"] == "EPSG:2056"
    data, _ = converted(tmp_path, data.decode(), to_frame="wgs84")
    assert "crs" not in json.loads(data) and b"[7.4399" in data


@pytest.mark.parametrize("outside", [[0], [1], [2], [0, 1]])
def test_rejected_features_take_their_commas_along(tmp_path, outside):
    far = POINT.replace("600100", "410000")
    text = collection(*(far if at in outside else POINT for at in range(3)), bbox=[0, 0, 1, 1])
    found = json.loads(converted(tmp_path, text, outside="reject")[0])
    assert [each["id"] for each in found["features"]] == sorted({0, 1, 2} - set(outside))
    assert found["bbox"][2:] == MOVED
    rejected = json.loads((tmp_path / "target_rejected.geojson").read_bytes())
    assert [each["id"] for each in rejected["features"]] == outside


def test_new_vertices_are_those_of_a_built_file(tmp_path):
    line = '{"type": "LineString", "coordinates": [[600000, 200000, 1], [640000, 180000, 2]]}'
    (feature,) = json.loads(converted(tmp_path, collection(line), densify=True)[0])["features"]
    convert(tmp_path / "source.geojson", tmp_path / "built.fgb", densify=True)
    built = shapely.from_wkb(pyogrio.raw.read(tmp_path / "built.fgb")[2][0])
    assert len(built.coords) > 2
    found = np.array(feature["geometry"]["coordinates"])
    assert found == pytest.approx(np.array(built.coords), abs=1e-8)


def test_coordinates_that_stay_behind_are_named(tmp_path):
    _, findings = converted(tmp_path, collection(POINT, centre=json.loads(POINT)))
    assert "member centre" in findings["other-frame"]


@pytest.mark.parametrize(
    "coordinates", ['["600100", 200100]', "[600100]", "[[6e5, 2e5]]", "[NaN, 1]", "[true, 1]", "5"]
)
def test_what_is_no_position_is_refused(tmp_path, coordinates):
    with pytest.raises(TriframeError, match=r"line 7: Invalid coord"):
        converted(tmp_path, "\n" * 6 + POINT.replace("[600100, 200100]", coordinates))


def test_damage_gives_valid_json_or_an_error(tmp_path):
    refused = 0
    for data in mutations(TEXT.encode("cp1252"), 60):
        try:
            json.loads(
                converted(tmp_path, data.decode("latin-1"), "latin-1")[0].decode("latin-1"),
                strict=False,
            )
        except TriframeError:
            refused += 1
    assert refused


@pytest.mark.parametrize("ids", [[0, 1], ["H-1", "H-2"]])
def test_a_rebuilt_file_keeps_ids_and_the_collections_members(tmp_path, ids):
    content = json.loads(collection(POINT, POINT, licence="CC-BY", metadata={"a": [1]}))
    for feature, own in zip(content["features"], ids, strict=True):
        feature |= {"id": own, "title": "x"}
    data, findings = converted(tmp_path, json.dumps(content), steps=["rename:field=n,to=m"])
    found = json.loads(data)
    assert [(f["id"], f["properties"]) for f in found["features"]] == [
        (ids[0], {"m": 10}),
        (ids[1], {"m": 11}),
    ]
    assert (found["licence"], found["metadata"]) == ("CC-BY", {"a": [1]})
    assert findings["not-carried"].endswith("the member title")


def test_ids_that_a_property_hides_are_a_finding(tmp_path):
    (tmp_path / "a.json").write_text(
        collection(POINT).replace('"id": 0', '"id": "H"').replace('"n"', '"id"')
    )
    (finding,) = convert(tmp_path / "a.json", tmp_path / "a.gpkg").findings
    assert "feature ids" in str(finding) and read(tmp_path / "a.gpkg")["id"] == [10]


def test_a_fourth_number_that_another_format_lacks_is_a_finding(tmp_path):
    (tmp_path / "a.json").write_text(collection(POINT.replace("200100", "200100, 5, 7")))
    (finding,) = convert(tmp_path / "a.json", tmp_path / "a.gpkg").findings
    assert "after a position's height" in str(finding)


def test_built_wgs84_follows_rfc_7946(tmp_path):
    rings = ["(0 0,0 9,9 9,9 0,0 0),(1 1,2 1,2 2,1 1)", "(20 0,29 0,29 9,20 0)"]
    source = source_file(
        tmp_path, [tree(f"MULTIPOLYGON(({rings[0]}),({rings[1]}))"), None], n=[1, 2]
    )
    convert(source, tmp_path / "a.geojson", to_frame="wgs84")
    found = json.loads((tmp_path / "a.geojson").read_bytes())
    first, second = shapely.geometry.shape(found["features"][0]["geometry"]).geoms
    assert first.exterior.is_ccw and second.exterior.is_ccw and not first.interiors[0].is_ccw
    assert "crs" not in found
    assert not check(source, tmp_path / "a.geojson").violations


@pytest.mark.parametrize(
    ("values", "change"),
    [
        ([1.5, True], "true and false are read as 1 and 0"),
        ([False, 7], "true and false are read as 1 and 0"),
        ([1.5, 2**53 + 1], "9007199254740993 is read as 9007199254740992"),
        ([[1.5], [2**53 + 1]], "9007199254740993 is read as 9007199254740992"),
        ([1, 2**53 + 1], None),
        ([1.5, 2**54], None),
        ([True, None], None),
        ([True, "yes"], None),
    ],
)
def test_a_value_that_its_field_cannot_hold_is_a_finding(tmp_path, values, change):
    document = json.loads(collection(POINT, POINT))
    for feature, value in zip(document["features"], values, strict=True):
        feature["properties"] = {"Höhe": value}
    (tmp_path / "a.json").write_text(json.dumps(document, ensure_ascii=False), "utf-8")
    findings = convert(tmp_path / "a.json", tmp_path / "a.gpkg").findings
    messages = [finding.message for finding in findings if finding.code == "value-changed"]
    assert len(messages) == bool(change)
    assert all("Höhe" in message and message.endswith(change) for message in messages)


def test_a_height_that_is_made_up_is_a_finding(tmp_path):
    high = POINT.replace("200100", "200100, 5")
    members = f'{{"type": "GeometryCollection", "geometries": [{POINT}, {high}]}}'
    lines = '{"type": "MultiLineString", "coordinates": [[], [[6e5, 2e5], [6e5, 2.1e5, 5]]]}'
    (tmp_path / "a.json").write_text(collection(POINT, high, members, lines))
    findings = convert(tmp_path / "a.json", tmp_path / "a.gpkg").findings
    (message,) = (finding.message for finding in findings if finding.code == "z-invented")
    assert message.startswith("in 2 of its features")


def built_features(folder, geometries=None, **columns):
    def refuse(word):
        raise AssertionError(f"{word} is no JSON")

    source, target = source_file(folder, geometries, **columns), folder / "built.geojson"
    convert(source, target, to_frame="lv03", overwrite=True)
    return json.loads(target.read_bytes(), parse_constant=refuse)["features"]


def test_built_values_come_back_exactly(tmp_path):
    columns = {
        'te"xt\\': ['a "b" \\n', "line\r\nbreak\t\x1f", "", None, "Zürich 🏔", "12:30"],
        "real": [0.1 + 0.2, 7.0, 1e22, 5e-324, None, -1.7976931348623157e308],
        "whole": [2**63 - 1, -(2**63), 0, None, 1, 2],
        "flag": [True, False, None, True, True, False],
    }
    found = [feature["properties"] for feature in built_features(tmp_path, **columns)]
    for name, values in columns.items():
        assert [repr(each[name]) for each in found] == list(map(repr, values))


def test_built_geometries_nest_as_geos_reads_them(tmp_path):
    texts = [
        "GEOMETRYCOLLECTION(POINT(1 2),GEOMETRYCOLLECTION(MULTIPOINT((1 2),(3 4.125)),"
        "POLYGON((0 0,9 0,9 9,0 0),(5 1,8 1,8 4,5 1))),LINESTRING(0 0,1 1))",
        "MULTILINESTRING((0 0,1 1),(2 2,3 3))",
        "MULTIPOLYGON(((0 0,9 0,9 9,0 0)),((20 0,29 0,29 9,20 0)))",
        "POINT(0.123456789 2)",
    ]
    trees = [tree(text, dimensions) for text in texts for dimensions in ("", "Z")]
    *found, last = built_features(tmp_path, [*trees, None])
    expected = shapely.from_wkb(list(map(to_wkb, trees)))
    assert last["geometry"] is None
    assert [shapely.geometry.shape(each["geometry"]).wkb for each in found] == [
        each.wkb for each in expected
    ]


def test_creation_options_go_to_gdal(tmp_path):
    source, target = source_file(tmp_path, n=[1]), tmp_path / "a.geojson"
    convert(source, target, creation_options=["WRITE_BBOX=YES"])
    assert len(json.loads(target.read_bytes())["bbox"]) == 4
