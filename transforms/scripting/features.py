"""A transformer from a function on fiona's features."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, overload

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.collector import Collector
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.fiona_types import (
    column_of,
    feature_class,
    field_of,
    misfit,
    plain_value,
)
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.geojson import from_geojson, has_heights, to_geojson
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run, Transformer
from triframe.pipeline.support.arrays import runs_of
from triframe.transforms.migration.base import layers_named, with_field

FeatureFunction = Callable[[Any], Any]


@overload
def feature_step(
    function: FeatureFunction, *, fields: Mapping[str, str] = ..., layers: Sequence[str] = ...
) -> Transformer: ...
@overload
def feature_step(
    *, fields: Mapping[str, str] = ..., layers: Sequence[str] = ...
) -> Callable[[FeatureFunction], Transformer]: ...
def feature_step(
    function: FeatureFunction | None = None,
    *,
    fields: Mapping[str, str] | None = None,
    layers: Sequence[str] = (),
) -> Transformer | Callable[[FeatureFunction], Transformer]:
    """A step that passes each `fiona.Feature` to `function`, which returns one, or None to drop it.

    `fields` declares new fields, or new types, as in a fiona schema: {"length": "float"}. `layers`
    limits the step to some layers. A geometry that is left unchanged keeps its arcs and measures.
    """
    names = [layers] if isinstance(layers, str) else layers
    make = partial(_FeatureStep, fields=fields or {}, layers=names)
    return make(function) if function else make


class _FeatureStep(Transformer):
    def __init__(
        self, function: FeatureFunction, fields: Mapping[str, str], layers: Sequence[str]
    ) -> None:
        self.name = getattr(function, "__name__", "function")
        self._function, self._patterns = function, layers or ["*"]
        self._feature_class = feature_class()
        self.__doc__ = function.__doc__
        self._fields = [field_of(name, kind) for name, kind in fields.items()]
        for field, kind in zip(self._fields, fields.values(), strict=True):
            if field is None:
                raise UsageError(
                    f"step {self.name}: {kind!r} is no type of field",
                    remedy="Choose from: str, int, float, bool, date, datetime, time, bytes.",
                )

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        self._layers = {}
        for layer in layers_named(self.name, self._patterns, layers):
            schema = layer.schema
            for field in self._fields:
                schema = with_field(schema, field)
            self._layers[layer.name] = layer.with_schema(schema)
        return [self._layers.get(layer.name, layer) for layer in layers]

    def apply(self, batch: Batch, run: Run) -> Batch:
        layer = self._layers.get(batch.layer)
        if layer is None:
            return batch
        # Until a step has moved them, the points are in the source's frame.
        in_degrees = bool(len(batch.points)) and np.abs(batch.points[:, :2]).max() <= 360
        route = run.routes[layer.name]
        in_degrees &= route.source.geographic or route.target.geographic
        geometries = to_geojson(batch.columns, run.options.tolerance, geographic=in_degrees)
        rows = batch.attributes.to_pylist() or [{}] * len(batch)
        names, ids = layer.schema.names, batch.feature_ids()
        kept: list[int] = []
        results, changed = [], {}
        for row, (geometry, values) in enumerate(zip(geometries, rows, strict=True)):
            before = from_geojson(geometry)
            feature = self._feature_class.from_dict(
                id=str(ids[row]),
                geometry=geometry,
                properties={name: plain_value(values.get(name)) for name in names},
            )
            if (result := self._call(feature, batch, row)) is None:
                continue
            after, properties = self._unpack(result, layer, batch, row)
            if after != before and repr(after) != repr(before):  # NaN does not equal itself
                changed[len(kept)] = after
            kept.append(row)
            results.append(properties)
        batch = batch.take(np.array(kept, np.int64))
        columns = [self._column(field, results, batch) for field in layer.schema]
        batch = batch.with_attributes(pa.table(columns, schema=layer.schema))
        return self._with_geometries(batch, layer, changed, run) if changed else batch

    def _call(self, feature: Any, batch: Batch, row: int) -> Any:
        try:
            return self._function(feature)
        except Exception as error:
            place = place_text(*batch.place_of_feature(row))
            raise TriframeError(f"step {self.name} raised {error!r}", place=place) from error

    def _unpack(
        self, result: Any, layer: Layer, batch: Batch, row: int
    ) -> tuple[Geometry | None, dict[str, Any]]:
        try:
            geometry, properties = from_geojson(result["geometry"]), dict(result["properties"])
        except (KeyError, TypeError):
            raise self._refusal(batch, row, "returned neither a feature nor None") from None
        except ValueError as error:
            raise self._refusal(batch, row, f"returned a bad feature: {error}") from None
        if extra := properties.keys() - layer.schema.names:
            remedy = f'Declare it: feature_step(fields={{"{min(extra)}": "str"}}).'
            raise self._refusal(batch, row, f"set the unknown field '{min(extra)}'", remedy)
        if geometry and not layer.geometry:
            raise self._refusal(batch, row, "gave a geometry to a plain table")
        if not layer.has_z and has_heights(geometry):
            raise self._refusal(batch, row, "gave heights to a layer that has none")
        return geometry, properties

    def _column(self, field: pa.Field, results: list[dict[str, Any]], batch: Batch) -> pa.Array:
        values = [properties.get(field.name) for properties in results]
        try:
            return column_of(values, field.type)
        except ValueError:
            row = misfit(values, field.type)
            cause = (
                f"set {field.name} to {values[row]!r}, which its type, {field.type}, cannot hold"
            )
            remedy = "Declare another type with feature_step(fields=…)."
            raise self._refusal(batch, row, cause, remedy) from None

    def _with_geometries(
        self, batch: Batch, layer: Layer, changed: dict[int, Geometry | None], run: Run
    ) -> Batch:
        assert batch.shapes is not None
        new = Collector(replace(layer, load_schema=None))
        for row, geometry in changed.items():
            new.add(row, geometry, {})
        built = new.flush()
        assert built.shapes is not None
        blobs = wkb.encode_arrow(batch.points, batch.shapes).to_pylist()
        for row, blob in zip(changed, wkb.encode_arrow(built.points, built.shapes), strict=True):
            blobs[row] = blob.as_py()
        richer = batch.segment_types == ARC_MIDDLE
        if batch.shapes.measures is not None:
            richer |= ~np.isnan(batch.shapes.measures)
        losers = np.intersect1d(runs_of(batch.starts, np.flatnonzero(richer)), list(changed))
        message = f"step {self.name} changed the geometry, which cost it its arcs or measures"
        batch.report(run.findings, "geometry-simplified", message, batch.starts[losers])
        decoded = wkb.decode_arrow(pa.array(blobs, pa.binary()))
        # The points are new, so from here on the batch is its own original.
        return replace(
            batch,
            points=decoded.points,
            starts=decoded.starts,
            segment_types=decoded.segment_types,
            shapes=decoded.shapes,
            decimals=None if isinstance(batch.decimals, np.ndarray) else batch.decimals,
            read=None,
            point_rows=None,
            fractions=None,
        )

    def _refusal(self, batch: Batch, row: int, cause: str, remedy: str | None = None) -> InputError:
        place = place_text(*batch.place_of_feature(row))
        return InputError(f"step {self.name} {cause}", place=place, remedy=remedy)
