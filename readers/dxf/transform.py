"""A run's transformation as it applies to one drawing, whose points are complex numbers."""

from functools import cached_property

import numpy as np

from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.dxf.ordinates import Ordinate
from triframe.readers.dxf.parts import Complexes, as_complex, as_points
from triframe.readers.dxf.positions import NEAR_ORIGIN
from triframe.readers.dxf.prescan import Prescan

_SLIGHT = 1e-3
"""Radians. A frame change turns a whole drawing by less."""


class DrawingTransform:
    """It takes and gives the drawing's own unit, while the transformation works in metres."""

    def __init__(self, route: Route, prescan: Prescan, options: Options) -> None:
        self.route, self.prescan, self.options = route, prescan, options
        self.transformation = route.transformation
        self.per_metre = prescan.per_metre
        self.tolerance = options.tolerance * self.per_metre
        is_affine = self.transformation.is_affine
        self.negligible = 1e-11 * self.per_metre if is_affine else self.tolerance / 4
        """A direction or size stays as it is written unless it would stray by more than this."""

    @cached_property
    def middle(self) -> complex:
        """A real point amid the drawing."""
        sample = as_complex(self.prescan.sample) * self.per_metre
        return complex(np.sort(sample)[len(sample) // 2]) if len(sample) else 0j

    @cached_property
    def overall(self) -> Jacobian:
        return self.transformation.jacobian(as_points(np.array([self.middle])) / self.per_metre)

    @property
    def turns(self) -> bool:
        """Whether the drawing is rotated as a whole, and not just distorted."""
        return bool(
            abs(self.overall.rotation[0]) > (1e-11 if self.transformation.is_affine else _SLIGHT)
        )

    @property
    def width_scale(self) -> float:
        """Widths are nominal values, such as a pipe's, and follow only a change of unit."""
        scale = float(abs(self.overall.conformal[0]))
        return scale if abs(scale - 1) > 0.01 else 1.0

    def is_on_map(self, pairs: Complexes) -> Mask:
        """For the points of settings, where the origin and huge values stand for none."""
        sizes = np.abs(pairs) / self.per_metre
        return (sizes > (NEAR_ORIGIN if self.prescan.is_far else 0)) & (sizes < 1e12)

    def moved(self, pairs: Complexes) -> Complexes:
        """For points that are no data, and so cannot fail a run: else the plain offset, or stay."""
        metres = self.transformation.forward_or_shift(as_points(pairs) / self.per_metre)
        result = as_complex(metres * self.per_metre)
        return np.where(np.isfinite(result), result, pairs)

    def moved_ordinate(self, old: Ordinate) -> Ordinate:
        """The world's origin stays, and with it the axes."""
        origin, feature = self.moved(np.array([old.origin, old.feature])).tolist()
        if self.prescan.is_far and not self.is_on_map(np.array([old.origin]))[0]:
            return old._replace(feature=feature)
        turn = np.exp(1j * self.overall.rotation[0]) if self.turns else 1
        return old._replace(origin=origin, feature=feature, axis=old.axis * turn)

    def around(self, pairs: Complexes, reaches: Floats) -> Jacobian:
        """Return the linear map within reach of each point, a metre at least."""
        if self.transformation.is_affine:
            return self.overall.take(np.zeros(len(pairs), np.int64))._replace(
                misfit=np.zeros(len(pairs))
            )
        points, reaches = as_points(pairs) / self.per_metre, reaches / self.per_metre
        local = self.transformation.jacobian(points, np.maximum(reaches, 1.0))
        return local._replace(misfit=local.misfit * self.per_metre)
