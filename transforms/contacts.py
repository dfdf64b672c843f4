"""Keeps vertices on the segments that they lay on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Floats, Ints, Mask, runs_of
from triframe.transforms.move import Move
from triframe.transforms.rounding import Rounding
from triframe.transforms.topology.touching import feet_on_hosts, find_contacts

_MOST_ROUNDS = 500


def _keys(points: Floats) -> NDArray[np.complex128]:
    """Equal points are bit-equal after a transformation, so a position can name a vertex."""
    return np.ascontiguousarray(points[:, :2]).view(np.complex128)[:, 0]


class KeepContacts(Transformer):
    """Reads the source once more beforehand, and holds all its vertices in memory.

    A vertex moves only if it would end up beyond the tolerance, and all its equals move with it.
    """

    needs = Need.NOTHING

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        run.findings.limits["contact-kept"] = np.iinfo(np.int64).max
        self._moved: list[Batch] = []
        self._keys = self._lost = np.empty(0, np.complex128)
        self._places = np.empty((0, 2))
        self._names = {layer.name for layer in layers if run.routes[layer.name].moves}
        if run.options.dry_run or not self._names:
            return layers
        # What lies outside is for the real pass to refuse, if its filters let it through.
        outside = "shift" if run.options.outside == "shift" else "keep"
        aside = replace(run.aside(), options=replace(run.options, outside=outside))
        for batch in run.reader.batches(aside):
            if batch.layer in self._names and len(batch.points):
                batch = replace(batch, origin=None, load_attributes=None, shapes=None)
                for group in range(len(run.routes[batch.layer].chains)):
                    batch = Move(group, aside.options).apply(batch, aside)
                self._moved.append(batch)
        return layers

    def apply(self, batch: Batch, run: Run) -> Batch:
        if self._moved:  # only now has the writer said how it rounds
            self._solve(run)
        if batch.layer not in self._names:
            return batch
        if len(lost := _found(self._lost, batch)[0]):
            message = "it lay on another segment, and no rounded position keeps it there"
            batch.report(run.findings, "contact-lost", message, lost[_once(batch, lost)])
        vertices, indices = _found(self._keys, batch)
        if not len(vertices):
            return batch
        points = batch.points.copy()
        points[vertices, :2] = self._places[indices]
        vertices = vertices[_once(batch, vertices)]
        scale = metres_per_unit(run.routes[batch.layer].target)
        moves = np.hypot(*((points[vertices, :2] - batch.points[vertices, :2]) * scale).T)
        batch.report(
            run.findings,
            "contact-kept",
            lambda index: (
                f"moved by {moves[index] * 1000:.1f} mm, to stay on the segment it lay on"
            ),
            vertices,
        )
        return batch.with_points(points)

    def _solve(self, run: Run) -> None:
        batches, self._moved = self._moved, []
        routes, tolerance = run.routes, run.options.tolerance
        sources = [_in_source(b) * metres_per_unit(routes[b.layer].source) for b in batches]
        segment_types = np.concatenate([batch.segment_types for batch in batches])
        contacts = find_contacts(np.concatenate(sources), segment_types, tolerance)
        rows = np.column_stack([contacts.vertices, contacts.hosts])
        keys = np.concatenate([_keys(batch.points) for batch in batches])[rows.ravel()]
        keys, firsts, nodes = np.unique(keys, return_index=True, return_inverse=True)
        rows, nodes = rows.ravel()[firsts], np.unique(nodes.reshape(-1, 4), axis=0)

        aside = run.aside()
        rounded = [Rounding().apply(batch, aside) for batch in batches]
        places = np.concatenate([batch.points[:, :2] for batch in rounded])[rows]
        decimals = np.concatenate([_decimals(batch) for batch in rounded])[rows]
        scale = np.array(metres_per_unit(routes[batches[0].layer].target))
        moved, lost = _settle(places, decimals, nodes, scale, tolerance)
        self._keys, self._places, self._lost = keys[moved], places[moved], keys[lost]


def _in_source(batch: Batch) -> Floats:
    """Where each point was, inserted ones too."""
    read, rows = batch.original.points[:, :2], batch.source_rows()
    points = read[rows]
    if batch.fractions is not None:
        new = np.flatnonzero(batch.fractions)
        points[new] += batch.fractions[new, None] * (read[rows[new] + 1] - points[new])
    return points


def _decimals(batch: Batch) -> Ints:
    if isinstance(batch.decimals, np.ndarray):
        return batch.decimals[batch.source_rows()]
    return np.full(len(batch.points), 15 if batch.decimals is None else batch.decimals, np.int8)


def _settle(
    places: Floats, decimals: Ints, contacts: Ints, scale: Floats, tolerance: float
) -> tuple[Mask, Ints]:
    """Move places onto their hosts. Gives those that moved, and those that are still off.

    A host's own end may have to move too, so it takes rounds.
    """
    moved, pending, metres = np.zeros(len(places), bool), contacts, places * scale

    def broken(some: Ints) -> tuple[Ints, Floats]:
        feet = feet_on_hosts(metres, some[:, 0], some[:, 1:])[0]
        is_off = np.hypot(*(feet - metres[some[:, 0]]).T) > tolerance
        return some[is_off], feet[is_off] / scale

    for _ in range(_MOST_ROUNDS):
        pending, feet = broken(pending)
        changed: set[int] = set()
        for contact, foot in zip(pending.tolist(), feet, strict=True):
            node = contact[0]
            foot = np.round(foot, decimals[node]) if decimals[node] < 15 else foot
            if changed.isdisjoint(contact) and (foot != places[node]).any():
                places[node], metres[node] = foot, foot * scale
                changed.add(node)
        if not changed:
            break
        is_changed = np.zeros(len(places), bool)
        is_changed[list(changed)] = True
        moved |= is_changed
        pending = contacts[is_changed[contacts].any(axis=1)]
    return moved, np.unique(broken(contacts)[0][:, 0])


def _found(keys: NDArray[np.complex128], batch: Batch) -> tuple[Ints, Ints]:
    """The batch's points that are among the sorted keys, and where."""
    if not len(keys):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    own = _keys(batch.points)
    indices = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
    vertices = np.flatnonzero(keys[indices] == own)
    return vertices, indices[vertices]


def _once(batch: Batch, vertices: Ints) -> Ints:
    """A ring has its first vertex twice."""
    rows = np.column_stack([runs_of(batch.starts, vertices), batch.points[vertices, :2]])
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])
