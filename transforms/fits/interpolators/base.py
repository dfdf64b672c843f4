"""What all interpolators share."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import FARTHEST
from triframe.pipeline.support.arrays import Floats, Ints

_POINTS_AT_ONCE = 16_384


class Interpolator(ABC):
    """A shift for each place. Equal places get bit-equal shifts; one that is not covered, NaN."""

    method: ClassVar[str]
    axes: int
    file_version = 1
    """The first version of the saved fit that can hold it."""
    settings: dict[str, Any]

    def at(self, places: Floats) -> Floats:
        shifts = np.full((len(places), self.axes), np.nan)
        for start in range(0, len(places), _POINTS_AT_ONCE):
            part = places[start : start + _POINTS_AT_ONCE, :2]
            sound = np.flatnonzero((np.abs(part) < FARTHEST).all(axis=1))
            if len(sound):
                shifts[start + sound] = self._at(np.ascontiguousarray(part[sound]))[:, : self.axes]
        return shifts

    @abstractmethod
    def _at(self, places: Floats) -> Floats:
        """For a bounded number of finite places. Columns beyond the axes are ignored."""

    def breakpoints(self, starts: Floats, ends: Floats, *, backwards: bool) -> tuple[Ints, Floats]:
        return np.empty(0, np.int64), np.empty(0)


class Interpolation(Interpolator):
    """It passes through the shifts at scattered nodes. Missing settings get defaults."""

    def __init__(self, nodes: Floats, shifts: Floats, **given: Any) -> None:
        self.nodes, self.shifts = np.ascontiguousarray(nodes), np.ascontiguousarray(shifts)
        self.axes = shifts.shape[1]
        self.settings = self._completed(given)
        self._prepare()

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        return given

    def _prepare(self) -> None:
        """Do the work that all places share."""

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.nodes)

    def nearest(self, places: Floats, count: int) -> tuple[Floats, Ints]:
        """The distances and numbers of the nearest nodes, nearest first."""
        distances, indices = self.tree.query(places, k=count)
        shape = (len(places), count)
        return np.reshape(distances, shape), np.reshape(indices, shape).astype(np.int64)

    def gaps(self) -> Floats:
        """From each node to its nearest neighbour."""
        return np.ascontiguousarray(self.nearest(self.nodes, 2)[0][:, 1])


def spacing(nodes: Floats) -> float:
    """The usual distance between neighbouring nodes."""
    if len(nodes) < 2:
        return 1.0
    distances = np.asarray(KDTree(nodes).query(nodes, k=min(4, len(nodes)))[0])
    return float(np.median(distances[:, 1:].mean(axis=1)))


def two_digits(value: float) -> float:
    """A default that a report can state in full."""
    return float(f"{value:.2g}")
