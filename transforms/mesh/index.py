"""Finds each point's triangle through a grid, and moves it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.mesh import signed_areas
from triframe.pipeline.support.arrays import Floats, Ints, offsets_of
from triframe.pipeline.support.jit import inline, kernel

BORDER = 0.00075
"""A point this close to the mesh is inside: one on its border, rounded to mm, must find back."""
_CLEARLY_INSIDE = 0.001
"""From here on, no other triangle can claim a point. The check for overlaps is finer."""

# Columns of the table. Everything is relative to the first corner, since slivers need the digits.
X0, Y0, A0, B0, A1, B1, C1, A2, B2, SHIFT_X, SHIFT_Y, XX, XY, YX, YY = range(15)
_WIDTH = 16

_CELLS_PER_TRIANGLE = 16
_MOST_CELLS = 1 << 21
_MOST_MEMBERS = 1 << 24
_BLOCK = 128

_Grid = tuple[float, float, float, int, int]


class Index(NamedTuple):
    """One direction of a mesh, ready for kernels."""

    table: Floats
    """Per triangle: a corner, the inward normals of its edges, the shift and its gradient."""
    source: Floats
    target: Floats
    west: float
    south: float
    cell: float
    columns: int
    rows: int
    cell_starts: NDArray[np.int32]
    members: NDArray[np.int32]
    """The triangles that touch each cell, ascending."""
    guesses: NDArray[np.int32]
    """The triangle at each cell's centre, or else the first."""


def build_index(source: Floats, target: Floats) -> Index:
    table = _table(source, target)
    west, south = (float(source[..., axis].min()) - 2 * BORDER for axis in (0, 1))
    width = float(source[..., 0].max()) + 2 * BORDER - west
    height = float(source[..., 1].max()) + 2 * BORDER - south
    cells = min(len(source) * _CELLS_PER_TRIANGLE, _MOST_CELLS)
    cell = max(math.sqrt(width * height / cells), max(width, height) / cells)
    # Many long triangles would each fill much of a fine grid.
    boxes = np.ptp(source, axis=1)
    while (boxes / cell + 2).prod(axis=1).sum() > _MOST_MEMBERS + 9 * len(source):
        cell *= 2
    columns, rows = int(width / cell) + 1, int(height / cell) + 1
    grid = (west, south, cell, columns, rows)
    counts, members = np.zeros(columns * rows, np.int64), np.empty(0, np.int32)
    guesses = np.zeros(columns * rows, np.int32)
    _fill_cells(table, source, *grid, counts, members, guesses)
    starts = offsets_of(counts)
    members = np.empty(starts[-1], np.int32)
    _fill_cells(table, source, *grid, starts[:-1].copy(), members, guesses)
    return Index(table, source, target, *grid, starts.astype(np.int32), members, guesses)


def _table(source: Floats, target: Floats) -> Floats:
    edges = np.roll(source, -1, axis=1) - source
    lengths = np.hypot(edges[..., 0], edges[..., 1])
    normals = np.stack([-edges[..., 1], edges[..., 0]], axis=2) / lengths[..., None]
    first, second = edges[:, 0], -edges[:, 2]
    stretch = (target - target[:, :1]) - (source - source[:, :1])
    twice_area = 2 * signed_areas(source)[:, None]
    table = np.zeros((len(source), _WIDTH))
    table[:, [X0, Y0]] = source[:, 0]
    table[:, [A0, B0, A1, B1, A2, B2]] = normals.reshape(-1, 6)
    table[:, C1] = twice_area[:, 0] / lengths[:, 1]
    table[:, [SHIFT_X, SHIFT_Y]] = target[:, 0] - source[:, 0]
    table[:, [XX, YX]] = (stretch[:, 1] * second[:, 1:] - stretch[:, 2] * first[:, 1:]) / twice_area
    table[:, [XY, YY]] = (stretch[:, 2] * first[:, :1] - stretch[:, 1] * second[:, :1]) / twice_area
    return table


