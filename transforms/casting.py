"""Changes the type of values, and refuses to change what they say."""

from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import plain_spellings

TypeName = Literal["text", "integer", "real", "boolean", "date"]
TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "real": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
}
_TRUE, _FALSE = "true|t|yes|y|ja|j|oui|si|wahr|1", "false|f|no|n|nein|non|falsch|0"


class CastError(ValueError):
    """The value in `row` does not fit the type."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def type_name(kind: pa.DataType) -> str:
    if is_number(kind):
        return "a whole number" if pa.types.is_integer(kind) else "a number"
    if pa.types.is_boolean(kind):
        return "true or false"
    return "a date" if pa.types.is_date(kind) else "text" if is_text(kind) else f"of type {kind}"


def cast(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Text may be written the Swiss way: 1'234,5 or 31.12.1999. Blank text becomes NULL."""
    try:
        return _cast(values, kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if len(values) == values.null_count:
            return pa.nulls(len(values), kind)
        if len(values) == 1:
            raise CastError(0) from None
    half = len(values) // 2
    cast(values[:half], kind)
    try:
        cast(values[half:], kind)
    except CastError as error:
        raise CastError(half + error.row) from None
    raise CastError(0)


def numbers_of(values: pa.Array) -> Floats:
    """NaN stands for NULL."""
    return np.array(cast(values, pa.float64()).to_numpy(zero_copy_only=False), np.float64)


def rounded(numbers: Floats, digits: int) -> Floats:
    """Halves go away from zero, by their digits: 2.675 goes up, though its double lies below."""
    unit, context = Decimal(1).scaleb(-digits), Context(prec=400, rounding=ROUND_HALF_UP)
    result, finite = numbers.copy(), np.isfinite(numbers)
    result[finite] = [
        float(context.quantize(Decimal(repr(number)), unit)) for number in numbers[finite].tolist()
    ]
    return result


def _cast(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if values.type == kind:
        return values
    if is_text(values.type) and not is_text(kind):
        return _parse(values, kind)
    if pa.types.is_date(kind) and is_number(values.type):  # as 19991231
        return _parse(values.cast(pa.string()), kind)
    result = values.cast(kind)
    # Arrow itself would drop a time of day, or turn 7 into true.
    could_lose = pa.types.is_boolean(kind) or pa.types.is_date(kind)
    if could_lose and pc.any(pc.not_equal(result.cast(values.type), values)).as_py():
        raise pa.ArrowInvalid
    return result


def _parse(text: pa.Array, kind: pa.DataType) -> pa.Array:
    text = pc.utf8_trim_whitespace(text)
    text = pc.if_else(pc.equal(text, ""), pa.scalar(None, text.type), text)
    rewrites: list[tuple[str, str]] = []
    if is_number(kind):
        text, rewrites = plain_spellings(text), [(r"^\+", "")]
        rewrites += [(r"\.0*$", "")] if pa.types.is_integer(kind) else []
    elif pa.types.is_boolean(kind):
        rewrites = [(rf"(?i)^({_TRUE})$", "true"), (rf"(?i)^({_FALSE})$", "false")]
    elif pa.types.is_date(kind):
        rewrites = [
            (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
            (r"^(\d\d?)\.(\d\d?)\.(\d{4})$", r"\3-\2-\1"),
            (r"-(\d)\b", r"-0\1"),
        ]
    for pattern, replacement in rewrites:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text.cast(kind)
