"""Attribute values as fiona has them, to and from Arrow."""

from collections.abc import Sequence
from datetime import date, time
from typing import Any

import pyarrow as pa

from triframe.pipeline.model.errors import UsageError

_TYPES = {
    "str": pa.string(),
    "int": pa.int64(),
    "int64": pa.int64(),
    "int32": pa.int32(),
    "int16": pa.int16(),
    "float": pa.float64(),
    "float64": pa.float64(),
    "float32": pa.float64(),
    "bool": pa.bool_(),
    "date": pa.date32(),
    "bytes": pa.binary(),
    # As text, each value keeps its own UTC offset.
    "datetime": pa.string(),
    "time": pa.string(),
}


def feature_class() -> Any:
    """This gives `fiona.Feature`, or says why fiona is missing."""
    try:
        import fiona
    except ImportError as error:
        raise UsageError(
            "features need the library fiona, which is not installed: it has no wheels for "
            "Python 3.14 or later, so triframe does not install it there",
            remedy="Use Python 3.11 to 3.13, or install fiona yourself. All else works without it.",
        ) from error
    return fiona.Feature


def field_of(name: str, declared: str) -> pa.Field | None:
    """The field for a type of fiona's schemas, such as "float:10.3"; None if it is not one."""
    kind, _, size = str(declared).partition(":")
    if kind not in _TYPES:
        return None
    metadata = dict(zip(("width", "decimals"), size.split("."), strict=False))
    metadata = {"type": kind} if kind in ("datetime", "time") else metadata if size else {}
    return pa.field(name, _TYPES[kind], metadata=metadata or None)


def plain_value(value: Any) -> Any:
    """fiona gives and takes dates and times as ISO text."""
    return value.isoformat() if isinstance(value, date | time) else value


def column_of(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """Raises ValueError if a value would change."""
    try:
        if pa.types.is_temporal(kind) or pa.types.is_string(kind):
            return pa.array(map(plain_value, values), pa.string()).cast(kind)
        if pa.types.is_integer(kind):  # told the type, Arrow would cut 1.5 to 1
            found = pa.array(values)
            if pa.types.is_floating(found.type):
                return found.cast(kind)
        return pa.array(values, kind)
    except (pa.ArrowException, OverflowError) as error:
        raise ValueError(str(error)) from None


def misfit(values: Sequence[Any], kind: pa.DataType) -> int:
    """The first value that `column_of` refuses."""
    for row, value in enumerate(values):
        try:
            column_of([value], kind)
        except ValueError:
            return row
    return 0
