"""Writes a table anew. Its rows keep their ids, so attribute indexes stay true."""

import shutil
import struct
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.fields import Field, Geometry
from triframe.readers.filegdb.table import (
    BLOCK_ROWS,
    HEADER_BYTES,
    INDEX_HEADER_BYTES,
    WIDE_IDS,
    Rows,
    Table,
)


class TableFile:
    def __init__(self, table: Table, path: Path, geometry: Geometry | None = None) -> None:
        """`geometry` replaces the table's own, and may later change only in its numbers."""
        self._table, self.count = table, 0
        self._largest = len(description := _description(table, geometry))
        shutil.copyfile(table.index_path, path.with_suffix(".gdbtablx"))
        self._file, self._index = path.open("wb"), path.with_suffix(".gdbtablx").open("r+b")
        self._size = self._file.write(bytes(HEADER_BYTES + 4) + description)

    def append(self, slots: Ints, kept: Ints, data: Bytes, bounds: Ints) -> None:
        """Of the rows in these slots, the `kept` ones get this data, and the others are deleted."""
        width = self._table.offset_bytes
        if self._size + len(data) >= 256**width:
            raise OutputError("the table grows too large", place=f"layer {self._table.name}")
        offsets = np.zeros(slots[-1] - slots[0] + 1, np.int64)
        offsets[slots[kept] - slots[0]] = self._size + bounds[:-1]
        self._index.seek(INDEX_HEADER_BYTES + int(slots[0]) * width)
        self._index.write(offsets.view(np.uint8).reshape(-1, 8)[:, :width].tobytes())
        self._size += self._file.write(data.data)
        self._largest = max(self._largest, int(np.diff(bounds).max(initial=4)) - 4)
        self.count += len(kept)

    def extend(self, rows: Sequence[bytes]) -> None:
        """Add rows after the last. It is for the catalogue's tables, which have no gaps."""
        width = self._table.offset_bytes
        self._index.seek(8)
        (used,) = struct.unpack("<I", self._index.read(4))
        blocks = -(-(used + len(rows)) // BLOCK_ROWS)
        self._index.seek(4)
        self._index.write(struct.pack("<II", blocks, used + len(rows)))
        self._index.seek(INDEX_HEADER_BYTES + used * width)
        self._index.write(bytes((blocks * BLOCK_ROWS - used) * width))
        self._index.write(struct.pack("<4I", 0, blocks, blocks, 0))
        self.append(used + np.arange(len(rows)), np.arange(len(rows)), *packed(rows))

    def finish(self, geometry: Geometry | None = None) -> None:
        header, description = self._table.header, _description(self._table, geometry)
        is_wide = self._table.version == WIDE_IDS
        self._file.seek(0)
        self._file.write(header[:4] + (header[4:8] if is_wide else struct.pack("<I", self.count)))
        self._file.write(struct.pack("<I", self._largest) + header[12:16])
        self._file.write(struct.pack("<3Q", self.count * is_wide, self._size, HEADER_BYTES))
        self._file.write(struct.pack("<I", len(description)) + description)
        self.close()

    def close(self) -> None:
        self._file.close()
        self._index.close()


def _description(table: Table, geometry: Geometry | None) -> bytes:
    data = table.description.data
    if geometry is None:
        return data
    wkt, sizes = geometry.wkt.encode("utf-16-le"), geometry.cell_sizes
    grid = [getattr(geometry.grid, name) for name in fields.grid_members(geometry.flags)]
    numbers = [*grid, *geometry.extent]
    layout = f"<H{len(wkt)}sB{len(numbers)}dxI{len(sizes)}d"
    own = struct.pack(layout, len(wkt), wkt, geometry.flags, *numbers, len(sizes), *sizes)
    return data[: geometry.span[0]] + own + data[geometry.span[1] :]


def packed(rows: Sequence[bytes]) -> tuple[Bytes, Ints]:
    """The data and bounds of these rows."""
    data = b"".join(struct.pack("<I", len(row)) + row for row in rows)
    return np.frombuffer(data, np.uint8), offsets_of(
        np.array([4 + len(row) for row in rows], np.int64)
    )


def changed_row(table: Table, row: bytes | None, changes: Mapping[str, Any]) -> bytes:
    """A row with other values in these fields. None starts from a row of NULLs."""
    described = table.description.fields
    values = [None] * len(described) if row is None else table.split(row)
    nulls, bit, parts = 0, 0, []
    for field, raw in zip(described, values, strict=True):
        raw = _encoded(table, field, changes[field.name]) if field.name in changes else raw
        if field.is_nullable:
            nulls, bit = nulls | (raw is None) << bit, bit + 1
        if raw is not None and fields.SIZES[field.kind] == fields.VARIABLE:
            parts.append(_varuint(len(raw)))
        parts.append(raw or b"")
    spare = -bit % 8
    return (nulls | ((1 << spare) - 1) << bit).to_bytes((bit + 7) // 8, "little") + b"".join(parts)


def _encoded(table: Table, field: Field, value: Any) -> bytes | None:
    """It raises ValueError with what the field cannot hold."""
    if value is None:
        if not field.is_nullable:
            raise ValueError(f"field {field.name} cannot be NULL")
        return None
    if field.kind in fields.NUMBER_FORMATS:
        return struct.pack(fields.NUMBER_FORMATS[field.kind], value)
    if field.kind in (fields.GUID, fields.GLOBAL_ID):
        return uuid.UUID(value).bytes_le
    if field.kind == fields.TEXT and len(value) > field.width > 0:
        raise ValueError(f"field {field.name} holds at most {field.width} characters")
    if field.kind in (fields.TEXT, fields.XML):
        return str(value).encode(table.encoding_of(field))
    if isinstance(value, bytes):
        return value
    raise ValueError(f"the values of field {field.name} cannot be changed in a copy")


def _varuint(value: int) -> bytes:
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*out, value])


def rewrite(
    table: Table,
    changes: Mapping[int, Mapping[str, Any] | None],
    additions: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Change a small table where it lies: by id, other values, or None to delete the row."""
    if not changes and not additions:
        return
    path = table.path.with_name("rewritten.gdbtable")
    with closing(TableFile(table, path)) as file:
        for rows in table.batches():
            _append_changed(file, table, rows, changes)
        if additions:
            file.extend([changed_row(table, None, values) for values in additions])
        file.finish()
    path.replace(table.path)
    path.with_suffix(".gdbtablx").replace(table.index_path)
    table.path.with_suffix(".freelist").unlink(missing_ok=True)


def _append_changed(
    file: TableFile, table: Table, rows: Rows, changes: Mapping[int, Mapping[str, Any] | None]
) -> None:
    kept, written = [], []
    for index, number in enumerate(rows.ids.tolist()):
        if (values := changes.get(number, {})) is not None:
            kept.append(index)
            written.append(
                changed_row(table, rows.row(index), values) if values else rows.row(index)
            )
    file.append(rows.slots, np.array(kept, np.int64), *packed(written))
