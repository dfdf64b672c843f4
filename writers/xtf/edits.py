"""Replaces spans of a text with numbers or other text, in one copy."""

import numpy as np
from numpy.typing import ArrayLike

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import copy_bytes
from triframe.pipeline.support.jit import kernel
from triframe.pipeline.support.numbers import LONGEST_NUMBER, write_number


class Edits:
    """They may come in any order. One that starts inside another's span is void."""

    def __init__(self) -> None:
        self._pool = bytearray()
        # Start and end; then the replacement's start and end in the pool, or -1 and decimals.
        self._spans: list[Ints] = [np.empty((4, 0), np.int64)]
        self._values: list[Floats] = [np.empty(0)]

    def put_text(self, starts: ArrayLike, ends: ArrayLike, text: bytes) -> None:
        self._add(starts, ends, len(self._pool), len(self._pool) + len(text), 0.0)
        self._pool += text

    def put_numbers(self, starts: Ints, ends: Ints, values: Floats, decimals: Ints) -> None:
        self._add(starts, ends, -1, np.clip(decimals, 0, 15), values)

    def applied(self, text: Bytes, first: int, last: int) -> Bytes:
        """text[first:last] with the edits that lie in it."""
        spans, values = np.concatenate(self._spans, axis=1), np.concatenate(self._values)
        room = np.where(spans[2] < 0, LONGEST_NUMBER, spans[3] - spans[2]).sum()
        out = np.empty(last - first + room, np.uint8)
        order, pool = (
            np.argsort(spans[0], kind="stable"),
            np.frombuffer(bytes(self._pool), np.uint8),
        )
        return out[: _apply(text[:last], first, order, spans, values, pool, out)]

    def _add(self, *columns: ArrayLike) -> None:
        *spans, values = np.broadcast_arrays(np.atleast_1d(columns[0]), *columns[1:])
        self._spans.append(np.array(spans, np.int64))
        self._values.append(values)


@kernel
def _apply(
    text: Bytes, taken: int, order: Ints, spans: Ints, values: Floats, pool: Bytes, out: Bytes
) -> int:
    at = 0
    for edit in order:
        if spans[0, edit] < taken or spans[1, edit] > len(text):
            continue
        at = copy_bytes(text, taken, spans[0, edit], out, at)
        if spans[2, edit] < 0:
            at = write_number(out, at, values[edit], spans[3, edit], spans[3, edit])
        else:
            at = copy_bytes(pool, spans[2, edit], spans[3, edit], out, at)
        taken = spans[1, edit]
    return copy_bytes(text, taken, len(text), out, at)
