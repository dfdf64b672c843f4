import json
import shutil
import struct
import subprocess
import sys
import zipfile

import fiona
import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests.shapefiles import ABROAD, NULL, RING, load, record, save, table
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError, OutputError
from triframe.readers.shapefile import stream
from triframe.transforms.mesh.fineltra import Fineltra

TWO_RINGS = np.concatenate([RING, RING + 30])
LONG = np.array([(620_000.0, 130_000), (650_000, 140_000), (640_000, 110_000), (640_001, 110_000)])


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.shp"


def vertices(path):
    return shapely.get_coordinates(shapely.from_wkb(pyogrio.raw.read(path, columns=[])[2]))


@pytest.mark.parametrize(
    ("kind", "measures"),
    [(kind, True) for kind in (1, 3, 5, 8, 11, 13, 15, 18, 21, 23, 25, 28, 31)]
    + [(kind, False) for kind in (11, 13, 18, 31)],
)
def test_only_coordinates_and_boxes_change(tmp_path, target, kind, measures):
    def records(points):
        shapes = ((points, (0, 5)), (points[5:], (0,)))
        first, last = (record(kind, *shape, measures=measures) for shape in shapes)
        return [first, NULL, last]

    moved = Fineltra().forward(TWO_RINGS)
    assert moved == pytest.approx(proj_move(TWO_RINGS), abs=1e-6)
    convert(save(tmp_path / "a.shp", records(TWO_RINGS)), target)
    expected = save(tmp_path / "expected.shp", records(moved))
    present = moved[[0, 5]] if kind in (1, 11, 21) else moved
    box = struct.pack("<4d", *present.min(axis=0), *present.max(axis=0))
    for suffix in (".shp", ".shx"):
        data = expected.with_suffix(suffix).read_bytes()
        assert target.with_suffix(suffix).read_bytes() == data[:36] + box + data[68:]
    assert target.with_suffix(".dbf").read_bytes() == (tmp_path / "a.dbf").read_bytes()


def test_sidecars(tmp_path, target):
    source = save(tmp_path / "a.shp", [record(5)])
    for suffix in (".cpg", ".qml", ".qix", ".sbn", ".sbx", ".qpj", ".shp.xml"):
        (tmp_path / f"a{suffix}").write_text("850")
    assert "stale-metadata" in convert(source, target).finding_counts
    expected = ["b.cpg", "b.dbf", "b.prj", "b.qml", "b.shp", "b.shp.xml", "b.shx"]
    assert names_in(target.parent) == expected
    assert target.with_suffix(".cpg").read_text() == "850"
    with fiona.open(target) as features:
        assert features.crs.to_epsg() == 2056
        assert features[0].properties["NAME"] == "Zürich 0"


def test_the_label_of_the_heights_stays(tmp_path, target):
    heights = ',VERTCS["LN_1902",VDATUM["Landesnivellement_1902"],UNIT["Meter",1.0]]'
    (tmp_path / "a.prj").write_text((VILLAGE / "parcels.prj").read_text() + heights)
    convert(save(tmp_path / "a.shp", [record(15)]), target)
    text = target.with_suffix(".prj").read_text()
    assert text.startswith('PROJCS["CH1903+_LV95"')
    assert text.endswith(heights)


def test_converted_heights_get_their_ranges(tmp_path, target):
    source = save(tmp_path / "a.shp", [record(15)])
    convert(source, target, steps="helmert:east=2000000,north=1000000,height=10")
    assert struct.unpack_from("<4d", target.read_bytes(), 68) == (410, 414, 10, 14)
    assert struct.unpack_from("<7d", load(target)[0], 128) == (410, 414, 410, 411, 412, 413, 414)


def test_overwriting_ends_a_stale_index_but_spares_a_style(tmp_path, target):
    source = save(tmp_path / "a.shp", [record(5)])
    save(target, [])
    for suffix in (".qix", ".cpg", ".qml"):
        target.with_suffix(suffix).write_text("old")
    with pytest.raises(OutputError, match="exists already"):
        convert(source, target)
    convert(source, target, overwrite=True)
    assert names_in(target.parent) == ["b.dbf", "b.prj", "b.qml", "b.shp", "b.shx"]
    with pytest.raises(FrameError, match="already in LV95"):
        convert(target, tmp_path / "c.shp")


