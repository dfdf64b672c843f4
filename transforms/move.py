"""The stage that applies a transformation to features."""

import numpy as np

from triframe.pipeline import outside
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import (
    LV03,
    LV95,
    Frame,
    lies_in,
    plain_offset,
)
from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Bytes, Ints, runs_of
from triframe.transforms.shifts import shift_statistics
from triframe.transforms.topology.bends import Bends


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
        shifts = shift_statistics(batch.points, moved, plain_offset(route.source, route.target))
        if shifts.uncovered:
            uncovered = np.flatnonzero(~np.isfinite(moved[:, :2]).all(axis=1))
            policy = run.options.outside
            if policy != "reject":
                describe = outside.vertex_describer(batch, uncovered)
                moved[uncovered] = outside.settle(batch.points[uncovered], chain, policy, describe)
            features = runs_of(batch.starts, uncovered)
            batch = outside.account_for(batch, features, uncovered, chain, run)
            if policy == "reject":
                return self.apply(batch, run)
            if policy == "keep":
                segment_types = _without_segments_at(segment_types, uncovered)
        if shifts.extent and chain is route.chains[-1]:
            run.tally.sample.add(batch.points, moved)
            run.tally.add_extent(shifts.extent)
            if route.has_comparable_ends:
                run.tally.add_shifts(shifts.least, shifts.greatest)
        for code, message, points in chain.findings_at(batch.points):
            batch.report(run.findings, code, message, batch.first_per_feature(points))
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


def _without_segments_at(segment_types: Bytes, points: Ints) -> Bytes:
    """A segment to a point that stays behind has no image that could bend."""
    cut = segment_types.copy()
    cut[points] = cut[np.minimum(points + 1, len(cut) - 1)] = START
    return cut


def _report_strangers(batch: Batch, frame: Frame, run: Run) -> None:
    """Where nothing moves, no mesh would notice points of the other frame."""
    if other := {LV03: LV95, LV95: LV03}.get(frame):
        points = batch.first_per_feature(np.flatnonzero(lies_in(batch.points, other)))
        message = f"it lies in {other}, unlike the rest of this {frame} data, and is left as it is"
        batch.report(run.findings, "other-frame", message, points)
