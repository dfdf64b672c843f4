import struct
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp, Resampling

from tests.rasters import NORTH, WEST, load, noise, save
from tests.support import names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Bands, Cells, Grid, Raster
from triframe.pipeline.options import Options
from triframe.pipeline.stages import RasterReader

PALETTE = {value: (value, 255 - value, 7, 255) for value in range(256)}


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.tif"


def told(path, *names):
    with rasterio.open(path) as dataset:
        values = [getattr(dataset, name) for name in names]
        return [value(1) if callable(value) else value for value in values]


def structure(path):
    with rasterio.open(path) as dataset:
        return dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, ns="IMAGE_STRUCTURE")


@pytest.mark.parametrize("options", [{}, {"cog": True}, {"raster_method": "affine"}], ids=str)
def test_band_metadata_and_tags_carry_over(tmp_path, target, options):
    def describe(new):
        new.colorinterp = [ColorInterp.blue, ColorInterp.green, ColorInterp.red]
        new.scales, new.offsets, new.units = (0.1, 2, 1), (5, 0, -1), ("m", "°C", "")
        new.descriptions = ("Höhe", "<b> & c", "")
        new.update_tags(TIFFTAG_COPYRIGHT="Gemeinde", Flug="Mai = 5")
        new.update_tags(2, ns="Kamera", Filter="grün")
        new.update_tags(1, Quelle="Laser", STATISTICS_MEAN="60")

    source = save(tmp_path / "a.tif", noise(count=3, dtype="i2"), nodata=-1, then=describe)
    report = convert(source, target, **options)
    names = ("colorinterp", "scales", "offsets", "units", "descriptions", "nodata", "dtypes")
    assert told(target, *names) == told(source, *names)
    with rasterio.open(source) as old, rasterio.open(target) as new:
        assert old.tags().items() <= new.tags().items()
        assert ("tags-dropped" in report.finding_counts) == ("cog" in options)
        assert new.tags(2, ns="Kamera") == ({} if "cog" in options else {"Filter": "grün"})
        assert new.tags(1)["Quelle"] == "Laser"
        assert ("STATISTICS_MEAN" in new.tags(1)) == ("raster_method" in options)


def test_a_palette_stays_and_gets_nearest(tmp_path, target, cli):
    values = np.where(noise() > 60, 10, 90).astype("u1")
    source = save(tmp_path / "a.tif", values, then=lambda new: new.write_colormap(1, PALETTE))
    assert "nearest" in cli("convert", source, target).err
    assert told(target, "colormap") == [PALETTE]
    assert set(load(target)[0].compressed()) == {10, 90}
    report = convert(source, target, resampling="bilinear", overwrite=True)
    assert "mixed-codes" in report.finding_counts


@pytest.mark.parametrize("photometric", ["miniswhite", "minisblack"])
def test_a_one_bit_scan_stays_one(tmp_path, target, photometric):
    values = (noise() > 100).astype("u1")
    source = save(
        tmp_path / "a.tif", values, nbits=1, compress="ccittfax4", photometric=photometric
    )
    assert convert(source, target).details["resampling"] == "nearest"
    assert structure(target) == structure(source)
    assert told(target, "colormap") == told(source, "colormap")
    assert load(target)[0].sum() == values.sum()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compress": "lzw", "predictor": 2, "blockysize": 8},
        {"compress": "deflate", "tiled": True, "blockxsize": 32, "blockysize": 16},
        {"compress": "zstd", "interleave": "band", "blockysize": 8},
        {"compress": "webp", "webp_lossless": True, "blockysize": 16},
        {"nbits": 7, "bigtiff": "yes"},
    ],
    ids=str,
)
def test_compression_and_layout_carry_over(tmp_path, target, options):
    source = save(tmp_path / "a.tif", noise(count=3), **options)
    assert not convert(source, target).findings
    assert structure(target) == structure(source)
    assert target.read_bytes()[:4] == source.read_bytes()[:4]
    if "blockysize" in options:
        assert told(target, "block_shapes")[0][0][0] == options["blockysize"]


def test_jpeg_is_a_finding_and_does_not_darken_the_border(tmp_path, target):
    values = np.full((3, 64, 64), 240, "u1")
    source = save(tmp_path / "a.tif", values, compress="jpeg", photometric="ycbcr", jpeg_quality=60)
    assert "lossy-compression" in convert(source, target).finding_counts
    assert structure(target) == structure(source)
    assert load(target)[0].min() >= 238
    assert not convert(source, target, creation_options="compress=lzw", overwrite=True).findings


@pytest.mark.parametrize("external", [False, True])
def test_overviews_are_made_anew(tmp_path, target, external):
    source = save(tmp_path / "a.tif", np.full((64, 64), 90, "u1"))
    with rasterio.Env(TIFF_USE_OVR=external), rasterio.open(source, "r+") as dataset:
        dataset.build_overviews([2, 4], Resampling.average)
    convert(source, target)
    assert told(target, "overviews") == [[2, 4]]
    with rasterio.open(target, overview_level=1) as dataset:
        assert set(dataset.read(masked=True).compressed()) == {90}
    assert names_in(target.parent) == ["b.tif"]


