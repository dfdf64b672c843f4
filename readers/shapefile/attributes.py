"""Decodes dBASE rows into Arrow columns. Types come from the header, never from the values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes
from triframe.pipeline.support.decimal_text import plain_spellings
from triframe.pipeline.support.text import decode_unmarked
from triframe.readers.shapefile.dbf import Field, Table

_WIDEST_INT32, _WIDEST_INT64 = 9, 20


def schema_of(table: Table) -> pa.Schema:
    """Each field carries its `width` and `decimals` as metadata."""
    return pa.schema(
        pa.field(
            field.name,
            _arrow_type(field),
            metadata={"width": str(field.width), "decimals": str(field.decimals)},
        )
        for field in table.fields
    )


def _arrow_type(field: Field) -> pa.DataType:
    if field.kind not in "NF":
        return {"D": pa.date32(), "L": pa.bool_()}.get(field.kind, pa.string())
    if field.decimals or field.width > _WIDEST_INT64:
        return pa.float64()
    return pa.int32() if field.width <= _WIDEST_INT32 else pa.int64()


def decode_rows(table: Table, rows: Bytes, first: int, path: str) -> pa.Table:
    """`first` is the number of rows before these."""
    columns = []
    for field in table.fields:
        cells = np.ascontiguousarray(rows[:, field.start : field.start + field.width])
        try:
            columns.append(_column(field, cells, table.encoding))
        except ValueError:
            row = next(
                row for row in range(len(cells)) if _fails(field, cells[row : row + 1], table)
            )
            is_text = pa.types.is_string(_arrow_type(field))
            raise InputError(
                f"field {field.name} holds {cells[row].tobytes().strip()!r}, which is not "
                + (
                    f"text in {table.encoding}" if is_text else f"of its type, {_arrow_type(field)}"
                ),
                path=path,
                place=f"row {first + row + 1}",
                remedy="Name the character set with --encoding." if is_text else None,
            ) from None
    return pa.table(columns, schema=schema_of(table))


def _fails(field: Field, cell: Bytes, table: Table) -> bool:
    try:
        _column(field, cell, table.encoding)
    except ValueError:
        return True
    return False


def _column(field: Field, cells: Bytes, encoding: str | None) -> pa.Array:
    kind = _arrow_type(field)
    text = _text(cells, encoding)
    if pa.types.is_string(kind):
        return _null_if_only(pc.ascii_rtrim(text, " "), "")
    text = pc.ascii_trim(text, " ")
    if pa.types.is_boolean(kind):
        return pc.match_substring_regex(_null_if_only(text, "?"), "^[TtYyJj1]")
    if pa.types.is_date(kind):
        text = _null_if_only(text, "0")
        return pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3").cast(kind)
    text = pc.ascii_ltrim(_null_if_only(text, "*."), "+")
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        return plain_spellings(text).cast(pa.float64()).cast(kind)


def _null_if_only(text: pa.Array, fillers: str) -> pa.Array:
    """A value that is empty, or has no other characters, is NULL."""
    is_null = pc.equal(pc.binary_length(pc.ascii_ltrim(text, fillers)), 0)
    return pc.if_else(is_null, pa.scalar(None, pa.string()), text) if is_null.true_count else text


def _text(cells: Bytes, encoding: str | None) -> pa.Array:
    count, width = cells.shape
    if not cells.all():  # a zero byte ends the value
        cells = np.where(np.logical_or.accumulate(cells == 0, axis=1), np.uint8(32), cells)
    offsets = pa.py_buffer(np.arange(count + 1, dtype=np.int32) * width)
    raw = pa.Array.from_buffers(pa.binary(), count, [None, offsets, pa.py_buffer(cells)])
    if encoding == "utf-8" or cells.max(initial=0) < 128:
        return raw.cast(pa.string())
    values = raw.to_pylist()
    if encoding is None:
        return pa.array([decode_unmarked(value) for value in values], pa.string())
    return pa.array([value.decode(encoding) for value in values], pa.string())
