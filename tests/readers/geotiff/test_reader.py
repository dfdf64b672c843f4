import json
import struct

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.transform import from_origin

from tests.rasters import NORTH, WEST, load, noise, save
from tests.support import mutations, names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError, InputError, TriframeError

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
WORLD = "2\n0\n0\n-2\n635901.0\n121899.0\n"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.tif"


def assert_like_plain(target, **options):
    plain = target.parent.with_name("plain")
    convert(save(plain / "a.tif", noise(), cell=2), plain / "b.tif", **options)
    (values, transform), (expected, expected_transform) = load(target), load(plain / "b.tif")
    assert transform[:6] == pytest.approx(expected_transform[:6], abs=1e-8)
    assert values.tolist() == expected.tolist()


def unplaced(path):
    return save(path, noise(), Affine.identity(), crs=None)


@pytest.mark.parametrize("method", ["strict", "shift"])
def test_pixel_is_point_moves_no_half_cell(tmp_path, target, method):
    def as_points(new):
        new.update_tags(AREA_OR_POINT="Point")

    source = save(tmp_path / "a.tif", noise(), cell=2, then=as_points)
    assert struct.pack("<2d", WEST + 1, NORTH - 1) in source.read_bytes()
    convert(source, target, raster_method=method)
    assert_like_plain(target, raster_method=method)
    with rasterio.open(target) as dataset:
        assert dataset.tags()["AREA_OR_POINT"] == "Point"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tfw", WORLD.encode()),
        ("a.TFW", WORLD.replace("\n", "\r\n").replace(".", ",").encode("utf-8-sig")),
        ("a.tfw", WORLD.replace("\n", " \r\r").encode() + b"\x1a"),
        ("a.wld", WORLD.encode("utf-16")),
        ("a.tifw", WORLD.replace("635901", "635'901").encode()),
    ],
    ids=["plain", "commas", "blank lines", "utf-16", "apostrophe"],
)
def test_a_world_file_places_the_first_centre(tmp_path, target, name, content):
    (tmp_path / name).write_bytes(content)
    assert convert(unplaced(tmp_path / "a.tif"), target).layers[0]["basis"] == "detected"
    assert_like_plain(target)
    numbers = target.with_suffix(name[1:].lower()).read_text().split()
    assert tuple(map(float, numbers[4:])) == load(target)[1] * (0.5, 0.5)


def test_a_world_file_that_disagrees_is_a_finding(tmp_path, target):
    (tmp_path / "a.tfw").write_text(WORLD)
    report = convert(save(tmp_path / "a.tif", noise()), target)
    assert "world-file-ignored" in report.finding_counts


def test_awkward_names(tmp_path):
    source = save(tmp_path / "a.tif", noise(), cell=2).rename(tmp_path / "Zürich #1 (50%)!.TIF")
    convert(source, tmp_path / "Höhe & Süd" / source.name)
    assert_like_plain((tmp_path / "Höhe & Süd" / source.name).rename(tmp_path / "Höhe & Süd/b.tif"))


def test_a_false_label_is_an_error_until_from_overrides_it(tmp_path, target):
    source = save(tmp_path / "a.tif", noise(), cell=2, crs="EPSG:2056")
    with pytest.raises(FrameError, match=r"label says LV95.*lie in LV03"):
        convert(source, target)
    convert(source, target, from_frame="lv03")
    assert_like_plain(target)


@pytest.mark.parametrize(
    ("sidecar", "text", "words"),
    [
        ("a.txt", "", "no georeference"),
        ("a.tfw", "1\n0\n0\n", "six numbers"),
        ("a.tfw", "0\n0\n0\n0\n600000\n200000", "impossible"),
        ("a.tif.aux.xml", "<PAMDataset>", "not well-formed"),
        ("a.tif.ovr", "<VRTDataset/>", "no TIFF"),
    ],
)
def test_unusable_sidecars(tmp_path, target, sidecar, text, words):
    (tmp_path / sidecar).write_text(text)
    with pytest.raises(InputError, match=words):
        convert(unplaced(tmp_path / "a.tif"), target)


def test_a_raster_cannot_have_another_file_opened(tmp_path, target):
    def refer(new):
        new.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(other))

    other = save(tmp_path / "other.tif", noise(20, 25))
    with pytest.raises(InputError, match="OVERVIEW_FILE"):
        convert(save(tmp_path / "a.tif", noise(), then=refer), target)


def test_what_cannot_be_converted_is_refused(tmp_path, target):
    points = [GroundControlPoint(r, c, WEST + c, NORTH - r) for r, c in ((0, 0), (9, 0), (0, 9))]
    with pytest.raises(InputError, match="only control points"):
        convert(save(tmp_path / "a.tif", noise(), Affine.identity(), gcps=points), target)
    with pytest.raises(InputError, match="complex"):
        convert(save(tmp_path / "a.tif", noise(dtype="complex64")), target)
    save(tmp_path / "pages.tif", noise())
    with pytest.raises(InputError, match="2 images"):
        convert(save(tmp_path / "pages.tif", noise(), append_subdataset=True), target)


@pytest.mark.parametrize("method", ["strict", "shift"])
@pytest.mark.parametrize("compress", ["none", "deflate", "jpeg"])
def test_a_truncated_file_gives_exit_1_and_no_output(tmp_path, target, cli, method, compress):
    source = save(tmp_path / "a.tif", noise(), compress=compress)
    whole = source.read_bytes()
    for length in (0, 6, 100, len(whole) // 2, len(whole) - 1):
        source.write_bytes(whole[:length])
        result = cli("convert", source, target, "--raster-method", method)
        assert (result.code, "a.tif" in result.err) == (1, True)
        assert names_in(target.parent) == []


@pytest.mark.parametrize("method", ["strict", "shift"])
def test_damaged_cells_are_an_error(tmp_path, target, method):
    source = save(tmp_path / "a.tif", noise(), compress="deflate")
    source.write_bytes(source.read_bytes().replace(b"\x78\x9c", b"\x78\0"))
    with pytest.raises(InputError, match="cannot be read"):
        convert(source, target, raster_method=method)
    assert names_in(target.parent) == []


def test_random_damage_ends_in_a_result_or_a_clear_error(tmp_path):
    source = save(tmp_path / "a.tif", noise(6, 8), from_origin(WEST, NORTH, 2, 2), nodata=0)
    outcomes = set()
    for index, data in enumerate(mutations(source.read_bytes(), 60)):
        source.write_bytes(data)
        try:
            convert(source, tmp_path / f"{index}.tif", resampling="nearest")
            outcomes.add(np.size(load(tmp_path / f"{index}.tif")[0]) > 0)
        except TriframeError:
            outcomes.add((tmp_path / f"{index}.tif").exists() or "refused")
    assert outcomes == {True, "refused"}


def test_info(tmp_path, cli):
    result = cli("info", save(tmp_path / "a.tif", noise(), cell=2), "--json")
    assert json.loads(result.out)["layers"][0]["extent"] == [WEST, NORTH - 80, WEST + 100, NORTH]
