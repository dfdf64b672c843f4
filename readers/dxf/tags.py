"""Cuts a drawing into chunks of tags, each a group code with its value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import load_double, load_uint32
from triframe.pipeline.support.jit import inline, kernel
from triframe.pipeline.support.numbers import parse_number
from triframe.pipeline.support.text import marked_encoding

CHUNK_BYTES = 2 << 20
LONGEST_LINE = 1 << 20
LARGEST_ENTITY = 1 << 30
CODES = 1072

Offsets = NDArray[np.int32]
Codes = NDArray[np.int16]

_BINARY_MARK = b"AutoCAD Binary DXF\r\n\x1a\x00"
_TEXT, _NAME, _HANDLE, _CHUNK, _BYTE, _SHORT, _INT, _LONG, _DOUBLE = range(9)
_WIDTHS = np.array([0, 0, 0, 0, 1, 2, 4, 8, 8])
_KINDS = np.zeros(CODES, np.uint8)
_KINDS[np.r_[0, 2, 3, 8, 9, 100:103, 1001]] = _NAME
_KINDS[np.r_[5, 105, 320, 330, 331, 340, 350, 360]] = _HANDLE
_KINDS[np.r_[310:320, 1004]] = _CHUNK
_KINDS[290:300] = _BYTE
_KINDS[np.r_[60:80, 170:180, 270:290, 370:390, 400:410, 1060:1071]] = _SHORT
_KINDS[np.r_[90:100, 420:430, 440:460, 1071]] = _INT
_KINDS[160:170] = _LONG
_KINDS[np.r_[10:60, 110:150, 210:240, 460:470, 1010:1060]] = _DOUBLE
_KEY_SEED, _KEY_FACTOR, _KEY_MASK = 0x3A5F9C71, 0x9E3779B97F4A7, (1 << 52) - 1
_MORE, _ENDED, _BAD_CODE, _LONG_LINE = range(4)


def key_of(name: str) -> float:
    """What `Tags.values` holds for a name: a hash that ignores letter case, as CAD programs do."""
    key = _KEY_SEED
    for byte in name.encode().upper():
        key = ((key ^ key >> 29 ^ byte) * _KEY_FACTOR) & _KEY_MASK
    return float(key)


_EOF = key_of("EOF")
FOLLOWERS = np.array([key_of(name) for name in ("VERTEX", "ATTRIB", "SEQEND")])
"""The records that continue the entity before them."""


class Dialect(NamedTuple):
    """How a file spells its tags."""

    code_bytes: int
    """Of a group code in a binary file; 0 for ASCII."""
    newline: bytes = b""


@dataclass(frozen=True)
class Tags:
    """Whole entities, with the bytes that they were read from."""

    data: Bytes
    dialect: Dialect
    codes: Codes
    values: Floats
    """A number (NaN if it is none), a handle's number or a name's key."""
    heads: Offsets
    """Where each tag starts, and where the last one ends."""
    starts: Offsets
    ends: Offsets
    """Each value's bytes; in ASCII, those of a number or name are without surrounding blanks."""
    offset: int
    """Of `data` in the file."""
    first_line: int

    def raw(self, tag: int) -> bytes:
        return self.data[self.starts[tag] : self.ends[tag]].tobytes()

    def whole_line(self, tag: int) -> bytes:
        """A value with the blanks around it."""
        if self.dialect.code_bytes:
            return self.raw(tag)
        both = self.data[self.heads[tag] : self.heads[tag + 1]].tobytes()
        return both.split(self.dialect.newline[-1:])[1].rstrip(b"\r")

    def place(self, tag: int) -> str:
        """Where a tag's value stands in the file."""
        if self.dialect.code_bytes:
            return f"byte {self.offset + int(self.heads[tag])}"
        return f"line {self.first_line + 2 * tag + 1}"

    def numbers(self, tags: Ints, default: float | Floats = 0.0) -> Floats:
        """The values of these tags, which must be numbers; `default` stands in for tag -1."""
        values = np.where(tags < 0, default, self.values[tags])
        broken = ~(np.abs(values) < 1e100) & (tags >= 0)
        if broken.any():
            tag = int(tags[broken].flat[0])
            shown = self.values[tag] if self.dialect.code_bytes else self.raw(tag)[:40]
            raise InputError(
                f"group code {self.codes[tag]} needs a number, not {str(shown).lstrip('b')}",
                place=self.place(tag),
            )
        return values


