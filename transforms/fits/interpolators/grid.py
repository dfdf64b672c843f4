"""An interpolator that is stored at the nodes of a regular grid, with finer ones inside."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.transforms.fits.interpolators.base import Interpolator

MOST_GRID_NODES = 5_000_000
MOST_LEVELS = 12


class Grid(Interpolator):
    """Bilinear between the nodes, and not defined beyond them. The finest grid wins.

    `shifts` has rows from the south, columns from the west, and the axes.
    """

    method = "grid"

    def __init__(
        self, corner: Floats, cell: Floats, shifts: Floats, settings: dict[str, Any]
    ) -> None:
        self.corner, self.cell, self.shifts, self.settings = corner, cell, shifts, settings
        self.axes = shifts.shape[2]
        self.subgrids: list[tuple[tuple[int, int], Grid]] = []
        """Each with the column and row of the cell in its south-west corner."""
        self._owners: Ints | None = None

    def nest(self, column: int, row: int, shifts: Floats) -> "Grid":
        """Cover whole cells with a grid of half their size, and give it."""
        if self._owners is None:
            self._owners = np.full((len(self.shifts) - 1, self.shifts.shape[1] - 1), -1)
        rows, columns = (size // 2 for size in shifts.shape[:2])
        cells = self._owners[row : row + rows, column : column + columns]
        if shifts.shape[:2] != (2 * len(cells) + 1, 2 * cells.shape[1] + 1) or (cells >= 0).any():
            raise ValueError("a sub-grid must cover whole cells that no other covers")
        cells[:] = len(self.subgrids)
        subgrid = Grid(self.corner + self.cell * (column, row), self.cell / 2, shifts, {})
        self.subgrids.append(((column, row), subgrid))
        self.file_version = 2
        return subgrid

    def family(self) -> Iterator[tuple["Grid", "Grid | None"]]:
        """Give this grid and all within it, each with its parent, which comes first."""
        yield self, None
        for _, subgrid in self.subgrids:
            for grid, parent in subgrid.family():
                yield grid, parent or self

    def _at(self, places: Floats) -> Floats:
        position = (places - self.corner) / self.cell
        last = np.array(self.shifts.shape[1::-1]) - 1
        shifts = self.between_nodes(position)
        shifts[((position < 0) | (position > last)).any(axis=1)] = np.nan
        return shifts

    def between_nodes(self, position: Floats) -> Floats:
        """Interpolate at columns and rows that need not be whole."""
        cells = np.clip(position, 0, np.array(self.shifts.shape[1::-1]) - 2).astype(np.int64)
        across, up = (position - cells).T[..., None]
        column, row = cells.T
        south, north = (
            self.shifts[each, column] * (1 - across) + self.shifts[each, column + 1] * across
            for each in (row, row + 1)
        )
        shifts: Floats = south * (1 - up) + north * up
        if self._owners is not None:
            owners = self._owners[row, column]
            order = np.argsort(owners, kind="stable")
            found, firsts = np.unique(owners[order], return_index=True)
            for owner, chosen in zip(found, np.split(order, firsts[1:]), strict=False):
                if owner >= 0:
                    start, subgrid = self.subgrids[owner]
                    shifts[chosen] = subgrid.between_nodes(2 * (position[chosen] - start))
        return shifts
