"""How a map projection turns and stretches the neighbourhood of a point."""

import math
from typing import NamedTuple

from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.transforms.geodesy.systems import horizontal_crs


class Factors(NamedTuple):
    meridian_convergence: float
    """In gon, from true north to grid north; positive east of the central meridian."""
    scale: float


def factors_at(frame: Frame, east: float, north: float) -> Factors | None:
    """None unless the frame is a conformal projection, in which alone one scale holds."""
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    if frame == LOCAL or not (crs := horizontal_crs(frame)).is_projected:
        return None
    try:
        projection = Proj(crs)
        found = projection.get_factors(*projection(east, north, inverse=True))
    except ProjError:
        return None
    conformal = "bonne" not in projection.srs and found.angular_distortion < 1e-5
    if not conformal or not math.isfinite(found.meridional_scale):
        return None
    # PROJ differentiates numerically, which leaves noise in the eleventh digit.
    convergence = round(found.meridian_convergence / 0.9, 8) + 0.0
    return Factors(convergence, round(found.meridional_scale, 10))
