"""Geodatabase to geodatabase: GDAL has to find everything as it was, but geometry and frame."""

import re
import shutil
import subprocess
import zipfile

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from tests.geodatabases import (
    add_class,
    add_item,
    add_relationship,
    edit_definition,
    items,
    remove_item,
    stored,
)
from tests.geometries import positions, tree
from tests.support import mutations, names_in, needs_program
from tests.vector_files import read
from triframe import check, info, transform
from triframe.pipeline import TriframeError, convert

PIPES = [
    shapely.MultiLineString([[(east, 190_000), (east + 30, 190_040)]]).wkb
    for east in (640_000, 640_100, 640_200)
]
ABROAD = shapely.MultiLineString([[(100_000, 200_000), (100_030, 200_040)]]).wkb
METADATA = (
    '<metadata><Esri><coordRef><projcsn Sync="TRUE">CH1903_LV03</projcsn></coordRef>'
    "<nativeExtBox><westBL>600000</westBL></nativeExtBox></Esri><idAbs>Mains</idAbs>"
    '<identCode code="21781"/></metadata>'
)


def network(folder, pipes=PIPES):
    path = folder / "net.gdb"
    described = {"GDAL:OGR:alternative_name": "Nennweite", "GDAL:OGR:default": "100"}
    schema = pa.schema(
        [
            pa.field("dn", pa.int32(), metadata=described),
            pa.field("note", pa.string(), metadata={"GDAL:OGR:width": "5"}),
            pa.field("edited", pa.timestamp("s")),
        ]
    )
    count = len(pipes)
    table = pa.table([range(count), ["Zü"] * count, [86_400] * count], schema=schema)
    options = {"FEATURE_DATASET": "Water", "CREATE_SHAPE_AREA_AND_LENGTH_FIELDS": "YES"}
    add_class(path, "pipes", pipes, table=table, DOCUMENTATION=METADATA, **options)
    files = pa.table({"pipe": pa.array([1], pa.int32()), "data": [b"\0\xff"]})
    pyogrio.write_arrow(files, path, layer="photos", driver="OpenFileGDB")
    add_relationship(path, "pipe_photos", "pipes", "photos", "pipe")
    return path


def codes(report):
    return {finding.code for finding in report.findings}


def found_in(path, box, layer="pipes"):
    ids = pyogrio.raw.read(path, layer=layer, bbox=box, return_fids=True, read_geometry=False)[1]
    return sorted(ids.tolist())


def test_only_geometry_and_frame_change(tmp_path):
    source, target = network(tmp_path), tmp_path / "new.gdb"
    report = convert(source, target)
    (finding,) = report.findings
    assert (finding.severity, finding.code) == ("info", "coordinates-rounded")
    assert "0.1 mm" in finding.message
    assert names_in(target) == names_in(source)
    assert read(target, "photos") == read(source, "photos")
    before, after = read(source, "pipes"), read(target, "pipes")
    old, new = (np.array(list(map(positions, each.pop("geometry")))) for each in (before, after))
    assert new.reshape(-1, 2) == pytest.approx(transform(old.reshape(-1, 2)), abs=5.1e-5, rel=0)
    lengths = np.hypot(*(new[:, 1] - new[:, 0]).T)
    assert after.pop("Shape_Length") == pytest.approx(lengths, abs=1e-7, rel=0)
    assert before.pop("Shape_Length") == pytest.approx([50] * 3, abs=1e-5) != lengths
    assert after == before

    def rest(row):
        return re.sub(r"(?s)<SpatialReference.*?</SpatialReference>", "", row["Definition"] or "")

    assert list(map(rest, items(target).values())) == list(map(rest, items(source).values()))
    described = pyogrio.read_info(target, layer="pipes")
    assert described["crs"] == "EPSG:2056"
    assert described["total_bounds"] == pytest.approx((*new[0, 0], *new[-1, 1]), abs=1e-6, rel=0)
    assert f"<westBL>{new[0, 0, 0]:.3f}"[:-1] in items(target)["pipes"]["Documentation"]
    everything = b"".join(file.read_bytes() for file in target.iterdir())
    for word in ("LV03", ">21781", '"21781'):
        assert word.encode() not in everything and word.encode("utf-16-le") not in everything
    assert not check(source, target).violations


