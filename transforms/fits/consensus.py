"""Finds gross blunders from the majority that agrees, however many there are up to a half.

Least squares lets several blunders hide each other. This starts from least trimmed squares over
fits to the fewest points, and then admits every point that the core predicts well enough.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.fits.geometry import LEAST_SIGMA
from triframe.transforms.fits.models import Model

_MOST_TRIALS = 300
_MOST_JUDGES = 500
_CHANCE = 1e-3
_CRITICAL = 4.0
_MOST_ROUNDS = 30


class Consensus(NamedTuple):
    outliers: Mask
    sigma: float
    """Of a coordinate of the others; infinite where the points are too few to tell."""


def consensus(model: Model, pairs: ControlPairs, sigma: float | None = None) -> Consensus:
    count, design = len(pairs), _design(model, pairs)
    fewest = design.shape[2] // model.axes
    majority = max(fewest + 1, count // 2 + 1)
    if count <= majority:
        return Consensus(np.zeros(count, dtype=bool), math.inf)
    given = pairs.target[:, : model.axes] - (0 if model.span else pairs.source[:, : model.axes])
    roots = np.sqrt(pairs.weights)[:, None]
    design, given = design * roots[..., None], (given - np.median(given, axis=0)) * roots
    core = _best_core(design, given, fewest, majority)
    for _ in range(_MOST_ROUNDS):
        rows = design[core].reshape(-1, design.shape[2])
        solver = np.linalg.pinv(rows)
        squares = ((given - design @ (solver @ given[core].ravel())) ** 2).sum(axis=1)
        freedom = len(rows) - design.shape[2]
        found = max(math.sqrt(squares[core].sum() / freedom), LEAST_SIGMA)
        variances = 1 + (design @ (solver @ solver.T) * design).sum(axis=2).mean(axis=1)
        limit = _CRITICAL * max(found * _luck(count, int(core.sum()), freedom), sigma or 0)
        admitted = core | (squares <= limit**2 * variances)
        if admitted.sum() == core.sum():
            break
        core = admitted
    return Consensus(~core, found)


def _design(model: Model, pairs: ControlPairs) -> Floats:
    """Give points x axes x unknowns for the nearest linear kin of the model."""
    source = pairs.source[:, : model.axes] - np.median(pairs.source[:, : model.axes], axis=0)
    source = source / max(float(np.abs(source).max()), 1e-9)
    shift = np.broadcast_to(np.eye(model.axes), (len(source), model.axes, model.axes))
    if not model.span:
        return shift
    if model.span == 1:
        east, north = (source * (1, -1 if model.is_mirrored else 1)).T
        return np.dstack([shift, np.column_stack([east, north]), np.column_stack([north, -east])])
    return np.dstack([shift, *(shift * term[:, None, None] for term in model.terms(source).T)])


def _best_core(design: Floats, given: Floats, fewest: int, majority: int) -> Mask:
    count, rng = len(design), np.random.default_rng(0)
    trials: Ints
    if math.comb(count, fewest) <= _MOST_TRIALS:
        trials = np.array(list(combinations(range(count), fewest)))
    else:
        trials = np.array([rng.choice(count, fewest, replace=False) for _ in range(_MOST_TRIALS)])
    systems = design[trials].reshape(len(trials), -1, design.shape[2])
    solutions = (np.linalg.pinv(systems) @ given[trials].reshape(len(trials), -1, 1))[..., 0]
    judges = rng.permutation(count)[:_MOST_JUDGES]
    squares = ((given[judges, :, None] - design[judges] @ solutions.T) ** 2).sum(axis=1)
    trimmed = np.sort(squares, axis=0)[: majority * len(judges) // count].sum(axis=0)
    squares = ((given - design @ solutions[trimmed.argmin()]) ** 2).sum(axis=1)
    return np.isin(np.arange(count), np.argsort(squares, kind="stable")[:majority])


def _luck(count: int, chosen: int, freedom: int) -> float:
    """By what factor the best of all such cores may look better than the points are."""
    ways = math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)
    return math.exp((ways - math.log(_CHANCE)) / freedom)
