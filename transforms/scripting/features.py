"""A transformer from a function on fiona's features."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, overload

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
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
from triframe.pipeline.model.geometry.tree import ColumnBuilder, Geometry
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run, Transformer
from triframe.transforms.migration.base import layers_named, with_field
from triframe.transforms.migration.geometries import with_geometries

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
    """A step that passes each `fiona.Feature` to `function`, which returns its replacement.

    That is a feature, None to drop it, or a list or generator of several.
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
        self._last_ids = _greatest_ids(
            [each for each in self._layers.values() if each.id_column], run
        )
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
            for result in self._call(feature, batch, row):
                after, properties = self._unpack(result, layer, batch, row)
                if after != before and repr(after) != repr(before):  # NaN does not equal itself
                    changed[len(kept)] = after
                kept.append(row)
                results.append(properties)
        batch = batch.take(np.array(kept, np.int64))
        columns = [self._column(field, results, batch) for field in layer.schema]
        batch = batch.with_attributes(pa.table(columns, schema=layer.schema))
        if changed:
            batch = with_geometries(batch, _encoded(changed, layer), self.name, run)
        return self._with_distinct_ids(batch, kept) if len(set(kept)) < len(kept) else batch

    def _call(self, feature: Any, batch: Batch, row: int) -> list[Any]:
        try:
            result = self._function(feature)
            if isinstance(result, list | tuple | Iterator):
                return [each for each in result if each is not None]
            return [] if result is None else [result]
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

    def _with_distinct_ids(self, batch: Batch, rows: list[int]) -> Batch:
        """The first result keeps its feature's id. Further ones get new keys, or ID.2, ID.3…"""
        ids, number = list(batch.feature_ids()), 1
        for index in range(1, len(rows)):
            number = number + 1 if rows[index] == rows[index - 1] else 1
            if number > 1 and batch.layer in self._last_ids:
                ids[index] = self._last_ids[batch.layer] = self._last_ids[batch.layer] + 1
            elif number > 1:
                ids[index] = f"{ids[index]}.{number}"
        return batch.rebuilt(batch.columns, ids)

    def _refusal(self, batch: Batch, row: int, cause: str, remedy: str | None = None) -> InputError:
        place = place_text(*batch.place_of_feature(row))
        return InputError(f"step {self.name} {cause}", place=place, remedy=remedy)


def _encoded(geometries: Mapping[int, Geometry | None], layer: Layer) -> dict[int, bytes | None]:
    builder = ColumnBuilder()
    for geometry in geometries.values():
        builder.add(geometry)
    built = builder.columns(has_z=layer.has_z)
    return dict(
        zip(geometries, wkb.encode_arrow(built.points, built.shapes).to_pylist(), strict=True)
    )


def _greatest_ids(layers: Sequence[Layer], run: Run) -> dict[str, int]:
    """This pass costs little beside a call for each feature."""
    greatest = {layer.name: 0 for layer in layers}
    for batch in run.reader.batches(run.aside()) if greatest and not run.options.dry_run else ():
        if batch.layer in greatest and len(batch):
            greatest[batch.layer] = max(greatest[batch.layer], int(max(batch.ids)))
    return greatest
