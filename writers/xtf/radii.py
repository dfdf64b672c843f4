"""The radius that a transfer may state beside an arc's three points."""

import numpy as np

from triframe.pipeline.model.geometry.arcs import circle_through
from triframe.pipeline.support.arrays import Floats, Ints, Mask

_MOST_DECIMALS = 10
_AGREEMENT = 0.005
"""In metres: well above what rounding the points to millimetres explains."""


class Arcs:
    """The arcs that end at some points, computed alike whichever way they run."""

    def __init__(self, points: Floats, ends: Ints) -> None:
        first, middle, last = (points[ends - back, :2] for back in (2, 1, 0))
        step = last - first
        backwards = ((step[:, 0] < 0) | ((step[:, 0] == 0) & (step[:, 1] < 0)))[:, None]
        first, last = np.where(backwards, last, first), np.where(backwards, first, last)
        _, radii, sweeps = circle_through(first, middle, last)
        self._half_chords, self._is_major = np.hypot(*step.T) / 2, np.abs(sweeps) > np.pi
        self.radii = np.where(self._half_chords > 0, radii, np.nan)
        """NaN where the points lie on a line, or the arc ends where it starts."""

    def decimals(self, least: Ints) -> Ints:
        """Enough for the radius to give the same arc. Near a half circle that takes more."""
        decimals = least.copy()
        for _ in range(_MOST_DECIMALS):
            rounded = np.rint(self.radii * 10.0**decimals) / 10.0**decimals
            is_short = rounded < self._half_chords - 1e-9
            is_coarse = is_short | (self._gaps(rounded) > 0.7 * 10.0**-least)
            decimals += is_coarse & (decimals < _MOST_DECIMALS)
        return decimals

    def contradict(self, stated: Floats) -> Mask:
        """Whether the radius itself is off, and with it the arc that it describes."""
        stated = np.abs(stated)
        is_off = np.maximum(self._gaps(stated), self._half_chords - stated) > _AGREEMENT
        return np.asarray(is_off & (np.abs(stated - self.radii) > _AGREEMENT))

    def _gaps(self, radii: Floats) -> Floats:
        return np.abs(self._rises(radii) - self._rises(self.radii))

    def _rises(self, radii: Floats) -> Floats:
        to_centre = np.sqrt(np.maximum(radii**2 - self._half_chords**2, 0))
        return np.asarray(np.where(self._is_major, radii + to_centre, radii - to_centre))
