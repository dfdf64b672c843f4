"""Affine maps of the plane or of space, and the rotations that build them."""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.heights import has_height
from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats, Ints

GON = math.pi / 200
ARC_SECOND = math.pi / 648_000


class Scales(NamedTuple):
    """An affine map in a surveyor's terms. Azimuths are those of the greatest scale, in gon."""

    greatest: float
    least: float
    azimuth_source: float
    azimuth_target: float
    area_factor: float
    """Negative where the map mirrors."""

    @property
    def mean(self) -> float:
        return (self.greatest + self.least) / 2


class Linear(Transformation):
    """`image + matrix (point - origin)`, with a matrix of 2 x 2 or 3 x 3.

    Where a point has no height, it moves as if it lay at the origin's, and stays without.
    """

    is_affine = True

    def __init__(self, name: str, matrix: Floats, origin: Floats, image: Floats) -> None:
        self.name, self.matrix, self.origin, self.image = name, matrix, origin, image
        for part in (matrix, matrix[:2, :2]):
            if not np.isfinite(part).all() or not np.linalg.cond(part) < 1e12:
                raise UsageError(f"{name} would collapse the plane into a line or a point")

    def forward(self, points: Floats) -> Floats:
        return _apply(self.matrix, self.origin, self.image, points)

    def inverse(self, points: Floats) -> Floats:
        moved = _apply(np.linalg.inv(self.matrix), self.image, self.origin, points)
        if len(self.matrix) == 3:
            flat = ~has_height(points, in_metres=False)
            level = np.linalg.inv(self.matrix[:2, :2])
            moved[flat, :2] = _apply(level, self.image, self.origin, points[flat, :2])
        return moved

    def inverted(self) -> Transformation:
        if self.matrix[:2, 2:].any() or self.matrix[2:, :2].any():
            return super().inverted()
        return Linear(f"inverse {self.name}", np.linalg.inv(self.matrix), self.image, self.origin)

    def scales(self) -> Scales:
        """Describe the map of the plane."""
        east, north = (self.matrix[0, :2] + 1j * self.matrix[1, :2])[:, None]
        jacobian = Jacobian.of_axes(east, north)
        even, shear = float(abs(jacobian.conformal[0])), float(abs(jacobian.shear[0]))
        turn, axis = float(jacobian.rotation[0]), float(np.angle(jacobian.shear[0]))
        before, after = ((100 - (axis + side * turn) / 2 / GON) % 200 for side in (-1, 1))
        return Scales(
            even + shear, abs(even - shear), before, after, float(jacobian.area_factor[0])
        )

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        if not self.jacobian(self.origin[None, :2]).mirrors[0]:
            return []
        message = "it becomes its mirror image, in which rings run the other way round"
        return [("mirrored", message, np.arange(len(points)))]


def _apply(matrix: Floats, origin: Floats, image: Floats, points: Floats) -> Floats:
    # Term by term: a matrix product would round differently from one batch size to the next.
    moved = np.array(points, dtype=np.float64, order="C")
    axes = min(len(matrix), moved.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        reduced = [moved[:, axis] - origin[axis] for axis in range(axes)]
        known = has_height(points, in_metres=False)
        if axes == 3:
            reduced[2][~known] = 0.0
        for axis in range(axes):
            total = matrix[axis, 0] * reduced[0]
            for other in range(1, axes):
                total += matrix[axis, other] * reduced[other]
            np.add(total, image[axis], out=moved[:, axis], where=axis < 2 or known)
    return moved


def rotation_matrix(angle: float) -> Floats:
    """Turns points clockwise on the map, so that azimuths grow by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]])


def rotation_matrix_3d(x: float, y: float, z: float) -> Floats:
    """Rotations of the axes, about x first: PROJ's exact `coordinate_frame` convention."""
    total = np.eye(3)
    for angle, plane in ((x, (1, 2)), (y, (2, 0)), (z, (0, 1))):
        single = np.eye(3)
        single[np.ix_(plane, plane)] = rotation_matrix(angle)
        total = single @ total
    return total
