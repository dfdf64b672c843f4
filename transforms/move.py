"""The stage that applies a transformation to features."""

import math

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, InputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import (
    LOCAL,
    LV03,
    LV95,
    Frame,
    is_swiss_grid,
    lies_in,
    plain_offset,
)
from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.model.transformation import Chain
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Floats, Ints, runs_of
from triframe.pipeline.support.jit import kernel
from triframe.transforms.topology.bends import Bends

_NEAR_ORIGIN = 20_000.0


class Move(Transformer):
    """Applies one chain of each layer's route, with the policy for points that it misses."""

    def __init__(self, group: int, options: Options) -> None:
        self.group = group
        self.needs = Need.NOTHING
        if options.outside == "reject":
            self.needs |= Need.DROP_FEATURES
        if options.densify:
            self.needs |= Need.INSERT_VERTICES

    def apply(self, batch: Batch, run: Run) -> Batch:
        route = run.routes[batch.layer]
        if not route.moves and not self.group:
            _report_strangers(batch, route.source, run)
        if not route.chains or not route.chains[self.group].operations or not len(batch.points):
            return batch
        chain = route.chains[self.group]
        moved, pieces = chain.forward_pieces(batch.points)
        segment_types = batch.segment_types
        offset = plain_offset(route.source, route.target)
        measures = np.empty(6)
        if _survey(batch.points, moved, *offset, measures):
            outside = np.flatnonzero(~np.isfinite(moved[:, :2]).all(axis=1))
            if run.options.outside == "reject":
                return self.apply(_reject(batch, outside, chain, run), run)
            _settle(batch, moved, outside, chain, run)
            if run.options.outside == "keep":
                segment_types = segment_types.copy()
                segment_types[outside] = segment_types[
                    np.minimum(outside + 1, len(segment_types) - 1)
                ] = START
        if np.isfinite(measures).all() and chain is route.chains[-1]:
            run.tally.sample.add(batch.points, moved)
            run.tally.add_extent(tuple(measures[2:].tolist()))
            frames = {route.source, route.target}
            comparable = frames == {LOCAL} or all(map(is_swiss_grid, frames))
            if comparable and len(route.chains) == 1:
                run.tally.add_shifts(math.sqrt(measures[0]), math.sqrt(measures[1]))
        for code, message, points in chain.findings_at(batch.points):
            batch.report(run.findings, code, message, _one_per_feature(batch, points))
        if chain.is_affine:
            return batch.with_points(moved)
        bends = Bends(chain, run.options.tolerance)
        bent, sizes = bends.measure(batch.points, segment_types, pieces)
        if not len(bent):
            return batch.with_points(moved)
        run.tally.bent_segments += len(bent)
        if run.tally.worst_bend is None or sizes.max() > run.tally.worst_bend[0]:
            run.tally.worst_bend = (float(sizes.max()), batch.place_of(int(bent[sizes.argmax()])))
        if not run.options.densify:
            return batch.with_points(moved)
        after, added, fractions = bends.mend(batch.points, bent, smooth=pieces is None)
        run.tally.inserted_vertices += len(after)
        return batch.with_points(moved).insert(after, chain.forward_or_shift(added), fractions)

    def finish(self, run: Run) -> None:
        if self.group or run.tally.worst_bend is None:
            return
        size, place = run.tally.worst_bend
        count, densified = run.tally.bent_segments, run.options.densify
        outcome = "--densify would insert vertices"
        if densified:
            outcome = f"{run.tally.inserted_vertices} vertices were inserted"
        run.findings.add(
            "bent-segments",
            f"{count} straight {'segment bends' if count == 1 else 'segments bend'} by more than "
            f"{run.options.tolerance * 1000:g} mm, this one most: {size * 1000:.1f} mm; {outcome}",
            severity="info" if densified else "warning",
            **place._asdict(),
        )


def _one_per_feature(batch: Batch, points: Ints) -> Ints:
    return points[np.unique(runs_of(batch.starts, points), return_index=True)[1]]


