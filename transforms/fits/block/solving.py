"""Solves a block: a linear start, and then residuals in each sheet's own system.

Residuals on the ground alone would let a weakly held block shrink, since they shrink with it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.fits.adjustment import MEDIAN_TO_SIGMA, UNCHECKED
from triframe.transforms.fits.block.equations import Equations
from triframe.transforms.fits.block.network import Network
from triframe.transforms.fits.geometry import LEAST_SIGMA, MIRROR_ADVANTAGE

_CHANGES = np.array(
    [[[0, 1], [-1, 0]], [[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]], float
)
"""Rotation, scale and two shears. With the shift before them, each model takes the first few."""
_UNKNOWNS = {"translation": 2, "rigid": 3, "helmert": 4, "affine": 6}
_DAMPING = 1e-9
_COLLAPSED = 0.05
_UNDETERMINED = 300.0
"""A sheet's standard deviation, over that of its points."""
_POOR_START = 1.0
_START_ROUNDS, _PLAIN_ROUNDS, _MOST_ROUNDS = 12, 2, 60
_SETTLED = 0.002
"""In standard deviations."""
_GROSS = 3.0
"""In corners of the robust weights."""
_LEAST_WEIGHT, _LEAST_START_WEIGHT = 1e-10, 1e-8


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Lengths are metres on the ground. Most arrays have a row for each observation."""

    points: Floats
    """The tie points and then the control points."""
    residuals: Floats
    """The point minus where the sheet puts it."""
    standardised: Floats
    """The greater of the two in the sheet's own system; NaN where nothing checks it."""
    reliability: Floats
    reductions: Floats
    """What the robust adjustment leaves of the weight."""
    tie_deviations: Floats
    sheet_deviations: Floats
    """Of a usual point that a sheet's fit places."""
    expected: Floats
    """Each sheet's sigma: as given, or else the whole block's."""
    found: Floats
    """Each sheet's sigma as its residuals show it; NaN with too little redundancy."""
    redundancy: int
    rounds: int


def solve(network: Network, *, robust: float, mirror: bool) -> Solution:
    block = _Block(network, mirror)
    if block.start_misfit > _POOR_START:
        other = _Block(network, not mirror)
        if not other.collapsed.any() and block.start_misfit > MIRROR_ADVANTAGE * other.start_misfit:
            raise InputError(
                f"the sheets are {'no ' if mirror else ''}mirror images of the control points",
                remedy="Leave out --mirror." if mirror else "Put east first, or add --mirror.",
            )
    _refuse_loose(network, block.collapsed)
    if robust and block.start_misfit > _POOR_START:
        block.start_robustly()
    return block.adjusted(robust)


def _reductions(errors: Floats, corner: Any) -> Floats:
    """Give Huber's weights, which fall faster for gross errors so that their pull vanishes."""
    ratios = np.maximum(errors / corner, 1)
    return np.asarray(np.maximum(np.minimum(_GROSS / ratios, 1) ** 2 / ratios, _LEAST_WEIGHT))


def _refuse_loose(network: Network, loose: Mask) -> None:
    if loose.any():
        raise InputError(
            f"{network.subject(loose)} not held in place: the control and tie points amount to "
            "one point, or to one line",
            remedy="Add control or tie points far from the others.",
        )