@inline
def edge_distances(table: Floats, triangle: int, x: float, y: float) -> tuple[float, float, float]:
    """How far the point is inside each edge's line."""
    dx, dy = x - table[triangle, X0], y - table[triangle, Y0]
    return (
        table[triangle, A0] * dx + table[triangle, B0] * dy,
        table[triangle, A1] * dx + table[triangle, B1] * dy + table[triangle, C1],
        table[triangle, A2] * dx + table[triangle, B2] * dy,
    )


@kernel
def _fill_cells(
    table: Floats,
    corners: Floats,
    west: float,
    south: float,
    cell: float,
    columns: int,
    rows: int,
    cursors: Ints,
    members: NDArray[np.int32],
    guesses: NDArray[np.int32],
) -> None:
    """Count each cell's triangles into `cursors`, or with room in `members`, list them."""
    reach = cell / 2 + 2 * BORDER
    for triangle in range(len(table)):
        x0, x1, x2 = corners[triangle, 0, 0], corners[triangle, 1, 0], corners[triangle, 2, 0]
        y0, y1, y2 = corners[triangle, 0, 1], corners[triangle, 1, 1], corners[triangle, 2, 1]
        first_column = max(int((min(x0, x1, x2) - BORDER - west) / cell), 0)
        last_column = min(int((max(x0, x1, x2) + BORDER - west) / cell), columns - 1)
        first_row = max(int((min(y0, y1, y2) - BORDER - south) / cell), 0)
        last_row = min(int((max(y0, y1, y2) + BORDER - south) / cell), rows - 1)
        reach0 = reach * (abs(table[triangle, A0]) + abs(table[triangle, B0]))
        reach1 = reach * (abs(table[triangle, A1]) + abs(table[triangle, B1]))
        reach2 = reach * (abs(table[triangle, A2]) + abs(table[triangle, B2]))
        for row in range(first_row, last_row + 1):
            for column in range(first_column, last_column + 1):
                x, y = west + (column + 0.5) * cell, south + (row + 0.5) * cell
                first, second, third = edge_distances(table, triangle, x, y)
                if first + reach0 >= 0 and second + reach1 >= 0 and third + reach2 >= 0:
                    if len(members):
                        members[cursors[row * columns + column]] = triangle
                    cursors[row * columns + column] += 1
                    if min(first, second, third) >= 0:
                        guesses[row * columns + column] = triangle


def move_points(index: Index, points: Floats, moved: Floats, triangles: Ints) -> None:
    """Fill `moved` (NaN outside) and, unless it is empty, `triangles` (-1 outside)."""
    rest, guessed = np.empty(len(points), np.int64), np.empty(_BLOCK, np.int64)
    if count := _move_inner(index, points, moved, triangles, rest, guessed):
        _move_the_rest(index, points, moved, triangles, rest[:count])
    if points.shape[1] > 2:
        moved[:, 2:] = points[:, 2:]


@inline
def _is_clearly_inside(table: Floats, triangle: int, x: float, y: float) -> bool:
    first, second, third = edge_distances(table, triangle, x, y)
    return (first > _CLEARLY_INSIDE) & (second > _CLEARLY_INSIDE) & (third > _CLEARLY_INSIDE)


@inline
def _image(table: Floats, triangle: int, x: float, y: float) -> tuple[float, float]:
    dx, dy = x - table[triangle, X0], y - table[triangle, Y0]
    local_x = table[triangle, XX] * dx + table[triangle, XY] * dy
    local_y = table[triangle, YX] * dx + table[triangle, YY] * dy
    return (x + local_x) + table[triangle, SHIFT_X], (y + local_y) + table[triangle, SHIFT_Y]


@inline
def _cell_of(grid: _Grid, points: Floats, point: int) -> int:
    """For a point off the grid, the first cell: none of its triangles will take it."""
    west, south, per_metre, columns, rows = grid
    column, row = (points[point, 0] - west) * per_metre, (points[point, 1] - south) * per_metre
    on_grid = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    return int(row) * columns + int(column) if on_grid else 0


