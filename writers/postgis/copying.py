"""Sends features to a table by binary COPY."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.pipeline.support.binary import copy_bytes, store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.postgis.copying import COPY_HEADER, COPY_TRAILER
from triframe.readers.postgis.database import Database
from triframe.readers.postgis.values import DAYS_TO_2000
from triframe.writers.building.columns import Column, plan_columns
from triframe.writers.building.features import Features
from triframe.writers.building.names import Naming

SENT_AS = {
    "boolean": "boolean",
    "int16": "smallint",
    "int32": "integer",
    "int64": "bigint",
    "float32": "real",
    "float64": "double precision",
    "binary": "bytea",
    "date": "date",
    **dict.fromkeys(("text", "time", "datetime", "json"), "text"),
}
"""By kind of column, the type of the bytes that are sent."""

_HEADER_BYTES, _SRID_BYTES, _HAS_SRID = 5, 4, 0x20

Cells = tuple[Bytes, Ints, Ints]
"""A column's bytes, where each value starts, and its length, which is -1 for NULL."""


def columns_of(layer: Layer, run: Run, naming: Naming) -> list[Column]:
    """Decimals are sent as text, and lose nothing by that."""
    decimals = {str(field.type) for field in layer.schema if pa.types.is_decimal(field.type)}
    holds = {*SENT_AS, *decimals}
    columns = plan_columns(layer, run.findings, holds=holds, naming=naming, with_ids=False)
    return [replace(c, kind="text") if c.kind in decimals else c for c in columns]


def field_cells(column: Column, features: Features) -> Cells:
    values = column.values(features)
    cells = cells_of(values)
    if values.type == pa.string() and not cells[0].all():
        has_nul = pc.match_substring(values, "\0")
        column.refuse(features, has_nul, "a NUL character, which PostgreSQL's text cannot hold")
    return cells


def cells_of(values: pa.Array) -> Cells:
    is_null = values.is_null().to_numpy(zero_copy_only=False)
    if values.type in (pa.string(), pa.binary()):
        values = values.cast(pa.large_binary())
        _, ends, content = values.buffers()
        offsets = np.frombuffer(ends, np.int64)[values.offset : values.offset + len(values) + 1]
        data = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]].copy()
        return data, offsets[:-1] - offsets[0], np.where(is_null, -1, np.diff(offsets))
    is_date = pa.types.is_date(values.type)
    if is_date or pa.types.is_boolean(values.type):
        values = values.cast(pa.int32() if is_date else pa.int8())
    numbers = values.fill_null(0).to_numpy()
    swapped = (numbers - DAYS_TO_2000 if is_date else numbers).astype(
        numbers.dtype.newbyteorder(">")
    )
    size = numbers.itemsize
    starts = np.arange(len(values), dtype=np.int64) * size
    return swapped.view(np.uint8), starts, np.where(is_null, np.int64(-1), np.int64(size))


def geometry_cells(features: Features, srid: int) -> Cells:
    """WKB whose header moves forward, so that the SRID fits in behind it."""
    data, offsets = wkb.encode(features.points, features.shapes, _SRID_BYTES)
    lengths = np.diff(offsets)
    starts = offsets[:-1][lengths > 0, None]
    header = starts + np.arange(_HEADER_BYTES)
    data[header] = data[header + _SRID_BYTES]
    data[starts + _HEADER_BYTES - 1] |= _HAS_SRID
    data[starts + _HEADER_BYTES + np.arange(_SRID_BYTES)] = np.array([srid], "<i4").view(np.uint8)
    return data, offsets[:-1], np.where(lengths > 0, lengths, -1)


def copy_rows(database: Database, table: str, columns: Sequence[Cells], features: Features) -> None:
    """There are cells for each of the table's columns."""
    sizes = sum(np.maximum(lengths, 0) + 4 for _, _, lengths in columns) + np.int64(2)
    offsets = offsets_of(np.asarray(sizes))
    rows, places = np.empty(offsets[-1], np.uint8), offsets[:-1] + 2
    rows[offsets[:-1]], rows[offsets[:-1] + 1] = divmod(len(columns), 256)
    for cells in columns:
        _put(*cells, rows, places)
    try:
        with (
            database.errors(f"layer {features.layer}"),
            database.connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT binary)") as copy,
        ):
            for part in (COPY_HEADER, rows.data, COPY_TRAILER):
                copy.write(part)
    except TriframeError as error:
        context = getattr(getattr(error.__cause__, "diag", None), "context", None) or ""
        if (line := re.search(r", \w+ (\d+)", context)) and 0 < int(line[1]) <= len(features):
            error.place = place_text(*features.place(int(line[1]) - 1))
        raise


@kernel
def _put(data: Bytes, starts: Ints, lengths: Ints, rows: Bytes, places: Ints) -> None:
    for row in range(len(places)):
        store_uint32(rows, places[row], lengths[row] & 0xFFFFFFFF, True)
        end = starts[row] + max(lengths[row], 0)
        places[row] = copy_bytes(data, starts[row], end, rows, places[row] + 4)
