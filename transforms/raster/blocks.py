"""Moves the centres of a grid's cells without transforming each one.

The grid is cut into small blocks, whose corners are transformed. A block with all corners in one
triangle moves affinely, so interpolation is exact there. Under a curved transformation, a block is
interpolated if no mesh edge crosses it and five probes confirm the result. All other cells are
"loose" and transformed one by one. Blocks lie fixed on the grid, so windows do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.raster import Grid, Window
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.pipeline.support.jit import inline, kernel

SIDE = 16
TOLERANCE = 0.001
"""In cells: how far an interpolated position may be from the true one."""

# Between the probes, a curve or a crease strays at most twice as far as at them.
_PROBE_TOLERANCE = TOLERANCE / 4
# Positions are rounded to a millionth of a cell, so that noise cannot tip a tie or blur a copy.
_STEPS_PER_CELL = float(1 << 20)


class Blocks(NamedTuple):
    """The blocks that cover a window."""

    window: Window
    column: int
    """Of the first block's first cell."""
    row: int
    points: Floats
    """Rows x columns x (east, north): the cell centres at the blocks' corners."""
    moved: Floats
    regular: Mask

    def loose_cells(self) -> Ints:
        """Column and row of each cell of the window that cannot be interpolated."""
        if self.regular.all():
            return np.empty((0, 2), np.int64)
        block_rows, block_columns = np.nonzero(~self.regular)
        steps = np.arange(SIDE)
        columns, rows = np.broadcast_arrays(
            (self.column + block_columns * SIDE)[:, None, None] + steps,
            (self.row + block_rows * SIDE)[:, None, None] + steps[:, None],
        )
        left, top, width, height = self.window
        inside = (
            (columns >= left) & (columns < left + width) & (rows >= top) & (rows < top + height)
        )
        return np.stack([columns[inside], rows[inside]], -1)

    def positions(self, grid: Grid, loose: Ints, moved: Floats) -> tuple[Floats, Floats]:
        """Where each cell lands on another grid, and the box around the finite positions.

        `moved` are the images of the `loose` cells.
        """
        window = self.window
        positions, box = np.empty((window.height, window.width, 2)), np.empty(4)
        _spread(
            grid.positions_of(self.moved),
            self.regular,
            window.column - self.column,
            window.row - self.row,
            loose - window[:2],
            grid.positions_of(moved),
            positions,
            box,
        )
        return positions, box


