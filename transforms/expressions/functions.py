"""The operators and functions of expressions, on whole columns. NULL spreads as in SQL."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.transforms.casting import (
    TYPES,
    CastError,
    cast,
    is_number,
    is_text,
    numbers_of,
    rounded,
    type_name,
)
from triframe.transforms.expressions.syntax import ExpressionError


class RowError(ValueError):
    """The expression has no value for this row."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


class Function(NamedTuple):
    compute: Callable[..., pa.Array]
    least: int
    most: int | None
    """How many arguments it takes."""
    constants_from: int | None = None
    """From this argument on, they are constants, and come as Python values."""


def converted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    try:
        return cast(values, kind)
    except CastError as error:
        value = values[error.row].as_py()
        raise RowError(error.row, f"{value!r} is not {type_name(kind)}") from None


def truth(values: pa.Array) -> pa.Array:
    if not (pa.types.is_boolean(values.type) or pa.types.is_null(values.type)):
        raise ExpressionError(f"a condition has to be true or false, not {type_name(values.type)}")
    return values.cast(pa.bool_())


def alike(columns: Sequence[pa.Array], *, text_wins: bool = False) -> list[pa.Array]:
    """The columns in one type. Text is read as the others are, unless `text_wins`."""
    kinds = [column.type for column in columns if not pa.types.is_null(column.type)]
    others = [kind for kind in kinds if not is_text(kind)]
    if not others or (text_wins and len(others) < len(kinds)):
        common = pa.string()
    elif all(map(is_number, others)):
        is_whole = all(map(pa.types.is_integer, kinds))
        common = pa.int64() if is_whole else pa.float64()
    elif len(set(others)) == 1:
        common = others[0]
    elif all(map(pa.types.is_temporal, others)):
        common = next((kind for kind in others if pa.types.is_timestamp(kind)), others[0])
    else:
        raise ExpressionError(f"{' and '.join(dict.fromkeys(map(type_name, others)))} do not mix")
    return [converted(column, common) for column in columns]


def _number(values: pa.Array) -> pa.Array:
    """Text is read as a number, since lists hold nothing else."""
    if not (is_number(values.type) or is_text(values.type) or pa.types.is_null(values.type)):
        raise ExpressionError(f"{type_name(values.type)} is no number")
    return converted(values, pa.int64() if pa.types.is_integer(values.type) else pa.float64())


def _real(values: pa.Array) -> pa.Array:
    return converted(_number(values), pa.float64())


def _text(values: pa.Array) -> pa.Array:
    return converted(values, pa.string())


def _refuse(wrong: pa.Array, cause: str) -> None:
    if (row := pc.index(wrong, True).as_py()) >= 0:
        raise RowError(row, cause)


def _arithmetic(name: str, left: pa.Array, right: pa.Array) -> pa.Array:
    left, right = alike([_number(left), _number(right)])
    estimate = pc.call_function(
        name, [each.cast(pa.float64(), safe=False) for each in (left, right)]
    )
    if not pa.types.is_integer(left.type):
        return estimate
    _refuse(pc.greater_equal(pc.abs(estimate), 2.0**63), "the result is too large a whole number")
    return pc.call_function(name, [left, right])


def _divide(left: pa.Array, right: pa.Array) -> pa.Array:
    left, right = _real(left), _real(right)
    _refuse(pc.and_(left.is_valid(), pc.equal(right, 0)), "it divides by zero")
    return pc.divide(left, right)


def _remainder(left: pa.Array, right: pa.Array) -> pa.Array:
    left, right = alike([_number(left), _number(right)])
    _refuse(pc.and_(left.is_valid(), pc.equal(right, 0)), "it divides by zero")
    is_null = pc.or_(left.is_null(), right.is_null()).to_numpy(zero_copy_only=False)
    dividends, divisors = left.fill_null(0).to_numpy(), right.fill_null(1).to_numpy()
    return pa.array(np.fmod(dividends, np.where(is_null, 1, divisors)), mask=is_null)


def _root(values: pa.Array) -> pa.Array:
    _refuse(pc.less(_real(values), 0), "it takes the root of a negative number")
    return pc.sqrt(_real(values))


def _round(values: pa.Array, digits: Any = 0) -> pa.Array:
    values, digits = _number(values), _whole(digits, -15, 15)
    if pa.types.is_integer(values.type) and digits >= 0:
        return values
    return pa.array(rounded(numbers_of(_real(values)), digits), from_pandas=True)


def _compare(name: str, left: pa.Array, right: pa.Array) -> pa.Array:
    if pa.types.is_null(left.type) or pa.types.is_null(right.type):
        raise ExpressionError("nothing can be compared with NULL: write 'is null' or 'is not null'")
    return pc.call_function(name, alike([left, right]))


