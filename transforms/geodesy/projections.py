"""The operations between a frame and the longitudes and latitudes of its datum."""

from functools import lru_cache

import numpy as np

from triframe.pipeline.model.crs import pyproj_crs
from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.frames import (
    BONNE,
    CH1903,
    CH1903PLUS,
    ETRS89,
    LV03,
    LV03C,
    LV95,
    Frame,
    plain_offset,
)
from triframe.pipeline.model.heights import has_height, heights_or_zero, set_heights
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.geodesy.operation import Operation
from triframe.transforms.geodesy.proj import ProjPipeline, best_operation
from triframe.transforms.geodesy.systems import horizontal_crs, system_of

BERN_LONGITUDE, BERN_LATITUDE = 7 + 26 / 60 + 22.5 / 3600, 46 + 57 / 60 + 8.66 / 3600
_REACH_DEGREES, _REACH_METRES = 12.0, 1_500_000.0


class ProjOperation(Operation):
    """A PROJ pipeline. Unless it `converts` heights, they neither count nor change."""

    def __init__(
        self,
        method: str,
        source: Frame,
        target: Frame,
        pipeline: str,
        *,
        converts: bool = False,
        **facts: str,
    ) -> None:
        super().__init__(method, source, target, **{"accuracy": "exact", **facts})
        self.pipeline, self.converts = ProjPipeline(pipeline), converts

    def move(self, points: Floats) -> None:
        heights = heights_or_zero(points) if self.converts else np.zeros(len(points))
        points[:, 0], points[:, 1], heights = self.pipeline.run(points, heights, self.backwards)
        if self.converts:
            set_heights(points, heights)


class _Geocentric(ProjOperation):
    """From X, Y, Z to longitude, latitude and height."""

    def move(self, points: Floats) -> None:
        known = has_height(points)
        if not self.backwards and points.shape[1] > 2:
            known = np.isfinite(points[:, 2])
        lacking = np.flatnonzero(~known & np.isfinite(points[:, 0]))
        if len(lacking):
            raise FrameError(
                "geocentric coordinates need three numbers, but the point at "
                f"{position_text(*points[lacking[0], :2])} ({self.source}) has no "
                + ("height" if self.backwards else "Z")
            )
        if points.shape[1] > 2:
            points[:, :3] = np.transpose(self.pipeline.run(points, points[:, 2], self.backwards))
            if not self.backwards:
                points[~has_height(points), 0] = np.nan


class _AroundBern(ProjOperation):
    """From degrees to a Swiss grid. Far away lie only mistakes, such as latitude first."""

    def move(self, points: Floats) -> None:
        before = points[:, :2].copy()
        super().move(points)
        degrees, metres = (points, before) if self.backwards else (before, points)
        east, north = plain_offset(LV03C, self.source if self.backwards else self.target)
        far = np.abs(degrees[:, 0] - BERN_LONGITUDE) > _REACH_DEGREES
        far |= np.abs(degrees[:, 1] - BERN_LATITUDE) > _REACH_DEGREES
        far |= np.maximum(np.abs(metres[:, 0] - east), np.abs(metres[:, 1] - north)) > _REACH_METRES
        points[far, 0] = np.nan


def swiss_projection(grid: Frame) -> Operation:
    """The oblique cylinder, from CH1903 to LV03 or from CH1903+ to LV95."""
    east, north = plain_offset(LV03C, grid)
    pipeline = (
        f"+proj=somerc +lat_0={BERN_LATITUDE!r} +lon_0={BERN_LONGITUDE!r} "
        f"+x_0={east} +y_0={north} +ellps=bessel"
    )
    return _AroundBern("Swiss projection", {LV03: CH1903, LV95: CH1903PLUS}[grid], grid, pipeline)


def bonne_projection() -> Operation:
    pipeline = f"+proj=bonne +lat_1={BERN_LATITUDE!r} +lon_0={BERN_LONGITUDE!r} +ellps=bessel"
    accuracy = "exact as a formula, but old plans deviate by metres"
    return _AroundBern("Bonne projection", CH1903, BONNE, pipeline, accuracy=accuracy)


@lru_cache(maxsize=64)
def operation_to_datum(frame: Frame, *, ellipsoidal: bool) -> Operation:
    """From any frame to the geographic one of its datum; from a foreign datum, to ETRS89."""
    system = system_of(frame)
    datum = system.datum or ETRS89
    spatial = system.geocentric or (ellipsoidal and system.datum is None)
    ends = [horizontal_crs(frame), pyproj_crs(datum)]
    operation = best_operation(*(crs.to_3d() if spatial else crs.to_2d() for crs in ends))
    if operation is None:
        raise FrameError(
            f"PROJ knows no transformation between the datum of {frame} and {datum}",
            remedy="If the data is in a frame with an EPSG code, name that with --from.",
        )
    if spatial and ("gridshift" in operation.pipeline or "proj=push" in operation.pipeline):
        raise FrameError(f"the ellipsoidal heights of {frame} have no known relation to {datum}")
    method, facts = "projection" if ends[0].is_projected else "conversion", {}
    if system.datum is None:
        method = "datum shift by PROJ"
        facts = {"accuracy": operation.accuracy, "operation": operation.description}
    kind = _Geocentric if system.geocentric else ProjOperation
    return kind(method, frame, datum, operation.pipeline, converts=spatial, **facts)
