"""Steps that change the values of a field."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run
from triframe.readers.value_table import Entry, read_value_table
from triframe.transforms.casting import CastError, cast, is_text, rounded, type_name
from triframe.transforms.migration.base import (
    FieldStep,
    field_named,
    layers_named,
    with_column,
    with_field,
)
from triframe.transforms.migration.numeric import NumericStep


class MapValues(FieldStep):
    """Replaces the values of `field` by a CSV `table` of old and new ones.

    `into` puts the new values into a new text field. An empty cell stands for NULL.
    """

    name = "map"

    def __init__(
        self,
        *,
        field: str,
        table: Path,
        into: str | None = None,
        unknown: Literal["fail", "keep", "null"] = "fail",
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__([field], layers)
        self._path, self._into, self._unknown = table, into, unknown
        self.needs = Need.REBUILD if into else Need.READ_ATTRIBUTES | Need.CHANGE_VALUES
        self._entries = read_value_table(table)
        self._lookups: dict[str, tuple[pa.Array, pa.Array]] = {}

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        (field,) = fields
        run.inputs.add(self._path)
        if self._into and field_named(self._into, layer.schema.names):
            raise self.refusal(layer.name, f"there already is a field '{self._into}'")
        target = self._target(field)
        found: dict[object, Entry] = {}
        for entry in self._entries:
            with suppress(CastError):  # such as the header
                key = cast(pa.array([entry.old or None], pa.string()), field.type)[0].as_py()
                if found.setdefault(key, entry).new != entry.new:
                    cause = f"{entry.old!r} already has another new value in line {found[key].line}"
                    raise InputError(cause, path=self._path, place=f"line {entry.line}")
        entries = list(found.values())
        try:
            new = cast(pa.array([entry.new or None for entry in entries], pa.string()), target.type)
        except CastError as error:
            raise InputError(
                f"{entries[error.row].new!r} is not {type_name(field.type)}, as {field.name} is",
                path=self._path,
                place=f"line {entries[error.row].line}",
                remedy="Put the new values into a text field with into=NAME.",
            ) from None
        self._lookups[layer.name] = pa.array(list(found), field.type), new
        return with_field(layer.schema, target)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        (field,) = fields
        values, target = batch.attributes[field.name].combine_chunks(), self._target(field)
        old, new = self._lookups[batch.layer]
        keys = values
        if is_text(field.type):
            keys = pc.utf8_trim_whitespace(values)
            keys = pc.if_else(pc.equal(keys, ""), pa.scalar(None, field.type), keys)
        indices = pc.index_in(keys, old)
        unknown = pc.and_(indices.is_null(), keys.is_valid())
        if self._unknown == "fail" and unknown.true_count:
            row = pc.index(unknown, True).as_py()
            remedy = "Add it to the table, or set unknown=keep or unknown=null."
            raise self.bad_value(batch, row, field, f"is not in {self._path.name}", remedy)
        stays = pc.and_(indices.is_null(), pc.or_(keys.is_null(), self._unknown == "keep"))
        return with_column(
            batch, target, pc.if_else(stays, values.cast(new.type), new.take(indices))
        )

    def _target(self, field: pa.Field) -> pa.Field:
        return pa.field(self._into, pa.string()) if self._into else field


class Round(NumericStep):
    """Rounds `field` to `digits` decimals, halves away from zero; without one, the coordinates."""

    name = "round"

    def __init__(
        self, *, digits: int = 0, field: str | None = None, layers: tuple[str, ...] = ()
    ) -> None:
        if not 0 <= digits <= 12:
            raise UsageError(f"step round: digits must be from 0 to 12, not {digits}")
        super().__init__([field] if field else [], layers)
        self._digits = digits
        if not field:
            self.needs = Need.NOTHING

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        if self._wanted:
            return super().plan(layers, run)
        # Coordinates are rounded once, after all steps.
        for layer in layers_named(self.name, self._patterns or ("*",), layers):
            run.decimals[layer.name] = self._digits
        return layers

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        (field,) = fields
        if pa.types.is_integer(field.type):
            return batch
        return self.with_numbers(
            batch, field, rounded(self.numbers(batch, field), self._digits), self._digits
        )
