"""The models: how each one's parameters make its matrix, and where to start solving."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.linear import (
    ARC_SECOND,
    GON,
    Linear,
    rotation_matrix,
    rotation_matrix_3d,
)
from triframe.transforms.fits.polynomial import Polynomial, exponents, terms

Trend = Linear | Polynomial


class Unknown(NamedTuple):
    """A parameter is solved as a factor or in radians, and shown as `(value - zero) / size`."""

    name: str
    unit: str = ""
    size: float = 1.0
    zero: float = 0.0


@dataclass(frozen=True)
class Model:
    """`target = image + matrix(parameters) · terms(source - origin)`."""

    name: str
    axes: int
    unknowns: Sequence[Unknown]
    matrix: Callable[[Floats], Floats]
    start: Callable[[Floats, Floats], Sequence[float]]
    """First values, from points reduced to their centroids."""
    span: int
    """The dimensions that the control points must span: 1 a line, 2 a plane."""
    degree: int = 1
    is_mirrored: bool = False

    @property
    def parameter_count(self) -> int:
        return 0 if self.name == "none" else self.axes + len(self.unknowns)

    @property
    def fewest_points(self) -> int:
        return max(math.ceil(self.parameter_count / self.axes), self.span + 1)

    @property
    def keeps_handedness(self) -> bool:
        """The others find a mirror by themselves."""
        return self.name in ("rigid", "helmert", "helmert3d")

    def mirrored(self) -> "Model":
        """Give the model that first reverses the source's second axis."""
        if not self.keeps_handedness:
            return self
        flip = np.array([1.0, -1.0, 1.0][: self.axes])
        return replace(
            self,
            matrix=lambda values: self.matrix(values) * flip,
            start=lambda source, target: self.start(source * flip, target),
            is_mirrored=True,
        )

    def terms(self, reduced: Floats) -> Floats:
        return reduced if self.degree == 1 else np.column_stack(terms(reduced, self.degree))

    def slopes(self, values: Floats) -> Floats:
        """The matrix's derivative by each parameter."""
        # The matrices are linear in all but angles, and for those this quotient is exact too.
        spans = [2 * math.sin(1) if each.unit in ("gon", "arcsec") else 2 for each in self.unknowns]
        slopes = [
            (self.matrix(values + step) - self.matrix(values - step)) / span
            for step, span in zip(np.eye(len(values)), spans, strict=True)
        ]
        return np.array(slopes).reshape(len(values), *self.matrix(values).shape)

    def trend(self, values: Floats, origin: Floats, image: Floats) -> Trend:
        return trend_of(self.name, self.degree, self.matrix(values), origin, image)


def trend_of(name: str, degree: int, matrix: Floats, origin: Floats, image: Floats) -> Trend:
    linear = Linear(name, matrix[:, : len(matrix)], origin, image)
    return linear if degree == 1 else Polynomial(linear, degree, matrix[:, 2:])


def similarity(source: Floats, target: Floats) -> tuple[Floats, float]:
    """The rotation and scale that take centred points closest to others, in closed form."""
    left, sizes, right = np.linalg.svd(target.T @ source)
    signs = np.ones(len(sizes))
    signs[-1] = np.sign(np.linalg.det(left @ right))
    return (left * signs) @ right, float(sizes @ signs / (source**2).sum())


def _start_helmert(source: Floats, target: Floats) -> list[float]:
    rotation, scale = similarity(source, target)
    return [math.atan2(rotation[0, 1], rotation[0, 0]), scale]


def _start_helmert3d(source: Floats, target: Floats) -> list[float]:
    rotation, scale = similarity(source, target)
    return [
        math.atan2(-rotation[2, 1], rotation[2, 2]),
        math.atan2(rotation[2, 0], math.hypot(rotation[0, 0], rotation[1, 0])),
        math.atan2(-rotation[1, 0], rotation[0, 0]),
        scale,
    ]


def _start_affine5(source: Floats, target: Floats) -> list[float]:
    affine = np.linalg.lstsq(source, target)[0].T
    angle = math.atan2(-affine[1, 0], affine[0, 0])
    return [angle, *np.diag(rotation_matrix(angle).T @ affine)]


def _shift_only(name: str, axes: int) -> Model:
    return Model(name, axes, [], lambda _: np.eye(axes), lambda *_: [], span=0)


def _free(name: str, axes: int, names: Sequence[str], degree: int = 1) -> Model:
    """A model whose parameters are the entries of its matrix."""
    return Model(
        name,
        axes,
        [Unknown(each) for each in names],
        lambda values: values.reshape(axes, -1),
        lambda *_: [0.0] * len(names),
        span=axes,
        degree=degree,
    )


def _scale(name: str) -> Unknown:
    return Unknown(name, "ppm", 1e-6, 1.0)


_ROTATION = Unknown("rotation", "gon", GON)
_ROTATIONS = [Unknown(f"r{axis}", "arcsec", ARC_SECOND) for axis in "xyz"]
# fmt: off
_FIXED = [
    _shift_only("none", 2),
    _shift_only("translation", 2),
    _shift_only("translation3d", 3),
    Model("rigid", 2, [_ROTATION],
          lambda values: rotation_matrix(values[0]),
          lambda *pair: _start_helmert(*pair)[:1], span=1),
    Model("helmert", 2, [_ROTATION, _scale("ppm")],
          lambda values: values[1] * rotation_matrix(values[0]), _start_helmert, span=1),
    Model("affine5", 2, [_ROTATION, _scale("ppm_east"), _scale("ppm_north")],
          lambda values: rotation_matrix(values[0]) * values[1:], _start_affine5, span=2),
    Model("helmert3d", 3, [*_ROTATIONS, _scale("ppm")],
          lambda values: values[3] * rotation_matrix_3d(*values[:3]), _start_helmert3d, span=2),
    _free("affine", 2, "abcd"),
    _free("affine3d", 3, [f"m{row}{column}" for row in "123" for column in "123"]),
]
# fmt: on


def model_named(name: str, degree: int = 2) -> Model:
    if name == "polynomial":
        names = [f"{axis}_{e}{n}" for axis in ("east", "north") for e, n in exponents(degree)]
        return _free(name, 2, names, degree)
    return next(model for model in _FIXED if model.name == name)
