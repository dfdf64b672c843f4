"""Which of two columns is east, where their headings do not say."""

import numpy as np

from triframe.pipeline.model.frames import BONNE, LV03, LV03C, LV95, UTM31, UTM32, Frame, lies_in
from triframe.pipeline.support.arrays import Floats

AROUND_BERN = (LV03C, BONNE)
"""In these frames, east and north have the same range."""

# fmt: off
_OUTLINE = (
    (-115, -90), (-100, -90), (-85, -70), (-50, -62), (-50, -85), (-28, -120), (35, -117),
    (55, -80), (78, -82), (105, -110), (125, -128), (130, -95), (150, -72), (210, -78),
    (234, -45), (234, 0), (170, 30), (170, 62), (92, 97), (68, 85), (10, 72), (-35, 63),
    (-42, 42), (-75, 2), (-105, -42),
)
"""The country, roughly, in kilometres from Bern."""
# fmt: on
_NEAR, _FAR = 10.0, 20.0


def is_north_first(points: Floats, frame: Frame | None) -> bool | None:
    """Tell by where the points would lie; None if they could lie either way."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return None
    if frame in AROUND_BERN:
        abroad, swapped = _kilometres_abroad(points), _kilometres_abroad(points[:, ::-1])
        if min(abroad, swapped) > _NEAR or max(abroad, swapped) < _FAR:
            return None
        return swapped < abroad
    if frame in (UTM31, UTM32):
        return bool((points[:, 0] > points[:, 1]).all())
    for is_swapped, reading in ((False, points), (True, points[:, ::-1])):
        is_in_grid = (lies_in(reading, LV03) | lies_in(reading, LV95)).mean() >= 0.5
        if is_in_grid or are_swiss_degrees(reading):
            return is_swapped
    return None


def are_swiss_degrees(points: Floats) -> bool:
    points = points[np.isfinite(points).all(axis=1)]
    is_near = (np.abs(points[:, 0] - 8.2) < 2.7) & (np.abs(points[:, 1] - 46.8) < 1.5)
    return bool(len(points) and is_near.mean() > 0.5)


def _kilometres_abroad(points: Floats) -> float:
    import shapely

    distances = shapely.distance(shapely.Polygon(_OUTLINE), shapely.points(points / 1000))
    return float(np.quantile(distances, 0.9))