def _report_strangers(batch: Batch, frame: Frame, run: Run) -> None:
    """Where nothing moves, no mesh would notice points of the other frame."""
    if other := {LV03: LV95, LV95: LV03}.get(frame):
        points = _one_per_feature(batch, np.flatnonzero(lies_in(batch.points, other)))
        message = f"it lies in {other}, unlike the rest of this {frame} data, and is left as it is"
        batch.report(run.findings, "other-frame", message, points)


def _count_outside(batch: Batch, outside: Ints, run: Run) -> Ints:
    firsts = _one_per_feature(batch, outside)
    run.tally.outside_points += len(outside)
    run.tally.outside_features += len(firsts)
    return firsts


def _reject(batch: Batch, outside: Ints, chain: Chain, run: Run) -> Batch:
    reason = f"outside the area of {chain.name}"
    batch.report(
        run.findings, "rejected", reason, _count_outside(batch, outside, run), severity="error"
    )
    return run.rejects.set_aside(batch, outside, reason)


def _settle(batch: Batch, moved: Floats, outside: Ints, chain: Chain, run: Run) -> None:
    """Fail, or give the uncovered points a place."""
    points, policy = batch.points[outside], run.options.outside
    is_broken = ~np.isfinite(points[:, :2]).all(axis=1)
    if policy != "keep" and is_broken.any():
        raise InputError(
            "a coordinate is not a finite number",
            place=place_text(*batch.place_of(int(outside[is_broken][0]))),
            remedy="Set such features aside with --outside reject.",
        )
    converted = np.zeros(len(points), dtype=bool)
    if chain.target in (LV03, LV95) and chain.target != chain.source:
        converted = lies_in(points, chain.target)
    if policy == "fail" or (policy == "shift" and converted.any()):
        index = int(converted.argmax()) if policy == "shift" else 0
        cause = f"the point is outside the area of {chain.name}"
        remedy = "Choose what happens to such points with --outside reject, shift or keep."
        if converted[index]:
            cause = f"the point is already in {chain.target}, unlike others in this data"
            remedy = "Leave such points as they are with --outside keep, or use --outside reject."
        elif np.abs(points[index, :2]).max() < _NEAR_ORIGIN and chain.source in (LV03, LV95):
            cause += "; near the origin, it may be a legend, a title block or a placeholder"
        raise FrameError(
            cause, place=place_text(*batch.place_of(int(outside[index]))), remedy=remedy
        )
    settled = points if policy == "keep" else chain.forward_or_shift(points)
    if policy == "shift" and (lost := ~np.isfinite(settled[:, :2]).all(axis=1)).any():
        raise FrameError(
            f"the point is outside the area of {chain.name}, which no plain offset continues",
            place=place_text(*batch.place_of(int(outside[lost][0]))),
            remedy="Use --outside reject or keep.",
        )
    moved[outside] = settled
    outcome = "left as it is" if policy == "keep" else "moved by the plain offset"
    message = f"outside the area of {chain.name}: {outcome}"
    batch.report(run.findings, f"outside-{policy}", message, _count_outside(batch, outside, run))


@kernel
def _survey(points: Floats, moved: Floats, east: float, north: float, measures: Floats) -> int:
    """Count uncovered points. Of the others, note the squared shifts' range and the extent."""
    least, greatest = np.inf, -np.inf
    low_x, low_y, high_x, high_y = np.inf, np.inf, -np.inf, -np.inf
    outside = 0
    for point in range(len(points)):
        x, y = moved[point, 0], moved[point, 1]
        if not abs(x) + abs(y) < np.inf:
            outside += 1
            continue
        shift = (x - points[point, 0] - east) ** 2 + (y - points[point, 1] - north) ** 2
        least, greatest = min(least, shift), max(greatest, shift)
        low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
    measures[0], measures[1], measures[2] = least, greatest, low_x
    measures[3], measures[4], measures[5] = low_y, high_x, high_y
    return outside
