import subprocess
from functools import partial

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer
from rasterio.transform import from_origin

from tests.rasters import (
    NORTH,
    OFFSET,
    WEST,
    centres,
    load,
    noise,
    save,
    save_coordinates,
    save_mesh,
    worst_misplacement,
)
from tests.support import names_in, needs_program, proj_move, tinshift_pipeline
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError, InputError, UsageError
from triframe.pipeline.model.transformation import Transformation
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.raster import warped
from triframe.writers.raster import cells

proj_inverse = partial(proj_move, inverse=True)
VILLAGE = from_origin(WEST, NORTH, 1, 1)


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.tif"


@pytest.fixture
def half_mesh(tmp_path):
    """Covers the first 20 columns of the usual raster."""
    corners = np.array([(-50, -90), (20, -90), (20, 50), (-50, 50)]) + np.array([WEST, NORTH])
    nodes = np.hstack([corners, corners + OFFSET + (0.25, 0)])
    save_mesh(tmp_path / "half.json", nodes, [(0, 1, 2), (0, 2, 3)])
    return tmp_path / "half.json"


@pytest.mark.parametrize(
    "transform",
    [
        VILLAGE,
        from_origin(620_000, 150_000, 97.3, 113.9),
        VILLAGE * Affine.rotation(31),
        Affine(1, 0, WEST, 0, 1, NORTH - 160),
    ],
    ids=["village", "many triangles", "rotated", "south up"],
)
def test_every_cell_comes_from_its_exact_inverse(tmp_path, target, transform):
    source = save_coordinates(tmp_path / "a.tif", transform, 160, 280)
    assert len(set(Fineltra().triangle_names(load(source)[0].data.reshape(2, -1).T[::97]))) > 1
    report = convert(source, target)
    assert worst_misplacement(source, target, proj_inverse) < 1e-5
    assert "position_error" not in report.details


def test_the_way_back_is_as_exact(tmp_path, target):
    transform = Affine.translation(*OFFSET) * VILLAGE
    source = save_coordinates(tmp_path / "a.tif", transform, 160, 280, crs="EPSG:2056")
    convert(source, target, to_frame="lv03")
    assert worst_misplacement(source, target, proj_move) < 1e-5


def test_triangles_narrower_than_a_cell(tmp_path, target):
    easts = np.array([-10, 20.3, 20.6, 21.2, 27, 27.1, 90])
    nodes = np.array([(east + lean, north) for east in easts for lean, north in ((0, -70), (9, 9))])
    shifts = np.repeat([0, 0.8, 1.0, 0.7, -0.9, -0.8, 0], 2)[:, None] * (1, 0.4)
    nodes += (WEST, NORTH)
    strip = [(first, first + 1, first + 2) for first in range(len(nodes) - 2)]
    mesh = tmp_path / "slivers.json"
    inverse = save_mesh(mesh, np.hstack([nodes, nodes + OFFSET + shifts]), strip)
    source = save_coordinates(tmp_path / "a.tif", VILLAGE, 60, 80)
    convert(source, target, mesh=mesh)
    assert worst_misplacement(source, target, inverse) < 1e-5


@pytest.mark.parametrize("cell", [0.5, 300])
def test_a_curved_transformation_keeps_the_bound_that_it_reports(tmp_path, target, cell):
    transform = from_origin(2_600_000, 1_200_000, cell, cell)
    source = save_coordinates(tmp_path / "a.tif", transform, 90, 90, crs="EPSG:2056")
    report = convert(source, target, to_frame="ch1903plus")
    proj = Transformer.from_crs(4150, 2056, always_xy=True)
    assert report.details["position_error"] == "under 0.001 cells"
    worst = worst_misplacement(source, target, lambda at: np.column_stack(proj.transform(*at.T)))
    assert worst < 0.001


def test_a_local_plan_is_turned_and_scaled(tmp_path, target):
    source = save_coordinates(tmp_path / "a.tif", from_origin(10, 90, 1, 1), 60, 80, crs=None)
    convert(source, target, steps="helmert:east=2636000,north=1121000,degrees=30,scale=2")
    back = ~(Affine.translation(2_636_000, 1_121_000) * Affine.rotation(-30) * Affine.scale(2))
    assert worst_misplacement(source, target, lambda at: np.column_stack(back * tuple(at.T))) < 1e-5
    assert load(target)[1][:2] == (2, 0)


