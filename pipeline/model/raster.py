"""A raster in no format: where its cells lie, what they hold, and how to read some of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.geometry.extent import Box, box_of
from triframe.pipeline.support.arrays import Floats, Mask

MOST_CELLS_ACROSS = 2_000_000
MOST_CELLS = 10**11


class Window(NamedTuple):
    column: int
    row: int
    width: int
    height: int

    def meet(self, other: "Window") -> "Window | None":
        column, row = max(self.column, other.column), max(self.row, other.row)
        width = min(self.column + self.width, other.column + other.width) - column
        height = min(self.row + self.height, other.row + other.height) - row
        return Window(column, row, width, height) if width > 0 and height > 0 else None

    def within(self, outer: "Window") -> "Window":
        """The same cells, counted from the corner of `outer`."""
        return self._replace(column=self.column - outer.column, row=self.row - outer.row)

    def split(self, width: int, height: int) -> Iterator["Window"]:
        """Row by row, in parts of at most this size."""
        right, bottom = self.column + self.width, self.row + self.height
        for row in range(self.row, bottom, height):
            for column in range(self.column, right, width):
                yield Window(column, row, min(width, right - column), min(height, bottom - row))

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)


@dataclass(frozen=True)
class Grid:
    """Positions on a grid are columns and rows from its corner: cell centres end in .5."""

    width: int
    height: int
    corner: tuple[float, float]
    across: tuple[float, float]
    """East and north from one column to the next."""
    down: tuple[float, float]
    """East and north from one row to the next."""

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def cell_size(self) -> tuple[float, float]:
        return math.hypot(*self.across), math.hypot(*self.down)

    @property
    def cell_area(self) -> float:
        """Negative where rows run southwards, as they usually do."""
        return self.across[0] * self.down[1] - self.across[1] * self.down[0]

    @property
    def is_too_large(self) -> bool:
        longest = max(self.width, self.height)
        return longest > MOST_CELLS_ACROSS or self.width * self.height > MOST_CELLS

    @property
    def bounds(self) -> Box:
        return box_of(self.lattice(2))

    def points_at(self, positions: Floats) -> Floats:
        # Spelt out, because a matrix product rounds differently with the array's length.
        columns, rows = positions[..., 0], positions[..., 1]
        steps = zip(self.corner, self.across, self.down, strict=True)
        return np.stack([at + (columns * across + rows * down) for at, across, down in steps], -1)

    def positions_of(self, points: Floats) -> Floats:
        east, north = points[..., 0] - self.corner[0], points[..., 1] - self.corner[1]
        columns = (east * self.down[1] - north * self.down[0]) / self.cell_area
        rows = (north * self.across[0] - east * self.across[1]) / self.cell_area
        return np.stack([columns, rows], -1)

    def holds(self, points: Floats) -> Mask:
        columns, rows = self.positions_of(points).T
        held: Mask = (columns >= 0) & (columns <= self.width) & (rows >= 0) & (rows <= self.height)
        return held

    def lattice(self, count: int) -> Floats:
        """So many points by so many, evenly from edge to edge."""
        axes = np.meshgrid(np.linspace(0, self.width, count), np.linspace(0, self.height, count))
        return self.points_at(np.stack(axes, -1).reshape(-1, 2))

    def part(self, window: Window) -> "Grid":
        """The grid of a window, which may reach beyond this one."""
        east, north = self.points_at(np.array(window[:2], dtype=float)).tolist()
        return replace(self, width=window.width, height=window.height, corner=(east, north))

    def shifted(self, east: float, north: float) -> "Grid":
        return replace(self, corner=(self.corner[0] + east, self.corner[1] + north))

    def window_around(self, points: Floats) -> Window:
        """The fewest cells that cover the points, but for rounding."""
        left, top, right, bottom = box_of(self.positions_of(points))
        column, row = math.floor(left + 1e-6), math.floor(top + 1e-6)
        width, height = math.ceil(right - 1e-6) - column, math.ceil(bottom - 1e-6) - row
        return Window(column, row, max(width, 1), max(height, 1))

    def window_of(self, other: "Grid") -> Window | None:
        """Where another grid lies on this one; None unless their cells coincide."""
        corners = self.positions_of(other.lattice(2))
        column, row = (round(value) for value in corners[0].tolist())
        expected = [(column + x, row + y) for y in (0, other.height) for x in (0, other.width)]
        coincide = np.abs(corners - expected).max() <= 1e-3
        return Window(column, row, other.width, other.height) if coincide else None


@dataclass(frozen=True, kw_only=True)
class Bands:
    """What resampling needs to know of the values."""

    count: int
    dtype: np.dtype[Any]
    nodata: float | None = None
    alpha: int | None = None
    """The band, from 0, that holds the others' opacity."""
    bits: int | None = None
    """Set where whole numbers use fewer bits than their type has."""
    categorical: bool = False
    """The values are codes, such as a palette's, so that a mean of two means nothing."""
    placeholders: tuple[float, ...] = ()
    """Values besides nodata that seem to stand for none. They stay, and are never mixed."""
    fill_values: tuple[float, ...] | None = None
    """For each band, what an uncovered cell holds in place of `fill`."""
    decimals: int | None = field(default=None, repr=False)
    """Set where the values come from text with this many decimals."""

    @property
    def fill(self) -> float:
        """What an empty cell holds."""
        if self.nodata is not None:
            return self.nodata
        return math.nan if self.dtype.kind == "f" else 0

    @property
    def nodata_reach(self) -> float:
        """Floats this close count as nodata, which files often state with too few digits."""
        if self.dtype.kind != "f" or self.nodata is None or not math.isfinite(self.nodata):
            return 0.0
        return abs(self.nodata) * 5e-7

    def empty(self, window: Window) -> NDArray[Any]:
        values = np.empty((self.count, window.height, window.width), self.dtype)
        values[:] = np.array(self.fill_values or [self.fill], self.dtype)[:, None, None]
        return values

    def can_hold(self, value: float) -> bool:
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return bool(np.isfinite(self.dtype.type(value)))
        limits = np.iinfo(self.dtype)
        greatest = 2**self.bits - 1 if self.bits else limits.max
        return math.isfinite(value) and value == int(value) and limits.min <= value <= greatest


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """How values are to be read. Tiles of one mosaic agree in it. A tuple is by band, or empty."""

    colours: tuple[str, ...] = ()
    """As GDAL names them: "red", "gray", "palette", "alpha"."""
    palette: tuple[tuple[int, ...], ...] | None = None
    """Red, green, blue and opacity for each value."""
    scales: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()

    @property
    def is_scaled(self) -> bool:
        return any(scale != 1 for scale in self.scales) or any(self.offsets)


