"""On which side of a line a point lies: exactly, down to the last bit."""

import numpy as np

from triframe.pipeline.model.geometry.shapes import STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.pipeline.support.jit import inline, kernel

_BLOCK = 32
_MOST_POINTS = 20_000
"""Of a feature that `crossed_own_lines` examines, which takes quadratic time."""
_SPLITTER = 2.0**27 + 1
_ERROR_BOUND = 4e-16
"""Of the determinant in doubles, relative to its two products (Shewchuk 1997)."""


def room_for_parts() -> Floats:
    """What `side_of` works in."""
    return np.empty(12)


def sides_of(points: Floats, vertices: Ints, starts: Ints, ends: Ints) -> Ints:
    """For rows of points: 1 left of the line from start to end, -1 right of it, and 0 on it."""
    sides = np.empty(len(vertices), np.int64)
    _list_sides(points, vertices, starts, ends, sides, room_for_parts())
    return sides


@kernel
def _list_sides(
    points: Floats, vertices: Ints, starts: Ints, ends: Ints, sides: Ints, parts: Floats
) -> None:
    for index in range(len(sides)):
        sides[index] = side_of(points, vertices[index], starts[index], ends[index], parts)


@kernel
def side_of(points: Floats, vertex: int, start: int, end: int, parts: Floats) -> int:
    ax, ay, bx, by = points[start, 0], points[start, 1], points[end, 0], points[end, 1]
    x, y = points[vertex, 0], points[vertex, 1]
    left, right = (bx - ax) * (y - ay), (by - ay) * (x - ax)
    if abs(left - right) > _ERROR_BOUND * (abs(left) + abs(right)):
        return 1 if left > right else -1
    # The six products of the determinant are summed without loss, as parts that do not overlap.
    count = 0
    for first, second in ((ax, by), (-ax, y), (bx, y), (-bx, ay), (x, ay), (-x, by)):
        for term in _exact_product(first, second):
            carry = term
            for index in range(count):
                carry, parts[index] = _exact_sum(carry, parts[index])
            parts[count] = carry
            count += 1
    for index in range(count - 1, -1, -1):
        if parts[index] != 0:
            return 1 if parts[index] > 0 else -1
    return 0


def crossed_own_lines(
    before: Floats, after: Floats, starts: Ints, segment_types: Bytes, reach: float
) -> Ints:
    """Give the vertices that are now across a straight segment of their own feature."""
    is_crossed = np.zeros(len(after), np.bool_)
    scratch = (np.empty(_BLOCK + 1), np.empty(_BLOCK + 1), room_for_parts())
    _mark_crossed(before, after, starts, segment_types, reach, is_crossed, *scratch)
    return np.flatnonzero(is_crossed)


@kernel
def _mark_crossed(
    before: Floats,
    after: Floats,
    starts: Ints,
    segment_types: Bytes,
    reach: float,
    is_crossed: Mask,
    xs: Floats,
    ys: Floats,
    parts: Floats,
) -> None:
    for feature in range(len(starts) - 1):
        first, last = starts[feature], starts[feature + 1]
        for block in range(first + 1, last if 3 < last - first <= _MOST_POINTS else 0, _BLOCK):
            stop = min(block + _BLOCK, last)
            west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
            xs[:] = np.nan
            for point in range(block - 1, stop):
                x, y = after[point, 0], after[point, 1]
                xs[point - block + 1], ys[point - block + 1] = x, y
                west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
            for vertex in range(first, last):
                x, y = after[vertex, 0], after[vertex, 1]
                if not (west - reach <= x <= east + reach and south - reach <= y <= north + reach):
                    continue
                near = 0
                for slot in range(_BLOCK):  # without a branch, so that it is vectorised
                    near += _is_beside(xs, ys, slot, x, y, reach)
                for end in range(block, stop if near else block):
                    is_straight = segment_types[end] == STRAIGHT
                    if is_straight and _is_beside(xs, ys, end - block, x, y, reach):
                        was = side_of(before, vertex, end - 1, end, parts)
                        is_crossed[vertex] |= was * side_of(after, vertex, end - 1, end, parts) < 0


@inline
def _is_beside(xs: Floats, ys: Floats, start: int, x: float, y: float, reach: float) -> bool:
    ax, ay, bx, by = xs[start] - x, ys[start] - y, xs[start + 1] - x, ys[start + 1] - y
    is_near = abs(ax * by - ay * bx) <= reach * (abs(bx - ax) + abs(by - ay))
    return bool(is_near & (ax * bx + ay * by < 0))


@inline
def _exact_sum(first: float, second: float) -> tuple[float, float]:
    """The rounded sum, and what rounding took from it."""
    total = first + second
    share = total - first
    return total, (first - (total - share)) + (second - share)


@inline
def _exact_product(first: float, second: float) -> tuple[float, float]:
    product = first * second
    first_high = _SPLITTER * first - (_SPLITTER * first - first)
    second_high = _SPLITTER * second - (_SPLITTER * second - second)
    first_low, second_low = first - first_high, second - second_high
    rest = product - first_high * second_high - first_low * second_high - first_high * second_low
    return product, first_low * second_low - rest
