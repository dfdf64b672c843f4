"""A transformation from a function on arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats

PointFunction = Callable[[Floats], ArrayLike]


def coordinate_step(
    function: PointFunction, *, inverse: PointFunction | None = None
) -> Transformation:
    """A step that moves points by `function`; like any coordinate step, it replaces the default.

    The function takes rows of east, north and, where the data has it, height, and returns as many.
    If it returns two columns, heights stay. NaN marks a point as outside. Rasters need `inverse`.
    """
    return _FunctionStep(function, inverse)


class _FunctionStep(Transformation):
    def __init__(self, function: PointFunction, inverse: PointFunction | None) -> None:
        self.name = getattr(function, "__name__", "function")
        self._function, self._inverse = function, inverse
        self.__doc__ = function.__doc__

    def forward(self, points: Floats) -> Floats:
        return self._call(self._function, points)

    def inverse(self, points: Floats) -> Floats:
        return self._call(self._inverse, points) if self._inverse else super().inverse(points)

    def _call(self, function: PointFunction, points: Floats) -> Floats:
        moved = np.array(points, dtype=np.float64, order="C")
        if not len(moved):
            return moved
        result = np.asarray(function(moved.copy()), dtype=np.float64)
        if result.shape not in (moved.shape, (len(moved), 2)):
            raise UsageError(
                f"step {self.name} got an array of shape {moved.shape} and returned {result.shape}",
                remedy="Return one row for each point.",
            )
        moved[:, : result.shape[1]] = result
        return moved
