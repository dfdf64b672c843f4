"""Geodatabases from features and as features, and MultiPatch to and from Shapefile."""

import math
import struct

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from tests.geodatabases import add_class, items
from tests.geometries import from_wkb, positions
from tests.geopackages import add_layer, execute, rows
from tests.vector_files import read, reformat, source_file
from tests.writers.filegdb.test_copy import network
from triframe import check, transform
from triframe.pipeline import TriframeError, convert

CORNERS = np.array([640_000, 190_000, 500]) + np.array(
    [[0, 0, 0], [0, 0, 6], [10, 0, 6], [10, 0, 0], [0, 8, 0], [0, 8, 6], [10, 8, 6], [10, 8, 0]]
)
# A wall, a roof and a floor that overlap in the plan; a strip; a fan; and a lone triangle.
FACES = [
    [0, 1, 2, 3], [1, 5, 6, 2], [0, 3, 7, 4], [4, 5, 7], [5, 7, 6], [7, 6, 3], [0, 4, 5], [0, 5, 1],
    [3, 2, 6],
]  # fmt: skip
RINGS = [CORNERS[[*face, face[0]]].astype(float) for face in FACES]


def solid(folder):
    faces = (struct.pack("<BIII", 1, 1003, 1, len(ring)) + ring.tobytes() for ring in RINGS)
    surface = struct.pack("<BII", 1, 1015, len(RINGS)) + b"".join(faces)
    return add_class(folder / "solid.gdb", "solid", [surface, None], "Unknown Z")


def rings_of(node):
    points = positions(node)
    while points:
        end = points.index(points[0], 1) + 1
        yield points[:end]
        points = points[end:]


def test_a_multipatch_stays_one_with_every_face_as_it_runs(tmp_path):
    source = solid(tmp_path)
    convert(source, tmp_path / "copy.gdb")
    assert not convert(source, tmp_path / "a.shp").findings
    reformat(tmp_path / "a.shp", tmp_path / "built.gdb", to_frame="lv95")
    data = (tmp_path / "a.shp").read_bytes()
    (parts,) = struct.unpack_from("<I", data, 144)
    assert data[32] == 31
    assert struct.unpack_from(f"<{parts}I", data, 152 + 4 * parts) == (2, 2, 2, 0, 1, 2)
    for name in ("copy.gdb", "a.shp", "built.gdb"):
        found, null = read(tmp_path / name)["geometry"]
        assert null is None
        # GDAL lists triangles before other faces.
        ordered = sorted(RINGS, key=len)
        expected = transform(np.concatenate(ordered))
        rings = sorted(rings_of(found), key=len)
        assert np.concatenate(rings) == pytest.approx(expected, abs=5.1e-5, rel=0)
        assert not check(source, tmp_path / name).violations
    with pytest.raises(TriframeError, match=r"layer solid.*mirrors"):
        convert(source, tmp_path / "b.gdb", steps=["affine:a=-1,about=640000,190000"])
    for name, layer in (("copy.gdb", "solid"), ("built.gdb", "a")):
        assert "esriGeometryMultiPatch" in items(tmp_path / name)[layer]["Definition"]


@pytest.mark.parametrize(
    "text", ["POINT M ({} 200000 {})", "LINESTRING M (600000 200000 7, {} 200000 {})"]
)
def test_an_unset_measure_stays_unset(tmp_path, text):
    shape = shapely.to_wkb(shapely.from_wkt(text.format(600_100, "nan")), flavor="iso")
    source = source_file(tmp_path, [from_wkb(shape)])
    assert set(reformat(source, tmp_path / "a.gdb")) == (
        {"measure-unset"} if "LINE" in text else set()
    )
    convert(tmp_path / "a.gdb", tmp_path / "b.gdb")
    reformat(tmp_path / "b.gdb", tmp_path / "c.gpkg")
    *known, last = (each[-1] for each in positions(read(tmp_path / "c.gpkg")["geometry"][0]))
    assert math.isnan(last) and known == ([7] if "LINE" in text else [])


def test_milliseconds_become_text(tmp_path):
    times = {"fine": [1_709_634_030_250, None], "whole": [1_709_634_030_000, None]}
    columns = {name: pa.array(values, pa.timestamp("ms")) for name, values in times.items()}
    findings = reformat(source_file(tmp_path, **columns), tmp_path / "a.gdb")
    assert "fine" in findings["field-retyped"] and "whole" not in findings["field-retyped"]
    assert read(tmp_path / "a.gdb")["fine"] == ["2024-03-05T10:20:30.250", None]


def test_what_a_target_cannot_hold_is_named(tmp_path):
    report = convert(network(tmp_path), tmp_path / "a.csv")
    lost = " ".join(each.message for each in report.findings if each.code == "not-carried")
    for name in (
        "Nennweite",
        "default values: dn",
        "Water",
        "pipe_photos",
        "Shape_Length",
        "metadata",
    ):
        assert name in lost


def test_the_schema_passes_from_geopackage_to_geodatabase_and_back(tmp_path):
    source = tmp_path / "a.gpkg"
    add_layer(source, crs="EPSG:21781+5728")
    execute(
        source,
        """
        ALTER TABLE land ADD COLUMN material MEDIUMINT DEFAULT 2;
        ALTER TABLE land ADD COLUMN owner TEXT DEFAULT 'l''État';
        ALTER TABLE land ADD COLUMN depth DOUBLE;
        UPDATE gpkg_contents SET identifier = 'Grundstücke';
        CREATE TABLE gpkg_data_columns
            (table_name, column_name, name, title, description, mime_type, constraint_name);
        INSERT INTO gpkg_data_columns VALUES
            ('land', 'material', 'Werkstoff', NULL, NULL, NULL, 'stuff'),
            ('land', 'depth', NULL, NULL, NULL, NULL, 'deep');
        CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value, min,
            min_is_inclusive, max, max_is_inclusive, description);
        INSERT INTO gpkg_data_column_constraints VALUES
            ('stuff', 'enum', '1', NULL, NULL, NULL, NULL, 'Guss & <Stahl>'),
            ('stuff', 'enum', '2', NULL, NULL, NULL, NULL, 'PE'),
            ('deep', 'range', NULL, 0.5, 1, 9, 1, NULL);
        """,
    )
    built = tmp_path / "b.gdb"
    assert not convert(source, built, tolerance=0.01).findings
    with pyogrio.open_arrow(built, use_pyarrow=True) as (described, stream):
        table = stream.read_all()
    assert "LV95 + LN02" in described["crs"]
    material = table.schema.field("material").metadata
    assert material[b"GDAL:OGR:alternative_name"] == b"Werkstoff"
    assert material[b"GDAL:OGR:default"] == b"2"
    assert table["material"].chunk(0).dictionary.to_pylist() == [None, "Guss & <Stahl>", "PE"]
    assert table.schema.field("depth").metadata[b"GDAL:OGR:domain_name"] == b"deep"
    assert "<AliasName>Grundstücke<" in items(built)["land"]["Definition"]

    back = tmp_path / "c.gpkg"
    assert not convert(built, back, to_frame="lv03", tolerance=0.01).findings
    for query in (
        "SELECT constraint_name, value, min, max FROM gpkg_data_column_constraints ORDER BY 1, 2",
        "SELECT name, dflt_value FROM pragma_table_info('land') WHERE dflt_value NOT NULL",
        "SELECT identifier FROM gpkg_contents",
    ):
        assert rows(back, query) == rows(source, query)
