"""Steps for attributes that depend on the frame: coordinates and directions."""

import math
from typing import Literal

import numpy as np
import pyarrow as pa

from triframe.pipeline import outside
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.findings import place_text, position_text
from triframe.pipeline.model.frames import millimetre_decimals
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Need, Run
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.casting import is_text
from triframe.transforms.migration.in_place import anchors_of
from triframe.transforms.migration.numeric import NumericStep, stated_decimals

_REMEDY = "See that east and north are not swapped, or use --outside keep."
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
        chain, names = route.transformation, f"{fields[0].name} / {fields[1].name}"
        moved[present] = chain.forward(points[present])
        uncovered = np.flatnonzero(present & np.isnan(moved[:, 0]))
        moved[uncovered] = np.nan
        if len(uncovered) and run.options.outside not in ("reject", "keep"):

            def describe(index: int) -> tuple[str, str]:
                row = int(uncovered[index])
                subject = (
                    f"step coordinates: {names} holds {position_text(*points[row, :2])}, which"
                )
                return subject, place_text(*batch.place_of_feature(row))

            policy = run.options.outside
            moved[uncovered] = outside.settle(points[uncovered], chain, policy, describe, _REMEDY)
        for index, field in enumerate(fields if run.options.to_height else fields[:2]):
            usual = millimetre_decimals(route.target) if index < 2 else 3
            decimals = stated_decimals(field)
            if decimals is None:
                decimals = usual if is_text(field.type) else _ALL_DECIMALS
            if index < 2 and run.options.precision is not None:
                decimals = min(decimals, run.options.precision)
            batch = self.with_numbers(batch, field, moved[:, index], decimals)
        if not len(uncovered):
            return batch
        return outside.account_for(batch, uncovered, None, chain, run, prefix=f"{names} is ")


class RotateOrientation(NumericStep):
    """Rotates the angle in `field` as the transformation rotates the feature's first point.

    An `azimuth` runs clockwise from north, a `mathematical` angle counter-clockwise from east.
    """

    name = "orientation"
    needs_anchors = True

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
        self._is_azimuth = convention == "azimuth"

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        if not layer.geometry:
            raise self.refusal(layer.name, "it has no geometry", "Name the others in layers=….")
        return super().reshape(layer, run, *fields)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        route, (field,) = run.routes[batch.layer], fields
        if not route.moves:
            return batch
        angles = self.numbers(batch, field)
        anchors = anchors_of(batch)
        rows = np.flatnonzero(np.isfinite(angles) & np.isfinite(anchors[:, 0]))
        rotated = np.full(len(batch), np.nan)
        rotated[rows] = angles[rows] + self._rotations(route, anchors[rows], angles[rows])
        decimals = stated_decimals(field)
        decimals = _ANGLE_DECIMALS if decimals is None else min(decimals, _ANGLE_DECIMALS)
        rotated = np.round(rotated, decimals)
        rotated = np.where((angles >= 0) & (angles < self._circle), rotated % self._circle, rotated)
        return self.with_numbers(batch, field, rotated, decimals)

    def _rotations(self, route: Route, anchors: Floats, angles: Floats) -> Floats:
        """In the field's unit and sense."""
        radians = angles * math.tau / self._circle
        directions = math.pi / 2 - radians if self._is_azimuth else radians
        rotations = route.transformation.ground_jacobian(anchors).rotation_of(directions)
        return (-rotations if self._is_azimuth else rotations) * self._circle / math.tau
