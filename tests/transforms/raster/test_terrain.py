import numpy as np
import pytest
import rasterio

from tests.rasters import NORTH, WEST, load, save
from triframe.pipeline import convert


def as_a_point(tmp_path, height):
    (tmp_path / "p.csv").write_text(
        f"E;N;H\n{WEST + 5};{NORTH - 5};{height:.4f}\n", encoding="ascii"
    )
    convert(tmp_path / "p.csv", tmp_path / "q.csv", from_height="ln02", to_height="lhn95")
    return float((tmp_path / "q.csv").read_text("ascii").rpartition(";")[2])


@pytest.mark.parametrize(
    ("dtype", "ending", "options"),
    [
        ("f4", "tif", {}),
        ("i2", "tif", {}),
        ("i2", "asc", {}),
        ("f4", "tif", {"raster_method": "shift"}),
        ("f4", "tif", {"to_frame": "lv03"}),
    ],
)
def test_cells_change_as_a_point_does_and_the_label_follows(tmp_path, dtype, ending, options):
    heights = np.full((5, 5), 2500, dtype)
    heights[2, 2] = -9999
    source = save(
        tmp_path / "a.tif", heights, cell=2, crs="EPSG:21781+5728", predictor=2, compress="lzw"
    )
    target = tmp_path / f"b.{ending}"
    report = convert(source, target, to_height="lhn95", **options)
    expected = as_a_point(tmp_path, 2500)
    assert abs(expected - 2500) > 0.1
    assert load(target)[0].compressed().tolist() == pytest.approx([expected] * 24, abs=0.001)
    with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), rasterio.open(target) as dataset:
        assert "LHN95" in dataset.crs.to_wkt()
    assert set(report.finding_counts) <= {"nodata-assumed", "cells-retyped"}


def test_a_scale_is_heeded(tmp_path):
    def in_centimetres(new):
        new.scales, new.offsets = (0.01,), (2400,)

    source = save(tmp_path / "a.tif", np.full((5, 5), 10_000, "u2"), cell=2, then=in_centimetres)
    convert(source, tmp_path / "b.tif", from_height="ln02", to_height="lhn95")
    height = load(tmp_path / "b.tif")[0].mean() * 0.01 + 2400
    assert height == pytest.approx(as_a_point(tmp_path, 2500), abs=0.001)
