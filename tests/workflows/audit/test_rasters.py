from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.warp import Resampling, reproject

import triframe
from tests.rasters import load, noise, save
from tests.support import VILLAGE


def errors(audit):
    return {finding.code for finding in audit.findings if finding.severity == "error"}


@pytest.fixture
def pair(tmp_path):
    source = save(tmp_path / "in.tif", noise(count=3), cell=0.25)
    triframe.convert(source, tmp_path / "out.tif")
    return source, tmp_path / "out.tif"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("out.tif", {"resampling": "cubic"}),
        ("out.tif", {"resampling": "nearest", "resolution": 1.0}),
        ("out.tif", {"raster_method": "affine"}),
        ("out.tif", {"to_frame": "wgs84"}),
        ("out.tif", {"creation_options": ["COMPRESS=JPEG"]}),
        ("out.png", {}),
    ],
    ids=str,
)
def test_our_rasters_pass_without_being_told_how(tmp_path, name, options):
    triframe.convert(VILLAGE / "ortho.tif", tmp_path / name, verify=True, **options)
    audit = triframe.check(VILLAGE / "ortho.tif", tmp_path / name)
    assert audit.violations == 0 < audit.cells


def test_one_changed_cell_is_found(pair):
    with rasterio.open(pair[1], "r+") as dataset:
        dataset.write(np.full((1, 1), 250, np.uint8), 2, window=((20, 21), (25, 26)))
    (finding,) = triframe.check(*pair).findings
    assert (finding.code, finding.message[-3:]) == ("cells-changed", ": 1")


@pytest.mark.parametrize("lossy", [{}, {"creation_options": ["COMPRESS=JPEG"]}], ids=str)
def test_a_raster_that_is_off_by_a_metre_fails(tmp_path, lossy):
    triframe.convert(VILLAGE / "ortho.tif", tmp_path / "out.tif", **lossy)
    with rasterio.open(tmp_path / "out.tif", "r+") as dataset:
        dataset.transform = rasterio.Affine.translation(1, 0) * dataset.transform
    assert "cells-changed" in errors(triframe.check(VILLAGE / "ortho.tif", tmp_path / "out.tif"))


def test_the_plain_offset_is_named(pair, tmp_path):
    triframe.convert(pair[0], tmp_path / "offset.tif", steps=["offset"])
    audit = triframe.check(pair[0], tmp_path / "offset.tif")
    assert (audit.cause, errors(audit)) == ("offset", {"cause", "raster-displaced"})


def test_a_cropped_raster_a_lost_band_and_a_wrong_label_fail(pair, tmp_path):
    values, transform = load(pair[1])
    whole = values.filled(0)
    cut = save(tmp_path / "cut.tif", whole[:, :20], transform, crs="EPSG:2056", nodata=0)
    assert errors(triframe.check(pair[0], cut)) == {"cells-missing"}
    grey = save(tmp_path / "grey.tif", whole[0], transform, crs="EPSG:21781")
    assert errors(triframe.check(pair[0], grey)) == {"bands-changed", "wrong-label"}


def test_gdals_warper_passes_on_the_same_way(pair, tmp_path):
    values, transform = load(pair[0])
    placed = rasterio.Affine.translation(2e6, 1e6) * transform
    target = placed * rasterio.Affine.translation(0.3, 0.4)
    warped = np.zeros_like(values.data)
    frames = {"src_crs": "EPSG:2056", "dst_crs": "EPSG:2056", "resampling": Resampling.bilinear}
    reproject(values.data, warped, src_transform=placed, dst_transform=target, **frames)
    after = save(tmp_path / "gdal.tif", warped, target, crs="EPSG:2056", nodata=0)
    assert triframe.check(pair[0], after, steps=["offset"]).violations == 0


@pytest.mark.parametrize("options", [{}, {"tile_size": 100.0}, {"format": "asc"}], ids=str)
def test_the_tiles_of_a_mosaic_pass(tmp_path, options):
    triframe.convert(VILLAGE / "terrain", tmp_path / "out", jobs=1, **options)
    audit = triframe.check(VILLAGE / "terrain", tmp_path / "out", **options)
    assert audit.findings == []
    assert len(audit.data_sets) > 1 and all(part.cells for part in audit.data_sets)


def test_a_raster_that_was_cut_into_tiles_needs_them_all(tmp_path):
    pair = VILLAGE / "ortho.tif", tmp_path / "cut.tif"
    report = triframe.convert(*pair, tile_size=100, verify=True)
    Path(sorted(report.outputs)[3]).unlink()
    assert errors(triframe.check(*pair, tile_size=100)) == {"cells-changed"}
