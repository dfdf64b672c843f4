"""Replaces spans of a source's bytes with numbers or other text, in one copy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import copy_bytes, store_double
from triframe.pipeline.support.jit import kernel
from triframe.pipeline.support.numbers import LONGEST_NUMBER, write_number

_NO_NUMBER = -1
_MOST_DECIMALS = 15


class Splicer:
    """Collects edits in any order.

    Those that start at one place keep their order, and one that starts inside another is void.
    """

    def __init__(self, *, trims_zeros: bool = False, is_binary: bool = False) -> None:
        """`trims_zeros` writes 1.500 as 1.5; `is_binary` writes little-endian doubles."""
        self._least_decimals = 1 if trims_zeros else _MOST_DECIMALS
        self._is_binary = is_binary
        # Each call adds a group of edits, with the texts that stand before and after each number.
        self._groups: list[tuple[NDArray[np.generic], ...]] = []
        self._texts = bytearray()
        self._text_bounds = [0]
        self._room = 0

    def put_text(self, starts: ArrayLike, ends: ArrayLike, text: bytes) -> None:
        self._add(starts, ends, 0.0, _NO_NUMBER, text, b"")

    def put_numbers(
        self,
        starts: ArrayLike,
        ends: ArrayLike,
        values: Floats,
        decimals: ArrayLike,
        before: bytes = b"",
        after: bytes = b"",
    ) -> None:
        self._add(starts, ends, values, np.clip(decimals, 0, _MOST_DECIMALS), before, after)

    def applied(self, source: Bytes, first: int, last: int) -> Bytes:
        """Return source[first:last] with the edits that lie in it."""
        if not self._groups:
            return source[first:last]
        starts, ends, values, decimals = (
            np.concatenate(column, dtype=kind)
            for column, kind in zip(
                zip(*self._groups, strict=True),
                (np.int64, np.int64, np.float64, np.int8),
                strict=True,
            )
        )
        sizes = [len(group[0]) for group in self._groups]
        groups = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        out = np.empty(last - first + self._room, np.uint8)
        texts = np.frombuffer(bytes(self._texts), np.uint8)
        size = _splice(
            source[:last], first, np.argsort(starts, kind="stable"), starts, ends, values, decimals,
            groups, texts, np.array(self._text_bounds, np.int64),
            self._least_decimals, self._is_binary, out,
        )  # fmt: skip
        return out[:size]

    def _add(
        self,
        starts: ArrayLike,
        ends: ArrayLike,
        values: ArrayLike,
        decimals: ArrayLike,
        before: bytes,
        after: bytes,
    ) -> None:
        count = np.size(starts)
        columns = (starts, ends, values, decimals)
        self._groups.append(
            tuple(np.asarray(c) if np.ndim(c) else np.full(count, c) for c in columns)
        )
        for text in (before, after):
            self._texts += text
            self._text_bounds.append(len(self._texts))
        self._room += count * (len(before) + LONGEST_NUMBER + len(after))


@kernel
def _splice(
    source: Bytes,
    taken: int,
    order: Ints,
    starts: Ints,
    ends: Ints,
    values: Floats,
    decimals: NDArray[np.int8],
    groups: NDArray[np.int32],
    texts: Bytes,
    text_bounds: Ints,
    least_decimals: int,
    is_binary: bool,
    out: Bytes,
) -> int:
    at = 0
    for edit in order:
        if starts[edit] < taken or ends[edit] > len(source):
            continue
        at = copy_bytes(source, taken, starts[edit], out, at)
        taken, text, places = ends[edit], 2 * groups[edit], int(decimals[edit])
        at = copy_bytes(texts, text_bounds[text], text_bounds[text + 1], out, at)
        if places == _NO_NUMBER:
            continue
        if is_binary:
            store_double(out, at, values[edit], False)
            at += 8
        else:
            at = write_number(out, at, values[edit], places, least_decimals)
        at = copy_bytes(texts, text_bounds[text + 1], text_bounds[text + 2], out, at)
    return copy_bytes(source, taken, len(source), out, at)
