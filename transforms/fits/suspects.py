"""Finds the control points that are probably wrong."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtri, stdtrit

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.adjustment import Adjustment, adjust
from triframe.transforms.fits.consensus import consensus
from triframe.transforms.fits.geometry import LEAST_SIGMA, check_geometry
from triframe.transforms.fits.models import Model
from triframe.transforms.fits.outline import Hull

CRITICAL = 3.5
"""For a standardised residual, when the standard deviation is known beforehand."""
_FALSE_ALARMS = 0.01
_NEIGHBOURS = 8
_TIMES_THE_MEDIAN = 5.0
_FEW = 8
_SWAP_ADVANTAGE = 100


def against_model(model: Model, pairs: ControlPairs, sigma: float | None) -> Mask:
    """Set the gross blunders aside, and then look for small ones among the rest."""
    suspects = consensus(model, pairs, sigma).outliers
    if not suspects.any() and (swapped := _swapped(model, pairs)).any():
        return swapped
    suspects[~suspects] = _snooped(model, pairs.take(~suspects), sigma)
    return suspects


def _swapped(model: Model, pairs: ControlPairs) -> Mask:
    """Among few points, two leave no majority. But exchanging them may mend the whole fit."""
    count, whole = len(pairs), adjust(model, pairs)
    mending = []
    if count <= _FEW and whole.redundancy > 2 and whole.sigma > _SWAP_ADVANTAGE * LEAST_SIGMA:
        for first, second in combinations(range(count), 2):
            target = pairs.target.copy()
            target[[first, second]] = target[[second, first]]
            if adjust(model, replace(pairs, target=target)).sigma < whole.sigma / _SWAP_ADVANTAGE:
                mending.append((first, second))
    return np.isin(np.arange(count), mending[0] if len(mending) == 1 else [])


def _snooped(model: Model, pairs: ControlPairs, sigma: float | None) -> Mask:
    """Data snooping: set the worst point aside and solve again, since a blunder taints the rest.

    Blunders can also hide each other, so the search goes on past points that pass.
    """
    count = len(pairs)
    kept, suspects = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    while count - kept.sum() < max(count // 4, 1):
        try:
            check_geometry(model, rest := pairs.take(kept))
            adjustment = adjust(model, rest)
        except TriframeError:
            break
        freedom = adjustment.redundancy
        if freedom <= model.axes and not (sigma and freedom):
            break
        scores: Floats
        if sigma:
            scores = np.abs(adjustment.standardised(sigma)) / CRITICAL
        else:
            scores = student_scores(adjustment.standardised(1.0), adjustment.sigma, freedom)
        scores = np.nan_to_num(scores).max(axis=1)
        if not sigma and model.axes == 2:
            scores = np.maximum(scores, _joint_scores(adjustment))
        # Among many points, one has too little pull to taint the others.
        worst = np.argsort(-scores, kind="stable")[: 1 + count // 100]
        failing, indices = worst[scores[worst] > 1], np.flatnonzero(kept)
        if len(failing):
            kept[indices[failing]] = False
            suspects = ~kept
        elif sigma or (~kept & ~suspects).sum() >= 3:
            break
        else:
            kept[indices[worst[0]]] = False
    return suspects


def student_scores(errors: Floats, sigma: float, freedom: int) -> Floats:
    """Test residuals, each over the root of its reliability, against what the others show.

    A score over 1 fails Student's t.
    """
    others = np.maximum(sigma**2 * freedom - errors**2, 0) / (freedom - 1)
    critical = -stdtrit(freedom - 1, _FALSE_ALARMS / (2 * errors.size))
    scores: Floats = np.abs(errors) / np.maximum(np.sqrt(others), LEAST_SIGMA) / critical
    return scores


def _joint_scores(adjustment: Adjustment) -> Floats:
    """Test each point in both axes at once, since a diagonal blunder hides in either alone.

    A score over 1 fails Fisher's F. It needs a model that treats both axes alike.
    """
    squares = np.nan_to_num(adjustment.standardised(1.0) ** 2).sum(axis=1)
    if not np.allclose(*adjustment.reliability.T):
        return np.zeros_like(squares)
    freedom = adjustment.redundancy - 2
    others = (adjustment.sigma**2 * adjustment.redundancy - squares) / freedom
    critical = fdtri(2, freedom, 1 - _FALSE_ALARMS / len(squares))
    scores: Floats = np.sqrt(squares / 2 / np.maximum(others, LEAST_SIGMA**2) / critical)
    return scores


def against_neighbours(pairs: ControlPairs, left_out_errors: Floats) -> Mask:
    """Points that an interpolation of the others misses by far more than is usual.

    This finds a blunder that is smaller than the distortion. On the hull, a large miss is normal.
    """
    lengths = np.nan_to_num(np.linalg.norm(left_out_errors, axis=1))
    if len(pairs) <= 2 * _NEIGHBOURS:
        return np.zeros(len(pairs), dtype=bool)
    places = pairs.target[:, :2]
    around = lengths[KDTree(places).query(places, k=_NEIGHBOURS + 1)[1]]
    usual = max(float(np.median(lengths)), 2 * LEAST_SIGMA)
    is_far_off = (lengths > _TIMES_THE_MEDIAN * usual) & (lengths >= around.max(axis=1))
    is_inner: Mask = Hull(places).depths(places) > 1e-6
    return np.asarray(is_far_off & is_inner)
