"""What a transformation does to a raster's area, found before any cell moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triframe.pipeline import outside
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.raster import Raster, Window
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.raster_grid import outline
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.raster.blocks import blocks_of

_SIDE = 1024
_MOST_BYTES = 16 << 20
_CHOOSE = "Choose what happens to such cells with --outside shift or reject."


@dataclass(frozen=True)
class Sample:
    """Points of the source, close enough together to show every extreme, and their images."""

    points: Floats
    moved: Floats
    outside: Floats
    """The centres of valid cells that the transformation does not cover. Each comes once."""


def samples(raster: Raster, area: Window, route: Route) -> Iterator[Sample]:
    """Cells are read only where they lie outside the transformation."""
    grid, chain, part = raster.grid, route.transformation, raster.grid.part(area)
    border = outline(part, route)
    yield _covered(border, chain.forward(border), border[:0])
    for window in area.split(_SIDE, _SIDE):
        blocks = blocks_of(grid, window, chain)
        points, moved = blocks.points.reshape(-1, 2), blocks.moved.reshape(-1, 2)
        held = part.holds(points)
        yield _covered(points[held], moved[held], points[:0])
        if not blocks.regular.all():
            points = grid.points_at(blocks.loose_cells() + 0.5)
            moved = chain.forward(points)
            uncovered = points[~np.isfinite(moved[:, 0])]
            yield _covered(points, moved, uncovered[valid_at(raster, uncovered)])


def _covered(points: Floats, moved: Floats, uncovered: Floats) -> Sample:
    covered = np.isfinite(moved[:, 0])
    if covered.all():
        return Sample(points, moved, uncovered)
    return Sample(points[covered], moved[covered], uncovered)


def valid_at(raster: Raster, points: Floats) -> Mask:
    """Whether any band has a valid value at each of these points of the raster."""
    if not len(points):
        return np.zeros(0, dtype=bool)
    grid, bands = raster.grid, raster.bands
    cells = grid.positions_of(points).astype(np.int64).clip(0, (grid.width - 1, grid.height - 1))
    low, high = cells.min(axis=0), cells.max(axis=0)
    window = Window(*low.tolist(), *(high - low + 1).tolist())
    if window.width * window.height * bands.count * bands.dtype.itemsize > _MOST_BYTES:
        axis = int(window.height > window.width)
        first, found = cells[:, axis] <= (low + high)[axis] // 2, np.empty(len(cells), dtype=bool)
        found[first], found[~first] = (valid_at(raster, points[half]) for half in (first, ~first))
        return found
    valid = raster.read(window).valid(bands)
    if valid is None:
        return np.ones(len(points), dtype=bool)
    columns, rows = (cells - low).T
    return np.asarray(valid[:, rows, columns].any(axis=0))


def settle_cells(
    points: Floats, chain: Transformation, policy: str, remedy: str = _CHOOSE
) -> Floats:
    """One grid can follow fewer policies than features can."""
    if policy == "reject":
        policy, remedy = "fail", "Only --raster-method strict can leave cells out."
    elif policy == "keep" and chain.source != chain.target:
        policy = "fail"
        remedy = f"One raster cannot keep some cells in {chain.source}: use --outside shift."

    def describe(index: int) -> tuple[str, str]:
        return "the cell", f"at {position_text(*points[index, :2].tolist())}"

    return outside.settle(points, chain, policy, describe, remedy)