def blocks_of(grid: Grid, window: Window, transformation: Transformation) -> Blocks:
    # Counted from the frame's origin, so that all tiles of a mosaic have the same blocks.
    origin = grid.positions_of(np.zeros(2))
    column, row = (window[k] - (window[k] - math.floor(origin[k] + 0.123)) % SIDE for k in (0, 1))
    across = -((column - window.column - window.width) // SIDE)
    down = -((row - window.row - window.height) // SIDE)

    def centres(step: int) -> Floats:
        columns = np.arange(column, column + across * SIDE + 1, step) + 0.5
        rows = np.arange(row, row + down * SIDE + 1, step) + 0.5
        return grid.points_at(np.stack(np.meshgrid(columns, rows), -1))

    points = centres(SIDE)
    moved, pieces = transformation.forward_pieces(points.reshape(-1, 2))
    moved = moved.reshape(points.shape)
    if pieces is None:
        regular = _flat(centres(SIDE // 2), transformation) & _uncrossed(points, transformation)
    else:
        pieces = np.where(np.isfinite(moved[..., 0]), pieces.reshape(points.shape[:2]), -1)
        first = pieces[:-1, :-1]
        regular = (first >= 0) & (first == pieces[1:, 1:])
        regular &= (first == pieces[1:, :-1]) & (first == pieces[:-1, 1:])
    return Blocks(window, column, row, points, moved, regular)


def is_exact(grid: Grid, transformation: Transformation) -> bool:
    """Whether the transformation is affine piece by piece, so that blocks lose nothing."""
    return transformation.forward_pieces(grid.lattice(2))[1] is not None


def _flat(probes: Floats, transformation: Transformation) -> Mask:
    """The blocks whose middle and whose sides' middles move as their corners suggest."""
    moved = transformation.forward(probes.reshape(-1, 2)).reshape(probes.shape)
    corners = moved[::2, ::2]
    with np.errstate(invalid="ignore"):
        across = (corners[:, :-1] + corners[:, 1:]) / 2
        down = (corners[:-1] + corners[1:]) / 2
        off_across, off_down = moved[::2, 1::2] - across, moved[1::2, ::2] - down
        off_middle = moved[1::2, 1::2] - (across[:-1] + across[1:]) / 2
        # In cells of the block's own image, which suits any scale and any unit.
        (ax, ay), (dx, dy) = (np.moveaxis(side, -1, 0) for side in _sides(corners))
        limit = np.abs(ax * dy - ay * dx) * _PROBE_TOLERANCE / SIDE
        flat = np.ones(limit.shape, dtype=bool)
        for off in (off_across[:-1], off_across[1:], off_down[:, :-1], off_down[:, 1:], off_middle):
            x, y = off[..., 0], off[..., 1]
            flat &= np.hypot(x * dy - y * dx, y * ax - x * ay) < limit
    return flat


def _sides(corners: Floats) -> tuple[Floats, Floats]:
    first = corners[:-1, :-1]
    return corners[:-1, 1:] - first, corners[1:, :-1] - first


def _uncrossed(corners: Floats, transformation: Transformation) -> Mask:
    def crossed(starts: Floats, ends: Floats) -> Mask:
        found = np.zeros(starts.shape[:2], dtype=bool)
        starts, ends = (np.ascontiguousarray(side.reshape(-1, 2)) for side in (starts, ends))
        found.flat[transformation.breakpoints(starts, ends)[0]] = True
        return found

    across, down = crossed(corners[:, :-1], corners[:, 1:]), crossed(corners[:-1], corners[1:])
    return ~(across[:-1] | across[1:] | down[:, :-1] | down[:, 1:])


@inline
def _rounded(position: float) -> float:
    return float(np.rint(position * _STEPS_PER_CELL)) / _STEPS_PER_CELL


@kernel
def _spread(
    corners: Floats,
    regular: Mask,
    skipped_columns: int,
    skipped_rows: int,
    loose: Ints,
    landed: Floats,
    positions: Floats,
    box: Floats,
) -> None:
    left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
    height, width = positions.shape[:2]
    for row in range(height):
        line = positions[row]
        above = (row + skipped_rows) // SIDE
        share = (row + skipped_rows - above * SIDE) / SIDE
        upper, lower = corners[above], corners[above + 1]
        for block in range(regular.shape[1]):
            if not regular[above, block]:
                continue
            x0 = upper[block, 0] + share * (lower[block, 0] - upper[block, 0])
            y0 = upper[block, 1] + share * (lower[block, 1] - upper[block, 1])
            x1 = upper[block + 1, 0] + share * (lower[block + 1, 0] - upper[block + 1, 0])
            y1 = upper[block + 1, 1] + share * (lower[block + 1, 1] - upper[block + 1, 1])
            left, right = min(left, x0, x1), max(right, x0, x1)
            top, bottom = min(top, y0, y1), max(bottom, y0, y1)
            start = block * SIDE - skipped_columns
            x_step, y_step = (x1 - x0) / SIDE, (y1 - y0) / SIDE
            if 0 <= start <= width - SIDE:  # a loop of fixed length is unrolled and vectorised
                for step in range(SIDE):
                    line[np.uint64(start + step), 0] = _rounded(x0 + step * x_step)
                    line[np.uint64(start + step), 1] = _rounded(y0 + step * y_step)
                continue
            for step in range(max(-start, 0), min(width - start, SIDE)):
                column = np.uint64(start + step)
                line[column, 0] = _rounded(x0 + step * x_step)
                line[column, 1] = _rounded(y0 + step * y_step)
    for cell in range(len(loose)):
        x, y = _rounded(landed[cell, 0]), _rounded(landed[cell, 1])
        positions[loose[cell, 1], loose[cell, 0], 0] = x
        positions[loose[cell, 1], loose[cell, 0], 1] = y
        if abs(x) + abs(y) < np.inf:
            left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
    box[0], box[1], box[2], box[3] = left, top, right, bottom
