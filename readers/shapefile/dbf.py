"""The layout of a Shapefile's attribute table."""

import struct
from dataclasses import dataclass
from typing import IO

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.layer import FIRST_ROWS
from triframe.pipeline.support.arrays import Bytes, Floats
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import codec_name, declared_codec, decode_file, decode_unmarked
from triframe.readers.shapefile.fileset import FileSet, read_exactly

DELETED = ord("*")
END_OF_FILE = b"\x1a"

# By the header's language driver byte. 0x57 only says "the writer's own", so it is left to guess.
_CODE_PAGES = {
    0x01: "cp437", 0x02: "cp850", 0x03: "cp1252", 0x04: "mac_roman", 0x0D: "cp437", 0x0E: "cp850",
    0x0F: "cp437", 0x10: "cp850", 0x11: "cp437", 0x12: "cp850", 0x58: "cp1252", 0x59: "cp1252",
    0x08: "cp865", 0x09: "cp437", 0x0A: "cp850", 0x0B: "cp437", 0x13: "cp932", 0x14: "cp850",
    0x15: "cp437", 0x16: "cp850", 0x17: "cp865", 0x18: "cp437", 0x19: "cp437", 0x1A: "cp850",
    0x1B: "cp437", 0x1C: "cp863", 0x1D: "cp850", 0x1F: "cp852", 0x22: "cp852", 0x23: "cp852",
    0x24: "cp860", 0x25: "cp850", 0x26: "cp866", 0x37: "cp850", 0x40: "cp852", 0x4D: "cp936",
    0x4E: "cp949", 0x4F: "cp950", 0x50: "cp874", 0x66: "cp865", 0x67: "cp861", 0x6A: "cp737",
    0x6B: "cp857", 0x6C: "cp863", 0x78: "cp950", 0x79: "cp949", 0x7A: "cp936", 0x7B: "cp932",
    0x7C: "cp874", 0x7D: "cp1255", 0x7E: "cp1256", 0x87: "cp852", 0x88: "cp857", 0xCC: "cp1257",
    0x96: "mac_cyrillic", 0x97: "mac_latin2", 0x98: "mac_greek",
    0x64: "cp852", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253",
}  # fmt: skip


@dataclass(frozen=True)
class Field:
    name: str
    kind: str
    """dBASE's letter: C, N, F, D or L."""
    start: int
    width: int
    decimals: int


@dataclass(frozen=True)
class Table:
    header: bytes
    count: int
    row_bytes: int
    fields: tuple[Field, ...]
    encoding: str | None
    """None where neither the user, the .cpg nor the header names one."""
    unknown_encoding: str = ""
    """What the .cpg says, if that is not understood."""

    def read_rows(self, file: IO[bytes], count: int) -> Bytes:
        """The next rows, each with its deletion mark in front."""
        raw = bytearray(read_exactly(file, count * self.row_bytes))
        return np.frombuffer(raw, np.uint8).reshape(-1, self.row_bytes)


def read_table(files: FileSet, encoding: str | None) -> Table:
    path, size = files.path(".dbf"), files.size(".dbf")
    start = files.head(".dbf", 32)
    if len(start) < 32:
        raise InputError("the table ends within its header", path=path, place=f"byte {size}")
    count, header_bytes, row_bytes = struct.unpack("<IHH", start[4:12])
    if header_bytes < 32 or row_bytes < 1:
        raise InputError("this is not a dBASE table's header", path=path, place="byte 8")
    if size < header_bytes + count * row_bytes:
        row = max(size - header_bytes, 0) // row_bytes + 1
        raise InputError(
            f"the table is cut short: it declares {count} rows", path=path, place=f"row {row}"
        )
    header = files.head(".dbf", header_bytes)
    named = "" if encoding else _named_encoding(files)
    declared = codec_name(encoding) if encoding else declared_codec(named)
    encoding = declared or _CODE_PAGES.get(header[29])
    if named.upper() == "OEM" and header[29] in (0, 0x57):
        encoding = "cp850"  # that of Swiss Windows; which one was meant is not known
    is_known = (
        declared
        or named.upper() in ("ANSI", "SYSTEM")
        or (named.upper() == "OEM" and header[29] in _CODE_PAGES)
    )
    fields, offset = [], 1
    for at in range(32, header_bytes - 31, 32):
        if header[at] == 0x0D:
            break
        name = decode_unmarked(header[at : at + 11].split(b"\0")[0], encoding).strip()
        fields.append(
            Field(name, chr(header[at + 11]).upper(), offset, header[at + 16], header[at + 17])
        )
        offset += header[at + 16]
    if offset > row_bytes:
        raise InputError("the fields are wider than a row", path=path, place="byte 10")
    return Table(header, count, row_bytes, tuple(fields), encoding, "" if is_known else named)


def first_numbers(files: FileSet, table: Table) -> dict[str, Floats]:
    """The fields that hold numbers in all of the first rows, whatever their type."""
    with files.open(".dbf") as file:
        file.read(len(table.header))
        rows = table.read_rows(file, min(table.count, FIRST_ROWS))
    columns = {}
    for field in table.fields:
        cells = (row.tobytes() for row in rows[:, field.start : field.start + field.width])
        texts = (cell.strip(b" \0*").decode("latin-1") for cell in cells)
        numbers = [read_number(text) if text else np.nan for text in texts]
        if None not in numbers:
            columns[field.name] = np.array(numbers, dtype=float)
    return columns


def _named_encoding(files: FileSet) -> str:
    return decode_file(files.head(".cpg", 100) or files.head(".cst", 100)).strip()
