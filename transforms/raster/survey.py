"""What a raster's values show and its labels do not say: placeholders, few colours, paper."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.heights import has_height
from triframe.pipeline.model.raster import Raster, Window

MOST_LINE_COLOURS = 32

_WINDOW_BYTES = 2 << 20
_RASTER_PLACEHOLDERS = (-99, -999, 9_999, 32_767, 65_535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_TERRAIN = (150, 5_000)
"""Swiss ground lies between these heights, so 0 among them is none."""
_CELLS_PER_COLOUR = 8
_PATCH, _PATCHES_ACROSS = 96, 5
_PAPER_SHARE, _PAPER_SPREAD = 0.2, 16


def likely_placeholders(raster: Raster, area: Window) -> list[float]:
    """The usual values for "none" that occur far from all other values. The likeliest is first."""
    bands = raster.bands
    if bands.dtype.itemsize == 1 or (bands.dtype.kind == "u" and bands.count > 1):
        return []
    suspects: set[float] = set()
    low, high = math.inf, -math.inf
    for window in _windows(raster, area):
        cells = raster.read(window)
        valid = cells.valid(bands)
        values = cells.values.ravel() if valid is None else cells.values[valid]
        while len(values):
            ends = values.min().item(), values.max().item()
            suspect = next(filter(_is_usual_placeholder, ends), 0 if ends[0] == 0 else None)
            if suspect is None or len(suspects) > 16:
                low, high = min(low, ends[0]), max(high, ends[1])
                break
            suspects.add(suspect)
            values = values[values != suspect]

    def is_apart(value: float) -> bool:
        if value == 0:
            return bands.count == 1 and _TERRAIN[0] < low < high < _TERRAIN[1]
        if value < 0:
            return low > value / 2
        # The white of a 16-bit scan is the greatest value too, but has only black beside it.
        return high < value / 2 and (low < high or bands.dtype.kind == "f")

    return sorted(filter(is_apart, suspects), key=lambda value: (value == 0, value))


def _is_usual_placeholder(value: float) -> bool:
    is_height = has_height(np.array([[0.0, 0.0, value]]), in_metres=False)[0]
    return not is_height or value in _RASTER_PLACEHOLDERS


def has_few_colours(raster: Raster, area: Window) -> bool:
    """Whether it is a line map, or holds a few classes as small numbers."""
    bands = raster.bands
    if bands.dtype.kind == "f" or bands.count > 4:
        return False
    colours, count = np.empty(0, np.uint32), 0
    for window in _windows(raster, area):
        values = _valid_colours(raster, window)
        if not values.size:
            continue
        if bands.dtype != np.uint8 and (values.min() < 0 or values.max() > 255):
            return False
        packed = np.zeros(values.shape[1], np.uint32)
        for band in values:
            packed = packed << np.uint32(8) | band.astype(np.uint32)
        changes = packed[np.flatnonzero(packed[1:] != packed[:-1]) + 1]
        # A photograph gives itself away within its first cells.
        for part in (packed[:1], changes[:4096], changes[4096:]):
            colours = np.union1d(colours, part)
            if len(colours) > MOST_LINE_COLOURS:
                return False
        count += len(packed)
    return len(colours) > 0 and count >= len(colours) * _CELLS_PER_COLOUR


def paper_colour(raster: Raster, area: Window) -> tuple[float, ...] | None:
    """The light colour that much of a scan has; None if the raster has no such colour."""
    bands, palette = raster.bands, raster.description.meaning.palette
    holds_codes = bands.categorical and not palette and bands.bits != 1
    if bands.dtype.kind != "u" or bands.dtype.itemsize > 2 or bands.count > 4 or holds_codes:
        return None
    values = np.hstack([_valid_colours(raster, patch) for patch in _patches(area)])
    if palette:
        shown = np.array(palette)[:, :3].take(values[0], axis=0, mode="clip").T
    else:
        white = 2 ** (bands.bits or 8 * bands.dtype.itemsize) - 1
        colours = [band for band in range(bands.count) if band != bands.alpha]
        shown = values[colours].astype(np.int64) * 255 // white
    if not shown.size:
        return None
    is_light = (shown.min(axis=0) >= 130) & (shown.mean(axis=0) >= 175)
    if not is_light.any():
        return None
    usual = np.median(shown[:, is_light], axis=1, keepdims=True)
    is_paper = (np.abs(shown - usual) <= _PAPER_SPREAD).all(axis=0)
    if is_paper.mean() < _PAPER_SHARE:
        return None
    if palette:
        return (int(np.bincount(values[0, is_paper]).argmax()), *[0] * (bands.count - 1))
    paper = np.median(values[:, is_paper], axis=1).round().astype(int).tolist()
    return tuple(0 if band == bands.alpha else value for band, value in enumerate(paper))


def _valid_colours(raster: Raster, window: Window) -> NDArray[Any]:
    """Bands x cells."""
    cells = raster.read(window)
    valid = cells.valid(raster.bands)
    if valid is None:
        return cells.values.reshape(raster.bands.count, -1)
    return np.asarray(cells.values[:, valid.any(axis=0)])


def _windows(raster: Raster, area: Window) -> Iterator[Window]:
    width = min(area.width, 8192)
    row_bytes = width * raster.bands.count * raster.bands.dtype.itemsize
    return area.split(width, max(_WINDOW_BYTES // row_bytes, 1))


def _patches(area: Window) -> Iterator[Window]:
    """One from the middle of each part of the area."""
    for part in area.split(*(-(-side // _PATCHES_ACROSS) for side in area[2:])):
        width, height = min(part.width, _PATCH), min(part.height, _PATCH)
        column, row = (part.width - width) // 2, (part.height - height) // 2
        yield Window(part.column + column, part.row + row, width, height)
