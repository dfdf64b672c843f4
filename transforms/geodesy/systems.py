"""What a frame is made of: its datum, and what it says of its third coordinate."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from triframe.pipeline.model import frames
from triframe.pipeline.model.crs import pyproj_crs
from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import CH1903, CH1903PLUS, ETRS89, WGS84, Frame

if TYPE_CHECKING:
    from pyproj import CRS


class System(NamedTuple):
    datum: Frame | None
    """The geographic frame of the same datum; None for a foreign one."""
    height: str | None = None
    """The heights that the frame prescribes: as `--to-height` names them, else by their title."""
    geocentric: bool = False

    @property
    def is_swiss(self) -> bool:
        return self.datum in (CH1903, CH1903PLUS)


_NAMED = {
    **dict.fromkeys((frames.LV03, frames.LV03C, frames.BONNE, CH1903), System(CH1903)),
    **dict.fromkeys((frames.LV95, CH1903PLUS), System(CH1903PLUS)),
    **dict.fromkeys((ETRS89, frames.UTM31, frames.UTM32), System(ETRS89)),
    frames.ETRS89_XYZ: System(ETRS89, "ellipsoidal", geocentric=True),
    WGS84: System(WGS84),
}
_DATUMS = {
    "CH1903": CH1903,
    "CH1903 (Bern)": CH1903,
    "CH1903+": CH1903PLUS,
    "Swiss Terrestrial Reference System 1995": ETRS89,
    "European Terrestrial Reference System 1989": ETRS89,
    "World Geodetic System 1984": WGS84,
}
_HEIGHTS = {"LN02 height": "ln02", "LHN95 height": "lhn95"}


@lru_cache(maxsize=64)
def system_of(frame: Frame) -> System:
    if frame in _NAMED:
        return _NAMED[frame]
    if frame == frames.LOCAL:
        raise FrameError(
            "local coordinates have no official way to or from another frame",
            remedy="Name the frame with --from, or place a local survey with --fit.",
        )
    crs = horizontal_crs(frame)
    if not (crs.is_geographic or crs.is_projected or crs.is_geocentric):
        raise FrameError(
            f"{frame} gives no position on the earth",
            remedy="Name a horizontal frame, and heights with --from-height and --to-height.",
        )
    height = "ellipsoidal" if len(crs.axis_info) == 3 else None
    for vertical in pyproj_crs(frame).sub_crs_list[1:2]:
        height = _HEIGHTS.get(vertical.name, vertical.name)
    datum = _DATUMS.get(crs.datum.name.removesuffix(" ensemble")) if crs.datum else None
    return System(datum, height, crs.is_geocentric)


def horizontal_crs(frame: Frame) -> "CRS":
    """Without a vertical part, and without the shift to WGS84 that a text may prescribe."""
    crs = pyproj_crs(frame)
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    return crs.source_crs if crs.is_bound and crs.source_crs else crs