def test_zipped_on_either_side(tmp_path):
    source = network(tmp_path)
    convert(source, tmp_path / "new.gdb.zip")
    with zipfile.ZipFile(tmp_path / "new.gdb.zip", "a") as archive:
        assert sorted(archive.namelist()) == [f"new.gdb/{name}" for name in names_in(source)]
        archive.writestr("readme.txt", "LV95")
    report = convert(tmp_path / "new.gdb.zip", tmp_path / "back.gdb", to_frame="lv03")
    assert any("readme.txt" in finding.message for finding in report.findings)
    assert "pipe_photos" in items(tmp_path / "back.gdb")
    assert names_in(tmp_path) == ["back.gdb", "net.gdb", "new.gdb.zip"]


def test_a_deep_spatial_index_finds_what_a_search_of_all_features_finds(tmp_path):
    places = np.random.default_rng(1).uniform((600_000, 200_000), (605_000, 205_000), (120_000, 2))
    wells = shapely.to_wkb(shapely.points(places))
    convert(add_class(tmp_path / "a.gdb", "wells", wells, "Point"), tmp_path / "b.gdb")
    moved = transform(places)
    assert (tmp_path / "b.gdb" / "a00000009.spx").read_bytes()[-16] == 3
    for west, south in ((2_599_990, 1_199_990), (2_602_500, 1_201_000), (2_604_900, 1_204_900)):
        inside = ((moved >= (west, south)) & (moved <= (west + 200, south + 200))).all(axis=1)
        box = (west, south, west + 200, south + 200)
        assert found_in(tmp_path / "b.gdb", box, "wells") == (np.flatnonzero(inside) + 1).tolist()


def test_rejected_features_keep_their_ids_in_a_geodatabase_of_their_own(tmp_path):
    source = network(tmp_path, [PIPES[0], ABROAD, PIPES[2]])
    report = convert(source, tmp_path / "new.gdb", outside="reject")
    assert {"rejected", "dangling-references"} < codes(report)
    assert read(tmp_path / "new.gdb", "pipes")["#"] == [1, 3]
    assert found_in(tmp_path / "new.gdb", (2_640_190, 1_190_000, 2_640_300, 1_190_100)) == [3]
    rejected = tmp_path / "new_rejected.gdb"
    assert stored(rejected, "pipes") == stored(source, "pipes")[1:2]
    assert pyogrio.read_info(rejected, layer="pipes")["crs"] == "EPSG:21781"
    assert found_in(rejected, (0, 0, 700_000, 300_000)) == [2]


@needs_program("ogrinfo")
def test_attribute_indexes_follow_dropped_rows_and_new_lengths(tmp_path):
    def ogrinfo(path, *arguments):
        done = subprocess.run(["ogrinfo", "-q", path, *arguments], capture_output=True, text=True)
        assert not done.stderr
        return done.stdout

    source, target = network(tmp_path, PIPES * 400), tmp_path / "new.gdb"
    for field in ("dn", "note", "Shape_Length"):
        ogrinfo(source, "-sql", f"CREATE INDEX by_{field[:2]} ON pipes({field})")
    convert(source, target, steps=["filter:field=dn,min=100"])
    assert len(list(target.glob("*.atx"))) == 3
    assert "MIN_dn (Integer) = 100" in ogrinfo(target, "-sql", "SELECT MIN(dn) FROM pipes")
    for test in ("dn >= 0", "note = 'Zü'", "Shape_Length > 49.99"):
        assert "= 1100" in ogrinfo(target, "-sql", f"SELECT COUNT(*) FROM pipes WHERE {test}")


def test_changed_values_stay_within_the_copy(tmp_path):
    source, target = network(tmp_path), tmp_path / "new.gdb"
    table = tmp_path / "table.csv"
    table.write_text("old,new\nZü,Zug\n", encoding="utf-8")
    assert "rebuilt" not in codes(convert(source, target, steps=[f"map:field=note,table={table}"]))
    assert read(target, "pipes")["note"] == ["Zug"] * 3
    table.write_text("old,new\nZü,Zürich\n", encoding="utf-8")
    with pytest.raises(TriframeError, match=r"feature 1.*note holds at most 5"):
        convert(source, tmp_path / "long.gdb", steps=[f"map:field=note,table={table}"])


