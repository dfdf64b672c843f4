"""How each triangle's affine map stretches and turns."""

import numpy as np

from triframe.pipeline.model.mesh import Mesh, signed_areas
from triframe.pipeline.support.arrays import Floats

_GON = 200 / np.pi

DECIMALS = {
    "east": 3,
    "north": 3,
    "area": 3,
    "scale_ppm": 3,
    "rotation_cc": 3,
    "shear_ppm": 3,
    "greatest_scale": 10,
    "least_scale": 10,
    "azimuth_gon": 4,
}
"""The columns of `distortion`, and the decimals that they are worth."""


def distortion(mesh: Mesh) -> dict[str, Floats]:
    """Per triangle. The map is split into a rotation and a stretch along two axes.

    As in the table published for CHENyx06, the scale is the arithmetic mean of the two and
    rotation counts counter-clockwise. The azimuth is that of the greatest scale.
    """
    before, after = (corners[:, 1:] - corners[:, :1] for corners in (mesh.source, mesh.target))
    (a, c), (b, d) = np.moveaxis(np.linalg.solve(before, after), 0, -1)
    even, shear = np.hypot(a + d, c - b) / 2, np.hypot(a - d, b + c) / 2
    rotation = np.arctan2(c - b, a + d)
    east, north = mesh.source.mean(axis=1).T
    return {
        "east": east,
        "north": north,
        "area": signed_areas(mesh.source),
        "scale_ppm": (even - 1) * 1e6,
        "rotation_cc": rotation * _GON * 1e4,
        "shear_ppm": shear * 1e6,
        "greatest_scale": even + shear,
        "least_scale": even - shear,
        "azimuth_gon": (100 - (np.arctan2(b + c, a - d) - rotation) / 2 * _GON) % 200,
    }
