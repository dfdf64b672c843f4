"""What a run's transformation does around a point: how it turns, scales and shears."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.dxf.parts import Complexes, as_complex, as_points
from triframe.readers.dxf.positions import NEAR_ORIGIN
from triframe.readers.dxf.survey import Survey

_PROBES = np.array([0, 1, -1, 1j, -1j])[:, None]


class Linear(NamedTuple):
    """Maps of the plane, each taking z to turn * z + shear * conj(z)."""

    turn: Complexes
    """Rotation and scale."""
    shear: Complexes

    def __call__(self, pairs: Complexes) -> Complexes:
        return self.turn * pairs + self.shear * pairs.conj()

    def take(self, rows: np.ndarray) -> "Linear":
        return Linear(self.turn[rows], self.shear[rows])

    @classmethod
    def of_axes(cls, across: Complexes, up: Complexes) -> "Linear":
        """From the images of the unit steps along X and Y."""
        return cls((across - 1j * up) / 2, (across + 1j * up) / 2)


class Motion:
    def __init__(self, route: Route, survey: Survey, options: Options) -> None:
        self.route, self.survey, self.options = route, survey, options
        self.transformation = route.transformation
        self.negligible = 1e-11 if self.transformation.is_affine else options.tolerance / 4
        """A direction or size stays as it is written unless it would stray by more than this."""

    @cached_property
    def middle(self) -> complex:
        """A real point amid the drawing."""
        sample = as_complex(self.survey.sample)
        return complex(np.sort(sample)[len(sample) // 2]) if len(sample) else 0j

    @cached_property
    def overall(self) -> Linear:
        return self._differences(np.array([self.middle]), np.full(1, self._step))[0]

    @property
    def width_scale(self) -> float:
        """Widths are nominal values, such as a pipe's, and follow only a change of unit."""
        scale = float(abs(self.overall.turn[0]))
        return scale if abs(scale - 1) > 0.01 else 1.0

    @property
    def _step(self) -> float:
        return 65536.0 if self.transformation.is_affine else 1.0

    def is_on_map(self, pairs: Complexes) -> Mask:
        """For the points of settings, where the origin and huge values stand for none."""
        sizes = np.abs(pairs)
        return (sizes > (NEAR_ORIGIN if self.survey.is_far else 0)) & (sizes < 1e12)

    def moved(self, pairs: Complexes) -> Complexes:
        """For points that are no data, and so cannot fail a run: else the plain offset, or stay."""
        result = as_complex(self.transformation.forward_or_shift(as_points(pairs)))
        return np.where(np.isfinite(result), result, pairs)

    def around(self, pairs: Complexes, reaches: Floats) -> tuple[Linear, Floats]:
        """The linear map within reach of each point, and how far the true one strays from it."""
        if self.transformation.is_affine:
            return self.overall.take(np.zeros(len(pairs), np.int64)), np.zeros(len(pairs))
        return self._differences(pairs, np.maximum(reaches, self._step))

    def _differences(self, pairs: Complexes, steps: Floats) -> tuple[Linear, Floats]:
        probes = as_points((pairs + _PROBES * steps).ravel())
        images = as_complex(self.transformation.forward(probes)).reshape(5, -1)
        sides = (images[1:] - images[0]) / steps
        if not np.isfinite(sides).all():
            self._mend_edge(sides, probes, np.isfinite(images), steps)
        misfits = np.maximum(np.abs(sides[0] + sides[1]), np.abs(sides[2] + sides[3])) * steps / 2
        return Linear.of_axes((sides[0] - sides[1]) / 2, (sides[2] - sides[3]) / 2), misfits

    def _mend_edge(self, sides: Complexes, probes: Floats, covered: Mask, steps: Floats) -> None:
        """The map jumps at the edge of its area, so only probes on the point's own side count."""
        images = self.moved(as_complex(probes)).reshape(5, -1)
        own = np.where(covered[1:] == covered[0], (images[1:] - images[0]) / steps, np.nan)
        own = np.where(np.isnan(own), -own[[1, 0, 3, 2]], own)
        own = np.where(np.isnan(own), own[[3, 2, 0, 1]] * 1j, own)
        sides[:] = np.where(np.isnan(own), _PROBES[1:], own)
