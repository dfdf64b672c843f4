"""The kernels that find the cells and numbers of ordinary rows in a block of UTF-8."""

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import inline, kernel

Spans = NDArray[np.int32]
"""By row and column, where a cell's text starts and ends."""

EXACT_DIGITS = 15
"""A longer number is given as infinity, for the caller to read."""
_TAB, _LF, _CR, _BLANK, _QUOTE, _MINUS, _ZERO, _NINE, _GROUP = b"\t\n\r \"-09'"
_DOT, _COMMA = b".,"
_POWERS = np.array([10.0**exponent for exponent in range(EXACT_DIGITS + 1)])
_STARTS_COMMENT = np.isin(np.arange(256), list(b"#/*!%;"))
# Control characters, and the first bytes of lone surrogates and of invisible padding.
_NEEDS_A_LOOK = np.isin(np.arange(256), [*range(32), 0xC2, 0xE2, 0xED, 0xEF])


@inline
def _byte(text: Bytes, at: int) -> int:
    """An unsigned index spares numba's test for a negative one."""
    return text[np.uint64(at)]  # type: ignore[no-any-return]


@inline
def _is_padding(byte: int, separator: int) -> bool:
    return byte == _BLANK or (byte == _TAB and separator != _TAB)


@inline
def _is_odd(text: Bytes, at: int) -> bool:
    byte, following = _byte(text, at), text[min(at + 1, len(text) - 1)]
    if byte == 0xC2:
        return bool(following == 0xA0)
    if byte == 0xE2:
        return bool(following == 0x80 and text[min(at + 2, len(text) - 1)] == 0x8B)
    return bool(byte != _TAB)


@inline
def _number(text: Bytes, start: int, end: int, mark: int, group: int) -> float:
    """Give NaN unless it is digits with perhaps a minus, the mark, and thousands in groups."""
    first = start + (start < end and _byte(text, start) == _MINUS)
    mantissa, digits, places, groups, since = 0, 0, -1, 0, 0
    for at in range(first, end):
        byte = _byte(text, at)
        if _ZERO <= byte <= _NINE:
            mantissa = mantissa * 10 + (byte & 15) if digits < EXACT_DIGITS else 0
            digits += 1
            places += places >= 0
            since += places < 0
        elif byte == mark and places < 0 and digits > 0:
            places = 0
        elif byte == group and places < 0 and (since == 3 or (0 < since < 3 and not groups)):
            groups, since = groups + 1, 0
        else:
            return np.nan
    if digits == 0 or digits > 40 or places == 0:
        return np.nan
    if groups and (since != 3 or _byte(text, first) == _ZERO):
        return np.nan
    if digits > EXACT_DIGITS:
        return np.inf
    value = mantissa / _POWERS[max(places, 0)]
    return float(-value if first > start else value)


@inline
def _large_numbers(text: Bytes, start: int, end: int) -> int:
    """Count what could be a Swiss coordinate."""
    count = run = 0
    for at in range(start, end):
        byte = _byte(text, at)
        count += run >= 5 and byte in (_DOT, _COMMA)
        run = run + 1 if _ZERO <= byte <= _NINE or byte == _GROUP else 0
    return count


@kernel
def scan_rows(
    text: Bytes,
    separator: int,
    mark: int,
    group: int,
    axes: Ints,
    starts: Ints,
    spans: Spans,
    points: Floats,
) -> int:
    """Read rows from starts[0] until one is not ordinary or `spans` is full, and count them.

    `axes` says for each column which coordinate it holds, or -1.
    """
    at, size, width = starts[0], len(text), len(axes)
    for row in range(len(spans)):
        end = at
        while end < size:
            if _NEEDS_A_LOOK[_byte(text, end)]:
                if _byte(text, end) == _LF or _byte(text, end) == _CR:
                    break
                if _is_odd(text, end):
                    return row
            end += 1
        lead = at
        while lead < end and (_byte(text, lead) == _BLANK or _byte(text, lead) == _TAB):
            lead += 1
        if lead == end or end - at > 1 << 16:
            return row
        if _STARTS_COMMENT[_byte(text, lead)] and _byte(text, lead) != separator:
            return row
        column = large = 0
        while at <= end:
            opening = at
            while at < end and _is_padding(_byte(text, at), separator):
                at += 1
            if separator == _BLANK and at == end:
                break
            if column == width:
                return row
            first = last = at
            if at < end and _byte(text, at) == _QUOTE:
                if separator == _BLANK or at > opening:
                    return row
                first = last = at + 1
                while last < end and (
                    _byte(text, last) != _QUOTE or (last + 1 < end and text[last + 1] == _QUOTE)
                ):
                    last += 1 + (_byte(text, last) == _QUOTE)
                at = last + 1
                if last >= end or (at < end and _byte(text, at) != separator):
                    return row
            else:
                while at < end and _byte(text, at) != separator:
                    if _byte(text, at) == _QUOTE:
                        return row
                    if _byte(text, at) == _TAB and separator == _BLANK:
                        break
                    at += 1
                last = at
                while last > first and _is_padding(_byte(text, last - 1), separator):
                    last -= 1
            spans[row, column, 0], spans[row, column, 1] = first, last
            axis = axes[column]
            if axis >= 0:
                value = _number(text, first, last, mark, group)
                if np.isnan(value) and (axis < 2 or last > first):
                    return row
                points[row, axis] = value
            else:
                large = _large_numbers(text, first, last) + (large if separator == _BLANK else 0)
                if large > 1:
                    return row
            column += 1
            at += 1
        for missing in range(column, width):
            if 0 <= axes[missing] < 2:
                return row
            if axes[missing] == 2:
                points[row, 2] = np.nan
            spans[row, missing, 0] = spans[row, missing, 1] = end
        is_double = end + 1 < size and _byte(text, end) == _CR and text[end + 1] == _LF
        at = starts[row + 1] = min(end + 1 + is_double, size)
    return len(spans)


@kernel
def gather_cells(text: Bytes, spans: Spans, column: int, offsets: Spans, out: Bytes) -> None:
    """Put one column's texts next to each other, with doubled quotation marks made single."""
    length = 0
    for row in range(len(spans)):
        at = spans[row, column, 0]
        while at < spans[row, column, 1]:
            out[length] = _byte(text, at)
            length += 1
            at += 1 + (_byte(text, at) == _QUOTE)
        offsets[row + 1] = length
