"""Works out tile by tile which vertices `--keep-contacts` has to move, and where to."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.move import Move
from triframe.transforms.rounding import decimals_for
from triframe.transforms.topology.bends import Bends
from triframe.transforms.topology.lines import NO_SIDES, UNROUNDED, Lines, keys_of
from triframe.transforms.topology.settling import Settled, settle
from triframe.transforms.topology.ties import MOST_CUSHION, Ties, find_ties, reaches_of
from triframe.transforms.topology.tiles import Spool, Tile, Tiled, Tiling

TOPIC = "contacts"
"""Under this name, `Run.folder` has the `Moves` that hold for a whole folder."""


@dataclass(frozen=True)
class Moves:
    """Its rows are sorted by the vertices' true images."""

    rows: Settled

    @classmethod
    def of(cls, parts: Sequence[Settled]) -> "Moves":
        nothing = np.empty(0, np.int64)
        empty = Settled(np.empty((0, 2)), nothing, np.empty((0, 2)), nothing)
        rows = Settled(*map(np.concatenate, zip(empty, *parts, strict=True)))
        order = np.lexsort((rows.decimals, rows.images[:, 1], rows.images[:, 0]))
        return cls(rows.take(order))

    def find(self, images: Floats, decimals: Ints) -> tuple[Ints, Ints]:
        """Give those of the points that are among the rows, and their rows."""
        keys, own = keys_of(self.rows.images), keys_of(images)
        points, rows = np.arange(len(own)), np.searchsorted(keys, own)
        found = [(points[:0], rows[:0])]
        while len(points) and len(keys):  # a place has a row for each precision
            is_there = (rows < len(keys)) & (keys[np.minimum(rows, len(keys) - 1)] == own[points])
            points, rows = points[is_there], rows[is_there]
            fits = self.rows.decimals[rows] == decimals[points]
            found.append((points[fits], rows[fits]))
            points, rows = points[~fits], rows[~fits] + 1
        points, rows = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(points)
        return points[order], rows[order]


@dataclass
class _Plane:
    """The layers that go the same way, and so can touch."""

    tiling: Tiling = field(default_factory=Tiling)
    places: list[int] = field(default_factory=list)


class Keeper:
    """Gathers the vertices of one or several data sets in a temporary file, and settles them."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._spool, self._features = tolerance, Spool(), 0
        self._planes: dict[tuple[Frame, Frame, bool], _Plane] = {}

    def gather(self, run: Run, layers: Collection[str]) -> list[int]:
        """Read the source once more, after the writer has said how it rounds.

        The result names its vertices for `moves_of`.
        """
        # What lies outside is for the real pass to refuse, if its filters let it through.
        outside = "shift" if run.options.outside == "shift" else "keep"
        aside = replace(run.aside(), options=replace(run.options, outside=outside))
        places, solids = [], {layer.name for layer in run.source.layers() if layer.is_multipatch}
        for batch in run.reader.batches(aside):
            if batch.layer in layers and len(batch.points):
                route = run.routes[batch.layer]
                lines = self._lines(replace(batch, load_attributes=None, shapes=None), aside)
                if batch.layer in solids:
                    lines.features[:] = NO_SIDES
                way = (route.source, route.target, _mirrors(route, batch.points))
                plane = self._planes.setdefault(way, _Plane())
                plane.tiling.add(lines.source * metres_per_unit(route.source))
                plane.places.append(self._spool.put(lines))
                places.append(plane.places[-1])
        return places

    def solve(self) -> Moves:
        return Moves.of([part for way in self._planes for part in self._solve_plane(*way)])

    def moves_of(self, places: Sequence[int], moves: Moves) -> Moves:
        """Pick the moves that concern one data set."""
        is_own = np.zeros(len(moves.rows.flags), bool)
        for lines in map(self._spool.get, places if len(is_own) else ()):
            is_own[moves.find(lines.image, lines.decimals)[1]] = True
        return Moves(moves.rows.take(is_own))

    def close(self) -> None:
        self._spool.close()

    def _lines(self, batch: Batch, run: Run) -> Lines:
        route, bends = run.routes[batch.layer], np.zeros(len(batch.points), np.float32)
        if not run.options.densify and not (chain := route.transformation).is_affine:
            pieces = chain.forward_pieces(batch.points)[1]
            bent, sizes = Bends(chain, self._tolerance).measure(
                batch.points, batch.segment_types, pieces
            )
            bends[bent + 1] = np.nan_to_num(sizes, posinf=0)
        for group in range(len(route.chains)):
            batch = Move(group, run.options).apply(batch, run)
        self._features += len(batch)
        return Lines(
            source=_in_source(batch),
            image=np.ascontiguousarray(batch.points[:, :2]),
            segment_types=batch.segment_types,
            is_inserted=_is_inserted(batch),
            decimals=decimals_of(batch, run),
            features=np.repeat(self._features - np.arange(len(batch)), np.diff(batch.starts)),
            bends=bends[batch.source_rows()],
        )

    def _solve_plane(self, source: Frame, target: Frame, mirrors: bool) -> Iterator[Settled]:
        """Ties that hang together across the tiles' borders wait until the end."""
        plane, tolerance = self._planes[source, target, mirrors], self._tolerance
        scale, target_scale = (np.array(metres_per_unit(frame)) for frame in (source, target))

        def boxes_of(lines: Lines) -> Floats:
            reaches = reaches_of(lines, target_scale, tolerance)[lines.row_ends()[1]]
            return lines.boxes(scale) + np.outer(reaches + MOST_CUSHION, (-1, -1, 1, 1))

        tiled: Tiled[Lines] = Tiled(self._spool, plane.tiling.root())
        for place in plane.places:
            lines = self._spool.get(place)
            tiled.add(lines, place, boxes_of(lines))
        waiting = []
        for tile in tiled.tiles():
            lines = Lines.joined(tiled.chunks(tile))
            reaches = reaches_of(lines, target_scale, tolerance)
            ties = find_ties(lines, tile, scale, reaches, tolerance)
            if mirrors:
                ties = replace(ties, sides=-ties.sides)
            if len(ties.sides):
                leaves = _leaves_tile(ties, lines, boxes_of(lines), tile)
                waiting.append(ties.take(leaves))
                yield settle(ties.take(~leaves), target_scale, tolerance)
        if waiting:
            yield settle(Ties.joined(waiting), target_scale, tolerance)


