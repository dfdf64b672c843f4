"""Keeps vertices on the segments that they lay on, and on their own side of those near them."""

from collections.abc import Sequence

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Ints, runs_of
from triframe.transforms.contact_moves import Moves, decimals_of, moves_for
from triframe.transforms.topology.settling import CONTACT_LOST, MOVED, SIDE_LOST

_LISTED_MOVES = 100_000
_LEAST_LISTED = 1e-5
"""Metres. A smaller move only settles the last bits."""
_LOSSES = {
    CONTACT_LOST: (
        "contact-lost",
        "it lay on another segment, and no rounded position keeps it there",
    ),
    SIDE_LOST: ("side-lost", "no rounded position keeps it on its side of a segment near it"),
}


class KeepContacts(Transformer):
    """Reads the source once more beforehand. All equals of a vertex that moves move with it."""

    needs = Need.NOTHING

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        run.findings.limits["contact-kept"] = _LISTED_MOVES
        self._names = {layer.name for layer in layers if run.routes[layer.name].moves}
        self._moves: Moves | None = None
        return layers

    def apply(self, batch: Batch, run: Run) -> Batch:
        if batch.layer not in self._names:
            return batch
        if self._moves is None:  # only now has the writer said how it rounds
            self._moves = moves_for(run, self._names)
        vertices, rows = self._moves.find(batch.points, decimals_of(batch, run))
        flags = self._moves.rows.flags[rows]
        for flag, (code, message) in _LOSSES.items():
            batch.report(run.findings, code, message, _once(batch, vertices[flags & flag > 0]))
        vertices, rows = vertices[flags & MOVED > 0], rows[flags & MOVED > 0]
        if not len(vertices):
            return batch
        points = batch.points.copy()
        points[vertices, :2] = self._moves.rows.places[rows]
        vertices = _once(batch, vertices)
        scale = metres_per_unit(run.routes[batch.layer].target)
        moves = np.hypot(*((points[vertices, :2] - batch.points[vertices, :2]) * scale).T)
        vertices, moves = vertices[moves > _LEAST_LISTED], moves[moves > _LEAST_LISTED] * 1000

        def describe(index: int) -> str:
            size = f"{moves[index]:.{1 if moves[index] >= 0.1 else 2}f} mm"
            return f"moved by {size}, to stay on a segment or on its side of it"

        batch.report(run.findings, "contact-kept", describe, vertices)
        return batch.with_points(points)


def _once(batch: Batch, vertices: Ints) -> Ints:
    """A ring has its first vertex twice."""
    rows = np.column_stack([runs_of(batch.starts, vertices), batch.points[vertices, :2]])
    return vertices[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