def _among(values: pa.Array, *choices: pa.Array) -> pa.Array:
    return reduce(pc.or_kleene, (_compare("equal", values, choice) for choice in choices))


def _like(values: pa.Array, pattern: Any, *, ignore_case: bool) -> pa.Array:
    return pc.match_like(_text(values), str(pattern), ignore_case=ignore_case)


def _substring(values: pa.Array, start: Any, count: Any = None) -> pa.Array:
    first = _whole(start, 1, 10**9) - 1
    return pc.utf8_slice_codeunits(_text(values), first, first + _whole(count, 0, 10**9, 10**9))


def _padded(values: pa.Array, width: Any, padding: Any = " ") -> pa.Array:
    if len(str(padding)) != 1:
        raise ExpressionError(f"lpad pads with one character, not with {padding!r}")
    return pc.utf8_lpad(_text(values), _whole(width, 0, 10_000), str(padding))


def _replaced(values: pa.Array, old: Any, new: Any) -> pa.Array:
    if old in ("", None):
        raise ExpressionError("replace needs a text to look for")
    return pc.replace_substring(_text(values), str(old), "" if new is None else str(new))


def _joined(*columns: pa.Array, null_handling: str) -> pa.Array:
    return pc.binary_join_element_wise(*map(_text, columns), "", null_handling=null_handling)


def _part_of_date(name: str, values: pa.Array) -> pa.Array:
    is_dated = pa.types.is_date(values.type) or pa.types.is_timestamp(values.type)
    return pc.call_function(name, [values if is_dated else converted(values, pa.date32())])


def _null_if(values: pa.Array, other: pa.Array) -> pa.Array:
    is_equal = _compare("equal", values, other).fill_null(False)
    return pc.if_else(is_equal, pa.scalar(None, values.type), values)


def _whole(value: Any, least: int, most: int, default: int | None = None) -> int:
    value = default if value is None else value
    if type(value) is not int or not least <= value <= most:
        raise ExpressionError(f"{value!r} is not a whole number from {least} to {most}")
    return value


_COMPARISONS = {
    "=": "equal",
    "<>": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
OPERATORS = {
    **{sign: Function(partial(_compare, name), 2, 2) for sign, name in _COMPARISONS.items()},
    "+": Function(partial(_arithmetic, "add"), 2, 2),
    "-": Function(partial(_arithmetic, "subtract"), 2, 2),
    "*": Function(partial(_arithmetic, "multiply"), 2, 2),
    "/": Function(_divide, 2, 2),
    "%": Function(_remainder, 2, 2),
    "||": Function(partial(_joined, null_handling="emit_null"), 2, 2),
    "not": Function(lambda values: pc.invert(truth(values)), 1, 1),
    "is null": Function(lambda values: values.is_null(), 1, 1),
    "in": Function(_among, 2, None),
    "like": Function(partial(_like, ignore_case=False), 2, 2, 1),
    "ilike": Function(partial(_like, ignore_case=True), 2, 2, 1),
}
FUNCTIONS = {
    "abs": Function(lambda values: pc.abs(_number(values)), 1, 1),
    "floor": Function(lambda values: pc.floor(_real(values)), 1, 1),
    "ceil": Function(lambda values: pc.ceil(_real(values)), 1, 1),
    "sqrt": Function(_root, 1, 1),
    "round": Function(_round, 1, 2, 1),
    "min": Function(lambda *columns: pc.min_element_wise(*alike(columns)), 2, None),
    "max": Function(lambda *columns: pc.max_element_wise(*alike(columns)), 2, None),
    "upper": Function(lambda values: pc.utf8_upper(_text(values)), 1, 1),
    "lower": Function(lambda values: pc.utf8_lower(_text(values)), 1, 1),
    "trim": Function(lambda values: pc.utf8_trim_whitespace(_text(values)), 1, 1),
    "length": Function(lambda values: pc.utf8_length(_text(values)).cast(pa.int64()), 1, 1),
    "substr": Function(_substring, 2, 3, 1),
    "lpad": Function(_padded, 2, 3, 1),
    "replace": Function(_replaced, 3, 3, 1),
    "concat": Function(partial(_joined, null_handling="replace"), 1, None),
    "coalesce": Function(lambda *columns: pc.coalesce(*alike(columns, text_wins=True)), 2, None),
    "nullif": Function(_null_if, 2, 2),
    **{name: Function(partial(_part_of_date, name), 1, 1) for name in ("year", "month", "day")},
    **{f"to_{name}": Function(partial(converted, kind=kind), 1, 1) for name, kind in TYPES.items()},
}
