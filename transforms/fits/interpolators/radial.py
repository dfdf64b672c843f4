"""The two interpolations that solve one system of equations over all nodes."""

import math
import warnings
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.transforms.fits.interpolators.base import Interpolation, spacing, two_digits
from triframe.transforms.fits.interpolators.sums import BELL, HYPERBOLA, radial_sums

_MOST_NODES = 12_000
_TREND_TERMS = {"none": 0, "constant": 1, "plane": 3}
_TUNING_NODES = 300
_LEAST_CONDITION = 1e-13
_COLUMNS_AT_ONCE = 512


class Radial(Interpolation):
    """A function of the distance about each node, plus a plane."""

    kind: ClassVar[int]
    remedy: ClassVar[str]
    _constant: float
    _plane: Floats

    @abstractmethod
    def _system(self) -> tuple[Floats, Floats]:
        """The symmetric matrix and its right sides. Unknowns past the nodes' add to the plane."""

    def _plane_terms(self, places: Floats) -> Floats:
        reduced = (places - self.nodes.mean(axis=0)) / max(float(np.ptp(self.nodes, 0).max()), 1.0)
        return np.column_stack([np.ones(len(places)), reduced])

    def _prepare(self) -> None:
        count = len(self.nodes)
        if count > _MOST_NODES:
            raise InputError(
                f"{self.method} takes at most {_MOST_NODES} points, not {count}",
                remedy="Use shepard, transint or mesh.",
            )
        self._plane = np.zeros((3, self.axes))
        matrix, sides = self._system()
        norm = float(linalg.norm(matrix.T, 1))
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            self._factors = linalg.lu_factor(matrix.T, overwrite_a=True)
        if not linalg.lapack.dgecon(self._factors[0], norm)[0] > _LEAST_CONDITION:
            raise InputError(
                f"{self.method} has no stable solution: some points are too close together "
                "for these settings, or all lie on one line",
                remedy=self.remedy,
            )
        solution = linalg.lu_solve(self._factors, sides)
        self._weights = solution[:count]
        self._plane[: len(solution) - count] += solution[count:]

    def _at(self, places: Floats) -> Floats:
        shifts = radial_sums(self.kind, self.nodes, self._weights, places, self._constant)
        for term, factors in zip(self._plane_terms(places).T, self._plane, strict=True):
            shifts += term[:, None] * factors
        return shifts

    def left_out_errors(self, groups: Ints | None = None) -> Floats:
        """By how much the nodes outside its group miss each node, in closed form.

        `groups` numbers those of the first nodes; any further node stands alone.
        """
        count, size = len(self.nodes), len(self._factors[0])
        numbers = np.arange(count)
        if groups is not None:
            numbers[: len(groups)] = groups
        order = np.argsort(numbers, kind="stable")
        firsts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        cuts = firsts[np.unique(firsts // _COLUMNS_AT_ONCE, return_index=True)[1]]
        errors = np.empty_like(self._weights)
        for part in np.split(order, cuts[1:]):
            units = np.zeros((size, len(part)))
            units[part, np.arange(len(part))] = 1
            inverse = linalg.lu_solve(self._factors, units, check_finite=False)[part]
            if groups is None or len(firsts) == count:
                errors[part] = self._weights[part] / inverse.diagonal()[:, None]
            else:
                blocks = inverse * (numbers[part, None] == numbers[part])
                errors[part] = np.linalg.solve(blocks, self._weights[part])
        return errors


class Multiquadric(Radial):
    """Hardy's √(d² + shape), on what a plane leaves."""

    method, kind, remedy = "multiquadric", HYPERBOLA, "Lower --shape."

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"shape": 0.6 * float(self.gaps().min()) ** 2, **given}

    def _system(self) -> tuple[Floats, Floats]:
        self._constant = self.settings["shape"]
        terms = self._plane_terms(self.nodes)
        self._plane = np.linalg.lstsq(terms, self.shifts, rcond=1e-4)[0]
        matrix = cdist(self.nodes, self.nodes, "sqeuclidean")
        matrix += self._constant
        np.sqrt(matrix, out=matrix)
        return matrix, self.shifts - terms @ self._plane


class Collocation(Radial):
    """Least-squares prediction with the covariance signal²·2^-(d / d0)², plus noise."""

    method, kind, remedy = "collocation", BELL, "Lower --d0, or allow some --noise."

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        spread = max(two_digits(float(np.sqrt(np.mean(self.shifts**2)))), 1e-6)
        settings = {"signal": spread, "trend": "constant", **given}
        if "d0" not in settings or "noise" not in settings:
            settings = self._tuned(settings)
        return {name: settings[name] for name in ("d0", "signal", "noise", "trend")}

    def _tuned(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Complete the settings by cross-validation, on the nodes around the middle."""
        middle = np.median(self.nodes, axis=0)[None]
        chosen = self.nearest(middle, min(len(self.nodes), _TUNING_NODES))[1][0]
        nodes, shifts = self.nodes[chosen], self.shifts[chosen]
        lengths = spacing(nodes) * 2 ** np.arange(-1, 3.5, 0.5)
        noises = settings["signal"] * np.array([0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5])
        trials = [
            {"d0": max(two_digits(d0), 0.001), "noise": two_digits(noise), **settings}
            for d0 in lengths[: 1 if "d0" in settings else None]
            for noise in noises[: 1 if "noise" in settings else None]
        ]

        def error(trial: dict[str, Any]) -> float:
            try:
                with np.errstate(all="ignore"):
                    errors = Collocation(nodes, shifts, **trial).left_out_errors()
            except InputError:
                return math.inf
            return float(np.nan_to_num(np.mean(errors**2), nan=math.inf))

        return min(trials, key=error)

    def _covariances(self, places: Floats) -> Floats:
        """With each node, in units of the signal's variance; then the trend's terms."""
        trend = self._plane_terms(places)[:, : _TREND_TERMS[self.settings["trend"]]]
        rows = np.empty((len(places), len(self.nodes) + trend.shape[1]))
        for start in range(0, len(places), _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            exponents = self._constant * cdist(places[part], self.nodes, "sqeuclidean")
            bells = np.exp(-exponents, out=np.zeros_like(exponents), where=exponents < 50)
            rows[part] = np.hstack([bells, trend[part]])
        return rows

    def _system(self) -> tuple[Floats, Floats]:
        self._constant = math.log(2) / self.settings["d0"] ** 2
        matrix = self._covariances(self.nodes)
        count, size = matrix.shape
        matrix.resize((size, size), refcheck=False)
        matrix[count:, :count] = matrix[:count, count:].T
        matrix[range(count), range(count)] += (
            self.settings["noise"] / self.settings["signal"]
        ) ** 2
        return matrix, np.vstack([self.shifts, np.zeros((size - count, self.axes))])

    def deviations(self, places: Floats) -> Floats:
        """The standard deviation of each coordinate of the shift that is predicted there."""
        variances = np.empty(len(places))
        for start in range(0, len(places), _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            sides = self._covariances(places[part, :2]).T
            solved = linalg.lu_solve(self._factors, sides, check_finite=False)
            variances[part] = 1 - (sides * solved).sum(axis=0)
        deviations: Floats = self.settings["signal"] * np.sqrt(np.maximum(variances, 0))
        return deviations
