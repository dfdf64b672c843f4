import math

import numpy as np
import pytest
from pyproj import Proj

from triframe.pipeline.model.frames import LOCAL, LV03, LV95, WGS84
from triframe.pipeline.options import Options
from triframe.pipeline.registry import make_step, parse_step


def bound(text, source=LOCAL, wanted=None):
    return make_step(*parse_step(text)).bind(source, wanted, Options())


def test_a_helmert_transformation_gives_its_own_parameters():
    jacobian = bound("helmert:scale=2,rotation=50,east=7").jacobian(np.array([[3.0, 4.0]]))
    assert jacobian.rotation == pytest.approx([-math.pi / 4])
    assert jacobian.area_factor == pytest.approx([4])
    assert jacobian.rotation_of(np.array([1.0])) == pytest.approx([-math.pi / 4])
    assert not jacobian.mirrors.any()


def test_swapped_axes_mirror():
    from triframe.transforms import coordinate_step

    jacobian = coordinate_step(lambda points: points[:, ::-1]).jacobian(np.array([[3.0, 4.0]]))
    assert jacobian.mirrors.all()
    assert jacobian(np.array([2 + 1j])) == pytest.approx([1 + 2j])


def test_towards_degrees_the_rotation_on_the_ground_is_the_meridian_convergence():
    point, projection = np.array([[2_830_000.0, 1_170_000.0]]), Proj("EPSG:2056")
    factors = projection.get_factors(*projection(*point[0], inverse=True))
    jacobian = bound("frame", LV95, WGS84).ground_jacobian(point)
    assert np.degrees(-jacobian.rotation) == pytest.approx([factors.meridian_convergence], abs=2e-3)
    assert np.abs(jacobian.shear) < 1e-5


def test_on_the_rim_of_the_mesh_and_beyond_nothing_jumps():
    points = np.array([[460_000.0, 200_000.0], [400_000.0, 200_000.0]])
    jacobian = bound("frame", LV03, LV95).jacobian(points)
    assert jacobian.conformal == pytest.approx([1, 1], abs=1e-4)
