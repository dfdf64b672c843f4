"""Computes with numbers that a field holds as integers, reals or text."""

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.casting import CastError, cast, is_number, is_text, numbers_of
from triframe.transforms.migration.base import FieldStep, with_column


def stated_decimals(field: pa.Field) -> int | None:
    """How many decimals the field holds; None for as many as needed."""
    if pa.types.is_integer(field.type):
        return 0
    return int((field.metadata or {}).get(b"decimals", 0)) or None


class NumericStep(FieldStep):
    """Fields keep their type."""

    needs = Need.READ_ATTRIBUTES | Need.CHANGE_VALUES

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        for field in fields:
            if not is_number(field.type) and not is_text(field.type):
                raise self.refusal(layer.name, f"field {field.name} holds no numbers")
        return layer.schema

    def numbers(self, batch: Batch, field: pa.Field) -> Floats:
        try:
            return numbers_of(batch.attributes[field.name].combine_chunks())
        except CastError as error:
            raise self.bad_value(batch, error.row, field, "is not a number") from None

    def with_numbers(self, batch: Batch, field: pa.Field, numbers: Floats, decimals: int) -> Batch:
        """Where a number is NaN, the value stays as it was."""
        values = batch.attributes[field.name].to_pylist()
        for row in np.flatnonzero(np.isfinite(numbers)).tolist():
            number = round(float(numbers[row]), decimals) + 0.0
            if is_text(field.type):
                mark = "," if "," in values[row] else "."
                values[row] = f"{number:.{decimals}f}".replace(".", mark)
            else:
                values[row] = round(number) if pa.types.is_integer(field.type) else number
        try:
            column = cast(pa.array(values), field.type)
        except CastError as error:
            remedy = f"Put the step cast:field={field.name},to=real before it."
            raise self.bad_value(batch, error.row, field, "outgrows its type", remedy) from None
        return with_column(batch, field, column)
