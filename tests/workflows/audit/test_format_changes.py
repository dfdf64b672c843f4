"""The audit follows what a target's format does to names and types, and still sees faults."""

import json

import pytest

import triframe
from tests.support import VILLAGE

VALUES = {"id": "H-1", "Höhe m": 400.5, "name": "Süd", "nr": 7, "day": "2020-01-01"}
GEOMETRIES = [
    {"type": "Point", "coordinates": [7.44, 46.95]},
    {"type": "LineString", "coordinates": [[7.45, 46.95], [7.4501, 46.95]]},
]
LAYERS = ["gpkg_a", "1 c", "select", "Weg", "Grün/Blau"]


def geojson(path, geometries=GEOMETRIES, **changes):
    features = [
        {"type": "Feature", "properties": VALUES | changes, "geometry": each} for each in geometries
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


def kml(path, layers):
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><name>p{at}</name><Point><coordinates>"
        f"7.4{at},46.95</coordinates></Point></Placemark></Folder>"
        for at, name in enumerate(layers)
    )
    document = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    path.write_text(document, "utf-8")
    return path


def errors(before, after, **options):
    findings = triframe.check(before, after, **options).findings
    return [finding.message for finding in findings if finding.severity == "error"]


@pytest.mark.parametrize(("suffix", "frame"), [("gdb", "lv95"), ("kml", "wgs84"), ("gpx", "wgs84")])
def test_renamed_and_retyped_fields_are_compared(tmp_path, suffix, frame):
    source, target = geojson(tmp_path / "a.geojson"), tmp_path / f"b.{suffix}"
    triframe.convert(source, target, to_frame=frame)
    assert errors(source, target, to_frame=frame) == []
    geojson(source, id="H-2", day="2020-01-02")
    first, _ = errors(source, target, to_frame=frame)
    assert "id was 'H-2'" in first and "day was" in first


@pytest.mark.parametrize(("suffix", "frame"), [("gpkg", "lv95"), ("gdb", "lv95"), ("gpx", "wgs84")])
def test_renamed_layers_are_followed_and_a_missing_one_is_seen(tmp_path, suffix, frame):
    source, target = kml(tmp_path / "a.kml", LAYERS), tmp_path / f"b.{suffix}"
    report = triframe.convert(source, target, to_frame=frame)
    assert "layer-renamed" in report.finding_counts
    assert errors(source, target, to_frame=frame) == []
    (message,) = errors(kml(source, [*LAYERS, "gpkg_b"]), target, to_frame=frame)
    assert "missing" in message


@pytest.mark.parametrize(
    ("suffix", "frame"),
    [("shp", "lv95"), ("gdb", "lv95"), ("mif", "lv95"), ("dxf", "lv95"), ("gpx", "wgs84")],
)
def test_a_split_collection_is_compared_piece_by_piece(tmp_path, suffix, frame):
    def source(*members):
        collection = {"type": "GeometryCollection", "geometries": [*GEOMETRIES, *members]}
        single = {"type": "Point", "coordinates": [7.43, 46.95]}
        path = geojson(tmp_path / "a.geojson", [collection, single])
        triframe.convert(path, tmp_path / "a.gpkg", to_frame="wgs84", overwrite=True)
        return tmp_path / "a.gpkg"

    line = {"type": "LineString", "coordinates": [[7.46, 46.95], [7.4601, 46.95]]}
    target = tmp_path / f"b.{suffix}"
    triframe.convert(source(line), target, to_frame=frame)
    assert errors(source(line), target, to_frame=frame) == []
    line["coordinates"][1][1] += 1e-6
    assert any("where it belongs" in m for m in errors(source(line), target, to_frame=frame))


def test_polygons_in_a_drawing_are_compared_ring_by_ring(tmp_path):
    def square(east, side):
        corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
        return [[east + x, 46.95 - side / 2 + y] for x, y in corners]

    def source(hole, text="Bach"):
        rings = [[square(7.44, 3e-4), square(hole, 1e-4)], [square(7.45, 1e-4)]]
        polygons = {"type": "MultiPolygon", "coordinates": rings}
        return geojson(tmp_path / "a.geojson", [polygons], text=text)

    target = tmp_path / "b.dxf"
    triframe.convert(source(7.4401), target, to_frame="lv95")
    assert errors(source(7.4401), target, to_frame="lv95") == []
    assert "where it belongs" in errors(source(7.440101), target, to_frame="lv95")[0]
    assert "text was 'See'" in errors(source(7.4401, "See"), target, to_frame="lv95")[0]


def test_sheets_whose_names_were_cut_are_followed(tmp_path):
    layers = [f"Bodenbedeckung.Gebaeudenummer.Position.{end}" for end in ("links", "rechts")]
    source, target = kml(tmp_path / "a.kml", layers), tmp_path / "b.xlsx"
    assert "layer-renamed" in triframe.convert(source, target, to_frame="lv95").finding_counts
    assert errors(source, target, to_frame="lv95") == []


def test_an_unreadable_further_file_is_named(tmp_path):
    triframe.convert(VILLAGE / "utilities.xtf", tmp_path / "b.csv")
    with pytest.raises(triframe.TriframeError, match=r"b_Wasser\.Querung\.csv: no two columns"):
        triframe.check(VILLAGE / "utilities.xtf", tmp_path / "b.csv")


@pytest.mark.parametrize("suffix", ["shp", "parquet"])
def test_the_only_layer_with_features_may_be_named_after_its_file(tmp_path, suffix):
    source, target = tmp_path / "a.gpkg", tmp_path / f"b.{suffix}"
    steps = ["where:expression=1 = 0,layers=pipes", "layers:keep=pipes,parcels"]
    triframe.convert(VILLAGE / "village.gpkg", source, steps=steps)
    triframe.convert(source, target, to_frame="lv03", keep_contacts=True)
    assert errors(source, target, to_frame="lv03") == []


def test_an_empty_layer_needs_no_fields_in_kml(tmp_path):
    options = {"to_frame": "wgs84", "steps": ["filter:field=nr,equals=0"]}
    source = geojson(tmp_path / "a.geojson")
    triframe.convert(source, tmp_path / "a.kml", **options)
    assert errors(source, tmp_path / "a.kml", **options) == []


@pytest.mark.parametrize(
    ("source", "target", "option"),
    [
        ("cadastre.itf", "a.itf", "--rename-model=Dorfkataster_LV03=Dorfkataster_LV95"),
        ("pipes.shp", "a.gpkg", "--layer=network"),
    ],
)
def test_a_command_line_can_be_repeated(cli, tmp_path, source, target, option):
    arguments = (VILLAGE / source, tmp_path / target, option, "--keep-contacts")
    assert cli("convert", *arguments).code == 0
    assert cli("check", *arguments).code == 0
