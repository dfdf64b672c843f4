"""TRANSINT: a weighted mean in which control points close together share their weight.

With w = 1 / d and the correlations R, it solves R·u = w and weights each node by w·u. A node
whose weight comes out negative is dropped. That takes time in the cube of the nodes for every
place, so beyond `neighbours` nodes it is localised: a far node's u is w times its `share`, the u
that it would have if w were 1 everywhere, and only the near nodes are solved for.
"""

import math
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.support.arrays import Floats, Ints, offsets_of
from triframe.pipeline.support.jit import kernel
from triframe.transforms.fits.interpolators.base import Interpolation, spacing, two_digits
from triframe.transforms.fits.interpolators.sums import INVERSE_SQUARE, NEAREST, radial_sums

_FULL_UP_TO = 200
_NEIGHBOURS = 64
_MOST_NEIGHBOURS = 500
_MOST_IN_FULL = 12_000
_REACH = 5.0
"""In units of d0. Beyond it, the correlation is below a millionth."""
_MOST_CORRELATIONS = 30_000_000
_SETTLED = 1e-9
_MOST_SWEEPS = 5000


class Transint(Interpolation):
    method = "transint"

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        return {
            "d0": given.get("d0") or max(two_digits(spacing(self.nodes) / 2), 0.001),
            "neighbours": _FULL_UP_TO if len(self.nodes) <= _FULL_UP_TO else _NEIGHBOURS,
            **given,
        }

    @property
    def is_full(self) -> bool:
        return bool(len(self.nodes) <= self.settings["neighbours"])

    def _correlation(self, distances: Floats) -> Floats:
        correlation: Floats = 0.9 * np.exp(-math.log(1.8) * (distances / self.settings["d0"]) ** 2)
        return correlation

    def _prepare(self) -> None:
        from scipy.spatial.distance import cdist

        count = len(self.nodes)
        if self.is_full and count <= _MOST_IN_FULL:
            correlations = self._correlation(cdist(self.nodes, self.nodes))
            # Tiny entries change nothing, but their products underflow, which is slow.
            correlations[correlations < 1e-30] = 0.0
            np.fill_diagonal(correlations, 1.0)
            self._inverse = np.ascontiguousarray(np.linalg.inv(correlations))
            return
        if self.settings["neighbours"] > _MOST_NEIGHBOURS:
            raise UsageError(
                f"transint takes at most {_MOST_NEIGHBOURS} neighbours, "
                f"or all of at most {_MOST_IN_FULL} points"
            )
        reach = _REACH * self.settings["d0"]
        if self.tree.count_neighbors(self.tree, reach) > _MOST_CORRELATIONS:
            raise UsageError(
                f"d0 = {self.settings['d0']:g} m correlates too many of the {count} points",
                remedy=f"Half their spacing is {spacing(self.nodes) / 2:.2g} m.",
            )
        pairs = self.tree.query_pairs(reach, output_type="ndarray").astype(np.int64)
        rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
        order = np.lexsort((columns, rows))
        rows, columns = rows[order], columns[order]
        entries = self._correlation(np.hypot(*(self.nodes[rows] - self.nodes[columns]).T))
        self._sparse = (offsets_of(np.bincount(rows, minlength=count)), columns, entries)
        self._shares = np.zeros(count)
        _solve_shares(*self._sparse, self._shares)

    def _at(self, places: Floats) -> Floats:
        values = np.column_stack([self.shifts, np.ones(len(self.nodes))])
        if self.is_full:
            sums = np.zeros((len(places), self.axes + 1))
            scratch = np.empty((len(self.nodes) + 3, len(self.nodes)))
            _sum_in_full(self.nodes, values, self._inverse, places, sums, scratch)
        else:
            shared = values * self._shares[:, None]
            sums = np.ascontiguousarray(radial_sums(INVERSE_SQUARE, self.nodes, shared, places))
            indices = self.nearest(places, self.settings["neighbours"])[1]
            slots = np.full(len(self.nodes), -1, np.int64)
            scratch = np.empty((indices.shape[1] + 5, indices.shape[1]))
            known = (self.nodes, values, *self._sparse, self._shares)
            _correct_nearby(*known, places, indices, sums, slots, scratch)
        return sums / sums[:, -1:]


