"""The step `merge`, and what `--layer` stands for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, suggestion
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.transforms.casting import CastError, cast, is_number, is_text, type_name
from triframe.transforms.migration.base import field_named, layers_named


class ChooseLayer(Transformer):
    """Keeps one layer of each source: its only one, or else the one with this name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        by_source: dict[str | None, list[Layer]] = defaultdict(list)
        for layer in layers:
            by_source[layer.source].append(layer)
        return [self._chosen(own) for own in by_source.values()]

    def apply(self, batch: Batch, run: Run) -> Batch:
        return batch

    def _chosen(self, layers: list[Layer]) -> Layer:
        by_name = {layer.own_name: layer for layer in layers}
        if name := field_named(self._name, by_name):
            return by_name[name]
        data = [layer for layer in layers if not layer.program]
        if len(data) == 1:
            return data[0]
        raise InputError(
            f"--layer: it has {len(data)} layers, and none is named '{self._name}'",
            path=layers[0].source,
            remedy=f"{suggestion(self._name, by_name)} To give one of them that name, "
            "choose it with --step layers:keep=NAME.",
        )


class Merge(Transformer):
    """Makes one layer of those that several sources name alike, or of all `into` one.

    The new `field` tells where each feature came from. Fields are matched by name.
    """

    needs = Need.REBUILD | Need.REGROUP

    def __init__(
        self, *, into: str | None = None, field: str = "source", layers: tuple[str, ...] = ()
    ) -> None:
        self._into, self._field, self._patterns = into, field, layers
        self._parts: dict[str, tuple[Layer, Layer, str]] = {}
        """By name: a layer, the merged one, and its origin as the field gives it."""

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        chosen = layers_named("merge", self._patterns or ("*",), layers)
        groups: dict[str, list[Layer]] = defaultdict(list)
        for layer in (layer for layer in chosen if not layer.program):
            groups[(self._into or layer.own_name).casefold()].append(layer)
        has_sources = any(layer.source for layer in layers)
        merged = [self._merged(group, has_sources, run) for group in groups.values()]
        others = [layer for layer in layers if layer.name not in self._parts]
        for layer in merged:
            if field_named(layer.name, (other.name for other in others)):
                raise InputError(f"step merge: there already is a layer '{layer.name}'")
        run.rename_layers({name: [new.name] for name, (_, new, _) in self._parts.items()})
        return [*merged, *others]

    def apply(self, batch: Batch, run: Run) -> Batch:
        if batch.layer not in self._parts:
            return batch
        old, new, origin = self._parts[batch.layer]
        if new.schema.equals(old.schema):
            return replace(batch, layer=new.name)
        table, columns = batch.attributes, []
        for field in new.schema:
            if name := field_named(field.name, table.schema.names):
                values = table[name].combine_chunks()
            elif field.name == self._field:
                values = pa.repeat(origin, len(batch))
            elif field.name == self._id_field and old.id_column:
                values = pa.array(np.asarray(batch.feature_ids(), np.int64))
            else:
                values = pa.nulls(len(batch))
            try:
                columns.append(cast(values, field.type))
            except CastError as error:
                cause = f"{field.name} holds {values[error.row].as_py()!r}, which is not"
                raise InputError(
                    f"step merge: {cause} {type_name(field.type)}, as it is in another layer",
                    place=place_text(*batch.place_of_feature(error.row)),
                ) from None
        batch = batch.with_attributes(pa.table(columns, schema=new.schema))
        return replace(batch, layer=new.name)

    @property
    def _id_field(self) -> str:
        return f"{self._field}_id"

    def _merged(self, group: list[Layer], has_sources: bool, run: Run) -> Layer:
        first, name = group[0], self._into or group[0].own_name
        merged = replace(first, name=name, source=None, name_in_source=None)
        if len(group) > 1 or has_sources:
            _refuse_unlike_frames(group, run)
            merged = replace(
                merged.with_schema(self._schema(group, name, run)),
                count=None,
                geometry=_common_geometry(group),
                has_z=any(layer.has_z for layer in group),
                has_m=any(layer.has_m for layer in group),
                id_column=None,
            )
        tells_layer = len({layer.source for layer in group}) < len(group)
        for layer in group:
            parts = [layer.source or "", layer.own_name if tells_layer else ""]
            self._parts[layer.name] = layer, merged, ":".join(filter(None, parts))
        return merged

    def _schema(self, group: list[Layer], name: str, run: Run) -> pa.Schema:
        versions: dict[str, list[pa.Field]] = defaultdict(list)
        for layer in group:
            for field in layer.schema:
                versions[field.name.casefold()].append(field)
        added = [pa.field(self._field, pa.string())]
        if any(layer.id_column for layer in group):  # the keys would collide
            added.append(pa.field(self._id_field, pa.int64()))
        for field in added:
            if field.name.casefold() in versions:
                raise InputError(
                    f"step merge: there already is a field '{field.name}'",
                    remedy="Name another with --step merge:field=NAME.",
                )
        return pa.schema([*(_common_field(each, name, run) for each in versions.values()), *added])


def _refuse_unlike_frames(group: list[Layer], run: Run) -> None:
    routes: dict[str, Route] = {each.name: run.routes[each.name] for each in group if each.geometry}
    for ends in (
        {route.target: name for name, route in routes.items()},
        {route.height_system: name for name, route in routes.items() if route.height_system},
    ):
        if len(ends) > 1:
            listed = ", ".join(f"{name} in {end}" for end, name in ends.items())
            raise InputError(f"step merge: the layers would lie in different frames: {listed}")


def _common_geometry(group: list[Layer]) -> str | None:
    names = {layer.geometry for layer in group if layer.geometry}
    if len({name.removeprefix("Multi") for name in names}) > 1:
        return "Geometry"
    return max(names, key=len, default=None)


def _common_field(versions: list[pa.Field], layer: str, run: Run) -> pa.Field:
    """The type that holds the values of all. Declared widths stay only where they agree."""
    first = versions[0]
    kinds = list(
        dict.fromkeys(field.type for field in versions if not pa.types.is_null(field.type))
    )
    if len(kinds) < 2:
        is_alike = all(field.metadata == first.metadata for field in versions)
        return pa.field(
            first.name, (*kinds, first.type)[0], metadata=first.metadata if is_alike else None
        )
    if all(map(is_number, kinds)):
        is_whole = all(map(pa.types.is_integer, kinds))
        return pa.field(first.name, pa.int64() if is_whole else pa.float64())
    if not all(map(is_text, kinds)):
        described = " and ".join(dict.fromkeys(map(type_name, kinds)))
        message = f"field {first.name} is {described} in the merged layers, and becomes text"
        run.findings.add("field-retyped", message, layer=layer)
    return pa.field(first.name, pa.string())