def read_tags(path: Path) -> Iterator[Tags]:
    """The whole file. The last chunk also holds whatever follows the EOF mark."""
    with path.open("rb") as file:
        data = file.read(max(CHUNK_BYTES, 4096))
        dialect, start = _dialect_of(data[:4096])
        offset, line = 0, 1 + data.count(dialect.newline[-1:], 0, start)
        while True:
            at_end = not file.peek(1)
            tags, outcome = _scan(data, start, dialect, at_end, offset, line)
            if outcome == _ENDED:
                rest = file.read(LONGEST_LINE)
                if file.peek(1) or re.search(rb"SECTION|\nENDSEC", data[tags.heads[-1] :] + rest):
                    raise InputError(
                        "the drawing goes on after its EOF mark",
                        place=tags.place(len(tags.codes) - 1),
                    )
                yield _first(tags, len(tags.codes), np.frombuffer(data + rest, np.uint8))
                return
            if outcome != _MORE or at_end:
                raise _damage(tags, outcome, data)
            count = _whole_entities(tags)
            if count:
                used = int(tags.heads[count])
                yield _first(tags, count, tags.data[:used])
                data, start, offset, line = data[used:], 0, offset + used, line + 2 * count
            elif len(data) >= LARGEST_ENTITY:
                raise InputError("an entity is larger than 1 GB", place=tags.place(0))
            del tags
            data += file.read(min(max(CHUNK_BYTES, len(data)), LARGEST_ENTITY - len(data)))


def refuse_dwg(head: bytes) -> None:
    """A DWG starts with its version, such as AC1032 or AC2.10."""
    if re.match(rb"AC\d[\d.]\d\d", head):
        raise InputError(
            "it is a DWG file, which cannot be read",
            remedy="Export it as DXF from your CAD program, and convert that.",
        )


def _dialect_of(head: bytes) -> tuple[Dialect, int]:
    """The dialect, and where the first tag starts."""
    if head.startswith(_BINARY_MARK):
        start = len(_BINARY_MARK)
        return Dialect(2 if head[start + 1 : start + 2] in (b"\0", b"\x03") else 1), start
    refuse_dwg(head)
    encoding, mark = marked_encoding(head)
    if encoding not in (None, "utf-8"):
        raise InputError(
            f"it is saved as {encoding.upper()}, which CAD programs do not read",
            remedy="Save it as UTF-8 or ANSI.",
        )
    first = re.match(rb"(\s*[\r\n])?[ \t]*(?:0+|999)[ \t]*(\r*\n|\r)", head[len(mark) :])
    if not first:
        cause = "it does not start like a DXF drawing" if head else "the file is empty"
        raise InputError(cause, place="line 1")
    return Dialect(0, first[2]), len(mark) + len(first[1] or b"")


def _scan(
    data: bytes, start: int, dialect: Dialect, at_end: bool, offset: int, line: int
) -> tuple[Tags, int]:
    room = len(data) // 2 + 2  # pages that stay unused cost nothing
    codes, values = np.empty(room, np.int16), np.empty(room)
    heads, starts, ends = (np.empty(room, np.int32) for _ in range(3))
    array, columns = np.frombuffer(data, np.uint8), (codes, values, heads, starts, ends)
    if dialect.code_bytes:
        count, outcome = _scan_binary(array, start, dialect.code_bytes, *columns)
    else:
        count, outcome = _scan_text(array, start, dialect.newline[-1], at_end, *columns)
    return _first(Tags(array, dialect, *columns, offset, line), count, array), outcome


def _first(tags: Tags, count: int, data: Bytes) -> Tags:
    columns = (tags.codes[:count], tags.values[:count], tags.heads[: count + 1])
    spans = (tags.starts[:count], tags.ends[:count])
    return Tags(data, tags.dialect, *columns, *spans, tags.offset, tags.first_line)


def _whole_entities(tags: Tags) -> int:
    """How many tags come before the last entity, which may be incomplete."""
    records = np.flatnonzero(tags.codes == 0)
    leaders = records[~np.isin(tags.values[records], FOLLOWERS)]
    return int(leaders[-1]) if len(leaders) and leaders[-1] > records[0] else 0


def _damage(tags: Tags, outcome: int, data: bytes) -> InputError:
    count = len(tags.codes)
    rest, line = data[tags.heads[count] :], tags.first_line + 2 * count
    if outcome == _MORE:
        line += len(rest.splitlines()) - 1
    place = tags.place(count) if tags.dialect.code_bytes else f"line {line}"
    if outcome == _LONG_LINE:
        return InputError("a value is longer than 1 MB", place=place)
    if outcome == _MORE:
        return InputError(
            "the file ends here without its EOF mark, so it is cut short",
            place=place,
            remedy="Copy or export it again.",
        )
    found = "" if tags.dialect.code_bytes else f", not {str(rest[:40].splitlines()[0])[1:]}"
    return InputError(
        f"a group code is expected{found}",
        place=place,
        remedy="The file is damaged, or a text in it has a line break.",
    )