def moves_for(run: Run, layers: Collection[str]) -> Moves:
    """Give the folder's moves if a job has worked them out, or else the data set's own."""
    if TOPIC in run.folder:
        moves: Moves = run.folder[TOPIC]
        return moves
    with closing(Keeper(run.options.tolerance)) as keeper:
        keeper.gather(run, layers)
        return keeper.solve()


def decimals_of(batch: Batch, run: Run) -> Ints:
    decimals = decimals_for(batch, run)
    if isinstance(decimals, np.ndarray):
        return np.clip(decimals[batch.source_rows()], 0, UNROUNDED).astype(np.int8)
    each = UNROUNDED if decimals is None else min(max(decimals, 0), UNROUNDED)
    return np.full(len(batch.points), each, np.int8)


def _leaves_tile(ties: Ties, lines: Lines, boxes: Floats, tile: Tile) -> Mask:
    """Tell which ties hang together with a line that other tiles see too."""
    is_shared = ~(tile.holds(boxes[:, :2]) & tile.holds(boxes[:, 2:]))
    if not is_shared.any():
        return np.zeros(len(ties.sides), bool)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    on_shared = np.repeat(is_shared, np.diff(lines.row_offsets()))
    on_shared[lines.row_ends()[0][is_shared]] = True
    images, _, nodes = ties.nodes()
    links = (np.repeat(nodes[:, 0], 3), nodes[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(images), len(images)))
    groups = connected_components(graph, directed=False)[1]
    shared = groups[np.isin(keys_of(images), keys_of(lines.image[on_shared]))]
    return np.isin(groups[nodes[:, 0]], shared)


def _mirrors(route: Route, points: Floats) -> bool:
    sample = np.ascontiguousarray(points[:: len(points) // 16 + 1, :2])
    corners = [sample + np.divide(step, metres_per_unit(route.source)) for step in np.eye(3, 2)]
    east, north, here = (keys_of(route.transformation.forward_or_shift(c)) for c in corners)
    with np.errstate(all="ignore"):
        return bool(np.nansum(np.sign(((north - here) / (east - here)).imag)) < 0)


def _is_inserted(batch: Batch) -> Mask:
    return np.zeros(len(batch.points), bool) if batch.fractions is None else batch.fractions > 0


def _in_source(batch: Batch) -> Floats:
    """Where each point was, inserted ones too."""
    read, rows = batch.original.points[:, :2], batch.source_rows()
    points = read[rows]
    if batch.fractions is not None:
        new = np.flatnonzero(batch.fractions)
        points[new] += batch.fractions[new, None] * (read[rows[new] + 1] - points[new])
    return points
