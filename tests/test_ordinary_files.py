"""Files that are unusual, but sound, are neither refused nor misread."""

import sqlite3
import zipfile
from contextlib import closing

import pyarrow as pa
import pytest

from tests.geometries import positions, tree
from tests.readers.test_ogr import POSITION, gml
from tests.vector_files import gdal_file, read, reformat
from triframe.pipeline import TriframeError, convert

SQUARE = tree("POLYGON((0 0,10 0,10 5,0 5,0 0))")


def with_column(path, definition):
    """The definition is written directly, since this SQLite lacks the functions."""
    gdal_file(path, [SQUARE], "Polygon", n=[1])
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        query = "UPDATE sqlite_master SET sql = substr(sql, 1, length(sql) - 1) || ? WHERE name = ?"
        database.execute(query, (f", {definition})", path.stem))
    return path


@pytest.mark.parametrize(
    ("function", "value"), [("ST_Area", 50), ("ST_Length", 30), ("ST_MinX", 636_000)]
)
def test_a_computed_column_keeps_its_formula_or_its_value(tmp_path, function, value):
    source = with_column(tmp_path / "a.gpkg", f"size REAL AS ({function}(geom))")
    assert "computed fields" in reformat(source, tmp_path / "b.shp")["not-carried"]
    assert read(tmp_path / "b.shp")["size"] == [pytest.approx(value)]
    convert(source, tmp_path / "b.gpkg")
    assert read(tmp_path / "b.gpkg")["size"][0] % 2e6 == pytest.approx(value, rel=1e-3)


def test_a_formula_that_we_cannot_compute_is_no_damage(tmp_path):
    source = with_column(tmp_path / "a.gpkg", "middle TEXT AS (AsText(ST_Centroid(geom)))")
    assert convert(source, tmp_path / "b.gpkg").features == 1
    assert "field middle" in reformat(source, tmp_path / "b.fgb")["field-dropped"]


@pytest.mark.parametrize(
    "suffix", ["shp", "geojson", "fgb", "gml", "tab", "mif", "parquet", "gpkg", "kml", "gpx"]
)
def test_a_layer_without_features_converts_and_converts_on(tmp_path, suffix):
    source = gdal_file(tmp_path / "a.gpkg", [], "Point", n=pa.array([], pa.int32()))
    assert convert(source, tmp_path / f"b.{suffix}").features == 0
    assert convert(tmp_path / f"b.{suffix}", tmp_path / "c.fgb", to_frame="lv03").features == 0


def test_a_geopackage_without_layers_is_said_to_have_none(tmp_path):
    source = gdal_file(tmp_path / "a.gpkg", n=[1])
    with closing(sqlite3.connect(source)) as database:
        database.executescript("DROP TABLE a; DELETE FROM gpkg_contents")
    with pytest.raises(TriframeError, match="it has no layers"):
        convert(source, tmp_path / "b.csv")


@pytest.mark.parametrize(
    ("declared", "encoding", "is_known"),
    [
        ("10000", "mac_roman", True),
        ("ANSI 1250", "cp1250", True),
        ("28591", "latin-1", True),
        ("UTF8", "utf-8", True),
        ("OEM", "cp850", False),
        ("Klingon", "cp1252", False),
    ],
)
def test_a_code_page_holds_for_names_and_values_or_is_a_warning(
    tmp_path, declared, encoding, is_known
):
    room = "x" * len("ü".encode(encoding))
    source = gdal_file(tmp_path / "a.shp", kind="Point", **{f"G{room}te": [f"Z{room}rich"]})
    table = source.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(room.encode(), "ü".encode(encoding)))
    source.with_suffix(".cpg").write_text(declared)
    findings = reformat(source, tmp_path / "b.gpkg")
    assert read(tmp_path / "b.gpkg")["Güte"] == ["Zürich"]
    assert ("encoding-unknown" not in findings) == is_known


def test_a_shapefiles_sidecars_are_carried_or_named(tmp_path):
    source = gdal_file(tmp_path / "a.shp", kind="Point", n=[1])
    for suffix in (".qml", ".shp.xml"):
        (tmp_path / f"a{suffix}").write_text("<a>ü</a>", "utf-8")
    assert "the .qml file" in reformat(source, tmp_path / "b.gpkg")["not-carried"]
    reformat(tmp_path / "b.gpkg", tmp_path / "c.shp")
    assert (tmp_path / "c.shp.xml").read_text("utf-8") == "<a>ü</a>"
    assert "not-carried" not in reformat(source, tmp_path / "d.shp", steps=["set:field=new"])
    assert (tmp_path / "d.qml").read_text("utf-8") == "<a>ü</a>"


def test_a_gml_value_does_not_depend_on_its_neighbours(tmp_path):
    years = [
        '<av:year xsi:nil="true" nilReason="unknown"/>',
        "<av:year>1990</av:year>",
        "<av:year>1</av:year><av:year>2</av:year>",
    ]
    source = gml(tmp_path, *(("Well", f"<av:at>{POSITION}</av:at>{year}") for year in years))
    source.write_text(source.read_text().replace("<gml:f", "<av:state>2020</av:state><gml:f", 1))
    findings = reformat(source, tmp_path / "b.gml", to_frame="lv95")
    assert read(tmp_path / "b.gml")["year"] == [None, "1990", '["1", "2"]']
    for words in ("no longer follows it: urn:village", "nilReason of year", "element state"):
        assert words in findings["not-carried"]


def test_the_longest_extension_decides(tmp_path):
    convert(gdal_file(tmp_path / "a.shp", kind="Point", n=[1]), tmp_path / "b.gdb.zip")
    with zipfile.ZipFile(tmp_path / "b.gdb.zip") as archive:
        assert "b.gdb/a00000001.gdbtable" in archive.namelist()


def test_a_stray_point_is_named_even_beyond_the_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("triframe.readers.geopackage.reader.BATCH_ROWS", 64)
    points = [tree("POINT(2000000 1000000)")] * 99 + [tree("POINT(0 0)")]
    source = gdal_file(tmp_path / "a.gpkg", points, "Point", "EPSG:2056")
    with pytest.raises(TriframeError, match=r"(?s)feature 100.*lies in LV03.*keep"):
        convert(source, tmp_path / "b.gpkg")
    convert(source, tmp_path / "b.gpkg", from_frame="lv03", outside="keep")
    found = read(tmp_path / "b.gpkg")["geometry"]
    assert found[0] == points[0] and positions(found[-1])[0] == pytest.approx(
        positions(found[0])[0], abs=2
    )


@pytest.mark.parametrize("suffix", ["shp", "geojson", "mif", "gpkg"])
def test_creation_options_have_no_effect_on_a_copy(tmp_path, suffix):
    source = gdal_file(tmp_path / f"a.{suffix}", kind="Point", n=[1])
    report = convert(source, tmp_path / f"b.{suffix}", creation_options=["A=b"])
    assert report.finding_counts == {"option-ignored": 1}
