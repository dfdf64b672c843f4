"""Decimal numbers inside text, read and written without leaving compiled code."""

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import inline, kernel

LONGEST_NUMBER = 34
"""No number that `write_number` writes takes more bytes."""
LARGEST_NUMBER = 1e15

_POWERS = np.array([10.0**exponent for exponent in range(23)])
_ZERO, _NINE, _DOT, _MINUS, _PLUS, _SMALL_E, _LARGE_E = b"09.-+eE"


@kernel
def parse_number(text: Bytes, start: int, end: int) -> float:
    """The number that fills text[start:end], or NaN if it is none.

    Up to 15 digits the result equals Python's; beyond, it is within one unit of the last place.
    """
    at = start
    negative = at < end and text[at] == _MINUS
    if at < end and (negative or text[at] == _PLUS):
        at += 1
    whole, fraction, places, zeros, digits = 0.0, 0, 0, 0, 0
    while at < end and _ZERO <= text[at] <= _NINE:
        whole = whole * 10.0 + (text[at] & 15)
        digits += 1
        at += 1
    if at < end and text[at] == _DOT:
        at += 1
        while at < end and _ZERO <= text[at] <= _NINE:
            # Trailing zeros are held back, so that 1.10 and 1.1 give the same bits.
            if text[at] == _ZERO:
                zeros += 1
            elif places + zeros < 18:
                for _ in range(zeros):
                    fraction *= 10
                fraction = fraction * 10 + (text[at] & 15)
                places += zeros + 1
                zeros = 0
            digits += 1
            at += 1
    exponent = 0
    if at < end - 1 and (text[at] == _SMALL_E or text[at] == _LARGE_E):
        at += 1
        sign = -1 if text[at] == _MINUS else 1
        if at < end - 1 and (text[at] == _MINUS or text[at] == _PLUS):
            at += 1
        while at < end and _ZERO <= text[at] <= _NINE:
            exponent = min(exponent * 10 + (text[at] & 15), 999)
            at += 1
        exponent *= sign
    if at != end or digits == 0:
        return np.nan
    mantissa = whole * _POWERS[places] + fraction
    shift = exponent - places
    if mantissa < 2.0**53 and -22 <= shift <= 22:
        value = mantissa * _POWERS[shift] if shift >= 0 else mantissa / _POWERS[-shift]
    else:
        value = (whole + fraction / _POWERS[places]) * 10.0**exponent
    return float(-value if negative else value)


@inline
def _write_digits(out: Bytes, at: int, number: int, length: int) -> int:
    # Unsigned numbers are divided and used as indices without corrections for a sign.
    rest, ten = np.uint64(number), np.uint64(10)
    for place in range(length):
        out[np.uint64(at + length - 1 - place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + length


@kernel
def write_number(out: Bytes, at: int, value: float, decimals: int, least: int) -> int:
    """Write `value` rounded to at most 15 decimals, dropping zeros beyond the `least` decimals.

    Returns the end. The value must be finite and smaller than LARGEST_NUMBER.
    """
    size = min(abs(value), LARGEST_NUMBER) if value == value else 0.0
    whole = int(size)
    fraction = int(np.rint((size - whole) * _POWERS[decimals]))
    if fraction >= _POWERS[decimals]:
        whole, fraction = whole + 1, 0
    while decimals > least and fraction % 10 == 0:
        fraction //= 10
        decimals -= 1
    if value < 0 and (whole > 0 or fraction > 0):
        out[at] = _MINUS
        at += 1
    length = 1
    while whole >= _POWERS[length]:
        length += 1
    at = _write_digits(out, at, whole, length)
    if decimals > 0:
        out[at] = _DOT
        at = _write_digits(out, at + 1, fraction, decimals)
    return at


def parse_numbers(text: Bytes, starts: Ints, ends: Ints) -> Floats:
    values = np.empty(len(starts))
    _parse_each(text, starts, ends, values)
    return values


@kernel
def _parse_each(text: Bytes, starts: Ints, ends: Ints, values: Floats) -> None:
    for index in range(len(starts)):
        values[index] = parse_number(text, starts[index], ends[index])
