"""Samples a fit to a regular grid, and measures what that loses."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.interpolators.base import spacing, two_digits
from triframe.transforms.fits.interpolators.grid import MOST_GRID_NODES, Grid
from triframe.transforms.fits.nesting import refined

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
    subgrids: int
    nodes: int
    """Those of the sub-grids included."""
    finest_cell: float


class GridRequest(NamedTuple):
    """What the user asked of a grid, in metres."""

    cell: float | None = None
    bounds: Bounds | None = None
    tolerance: float | None = None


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
        shifts = self.everywhere(function, (first + indices) * cell)
        return Grid(first * cell, cell, shifts.reshape(rows, columns, -1), {})

    def refined(self, grid: Grid, function: Function, points: Floats, tolerance: Floats) -> Grid:
        inside = points[np.isfinite(grid.at(points)[:, 0]), :2]
        return refined(grid, partial(self.everywhere, function), inside, tolerance)

    def everywhere(self, function: Function, places: Floats) -> Floats:
        shifts = self.apply(function, places)
        if not np.isfinite(shifts).all():
            raise InputError(
                "the fit does not cover all of the grid",
                remedy="Choose a larger --radius, or narrower --bounds.",
            )
        return shifts


def probes(grid: Grid, points: Floats) -> Floats:
    """Where bilinear interpolation errs most: at the points, and farthest from the nodes."""
    found, grids = [points[:, :2]], [each for each, _ in grid.family()]
    total = sum(each.shifts.size for each in grids)
    for each in grids:
        rows, columns = (size - 1 for size in each.shifts.shape[:2])
        count = _MOST_PROBES * each.shifts.size // total
        cells = np.unique(np.linspace(0, rows * columns - 1, count).astype(np.int64))
        middles = np.column_stack([cells % columns, cells // columns]) + 0.5
        found.append(each.corner + middles * each.cell)
    return np.vstack(found)


def error_of(grid: Grid, metres_per_unit: float, differences: Floats) -> GridError:
    lengths = np.linalg.norm(differences, axis=1)
    lengths = lengths[np.isfinite(lengths)]
    grids = [each for each, _ in grid.family()]
    cells = [float(f"{each.cell[1] * metres_per_unit:.9g}") for each in grids]
    return GridError(
        cell=cells[0],
        columns=grid.shifts.shape[1],
        rows=len(grid.shifts),
        rms=float(np.sqrt(np.mean(lengths**2))),
        greatest=float(lengths.max()),
        probes=len(lengths),
        subgrids=len(grids) - 1,
        nodes=sum(each.shifts.size for each in grids) // grid.axes,
        finest_cell=min(cells),
    )


def coarsest_cell(fitted: FittedTransformation, low: Floats, high: Floats) -> float:
    """A grid that is to be refined starts at about the points' spacing."""
    size = float((high - low).max())
    return two_digits(min(max(spacing(fitted.pairs.target[:, :2]), size / 500), size / 16))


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
    fitted: FittedTransformation, request: GridRequest, sampler: Sampler
) -> tuple[FittedTransformation, GridError]:
    """The same fit with its interpolation replaced by a grid."""
    interpolator = fitted.interpolator
    assert interpolator

    def shift(places: Floats) -> Floats:
        return interpolator.at(places).round(6) + 0.0

    low, high = extent(fitted, request.bounds)
    cell = request.cell or coarsest_cell(fitted, low, high)
    nodes = fitted.trend.forward(fitted.pairs.source)
    grid = sampler.grid(shift, low, high, np.array([cell, cell]))
    if request.tolerance:
        grid = sampler.refined(grid, shift, nodes, np.full(grid.axes, request.tolerance))
    grid.settings = {"sampled": interpolator.method, **interpolator.settings}
    result, places = replace(fitted, interpolator=grid), probes(grid, nodes)
    return result, error_of(grid, 1.0, sampler.apply(fitted.shift, places) - result.shift(places))
