"""swisstopo's grids for the geoid and for LN02, which are laid out in LV03."""

from functools import cache

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.readers.official import official_data

_WEST, _NORTH, _STEP, _COLUMNS, _ROWS = 460_000.0, 322_000.0, 1000.0, 409, 281
_HEADER_BYTES = 57
_GRAVITY = 980_000.0
"""In milligal, as the Bouguer anomalies are."""

GEOID = ("CHGEO04.grd",)
HTRANS = ("norm-ln02.grd", "korrektur.grd", "bougan.grd")


class Grids:
    """The grids at some LV03 positions, biquadratic around the nearest node. NaN outside."""

    def __init__(self, lv03: Floats) -> None:
        across, down = (lv03[:, 0] - _WEST) / _STEP, (_NORTH - lv03[:, 1]) / _STEP
        self.covered = (across >= 0) & (across <= _COLUMNS - 1) & (down >= 0) & (down <= _ROWS - 1)
        columns, self._east_weights = _stencil(np.where(self.covered, across, 0), _COLUMNS)
        rows, self._south_weights = _stencil(np.where(self.covered, down, 0), _ROWS)
        self._nodes = columns * _ROWS + rows

    def geoid(self) -> Floats:
        """Bessel's ellipsoidal height less LHN95."""
        return self._interpolated(GEOID[0])

    def htrans(self) -> tuple[Floats, Floats]:
        """The offset and the scale in LHN95 = offset + scale · LN02."""
        normal, correction, bouguer = (self._interpolated(name) for name in HTRANS)
        return normal - correction, 1 - bouguer / _GRAVITY

    def _interpolated(self, name: str) -> Floats:
        values, total = _values(name), np.zeros(len(self._nodes))
        for column, east_weight in enumerate(self._east_weights, -1):
            for row, south_weight in enumerate(self._south_weights, -1):
                total += east_weight * south_weight * values[self._nodes + (column * _ROWS + row)]
        return np.where(self.covered, total, np.nan)


def _stencil(position: Floats, count: int) -> tuple[np.ndarray, list[Floats]]:
    """The nearest node that has two neighbours, and Lagrange's weights of the three."""
    node = np.clip(np.floor(position + 0.5), 1, count - 2)
    t = position - node
    return node.astype(np.int64), [t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]


@cache
def _values(name: str) -> Floats:
    """Column by column from the west, each from the north."""
    return np.frombuffer(official_data(name), "<f4", _COLUMNS * _ROWS, _HEADER_BYTES).astype(float)