class _Block:
    """A sheet shows the ground point X at `matrix · (X - centre)`, in metres from its middle."""

    def __init__(self, network: Network, mirror: bool) -> None:
        self.network, sheets, of = network, network.sheets, network.sheet_of
        self.sizes = np.array([_UNKNOWNS[sheet.model] for sheet in sheets])
        middles = np.array([sheet.points[:, :2].mean(axis=0) for sheet in sheets])
        self.radii = np.array([math.sqrt(s.points[:, :2].var(axis=0).sum()) or 1.0 for s in sheets])
        self.observed = (network.observed - middles[of]) * (1, -1 if mirror else 1)
        self.is_known = all(sheet.sigma for sheet in sheets)
        self.sigmas = np.array([sheet.sigma or 1.0 for sheet in sheets])
        self.usual = float(np.median(self.sigmas))
        self.weights = (self.usual / self.sigmas[of]) ** 2
        self.origin = network.control.mean(axis=0)
        self.points = np.vstack([np.zeros((network.tie_count, 2)), network.control - self.origin])
        self.reductions: Floats = np.ones(len(of))
        self.start_misfit = math.sqrt(np.mean(self._start(self.reductions) ** 2))

    def _equations(
        self, sizes: Ints, places: Floats, by_tie: Floats, weights: Floats
    ) -> tuple[Equations, Mask]:
        """Also tell which of each sheet's six slots are unknowns. They are all in metres."""
        of = self.network.sheet_of
        is_unknown = np.arange(6) < sizes[:, None]
        columns = np.where(is_unknown, is_unknown.cumsum().reshape(-1, 6) - 1, -1)
        changes = np.einsum("jab,nb->naj", _CHANGES, places / self.radii[of, None])
        by_sheet = np.dstack([np.broadcast_to(np.eye(2), by_tie.shape), changes])
        damping = _DAMPING * (is_unknown.nonzero()[1] > 1)
        ties = self.network.tie_of
        return Equations(by_sheet, columns[of], by_tie, ties, weights, damping), is_unknown

    def _start(self, reductions: Floats) -> Floats:
        """Solve similarities that are linear on the ground, and give their misses.

        What is not held shrinks to a point.
        """
        network, of, turns = self.network, self.network.sheet_of, self.sizes > 2
        by_tie = np.broadcast_to(-np.eye(2), (len(of), 2, 2))
        equations, is_unknown = self._equations(
            np.where(turns, 4, 2), self.observed, by_tie, self.weights * reductions
        )
        values = np.zeros(is_unknown.shape)
        self.points[: network.tie_count] = 0
        misses = self.points[network.point_of] - self.observed * ~turns[of, None]
        values[is_unknown], self.points[: network.tie_count] = equations.solve(misses)
        values[~turns, 3] = self.radii[~turns]
        self.centres = values[:, :2]
        forward = np.einsum("sj,jab->sab", values[:, 2:] / self.radii[:, None], _CHANGES)
        self.collapsed: Mask = turns & ~(np.hypot(*values[:, 2:4].T) > _COLLAPSED)
        self.matrices = np.linalg.pinv(forward)
        placed = self.centres[of] + np.einsum("nab,nb->na", forward[of], self.observed)
        return np.asarray(np.abs(placed - self.points[network.point_of]).max(axis=1))

    def start_robustly(self) -> None:
        """Blunders of a sheet's size would lead the adjustment astray from its first step."""
        network, plausible = self.network, np.ones(len(self.observed))
        # A point far off its sheet has the leverage to hide its own residual.
        for rows in map(network.rows, range(len(network.sheets))):
            lengths = np.hypot(*(self.observed[rows] - np.median(self.observed[rows], axis=0)).T)
            plausible[rows] = _reductions(lengths, _GROSS * np.percentile(lengths, 70) or 1.0) ** 2
        reductions = plausible
        for _ in range(_START_ROUNDS):
            misses = self._start(np.maximum(reductions, _LEAST_START_WEIGHT))
            reductions = plausible * _reductions(misses, max(2 * np.median(misses), _POOR_START))
        if self.collapsed.any():
            self._start(self.reductions)
        else:
            self.reductions = np.maximum(reductions, _LEAST_WEIGHT)

    def _rescale(self) -> None:
        """Bring each sheet's coordinates to metres, unless its model trusts them to be."""
        scales = np.sqrt(np.abs(np.linalg.det(self.matrices)))
        self.matrices /= scales[:, None, None]
        scales[self.sizes < 4] = 1.0
        self.observed = self.observed / scales[self.network.sheet_of, None]
        self.radii = self.radii / scales

    def _computed(self) -> Floats:
        of = self.network.sheet_of
        reduced = self.points[self.network.point_of] - self.centres[of]
        return np.asarray(np.einsum("nab,nb->na", self.matrices[of], reduced))

    def _deviations(self, equations: Equations, is_unknown: Mask) -> Floats:
        variances = np.zeros(is_unknown.shape)
        variances[is_unknown] = np.abs(equations.sheet_variances())
        return np.asarray(np.sqrt(variances.sum(axis=1) / 2))

    def adjusted(self, robust: float) -> Solution:
        network, of = self.network, self.network.sheet_of
        redundancy = 2 * len(of) - int(self.sizes.sum()) - 2 * network.tie_count
        reductions = self.reductions
        self._rescale()
        unreduced = self._equations(self.sizes, self._computed(), self.matrices[of], self.weights)
        deviations = self._deviations(*unreduced) * self.usual
        _refuse_loose(network, ~(deviations < _UNDETERMINED * self.sigmas))
        for rounds in range(1, _MOST_ROUNDS + 1):
            computed = self._computed()
            errors = np.abs(self.observed - computed) * np.sqrt(self.weights)[:, None]
            # Until blunders have let go of the block, the measure follows the residuals.
            shown = (
                MEDIAN_TO_SIGMA * np.median(errors) * math.sqrt(errors.size / max(redundancy, 1))
            )
            sigma = max(float(shown), self.usual if self.is_known else LEAST_SIGMA)
            if robust and rounds > _PLAIN_ROUNDS:
                reductions = _reductions(errors.max(axis=1), robust * sigma)
            equations, is_unknown = self._equations(
                self.sizes, computed, self.matrices[of], self.weights * reductions
            )
            change = self._step(equations, is_unknown, self.observed - computed)
            if rounds > _PLAIN_ROUNDS and change < _SETTLED * sigma:
                break
        return self._solution(equations, is_unknown, reductions, redundancy, rounds)

    def _step(self, equations: Equations, is_unknown: Mask, misses: Floats) -> float:
        values = np.zeros(is_unknown.shape)
        values[is_unknown], at_ties = equations.solve(misses)
        self.points[: self.network.tie_count] += at_ties
        changes = np.einsum("sj,jab->sab", values[:, 2:] / self.radii[:, None], _CHANGES)
        self.matrices = self.matrices + changes @ self.matrices
        self.centres = self.centres - np.linalg.solve(self.matrices, values[:, :2, None])[..., 0]
        self._rescale()
        return float(np.abs(values).max())

    def _solution(
        self,
        equations: Equations,
        is_unknown: Mask,
        reductions: Floats,
        redundancy: int,
        rounds: int,
    ) -> Solution:
        network, of = self.network, self.network.sheet_of
        misses, reliability = self.observed - self._computed(), equations.reliability()
        squares, expected, usual = (misses**2).sum(axis=1), self.sigmas, self.usual
        if not self.is_known:
            usual = math.sqrt((reductions**2 * squares).sum() / max(redundancy, 1))
            usual = max(usual, LEAST_SIGMA) if redundancy else math.nan
            expected = np.full(len(expected), usual)
        shares = np.where(reliability > UNCHECKED, reliability, np.nan)
        freedoms = network.sums(reliability.sum(axis=1))
        return Solution(
            points=np.vstack([self.points[: network.tie_count] + self.origin, network.control]),
            residuals=-np.linalg.solve(self.matrices[of], misses[..., None])[..., 0],
            standardised=np.fmax(*(np.abs(misses) / np.sqrt(shares)).T) / expected[of],
            reliability=reliability.min(axis=1),
            reductions=reductions,
            tie_deviations=usual * np.sqrt(np.abs(equations.tie_variances()).mean(axis=1)),
            sheet_deviations=usual * self._deviations(equations, is_unknown),
            expected=expected,
            found=np.sqrt(network.sums(squares) / np.where(freedoms > 0.5, freedoms, np.nan)),
            redundancy=redundancy,
            rounds=rounds,
        )
