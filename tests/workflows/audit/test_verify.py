import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely

import triframe
from tests import xtf
from tests.fabric import write_fabric
from tests.layers import EAST, NORTH, write_layer, write_points
from tests.support import VILLAGE
from tests.transforms.topology.test_sides import ponds
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.topology import tiles
from triframe.workflows.audit.entry import Entry


def test_a_violation_keeps_the_result_from_being_published(cli, tmp_path):
    result = cli("convert", VILLAGE / "pipes.shp", tmp_path / "out.shp", "--verify")
    assert result.code == 1 and "2 of 'contact-broken'" in result.err
    assert not list(tmp_path.iterdir())
    result = cli(
        "convert", VILLAGE / "pipes.shp", tmp_path / "out.shp", "--verify", "--keep-contacts"
    )
    assert result.code == 0 and "GDAL confirms 2 of 2" in result.err
    assert "option-ignored" not in result.err and "no effect" not in result.err


def test_what_cannot_be_read_again_is_refused():
    with pytest.raises(triframe.TriframeError, match="check afterwards"):
        triframe.convert(VILLAGE / "pipes.shp", [], verify=True)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("village.gpkg", "out.shp"),
        ("plan.dxf", "out.gpkg"),
        ("cadastre.itf", "out.itf"),
        ("utilities.xtf", "out.xtf"),
    ],
)
def test_further_files_and_models_are_found(tmp_path, source, target):
    report = triframe.convert(VILLAGE / source, tmp_path / target, keep_contacts=True, verify=True)
    assert not report.details["verified"].startswith("0 ")


@pytest.mark.parametrize(
    "steps",
    [["merge"], ["split:field=kind"], ["merge", "split:field=kind,into=files"], ["clip"]],
    ids=" ".join,
)
def test_several_sources_and_regrouping_steps_are_followed(tmp_path, steps):
    boxes = [shapely.box(EAST + x, NORTH, EAST + x + 8, NORTH + 8) for x in (0, 10, 20)]
    sources = [
        write_layer(tmp_path / f"{name}.gpkg", boxes, {"kind": ["a", "b", name]}, name="houses")
        for name in ("x", "y")
    ]
    border = write_layer(tmp_path / "border.gpkg", [shapely.box(EAST, NORTH, EAST + 14, NORTH + 9)])
    steps = [f"clip:file={border}" if step == "clip" else step for step in steps]
    triframe.convert(sources, tmp_path / "out.gpkg", steps=steps, verify=True)
    audit = triframe.check(sources, tmp_path / "out.gpkg", steps=steps)
    assert audit.violations == 0 < audit.features
    assert triframe.check(sources[1], tmp_path / "out.gpkg", steps=steps).violations
    if steps[0].startswith("clip"):
        with pytest.raises(triframe.TriframeError, match="cannot follow"):
            triframe.convert(sources, tmp_path / "late.gpkg", steps=["frame", *steps], verify=True)


@pytest.mark.parametrize("options", [{}, {"densify": True}, {"precision": 3}], ids=str)
@pytest.mark.parametrize("clearance", [0, 3e-3])
def test_a_vertex_that_keeps_its_side_is_not_displaced(tmp_path, clearance, options):
    source = write_layer(tmp_path / "in.gpkg", ponds(clearance))
    triframe.convert(source, tmp_path / "out.gpkg", keep_contacts=True, **options)
    audit = triframe.check(source, tmp_path / "out.gpkg", precision=options.get("precision"))
    assert audit.finding_counts.keys() <= {"contact-kept", "area-changed"}


def test_baskets_in_both_frames_are_checked(tmp_path):
    def basket(east, north, name):
        return xtf.basket(xtf.item(f"<P>{xtf.coord(east, north)}</P>", tid=name), bid=name)

    text = xtf.transfer(basket(EAST, NORTH, "old"), basket(EAST + 2e6, NORTH + 1e6, "new"))
    source = xtf.saved(tmp_path, text)
    triframe.convert(source, tmp_path / "out.xtf")
    audit = triframe.check(source, tmp_path / "out.xtf")
    assert (audit.violations, audit.features) == (0, 2)
    triframe.convert(source, tmp_path / "offset.xtf", steps=["offset"])
    assert triframe.check(source, tmp_path / "offset.xtf").finding_counts["vertex-displaced"] == 1


@pytest.mark.parametrize("options", [{}, {"keep_contacts": True}, {"steps": ["offset"]}], ids=str)
def test_small_tiles_find_what_one_tile_finds(tmp_path, monkeypatch, options):
    source, target = write_fabric(tmp_path / "in.gpkg"), tmp_path / "out.gpkg"
    triframe.convert(source, target, **options)
    whole = triframe.check(source, target)
    monkeypatch.setattr(tiles, "TILE_VERTICES", 150)
    tiled = triframe.check(source, target)
    assert whole.findings and tiled.areas == whole.areas
    for name in ("finding_counts", "vertices", "contacts", "greatest_error", "cause"):
        assert getattr(tiled, name) == getattr(whole, name)


def test_a_geometry_that_appears_or_vanishes_is_found(tmp_path):
    point = shapely.Point(EAST, NORTH)
    source = write_layer(tmp_path / "in.gpkg", [None, point, None], {"n": [1, 2, 3]})
    moved = shapely.Point(EAST + 2e6, NORTH + 1e6)
    after = write_layer(
        tmp_path / "out.gpkg", [moved, None, None], {"n": [1, 2, 3]}, crs="EPSG:2056"
    )
    assert triframe.check(source, after).finding_counts == {"geometry-changed": 2}


def test_proj_notices_a_fault_that_conversion_and_audit_share(tmp_path, monkeypatch):
    true_move = Fineltra._move

    def faulty(self, points, **keywords):
        moved, triangles = true_move(self, points, **keywords)
        return moved + np.eye(1, moved.shape[1]) * 0.1, triangles

    monkeypatch.setattr(Fineltra, "_move", faulty)
    with pytest.raises(triframe.TriframeError, match=r"PROJ puts it 100\.0 mm away"):
        triframe.convert(VILLAGE / "buildings.shp", tmp_path / "out.shp", verify=True)


def test_gdal_notices_features_that_our_reader_drops(tmp_path, monkeypatch):
    source = write_points(tmp_path / "in.shp", {"n": [1, 2]})
    triframe.convert(source, tmp_path / "out.shp")
    counted = Entry._counted

    def faulty(self, reader, run):
        batches = [batch.take(np.arange(1)) for batch in reader.batches(run)]
        monkeypatch.setattr(reader, "batches", lambda run: iter(batches))
        return counted(self, reader, run)

    monkeypatch.setattr(Entry, "_counted", faulty)
    assert triframe.check(source, tmp_path / "out.shp").finding_counts == {"not-confirmed": 2}


def test_a_generated_column_may_follow_the_geometry(tmp_path):
    source = write_layer(tmp_path / "in.gpkg", ponds(0.5)[:2], name="ponds")
    with closing(sqlite3.connect(source)) as database:
        database.execute("ALTER TABLE ponds ADD COLUMN head TEXT AS (hex(substr(geom, 1, 16)))")
    assert "verified" in triframe.convert(source, tmp_path / "out.gpkg", verify=True).details
