"""Straight segments whose true image is no longer straight."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.frames import LOCAL, metres_per_unit
from triframe.pipeline.model.geometry.shapes import STRAIGHT
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import kernel

_SHORTEST_SMOOTH = 1000
"""In tolerances. No survey's smooth distortion bends a shorter segment measurably."""
_LONG_SMOOTH = 25.0
"""In metres. A longer segment may bend like an S, which its middle alone would not show."""
_MOST_ROUNDS = 24
_SEGMENTS_AT_ONCE = 100_000


class Vertices(NamedTuple):
    """New vertices, as `Batch.insert` takes them, in the source frame."""

    after: Ints
    points: Floats
    fractions: Floats


class Bends:
    """Measures and mends bends under one transformation."""

    def __init__(self, transformation: Transformation, tolerance: float) -> None:
        self.transformation, self.tolerance = transformation, tolerance
        self._source_scale = metres_per_unit(transformation.source or LOCAL)
        self._target_scale = np.array(metres_per_unit(transformation.target or LOCAL))

    def measure(
        self, points: Floats, segment_types: Bytes, pieces: Ints | None
    ) -> tuple[Ints, Floats]:
        """The first points of the segments that bend beyond the tolerance, and by how much."""
        suspects = np.empty(len(points), np.int64)
        shortest = self.tolerance * (_SHORTEST_SMOOTH if pieces is None else 1)
        known = np.empty(0, np.int64) if pieces is None else pieces
        suspects = suspects[
            : _suspects(points, segment_types, known, *self._source_scale, shortest, suspects)
        ]
        bends = np.empty(len(suspects))
        for start in range(0, len(suspects), _SEGMENTS_AT_ONCE):
            part = suspects[start : start + _SEGMENTS_AT_ONCE]
            starts, ends, _ = _in_one_direction(points, part)
            bends[start : start + len(part)] = self._worst(starts, ends, pieces is None)[0]
        bent = bends > self.tolerance
        return suspects[bent], bends[bent]

    def mend(self, points: Floats, bent: Ints, *, smooth: bool) -> Vertices:
        """Split each bent segment where it is worst, until all its parts are within tolerance."""
        starts, ends, turned = _in_one_direction(points, bent)
        spans = ends - starts
        segments, low, high = np.arange(len(bent)), np.zeros(len(bent)), np.ones(len(bent))
        split_segments, splits = [segments[:0]], [low[:0]]
        for _ in range(_MOST_ROUNDS):
            origin, span = starts[segments], spans[segments]
            part_starts, part_ends = origin + low[:, None] * span, origin + high[:, None] * span
            bends, where = self._worst(part_starts, part_ends, smooth)
            # Where two meshes meet with a jump, no number of vertices helps.
            again = (bends > self.tolerance) & (self._lengths(part_starts, part_ends) > 4 * bends)
            if not again.any():
                break
            segments, low, high = segments[again], low[again], high[again]
            middle = low + where[again] * (high - low)
            split_segments.append(segments)
            splits.append(middle)
            segments = np.concatenate([segments, segments])
            low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        segments, along = np.concatenate(split_segments), np.concatenate(splits)
        fractions = np.where(turned[segments], 1 - along, along)
        order = np.lexsort((fractions, segments))
        new_points = starts[segments] + along[:, None] * spans[segments]
        return Vertices(bent[segments][order], new_points[order], fractions[order])

    def _lengths(self, starts: Floats, ends: Floats) -> Floats:
        spans = (ends - starts)[:, :2] * self._source_scale
        return np.hypot(spans[:, 0], spans[:, 1])

    def _worst(self, starts: Floats, ends: Floats, smooth: bool) -> tuple[Floats, Floats]:
        """Each segment's greatest distance from its image's chord, and the fraction at which."""
        segments, fractions = self.transformation.breakpoints(starts, ends)
        if smooth:
            long = np.flatnonzero(self._lengths(starts, ends) > _LONG_SMOOTH)
            eighths = np.array([1, 2, 3, 5, 6, 7]) / 8
            segments = np.concatenate([segments, np.arange(len(starts)), np.repeat(long, 6)])
            fractions = np.concatenate(
                [fractions, np.full(len(starts), 0.5), np.tile(eighths, len(long))]
            )
        move = self.transformation.forward_or_shift
        probes = move(starts[segments] + fractions[:, None] * (ends - starts)[segments])
        origins = move(starts)[:, :2]
        chords = ((move(ends)[:, :2] - origins) * self._target_scale)[segments]
        offsets = (probes[:, :2] - origins[segments]) * self._target_scale
        with np.errstate(all="ignore"):
            across = np.abs(chords[:, 0] * offsets[:, 1] - chords[:, 1] * offsets[:, 0])
            across = np.nan_to_num(across / np.hypot(chords[:, 0], chords[:, 1]), posinf=0.0)
        order = np.lexsort((fractions, across, segments))
        worst = order[np.flatnonzero(np.diff(segments[order], append=-1))]
        bends, where = np.zeros(len(starts)), np.zeros(len(starts))
        bends[segments[worst]], where[segments[worst]] = across[worst], fractions[worst]
        return bends, where


def _in_one_direction(points: Floats, firsts: Ints) -> tuple[Floats, Floats, np.ndarray]:
    """Run every segment eastwards, so that both sides of a boundary get the same bits."""
    starts, ends = points[firsts], points[firsts + 1]
    turned = (starts[:, 0] > ends[:, 0]) | (
        (starts[:, 0] == ends[:, 0]) & (starts[:, 1] > ends[:, 1])
    )
    return np.where(turned[:, None], ends, starts), np.where(turned[:, None], starts, ends), turned


@kernel
def _suspects(
    points: Floats,
    segment_types: Bytes,
    pieces: Ints,
    east_scale: float,
    north_scale: float,
    shortest: float,
    suspects: Ints,
) -> int:
    found = 0
    for point in range(1, len(points)):
        if len(pieces) and pieces[point] == pieces[point - 1] and pieces[point] >= 0:
            continue
        east = (points[point, 0] - points[point - 1, 0]) * east_scale
        north = (points[point, 1] - points[point - 1, 1]) * north_scale
        if (
            segment_types[point] == STRAIGHT
            and shortest * shortest < east * east + north * north < np.inf
        ):
            suspects[found] = point - 1
            found += 1
    return found
