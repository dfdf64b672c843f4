"""Reference frames: their names, and where Switzerland lies in each."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from triframe.pipeline.model.errors import UsageError, suggestion
from triframe.pipeline.support.arrays import Floats, Mask


@dataclass(frozen=True)
class Frame:
    """A coordinate reference frame. East or longitude always comes first."""

    name: str
    label: str = field(compare=False)
    epsg: int | None = field(default=None, compare=False)
    geographic: bool = field(default=False, compare=False)
    definition: str | None = None
    """WKT, for a frame that has no EPSG code."""

    def __str__(self) -> str:
        return self.label


LV03 = Frame("lv03", "LV03", 21781)
LV03C = Frame("lv03c", "LV03 civil", 21782)
LV95 = Frame("lv95", "LV95", 2056)
BONNE = Frame("bonne", "Bonne")
CH1903 = Frame("ch1903", "CH1903", 4149, geographic=True)
CH1903PLUS = Frame("ch1903plus", "CH1903+", 4150, geographic=True)
ETRS89 = Frame("etrs89", "ETRS89", 4258, geographic=True)
ETRS89_XYZ = Frame("etrs89-xyz", "ETRS89 geocentric", 4936)
WGS84 = Frame("wgs84", "WGS84", 4326, geographic=True)
UTM31 = Frame("utm31", "UTM 31N", 25831)
UTM32 = Frame("utm32", "UTM 32N", 25832)
LOCAL = Frame("local", "local coordinates")

NAMED = {
    frame.name: frame
    for frame in (
        *(LV03, LV03C, LV95, BONNE, CH1903, CH1903PLUS),
        *(ETRS89, ETRS89_XYZ, WGS84, UTM31, UTM32, LOCAL),
    )
}
_BY_EPSG = {frame.epsg: frame for frame in NAMED.values() if frame.epsg}

# The numbers that each of the Swiss grids gives to Bern.
_ORIGINS = {LV03: (600_000.0, 200_000.0), LV95: (2_600_000.0, 1_200_000.0), LV03C: (0.0, 0.0)}
# The country and a margin for sheet grids and lakes, relative to Bern.
_WEST, _SOUTH, _EAST, _NORTH = -200_000.0, -200_000.0, 350_000.0, 200_000.0
_EARTH_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.006_694_38


def frame_named(name: str | int) -> Frame:
    """The frame that a user means by `lv03`, `2056` or `EPSG:2056`."""
    text = str(name).strip().lower().replace("+", "plus")
    if text in NAMED:
        return NAMED[text]
    code = re.fullmatch(r"(?:epsg:)?(\d{1,9})", text)
    if not code:
        raise UsageError(f"unknown frame '{name}'", remedy=suggestion(text, NAMED))
    frame = frame_of_epsg(int(code[1]))
    if frame is None:
        raise UsageError(f"unknown EPSG code {code[1]}")
    return frame


def frame_of_epsg(code: int) -> Frame | None:
    """The frame with this EPSG code; None if there is no such code."""
    if code in _BY_EPSG:
        return _BY_EPSG[code]
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_epsg(code)
    except CRSError:
        return None
    return Frame(f"epsg:{code}", f"EPSG:{code} ({crs.name})", code, crs.is_geographic)


def plain_offset(source: Frame, target: Frame) -> tuple[float, float]:
    """The difference between two Swiss grids' false origins; zero for any other pair."""
    if source not in _ORIGINS or target not in _ORIGINS:
        return 0.0, 0.0
    return _ORIGINS[target][0] - _ORIGINS[source][0], _ORIGINS[target][1] - _ORIGINS[source][1]


def is_swiss_grid(frame: Frame) -> bool:
    return frame in _ORIGINS


def lies_in(points: Floats, frame: Frame) -> Mask:
    """Which points would be in or near Switzerland if they were in this Swiss grid."""
    east, north = points[:, 0] - _ORIGINS[frame][0], points[:, 1] - _ORIGINS[frame][1]
    return (east >= _WEST) & (east <= _EAST) & (north >= _SOUTH) & (north <= _NORTH)


def frame_of_points(points: Floats) -> Frame | None:
    """LV03 or LV95, whichever holds more of the points; None if neither holds any."""
    in_lv03, in_lv95 = (int(np.count_nonzero(lies_in(points, frame))) for frame in (LV03, LV95))
    if not in_lv03 and not in_lv95:
        return None
    return LV03 if in_lv03 >= in_lv95 else LV95


def metres_per_unit(frame: Frame) -> tuple[float, float]:
    """The size of one unit east and north, at Swiss latitudes: good enough for tolerances."""
    return (76_000.0, 111_200.0) if frame.geographic else (1.0, 1.0)


def metres_per_unit_at(frame: Frame, points: Floats) -> Floats:
    """The same, exactly, for each point."""
    return metres_per_degree(points[:, 1]) if frame.geographic else np.ones((len(points), 2))


def metres_per_degree(latitudes: Floats) -> Floats:
    """East and north. The ellipsoids of our frames differ too little to matter here."""
    angles = np.radians(latitudes)
    narrowing = 1 - _ECCENTRICITY_SQUARED * np.sin(angles) ** 2
    across = math.radians(_EARTH_RADIUS) / np.sqrt(narrowing)
    along = across * (1 - _ECCENTRICITY_SQUARED) / narrowing
    return np.column_stack([across * np.cos(angles), along])


def millimetre_decimals(frame: Frame) -> int:
    """The fewest decimals that still resolve a millimetre."""
    return 9 if frame.geographic else 3
