import numpy as np
import pytest

from tests.rasters import load, noise, save
from triframe.pipeline import convert
from triframe.pipeline.model.errors import UsageError


def terrain(hole, dtype="f4"):
    values = (noise(dtype=dtype) % 11 + 500).astype(dtype)
    values[0, 10:15, 10:15] = hole
    return values


def line_map(paper):
    values = np.empty((len(paper), 40, 50), "u1")
    values[:] = np.array(paper)[:, None, None]
    values[:, 20], values[:, :, 25] = 3, 60
    return values


def converted(tmp_path, values, saving=None, **options):
    report = convert(
        save(tmp_path / "a.tif", values, cell=2, **saving or {}), tmp_path / "b.tif", **options
    )
    return load(tmp_path / "b.tif")[0], report


@pytest.mark.parametrize(
    ("hole", "dtype"),
    [(-9999, "f4"), (-32768, "i2"), (-3.4e38, "f4"), (65535, "u2"), (9999, "f8"), (-99, "f4")],
)
def test_a_likely_nodata_value_is_not_smeared(tmp_path, hole, dtype):
    values, report = converted(tmp_path, terrain(hole, dtype), resampling="cubic")
    assert 495 < values.min() <= values.max() < 515
    assert (values.count(), list(report.finding_counts)) == (40 * 50 - 25, ["nodata-assumed"])


@pytest.mark.parametrize(("hole", "saving"), [(0, {}), (-9999, {"nodata": -1})])
def test_a_value_that_cannot_be_declared_stays_unmixed(tmp_path, hole, saving):
    values, report = converted(tmp_path, terrain(hole), saving)
    assert values.compressed()[values.compressed() < 500].tolist() == [hole] * 25
    assert "nodata-assumed" in report.finding_counts


def test_a_value_among_its_like_is_data(tmp_path):
    assert not converted(tmp_path, terrain(-9999) - np.float32(9000) * (terrain(0) > 0))[1].findings


@pytest.mark.parametrize("method", ["strict", "shift"])
@pytest.mark.parametrize("declared", [None, 510])
def test_nodata_names_the_value(tmp_path, method, declared):
    source = terrain(77)
    values, report = converted(
        tmp_path, source, {"nodata": declared}, nodata=77, raster_method=method
    )
    assert (values.min(), values.count()) == (500, ((source != 77) & (source != declared)).sum())
    assert not report.findings


@pytest.mark.parametrize("paper", [(255, 255, 255), (240, 228, 190), (250,)])
def test_a_line_map_keeps_its_colours_and_is_bordered_by_paper(tmp_path, paper):
    values, report = converted(tmp_path, line_map(paper))
    assert report.details["resampling"] == "nearest"
    assert set(map(tuple, values.data[:, values.mask[0]].T.tolist())) == {paper}
    assert set(values.data.ravel().tolist()) == {*paper, 3, 60}


def test_the_paper_of_a_palette_and_of_a_grainy_scan(tmp_path):
    palette = {3: (0, 0, 0, 255), 7: (255, 255, 250, 255), 60: (200, 0, 0, 255)}
    values, _ = converted(
        tmp_path, line_map([7]), {"then": lambda new: new.write_colormap(1, palette)}
    )
    assert set(values.data[values.mask]) == {7}
    values, report = converted(tmp_path, 225 + noise(count=3) % 11, overwrite=True)
    assert (set(values.data[values.mask]), report.details["resampling"]) == ({230}, "bilinear")


@pytest.mark.parametrize(
    ("fill", "expected"), [(None, [0] * 3), (9, [9] * 3), ([1, 2, 3], [1, 2, 3])]
)
def test_fill(tmp_path, fill, expected):
    values, _ = converted(tmp_path, noise(count=3), fill=fill)
    assert np.unique(values.data[:, values.mask[0]], axis=1).ravel().tolist() == expected


@pytest.mark.parametrize("options", [{"fill": 256}, {"fill": [1, 2]}, {"nodata": -9999}], ids=str)
def test_values_that_the_cells_cannot_hold(tmp_path, options):
    with pytest.raises(UsageError, match=f"{next(iter(options))} .* (can hold|3 bands)"):
        converted(tmp_path, noise(count=3), **options)
