"""What a transformation does around a point: how it rotates, scales, shears and mirrors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.support.arrays import Floats, Mask

Complexes = NDArray[Any]
"""Vectors of the plane, as east + north * 1j."""

_PROBES = np.array([0, 1, -1, 1j, -1j])[:, None]


class Jacobian(NamedTuple):
    """Linear maps of the plane, each taking z to conformal * z + shear * conj(z)."""

    conformal: Complexes
    """Rotation and scale."""
    shear: Complexes
    misfit: Floats
    """How far the true image strays from the linear one at the reach that was asked for."""

    @classmethod
    def of_axes(cls, east: Complexes, north: Complexes, misfit: Floats | None = None) -> "Jacobian":
        """From the images of the unit steps east and north."""
        misfit = np.zeros(np.shape(east)) if misfit is None else misfit
        return cls((east - 1j * north) / 2, (east + 1j * north) / 2, misfit)

    def __call__(self, vectors: Complexes) -> Complexes:
        return np.asarray(self.conformal * vectors + self.shear * vectors.conj())

    def take(self, rows: NDArray[Any]) -> "Jacobian":
        return Jacobian(self.conformal[rows], self.shear[rows], self.misfit[rows])

    @property
    def rotation(self) -> Floats:
        """The mean rotation, in radians counter-clockwise."""
        return np.angle(self.conformal)

    @property
    def area_factor(self) -> Floats:
        """The determinant: negative where the map mirrors."""
        return np.asarray(np.abs(self.conformal) ** 2 - np.abs(self.shear) ** 2)

    @property
    def mirrors(self) -> Mask:
        return self.area_factor < 0

    def rotation_of(self, directions: Floats) -> Floats:
        """By how much these directions rotate. Both are radians, counter-clockwise from east."""
        vectors = np.exp(1j * directions)
        return np.asarray(np.angle(self(vectors) / vectors))

    def scaled(self, before: Floats, after: Floats) -> "Jacobian":
        """The same maps in other units. Each row gives an old unit's size, east and north."""
        images = (self(1 / before[:, 0] + 0j), self(1j / before[:, 1]))
        east, north = (each.real * after[:, 0] + 1j * each.imag * after[:, 1] for each in images)
        return Jacobian.of_axes(east, north, self.misfit * after.max(axis=1))


def central_differences(
    forward: Callable[[Floats], Floats],
    forward_or_shift: Callable[[Floats], Floats],
    points: Floats,
    reaches: Floats,
) -> Jacobian:
    """Where nothing covers a point, its map is the identity."""
    steps = (_PROBES * reaches).ravel()
    probes = np.tile(np.asarray(points, dtype=np.float64), (len(_PROBES), 1))
    probes[:, 0] += steps.real
    probes[:, 1] += steps.imag
    images = _by_probe(forward(probes))
    sides = (images[1:] - images[0]) / reaches
    if not np.isfinite(sides).all():
        sides = _one_sided(_by_probe(forward_or_shift(probes)), np.isfinite(images), reaches)
    misfit = np.maximum(np.abs(sides[0] + sides[1]), np.abs(sides[2] + sides[3])) * reaches / 2
    return Jacobian.of_axes((sides[0] - sides[1]) / 2, (sides[2] - sides[3]) / 2, misfit)


def _by_probe(points: Floats) -> Complexes:
    pairs = np.ascontiguousarray(points[:, :2], dtype=np.float64)
    return pairs.view(np.complex128).reshape(len(_PROBES), -1)


def _one_sided(images: Complexes, covered: Mask, reaches: Floats) -> Complexes:
    """The map jumps at the edge of its area, so only probes on the point's own side count."""
    sides = np.where(covered[1:] == covered[0], (images[1:] - images[0]) / reaches, np.nan)
    opposite, to_the_right = [1, 0, 3, 2], [3, 2, 0, 1]
    sides = np.where(np.isnan(sides), -sides[opposite], sides)
    sides = np.where(np.isnan(sides), sides[to_the_right] * 1j, sides)
    return np.where(np.isnan(sides), _PROBES[1:], sides)
