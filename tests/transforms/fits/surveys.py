"""Generated control points."""

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.transforms.fits.recipe import Recipe
from triframe.transforms.fits.study import Study

CORNER = np.array([2_636_000.0, 1_121_000.0, 400.0])


def scattered(count, seed=1):
    """Points in a square kilometre of hills, at the origin."""
    return np.random.default_rng(seed).uniform(0, (1000, 1000, 200), (count, 3))


def waves(points):
    """A smooth distortion of a few centimetres."""
    east, north = points[:, 0] / 300, points[:, 1] / 250
    return 0.04 * np.column_stack(
        [np.sin(east + north), np.cos(east) * np.sin(north), np.cos(north)]
    )


def placed(points):
    """Turned by about 41 gon, shrunk a little, and moved into LV95."""
    return CORNER + 0.9999 * points @ np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])


def survey(count=30, *, noise=0.002, distortion=1.0, seed=1):
    source = scattered(count, seed)
    errors = np.random.default_rng(seed + 1000).normal(0, noise, source.shape)
    return pairs_of(source, placed(source) + distortion * waves(source) + errors)


def pairs_of(source, target):
    names = [f"P{index}" for index in range(len(source))]
    return ControlPairs.of(names, np.array(source, float), np.array(target, float))


def study_of(pairs, model="helmert", method=None, *, rings=(), **recipe):
    return Study(pairs, Recipe(model=model, method=method, **recipe), rings=rings)
