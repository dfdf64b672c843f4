"""Rounds coordinates once, after everything else, and reports what that breaks."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.geometry.shapes import ARC_END, START
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import inline, kernel
from triframe.transforms.topology.lines import POWERS, rounded
from triframe.transforms.topology.sides import crossed_own_lines

_MERGED, _FLATTENED, _FLIPPED = 1, 2, 3
_FINDINGS = {
    _MERGED: ("rounding-merges-vertices", "rounding merges this vertex with the one before it"),
    _FLATTENED: ("rounding-flattens-arc", "rounding flattens this arc to a straight line"),
    _FLIPPED: ("rounding-flips-arc", "rounding flips this arc to the other side of its chord"),
}
_CROSSED = "rounding carries this vertex across its own line; --keep-contacts would not"


class Rounding(Transformer):
    """Rounds east and north to `--precision`, or else to what the writer or the batch asks.

    Writers of text find the decimals that were used in the batch.
    """

    needs = Need.NOTHING
    _solids: Collection[str] = ()

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        self._solids = {layer.name for layer in layers if layer.is_multipatch}
        return layers

    def apply(self, batch: Batch, run: Run) -> Batch:
        route, decimals = run.routes[batch.layer], decimals_for(batch, run)
        if decimals is None or not len(batch.points):
            return batch
        if isinstance(decimals, np.ndarray):
            each = decimals if batch.point_rows is None else decimals[batch.point_rows]
        else:
            each = np.array([decimals])
        points, harms = batch.points.copy(), np.zeros(len(batch.points), np.uint8)
        # Against the source, so that an arc which was straight already is not blamed on rounding.
        before = batch.points
        if batch.fractions is None and not route.source.geographic:
            before = batch.original.points
            before = before if batch.point_rows is None else before[batch.point_rows]
        each = np.clip(each, 0, 15).astype(np.int64)
        if _round(points, each, before, batch.segment_types, harms):
            for harm, (code, message) in _FINDINGS.items():
                batch.report(run.findings, code, message, np.flatnonzero(harms == harm))
        has_sides = batch.layer not in self._solids and batch.segment_types.any()
        if has_sides and not run.options.keep_contacts:
            reach = 2 / POWERS[each.min()]
            crossed = crossed_own_lines(
                batch.points, points, batch.starts, batch.segment_types, reach
            )
            batch.report(run.findings, "side-lost", _CROSSED, batch.first_per_feature(crossed))
        return replace(batch.with_points(points), decimals=decimals)


def decimals_for(batch: Batch, run: Run) -> int | Ints | None:
    if run.options.precision is not None and run.routes[batch.layer].chains:
        return run.options.precision
    return run.decimals.get(batch.layer, batch.decimals)


@inline
def _side(points: Floats, middle: int) -> int:
    """The side of the chord on which an arc's middle lies; 0 within the noise of doubles."""
    ax, ay = points[middle, 0] - points[middle - 1, 0], points[middle, 1] - points[middle - 1, 1]
    bx = points[middle + 1, 0] - points[middle - 1, 0]
    by = points[middle + 1, 1] - points[middle - 1, 1]
    noise = 4e-16 * (abs(points[middle, 0]) + abs(points[middle, 1])) * (abs(bx) + abs(by))
    turn = ax * by - ay * bx
    return 0 if abs(turn) <= noise else 1 if turn > 0 else -1


@inline
def _repeats(points: Floats, point: int) -> bool:
    return bool(
        points[point, 0] == points[point - 1, 0] and points[point, 1] == points[point - 1, 1]
    )


@kernel
def _round(
    points: Floats, decimals: Ints, before: Floats, segment_types: Bytes, harms: Bytes
) -> bool:
    harmed = False
    for point in range(len(points)):
        own = decimals[point if len(decimals) > 1 else 0]
        for axis in range(2):
            points[point, axis] = rounded(points[point, axis], own)
        if segment_types[point] == START or point == 0:
            continue
        if _repeats(points, point) and not _repeats(before, point):
            harms[point], harmed = _MERGED, True
        elif segment_types[point] == ARC_END and point > 1:
            was, now = _side(before, point - 1), _side(points, point - 1)
            if was != 0 and now != was:
                harms[point - 1], harmed = _FLIPPED if now else _FLATTENED, True
    return harmed
