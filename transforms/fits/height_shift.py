"""What a local height fit adds to heights."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.heights import has_height
from triframe.pipeline.support.arrays import Floats


class HeightShift(NamedTuple):
    """dH = shift + slopes · (place - origin), with the place in the target frame."""

    model: str
    origin: Floats
    shift: float
    slopes: Floats

    def at(self, places: Floats) -> Floats:
        east, north = (places[:, :2] - self.origin).T
        shifts: Floats = self.shift + self.slopes[0] * east + self.slopes[1] * north
        return shifts

    def add_to(self, points: Floats, sign: int = 1) -> None:
        """Change the heights in place. Placeholders stay."""
        if points.shape[1] > 2:
            known = has_height(points) & np.isfinite(points[:, :2]).all(axis=1)
            points[known, 2] += sign * self.at(points[known])
