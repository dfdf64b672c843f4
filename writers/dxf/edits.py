"""Changes to a chunk of tags, spliced into its bytes."""

import math
import struct
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.pipeline.support.numbers import LARGEST_NUMBER
from triframe.readers.dxf.parts import Complexes, as_points
from triframe.readers.dxf.tags import Tags
from triframe.writers.splicing import Splicer

POSITION = 8
"""Decimals of a position in metres: well below the gap that CAD programs notice at a joint."""
EXACT = 14
"""Decimals of factors and directions, which may act over hundreds of kilometres."""
ANGLE = 12


class _Addition(NamedTuple):
    after: Ints
    """The tags that it follows."""
    text: bytes
    """Whole tags, or the code for the values."""
    values: Floats | None = None
    decimals: int = 0


class Edits:
    """Tag -1 stands for a missing one, and is passed over. Decimals default to a position's."""

    def __init__(self, tags: Tags, per_metre: float = 1.0) -> None:
        self.tags = tags
        self.position_decimals = POSITION - round(math.log10(per_metre))
        self._values = np.empty(len(tags.codes) + 1)
        self._decimals = np.zeros(len(tags.codes) + 1, np.uint8)  # 0: unchanged
        self._removed = np.zeros(len(tags.codes), dtype=bool)
        self._additions: list[_Addition] = []

    def set(self, tags: Ints, values: Floats | float, decimals: int = 0) -> None:
        """Give tags of floating-point codes new values. One that stays equal keeps its spelling."""
        self._check(tags, values)
        self._values[tags] = values
        self._decimals[tags] = (self.tags.values[tags] != values) * np.uint8(
            decimals or self.position_decimals
        )

    def set_pairs(self, triples: Ints, pairs: Complexes, decimals: int = 0) -> None:
        self.set(triples[:, :2], as_points(pairs), decimals)

    def add(self, after: Ints, code: int, values: Floats, decimals: int = 0) -> None:
        """Add a number after each of these tags. Additions after one tag keep their order."""
        self._check(after, values)
        self._additions.append(
            _Addition(after, self._code(code), values.copy(), decimals or self.position_decimals)
        )

    def put_direction(self, tags: Ints, code: int, direction: complex, after: int) -> None:
        """Set a level direction in its two or three tags, or add it if it is missing."""
        values = np.array([direction.real, direction.imag, 0.0])
        self.set(tags[:2], values[:2], EXACT)
        for axis in range(len(tags)) if tags[0] < 0 else ():
            self.add(np.array([after]), code + 10 * axis, values[axis : axis + 1], EXACT)

    def add_spelt(self, after: int, text: bytes) -> None:
        self._additions.append(_Addition(np.array([after]), text))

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
        tags, dialect = self.tags, self.tags.dialect
        splicer = Splicer(trims_zeros=True, is_binary=not dialect.newline)
        for after, text, values, decimals in self._additions:
            is_kept = (after >= 0) & ~self._removed[after]
            at = tags.heads[after[is_kept] + 1]
            if values is None:
                splicer.put_text(at, at, text)
            else:
                splicer.put_numbers(at, at, values[is_kept], decimals, text, dialect.newline)
        removed = np.flatnonzero(self._removed)
        splicer.put_text(tags.heads[removed], tags.heads[removed + 1], b"")
        changed = np.flatnonzero(self._decimals[:-1] > 0)
        splicer.put_numbers(
            tags.starts[changed], tags.ends[changed], self._values[changed], self._decimals[changed]
        )
        return splicer.applied(tags.data, 0, len(tags.data))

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