@kernel
def _move_inner(
    index: Index, points: Floats, moved: Floats, triangles: Ints, rest: Ints, guessed: Ints
) -> int:
    """Move the points that are clearly inside a triangle. List the others, and count them."""
    table, cell_starts, members = index.table, index.cell_starts, index.members
    grid = (index.west, index.south, 1 / index.cell, index.columns, index.rows)
    triangle: Any = np.uint64(0)  # unsigned, which spares each access the test for a negative index
    count = 0
    for start in range(0, len(points), _BLOCK):
        size = min(_BLOCK, len(points) - start)
        is_scattered = size > 1 and _cell_of(grid, points, start) != _cell_of(
            grid, points, start + 1
        )
        if is_scattered:
            _guess(index, grid, points, start, guessed[:size])
        for slot in range(size):
            point: Any = np.uint64(start + slot)
            x, y = points[point, 0], points[point, 1]
            if is_scattered:
                found = guessed[slot] >= 0
                triangle = np.uint64(guessed[slot] * found)
            else:
                found = _is_clearly_inside(table, triangle, x, y)
            if not found:
                cell = _cell_of(grid, points, point)
                for member in range(cell_starts[cell], cell_starts[cell + 1]):
                    triangle = np.uint64(members[member])
                    found = _is_clearly_inside(table, triangle, x, y)
                    if found:
                        break
            if found:
                moved[point, 0], moved[point, 1] = _image(table, triangle, x, y)
                if len(triangles):
                    triangles[point] = triangle
            else:
                rest[count] = point
                count += 1
    return count


@kernel
def _guess(index: Index, grid: _Grid, points: Floats, start: int, guessed: Ints) -> None:
    """The triangle at the cell's centre if the point is in it too, or else -1.

    Two loops without branches, so that the waits for memory of many points overlap.
    """
    table, guesses = index.table, index.guesses
    for slot in range(len(guessed)):
        guessed[slot] = guesses[_cell_of(grid, points, start + slot)]
    for slot in range(len(guessed)):
        x, y = points[start + slot, 0], points[start + slot, 1]
        guessed[slot] |= _is_clearly_inside(table, guessed[slot], x, y) - 1


@kernel
def _move_the_rest(
    index: Index, points: Floats, moved: Floats, triangles: Ints, rest: Ints
) -> None:
    """Near an edge, the choice of triangle must depend on nothing but the point."""
    grid = (index.west, index.south, 1 / index.cell, index.columns, index.rows)
    for point in rest:
        x, y = points[point, 0], points[point, 1]
        triangle, corner = -1, -1
        if abs(x) + abs(y) < np.inf:
            cell = _cell_of(grid, points, point)
            candidates = index.members[index.cell_starts[cell] : index.cell_starts[cell + 1]]
            triangle, corner = _nearest(index.table, index.source, candidates, x, y)
        if corner >= 0:
            moved[point, 0] = index.target[triangle, corner, 0]
            moved[point, 1] = index.target[triangle, corner, 1]
        elif triangle >= 0:
            moved[point, 0], moved[point, 1] = _image(index.table, triangle, x, y)
        else:
            moved[point, 0] = moved[point, 1] = np.nan
        if len(triangles):
            triangles[point] = triangle


@kernel
def _nearest(
    table: Floats, corners: Floats, members: NDArray[np.int32], x: float, y: float
) -> tuple[int, int]:
    """The triangle that the point is deepest in, and the corner it is on, or -1."""
    best, best_depth = -1, -BORDER
    for triangle in members:
        depth = min(edge_distances(table, triangle, x, y))
        if depth < -BORDER:
            continue
        gap = np.inf
        for corner in range(3):
            ax, ay = corners[triangle, corner, 0], corners[triangle, corner, 1]
            if ax == x and ay == y:
                return triangle, corner
            ex = corners[triangle, (corner + 1) % 3, 0] - ax
            ey = corners[triangle, (corner + 1) % 3, 1] - ay
            along = min(max(((x - ax) * ex + (y - ay) * ey) / (ex * ex + ey * ey), 0.0), 1.0)
            gap = min(gap, math.hypot(x - ax - along * ex, y - ay - along * ey))
        if depth < 0:  # beyond a sharp corner, the edges' lines are nearer than the triangle
            depth = -gap
        if depth > best_depth:
            best, best_depth = triangle, depth
    return best, -1