@kernel
def _closeness(nodes: Floats, node: int, x: float, y: float) -> float:
    return 1 / max(math.sqrt((nodes[node, 0] - x) ** 2 + (nodes[node, 1] - y) ** 2), NEAREST)


@kernel
def _sum_in_full(
    nodes: Floats, values: Floats, inverse: Floats, places: Floats, sums: Floats, scratch: Floats
) -> None:
    count = len(nodes)
    w, u, kept = scratch[0], scratch[1], scratch[2]
    # Dropping a node takes the outer product of one of these rows off the inverse.
    exchanges = scratch[3:]
    for place in range(len(places)):
        for node in range(count):
            w[node] = _closeness(nodes, node, places[place, 0], places[place, 1])
            u[node], kept[node] = 0.0, 1.0
        for other in range(count):
            factor = w[other]
            for node in range(count):
                u[node] += factor * inverse[other, node]
        for dropped in range(count - 1):
            worst, least = -1, 0.0
            for node in range(count):
                if kept[node] * w[node] * u[node] < least:
                    worst, least = node, w[node] * u[node]
            if worst < 0:
                break
            row = exchanges[dropped]
            for node in range(count):
                row[node] = inverse[worst, node]
            for earlier in range(dropped):
                factor = exchanges[earlier, worst]
                for node in range(count):
                    row[node] -= factor * exchanges[earlier, node]
            factor, scale = u[worst] / row[worst], 1 / math.sqrt(row[worst])
            for node in range(count):
                u[node] -= factor * row[node]
                row[node] *= scale
            kept[worst] = 0.0
        for node in range(count):
            for column in range(values.shape[1]):
                sums[place, column] += kept[node] * w[node] * u[node] * values[node, column]


@kernel
def _solve_shares(starts: Ints, columns: Ints, entries: Floats, shares: Floats) -> None:
    """R·shares = 1 with no share negative, by projected Gauss-Seidel."""
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for node in range(len(shares)):
            share = 1.0
            for entry in range(starts[node], starts[node + 1]):
                share -= entries[entry] * shares[columns[entry]]
            change = max(change, abs(max(share, 0.0) - shares[node]))
            shares[node] = max(share, 0.0)
        if change < _SETTLED:
            return


@kernel
def _correct_nearby(
    nodes: Floats,
    values: Floats,
    starts: Ints,
    columns: Ints,
    entries: Floats,
    shares: Floats,
    places: Floats,
    indices: Ints,
    sums: Floats,
    slots: Ints,
    scratch: Floats,
) -> None:
    """Replace the near nodes' part of the sums by one that is solved for this place.

    Towards the farthest of them the solution blends into the shares, so nothing jumps.
    """
    near = indices.shape[1]
    w, u, first, free, rest = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    block = scratch[5:]
    for place in range(len(places)):
        x, y = places[place, 0], places[place, 1]
        for i in range(near):
            slots[indices[place, i]] = i
            w[i] = _closeness(nodes, indices[place, i], x, y)
            u[i] = first[i] = shares[indices[place, i]] * w[i]
        for i in range(near):
            free[i], rest[i] = max(1 - (w[near - 1] / w[i]) ** 8, 0.0), w[i]
            for j in range(near):
                block[i, j] = 0.0
            for entry in range(starts[indices[place, i]], starts[indices[place, i] + 1]):
                other = columns[entry]
                rest[i] -= entries[entry] * shares[other] * _closeness(nodes, other, x, y)
                if slots[other] >= 0:
                    block[i, slots[other]] = entries[entry]
        for _ in range(_MOST_SWEEPS):
            is_settled = True
            for i in range(near):
                change = max(first[i] + free[i] * (rest[i] - first[i]), 0.0) - u[i]
                if abs(change) > _SETTLED * w[0]:
                    is_settled = False
                    u[i] += change
                    for j in range(near):
                        rest[j] -= change * block[i, j]
            if is_settled:
                break
        for i in range(near):
            slots[indices[place, i]] = -1
            for column in range(values.shape[1]):
                sums[place, column] += w[i] * (u[i] - first[i]) * values[indices[place, i], column]
