"""Sources that are read through GDAL."""

import http.server
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing
from datetime import date

import pyarrow as pa
import pyogrio
import pytest

from tests.geometries import positions, tree
from tests.support import VILLAGE, mutations, names_in, needs_program
from tests.vector_files import gdal_file, read, reformat, source_file
from triframe.pipeline import TriframeError, convert

LV03 = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::21781"}}
GML = """<?xml version="1.0" encoding="UTF-8"?>
<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:gml="http://www.opengis.net/gml"
 xmlns:av="urn:village" xmlns:xlink="http://www.w3.org/1999/xlink"
 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" {head}>
{members}
</wfs:FeatureCollection>
"""
POSITION = '<gml:Point srsName="EPSG:21781"><gml:pos>636001 121802</gml:pos></gml:Point>'
MIF = """Version 300
Charset "{charset}"
Delimiter ","
CoordSys Earth Projection 25, 1003, "m", 7.4395833333, 46.9524055555, 600000, 200000
Columns 1
  Fläche Char(20)
Data

Point 636001 121802
"""


def feature(properties=None, coordinates=(636_001, 121_802), kind="Point", **members):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties or {}, "geometry": geometry, **members}


def geojson(folder, *features, encoding="utf-8", **members):
    content = {"type": "FeatureCollection", **members, "features": features}
    path = folder / "source.geojson"
    path.write_text(json.dumps(content, ensure_ascii=False), encoding)
    return path


def gml(folder, *members, head=""):
    """Each member is a class and its properties."""
    text = "\n".join(
        f'<gml:featureMember><av:{name} gml:id="f{index}">{body}</av:{name}></gml:featureMember>'
        for index, (name, body) in enumerate(members)
    )
    path = folder / "source.gml"
    path.write_text(GML.format(head=head, members=text), "utf-8")
    return path


def as_read(source, layer=None, **options):
    target = source.parent / "out" / "target.gpkg"
    findings = reformat(source, target, overwrite=True, **options)
    return read(target, layer), findings


@pytest.mark.parametrize("suffix", ["geojson", "fgb", "gml", "tab", "mif", "gdb"])
def test_what_gdal_wrote_is_read_and_left_untouched(tmp_path, suffix):
    lines = [tree("LINESTRING(0 0,10 5)"), tree("LINESTRING(3 3,4 4,9 0)"), None]
    options = {"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}
    options |= {"ENCODING": "CP1252"} if suffix in ("tab", "mif") else {}
    options |= {"driver": "OpenFileGDB"} if suffix == "gdb" else {}
    texts = ["Höhe", "007", "x"]
    source = gdal_file(tmp_path / f"a.{suffix}", lines, "LineString", options=options, text=texts)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    found, _ = as_read(source)
    assert found["text"] == texts
    for line, other in zip(lines, found["geometry"], strict=True):
        assert sum(positions(other), ()) == pytest.approx(sum(positions(line), ()), abs=1e-6)
    shutil.rmtree(tmp_path / "out")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_mixed_geometries_with_heights(tmp_path):
    line = feature(coordinates=[[6e5, 2e5, 1], [6e5, 2.1e5, 2]], kind="LineString")
    found, _ = as_read(geojson(tmp_path, feature(coordinates=[6e5, 2e5, 5]), line))
    assert [node[:2] for node in found["geometry"]] == [(1, "Z"), (2, "Z")]


def test_fields_come_from_all_features_and_batches_join_up(tmp_path, monkeypatch):
    monkeypatch.setattr("triframe.readers.ogr.tables.BATCH_ROWS", 2)
    features = [feature({"n": n}) for n in (1, None, 3, 4)] + [feature({"late": "x"})]
    source = geojson(tmp_path, *features)
    reformat(source, tmp_path / "target.fgb")
    found = read(tmp_path / "target.fgb")
    assert (found["n"], found["late"]) == ([1, None, 3, 4, None], [None] * 4 + ["x"])


def test_only_iso_dates_are_dates(tmp_path):
    values = {"day": "2024-02-29", "parcel": "1234/01/02", "odd": "2023-02-31"}
    found, _ = as_read(geojson(tmp_path, feature(values)))
    assert [found[name][0] for name in values] == [date(2024, 2, 29), "1234/01/02", "2023-02-31"]


def test_ids_and_nested_values_return_to_geojson(tmp_path):
    values = {"tags": ["a", "b"], "more": {"x": [1, None]}}
    source = geojson(tmp_path, feature(values, id=17), feature(values, id=5))
    convert(source, tmp_path / "target.geojson")
    written = json.loads((tmp_path / "target.geojson").read_text())["features"]
    assert [(each["id"], each["properties"]) for each in written] == [(17, values), (5, values)]


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (feature({"egrid": 10**20}), "line 1: an integer does not fit into 64 bits"),
        (feature(coordinates=[6e5]), "Invalid coord dimension"),
        (feature(kind="Pont"), "Unsupported geometry type"),
        (feature(type="feature"), 'spelt "Feature"'),
    ],
)
def test_what_gdal_would_skip_or_round_in_geojson_is_refused(tmp_path, odd, cause):
    with pytest.raises(TriframeError, match=cause):
        as_read(geojson(tmp_path, feature(), odd))