def test_a_transformation_without_an_inverse_is_refused(tmp_path, target):
    class OneWay(Transformation):
        def forward(self, points):
            return points + OFFSET

    with pytest.raises(UsageError, match="no inverse"):
        convert(save(tmp_path / "a.tif", noise()), target, steps=[OneWay()])
    assert names_in(target.parent) == []


@needs_program("gdalwarp")
@pytest.mark.parametrize(("ours", "theirs"), [("nearest", "near"), ("cubic", "cubic")])
def test_agrees_with_exact_gdalwarp(tmp_path, target, ours, theirs):
    source, peer = save(tmp_path / "a.tif", noise(320, 560), cell=0.5), tmp_path / "peer.tif"
    convert(source, target, resampling=ours)
    with rasterio.open(target) as dataset:
        grid = ["-te", *map(repr, dataset.bounds), "-tr", "0.5", "0.5", "-t_srs", "EPSG:2056"]
    exact = ["-et", "0", "-ct", tinshift_pipeline(), "-wo", "XSCALE=1", "-wo", "YSCALE=1"]
    subprocess.run(["gdalwarp", "-q", "-r", theirs, *exact, *grid, source, peer], check=True)
    differences = np.abs(load(target)[0].data.astype(int) - load(peer)[0].data)
    if ours == "nearest":
        assert (differences == 0).mean() >= 0.9999
    else:
        assert differences[:, 4:-4, 4:-4].max() <= 1


@pytest.mark.parametrize("resampling", ["nearest", "bilinear", "cubic"])
def test_windows_and_threads_do_not_matter(tmp_path, target, monkeypatch, resampling):
    values = noise(160, 280, 2, "float32")
    values[values < 4] = np.nan
    source = save(tmp_path / "a.tif", values, tiled=True, blockxsize=16, blockysize=16)
    convert(source, tmp_path / "whole.tif", resampling=resampling, jobs=1)
    monkeypatch.setattr(cells, "WINDOW_CELLS", 1500)
    monkeypatch.setattr(warped, "_MOST_CELLS", 700)
    convert(source, target, resampling=resampling, jobs=3)
    assert load(target)[0].data.tobytes() == load(tmp_path / "whole.tif")[0].data.tobytes()


def test_the_grid_is_the_sources_plus_the_offset_grown_to_the_outline(tmp_path, target):
    convert(save(tmp_path / "a.tif", noise(), cell=0.3, west=WEST + 0.07), target)
    corners = proj_move([(WEST + 0.07, NORTH - 12), (WEST + 15.07, NORTH)])
    with rasterio.open(target) as dataset:
        assert dataset.crs.to_epsg() == 2056
        assert dataset.res == (0.3, 0.3)
        bounds = np.reshape(dataset.bounds, (2, 2))
    lines = (bounds - OFFSET - (WEST + 0.07, NORTH)) / 0.3
    assert lines == pytest.approx(lines.round(), abs=1e-6)
    margins = (bounds - corners) * [[-1], [1]]
    assert ((margins >= 0) & (margins < 0.31)).all()


def test_resolution_and_bounds(tmp_path, target):
    source = save_coordinates(tmp_path / "a.tif", VILLAGE, 40, 50)
    bounds = (2_635_910, 1_121_870, 2_635_960, 1_121_890)
    convert(source, target, resolution=0.25, bounds=bounds)
    with rasterio.open(target) as dataset:
        assert (tuple(dataset.bounds), dataset.res) == (bounds, (0.25, 0.25))
    assert worst_misplacement(source, target, proj_inverse) < 1e-5
    assert load(target)[0].mask[:, :, -30:].all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"bounds": (WEST, NORTH - 9, WEST + 9, NORTH)}, InputError, "no cell of it lands"),
        ({"bounds": (2_635_910, 1_121_890, 2_635_960, 1_121_870)}, UsageError, "smaller values"),
        ({"resolution": 1e-7}, UsageError, "the limits are"),
        ({"tile_size": 2.5}, UsageError, "whole number of cells"),
        ({"raster_method": "shift", "resolution": 2}, UsageError, "leaves them untouched"),
        ({"from_height": "ln02", "to_height": "lhn95"}, UsageError, "heights of a raster"),
    ],
)
def test_impossible_requests(tmp_path, target, options, error, words):
    with pytest.raises(error, match=words):
        convert(save(tmp_path / "a.tif", noise()), target, **options)
    assert names_in(target.parent) == []