Tags = dict[str, dict[str, str]]
"""By GDAL's metadata domain; the usual one is named ""."""


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that a raster says besides its cells and their place."""

    meaning: Meaning = Meaning()
    band_names: tuple[str | None, ...] = ()
    tags: tuple[Tags, ...] = ()
    """The data set's, then each band's."""
    colour_profile: dict[str, str] = field(default_factory=dict)
    has_mask: bool = False


class Cells(NamedTuple):
    values: NDArray[Any]
    """Bands x rows x columns, contiguous."""
    mask: Mask | None = None
    """Rows x columns, False where there is no cell, whatever the values say. None: all there."""

    def valid(self, bands: Bands) -> Mask | None:
        """For each value: whether it is there, finite, not nodata and not transparent."""
        tests = [] if self.mask is None else [self.mask]
        if bands.dtype.kind == "f":
            tests.append(np.isfinite(self.values))
        if bands.nodata is not None and (reach := bands.nodata_reach):
            low, high = np.float64(bands.nodata - reach), np.float64(bands.nodata + reach)
            tests.append((self.values < low) | (self.values > high))
        elif bands.nodata is not None and math.isfinite(bands.nodata):
            tests.append(self.values != bands.nodata)
        tests += [self.values != value for value in bands.placeholders]
        if bands.alpha is not None:
            tests.append(self.values[bands.alpha] > 0)
        tests = [test for test in tests if not test.all()]
        if not tests:
            return None
        valid = np.ones(self.values.shape, dtype=bool)
        for test in tests:
            valid &= test
        return valid


class Raster(ABC):
    """It is pulled window by window: no cell is read or computed until it is asked for."""

    grid: Grid
    bands: Bands
    description: Description = Description()
    resampled: bool = False
    """The cells are no longer those of the source."""

    @abstractmethod
    def read(self, window: Window) -> Cells:
        """The cells of a window within the grid. Any thread may call it."""

    @property
    def sheets(self) -> Sequence[Grid]:
        """The grids that a mosaic is made of. The first is the one to be converted."""
        return [self.grid]


class DerivedRaster(Raster):
    """It is made from another, and shares with it what it does not change."""

    def __init__(self, source: Raster) -> None:
        self.source, self.grid, self.bands = source, source.grid, source.bands
        self.description, self.resampled = source.description, source.resampled

    @property
    def sheets(self) -> Sequence[Grid]:
        return self.source.sheets if self.grid is self.source.grid else [self.grid]
