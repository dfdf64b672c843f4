"""The types in which columns are read, and the rows of a binary COPY as Arrow columns."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.pipeline.support.binary import join_spans, load_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.postgis.catalogue import Column
from triframe.readers.postgis.database import Database

DAYS_TO_2000 = 10_957
"""PostgreSQL counts from 2000, and Arrow from 1970."""
ORIGINAL_TYPE = "postgres_type"
"""The key of a field's metadata that names its type in the source."""

_NULL = 0xFFFFFFFF
_DOUBLE_DIGITS, _INTEGER_DIGITS = 15, 18
_DIRECT = {
    "bool": pa.bool_(),
    "int2": pa.int16(),
    "int4": pa.int32(),
    "int8": pa.int64(),
    "float4": pa.float32(),
    "float8": pa.float64(),
    "bytea": pa.binary(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "timestamptz": pa.timestamp("us", "UTC"),
}


@dataclass(frozen=True)
class Value:
    """A field, with the SQL that gives it in the binary form of its Arrow type."""

    field: pa.Field
    sql: str


def plan_values(database: Database, rows: str, columns: list[Column], place: str) -> list[Value]:
    """A column is read as text if one of its values does not fit the usual type."""
    tests = {column: test for column in columns if (test := _misfit_test(column))}
    misfits: list[bool | None] = []
    if tests:
        listed = ", ".join(f"bool_or({test})" for test in tests.values())
        misfits = database.value(f"SELECT ARRAY[{listed}] FROM {rows}", place=place)
    as_text = {column for column, misfit in zip(tests, misfits, strict=True) if misfit}
    return [_value(column, column in as_text) for column in columns]


def _misfit_test(column: Column) -> str | None:
    name = column.sql
    if column.base in ("date", "timestamp", "timestamptz"):
        return f"{name} NOT BETWEEN '0001-01-02' AND '9999-12-31 23:59:59.999999'"
    if column.base == "numeric" and _is_whole(column):
        return f"{name} = 'NaN'"
    if column.base == "numeric" and _digits(column) > _DOUBLE_DIGITS:
        is_extreme = f"length({name}::text) > 300"
        return f"CASE WHEN {is_extreme} THEN true ELSE {name}::float8::text::numeric <> {name} END"
    return None


def _digits(column: Column) -> int:
    return int(column.modifiers[0]) if column.modifiers else 1000


def _is_whole(column: Column) -> bool:
    return column.modifiers[1:] == ["0"] and _digits(column) <= _INTEGER_DIGITS


def _value(column: Column, is_text: bool) -> Value:
    base, kind, sql = column.base, pa.string(), f"{column.sql}::text"
    metadata = {ORIGINAL_TYPE: column.base_type}
    if is_text:
        pass
    elif base in _DIRECT:
        kind, sql = _DIRECT[base], column.sql
    elif base == "numeric":
        kind, cast = (pa.int64(), "int8") if _is_whole(column) else (pa.float64(), "float8")
        sql = f"{column.sql}::{cast}"
        if column.modifiers and int(column.modifiers[1]) > 0:
            metadata |= {"width": str(_digits(column) + 2), "decimals": column.modifiers[1]}
    elif base in ("varchar", "bpchar") and column.modifiers:
        metadata["width"] = column.modifiers[0]
    elif base in ("json", "jsonb", "time"):
        metadata["type"] = "time" if base == "time" else "json"
    elif base.startswith("_") and base != "_geometry":
        sql, metadata["type"] = f"to_json({column.sql})::text", "json"
    return Value(pa.field(column.name, kind, metadata=metadata), sql)


def split_rows(data: Bytes, count: int, width: int) -> tuple[Ints, Ints]:
    """For each column and row, where its value starts, and its length, which is -1 for NULL."""
    starts, lengths = np.empty((width, count), np.int64), np.empty((width, count), np.int64)
    if _split(data, starts, lengths) != len(data):
        raise ValueError("the server's rows are not what was asked for")
    return starts, lengths


def arrow_column(data: Bytes, starts: Ints, lengths: Ints, kind: pa.DataType) -> pa.Array:
    present, offsets = lengths >= 0, offsets_of(np.maximum(lengths, 0))
    packed = np.empty(offsets[-1], np.uint8)
    join_spans(data, starts, lengths, packed)
    if kind in (pa.string(), pa.binary()):
        parts = (np.packbits(present, bitorder="little"), offsets, packed)
        large = pa.large_string() if kind == pa.string() else pa.large_binary()
        return pa.Array.from_buffers(large, len(starts), list(map(pa.py_buffer, parts))).cast(kind)
    code = f"{'f' if pa.types.is_floating(kind) else 'i'}{max(kind.bit_width // 8, 1)}"
    values = np.zeros(len(starts), code)
    values[present] = packed.view(f">{code}")
    if pa.types.is_temporal(kind):
        values += DAYS_TO_2000 * (1 if pa.types.is_date(kind) else 86_400_000_000)
    return pa.array(values, mask=~present).cast(kind)


@kernel
def _split(data: Bytes, starts: Ints, lengths: Ints) -> int:
    at = 0
    for row in range(starts.shape[1]):
        at += 2
        for column in range(starts.shape[0]):
            if at + 4 > len(data):
                return -1
            length = load_uint32(data, at, True)
            at += 4
            starts[column, row] = at
            lengths[column, row] = -1 if length == _NULL else length
            at += 0 if length == _NULL else length
    return at
