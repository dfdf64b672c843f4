"""A data set with every kind of extra goes through every pair of formats.

Each extra is then in the target as GDAL reads it, or in a finding.
"""

import json
import re
import sqlite3
import warnings
from contextlib import closing

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest

from tests.geometries import positions, tree
from tests.vector_files import gdal_file, read, source_file
from triframe.pipeline import convert

FORMATS = [
    "gpkg",
    "gdb",
    "shp",
    "geojson",
    "gml",
    "fgb",
    "tab",
    "mif",
    "parquet",
    "kml",
    "gpx",
    "csv",
    "dxf",
]
SCRIPT = """
CREATE TABLE owners (id INTEGER PRIMARY KEY, label TEXT);
INSERT INTO owners VALUES (1, 'Gemeinde');
INSERT INTO gpkg_contents (table_name, data_type) VALUES ('owners', 'attributes');
ALTER TABLE wells ADD COLUMN owner INTEGER REFERENCES owners (id);
ALTER TABLE wells ADD COLUMN state TEXT NOT NULL DEFAULT 'in use' CHECK (state != '');
ALTER TABLE wells ADD COLUMN twice INTEGER GENERATED ALWAYS AS (2 * mat);
CREATE INDEX by_depth ON wells (depth);
CREATE VIEW deep AS SELECT depth FROM wells WHERE depth > 1;
CREATE TRIGGER guard BEFORE DELETE ON wells BEGIN SELECT 1; END;
CREATE TABLE layer_styles (f_table_name, styleQML);
INSERT INTO layer_styles VALUES ('wells', '<qgis/>');
UPDATE gpkg_contents SET description = 'Stand 2020' WHERE table_name = 'wells';
CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, mime_type,
    constraint_name);
INSERT INTO gpkg_data_columns VALUES ('wells', 'mat', 'Werkstoff', NULL, 'Nach SIA', NULL, 'kinds'),
    ('wells', 'depth', NULL, NULL, NULL, NULL, 'depths');
CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value, min,
    min_is_inclusive, max, max_is_inclusive, description);
INSERT INTO gpkg_data_column_constraints VALUES ('kinds', 'enum', '5', NULL, NULL, NULL, NULL, 'Guss'),
    ('depths', 'range', NULL, 0, 1, 9, 1, NULL);
"""  # noqa: E501
WORDS = {
    "height system": "height system",
    "coded domain": "domains:.*kinds",
    "range domain": "domains:.*depths",
    "alias": "aliases:.*mat",
    "comment": "metadata:.*description of mat",
    "not null": "constraints:.*NOT NULL of state",
    "default": "default values:.*state",
    "description": r"metadata: (.*, )?description(,|$)",
    "licence": "metadata:.*licence",
    "relation": "relationships",
    "index": "indexes",
    "check": "CHECK",
    "formula": "computed fields",
    "view": "views: deep",
    "trigger": "triggers: guard",
    "style": "layer_styles",
}
"""Each extra, with what a finding says of it."""
IN_SQLITE = {
    "relation": 'REFERENCES "?owners',
    "index": 'INDEX "?(by_)?depth',
    "check": "CHECK \\(state",
    "formula": "GENERATED",
    "view": "VIEW deep",
    "trigger": "TRIGGER guard",
    "style": "layer_styles",
}


