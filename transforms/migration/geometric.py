"""Steps for attributes that depend on the frame: coordinates and directions."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.findings import place_text, position_text
from triframe.pipeline.model.frames import Frame, millimetre_decimals
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Need, Run
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.migration.casting import is_text
from triframe.transforms.migration.numeric import NumericStep, stated_decimals

_PROBE_METRES = 0.1
_ANGLE_DECIMALS = 4
_ALL_DECIMALS = 15


class MoveCoordinateFields(NumericStep):
    """Transforms the point that the fields `east`, `north` and perhaps `height` hold.

    NULL and 0 / 0 stand for no point, and stay.
    """

    name = "coordinates"
    needs = NumericStep.needs | Need.DROP_FEATURES

    def __init__(
        self, *, east: str, north: str, height: str | None = None, layers: tuple[str, ...] = ()
    ) -> None:
        super().__init__([east, north, *([height] if height else [])], layers)
        self._routes: dict[str, Route] = {}

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        route = run.routes[layer.name]
        if not layer.geometry:
            routes = [other for other in run.routes.values() if other.chains]
            if not routes:
                raise self.refusal(layer.name, "no layer with geometries tells the frame")
            route = next((other for other in routes if other.moves), routes[0])
        self._routes[layer.name] = route
        if not route.target.geographic or route.source.geographic:
            return super().reshape(layer, run, *fields)
        for field in fields[:2]:
            if stated_decimals(field) in range(millimetre_decimals(route.target)):
                remedy = f"Put the step cast:field={field.name},to=real before it."
                raise self.refusal(layer.name, f"{field.name} is too coarse for degrees", remedy)
        return super().reshape(layer, run, *fields)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        route = self._routes[batch.layer]
        if not route.moves:
            return batch
        points = np.column_stack([self.numbers(batch, field) for field in fields])
        given = np.isfinite(points[:, :2]) & (points[:, :2] != 0)
        if (is_half := np.isnan(points[:, :2]).any(axis=1) & given.any(axis=1)).any():
            row = int(is_half.argmax())
            raise self.bad_value(batch, row, fields[int(given[row, 1])], "is only half a point")
        present, moved = given.any(axis=1), np.full_like(points, np.nan)
        chain, policy = route.transformation, run.options.outside
        move = chain.forward_or_shift if policy == "shift" else chain.forward
        moved[present] = move(points[present])
        outside = present & np.isnan(moved[:, 0])
        moved[outside] = np.nan
        for index, field in enumerate(fields if run.options.to_height else fields[:2]):
            usual = millimetre_decimals(route.target) if index < 2 else 3
            decimals = stated_decimals(field)
            if decimals is None:
                decimals = usual if is_text(field.type) else _ALL_DECIMALS
            if index < 2 and run.options.precision is not None:
                decimals = min(decimals, run.options.precision)
            batch = self.with_numbers(batch, field, moved[:, index], decimals)
        return self._settle(batch, run, fields, points, outside) if outside.any() else batch

    def _settle(
        self, batch: Batch, run: Run, fields: Sequence[pa.Field], points: Floats, outside: Mask
    ) -> Batch:
        names, rows = f"{fields[0].name} / {fields[1].name}", np.flatnonzero(outside)
        area = f"outside the area of {self._routes[batch.layer].transformation.name}"
        if run.options.outside == "keep":
            for row in rows.tolist():
                place = batch.place_of_feature(row)._asdict()
                run.findings.add("outside-keep", f"{names} is {area}: left as it is", **place)
            return batch
        if run.options.outside == "reject" and np.diff(batch.starts)[rows].all():
            firsts, reason = batch.starts[rows], f"{names} is {area}"
            batch.report(run.findings, "rejected", reason, firsts, severity="error")
            return run.rejects.set_aside(batch, firsts, reason)
        raise FrameError(
            f"step coordinates: {names} holds {position_text(*points[rows[0], :2])}, {area}",
            place=place_text(*batch.place_of_feature(int(rows[0]))),
            remedy="See that east and north are not swapped, or use --outside keep.",
        )


class TurnOrientation(NumericStep):
    """Turns the angle in `field` as the transformation turns the feature's first point.

    An `azimuth` runs clockwise from north, a `mathematical` angle counter-clockwise from east.
    """

    name = "orientation"

    def __init__(
        self,
        *,
        field: str,
        unit: Literal["gon", "degrees"],
        convention: Literal["azimuth", "mathematical"] = "azimuth",
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__([field], layers)
        self._circle = 400.0 if unit == "gon" else 360.0
        self._axes = slice(None, None, -1 if convention == "azimuth" else 1)

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        if not layer.geometry:
            raise self.refusal(layer.name, "it has no geometry", "Name the others in layers=….")
        return super().reshape(layer, run, *fields)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        route, (field,) = run.routes[batch.layer], fields
        if not route.moves:
            return batch
        angles = self.numbers(batch, field)
        rows = np.flatnonzero(np.isfinite(angles) & (np.diff(batch.starts) > 0))
        anchors = batch.original.points[batch.source_rows()[batch.starts[rows]]]
        turned = np.full(len(batch), np.nan)
        turned[rows] = angles[rows] + self._turns(route, anchors, angles[rows])
        decimals = stated_decimals(field)
        decimals = _ANGLE_DECIMALS if decimals is None else min(decimals, _ANGLE_DECIMALS)
        turned = np.round(turned, decimals)
        turned = np.where((angles >= 0) & (angles < self._circle), turned % self._circle, turned)
        return self.with_numbers(batch, field, turned, decimals)

    def _turns(self, route: Route, anchors: Floats, angles: Floats) -> Floats:
        """NaN where the transformation does not reach."""
        radians = angles * math.tau / self._circle
        ways = np.column_stack([np.cos(radians), np.sin(radians)])[:, self._axes]
        probes = anchors.copy()
        probes[:, :2] += ways * _PROBE_METRES / _metres_per_unit(route.source, anchors)
        starts, ends = (route.transformation.forward(points) for points in (anchors, probes))
        ways = ((ends - starts)[:, :2] * _metres_per_unit(route.target, starts))[:, self._axes]
        turns = np.arctan2(ways[:, 1], ways[:, 0]) - radians
        return np.asarray(((turns + math.pi) % math.tau - math.pi) * self._circle / math.tau)


def _metres_per_unit(frame: Frame, points: Floats) -> Floats:
    """East and north. Only their ratio has to be exact."""
    if not frame.geographic:
        return np.ones((1, 2))
    latitudes, eccentricity_squared = np.radians(points[:, 1]), 0.006_694_38
    narrowing = (1 - eccentricity_squared * np.sin(latitudes) ** 2) / (1 - eccentricity_squared)
    return 111_200.0 * np.column_stack([np.cos(latitudes) * narrowing, np.ones(len(points))])