@inline
def _key(data: Bytes, start: int, end: int) -> float:
    key = _KEY_SEED
    for at in range(start, end):
        byte = int(data[at])
        key = ((key ^ key >> 29 ^ (byte - 32 if 97 <= byte <= 122 else byte)) * _KEY_FACTOR) & (
            _KEY_MASK
        )
    return float(key)


@inline
def _handle(data: Bytes, start: int, end: int) -> float:
    number = 0.0
    for at in range(start, end):
        number = number * 16 + (data[at] & 15) + 9 * (data[at] >> 6)
    return number


@kernel
def _scan_text(
    data: Bytes,
    at: int,
    newline: int,
    at_end: bool,
    codes: Codes,
    values: Floats,
    heads: Offsets,
    starts: Offsets,
    ends: Offsets,
) -> tuple[int, int]:
    size, count = len(data), 0
    while True:
        heads[count] = head = at
        code, digits = 0, 0
        while at < size and (data[at] == 32 or data[at] == 9):
            at += 1
        while at < size and 48 <= data[at] <= 57 and code < CODES:
            code, digits, at = code * 10 + (data[at] & 15), digits + 1, at + 1
        while at < size and data[at] <= 32 and data[at] != newline:
            at += 1
        if at == size:
            return count, _LONG_LINE if at - head > LONGEST_LINE else _MORE
        if data[at] != newline or digits == 0 or code >= CODES:
            return count, _BAD_CODE
        start = at = at + 1
        while at < size and data[at] != newline:
            at += 1
        if at - start > LONGEST_LINE:
            return count, _LONG_LINE
        end, kind, value = at, _KINDS[code], 0.0
        blank = 13 if kind == _TEXT else 32
        while end > start and (data[end - 1] == 13 or (blank == 32 and data[end - 1] <= 32)):
            end -= 1
        while blank == 32 and start < end and data[start] <= 32:
            start += 1
        if kind >= _BYTE:
            value = parse_number(data, start, end)
        elif kind == _NAME:
            value = _key(data, start, end)
        elif kind == _HANDLE:
            value = _handle(data, start, end)
        is_last = code == 0 and value == _EOF
        if at == size and not (at_end and is_last):
            return count, _MORE
        codes[count], values[count], starts[count], ends[count] = code, value, start, end
        count, at = count + 1, min(at + 1, size)
        if is_last:
            heads[count] = at
            return count, _ENDED


@kernel
def _scan_binary(
    data: Bytes,
    at: int,
    code_bytes: int,
    codes: Codes,
    values: Floats,
    heads: Offsets,
    starts: Offsets,
    ends: Offsets,
) -> tuple[int, int]:
    size, count = len(data), 0
    while True:
        heads[count] = at
        if at + 4 > size:  # even the EOF mark takes more
            return count, _MORE
        code, start = int(data[at]), at + 1
        if code_bytes == 2 or code == 255:
            start = at + 4 - code_bytes
            code = int(data[start - 2]) + 256 * int(data[start - 1])
        if code >= CODES:
            return count, _BAD_CODE
        kind, value = _KINDS[code], 0.0
        at = end = start + _WIDTHS[kind]
        if kind == _CHUNK:
            at = end = start + 1 + int(data[start])
        elif kind < _CHUNK:
            while end < size and data[end] != 0:
                end += 1
            at = end + 1
        if end - start > LONGEST_LINE:
            return count, _LONG_LINE
        if at > size:
            return count, _MORE
        if kind == _DOUBLE:
            value = load_double(data, start, False)
        elif kind >= _INT:
            value = float((load_uint32(data, start, False) ^ 1 << 31) - (1 << 31))
        elif kind == _SHORT:
            value = float(((int(data[start]) + 256 * int(data[start + 1])) ^ 1 << 15) - (1 << 15))
        elif kind == _BYTE:
            value = float(data[start])
        elif kind == _NAME:
            value = _key(data, start, end)
        elif kind == _HANDLE:
            value = _handle(data, start, end)
        codes[count], values[count], starts[count], ends[count] = code, value, start, end
        count += 1
        if code == 0 and value == _EOF:
            heads[count] = at
            return count, _ENDED
