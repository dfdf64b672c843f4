"""Chooses the grid of a converted raster."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from triframe.pipeline.declarations import BOUNDS, RESOLUTION, TILE_SIZE
from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import is_swiss_grid, metres_per_unit, plain_offset
from triframe.pipeline.model.geometry.extent import Box, box_of
from triframe.pipeline.model.raster import MOST_CELLS, MOST_CELLS_ACROSS, Grid, Window
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats

SHEET_REACH = 5.0
"""Metres. While contents move less than this against the plain offset, sheets keep their frames."""

_STEPS_PER_SIDE = 64


def outline(grid: Grid, route: Route) -> Floats:
    """Points around the grid, in order, with every one at which the outline's image bends."""
    ring = grid.lattice(2)[[0, 1, 3, 2, 0]]
    sides, fractions = route.transformation.breakpoints(ring[:-1], ring[1:])
    even = np.arange(4 * _STEPS_PER_SIDE) / _STEPS_PER_SIDE
    along = np.union1d(even, sides + fractions)
    return np.stack([np.interp(along, np.arange(5), axis) for axis in ring.T], -1)


def target_grid(source: Grid, image: Floats, route: Route, options: Options) -> Grid:
    """The grid that the options ask for. By default it covers `image`, the moved outline."""
    lattice = _lattice(source, route, options)
    bounds = options[BOUNDS]
    if size := options[TILE_SIZE]:
        return _tiled(lattice, bounds or box_of(image), size)
    if bounds:
        west, south, east, north = bounds
        if west >= east or south >= north:
            raise UsageError("--bounds takes WEST SOUTH EAST NORTH, the smaller values first")
        lattice, image = replace(lattice, corner=(west, north)), np.reshape(bounds, (2, 2))
    return _checked(lattice.part(lattice.window_around(image)))


def sheet_grid(source: Grid, route: Route, options: Options) -> Grid | None:
    """The same sheet in the target frame; None if the target has no such thing."""
    offset = plain_offset(route.source, route.target)
    corners = source.lattice(2)
    shifts = route.transformation.forward_or_shift(corners) - corners - offset
    if not _shares_grid(route) or not (np.hypot(*shifts.T) < SHEET_REACH).all():
        return None
    lattice = _lattice(source, route, options)
    # To the nearest line, so that adjoining sheets adjoin at any resolution.
    edges = box_of(lattice.positions_of(corners + offset))
    left, top, right, bottom = (math.floor(edge + 0.500001) for edge in edges)
    return _checked(lattice.part(Window(left, top, max(right - left, 1), max(bottom - top, 1))))


def tiles_of(grid: Grid, size: float) -> list[Window]:
    """The tiles of a grid that `target_grid` made for this tile size."""
    return list(grid.whole.split(*(round(size / cell) for cell in grid.cell_size)))


def tile_name(stem: str, tile: Grid, suffix: str) -> str:
    """After its south-west corner."""
    corner = (f"{round(value, 6) + 0.0:.15g}" for value in tile.bounds[:2])
    return "_".join(filter(None, [stem, *corner])) + suffix


def _shares_grid(route: Route) -> bool:
    swiss = is_swiss_grid(route.source) and is_swiss_grid(route.target)
    return swiss or route.source == route.target


def _lattice(source: Grid, route: Route, options: Options) -> Grid:
    """A grid with the target's cells and lines, of no particular extent."""
    if resolution := options[RESOLUTION]:
        width = height = resolution
    else:
        scale = _scale(source, route)
        if scale == 1 and _shares_grid(route) and not options[BOUNDS] and not options[TILE_SIZE]:
            return source.shifted(*plain_offset(route.source, route.target))
        units = np.divide(metres_per_unit(route.source), metres_per_unit(route.target))
        width, height = source.cell_size
        if scale != 1 or (units != 1).any():
            width, height = (float(f"{size:.3g}") for size in units * scale * source.cell_size)
    return Grid(1, 1, (0.0, 0.0), (width, 0.0), (0.0, -height))


def _scale(source: Grid, route: Route) -> float:
    """How the transformation scales lengths on the ground: exactly 1 unless it clearly does."""
    if _shares_grid(route) and route.source != route.target:
        return 1.0
    points = source.lattice(17)
    chain = route.transformation
    points = points[np.isfinite(chain.forward_or_shift(points)[:, 0])]
    areas = np.abs(chain.jacobian(points, min(source.cell_size)).area_factor)
    areas = areas[areas > 0]
    if not len(areas):
        raise FrameError(
            f"too little of it lies in the area of {route.transformation.name}",
            remedy="Give the target's cell size with --resolution.",
        )
    units = math.prod(metres_per_unit(route.target)) / math.prod(metres_per_unit(route.source))
    scale = math.sqrt(float(np.median(areas)) * units)
    return 1.0 if abs(scale - 1) < 0.05 else scale


def _tiled(lattice: Grid, box: Box, size: float) -> Grid:
    counts = [size / cell for cell in lattice.cell_size]
    if any(count < 0.5 or abs(count - round(count)) > 1e-6 for count in counts):
        cells = " x ".join(f"{cell:.10g}" for cell in lattice.cell_size)
        raise UsageError(
            f"a tile of {size:g} is not a whole number of cells of {cells}",
            remedy="Choose a cell size that fits with --resolution.",
        )
    tiles = Grid(1, 1, (0.0, 0.0), (size, 0.0), (0.0, -size))
    tiles = tiles.part(tiles.window_around(np.reshape(box, (2, 2))))
    width, height = tiles.width * round(counts[0]), tiles.height * round(counts[1])
    return _checked(replace(lattice, corner=tiles.corner, width=width, height=height))


def _checked(grid: Grid) -> Grid:
    if grid.is_too_large:
        raise UsageError(
            f"the target would have {grid.width} x {grid.height} cells; the limits are "
            f"{MOST_CELLS_ACROSS} a side and {MOST_CELLS:.0e} in all",
            remedy="Check --resolution and --bounds, which are in the target frame's units.",
        )
    return grid


def common_stem(stems: Sequence[str], taken: set[str]) -> str:
    """What the files' names have in common, unless another mosaic has that."""
    stem = stems[0]
    if len(stems) > 1:
        letters = zip(*stems, strict=False)
        common = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, letters))
        stem = re.sub(r"[-_. ]*\d*$", "", common) or "tile"
    unique, number = stem, 1
    while unique.lower() in taken:
        number += 1
        unique = f"{stem}-{number}"
    taken.add(unique.lower())
    return unique
