"""Reads values between the cells of a raster.

With every method, a position is as valid as the cell that it lies in, and takes that cell's value
if it is not. Otherwise only valid cells are mixed, so nothing bleeds and no border darkens.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.raster import Bands, Cells, Window
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.pipeline.support.jit import inline, kernel

REACH = 2
"""How many cells beyond a position's own can have a part in its value."""

_RUN = 256

Weights = NDArray[np.float32]


class _Range(NamedTuple):
    """What a valid value may be, in the kind of float that values are mixed in."""

    least: float
    greatest: float
    whole: bool
    nodata: float
    nodata_reach: float


def resample(
    cells: Cells, window: Window, bands: Bands, positions: Floats, method: str, out: NDArray[Any]
) -> None:
    """Fill `out` (bands x positions) from the cells of `window`, but not for positions beyond."""
    assert out.flags.c_contiguous
    place = (positions, float(window.column), float(window.row))
    if method == "nearest":
        # One kernel serves all types of a size.
        raw = f"u{bands.dtype.itemsize}"
        _nearest(cells.values.view(raw), *place, out.view(raw))
        return
    weights, limits = _weights(cells, bands), _range(bands)
    shares = np.empty((2, _RUN), type(limits.least))
    _bilinear(cells.values.ravel(), cells.values.shape, *place, limits, shares, out.ravel())
    if len(weights):
        _weigh(cells.values, weights, *place, limits, out)
    if method == "cubic":
        _cubic(cells.values, weights, *place, limits, out)


def resample_mask(cells: Cells, window: Window, positions: Floats) -> Mask:
    out = np.zeros(len(positions), bool)
    place = (positions, float(window.column), float(window.row))
    if cells.mask is None:
        _mark_within(cells.values.shape, *place, out)
    else:
        _nearest(cells.mask[None].view(np.uint8), *place, out[None].view(np.uint8))
    return out


def _weights(cells: Cells, bands: Bands) -> Weights:
    """Each value's say, which for a colour is its opacity. Empty where all have the same."""
    valid = cells.valid(bands)
    alpha = None if bands.alpha is None else cells.values[bands.alpha]
    if valid is None and (alpha is None or alpha.min() == alpha.max()):
        return np.empty((0, 0, 0), np.float32)
    weights = np.ones(cells.values.shape, np.float32) if valid is None else valid.astype(np.float32)
    if alpha is not None:
        for band in set(range(bands.count)) - {bands.alpha}:
            weights[band] *= np.nan_to_num(alpha)
    return weights


def _range(bands: Bands) -> _Range:
    whole = bands.dtype.kind != "f"
    limits = np.iinfo(bands.dtype) if whole else np.finfo(bands.dtype)
    greatest = 2**bands.bits - 1 if bands.bits else limits.max
    top = float(greatest)
    if whole and int(top) > greatest:  # no float is the greatest 64-bit integer
        top = math.nextafter(top, 0)
    nodata = math.nan if bands.nodata is None else float(bands.nodata)
    real: Any = np.float32 if bands.dtype.itemsize == 1 else np.float64  # twice as fast
    return _Range(real(limits.min), real(top), whole, real(nodata), real(bands.nodata_reach))


@inline
def _storable(value: float, own: float, limits: _Range) -> float:
    """Round and clip a valid value. It steps aside, towards its own cell's, if that is nodata."""
    value = np.floor(value + np.float32(0.5)) if limits.whole else value
    value = limits.least if value < limits.least else value
    value = limits.greatest if value > limits.greatest else value
    aside: Any = value + np.float32(1 if own > value else -1) if limits.whole else own
    return aside if abs(value - limits.nodata) <= limits.nodata_reach else value


@kernel
def _mark_within(
    shape: tuple[int, ...], positions: Floats, left: float, top: float, out: Mask
) -> None:
    _, height, width = shape
    for cell in range(len(positions)):
        x, y = positions[cell, 0] - left, positions[cell, 1] - top
        out[cell] = (x >= 0) & (x < width) & (y >= 0) & (y < height)


@kernel
def _nearest(
    values: NDArray[Any], positions: Floats, left: float, top: float, out: NDArray[Any]
) -> None:
    count, height, width = values.shape
    for cell in range(len(positions)):
        x, y = positions[cell, 0] - left, positions[cell, 1] - top
        if 0 <= x < width and 0 <= y < height:
            row, column = np.uint64(int(y)), np.uint64(int(x))
            for band in range(count):
                out[band, cell] = values[band, row, column]


