"""Changes to a chunk of tags, spliced into its bytes."""

import struct

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.pipeline.support.binary import copy_bytes, store_double
from triframe.pipeline.support.jit import inline, kernel
from triframe.pipeline.support.numbers import LARGEST_NUMBER, LONGEST_NUMBER, write_number
from triframe.readers.dxf.parts import Complexes, as_points
from triframe.readers.dxf.tags import Offsets, Tags

POSITION = 8
"""Decimals of a position: well below the gap that CAD programs notice between two ends."""
EXACT = 14
"""Decimals of factors and directions, which may act over hundreds of kilometres."""
ANGLE = 12


class Edits:
    """Tag -1 stands for one that is missing, and is passed over."""

    def __init__(self, tags: Tags) -> None:
        self.tags = tags
        self._values = np.empty(len(tags.codes) + 1)
        self._decimals = np.zeros(len(tags.codes) + 1, np.uint8)  # 0: unchanged
        self._removed = np.zeros(len(tags.codes), dtype=bool)
        self._texts = bytearray()
        # Rows of the tag before, the span in `_texts`, and the decimals of the number that follows.
        self._added = [np.empty((0, 4), np.int64)]
        self._added_values: list[Floats] = [np.empty(0)]

    def set(self, tags: Ints, values: Floats | float, decimals: int = POSITION) -> None:
        """Give tags of floating-point codes new values. One that stays equal keeps its spelling."""
        self._check(tags, values)
        self._values[tags] = values
        self._decimals[tags] = (self.tags.values[tags] != values) * np.uint8(decimals)

    def set_pairs(self, triples: Ints, pairs: Complexes, decimals: int = POSITION) -> None:
        self.set(triples[:, :2], as_points(pairs), decimals)

    def add(self, after: Ints, code: int, values: Floats, decimals: int = POSITION) -> None:
        """Add a number after each of these tags. Additions after one tag keep their order."""
        self._check(after, values)
        self._add(after, self._code(code), values, decimals)

    def add_spelt(self, after: int, text: bytes) -> None:
        self._add(np.array([after]), text, np.zeros(1), 0)

    def replace(self, tag: int, value: int | bytes) -> None:
        """For whole numbers and texts."""
        self.remove(tag, tag + 1)
        self.add_spelt(tag - 1, self.spelt(int(self.tags.codes[tag]), value))

    def remove(self, first: int, end: int) -> None:
        """What was added after these tags goes with them."""
        self._removed[first:end] = True

    def remove_where(self, tags: Mask) -> None:
        self._removed[len(self._removed) - len(tags) :] |= tags

    def spelt(self, code: int, value: float | bytes) -> bytes:
        """A whole tag in the file's dialect."""
        if not self.tags.dialect.code_bytes:
            text = value if isinstance(value, bytes) else repr(round(value, ANGLE)).encode()
            return self._code(code) + text + self.tags.dialect.newline
        if isinstance(value, bytes):
            return self._code(code) + value + b"\0"
        kind = "<d" if isinstance(value, float) else "<i" if 90 <= code < 100 else "<h"
        return self._code(code) + struct.pack(kind, value)

    def applied(self) -> Bytes:
        tags, added = self.tags, np.concatenate(self._added)
        order = np.argsort(added[:, 0], kind="stable")
        numbers = len(added) + np.count_nonzero(self._decimals)
        room = len(tags.data) + numbers * (LONGEST_NUMBER + 8) + (added[:, 2] - added[:, 1]).sum()
        out = np.empty(room + len(added) * len(tags.dialect.newline), np.uint8)
        size = _splice(
            tags.data, tags.heads, tags.starts, tags.ends, self._values, self._decimals,
            self._removed, added[order], np.concatenate(self._added_values)[order],
            np.frombuffer(bytes(self._texts), np.uint8),
            np.frombuffer(tags.dialect.newline, np.uint8), out,
        )  # fmt: skip
        return out[:size]

    def _add(self, after: Ints, text: bytes, values: Floats, decimals: int) -> None:
        is_known = after >= 0
        rows = np.tile(
            [0, len(self._texts), len(self._texts) + len(text), decimals], (len(after), 1)
        )
        rows[:, 0] = after
        self._texts += text
        self._added.append(rows[is_known])
        self._added_values.append(values[is_known])

    def _code(self, code: int) -> bytes:
        width = self.tags.dialect.code_bytes
        if not width:
            return b"%3d" % code + self.tags.dialect.newline
        if width == 1:
            return bytes([code]) if code < 255 else b"\xff" + struct.pack("<H", code)
        return struct.pack("<H", code)

    def _check(self, tags: Ints, values: Floats | float) -> None:
        is_wild = ~(np.abs(values) < LARGEST_NUMBER) & (tags >= 0)
        if is_wild.any():
            place = self.tags.place(int(tags[is_wild].flat[0]))
            raise InputError("this value is too large, or has no meaningful image", place=place)


@inline
def _number(out: Bytes, at: int, value: float, decimals: int, is_binary: bool) -> int:
    if is_binary:
        store_double(out, at, value, False)
        return at + 8
    return write_number(out, at, value, decimals, 1)


@kernel
def _splice(
    data: Bytes,
    heads: Offsets,
    starts: Offsets,
    ends: Offsets,
    values: Floats,
    decimals: Bytes,
    removed: Mask,
    added: Ints,
    added_values: Floats,
    texts: Bytes,
    newline: Bytes,
    out: Bytes,
) -> int:
    at, taken, row, is_binary = 0, 0, 0, len(newline) == 0
    for tag in range(len(starts)):
        if removed[tag]:
            at = copy_bytes(data, taken, heads[tag], out, at)
            taken = heads[tag + 1]
        elif decimals[tag]:
            at = copy_bytes(data, taken, starts[tag], out, at)
            at = _number(out, at, values[tag], int(decimals[tag]), is_binary)
            taken = ends[tag]
        while row < len(added) and added[row, 0] == tag:
            if not removed[tag]:
                at = copy_bytes(data, taken, heads[tag + 1], out, at)
                taken = heads[tag + 1]
                at = copy_bytes(texts, added[row, 1], added[row, 2], out, at)
                if added[row, 3]:
                    at = _number(out, at, added_values[row], added[row, 3], is_binary)
                    at = copy_bytes(newline, 0, len(newline), out, at)
            row += 1
    return copy_bytes(data, taken, len(data), out, at)