def test_new_vertices_get_heights_and_measures(tmp_path):
    line = "LINESTRING ZM (600000 200000 500 0, 620000 210000 600 100)"
    source = add_class(
        tmp_path / "a.gdb", "a", [shapely.to_wkb(shapely.from_wkt(line), flavor="iso")],
        "Measured 3D LineString",
    )  # fmt: skip
    convert(source, tmp_path / "b.gdb", densify=True)
    (found,) = read(tmp_path / "b.gdb")["geometry"]
    east, _, heights, measures = np.array(positions(found)).T
    assert len(east) > 2
    assert measures == pytest.approx((east - east[0]) / 200, abs=0.01)
    assert heights == pytest.approx(500 + measures, abs=2e-4)
    assert not check(source, tmp_path / "b.gdb").violations


def test_a_coarse_grid_stays_with_a_warning_unless_precision_refines_it(tmp_path):
    source = add_class(tmp_path / "a.gdb", "a", PIPES, XYSCALE="100", XORIGIN="0", YORIGIN="0")
    (finding,) = convert(source, tmp_path / "b.gdb").findings
    assert finding.severity == "warning" and "rounded to 10 mm" in finding.message
    convert(source, tmp_path / "c.gdb", precision=4)
    exact = transform([(640_000, 190_000)])[0]
    for name, decimals in (("b.gdb", 2), ("c.gdb", 4)):
        first = positions(read(tmp_path / name)["geometry"][0])[0]
        assert first == pytest.approx(np.round(exact, decimals), abs=1e-7, rel=0)


def test_the_height_system_follows(tmp_path):
    well = shapely.to_wkb(shapely.Point(600_000, 200_000, 500), flavor="iso")
    source = add_class(tmp_path / "a.gdb", "a", [well], "Point Z", "EPSG:21781+5728")
    for name, options in (("LN02", {}), ("LHN95", {"to_height": "lhn95"})):
        target = tmp_path / f"{name}.gdb"
        assert codes(convert(source, target, **options)) == {"coordinates-rounded"}
        assert f"CH1903+ / LV95 + {name} height" in pyogrio.read_info(target)["crs"]
        height = positions(read(target)["geometry"][0])[0][2]
        assert (height == pytest.approx(500, abs=1e-6)) == (name == "LN02")


def test_a_class_without_a_frame_gets_one(tmp_path):
    with pytest.warns(UserWarning, match="crs"):
        source = add_class(tmp_path / "a.gdb", "a", [tree("POINT(1 2)")], "Point", None)
    convert(source, tmp_path / "b.gdb")
    assert pyogrio.read_info(tmp_path / "b.gdb")["crs"] == "EPSG:2056"


def lose_table(path):
    (path / "a00000009.gdbtable").unlink()


def compress(path):
    (path / "a00000009.gdbtable").rename(path / "a00000009.gdbtable.cdf")


def annotate(path):
    edit_definition(path, "pipes", "esriFTSimple", "esriFTAnnotation")


@pytest.mark.parametrize("suffix", ["gdb", "gpkg"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lose_table, "missing"), (compress, "compressed"), (annotate, "annotation")],
)
def test_a_class_that_cannot_be_converted_fails_unless_left_out(tmp_path, spoil, cause, suffix):
    source, target = network(tmp_path), tmp_path / f"new.{suffix}"
    add_class(source, "mains", [*PIPES, ABROAD])
    spoil(source)
    with pytest.raises(TriframeError, match=f"layer pipes: .*{cause}.*\n.*layers:drop=pipes"):
        convert(source, target, dry_run=True)
    assert [cause in finding.message for finding in info(source).findings] == [True]
    report = convert(source, target, steps=["layers:drop=pipes"], outside="reject")
    assert "source-warning" not in codes(report)
    for path in (target, tmp_path / f"new_rejected.{suffix}"):
        assert sorted(pyogrio.list_layers(path)[:, 0]) == ["mains", "photos"]
    if suffix == "gdb":
        assert not {"pipes", "pipe_photos"} & items(target).keys()
        assert not list(target.glob("a00000009.*"))


def test_a_network_that_is_left_out_leaves_simple_features(tmp_path):
    source, target = network(tmp_path), tmp_path / "new.gdb"
    add_item(source, "Geometric Network", "net", "<DEGeometricNetwork/>", ["pipes"])
    membership = "<ControllerMembership a='1'><NetworkName>net</NetworkName></ControllerMembership>"
    edit_definition(
        source, "pipes", "Simple</FeatureType>", f"SimpleEdge</FeatureType>{membership}"
    )
    with pytest.raises(TriframeError, match="net: it is a geometric network"):
        convert(source, target)
    convert(source, target, steps=["layers:drop=net"])
    definition = items(target)["pipes"]["Definition"]
    assert "esriFTSimple<" in definition and "ControllerMembership" not in definition


