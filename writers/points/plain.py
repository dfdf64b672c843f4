"""Puts new coordinates into a run of ordinary rows, as `Spelling` would row by row."""

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.pipeline.support.binary import copy_bytes
from triframe.pipeline.support.jit import inline, kernel
from triframe.pipeline.support.numbers import LARGEST_NUMBER, LONGEST_NUMBER, write_number
from triframe.readers.points.plain import PlainRows
from triframe.readers.points.scanning import Spans
from triframe.writers.points.spelling import Spelling

_BLANK, _MINUS, _GROUP = b" -'"
_MOST_DECIMALS, _MOST_SHOWN = 15, 40
_POWERS = np.array([10.0**exponent for exponent in range(_MOST_DECIMALS + 1)])


def moved_at_once(
    rows: PlainRows, points: Floats, kept: Mask, spelling: Spelling, given: int | None
) -> bytes | None:
    """Give the rows in UTF-8, or None if a number needs more care."""
    if points.shape != rows.points.shape:
        return None
    dialect, shown = rows.layout.dialect, range(_MOST_SHOWN + 1)
    decimals = np.array([[spelling.digits(axis, n, given) for n in shown] for axis in range(3)])
    out = np.empty(rows.starts[-1] - rows.starts[0] + points.size * 2 * LONGEST_NUMBER, np.uint8)
    size = _rewrite(
        rows.text, rows.starts, rows.spans, rows.axes, rows.points, points, kept,
        decimals.astype(np.int64), given is not None, ord(dialect.mark),
        ord(dialect.separator) == _BLANK, np.empty(2 * LONGEST_NUMBER, np.uint8), out,
    )  # fmt: skip
    return None if size < 0 else out[:size].tobytes()


@inline
def _grouped(number: Bytes, size: int, point: int) -> int:
    """Put apostrophes between the thousands before `point`, and give the new size."""
    for at in range(point - 3, int(number[0] == _MINUS), -3):
        for moved in range(size, at, -1):
            number[moved] = number[moved - 1]
        number[at] = _GROUP
        size += 1
    return size


@kernel
def _rewrite(
    text: Bytes,
    starts: Ints,
    spans: Spans,
    axes: Ints,
    before: Floats,
    points: Floats,
    kept: Mask,
    decimals: Ints,
    is_rounded: bool,
    mark: int,
    is_aligned: bool,
    number: Bytes,
    out: Bytes,
) -> int:
    at = 0
    for row in range(len(points)):
        if not kept[row]:
            continue
        taken = starts[row]
        for column in range(len(axes)):
            axis = axes[column]
            if axis < 0:
                continue
            value = points[row, axis]
            if np.isnan(value) or (value == before[row, axis] and not (is_rounded and axis < 2)):
                continue
            first, last = int(spans[row, column, 0]), int(spans[row, column, 1])
            shown, has_groups = 0, False
            for digit in range(first, last):
                has_groups |= text[digit] == _GROUP
                shown = last - digit - 1 if text[digit] == mark else shown
            places = decimals[axis, shown]
            if first == last or places > _MOST_DECIMALS or not abs(value) < LARGEST_NUMBER:
                return -1
            scaled = (abs(value) - np.floor(abs(value))) * _POWERS[places]
            if scaled - np.floor(scaled) == 0.5:  # only exact arithmetic can round this
                return -1
            size = write_number(number, 0, value, places, places)
            if places:
                number[size - places - 1] = mark
            if has_groups:
                size = _grouped(number, size, size - places - (places > 0))
            spare = 0
            if is_aligned:
                while first - spare > starts[row] and text[first - spare - 1] == _BLANK:
                    spare += 1
                spare = max(spare - 1, 0)
            at = copy_bytes(text, taken, first - spare, out, at)
            for _ in range(spare + last - first - size if spare else 0):
                out[at] = _BLANK
                at += 1
            at, taken = copy_bytes(number, 0, size, out, at), last
        at = copy_bytes(text, taken, starts[row + 1], out, at)
    return at