def test_cog(tmp_path, target):
    source = save(tmp_path / "a.tif", noise(600, 40), compress="deflate", predictor=2)
    convert(source, tmp_path / "plain.tif")
    convert(source, target, cog=True)
    assert structure(target).items() >= {("LAYOUT", "COG"), ("PREDICTOR", "2")}
    assert load(target)[0].tolist() == load(tmp_path / "plain.tif")[0].tolist()
    assert names_in(target.parent) == ["b.tif"]
    convert(target, tmp_path / "back.tif", to_frame="lv03")
    assert structure(tmp_path / "back.tif")["LAYOUT"] == "COG"


def test_creation_options_reach_gdal(tmp_path, target, cli):
    options = ["--co", "compress=zstd", "--co", "TILED=YES", "--co", "BIGTIFF=YES"]
    assert cli("convert", save(tmp_path / "a.tif", noise()), target, *options).code == 0
    assert structure(target)["COMPRESSION"] == "ZSTD"
    assert told(target, "block_shapes") == [[(256, 256)]]
    assert target.read_bytes()[:3] == b"II+"


@pytest.mark.parametrize("option", ["COMPRESS=SQUEEZE", "COMPRES=LZW", "TILED", "WIDTH=5"])
def test_a_wrong_creation_option_is_refused(tmp_path, target, option):
    with pytest.raises(UsageError):
        convert(save(tmp_path / "a.tif", noise()), target, creation_options=option)
    assert names_in(target.parent) == []


def test_the_label_of_the_heights_stays(tmp_path, target):
    convert(save(tmp_path / "a.tif", noise(), crs="EPSG:21781+5728"), target)
    with rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
        wkt = told(target, "crs")[0].to_wkt()
    assert '"2056"' in wkt
    assert "LN02" in wkt


def test_an_auxiliary_file_loses_only_what_is_stale(tmp_path, target):
    source = save(tmp_path / "a.tif", noise(), crs=None)
    (tmp_path / "a.tif.aux.xml").write_text(
        '<PAMDataset><SRS>EPSG:21781</SRS><PAMRasterBand band="1">'
        "<CategoryNames><Category>Wald</Category></CategoryNames><Histograms/>"
        '<Metadata><MDI key="STATISTICS_MEAN">3</MDI></Metadata></PAMRasterBand></PAMDataset>'
    )
    assert convert(source, target).details["resampling"] == "nearest"
    assert (target.parent / "b.tif.aux.xml").read_text() == (
        '<PAMDataset><PAMRasterBand band="1">'
        "<CategoryNames><Category>Wald</Category></CategoryNames></PAMRasterBand></PAMDataset>"
    )


def test_overwriting_ends_the_old_sidecars(tmp_path, target):
    save(target, noise())
    for name in ("b.tif.aux.xml", "b.tfw", "b.tif.ovr"):
        (target.parent / name).write_text("old")
    convert(save(tmp_path / "a.tif", noise()), target, overwrite=True)
    assert names_in(target.parent) == ["b.tif"]


def test_a_raster_has_no_features(tmp_path):
    with pytest.raises(UsageError, match=r"cannot be written as '.gpkg'\nEnd .* \.tif"):
        convert(save(tmp_path / "a.tif", noise()), tmp_path / "b.gpkg")


def test_what_gdal_does_not_know_is_named(tmp_path, target):
    source = save(
        tmp_path / "a.tif", noise(), then=lambda new: new.update_tags(TIFFTAG_COPYRIGHT="x")
    )
    copyright_tag, private_tag = (struct.pack("<HH", tag, 2) for tag in (33432, 33500))
    source.write_bytes(source.read_bytes().replace(copyright_tag, private_tag))
    (tmp_path / "a.tif.xml").write_text("<metadata/>", encoding="ascii")
    messages = " ".join(finding.message for finding in convert(source, target).findings)
    assert "TIFF tag 33500" in messages
    assert "a.tif.xml" in messages


def test_a_raster_of_no_file_is_written(tmp_path, target):
    class Plain(Raster):
        grid = Grid(50, 40, (WEST, NORTH), (2, 0), (0, -2))
        bands = Bands(count=1, dtype=np.dtype("u1"))

        def read(self, window):
            return Cells(noise()[:, *window.slices].copy())

    class PlainReader(RasterReader):
        format = "plain"

        def layers(self):
            return [Layer(name="plain", sample=Plain.grid.lattice(3))]

        def inventory(self, run):
            return []

        def raster(self, run):
            return Plain()

    convert(PlainReader(Path(), Options()), target)
    convert(save(tmp_path / "a.tif", noise(), cell=2), tmp_path / "expected.tif")
    assert load(target)[0].tolist() == load(tmp_path / "expected.tif")[0].tolist()