def test_converting_twice_is_refused(tmp_path, target):
    convert(save(tmp_path / "a.tif", noise()), target)
    with pytest.raises(FrameError, match="already in LV95"):
        convert(target, tmp_path / "c.tif")


@pytest.mark.parametrize("method", ["affine", "shift"])
def test_georeference_methods_keep_the_cells_and_tell_their_error(tmp_path, target, method):
    source = save(tmp_path / "a.tif", noise(200, 300, 3), cell=20, compress="jpeg")
    report = convert(source, target, raster_method=method)
    (before, old), (after, new) = load(source), load(target)
    assert np.array_equal(before, after)
    assert (new[:2] == old[:2]) == (method == "shift")
    points, placed = (centres(at, 200, 300).reshape(2, -1).T for at in (old, new))
    worst = np.hypot(*(proj_move(points) - placed).T).max()
    assert worst - 1e-4 <= report.details["worst_error_in_metres"] < worst * 1.1
    assert report.details["worst_error_in_cells"] == pytest.approx(worst / 20, rel=0.1)
    assert "lossy-compression" not in report.finding_counts


def test_a_georeference_that_is_off_by_half_a_cell_is_a_finding(tmp_path, target):
    source = save(tmp_path / "a.tif", noise(), from_origin(WEST, NORTH, 400, 0.01))
    assert "georeference-error" in convert(source, target, raster_method="shift").finding_counts


def test_cells_outside_the_mesh_fail_by_default(tmp_path, target, half_mesh, cli):
    result = cli("convert", save(tmp_path / "a.tif", noise(), VILLAGE), target, "--mesh", half_mesh)
    assert result.code == 1
    assert "a.tif, at 635920.500 / 121899.500: the cell is outside" in result.err
    assert names_in(target.parent) == []


def test_nodata_may_lie_outside_the_mesh(tmp_path, target, half_mesh):
    values = noise()
    values[:, :, 20:] = 0
    source = save(tmp_path / "a.tif", values, VILLAGE, nodata=0)
    assert convert(source, target, mesh=half_mesh).outside_points == 0
    assert load(target)[0].count() == 40 * 20


def test_rejected_cells_are_empty_and_counted(tmp_path, target, half_mesh, cli):
    source = save(tmp_path / "a.tif", noise(), VILLAGE)
    result = cli("convert", source, target, "--mesh", half_mesh, "--outside", "reject")
    assert result.code == 3
    assert "1200 cells" in result.err
    assert load(target)[0].count() == 40 * 20


def test_shifted_cells_get_the_plain_offset(tmp_path, target, half_mesh):
    source = save(tmp_path / "a.tif", noise(), VILLAGE)
    assert convert(source, target, mesh=half_mesh, outside="shift").outside_points == 1200
    assert np.array_equal(load(target)[0][:, :, 20:], noise()[:, :, 20:])


def test_one_raster_cannot_keep_cells_in_another_frame(tmp_path, target, half_mesh):
    with pytest.raises(FrameError, match="cannot keep some cells in LV03"):
        convert(save(tmp_path / "a.tif", noise(), VILLAGE), target, mesh=half_mesh, outside="keep")


def test_every_real_raster_converts(corpus, tmp_path):
    sources = sorted(corpus.glob("geotiff/*/*.tif")) + sorted(corpus.glob("geotiff/*/*.tiff"))
    assert len(sources) >= 9
    for source in sources:
        frame = "lv03" if source.parent.name == "lv95" else "lv95"
        convert(source, tmp_path / source.name, to_frame=frame, outside="shift")
        before, after = (
            np.ma.masked_invalid(load(at)[0][0]) for at in (source, tmp_path / source.name)
        )
        assert after.count() == pytest.approx(before.count(), rel=0.002), source
        assert before.min() <= after.min() <= after.max() <= before.max(), source
        assert after.mean(dtype=float) == pytest.approx(before.mean(dtype=float), rel=0.002), source
