"""The modified Shepard method: a local mean of functions that each pass through one node."""

from functools import cached_property
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.pipeline.support.jit import kernel
from triframe.transforms.fits.interpolators.base import Interpolation
from triframe.transforms.fits.interpolators.sums import NEAREST

_TERMS = {"constant": 0, "linear": 2, "quadratic": 5}
_MOST_NEIGHBOURS = 500
_FLATTEST = 0.01
"""Neighbours along a street say nothing about the slope across it, which is then left at zero."""


class Shepard(Interpolation):
    """Slopes are damped where noise could have made them, and the functions are bounded.

    The bounds are the nodes' least and greatest departure from one function over all of them.
    """

    method, file_version = "shepard", 2

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("neighbours", 0) > _MOST_NEIGHBOURS:
            raise UsageError(f"shepard takes at most {_MOST_NEIGHBOURS} neighbours")
        return {"neighbours": 19, "nodal": "linear", "nodal_neighbours": 13, **given}

    def _prepare(self) -> None:
        # For each node and axis: the shift, then the factors of e, n, e², e·n and n².
        self._functions = np.zeros((len(self.nodes), self.axes, 6))
        self._functions[:, :, 0] = self.shifts
        terms, wanted = _TERMS[self.settings["nodal"]], self.settings["nodal_neighbours"]
        if not terms or len(self.nodes) < 2:
            return
        distances, indices = self.nearest(self.nodes, min(wanted + 2, len(self.nodes)))
        distances, indices = distances[:, 1:], indices[:, 1:]
        # The next neighbour sets the radius, so that ties cannot change the result.
        radius = distances[:, -1:] * (1 if distances.shape[1] > wanted else 2)
        # Without the floor, the noise between two close nodes would become a steep slope.
        weights = ((radius - distances) / np.maximum(distances, radius / 4))[..., None]
        east, north = np.moveaxis(self.nodes[indices] - self.nodes[:, None], 2, 0) / radius
        design = np.stack(_terms(east, north)[:terms], axis=2)
        rises = self.shifts[indices] - self.shifts[:, None]
        factors = self._factors(design, rises, weights)
        factors /= (radius ** np.array([1, 1, 2, 2, 2][:terms]))[..., None]
        self._functions[:, :, 1 : 1 + terms] = factors.transpose(0, 2, 1)

    def _factors(self, design: Floats, rises: Floats, weights: Floats) -> Floats:
        """Solve a stack of ridge regressions, each damped by its misfit over its rises."""
        left, sizes, right = np.linalg.svd(weights * design, full_matrices=False)
        is_seen = sizes > _FLATTEST * sizes[:, :1]
        parts = left.transpose(0, 2, 1) @ (weights * rises) * is_seen[..., None]
        freedom = np.maximum((weights > 0).sum(axis=(1, 2)) - is_seen.sum(axis=1), 1)
        noise = ((weights * rises - left @ parts) ** 2).sum(axis=(1, 2)) / freedom
        damping = noise / np.maximum((rises**2).sum(axis=2).mean(axis=1), 1e-30)
        gains = sizes / np.maximum(sizes**2 + damping[:, None], 1e-300)
        factors: Floats = right.transpose(0, 2, 1) @ (gains[..., None] * parts)
        return factors

    @cached_property
    def _overall(self) -> tuple[Floats, float, Floats]:
        """The function over all nodes: its origin, its unit of length, and its factors."""
        origin, unit = self.nodes.mean(axis=0), max(float(np.ptp(self.nodes, axis=0).max()), 1.0)
        terms = _terms(*((self.nodes - origin) / unit).T)[: _TERMS[self.settings["nodal"]] or 2]
        design = np.column_stack(terms)
        design, rises = (each - each.mean(axis=0) for each in (design, self.shifts))
        weights = np.ones((1, len(design), 1))
        return origin, unit, self._factors(design[None], rises[None], weights)[0]

    def _overall_at(self, places: Floats) -> Floats:
        origin, unit, factors = self._overall
        total = np.zeros((len(places), self.axes))
        for term, row in zip(_terms(*((places - origin) / unit).T), factors, strict=False):
            total += term[:, None] * row
        return total

    @cached_property
    def _departures(self) -> Floats:
        departures = self.shifts - self._overall_at(self.nodes)
        return np.column_stack([departures.min(axis=0), departures.max(axis=0)])

    def _bounds(self, places: Floats) -> Floats:
        """For each place and axis, the least and the greatest that a nodal function may give."""
        if self.settings["nodal"] == "constant":
            return _no_bounds(len(places), self.axes)
        return self._overall_at(places)[..., None] + self._departures

    def _at(self, places: Floats) -> Floats:
        wanted = self.settings["neighbours"]
        distances, indices = self.nearest(places, min(wanted, len(self.nodes)))
        shifts, bounds = np.zeros((len(places), self.axes)), self._bounds(places)
        is_local = len(self.nodes) >= wanted
        _blend(self.nodes, self._functions, bounds, places, distances, indices, is_local, shifts)
        return shifts


class UnboundedShepard(Shepard):
    """Saved fits of version 1 mean this one, which can overshoot between groups of nodes."""

    file_version = 1

    def _factors(self, design: Floats, rises: Floats, weights: Floats) -> Floats:
        factors: Floats = np.linalg.pinv(weights * design, rcond=_FLATTEST) @ (weights * rises)
        return factors

    def _bounds(self, places: Floats) -> Floats:
        return _no_bounds(len(places), self.axes)


def _terms(east: Floats, north: Floats) -> list[Floats]:
    return [east, north, east * east, east * north, north * north]


def _no_bounds(count: int, axes: int) -> Floats:
    return np.tile([-np.inf, np.inf], (count, axes, 1))


@kernel
def _blend(
    nodes: Floats,
    functions: Floats,
    bounds: Floats,
    places: Floats,
    distances: Floats,
    indices: Ints,
    is_local: bool,
    shifts: Floats,
) -> None:
    for place in range(len(places)):
        rim = 1 / distances[place, -1] if is_local else 0.0
        total = 0.0
        for neighbour in range(indices.shape[1]):
            node = indices[place, neighbour]
            # The tiny part decides where all neighbours are equally far.
            weight = (1 / max(distances[place, neighbour], NEAREST) - rim) ** 2 + 1e-100
            e, n = places[place, 0] - nodes[node, 0], places[place, 1] - nodes[node, 1]
            total += weight
            for axis in range(shifts.shape[1]):
                f = functions[node, axis]
                value = f[0] + e * (f[1] + e * f[3] + n * f[4]) + n * (f[2] + n * f[5])
                value = min(max(value, bounds[place, axis, 0]), bounds[place, axis, 1])
                shifts[place, axis] += weight * value
        for axis in range(shifts.shape[1]):
            shifts[place, axis] /= total