def test_a_topology_moves_with_its_members_or_goes_with_one(tmp_path):
    source, errors = network(tmp_path), "T_1_LineErrors"
    add_class(source, errors, PIPES[:1])
    remove_item(source, errors)
    add_item(source, "Topology", "rules", "<a><TopologyID>1</TopologyID></a>", ["pipes"])
    convert(source, tmp_path / "whole.gdb")
    assert "rules" in items(tmp_path / "whole.gdb")
    moved = read(tmp_path / "whole.gdb", errors)["geometry"]
    assert moved == read(tmp_path / "whole.gdb", "pipes")["geometry"][:1]
    for name, steps in (("part.gdb", ["layers:drop=pipes"]), ("all.gpkg", [])):
        report = convert(source, tmp_path / name, steps=steps)
        assert any("topology rules" in finding.message for finding in report.findings)
        assert errors not in pyogrio.list_layers(tmp_path / name)[:, 0]


@pytest.mark.parametrize("number", [1, 4, 9])
def test_damage_gives_a_result_or_an_error(tmp_path, number):
    source = network(tmp_path)
    for part in source.glob(f"a0000000{number}.gdbtabl?"):
        whole = part.read_bytes()
        for data in mutations(whole, 15):
            part.write_bytes(data)
            try:
                convert(source, tmp_path / "new.gdb", overwrite=True)
            except TriframeError as error:
                assert "net.gdb" in str(error) or "new.gdb" in str(error)
        part.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(TriframeError, match="damaged"):
            convert(source, tmp_path / "new.gdb", overwrite=True)
        part.write_bytes(whole)


@pytest.mark.parametrize("name", ["GebZueriberg", "QaIsCoveredByOther_Lines", "testopenfilegdb"])
def test_rows_that_arcgis_wrote_return_byte_for_byte(tmp_path, corpus, name):
    shutil.unpack_archive(corpus / "filegdb" / f"{name}.gdb.zip", tmp_path)
    source = tmp_path / f"{name}.gdb"
    names = [each for each in pyogrio.list_layers(source)[:, 0] if each != "big_layer"]
    for step, (old, new) in (
        (1, (source, "there.gdb")),
        (-1, (tmp_path / "there.gdb", "back.gdb")),
    ):
        steps = [{"step": "layers", "keep": names}, f"helmert:east={step},north={2 * step}"]
        convert(old, tmp_path / new, steps=steps)
    for layer in names:
        for old, new in zip(
            stored(source, layer), stored(tmp_path / "back.gdb", layer), strict=True
        ):
            for key in [key for key in old if key.lower() in ("shape_length", "shape_area")]:
                assert new.pop(key) == pytest.approx(old.pop(key), rel=1e-9)
            assert new == old


def test_a_real_terrain_is_left_out_with_its_tables(tmp_path, corpus):
    source, target = corpus / "filegdb" / "gdb2.gdb.zip", tmp_path / "new.gdb"
    convert(source, target, to_frame="lv03", steps=["layers:drop=fd2_Terrain"])
    assert sorted(pyogrio.list_layers(target)[:, 0]) == ["masspoints", "vectordataset1"]
    definitions = "".join(row["Definition"] or "" for row in items(target).values())
    assert "10m_Strasse" in definitions and "Bruecke" in definitions
    assert not re.search("Terrain|LV95|>2056", definitions)


def test_real_annotation_is_left_out_with_its_relationships(tmp_path, corpus):
    source, target = corpus / "filegdb" / "procompatibilitytest.gdb.zip", tmp_path / "new.gdb"
    convert(source, target, to_frame="lv03", outside="shift", steps=["layers:drop=*Anno*"])
    assert sorted(pyogrio.list_layers(target)[:, 0]) == ["Lines", "Lines_Upgraded"]
    assert not re.search("Anno_21|LV95", str(items(target)))


def test_rows_read_one_by_one_give_the_same_copy(tmp_path, monkeypatch):
    source = network(tmp_path)
    convert(source, tmp_path / "at_once.gdb")
    monkeypatch.setattr("triframe.readers.filegdb.table._BATCH_BYTES", 1)
    convert(source, tmp_path / "one_by_one.gdb")
    copies = [read(tmp_path / name, "pipes") for name in ("at_once.gdb", "one_by_one.gdb")]
    assert copies[0] == copies[1] and copies[0]["dn"] == [0, 1, 2]