def extras_in(path):
    """As GDAL reads them; this GDAL has no Parquet, and pyogrio shows no relations or indexes."""
    if path.suffix == ".parquet":
        schema = pq.read_schema(path)
        items = {key.decode(): value.decode() for key, value in schema.metadata.items()}
        crs = json.dumps(json.loads(items["geo"])["columns"])
    else:
        layer = {".gpkg": "wells", ".gdb": "wells"}.get(path.suffix, 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            info, schema = pyogrio.read_info(path, layer), pyogrio.read_arrow(path, layer)[1].schema
        crs, items = (
            info["crs"] or "",
            (info["layer_metadata"] or {}) | (info["dataset_metadata"] or {}),
        )
    facts = {field.name: str(field.metadata) for field in schema}
    text = path.read_text("utf-8") if path.suffix in (".geojson", ".mif", ".dxf") else ""
    tests = {
        "height system": "LN02" in crs,
        "coded domain": "kinds" in facts.get("mat", ""),
        "range domain": "depths" in facts.get("depth", ""),
        "alias": "Werkstoff" in facts.get("mat", ""),
        "comment": "Nach SIA" in facts.get("mat", ""),
        "not null": "state" in facts and not schema.field("state").nullable,
        "default": "in use" in facts.get("state", ""),
        "description": "Stand 2020" in items.values() or "\nStand 2020\n" in text,
        "licence": items.get("licence") == "CC-BY" or "CC-BY" in text,
        "index": "\nIndex " in text,
    }
    if path.suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as database:
            sql = str(database.execute("SELECT sql FROM sqlite_master").fetchall())
        tests |= {name: re.search(pattern, sql) for name, pattern in IN_SQLITE.items()}
    if path.suffix == ".gdb":
        indexes = b"".join(file.read_bytes() for file in path.glob("*.gdbindexes"))
        stored = b"".join(file.read_bytes() for file in path.iterdir())
        tests |= {
            "description": b">Stand 2020<" in stored,
            "relation": b"DERelationshipClassInfo" in stored,
            "index": "depth".encode("utf-16-le") in indexes,
        }
    return {name for name, is_there in tests.items() if is_there}


def unreported(extras, target, report):
    messages = "\n".join(
        finding.message for finding in report.findings if finding.code == "not-carried"
    )
    lost = extras - extras_in(target)
    return {name for name in lost if not re.search(WORDS[name], messages, re.MULTILINE)}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    path = tmp_path_factory.mktemp("rich") / "wells.gpkg"
    options = {"layer_metadata": {"licence": "CC-BY"}}
    gdal_file(
        path,
        [tree("POINT(1 2)", "Z")],
        "Point Z",
        "EPSG:21781+5728",
        options,
        mat=pa.array([5], pa.int32()),
        depth=[2.5],
    )
    with closing(sqlite3.connect(path)) as database:
        database.executescript(SCRIPT)
    assert extras_in(path) == set(WORDS)
    return path


@pytest.mark.parametrize("first", FORMATS)
def test_each_extra_is_in_the_target_or_in_a_finding(rich, tmp_path, first):
    source = tmp_path / f"wells.{first}"
    assert not unreported(set(WORDS), source, convert(rich, source))
    extras = extras_in(source)
    for second in FORMATS if extras else ():
        target = tmp_path / second / f"wells.{second}"
        options = {} if second in ("kml", "gpx") else {"to_frame": "lv03"}
        if (first, second) not in (("kml", "kml"), ("gpx", "gpx")):
            assert not unreported(extras, target, convert(source, target, **options)), second


@pytest.mark.parametrize(
    ("suffix", "kept"),
    [
        ("gpkg", set(WORDS) - {"check", "formula", "trigger"}),
        ("fgb", {"height system", "alias", "comment", "not null", "description", "licence"}),
        ("parquet", {"height system", "alias", "comment", "not null", "description", "licence"}),
        ("geojson", {"height system", "description", "licence"}),
        ("gml", {"comment", "description"}),
        ("shp", {"height system"}),
    ],
)
def test_a_format_keeps_what_it_can_hold_also_when_rebuilt_into_itself(
    rich, tmp_path, suffix, kept
):
    first, second = tmp_path / f"wells.{suffix}", tmp_path / "again" / f"wells.{suffix}"
    convert(rich, first, steps=["set:field=new"])
    convert(first, second, to_frame="lv03", steps=["set:field=newer"])
    assert extras_in(first) == extras_in(second) == kept


def test_what_a_step_makes_untrue_is_not_carried(rich, tmp_path):
    steps = ["set:field=state", "set:field=owner,value=7", "rename:field=depth,to=tiefe"]
    report = convert(rich, tmp_path / "wells.gpkg", steps=steps)
    found = extras_in(tmp_path / "wells.gpkg")
    assert "index" in found and not found & {"not null", "relation", "view"}
    assert not unreported({"not null", "relation", "view"}, tmp_path / "wells.gpkg", report)


def test_flatgeobuf_keeps_its_index_and_its_order(tmp_path):
    points = [tree(f"POINT({n % 20} {n // 20})") for n in range(300)]
    source = gdal_file(tmp_path / "a.fgb", points, "Point", n=list(range(300)))
    convert(source, tmp_path / "b.fgb")
    assert read(tmp_path / "b.fgb")["n"] == read(source)["n"]
    assert (tmp_path / "b.fgb").stat().st_size > 0.99 * source.stat().st_size
    west, south, *_ = pyogrio.read_info(tmp_path / "b.fgb")["total_bounds"]
    box = (west + 16.5, south + 12.5, west + 18.5, south + 13.5)
    assert sorted(pyogrio.read_arrow(tmp_path / "b.fgb", bbox=box)[1]["n"].to_pylist()) == [
        277,
        278,
    ]
    assert pyogrio.read_info(tmp_path / "b.fgb")["capabilities"]["random_read"]


def test_geoparquet_gets_new_boxes(tmp_path):
    table = pq.read_table(source_file(tmp_path, n=[1]))
    geo, sides = json.loads(table.schema.metadata[b"geo"]), ("xmin", "ymin", "xmax", "ymax")
    geo["columns"]["shape"]["covering"] = {"bbox": {side: ["box", side] for side in sides}}
    table = table.append_column("box", pa.array([dict.fromkeys(sides, 0.0)]))
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "a.parquet")
    convert(tmp_path / "a.parquet", tmp_path / "b.parquet")
    found = read(tmp_path / "b.parquet")
    assert tuple(found["box"][0].values()) == positions(found["geometry"][0])[0] * 2


@pytest.mark.parametrize("first", ["gpkg", "shp", "geojson", "fgb", "parquet"])
def test_the_label_stands_in_for_from_height_and_follows_to_height(rich, tmp_path, first):
    source = tmp_path / f"wells.{first}"
    convert(rich, source, to_frame="lv03", steps=["layers:keep=wells"])
    plain = source_file(tmp_path, [tree("POINT(1 2)", "Z")])
    convert(plain, tmp_path / "plain.fgb", from_height="ln02", to_height="lhn95")
    assert pyogrio.read_info(tmp_path / "plain.fgb")["crs"] == "EPSG:2056"
    for second in {first.replace("parquet", "shp"), "gpkg"}:
        target = tmp_path / f"lhn95.{second}"
        convert(source, target, to_height="lhn95")
        assert "LHN95" in pyogrio.read_info(target, 0)["crs"]
        (found,), (expected,) = (
            positions(read(each, 0)["geometry"][0]) for each in (target, tmp_path / "plain.fgb")
        )
        assert found == pytest.approx(expected, abs=1e-6)


def test_a_flag_overrules_the_label_with_a_warning(rich, tmp_path):
    report = convert(rich, tmp_path / "a.gpkg", from_height="lhn95", to_height="ellipsoidal")
    assert {"height-label-overruled", "not-carried"} <= {
        finding.code for finding in report.findings
    }
    assert pyogrio.read_info(tmp_path / "a.gpkg", "wells")["crs"] == "EPSG:2056"
