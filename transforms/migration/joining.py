"""The step `join`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, suggestion
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.lookup import read_table
from triframe.transforms.casting import CastError, cast, is_text, type_name
from triframe.transforms.migration.base import FieldStep, field_named
from triframe.transforms.migration.selection import keeping


class Join(FieldStep):
    """Adds the columns of the row in `table` whose `key` equals the feature's `field`.

    The table is a CSV file, or a `layer` of any format. `key` is named like `field` by default.
    `fields` chooses columns, and `prefix` goes before their names. A feature whose value is not in
    the table gets NULL and a finding, unless `unknown` is `fail` or `drop`.
    """

    name = "join"

    def __init__(
        self,
        *,
        table: Path,
        field: str,
        key: str | None = None,
        layer: str | None = None,
        fields: tuple[str, ...] = (),
        prefix: str = "",
        unknown: Literal["null", "fail", "drop"] = "null",
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__([field], layers)
        self._path, self._layer, self._key = table, layer, key or field
        self._chosen, self._prefix, self._unknown = fields, prefix, unknown
        self._keys: dict[str, pa.Array] = {}

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        table = read_table(self._path, self._layer, self._key, run)
        key = self._column_named(self._key, table)
        names = [self._column_named(name, table) for name in self._chosen]
        names = names or [name for name in table.schema.names if name != key]
        self._table_keys = table[key].combine_chunks()
        self._values = table.select(names).combine_chunks()
        self._added = [field.with_name(self._prefix + field.name) for field in self._values.schema]
        return super().plan(layers, run)

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        (field,) = fields
        for added in self._added:
            if field_named(added.name, layer.schema.names):
                remedy = "Choose the table's columns with fields=…, or give them a prefix=…."
                raise self.refusal(layer.name, f"there already is a field '{added.name}'", remedy)
        # Where one side is text and the other not, the text is read: "007" then matches 7.
        kind = self._table_keys.type if is_text(field.type) else field.type
        try:
            keys = cast(self._table_keys, kind)
        except CastError as error:
            value = self._table_keys[error.row].as_py()
            cause = f"its key {value!r} is not {type_name(kind)}, as {field.name} is"
            raise InputError(cause, path=self._path) from None
        self._refuse_ambiguous(keys)
        self._keys[layer.name] = keys
        return pa.schema([*layer.schema, *self._added])

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        (field,), keys = fields, self._keys[batch.layer]
        given = batch.attributes[field.name].combine_chunks()
        try:
            values = cast(given, keys.type)
        except CastError as error:
            cause = f"is not {type_name(keys.type)}, as the table's keys are"
            raise self.bad_value(batch, error.row, field, cause) from None
        rows = pc.index_in(values, keys, skip_nulls=True)
        is_found = rows.is_valid().to_numpy(zero_copy_only=False)
        unknown = np.flatnonzero(~is_found & values.is_valid().to_numpy(zero_copy_only=False))
        if self._unknown == "fail" and len(unknown):
            remedy = "Add it to the table, or write unknown=null or unknown=drop."
            raise self.bad_value(batch, int(unknown[0]), field, f"{self._path.name} lacks", remedy)
        if self._unknown == "null":

            def message(index: int) -> str:
                value = given[unknown[index]].as_py()
                return f"{field.name} holds {value!r}, which {self._path.name} lacks"

            batch.report_features(run.findings, "not-joined", message, unknown)
        table = batch.attributes
        columns = [*table.columns, *(column.take(rows) for column in self._values.columns)]
        batch = batch.with_attributes(pa.table(columns, pa.schema([*table.schema, *self._added])))
        return keeping(batch, is_found, run) if self._unknown == "drop" else batch

    def _column_named(self, name: str, table: pa.Table) -> str:
        if found := field_named(name, table.schema.names):
            return found
        remedy = suggestion(name, table.schema.names)
        raise InputError(f"step join: there is no column '{name}'", path=self._path, remedy=remedy)

    def _refuse_ambiguous(self, keys: pa.Array) -> None:
        """A key may be repeated, but only with the same values."""
        firsts = pc.index_in(keys, keys, skip_nulls=True).fill_null(-1).to_numpy()
        for row in np.flatnonzero((firsts >= 0) & (firsts != np.arange(len(keys)))).tolist():
            if not self._values.slice(row, 1).equals(self._values.slice(firsts[row], 1)):
                cause = f"step join: the key {keys[row].as_py()!r} has two rows that differ"
                raise InputError(cause, path=self._path)
