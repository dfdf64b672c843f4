"""Steps that rename, drop, set and cast fields."""

from collections.abc import Sequence

import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run
from triframe.transforms.casting import TYPES, CastError, TypeName, cast, type_name
from triframe.transforms.migration.base import (
    FieldStep,
    field_named,
    layers_named,
    with_column,
    with_field,
)


class RenameField(FieldStep):
    """Gives `field` the name in `to`."""

    name = "rename"

    def __init__(self, *, field: str, to: str, layers: tuple[str, ...] = ()) -> None:
        super().__init__([field], layers)
        self._to = to

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        schema, (field,) = layer.schema, fields
        if not self._to.strip():
            raise self.refusal(layer.name, "the new name is empty")
        if field_named(self._to, (name for name in schema.names if name != field.name)):
            raise self.refusal(layer.name, f"there already is a field '{self._to}'")
        run.extras.rename_field(layer.name, field.name, self._to)
        return schema.set(schema.names.index(field.name), field.with_name(self._to))

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        table, (field,) = batch.attributes, fields
        index = table.schema.names.index(field.name)
        return batch.with_attributes(
            table.set_column(index, field.with_name(self._to), table[index])
        )


class DropFields(FieldStep):
    """Removes `fields` from each layer that has them."""

    name = "drop"

    def __init__(self, *, fields: tuple[str, ...], layers: tuple[str, ...] = ()) -> None:
        super().__init__([], layers)
        self._dropped = fields

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        chosen = layers_named(self.name, self._patterns or ("*",), layers)
        for name in self._dropped:
            if not any(field_named(name, layer.schema.names) for layer in chosen):
                raise self.no_such_field([name], chosen)
        return super().plan(layers, run)

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        schema = pa.schema(layer.schema.field(index) for index in self._kept(layer.schema))
        for name in set(layer.schema.names) - set(schema.names):
            run.extras.drop_field(layer.name, name)
        return schema

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        table = batch.attributes
        return batch.with_attributes(table.select(self._kept(table.schema)))

    def _kept(self, schema: pa.Schema) -> list[int]:
        dropped = {field_named(name, schema.names) for name in self._dropped}
        return [index for index, name in enumerate(schema.names) if name not in dropped]


class SetField(FieldStep):
    """Sets `field` to `value`, or without one to NULL. A new field is text unless `type` says."""

    name = "set"

    def __init__(
        self,
        *,
        field: str,
        value: str | None = None,
        type: TypeName | None = None,
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__([], layers)
        self._field, self._value, self._type = field, value, type
        self.needs = Need.REBUILD if type else Need.SET_FIELD | Need.CHANGE_VALUES
        self._cells: dict[str, tuple[pa.Field, pa.Scalar]] = {}

    def fields_in_place(self) -> Sequence[str]:
        return [self._field]

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        schema = layer.schema
        name = field_named(self._field, schema.names)
        field = pa.field(name or self._field, TYPES[self._type or "text"])
        if name and not self._type:
            field = schema.field(name)
        try:
            value = cast(pa.array([self._value], pa.string()), field.type)[0]
        except CastError:
            cause = f"{self._value!r} is not {type_name(field.type)}, as {field.name} is"
            raise self.refusal(layer.name, cause) from None
        self._cells[layer.name] = field, value
        return with_field(schema, field)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        field, value = self._cells[batch.layer]
        return with_column(batch, field, pa.repeat(value, len(batch)))


class CastField(FieldStep):
    """Changes the type of `field`. A value that would say something else is an error."""

    name = "cast"

    def __init__(self, *, field: str, to: TypeName, layers: tuple[str, ...] = ()) -> None:
        super().__init__([field], layers)
        self._type = TYPES[to]

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        return with_field(layer.schema, pa.field(fields[0].name, self._type))

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        (field,) = fields
        try:
            values = cast(batch.attributes[field.name].combine_chunks(), self._type)
        except CastError as error:
            cause = f"is not {type_name(self._type)}"
            remedy = "Put a step 'round' or 'map' before it."
            raise self.bad_value(batch, error.row, field, cause, remedy) from None
        return with_column(batch, pa.field(field.name, self._type), values)
