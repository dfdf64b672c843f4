import shutil

import numpy as np
import pytest
from rasterio.merge import merge

from tests.rasters import NORTH, WEST, load, noise, save
from tests.support import names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError

SIDE = 40
VALUES = noise(2 * SIDE, 2 * SIDE, 2, "float32")


@pytest.fixture
def tiles(tmp_path):
    """Four sheets of 20 m, whose contents move by more than a cell."""
    for row, column in np.ndindex(2, 2):
        values = VALUES[:, row * SIDE : (row + 1) * SIDE, column * SIDE : (column + 1) * SIDE]
        place = {"cell": 0.5, "west": WEST + 20 * column, "north": NORTH - 20 * row}
        save(tmp_path / "tiles" / f"dtm_{row}{column}.tif", values, nodata=-1, **place)
    return tmp_path / "tiles"


def assert_parts_of(whole, folder):
    """Every tile equals its window of the whole. Gives the number of valid values in them."""
    expected, grid = load(whole)
    expected = np.pad(
        expected.astype(float).filled(np.nan), [(0, 0), (99, 99), (99, 99)], constant_values=np.nan
    )
    count = 0
    for path in folder.glob("*.tif"):
        values, transform = load(path)
        column, row = (round(at) + 99 for at in ~grid * (transform * (0, 0)))
        window = expected[:, row : row + values.shape[1], column : column + values.shape[2]]
        assert np.array_equal(values.astype(float).filled(np.nan), window, equal_nan=True), path
        count += values.count()
    return count


@pytest.mark.parametrize("layout", [(), ("--tile-size", 32)], ids=["sheets", "grid"])
def test_tiles_equal_the_merged_raster(tmp_path, tiles, cli, layout):
    merged, whole = save(tmp_path / "a.tif", VALUES, cell=0.5, nodata=-1), tmp_path / "whole.tif"
    convert(merged, whole, resampling="cubic")
    out = tmp_path / "out"
    result = cli("convert", tiles, out, "--resampling", "cubic", "--jobs", 1, *layout)
    assert result.code == 0, result.err
    count = assert_parts_of(whole, out)
    if layout:
        assert count == VALUES.size
        assert (out / "dtm_2635904_1121856.tif").exists()
    else:
        assert "sheet-overhang" in result.err
        for source in tiles.iterdir():
            assert load(out / source.name)[0].shape == (2, SIDE, SIDE)
            assert load(out / source.name)[1].c == load(source)[1].c + 2_000_000


def test_one_file_is_cut_into_tiles(tmp_path):
    source = save(tmp_path / "a.tif", VALUES, cell=0.5)
    convert(source, tmp_path / "whole.tif")
    convert(source, tmp_path / "out" / "b.tif", tile_size=25)
    assert assert_parts_of(tmp_path / "whole.tif", tmp_path / "out") == VALUES.size
    assert "b_2635900_1121875.tif" in names_in(tmp_path / "out")


def test_two_editions_of_one_sheet_are_not_mixed(tmp_path, cli):
    for year, value in ((2001, 10), (2002, 20)):
        save(tmp_path / "in" / f"{year}.tif", np.full((40, 40), value, "u1"))
    assert cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1).code == 0
    assert load(tmp_path / "out" / "2001.tif")[0].compressed().tolist() == [10] * 1600


def test_a_damaged_tile_fails_alone(tmp_path, tiles, cli):
    (tiles / "dtm_00.tif").write_bytes((tiles / "dtm_00.tif").read_bytes()[:900])
    result = cli("convert", tiles, tmp_path / "out", "--jobs", 1)
    assert (result.code, "truncated" in result.err) == (3, True)
    assert len(list(tmp_path.glob("out/*.tif"))) == 3


def test_a_neighbour_must_share_the_grid(tmp_path, tiles):
    other = save(tmp_path / "other.tif", VALUES, cell=0.5, west=WEST + 0.2, nodata=-1)
    with pytest.raises(InputError, match="cell size or grid"):
        convert(tiles / "dtm_00.tif", tmp_path / "b.tif", neighbours=other)


def test_real_overlapping_tiles_have_no_seam(corpus, tmp_path, cli):
    (tmp_path / "in").mkdir()
    sources = [shutil.copy(at, tmp_path / "in") for at in corpus.glob("geotiff/lv03/relief-*.tif")]
    merge(sorted(sources), method="last", dst_path=tmp_path / "merged.tif")
    convert(tmp_path / "merged.tif", tmp_path / "whole.tif")
    assert cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1).code == 0
    count = assert_parts_of(tmp_path / "whole.tif", tmp_path / "out")
    assert count > 0.99 * sum(load(source)[0].count() for source in sources)