@pytest.mark.parametrize(("rows", "cause"), [(1, "Unexpected EOF"), (3, "2 objects, but its")])
def test_a_mid_of_another_length_is_refused(tmp_path, rows, cause):
    (tmp_path / "a.mif").write_text(MIF.format(charset="Neutral") + "None\n", "utf-8")
    (tmp_path / "a.mid").write_text('"a"\n' * rows)
    with pytest.raises(TriframeError, match=cause):
        as_read(tmp_path / "a.mif")


@needs_program("ogr2ogr")
def test_a_coded_field_keeps_its_codes(tmp_path):
    source = gdal_file(tmp_path / "a.gpkg", kind="Point", code=pa.array([5, None, 99], pa.int32()))
    with closing(sqlite3.connect(source)) as database:
        database.executescript(
            "CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, "
            "mime_type, constraint_name);"
            "INSERT INTO gpkg_data_columns VALUES "
            "('a', 'code', NULL, NULL, NULL, NULL, 'material');"
            "CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value, "
            "min, min_is_inclusive, max, max_is_inclusive, description);"
            "INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value, "
            "description) VALUES ('material', 'enum', '5', 'Guss');"
        )
    subprocess.run(["ogr2ogr", "-f", "OpenFileGDB", tmp_path / "a.gdb", source], check=True)
    findings = reformat(tmp_path / "a.gdb", tmp_path / "b.fgb")
    assert read(tmp_path / "b.fgb")["code"] == [5, None, 99]
    assert "field code" in findings["domain-not-read"]
    assert "domain-not-read" not in reformat(tmp_path / "a.gdb", tmp_path / "b.gpkg")
    with closing(sqlite3.connect(tmp_path / "b.gpkg")) as database:
        assert database.execute("SELECT code FROM a").fetchall() == [(5,), (None,), (99,)]
        query = "SELECT value, description FROM gpkg_data_column_constraints"
        assert database.execute(query).fetchall() == [("5", "Guss")]


def test_geojson_without_a_crs_is_judged_by_its_coordinates(tmp_path):
    frames = []
    for coordinates in ((636_001, 121_802), (7.9, 46.2), (7.9, 46.2, 500)):
        source = geojson(tmp_path, feature(coordinates=coordinates))
        convert(source, tmp_path / "target.gpkg", overwrite=True)
        frames.append(positions(read(tmp_path / "target.gpkg")["geometry"][0])[0][0])
    assert frames == pytest.approx([2_636_000] * 3, abs=1000)
    wrong = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    with pytest.raises(TriframeError, match="the label says WGS84"):
        as_read(geojson(tmp_path, feature(), crs=wrong))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_character_sets(tmp_path, encoding):
    found, _ = as_read(geojson(tmp_path, feature({"Fläche": "Rüti – 1"}), encoding=encoding))
    assert found["Fläche"] == ["Rüti – 1"]
    source = gml(tmp_path, ("Ort", f"<av:at>{POSITION}</av:at><av:Fläche>Rüti – 1</av:Fläche>"))
    source.write_text(source.read_text("utf-8"), encoding)
    assert as_read(source)[0]["Fläche"] == ["Rüti – 1"]
    for charset in ("Neutral", "WindowsLatin1"):
        (tmp_path / "A.MIF").write_text(MIF.format(charset=charset), encoding, newline="\r\n")
        (tmp_path / "A.MID").write_text('"Rüti – 1"\n', encoding, newline="\r\n")
        assert as_read(tmp_path / "A.MIF")[0]["Fläche"] == ["Rüti – 1"]


