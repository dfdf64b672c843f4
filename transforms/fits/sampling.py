"""Samples a fit to a regular grid, and measures what that loses."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.interpolators.grid import MOST_GRID_NODES, Grid

Bounds = tuple[float, float, float, float]
Function = Callable[[Floats], Floats]

_MARGIN = 0.1
_PLACES_AT_ONCE = 8192
_MOST_PROBES = 50_000


class GridError(NamedTuple):
    """A grid's distance from the fit, at the control points and in the middles of cells."""

    cell: float
    columns: int
    rows: int
    rms: float
    greatest: float
    probes: int


class Sampler(NamedTuple):
    cores: int = 1
    progress: Callable[[float], None] = lambda share: None

    def apply(self, function: Function, places: Floats) -> Floats:
        parts = np.array_split(places, len(places) // _PLACES_AT_ONCE + 1)
        results = []
        with ThreadPoolExecutor(self.cores) as threads:
            try:
                for result in threads.map(function, parts):
                    results.append(result)
                    self.progress(len(results) / len(parts))
            finally:
                threads.shutdown(cancel_futures=True)
        return np.vstack(results)

    def grid(self, function: Function, low: Floats, high: Floats, cell: Floats) -> Grid:
        """The nodes lie on multiples of the cell."""
        first = np.floor(low / cell)
        counts = np.maximum(np.ceil(high / cell) - first + 1, 2)
        if not counts.prod() <= MOST_GRID_NODES:
            raise UsageError(
                f"the grid would have {counts.prod():.0f} nodes; the limit is {MOST_GRID_NODES}",
                remedy="Choose a larger --grid, or narrower --bounds.",
            )
        columns, rows = counts.astype(int)
        indices = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=2).reshape(-1, 2)
        shifts = self.apply(function, (first + indices) * cell)
        if not np.isfinite(shifts).all():
            raise InputError(
                "the fit does not cover all of the grid",
                remedy="Choose a larger --radius, or narrower --bounds.",
            )
        return Grid(first * cell, cell, shifts.reshape(rows, columns, -1), {})


def probes(grid: Grid, points: Floats) -> Floats:
    """Where bilinear interpolation errs most: at the points, and farthest from the nodes."""
    rows, columns = (size - 1 for size in grid.shifts.shape[:2])
    cells = np.unique(np.linspace(0, rows * columns - 1, _MOST_PROBES).astype(np.int64))
    middles = np.column_stack([cells % columns, cells // columns]) + 0.5
    return np.vstack([points[:, :2], grid.corner + middles * grid.cell])


def error_of(grid: Grid, cell: float, differences: Floats) -> GridError:
    lengths = np.linalg.norm(differences, axis=1)
    lengths = lengths[np.isfinite(lengths)]
    rows, columns = grid.shifts.shape[:2]
    rms = float(np.sqrt(np.mean(lengths**2)))
    return GridError(cell, columns, rows, rms, float(lengths.max()), len(lengths))


def extent(fitted: FittedTransformation, bounds: Bounds | None) -> tuple[Floats, Floats]:
    """In the target frame: the perimeter's, or the control points' with a margin."""
    if bounds:
        if not (-1e9 < bounds[0] < bounds[2] < 1e9 and -1e9 < bounds[1] < bounds[3] < 1e9):
            raise UsageError("--bounds takes WEST SOUTH EAST NORTH")
        low, high, targets = np.array(bounds[:2]), np.array(bounds[2:]), fitted.pairs.target[:, :2]
        if (high < targets.min(axis=0)).any() or (low > targets.max(axis=0)).any():
            raise UsageError("--bounds lie beside the control points; they are in the target frame")
        return low, high
    points = np.vstack(fitted.rings or [fitted.pairs.target[:, :2]])
    margin = max(float(np.ptp(points, axis=0).max()) * (0.01 if fitted.rings else _MARGIN), 1.0)
    return points.min(axis=0) - margin, points.max(axis=0) + margin


def gridded(
    fitted: FittedTransformation, cell: float, bounds: Bounds | None, sampler: Sampler
) -> tuple[FittedTransformation, GridError]:
    """The same fit with its interpolation replaced by a grid."""
    interpolator = fitted.interpolator
    assert interpolator
    grid = sampler.grid(interpolator.at, *extent(fitted, bounds), np.array([cell, cell]))
    grid.shifts = grid.shifts.round(6) + 0.0
    grid.settings = {"sampled": interpolator.method, **interpolator.settings}
    result = replace(fitted, interpolator=grid)
    places = probes(grid, fitted.trend.forward(fitted.pairs.source))
    return result, error_of(grid, cell, sampler.apply(fitted.shift, places) - result.shift(places))
