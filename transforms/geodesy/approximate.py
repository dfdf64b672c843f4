"""swisstopo's approximate formulas between the Swiss grids and WGS84."""

from typing import Any

import numpy as np

from triframe.pipeline.model.frames import (
    CH1903,
    LV03,
    LV03C,
    LV95,
    WGS84,
    Frame,
    lies_in,
    plain_offset,
)
from triframe.pipeline.model.heights import heights_or_zero, set_heights
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.geodesy.bridge import BridgeStep
from triframe.transforms.geodesy.operation import Carry, Operation
from triframe.transforms.geodesy.systems import system_of

_UNITS_PER_DEGREE = 0.36
"""The formulas count angles in 10 000 seconds of arc."""


class _Approximation(Operation):
    """Each direction has its own polynomial, so a round trip does not close."""

    def __init__(self, grid: Frame, carry: Carry) -> None:
        super().__init__("approximation", grid, WGS84)
        self.grid, self.carry = grid, carry

    def move(self, points: Floats) -> None:
        origin = np.array(plain_offset(LV03C, self.grid))
        if self.backwards:
            # Far from Bern the cubics turn round, and may land in Switzerland again.
            covered = np.hypot(points[:, 0] - 8, points[:, 1] - 47) < 10
            east, north, rise = _to_civil(points[:, 0], points[:, 1])
            points[:, 0], points[:, 1] = east + origin[0], north + origin[1]
            covered &= lies_in(points, self.grid)
        else:
            covered = lies_in(points, self.grid)
            points[:, 0], points[:, 1], rise = _to_wgs84(*(points[:, :2] - origin).T)
        points[~covered, 0] = np.nan
        if self.carry is Carry.CONVERT:
            set_heights(points, heights_or_zero(points) + rise)

    def describe(self) -> list[dict[str, Any]]:
        metres = (1 if self.grid == LV95 else 3) if self.backwards else 4
        return [{"name": self.name, "accuracy": f"off by up to {metres} m"}]


def _to_wgs84(east: Floats, north: Floats) -> tuple[Floats, Floats, Floats]:
    """From civil coordinates: longitude, latitude and what the ellipsoidal height gains."""
    y, x = east / 1e6, north / 1e6
    yy, xx = y * y, x * x
    longitude = 2.6779094 + y * (4.728982 + 0.791484 * x + 0.1306 * xx - 0.0436 * yy)
    latitude = 16.9023892 - 0.270978 * yy + x * (3.238272 - 0.002528 * x - 0.0447 * yy - 0.014 * xx)
    rise = 49.55 - 12.60 * y - 22.64 * x
    return longitude / _UNITS_PER_DEGREE, latitude / _UNITS_PER_DEGREE, rise


def _to_civil(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
    u, v = longitude * _UNITS_PER_DEGREE - 2.67825, latitude * _UNITS_PER_DEGREE - 16.902866
    uu, vv = u * u, v * v
    east = 72.37 + u * (211455.93 - 10938.51 * v - 0.36 * vv - 44.54 * uu)
    north = 147.07 + 3745.25 * uu + v * (308807.95 + 76.63 * v - 194.56 * uu + 119.79 * vv)
    return east, north, -49.55 + 2.73 * u + 6.94 * v


class ApproximateStep(BridgeStep):
    """LV95 or LV03 to WGS84 or back by swisstopo's short formulas. Off by metres."""

    home = LV95

    def operation(self, swiss: Frame, carry: Carry) -> Operation:
        return _Approximation(LV03 if system_of(swiss).datum == CH1903 else LV95, carry)
