"""Which tile of the target a point belongs to, and which files feed each tile of a folder."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import BOUNDS, TILE_SIZE
from triframe.pipeline.model.errors import TriframeError, UsageError
from triframe.pipeline.model.geometry.extent import Box, box_of
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.raster_grid import common_stem, outline, tile_name
from triframe.pipeline.stages import Piece
from triframe.pipeline.support.arrays import Floats
from triframe.readers.las.cloud import Cloud
from triframe.readers.las.header import ENCODING

MOST_TILES = 400
"""For one file. All are open at once, and systems limit that."""
_EXTRA_BYTES = ("LASF_Spec", 4)


def as_stored(points: Floats, scales: Floats) -> Floats:
    """East and north as a tile holds them, nudged so that no bit decides on a border."""
    return np.asarray((np.rint(points[:, :2] / scales[:2]) + 0.25) * scales[:2])


def tile_at(column: int, row: int, size: float) -> Grid:
    return Grid(1, 1, (column * size, (row + 1) * size), (size, 0.0), (0.0, -size))


def refuse_untileable(cloud: Cloud, route: Route) -> None:
    if cloud.header.has_waveforms:
        raise UsageError("points with waveforms cannot be cut into tiles", path=cloud.path)
    if route.source.geographic != route.target.geographic:
        raise UsageError("tiles cannot be cut while the unit changes", path=cloud.path)


def kind_of(cloud: Cloud) -> tuple[object, ...]:
    """Only points of one kind can share a file without being changed."""
    header = cloud.header
    height_grid = round(header.offsets[2] / header.scales[2] % 1, 3) % 1
    return (
        *(header.point_format, cloud.point_size, header.data_of(_EXTRA_BYTES), cloud.label),
        *(header.scales.tobytes(), height_grid, header.value(ENCODING) & 1),  # the kind of time
    )


def image_of(box: Box, route: Route) -> Box:
    west, south, east, north = box
    area = Grid(1, 1, (west, north), (east - west, 0.0), (0.0, south - north))
    return box_of(route.transformation.forward_or_shift(outline(area, route)))


def plan_tiles(
    paths: Sequence[Path], options: Options, route_of: Callable[[Path], Route]
) -> list[Piece]:
    """A file that cannot be planned gets a plain piece, whose conversion says what is wrong."""
    size, plain = options[TILE_SIZE], {path: Piece(path, path.name) for path in sorted(paths)}
    groups: dict[object, dict[tuple[int, int], list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in list(plain) if size else ():
        with suppress(TriframeError, OSError):
            cloud, route = Cloud(path), route_of(path)
            refuse_untileable(cloud, route)
            for place in _tiles_under(cloud, route, options):
                groups[kind_of(cloud), route.source][place].append(path)
            plain.pop(path)
    pieces, stems = list(plain.values()), set[str]()
    for tiles in groups.values():
        files = sorted({path for feeding in tiles.values() for path in feeding})
        stem = common_stem([path.stem for path in files], stems)
        for (column, row), (main, *others) in sorted(tiles.items()):
            tile = tile_at(column, row, size or 0)
            given = {"bounds": list(tile.bounds), "neighbours": [*map(str, others)]}
            pieces.append(
                Piece(main, tile_name(stem, tile, files[0].suffix), given | {"tile_size": None})
            )
    return pieces


def _tiles_under(cloud: Cloud, route: Route, options: Options) -> list[tuple[int, int]]:
    """By the declared bounds, which the reader holds every point to."""
    size, margin = options[TILE_SIZE] or 0, slack_of(cloud)
    box = np.array(cloud.header.box) + np.array([-1, -1, 1, 1]) * margin
    if not cloud.header.count or not np.isfinite(box).all():
        raise TriframeError("it has no extent")
    image = np.array(image_of(tuple(box.tolist()), route)) + np.array([-1, -1, 1, 1]) * margin
    if not np.isfinite(image).all() or np.prod((image[2:] - image[:2]) / size + 1) > MOST_TILES:
        raise TriframeError("it has no image of a usable size")
    if bounds := options[BOUNDS]:
        image = np.concatenate(
            [
                np.maximum(image[:2], bounds[:2]),
                np.minimum(image[2:], np.subtract(bounds[2:], margin)),
            ]
        )
    west, south, east, north = (math.floor(edge / size) for edge in image)
    return list(product(range(west, east + 1), range(south, north + 1)))


def slack_of(cloud: Cloud) -> float:
    """Programs declare the bounds of the coordinates before they rounded them."""
    return float(cloud.header.scales[:2].max())