def test_the_words_of_mapinfo_text_objects_are_kept(tmp_path):
    text = 'Text\n "Im Ried"\n 636000 121800 636020 121805\n'
    (tmp_path / "a.mif").write_text(MIF.format(charset="WindowsLatin1") + text, "cp1252")
    with pytest.raises(TriframeError, match=r"\.mid"):
        as_read(tmp_path / "a.mif")
    (tmp_path / "a.mid").write_text('"a"\n"b"\n')
    found, findings = as_read(tmp_path / "a.mif")
    assert found["Fläche"] == ["a", "b"] and "Im Ried" in found["OGR_STYLE"][1]
    assert "style-not-read" in findings


def test_gml_without_a_schema_keeps_text_ids_and_links(tmp_path):
    parcel = f'<av:at>{POSITION}</av:at><av:nr>12.10</av:nr><av:owner xlink:href="#f1"/>'
    source = gml(tmp_path, ("Parcel", parcel), ("Owner", "<av:name>Staat</av:name>"))
    found, findings = as_read(source, "Parcel")
    assert (found["gml_id"], found["nr"], found["owner_href"]) == (["f0"], ["12.10"], ["#f1"])
    assert read(tmp_path / "out/target.gpkg", "Owner")["name"] == ["Staat"]
    assert set(findings) == {"no-schema"}
    assert names_in(tmp_path) == ["out", "source.gml"]


def test_a_second_geometry_is_a_layer_or_a_finding(tmp_path):
    source = gml(tmp_path, ("Parcel", f"<av:at>{POSITION}</av:at><av:label>{POSITION}</av:label>"))
    assert "1 of its 2 geometries" in as_read(source)[1]["geometry-not-read"]
    columns = "".join(
        f"<GeomPropertyDefn><Name>{name}</Name><ElementPath>{name}</ElementPath></GeomPropertyDefn>"
        for name in ("at", "label")
    )
    source.with_suffix(".gfs").write_text(
        "<GMLFeatureClassList><GMLFeatureClass><Name>Parcel</Name><ElementPath>Parcel</ElementPath>"
        f"{columns}</GMLFeatureClass></GMLFeatureClassList>"
    )
    found, findings = as_read(source, "Parcel_label")
    assert found["geometry"] == [tree("POINT(1 2)")]
    assert set(findings) == {"layer-split"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("636001 121802", "636001", "cannot be parsed"),
        ("</wfs:FeatureCollection>", "", r"line \d+: it is not well-formed"),
        ("<av:at>", "<av:at>" + "<av:x>" * 300, "nested more than 200"),
        ("<wfs:F", '<!DOCTYPE x [<!ENTITY a "b">]><wfs:F', "entity a"),
    ],
)
def test_damaged_gml_is_refused_and_not_cut_short(tmp_path, old, new, cause):
    source = gml(tmp_path, *[("Parcel", f"<av:at>{POSITION}</av:at>")] * 2)
    source.write_text(new.join(source.read_text().rsplit(old, 1)))
    with pytest.raises(TriframeError, match=cause):
        as_read(source)


def test_a_file_cannot_stand_for_another(tmp_path):
    (tmp_path / "a.geojson").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="parcels"><SrcDataSource>{VILLAGE / "parcels.shp"}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(TriframeError, match="no GeoJSON"):
        as_read(tmp_path / "a.geojson")


