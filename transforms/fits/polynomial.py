"""A polynomial map of the plane."""

import numpy as np

from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.inversion import undo
from triframe.transforms.fits.linear import Linear


def exponents(degree: int) -> list[tuple[int, int]]:
    """Of east and north in each term but the constant: e, n, e², e·n, n² and so on."""
    return [(total - north, north) for total in range(1, degree + 1) for north in range(total + 1)]


def terms(reduced: Floats, degree: int) -> list[Floats]:
    powers = [np.ones_like(reduced)]
    for _ in range(degree):
        powers.append(powers[-1] * reduced)
    return [powers[east][:, 0] * powers[north][:, 1] for east, north in exponents(degree)]


class Polynomial(Transformation):
    """A linear map, plus the terms of second and higher degree about the same origin."""

    def __init__(self, linear: Linear, degree: int, higher: Floats) -> None:
        self.name, self.linear, self.degree, self.higher = linear.name, linear, degree, higher

    def forward(self, points: Floats) -> Floats:
        moved = self.linear.forward(points)
        with np.errstate(all="ignore"):
            moved[:, :2] += self._bulge(points, self.higher)
        return moved

    def inverse(self, points: Floats) -> Floats:
        moved = self.linear.inverse(points)
        in_source_units = np.linalg.solve(self.linear.matrix, self.higher)
        moved[:, :2] = undo(lambda places: self._bulge(places, in_source_units), moved[:, :2])
        return moved

    def _bulge(self, points: Floats, coefficients: Floats) -> Floats:
        total = np.zeros((len(points), 2))
        higher_terms = terms(points[:, :2] - self.linear.origin, self.degree)[2:]
        for term, pair in zip(higher_terms, coefficients.T, strict=True):
            total += term[:, None] * pair
        return total
