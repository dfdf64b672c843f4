"""The images and external drawings that are converted together with a drawing."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from triframe.pipeline import registry
from triframe.pipeline.declarations import BOUNDS, NEIGHBOURS, RASTER_METHOD, TILE_SIZE
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.geometry.extent import finite
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.raster_grid import outline, sheet_grid, target_grid
from triframe.pipeline.sources import reader_for
from triframe.pipeline.stages import Piece, RasterReader, Run
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.declarations import CONVERTED_WITH
from triframe.readers.dxf.parts import Complexes, Parts, read_parts
from triframe.readers.dxf.prescan import Prescan, prescan_drawing
from triframe.readers.dxf.references import Reference, References
from triframe.readers.dxf.text import Decoder
from triframe.readers.dxf.units import route_of

_BLOCK_BYTES = 1 << 22


class MovedDrawing(NamedTuple):
    prescan: Prescan
    route: Route


class MovedRaster(NamedTuple):
    source: Grid
    target: Grid
    route: Route

    def corners(self) -> tuple[Floats, Floats]:
        """The new file's lower left, lower right and upper left corners, and where they were."""
        new = self.target.points_at(np.array([(0, 1), (1, 1), (0, 0.0)]) * self.target.whole[2:])
        return new, self.route.transformation.inverted().forward_or_shift(new)

    def shown(self, parts: Parts, image: Ints) -> Complexes:
        """Where an IMAGE of the old file has these corners."""
        corner, across, up, size = (parts.pairs(image, code)[0] for code in (10, 11, 12, 13))
        size = size or complex(self.source.width, self.source.height)
        right, down = (self.source.positions_of(self.corners()[1]) / self.source.whole[2:]).T
        return np.asarray(corner + right * size.real * across + (1 - down) * size.imag * up)


def plan_drawings(paths: Sequence[Path], options: Options) -> list[Piece]:
    """Each drawing with the files that it shows. The job takes out those that it leaves alone."""

    @cache
    def mosaic(kind: type[RasterReader], folder: Path) -> Sequence[Piece]:
        return kind.plan_folder([f for f in folder.iterdir() if reader_for(f) is kind], options)

    pieces = []
    for path in paths:
        files = set(options[CONVERTED_WITH])
        with suppress(TriframeError, OSError):  # its conversion will say what is wrong
            for file in _shown_files(path):
                files.add(file)
                if kind := raster_kind(file):
                    own = (piece for piece in mosaic(kind, file.parent) if piece.source == file)
                    files.update(Path(n) for p in own for n in p.options.get(NEIGHBOURS.name, ()))
        given = {CONVERTED_WITH.name: sorted(map(str, files))} if files else {}
        pieces.append(Piece(path, path.name, given))
    return pieces


def is_converted(reference: Reference, options: Options) -> bool:
    listed = {path.resolve() for path in options[CONVERTED_WITH]}
    return reference.file is not None and reference.file.resolve() in listed


def raster_kind(file: Path) -> type[RasterReader] | None:
    kind = reader_for(file)
    return kind if kind and issubclass(kind, RasterReader) else None


def moved_drawings(prescan: Prescan, options: Options) -> dict[float, MovedDrawing]:
    """By the key of their block: the external drawings that the same options move."""
    found = {}
    for reference in prescan.references.drawings(prescan.decoder):
        with suppress(TriframeError, OSError):
            if reference.file and is_converted(reference, options):
                other = prescan_drawing(reference.file, options)
                other.choice.refuse_doubt()
                layer = Layer(name="", declared=other.declared, sample=other.sample)
                if route := _moving_route(layer, options):
                    found[reference.key] = MovedDrawing(other, route)
    return found


def placed_raster(file: Path, options: Options) -> tuple[Grid, Route] | None:
    """Its own georeference, if it has one that these options would move."""
    with suppress(TriframeError, OSError):
        if kind := raster_kind(file):
            with closing(kind(file, options)) as reader:
                if route := _moving_route(reader.layers()[0], options):
                    return reader.raster(Run(reader, options)).sheets[0], route
    return None


def resampled(file: Path, source: Grid, route: Route, options: Options) -> MovedRaster | None:
    """The grid that its conversion gives it; None where the cells stay as they are."""
    kind = raster_kind(file)
    if not kind or options[RASTER_METHOD] != "strict":
        return None
    listed = (path.resolve() for path in options[CONVERTED_WITH])
    tiles = [f for f in listed if f.parent == file.resolve().parent and raster_kind(f) is kind]
    pieces = (p for p in kind.plan_folder(tiles, options) if p.source == file.resolve())
    is_sheet = any(piece.options.get(NEIGHBOURS.name) for piece in pieces)
    grid = None
    if is_sheet and not options[BOUNDS] and not options[TILE_SIZE]:
        grid = sheet_grid(source, route, options)
    border = finite(route.transformation.forward_or_shift(outline(source, route)))
    return MovedRaster(source, grid or target_grid(source, border, route, options), route)


def _moving_route(layer: Layer, options: Options) -> Route | None:
    route = route_of(layer, options)
    if not route or not route.moves or not len(layer.sample):
        return None
    is_covered = np.isfinite(route.transformation.forward(layer.sample)).any()
    return route if is_covered or options.outside == "shift" else None


def _shown_files(drawing: Path) -> Iterator[Path]:
    if not _names_such_files(drawing):
        return
    references = References(drawing)
    for parts in read_parts(drawing):
        references.add(parts)
    for reference in (*references.drawings(Decoder()), *references.images(Decoder())):
        if reference.file and reader_for(reference.file):
            yield reference.file


def _names_such_files(drawing: Path) -> bool:
    """Most drawings show no file that we convert, and a search for the extensions is quick."""
    endings = [f".{name}".encode() for name in ("dxf", *registry.extensions("raster_readers"))]
    with drawing.open("rb") as file:
        text = b""
        while block := file.read(_BLOCK_BYTES):
            text = text[-16:] + block.lower()
            if any(ending in text for ending in endings):
                return True
    return False
