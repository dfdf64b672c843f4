import numpy as np
import pytest
from pyproj import Transformer

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.options import Options
from triframe.pipeline.registry import make_step, parse_step

POINTS = np.random.default_rng(1).uniform(-900, 900, (20, 3))


def bound(text):
    return make_step(*parse_step(text)).bind(LOCAL, None, Options())


@pytest.mark.parametrize(
    ("ours", "proj"),
    [
        ("helmert:east=5,north=-7,scale=1.2,rotation=10", "helmert +x=5 +y=-7 +s=1.2 +theta=32400"),
        ("helmert:ppm=-40,degrees=9", "helmert +s=0.99996 +theta=32400"),
        (
            "helmert:east=1,north=2,height=3,ppm=50,rx=9000,ry=-20000,rz=70000",
            "helmert +x=1 +y=2 +z=3 +s=50 +rx=9000 +ry=-20000 +rz=70000 +exact "
            "+convention=coordinate_frame",
        ),
        (
            "affine:a=1.1,b=0.2,c=-0.3,d=0.9,east=4,north=5,height=6",
            "affine +s11=1.1 +s12=0.2 +s21=-0.3 +s22=0.9 +xoff=4 +yoff=5 +zoff=6",
        ),
    ],
)
def test_given_parameters_mean_what_they_mean_in_proj(ours, proj):
    expected = np.column_stack(Transformer.from_pipeline(f"+proj={proj}").transform(*POINTS.T))
    assert np.abs(bound(ours).forward(POINTS) - expected).max() < 1e-9
    assert np.abs(bound(f"{ours},inverse=true").forward(expected) - POINTS).max() < 1e-9


def test_a_rotation_is_clockwise_about_the_given_point():
    moved = bound("helmert:rotation=100,about=10,20").forward(np.array([[10.0, 25.0]]))
    assert moved[0] == pytest.approx([15, 20])


@pytest.mark.parametrize("text", ["helmert:scale=2,rotation=3", "helmert:rx=900,height=4"])
def test_a_missing_height_stays_missing_and_spoils_nothing(text):
    step, points = bound(text), POINTS.copy()
    points[::2, 2] = np.nan
    moved = step.forward(points)
    assert np.array_equal(np.isnan(moved), np.isnan(points))
    assert np.array_equal(moved[::2, :2], step.forward(points[::2, :2]))
    assert np.allclose(step.inverse(moved), points, rtol=0, atol=1e-9, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("helmert:scale=1,ppm=3", "give the scale once"),
        ("helmert:rotation=1,degrees=3", "give one of"),
        ("helmert:scale=-36.8", "ppm="),
        ("helmert:about=3", "EAST,NORTH"),
        ("affine:a=1,b=2,c=2,d=4", "collapse"),
    ],
)
def test_senseless_parameters_are_refused(text, message):
    with pytest.raises(UsageError, match=message):
        bound(text)
