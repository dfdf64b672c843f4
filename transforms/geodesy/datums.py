"""From the Swiss datums on Bessel's ellipsoid to the global ones."""

import numpy as np

from triframe.pipeline.model.frames import CH1903PLUS, ETRS89, Frame
from triframe.pipeline.model.heights import has_height, heights_or_zero, set_heights
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.geodesy.operation import Carry, Operation
from triframe.transforms.geodesy.proj import ProjPipeline


class DatumShift(Operation):
    """A similarity between geocentric coordinates, from a Swiss frame to a global one."""

    def __init__(
        self, method: str, source: Frame, target: Frame, helmert: str, carry: Carry, accuracy: str
    ) -> None:
        super().__init__(method, source, target, accuracy=accuracy)
        self.carry = carry
        self.pipeline = ProjPipeline(
            f"+proj=pipeline +step +proj=cart +ellps=bessel +step +proj=helmert {helmert} "
            "+step +inv +proj=cart +ellps=GRS80"
        )

    def move(self, points: Floats) -> None:
        given = heights_or_zero(points)
        east, north, heights = self.pipeline.run(points, given, self.backwards)
        # Heights that count from the far ellipsoid take a second pass, or the two directions would
        # differ by a millimetre. A missing height is zero on Bessel's.
        known = has_height(points)
        counts_from_global = known & (self.carry is Carry.KEEP_GLOBAL)
        is_far = counts_from_global != self.backwards
        far = np.flatnonzero(is_far & ~known if self.carry is Carry.CONVERT else is_far)
        if len(far):
            near = 2 * given[far] - heights[far]
            east[far], north[far], _ = self.pipeline.run(points[far], near, self.backwards)
        points[:, 0], points[:, 1] = east, north
        if self.carry is Carry.CONVERT:
            set_heights(points, heights)


def official_shift(carry: Carry) -> DatumShift:
    """The translation by which CH1903+ is defined."""
    helmert = "+x=674.374 +y=15.056 +z=405.346"
    return DatumShift("datum shift", CH1903PLUS, ETRS89, helmert, carry, "exact")
