"""Sorts more data than fits in memory into tiles of equal weight, through a temporary file."""

import math
import os
import pickle
import tempfile
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.arrays import Floats, Ints, Mask

TILE_VERTICES = 250_000
_IN_MEMORY = 32 << 20
_SAMPLES_PER_TILE = 200
_FEW_TILES = 3


class Chunk(Protocol):
    def take(self, rows: Ints) -> Self: ...


AnyChunk = TypeVar("AnyChunk", bound=Chunk)


class Spool:
    """Keeps objects in a file that has no name, and so is gone however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115

    def put(self, value: object) -> int:
        try:
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise OutputError(
                f"a temporary file cannot be written: {error.strerror}",
                path=tempfile.gettempdir(),
                remedy="Make room there, or name another folder in the variable TMPDIR.",
            ) from error
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()


class Tile(NamedTuple):
    """The tiles cover the plane, and each point lies in exactly one."""

    west: float = -math.inf
    south: float = -math.inf
    east: float = math.inf
    north: float = math.inf

    def holds(self, points: Floats) -> Mask:
        x, y = points[:, 0], points[:, 1]
        return (x >= self.west) & (x < self.east) & (y >= self.south) & (y < self.north)


class Tiling:
    """Halves the plane until no part has more than `TILE_VERTICES`, going by a sample."""

    def __init__(self) -> None:
        self._samples: list[Floats] = [np.empty((0, 2))]
        self._skip = 0

    def add(self, points: Floats) -> None:
        stride = max(TILE_VERTICES // _SAMPLES_PER_TILE, 1)
        sample = points[self._skip :: stride, :2]
        self._samples.append(sample[np.isfinite(sample).all(axis=1)])
        self._skip = (self._skip - len(points)) % stride

    def root(self) -> "Node":
        return _split(Tile(), np.concatenate(self._samples))


class Node(NamedTuple):
    tile: Tile
    axis: int = 0
    halves: "tuple[Node, Node] | None" = None

    def meeting(self, boxes: Floats, rows: Ints) -> Iterator[tuple[Tile, Ints]]:
        """Give each tile that these rows of west, south, east and north meet, with its rows."""
        if not len(rows):
            return
        if self.halves is None:
            yield self.tile, rows
            return
        low, high = self.halves
        border = high.tile[self.axis]
        yield from low.meeting(boxes, rows[boxes[rows, self.axis] < border])
        yield from high.meeting(boxes, rows[boxes[rows, self.axis + 2] >= border])


def _split(tile: Tile, sample: Floats) -> Node:
    if len(sample) <= min(_SAMPLES_PER_TILE, TILE_VERTICES):
        return Node(tile)
    for axis in np.argsort(-np.ptp(sample, axis=0)).tolist():
        border = float(np.median(sample[:, axis]))
        if (is_low := sample[:, axis] < border).any():
            low = tile._replace(**{Tile._fields[axis + 2]: border})
            high = tile._replace(**{Tile._fields[axis]: border})
            return Node(tile, axis, (_split(low, sample[is_low]), _split(high, sample[~is_low])))
    return Node(tile)  # a heap in one place


class Tiled(Generic[AnyChunk]):
    """Gives each tile the rows of the chunks whose boxes meet it."""

    def __init__(self, spool: Spool, root: Node) -> None:
        self._spool, self._root = spool, root
        self._parts: dict[Tile, list[tuple[int, int | None]]] = {}

    def add(self, chunk: AnyChunk, place: int, boxes: Floats) -> None:
        """`place` is the chunk's in the spool. A row whose box is NaN goes nowhere."""
        meetings = list(self._root.meeting(boxes, np.flatnonzero(boxes[:, 0] <= boxes[:, 2])))
        for tile, rows in meetings:
            # Reading a scattered chunk again for each of its tiles would take quadratic time.
            if len(meetings) <= _FEW_TILES:
                part: tuple[int, int | None] = (place, self._spool.put(rows))
            else:
                part = (self._spool.put(chunk.take(rows)), None)
            self._parts.setdefault(tile, []).append(part)

    def tiles(self) -> list[Tile]:
        return sorted(self._parts)

    def chunks(self, tile: Tile) -> list[AnyChunk]:
        get = self._spool.get
        return [
            get(place) if rows is None else get(place).take(get(rows))
            for place, rows in self._parts.get(tile, ())
        ]
