"""Finds the mosaics among the rasters of a folder, and plans their conversion."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import BOUNDS, RASTER_METHOD, TILE_SIZE
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.frames import LOCAL, metres_per_unit
from triframe.pipeline.model.geometry.extent import box_of, finite
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.raster_grid import (
    SHEET_REACH,
    common_stem,
    outline,
    target_grid,
    tile_name,
    tiles_of,
)
from triframe.pipeline.stages import Piece
from triframe.readers.raster.file import RasterFile
from triframe.readers.raster.mosaic import difference

MOST_OVERLAP = 0.25
"""Rasters that share more of the smaller one show one place twice, and are no tiles."""

_MARGIN_CELLS = 3


def plan_pieces(
    paths: Sequence[Path],
    kind: type[RasterFile],
    options: Options,
    route_of: Callable[[RasterFile], Route],
) -> list[Piece]:
    """A file that cannot be planned gets a plain piece, whose conversion says what is wrong."""
    plain = {path: Piece(path, path.name) for path in sorted(paths)}
    if options[RASTER_METHOD] != "strict" or (options[BOUNDS] and not options[TILE_SIZE]):
        return list(plain.values())
    files = []
    for path in plain:
        with suppress(TriframeError, OSError):
            files.append(kind(path, options))
            files[-1].close()
    pieces: list[Piece] = []
    stems: set[str] = set()
    for mosaic in _mosaics(files):
        with suppress(TriframeError, OSError):
            if options[TILE_SIZE]:
                stem = common_stem([file.path.stem for file in mosaic], stems)
                pieces += _tiles(mosaic, stem, route_of(mosaic[0]), options)
            else:
                pieces += _sheets(mosaic)
            for file in mosaic:
                del plain[file.path]
    return sorted([*pieces, *plain.values()], key=lambda piece: piece.name)


def _mosaics(files: Sequence[RasterFile]) -> Iterator[list[RasterFile]]:
    by_kind: dict[str, list[list[RasterFile]]] = defaultdict(list)
    for file in files:
        groups = by_kind[f"{file.kind_of_cells} {file.grid.cell_size[0]:.4g}"]
        group = next((group for group in groups if not difference(group[0], file)), None)
        if group is None:
            groups.append([file])
        else:
            group.append(file)
    for group in (group for groups in by_kind.values() for group in groups):
        doubles = _doubles(group)
        if len(doubles) < len(group):
            yield [file for index, file in enumerate(group) if index not in doubles]
        yield from ([group[index]] for index in sorted(doubles))


def _touching(files: Sequence[RasterFile], margin: float) -> Iterator[tuple[int, int, float]]:
    """Pairs of files within so many cells, and the share of the smaller that both cover."""
    import shapely

    boxes = np.array([box_of(files[0].grid.positions_of(file.grid.lattice(2))) for file in files])
    shapes = shapely.box(*boxes.T)
    grown = shapely.box(*(boxes + np.array([-1, -1, 1, 1]) * margin).T)
    first, second = shapely.STRtree(shapes).query(grown)
    common = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    shares = common / np.minimum(shapely.area(shapes[first]), shapely.area(shapes[second]))
    pairs = zip(first.tolist(), second.tolist(), shares.tolist(), strict=True)
    return (pair for pair in pairs if pair[0] != pair[1])


def _doubles(files: Sequence[RasterFile]) -> set[int]:
    """Those that repeat others. The worst go first, so that tiles outlast their merged copy."""
    rivals: dict[int, set[int]] = defaultdict(set)
    for first, second, share in _touching(files, 0) if len(files) > 1 else ():
        if share > MOST_OVERLAP:
            rivals[first].add(second)
    doubles: set[int] = set()
    while rivals:
        most = max(map(len, rivals.values()))
        doubles |= {index for index, others in rivals.items() if len(others) == most}
        left = (
            (index, others - doubles) for index, others in rivals.items() if index not in doubles
        )
        rivals = {index: others for index, others in left if others}
    return doubles


def _sheets(files: Sequence[RasterFile]) -> list[Piece]:
    metres = min(files[0].grid.cell_size) * min(metres_per_unit(files[0].declared or LOCAL))
    neighbours: dict[int, list[str]] = defaultdict(list)
    for first, second, _ in _touching(files, SHEET_REACH / metres + _MARGIN_CELLS):
        neighbours[first].append(str(files[second].path))
    return [
        Piece(file.path, file.path.name, {"neighbours": sorted(near)} if near else {})
        for file, near in ((file, neighbours[index]) for index, file in enumerate(files))
    ]


def _tiles(files: Sequence[RasterFile], stem: str, route: Route, options: Options) -> list[Piece]:
    """A piece for each tile in which a cell's centre is covered."""
    import shapely

    size, bounds = options[TILE_SIZE], options[BOUNDS]
    assert size
    images = [finite(route.transformation.forward_or_shift(outline(f.grid, route))) for f in files]
    if min(map(len, images)) < 3:
        raise TriframeError("a raster lies outside the transformation")
    shapes = [shapely.MultiPoint(image).convex_hull for image in images]
    tree, free = shapely.STRtree(shapes), options.updated({"bounds": None})
    tiles: dict[str, Grid] = {}
    for image in images:
        grid = target_grid(files[0].grid, image, route, free)
        for window in tiles_of(grid, size):
            tile = grid.part(window)
            tiles[tile_name(stem, tile, files[0].path.suffix)] = tile
    wanted = shapely.box(*bounds) if bounds else None
    pieces = []
    for name, tile in tiles.items():
        centres = tile.points_at(np.array([(0.5, 0.5), (tile.width - 0.5, tile.height - 0.5)]))
        core = shapely.box(*box_of(centres))
        covering = tree.query(core, predicate="intersects")
        if not len(covering) or (wanted and not wanted.intersects(core)):
            continue
        margin = _MARGIN_CELLS * max(files[0].grid.cell_size) * _unit_ratio(route)
        near = tree.query(core, predicate="dwithin", distance=margin)
        main = int(covering.min())
        neighbours = [str(files[index].path) for index in sorted(near) if index != main]
        given = {"bounds": list(tile.bounds), "neighbours": neighbours, "tile_size": None}
        pieces.append(Piece(files[main].path, name, given))
    return pieces


def _unit_ratio(route: Route) -> float:
    return max(metres_per_unit(route.source)) / min(metres_per_unit(route.target))