def test_upper_case_names_with_blanks_and_umlauts(tmp_path):
    save(tmp_path / "a.shp", [record(5)])
    for suffix in (".SHP", ".SHX", ".Dbf"):
        (tmp_path / f"a{suffix.lower()}").rename(tmp_path / f"BÄUME 1{suffix}")
    convert(tmp_path / "BÄUME 1.SHP", tmp_path / "Süd 2" / "B.SHP")
    assert names_in(tmp_path / "Süd 2") == ["B.DBF", "B.PRJ", "B.SHP", "B.SHX"]


def test_batches_and_threads_do_not_matter(tmp_path, target, monkeypatch):
    convert(VILLAGE / "parcels.shp", tmp_path / "b.shp", jobs=1)
    monkeypatch.setattr(stream, "BATCH_BYTES", 300)
    monkeypatch.setattr(stream, "BATCH_RECORDS", 5)
    convert(VILLAGE / "parcels.shp", target, jobs=2)
    for path in target.parent.iterdir():
        assert path.read_bytes() == (tmp_path / path.name).read_bytes()


def test_rejects_keep_their_rows_and_their_frame(tmp_path, target):
    source = save(tmp_path / "a.shp", [record(5), record(5, ABROAD), record(5)])
    with pytest.raises(FrameError, match="feature 1"):
        convert(source, target)
    assert convert(source, target, outside="reject").rejected == 1
    (rejects,) = (path for path in target.parent.glob("*.shp") if path != target)
    assert load(rejects) == [record(5, ABROAD)]
    for path, names in ((target, ["Zürich 0", "Zürich 2"]), (rejects, ["Zürich 1"])):
        with fiona.open(path) as features:
            assert [feature.properties["NAME"] for feature in features] == names


def test_new_vertices_get_heights_and_measures(tmp_path, target):
    source = save(tmp_path / "a.shp", [NULL, record(13, LONG, (0, 2))])
    count = 4 + convert(source, target, densify=True).inserted_vertices
    data = load(target)[1]
    parts, points, _, second = struct.unpack_from("<4i", data, 36)
    heights, measures = np.frombuffer(data[52 + 16 * count :]).reshape(2, -1)[:, 2:]
    assert (parts, points, second) == (2, count, count - 2)
    assert count > 10
    assert heights[[0, -3, -2, -1]].tolist() == [400, 401, 402, 403]
    assert (np.diff(heights) > 0).all()
    assert measures == pytest.approx(heights - 390)


def test_a_multipatch_takes_no_new_vertices(tmp_path, target):
    with pytest.raises(OutputError, match="MultiPatch"):
        convert(save(tmp_path / "a.shp", [record(31)]), target, densify=True)


@pytest.mark.parametrize("records", [[], [NULL, NULL]], ids=["empty", "null shapes"])
def test_nothing_to_move(tmp_path, target, records):
    convert(save(tmp_path / "a.shp", records), target)
    assert load(target) == records
    assert target.with_suffix(".dbf").read_bytes() == table(
        ["Zürich 0", "Zürich 1"][: len(records)]
    )


def test_an_archive_keeps_its_folders_and_other_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (*VILLAGE.glob("parcels.*"), *VILLAGE.glob("pipes.*"), VILLAGE / "points.csv"):
            archive.write(path, f"Süd/{path.name}")
        names = archive.namelist()
        archive.writestr("Süd/pipes.qix", "stale")
    report = convert(tmp_path / "a.zip", tmp_path / "out" / "b.zip")
    assert report.features == 12 + 3 + 20 and len(report.layers) == 3
    assert names_in(tmp_path / "out") == ["b.zip"]
    with zipfile.ZipFile(tmp_path / "out" / "b.zip") as archive:
        assert sorted(archive.namelist()) == sorted(names)
        archive.extractall(tmp_path)
    exact = proj_move(vertices(VILLAGE / "pipes.shp"))
    assert vertices(tmp_path / "Süd" / "pipes.shp") == pytest.approx(exact, abs=1e-6)
    convert(VILLAGE / "points.csv", tmp_path / "alone.csv")
    assert (tmp_path / "Süd" / "points.csv").read_bytes() == (tmp_path / "alone.csv").read_bytes()
    with pytest.raises(OutputError, match="holds 2 Shapefiles"):
        convert(tmp_path / "a.zip", tmp_path / "b.shp")