@pytest.fixture
def server(monkeypatch):
    """Its address, and the paths that were asked of it."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}", asked
        listening.shutdown()


def test_links_in_a_file_are_not_followed(tmp_path, server):
    address, asked = server
    link = {"type": "link", "properties": {"href": f"{address}/crs", "type": "ogcwkt"}}
    linked = geojson(tmp_path, feature(), crs=link)
    assert as_read(linked, from_frame="lv03")[0]["geometry"] == [tree("POINT(1 2)")]
    request = "SERVICE=WFS&amp;VERSION=1.0.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=av:Parcel"
    source = gml(
        tmp_path,
        ("Parcel", f'<av:at>{POSITION}</av:at><av:owner xlink:href="{address}/owners#o1"/>'),
        head=f'xsi:schemaLocation="urn:village {address}/wfs?{request}"',
    )
    assert as_read(source)[0]["owner_href"] == [f"{address}/owners#o1"]
    assert asked == []
    # The settings are undone; and left to itself, GDAL does ask.
    assert os.environ["no_proxy"] == "127.0.0.1"
    assert pyogrio.get_gdal_config_option("GML_FIELDTYPES") is None
    # In a process of its own, since pyogrio may keep the server's thread from answering.
    script = "import sys, pyogrio; pyogrio.read_info(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, linked], check=True, capture_output=True)
    assert asked == ["/crs"]


@pytest.mark.parametrize("inner", ["", "Daten/Netz ü.gdb/"])
def test_a_zipped_geodatabase(tmp_path, inner):
    convert(VILLAGE / "village.gpkg", tmp_path / "village.gdb")
    with zipfile.ZipFile(tmp_path / "a.gdb.zip", "w") as archive:
        for file in (tmp_path / "village.gdb").iterdir():
            archive.write(file, inner + file.name)
    found, _ = as_read(tmp_path / "a.gdb.zip", "parcels")
    assert found["number"] == read(VILLAGE / "village.gpkg", "parcels")["number"]


@pytest.mark.parametrize("suffix", ["geojson", "gml", "tab", "gdb", "GML", "TAB"])
def test_paths_that_look_like_addresses_to_pyogrio(tmp_path, suffix):
    target = tmp_path / "!neu; alt" / f"Ort!1.{suffix}"
    reformat(source_file(tmp_path, n=[5]), target)
    reformat(target, tmp_path / "back.gpkg")
    assert read(tmp_path / "back.gpkg")["n"] == [5]


def test_a_folder_that_is_no_geodatabase_is_never_replaced(tmp_path, cli):
    (tmp_path / "work.gdb").mkdir()
    (tmp_path / "work.gdb" / "notes.txt").write_text("mine")
    assert cli("convert", VILLAGE / "labels.shp", tmp_path / "work.gdb", "--overwrite").code == 1
    assert names_in(tmp_path / "work.gdb") == ["notes.txt"]


@pytest.mark.parametrize("part", ["geojson", "fgb", "gml", "mif", "mid", "dat", "map", "parquet"])
def test_damage_gives_all_features_or_an_error(tmp_path, part):
    suffix = {"mid": "mif", "dat": "tab", "map": "tab"}.get(part, part)
    source = tmp_path / f"a.{suffix}"
    convert(VILLAGE / "buildings.shp", source)
    refused = 0
    for data in mutations(source.with_suffix(f".{part}").read_bytes(), 12):
        source.with_suffix(f".{part}").write_bytes(data)
        try:
            assert convert(source, tmp_path / "b.gpkg", overwrite=True).features == 6
        except TriframeError as error:
            assert re.search(r"[ab]\.\w+", str(error))
            refused += 1
    assert refused


def test_a_real_geodatabase_returns_to_its_format(tmp_path, corpus):
    source = corpus / "filegdb" / "testopenfilegdb.gdb.zip"
    target = tmp_path / "target.gdb"
    layers = ["none", "hole", "multipolygon", "linestringzm", "pointm"]
    convert(source, target, to_frame="wgs84", steps=[{"step": "layers", "keep": layers}])
    for layer in layers:
        before, after = read(source, layer), read(target, layer)
        for old, new in zip(before.pop("geometry", []), after.pop("geometry", []), strict=True):
            assert sum(positions(new), ()) == pytest.approx(sum(positions(old), ()), abs=1e-6)
        assert after == before
