"""Moves a raster by its georeference alone."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.raster import Cells, DerivedRaster, Grid, Raster, Window
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.arrays import Floats


class PlacedRaster(DerivedRaster):
    """The same cells on another grid."""

    def __init__(self, source: Raster, grid: Grid) -> None:
        super().__init__(source)
        self.grid = grid

    def read(self, window: Window) -> Cells:
        return self.source.read(window)


def fitted_grid(grid: Grid, route: Route, method: str) -> Grid:
    """The grid after the `shift` or the `affine` map that fits the transformation best."""
    points = grid.lattice(33)
    moved = route.transformation.forward_or_shift(points)
    covered = np.isfinite(moved).all(axis=1)
    points, moved = points[covered], moved[covered]
    if len(points) < 3 * 33:
        raise FrameError(
            f"too little of it lies in the area of {route.transformation.name}",
            remedy="Use --raster-method strict.",
        )
    shifts = moved - points
    mean = shifts.mean(axis=0)
    if method == "shift":
        if route.source.geographic != route.target.geographic:
            raise UsageError(
                f"no shift leads from {route.source} to {route.target}",
                remedy="Use --raster-method strict or affine.",
            )
        return grid.shifted(*mean.tolist())
    positions = grid.positions_of(points)
    middle = positions.mean(axis=0)
    slopes = np.linalg.lstsq(positions - middle, shifts - mean)[0]
    across, down = (slopes + np.array([grid.across, grid.down])).tolist()
    turned = replace(grid, across=tuple(across), down=tuple(down))
    return turned.shifted(*(mean - middle @ slopes).tolist())


def worst_error(
    source: Grid, placed: Grid, route: Route, pairs: Iterable[tuple[Floats, Floats]]
) -> tuple[float, float]:
    """How far the new georeference puts points from their true images: in metres, and in cells."""
    metres = cells = 0.0
    for points, moved in pairs:
        positions = source.positions_of(points)
        off = (placed.points_at(positions) - moved) * metres_per_unit(route.target)
        metres = np.hypot(*off.T).max(initial=metres)
        cells = np.hypot(*(placed.positions_of(moved) - positions).T).max(initial=cells)
    return float(metres), float(cells)