def test_into_an_archive_and_out_again(tmp_path, target):
    convert(VILLAGE / "pipes.shp", tmp_path / "pipes.zip")
    convert(tmp_path / "pipes.zip", target, to_frame="lv03")
    assert vertices(target) == pytest.approx(vertices(VILLAGE / "pipes.shp"), abs=1e-6)


def test_no_heavy_library_is_loaded(target):
    script = (
        "import sys; from triframe.pipeline import convert; convert(*sys.argv[1:]); "
        "print(*{'pyarrow', 'pyogrio', 'fiona', 'rasterio', 'pyproj', 'shapely'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", script, VILLAGE / "parcels.shp", target]
    assert subprocess.run(command, capture_output=True, check=True).stdout.split() == []


def test_a_real_pair(corpus, target):
    convert(corpus / "shp/pairs/test_lv03.shp", target)
    assert vertices(target) == pytest.approx(
        vertices(corpus / "shp/pairs/test_lv95_swisstopo.shp"), abs=1e-5
    )


def test_every_real_shapefile(corpus, tmp_path):
    sources = sorted(corpus.glob("shp/lv03/**/*.shp"))
    assert sources
    for index, source in enumerate(sources):
        target = tmp_path / f"{index}.shp"
        convert(source, target, outside="shift")
        with fiona.open(source, ignore_geometry=True) as old, fiona.open(target) as new:
            assert new.crs.to_epsg() == 2056
            assert [dict(f.properties) for f in new] == [dict(f.properties) for f in old], source
        before, after = vertices(source), vertices(target)
        before, after = (each[:: len(each) // 500 + 1] for each in (before, after))
        exact = proj_move(before)
        exact = np.where(np.isfinite(exact), exact, before + np.array([2e6, 1e6]))
        assert np.abs(after - exact).max() < 1e-5, source


def test_polygons_are_not_mirrored_into_holes(target):
    with pytest.raises(OutputError, match="mirrors"):
        convert(VILLAGE / "parcels.shp", target, steps=["affine:a=0,b=1,c=1,d=0"])
    assert convert(VILLAGE / "pipes.shp", target, steps=["affine:a=0,b=1,c=1,d=0"]).features == 3


@pytest.mark.parametrize("drops", [False, True])
@pytest.mark.parametrize("zipped", [False, True])
def test_attribute_indexes_stay_only_while_all_rows_do(tmp_path, target, drops, zipped):
    indexes = {".ain", ".aih", ".atx", ".idm", ".ind", ".ixs", ".mxs", ".name.atx"}
    source = save(tmp_path / "in" / "b.shp", [record(5, ABROAD if drops else RING), record(5)])
    for suffix in indexes:
        source.with_name(f"b{suffix.upper()}").write_text("row numbers")
    if zipped:
        source = shutil.make_archive(tmp_path / "b", "zip", source.parent)
        target = target.with_suffix(".zip")
    convert(source, target, outside="reject")
    if zipped:
        with zipfile.ZipFile(target) as archive:
            names = archive.namelist()
    else:
        names = names_in(target.parent)
    assert {name[1:].lower() for name in names} & indexes == (set() if drops else indexes)


@pytest.mark.parametrize("source", ["parcels.shp", "points.csv"])
def test_both_writers_replace_the_same_parts(target, source):
    save(target, [])
    others = ["b.v2.shp", "b.v2.atx", "b.v2.NAME.atx"]
    for name in ("b.qml", "b.NAME.atx", "b.idm", *others):
        target.with_name(name).write_text("old")
    convert(VILLAGE / source, target, overwrite=True)
    old = {path.name for path in target.parent.iterdir() if path.read_bytes() == b"old"}
    assert old == {"b.qml", *others}


def test_overwriting_ends_the_further_layers_of_an_earlier_output(tmp_path, target):
    mixed = tmp_path / "mixed.geojson"
    shapes = (shapely.Point(RING[0]), shapely.Polygon(RING))
    features = [
        {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
        for shape in shapes
    ]
    mixed.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    convert(mixed, target, from_frame="lv03")
    assert len(list(target.parent.glob("*.shp"))) == 2
    convert(save(tmp_path / "a.shp", [record(5)]), target, overwrite=True)
    assert names_in(target.parent) == ["b.dbf", "b.prj", "b.shp", "b.shx"]