@kernel
def _bilinear(
    source: NDArray[Any],
    shape: tuple[int, ...],
    positions: Floats,
    left: float,
    top: float,
    limits: _Range,
    shares: NDArray[Any],
    target: NDArray[Any],
) -> None:
    """As if all cells were valid.

    Positions mostly advance by one column along one row. Such a run reads adjacent values, in a
    loop that compiles to vector instructions as long as its indices are unsigned.
    """
    count, height, width = shape
    acrosses, downs, real = shares[0], shares[1], shares.dtype.type
    half, cell = real(0.5), 0
    while cell < len(positions):
        x, y = positions[cell, 0] - left, positions[cell, 1] - top
        if not (0 <= x < width and 0 <= y < height):
            cell += 1
            continue
        x, y = max(x - 0.5, 0.0), max(y - 0.5, 0.0)
        column, row = int(x), int(y)
        acrosses[0], downs[0] = x - column, y - row
        length, most = 1, min(_RUN, len(positions) - cell, width - 1 - column)
        first_x, first_y = left + 0.5 + column, top + 0.5 + row
        while length < most and row < height - 1:
            across = positions[np.uint64(cell + length), 0] - (first_x + length)
            down = positions[np.uint64(cell + length), 1] - first_y
            if not (0 <= across < 1 and 0 <= down < 1):
                break
            acrosses[np.uint64(length)], downs[np.uint64(length)] = across, down
            length += 1
        beside = np.uint64(column < width - 1)
        for band in range(count):
            above = np.uint64((band * height + row) * width + column)
            below = above + np.uint64(width if row < height - 1 else 0)
            start = np.uint64(band * len(positions) + cell)
            for step in range(np.uint64(length)):
                a, b = real(source[above + step]), real(source[above + beside + step])
                c, d = real(source[below + step]), real(source[below + beside + step])
                across, down = acrosses[step], downs[step]
                upper, lower = a + across * (b - a), c + across * (d - c)
                own = (a if across < half else b) if down < half else (c if across < half else d)
                target[start + step] = _storable(upper + down * (lower - upper), own, limits)
        cell += length


@kernel
def _weigh(
    values: NDArray[Any],
    weights: Weights,
    positions: Floats,
    left: float,
    top: float,
    limits: _Range,
    out: NDArray[Any],
) -> None:
    """Replace the bilinear values wherever the four cells are not all valid with an equal say."""
    count, height, width = values.shape
    for cell in range(len(positions)):
        x, y = positions[cell, 0] - left, positions[cell, 1] - top
        if not (0 <= x < width and 0 <= y < height):
            continue
        column, row = int(x + 0.5), int(y + 0.5)
        x0, x1 = np.uint64(max(column - 1, 0)), np.uint64(min(column, width - 1))
        y0, y1 = np.uint64(max(row - 1, 0)), np.uint64(min(row, height - 1))
        for band in range(count):
            a, b = weights[band, y0, x0], weights[band, y0, x1]
            c, d = weights[band, y1, x0], weights[band, y1, x1]
            if a > 0 and a == b == c == d:
                continue
            own = values[band, int(y), int(x)]
            if not weights[band, int(y), int(x)] > 0:
                out[band, cell] = own
                continue
            across, down = x + 0.5 - column, y + 0.5 - row
            total = say = 0.0
            for item, weight in (
                (values[band, y0, x0], a * (1 - across) * (1 - down)),
                (values[band, y0, x1], b * across * (1 - down)),
                (values[band, y1, x0], c * (1 - across) * down),
                (values[band, y1, x1], d * across * down),
            ):
                if weight > 0:
                    total, say = total + weight * (np.float64(item) - own), say + weight
            out[band, cell] = _storable(own + total / say, np.float64(own), limits)


@inline
def _catmull_rom(t: float) -> tuple[float, float, float, float]:
    return (
        t * (-0.5 + t * (1 - 0.5 * t)),
        1 + t * t * (1.5 * t - 2.5),
        t * (0.5 + t * (2 - 1.5 * t)),
        t * t * (0.5 * t - 0.5),
    )


@kernel
def _cubic(
    values: NDArray[Any],
    weights: Weights,
    positions: Floats,
    left: float,
    top: float,
    limits: _Range,
    out: NDArray[Any],
) -> None:
    """Replace the bilinear values wherever all sixteen cells are there and have an equal say."""
    count, height, width = values.shape
    for cell in range(len(positions)):
        x, y = positions[cell, 0] - left - 1.5, positions[cell, 1] - top - 1.5
        if not (0 <= x < width - 3 and 0 <= y < height - 3):
            continue
        column, row = int(x), int(y)
        across, down = _catmull_rom(x - column), _catmull_rom(y - row)
        for band in range(count):
            own = np.float64(values[band, int(y + 1.5), int(x + 1.5)])
            say = weights[band, row, column] if len(weights) else 1.0
            total, even = 0.0, say > 0
            for j in range(4):
                line = 0.0
                for i in range(4):
                    at = (band, np.uint64(row + j), np.uint64(column + i))
                    line += across[i] * (np.float64(values[at]) - own)
                    if len(weights) and weights[at] != say:
                        even = False
                total += down[j] * line
            if even:
                out[band, cell] = _storable(own + total, own, limits)
