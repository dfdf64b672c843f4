import json

import numpy as np
import pytest
import rasterio

from tests.rasters import load, noise, save, save_image
from tests.support import mutations, names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.mark.parametrize(
    ("source", "target", "count", "dtype"),
    [
        ("png", "png", 3, "u1"),
        ("png", "png", 1, "u2"),
        ("png", "png", 4, "u1"),
        ("png", "tif", 4, "u1"),
        ("bmp", "png", 3, "u1"),
    ],
)
def test_it_converts_like_the_same_geotiff(tmp_path, source, target, count, dtype):
    values = noise(count=count, dtype=dtype)
    convert(save(tmp_path / "same.tif", values, cell=2), tmp_path / "expected.tif")
    path = tmp_path / "out" / f"b.{target}"
    report = convert(save_image(tmp_path / f"a.{source}", values), path)
    (found, place), (expected, expected_place) = load(path), load(tmp_path / "expected.tif")
    assert (place, found.tolist()) == (expected_place, expected.tolist())
    with rasterio.open(path) as dataset:
        assert dataset.crs.to_epsg() == 2056
    assert not report.findings
    assert not [name for name in names_in(path.parent) if "plain" in name]


def test_a_jpeg_is_compressed_again_or_only_placed(tmp_path):
    source = save_image(tmp_path / "a.jpg", np.full((3, 40, 50), 240, "u1"))
    assert "lossy-compression" in convert(source, tmp_path / "b.jpg").finding_counts
    assert load(tmp_path / "b.jpg")[0].data.min() >= 238
    assert not convert(source, tmp_path / "c.jpg", raster_method="shift").findings
    assert (tmp_path / "c.jpg").read_bytes() == source.read_bytes()
    assert load(tmp_path / "c.jpg")[1].c == pytest.approx(2_635_899.6, abs=0.1)


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_the_opacity_of_a_palette_is_kept_or_named(tmp_path, ending):
    palette = {0: (255, 0, 0, 100), 1: (0, 0, 255, 200), 2: (9, 9, 9, 255)}
    source = save_image(tmp_path / "a.png", noise() % 3, palette)
    report = convert(source, tmp_path / f"b.{ending}")
    with rasterio.open(tmp_path / f"b.{ending}") as dataset:
        assert (dataset.colormap(1) == palette) == (ending == "png")
    assert ("not-carried" in report.finding_counts) == (ending == "tif")


def test_a_bmp_stays_one(tmp_path):
    convert(
        save_image(tmp_path / "a.bmp", noise(count=3)), tmp_path / "b.bmp", resampling="nearest"
    )
    values, place = load(tmp_path / "b.bmp")
    assert (values.sum(), place.c) == (noise(count=3).sum(), 2_635_898)


def test_a_gif_keeps_its_palette(tmp_path):
    palette = {0: (255, 255, 255, 255), 1: (200, 0, 0, 255)}
    convert(save_image(tmp_path / "a.gif", noise() % 2, palette), tmp_path / "b.gif")
    with rasterio.open(tmp_path / "b.gif") as dataset:
        assert (dataset.colormap(1), dataset.read().sum()) == (palette, (noise() % 2).sum())


def test_what_an_image_cannot_hold_is_refused(tmp_path):
    with pytest.raises(UsageError, match="PNG image cannot hold float32 cells"):
        convert(save(tmp_path / "a.tif", noise(dtype="f4")), tmp_path / "b.png")


def test_a_folder_converts_placed_images_and_leaves_pictures(tmp_path, cli):
    for name in ("plan.png", "ortho.jpg", "logo.png", "letter.tif"):
        save_image(tmp_path / "in" / name, noise(count=3))
    for name in ("logo.pgw", "letter.tfw"):
        (tmp_path / "in" / name).unlink()
    result = cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1)
    assert result.code == 0
    assert [load(tmp_path / "out" / name)[1].c for name in ("plan.png", "ortho.jpg")] == [
        2_635_898
    ] * 2
    assert not {"logo.png", "letter.tif"} & set(names_in(tmp_path / "out"))
    assert json.loads(cli("info", tmp_path / "out" / "plan.png", "--json").out)["frame"] == "lv95"


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp"])
@pytest.mark.parametrize("method", ["strict", "shift"])
def test_a_truncated_image_is_an_error(tmp_path, ending, method):
    source = save_image(tmp_path / f"a.{ending}", noise(count=3))
    source.write_bytes(source.read_bytes()[:-300])
    with pytest.raises(InputError, match=source.name):
        convert(source, tmp_path / "out" / source.name, raster_method=method)
    assert names_in(tmp_path / "out") == []


def test_random_damage_to_a_png_changes_no_cell_unnoticed(tmp_path):
    source = save_image(tmp_path / "a.png", noise(6, 8))
    refused = 0
    for index, data in enumerate(mutations(source.read_bytes(), 30)):
        source.write_bytes(data)
        try:
            convert(source, tmp_path / f"{index}.tif", raster_method="shift")
            assert load(tmp_path / f"{index}.tif")[0].tolist() == noise(6, 8).tolist()
        except TriframeError:
            refused += 1
    assert refused > 10
