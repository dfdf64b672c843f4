"""Refines a grid with sub-grids until it meets a tolerance."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.interpolators.grid import MOST_GRID_NODES, MOST_LEVELS, Grid

_SAFETY = 0.5
"""A cell may err more between its probes than at them."""
_MOSTLY = 0.75
_AROUND = np.ones((3, 3), dtype=bool)


def refined(
    grid: Grid, function: Callable[[Floats], Floats], points: Floats, tolerance: Floats
) -> Grid:
    """Nest grids where `grid` misses the function, between its nodes or at the `points`.

    The tolerance is given for each axis. The limits on nodes and levels may leave it unmet.
    """
    limit = tolerance * _SAFETY
    known = function(points)
    root, levels = grid, MOST_LEVELS
    nodes = root.shifts.size // root.axes
    waiting = deque([(root, 0)])
    while waiting:
        grid, level = waiting.popleft()
        if level >= levels or 4 * grid.shifts.size // grid.axes > MOST_GRID_NODES:
            continue
        coarse, fine = _halved(grid, function)
        failing = _failing(grid, (fine - coarse) / limit, points, (known - grid.at(points)) / limit)
        on_the_rim = failing.sum() > failing[1:-1, 1:-1].sum()
        # A sub-grid's rim keeps its parent's values, so only cells away from it can be mended.
        failing[[0, -1]] = failing[:, [0, -1]] = False
        boxes = _boxes(failing)
        if grid is root and (on_the_rim or boxes.mean() > _MOSTLY):
            root = Grid(grid.corner, grid.cell / 2, fine, grid.settings)
            nodes, levels = fine.size // root.axes, levels - 1
            waiting.append((root, 0))
            continue
        for rows, columns in ndimage.find_objects(ndimage.label(boxes)[0]):
            part = tuple(slice(2 * each.start, 2 * each.stop + 1) for each in (rows, columns))
            shifts = coarse[part].copy()
            shifts[1:-1, 1:-1] = fine[part][1:-1, 1:-1]
            if (nodes := nodes + shifts.size // grid.axes) > MOST_GRID_NODES:
                return root
            waiting.append((grid.nest(columns.start, rows.start, shifts), level + 1))
    return root


def _halved(grid: Grid, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Give the grid's values, and the true ones, at the nodes of cells of half the size."""
    rows, columns = (2 * size - 1 for size in grid.shifts.shape[:2])
    position = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=2).reshape(-1, 2) / 2
    coarse = grid.between_nodes(position)
    fine, is_new = coarse.copy(), (position % 1).any(axis=1)
    fine[is_new] = function(grid.corner + position[is_new] * grid.cell)
    return coarse.reshape(rows, columns, -1), fine.reshape(rows, columns, -1)


def _failing(grid: Grid, misses: Floats, points: Floats, point_misses: Floats) -> Mask:
    """Tell the cells with a miss over 1: on an edge, in the middle, or at one of the points."""
    is_over = np.linalg.norm(misses, axis=2) > 1
    failing: Mask = ndimage.binary_dilation(is_over, _AROUND)[1::2, 1::2]
    missed = points[np.linalg.norm(point_misses, axis=1) > 1]
    cells = np.minimum((missed - grid.corner) // grid.cell, np.array(failing.shape[::-1]) - 1)
    failing[tuple(cells.astype(np.int64).T[::-1])] = True
    return failing


def _boxes(failing: Mask) -> Mask:
    """Cover the failing cells and their neighbours with rectangles that share no edge."""
    covered: Mask = ndimage.binary_dilation(failing, _AROUND)
    while True:
        before = covered.sum()
        for box in ndimage.find_objects(ndimage.label(covered)[0]):
            covered[box] = True
        if covered.sum() == before:
            return covered
