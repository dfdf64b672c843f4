"""KML and GPX, as sources and as targets."""

import pytest
from pyproj import Transformer

from tests.geometries import positions, tree
from tests.support import mutations
from tests.vector_files import read, reformat, source_file
from triframe.pipeline import TriframeError, convert

KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Style id="red"/>
<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>
<Folder><name>Brunnen</name><Placemark><name>Süd</name>
<ExtendedData><Data name="nr"><value>007</value></Data></ExtendedData>
<Point><coordinates>7.44,46.95,540</coordinates></Point></Placemark></Folder></Document></kml>"""
GPX = """<gpx version="1.1" creator="x" xmlns="http://www.topografix.com/GPX/1/1" xmlns:a="urn:a">
<metadata><name>Begehung</name></metadata>
<wpt lat="46.95" lon="7.44"><ele>540</ele><name>Süd</name><extensions><a:nr>007</a:nr></extensions>
</wpt><trk><trkseg><trkpt lat="46.95" lon="7.44"><time>2020-01-01T10:00:00Z</time></trkpt>
<trkpt lat="46.96" lon="7.44"/></trkseg></trk></gpx>"""


@pytest.mark.parametrize(
    ("suffix", "text", "layer", "fields"),
    [
        ("kml", KML, "Brunnen", {"Name": ["Süd"], "nr": ["007"]}),
        ("gpx", GPX, "waypoints", {"name": ["Süd"], "a_nr": ["007"]}),
    ],
)
def test_a_source_gives_its_used_fields_and_heights(tmp_path, suffix, text, layer, fields):
    (tmp_path / f"a.{suffix}").write_text(text, "utf-8")
    findings = reformat(tmp_path / f"a.{suffix}", tmp_path / "a.gpkg", to_frame="lv95")
    found = read(tmp_path / "a.gpkg", layer)
    expected = Transformer.from_crs(4326, 2056).transform(46.95, 7.44)
    assert positions(found.pop("geometry")[0])[0] == pytest.approx((*expected, 540), abs=0.05)
    assert found == {"#": [1], **fields}
    if suffix == "kml":
        assert "Style" in findings["not-carried"] and "NetworkLink" in findings["not-carried"]
    else:
        assert read(tmp_path / "a.gpkg", "track_points")["time"][0].startswith("2020-01-01T10")


@pytest.mark.parametrize(("suffix", "layer"), [("kml", None), ("gpx", "waypoints")])
def test_a_target_implies_wgs84(tmp_path, suffix, layer):
    source = source_file(
        tmp_path, [tree("POINT(1 2)", "Z")], desc=["a < b"], nr=["12.10"], n=[2**40]
    )
    target = tmp_path / f"a.{suffix}"
    assert "frame-implied" in {finding.code for finding in convert(source, target).findings}
    convert(source, tmp_path / "a.fgb", to_frame="wgs84")
    found = read(target, layer)
    assert positions(found["geometry"][0])[0][:2] == pytest.approx(
        positions(read(tmp_path / "a.fgb")["geometry"][0])[0][:2], abs=1e-11
    )
    assert found["desc"] == ["a < b"] and ">12.10<" in target.read_text("utf-8")
    with pytest.raises(TriframeError, match="holds only WGS84, not LV95"):
        convert(source, target, to_frame="lv95", overwrite=True)


def test_gpx_takes_lines_and_refuses_polygons(tmp_path):
    lines = [tree("MULTILINESTRING((0 0,1 1),(2 2,3 3,4 5))"), None]
    report = convert(source_file(tmp_path, lines, n=[1, 2]), tmp_path / "a.gpx")
    assert len(positions(read(tmp_path / "a.gpx", "tracks")["geometry"][0])) == 5
    assert "without a geometry" in "".join(map(str, report.findings))
    with pytest.raises(TriframeError, match=r"feature 0.*GPX holds no polygons"):
        convert(source_file(tmp_path, [tree("POLYGON((0 0,0 9,9 9,0 0))")]), tmp_path / "b.gpx")


@pytest.mark.parametrize(("suffix", "text"), [("kml", KML), ("gpx", GPX)], ids=["kml", "gpx"])
def test_damage_gives_features_or_an_error(tmp_path, suffix, text):
    source, refused = tmp_path / f"a.{suffix}", 0
    for data in mutations(text.encode(), 20):
        source.write_bytes(data)
        try:
            assert convert(source, tmp_path / "b.gpkg", overwrite=True).features
        except TriframeError:
            refused += 1
    assert refused


SCHEMA = '<Schema id="s" name="s"><SimpleField name="id" type="int"/></Schema>'
DECLARED = '<SchemaData schemaUrl="#s"><SimpleData name="id">7</SimpleData>{}</SchemaData>'


@pytest.mark.parametrize(
    ("schema", "data", "fields"),
    [
        ("", '<Data name="name"><value>b</value></Data>', {"name2": ["b"]}),
        ("", '<Data name="begin"><value>KS 4</value></Data>', {"begin": ["KS 4"]}),
        ("", '<Data name="Höhe &amp; Ø"><value>4</value></Data>', {"Höhe & Ø": ["4"]}),
        (SCHEMA, DECLARED.format(""), {"id": [7]}),
        (SCHEMA, DECLARED.format("").replace("7", "-2147483648"), {"id": [-(2**31)]}),
        (SCHEMA, DECLARED.format("").replace("7", "2147483648"), {"id": ["2147483648"]}),
        ("", DECLARED.format(""), {"id": ["7"]}),
        (SCHEMA, DECLARED.format('<SimpleData name="x">y</SimpleData>'), {"id": [7], "x": ["y"]}),
        (
            SCHEMA,
            DECLARED.format("") + '<Data name="x"><value>y</value></Data>',
            {"id": ["7"], "x": ["y"]},
        ),
    ],
)
def test_all_data_of_a_placemark_is_read(tmp_path, schema, data, fields):
    (tmp_path / "a.kml").write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{schema}<Placemark><name>a</name>'
        f"<ExtendedData>{data}</ExtendedData><Point><coordinates>7.44,46.95</coordinates></Point>"
        "</Placemark></Document></kml>",
        "utf-8",
    )
    convert(tmp_path / "a.kml", tmp_path / "a.gpkg")
    found = read(tmp_path / "a.gpkg")
    del found["geometry"], found["#"]
    assert found == {"Name": ["a"], **fields}
