"""One table: its rows in the .gdbtable, and their places in the .gdbtablx."""

import struct
import uuid
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.fields import Cursor, Description, Field

HEADER_BYTES, INDEX_HEADER_BYTES = 40, 16
BLOCK_ROWS = 1024
"""The .gdbtablx leaves out blocks of this many rows if none of them exists."""
WIDE_IDS = 4
"""The version of a table whose object ids have 64 bits."""
_BATCH_BLOCKS, _BATCH_BYTES = 8, 8 << 20


class Rows(NamedTuple):
    """Some whole rows, each with its length in front."""

    ids: Ints
    slots: Ints
    """Their places in the .gdbtablx."""
    data: Bytes
    bounds: Ints

    def row(self, index: int) -> bytes:
        return self.data[self.bounds[index] + 4 : self.bounds[index + 1]].tobytes()


class Table:
    """It keeps no file open."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        self.index_path = path.with_suffix(".gdbtablx")
        try:
            with path.open("rb") as file:
                self.header = file.read(HEADER_BYTES)
                self.version, narrow, wide, self.description_at = struct.unpack(
                    "<II8xQ8xQ", self.header
                )
                if self.version not in (3, WIDE_IDS) or self.description_at > path.stat().st_size:
                    raise struct.error("its header is unknown")
                file.seek(self.description_at)
                (size,) = struct.unpack("<I", file.read(4))
                self.description = Description(file.read(min(size, 1 << 24)))
            self.count: int = wide if self.version == WIDE_IDS else narrow
            self._read_index()
        except struct.error as error:
            raise self.damage(str(error)) from None
        except FileNotFoundError as error:
            raise self.refusal(f"its file {Path(error.filename).name} is missing") from None

    def refusal(self, cause: str, feature: int | None = None) -> InputError:
        place = f"layer {self.name}" + ("" if feature is None else f", feature {feature}")
        return InputError(cause, place=place)

    def damage(self, cause: str, feature: int | None = None) -> InputError:
        return self.refusal(f"{self.path.name} is damaged: {cause}", feature)

    def batches(self) -> Generator[Rows, None, None]:
        """The rows in the order of their ids."""
        found, step = 0, _BATCH_BLOCKS * BLOCK_ROWS
        with self.path.open("rb") as file, self.index_path.open("rb") as index:
            index.seek(INDEX_HEADER_BYTES)
            for first in range(0, self.slots, step):
                packed = index.read(min(step, self.slots - first) * self.offset_bytes)
                wide = np.zeros((len(packed) // self.offset_bytes, 8), np.uint8)
                wide[:, : self.offset_bytes] = np.frombuffer(packed, np.uint8).reshape(
                    len(wide), -1
                )
                offsets = wide.view(np.int64)[:, 0]
                slots = first + np.flatnonzero(offsets)
                found += len(slots)
                yield from self._rows_at(file, slots, offsets[slots - first])
        if found != self.count:
            raise self.damage(f"it declares {self.count} rows, but has {found}")

    def records(self) -> Generator[tuple[int, dict[str, Any]], None, None]:
        """Ids and values. It is for the small tables of the catalogue."""
        for rows in self.batches():
            for index, number in enumerate(rows.ids.tolist()):
                values = zip(self.description.fields, self.split(rows.row(index)), strict=True)
                yield number, {field.name: self.value(field, raw) for field, raw in values}

    def split(self, row: bytes) -> list[bytes | None]:
        """The bytes of each field's value; None is NULL."""
        values: list[bytes | None] = []
        try:
            cursor = Cursor(row)
            nullable = sum(field.is_nullable for field in self.description.fields)
            nulls = int.from_bytes(cursor.take((nullable + 7) // 8), "little")
            for field in self.description.fields:
                is_null = field.is_nullable and nulls & 1
                nulls >>= field.is_nullable
                size = fields.SIZES[field.kind]
                if not is_null and size == fields.VARIABLE:
                    size = cursor.varuint()
                values.append(None if is_null else cursor.take(size))
        except struct.error:
            raise self.damage("a row is cut short") from None
        return values

    def value(self, field: Field, raw: bytes | None) -> Any:
        """Numbers, texts and GUIDs as such; anything else as its bytes."""
        if raw is None:
            return None
        if field.kind in fields.NUMBER_FORMATS:
            return struct.unpack(fields.NUMBER_FORMATS[field.kind], raw)[0]
        if field.kind in (fields.GUID, fields.GLOBAL_ID):
            return f"{{{uuid.UUID(bytes_le=raw)}}}".upper()
        if field.kind in (fields.TEXT, fields.XML):
            return raw.decode(self.encoding_of(field), "replace")
        return raw

    def encoding_of(self, field: Field) -> str:
        return self.description.encoding if field.kind == fields.TEXT else "utf-8"

    def _read_index(self) -> None:
        with self.index_path.open("rb") as file:
            head = file.read(INDEX_HEADER_BYTES)
            blocks, self.offset_bytes = struct.unpack("<4xI4xI", head)
            self.slots: int = blocks * BLOCK_ROWS
            end = INDEX_HEADER_BYTES + self.slots * self.offset_bytes
            if not 4 <= self.offset_bytes <= 6 or end > self.index_path.stat().st_size:
                raise struct.error("its .gdbtablx is cut short")
            file.seek(end)
            trailer = file.read()
        self._blocks = np.arange(blocks)
        if blocks and self.version == WIDE_IDS:
            if struct.unpack_from("<8xI", trailer)[0]:
                raise self.refusal("its 64-bit object ids have wide gaps, which we cannot read")
        elif blocks and (words := struct.unpack_from("<I", trailer)[0]):
            bitmap = np.frombuffer(trailer[16 : 16 + 4 * words], np.uint8)
            self._blocks = np.flatnonzero(np.unpackbits(bitmap, bitorder="little"))
            if len(self._blocks) < blocks:
                raise struct.error("its .gdbtablx contradicts itself")

    def _rows_at(self, file: IO[bytes], slots: Ints, offsets: Ints) -> Iterator[Rows]:
        ids = self._blocks[slots // BLOCK_ROWS] * BLOCK_ROWS + slots % BLOCK_ROWS + 1
        end, first, held = self.path.stat().st_size, 0, 0
        if len(offsets) and (found := _adjoining_rows(file, offsets, end)):
            yield Rows(ids, slots, *found)
            return
        rows: list[bytes] = []
        for index, offset in enumerate(offsets.tolist()):
            file.seek(min(offset, end))
            length = file.read(4)
            size = int.from_bytes(length, "little")
            if offset + 4 + size > end:
                raise self.damage("the row lies beyond the file's end", int(ids[index]))
            rows.append(length + file.read(size))
            held += size
            if held > _BATCH_BYTES or index == len(offsets) - 1:
                data = np.frombuffer(bytearray().join(rows), np.uint8)
                bounds = offsets_of(np.fromiter(map(len, rows), np.int64, len(rows)))
                yield Rows(ids[first : index + 1], slots[first : index + 1], data, bounds)
                rows, first, held = [], index + 1, 0


def _adjoining_rows(file: IO[bytes], offsets: Ints, end: int) -> tuple[Bytes, Ints] | None:
    """Data and bounds in one reading, if each row ends where the next starts, as before edits."""
    if offsets[-1] + 4 > end or (np.diff(offsets) < 4).any():
        return None
    file.seek(offsets[-1])
    bounds = np.append(offsets, offsets[-1] + 4 + int.from_bytes(file.read(4), "little"))
    if bounds[-1] > min(end, offsets[0] + _BATCH_BYTES):
        return None
    bounds -= offsets[0]
    file.seek(offsets[0])
    data = np.fromfile(file, np.uint8, bounds[-1])
    sizes = data[bounds[:-1, None] + np.arange(4)].view("<u4")[:, 0]
    return (data, bounds) if np.array_equal(sizes, np.diff(bounds) - 4) else None
