"""The grid on which a class's coordinates will lie in the target."""

import math

from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.model.route import Route
from triframe.readers.filegdb.fields import Grid

_ARCGIS_ORIGINS = {LV03: (-29_386_400.0, -33_067_900.0), LV95: (-27_386_400.0, -32_067_900.0)}
_DEGREES_PER_MILLIMETRE = 8.983152841195215e-09
_WHOLE_DOUBLES = 2**53


def usual_decimals(frame: Frame, precision: int | None = None) -> int:
    """ArcGIS's usual resolution, unless more is asked for and a double can tell it."""
    usual = 9 if frame.geographic else 4
    return min(max(usual, precision or 0), usual + 3)


def usual_origin(frame: Frame) -> tuple[float, float]:
    other = -400.0 if frame.geographic else -32_000_000.0
    return _ARCGIS_ORIGINS.get(frame, (other, other))


def target_grid(grid: Grid, route: Route, precision: int | None) -> Grid:
    """The class keeps its resolution, unless the unit changes or `precision` asks for more."""
    if not route.moves:
        return grid
    frame, scale, tolerance = route.target, grid.xy_scale, grid.xy_tolerance
    if frame.geographic != route.source.geographic:
        scale = 10.0 ** usual_decimals(frame)
        tolerance = _DEGREES_PER_MILLIMETRE if frame.geographic else 0.001
    if precision is not None:
        scale = max(scale, 10.0 ** min(precision, usual_decimals(frame, precision)))
    east, north = usual_origin(frame)
    is_roomy = grid.x_origin <= east / 10 and grid.y_origin <= north / 10
    if is_roomy and frame == route.source and scale == grid.xy_scale:
        return grid
    scale = min(scale, _WHOLE_DOUBLES / (-2 * min(east, north)))
    return grid._replace(x_origin=east, y_origin=north, xy_scale=scale, xy_tolerance=tolerance)


def decimals_of(grid: Grid) -> int | None:
    """None unless the resolution is a power of ten."""
    decimals = round(math.log10(grid.xy_scale))
    return decimals if decimals >= 0 and math.isclose(grid.xy_scale, 10**decimals) else None
