"""The integer grid on which MapInfo keeps coordinates."""

import math
from collections.abc import Iterable

from triframe.pipeline.model.frames import Frame, millimetre_decimals
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.extent import Extent
from triframe.writers.building.features import Features

_MAPINFO_REACH = 1e9
"""Steps from the middle of the bounds to either end."""


def mapinfo_grid(frame: Frame, all_features: Iterable[Features]) -> tuple[float, dict[str, str]]:
    """A step of 0.1 mm, or the finest power of ten at which the bounds hold all features."""
    extent = Extent()
    for features in all_features:
        extent.add_boxes(envelopes(features.points, features.starts, features.segment_types))
    bounds = extent.box
    west, south, east, north = bounds if bounds and all(map(math.isfinite, bounds)) else [0.0] * 4
    half = max(east / 2 - west / 2, north / 2 - south / 2, 1e-9)
    finest = 9 if frame.geographic else millimetre_decimals(frame) + 1
    decimals = min(finest, math.floor(math.log10(0.9 * _MAPINFO_REACH / half)))
    reach = _MAPINFO_REACH / 10**decimals
    x, y = (round(middle, decimals - 7) for middle in ((west + east) / 2, (south + north) / 2))
    sides = (x - reach, y - reach, x + reach, y + reach)
    return 10.0**-decimals, {"BOUNDS": ",".join(f"{side:.15g}" for side in sides)}
