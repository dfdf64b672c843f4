import numpy as np
import pytest

from tests.rasters import NORTH, WEST, load, save
from tests.support import mutations
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.model.raster import Window
from triframe.pipeline.options import Options
from triframe.readers.grids.xyz import XyzGrid

HEIGHTS = 500.25 + np.arange(20.0).reshape(4, 5)
LINES = [f"{WEST + 1 + 2 * c} {NORTH - 1 - 2 * r} {h}" for (r, c), h in np.ndenumerate(HEIGHTS)]


def saved(folder, lines):
    (folder / "a.xyz").write_text("\n".join(lines) + "\n", encoding="ascii")
    return folder / "a.xyz"


def test_it_stays_a_point_list_unless_a_raster_is_asked_for(tmp_path):
    assert convert(saved(tmp_path, LINES), tmp_path / "b.xyz").unit == "feature"


@pytest.mark.parametrize("lines", [LINES, ["X Y Z", *LINES[::-1]], sorted(LINES)], ids=range(3))
@pytest.mark.parametrize("ending", ["tif", "xyz", "asc"])
def test_it_converts_like_the_same_geotiff(tmp_path, lines, ending):
    convert(save(tmp_path / "a.tif", HEIGHTS, cell=2), tmp_path / "expected.tif")
    convert(saved(tmp_path, lines), tmp_path / f"b.{ending}", as_raster=ending != "tif")
    (values, place), (expected, old) = (
        load(tmp_path / f"b.{ending}"),
        load(tmp_path / "expected.tif"),
    )
    row, column = (
        int(index.min())
        for index in np.nonzero(~values.mask[0] if values.mask.any() else values[0] > 0)
    )
    first = np.argwhere(~expected.mask[0])[0]
    assert place * (column, row) == old * tuple(first[::-1])
    assert values.compressed().tolist() == pytest.approx(expected.compressed().tolist(), abs=0.0051)


def test_a_missing_point_is_an_empty_cell(tmp_path):
    convert(saved(tmp_path, LINES[:7] + LINES[8:]), tmp_path / "b.tif", raster_method="shift")
    assert np.argwhere(load(tmp_path / "b.tif")[0].mask).tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{WEST + 1} {NORTH - 1} 1", "has two heights"),
        (f"{WEST + 11.7} {NORTH - 1} 1", "not on steps"),
        (f"{WEST + 1.01} {NORTH - 1.01} 1", "scattered"),
    ],
)
def test_other_points_are_no_grid(tmp_path, line, words):
    with pytest.raises(InputError, match=f"no regular grid.*{words}"):
        convert(saved(tmp_path, [*LINES, line]), tmp_path / "b.tif")


def test_random_damage_keeps_the_other_cells_or_is_a_clear_error(tmp_path):
    source, outcomes = saved(tmp_path, LINES), set()
    for data in mutations(source.read_bytes(), 60):
        source.write_bytes(data)
        try:
            grid = XyzGrid(source, Options())
        except TriframeError:
            outcomes.add("refused")
            continue
        for line in set(LINES) & set(data.decode("latin-1").split("\n")):
            *point, height = map(float, line.split())
            column, row = grid.grid.positions_of(np.array(point)).astype(int).tolist()
            assert grid.read(Window(column, row, 1, 1)).values.item() == height
            outcomes.add("read")
        grid.close()
    assert outcomes == {"read", "refused"}
