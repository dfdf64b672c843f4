"""The modified Shepard method: a local mean of functions that each pass through one node."""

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
    method = "shepard"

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
        design = np.stack([east, north, east * east, east * north, north * north][:terms], axis=2)
        rises = self.shifts[indices] - self.shifts[:, None]
        factors = np.linalg.pinv(weights * design, rcond=_FLATTEST) @ (weights * rises)
        factors /= (radius ** np.array([1, 1, 2, 2, 2][:terms]))[..., None]
        self._functions[:, :, 1 : 1 + terms] = factors.transpose(0, 2, 1)

    def _at(self, places: Floats) -> Floats:
        wanted = self.settings["neighbours"]
        distances, indices = self.nearest(places, min(wanted, len(self.nodes)))
        shifts = np.zeros((len(places), self.axes))
        is_local = len(self.nodes) >= wanted
        _blend(self.nodes, self._functions, places, distances, indices, is_local, shifts)
        return shifts


@kernel
def _blend(
    nodes: Floats,
    functions: Floats,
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
                shifts[place, axis] += weight * value
        for axis in range(shifts.shape[1]):
            shifts[place, axis] /= total
