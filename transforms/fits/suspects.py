"""Finds the control points that are probably wrong."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.adjustment import adjust
from triframe.transforms.fits.geometry import check_geometry
from triframe.transforms.fits.models import Model
from triframe.transforms.fits.outline import Hull

CRITICAL = 3.5
"""For a standardised residual, when the standard deviation is known beforehand."""
_FALSE_ALARMS = 0.01
_LEAST_SIGMA = 0.0005
"""Coordinates in millimetres cannot show a better accuracy."""
_NEIGHBOURS = 8
_TIMES_THE_MEDIAN = 5.0


def against_model(model: Model, pairs: ControlPairs, sigma: float | None) -> Mask:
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
        if sigma:
            scores = np.abs(adjustment.standardised(sigma)) / CRITICAL
        else:
            # Student's t, with the standard deviation that the other observations show.
            errors = np.abs(adjustment.standardised(1.0))
            others = np.maximum(adjustment.sigma**2 * freedom - errors**2, 0) / (freedom - 1)
            critical = -stdtrit(freedom - 1, _FALSE_ALARMS / (2 * errors.size))
            scores = errors / np.maximum(np.sqrt(others), _LEAST_SIGMA) / critical
        scores = np.nan_to_num(scores).max(axis=1)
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


def against_neighbours(pairs: ControlPairs, left_out_errors: Floats) -> Mask:
    """Points that an interpolation of the others misses by far more than is usual.

    This finds a blunder that is smaller than the distortion. On the hull, a large miss is normal.
    """
    lengths = np.nan_to_num(np.linalg.norm(left_out_errors, axis=1))
    if len(pairs) <= 2 * _NEIGHBOURS:
        return np.zeros(len(pairs), dtype=bool)
    places = pairs.target[:, :2]
    around = lengths[KDTree(places).query(places, k=_NEIGHBOURS + 1)[1]]
    usual = max(float(np.median(lengths)), 2 * _LEAST_SIGMA)
    is_far_off = (lengths > _TIMES_THE_MEDIAN * usual) & (lengths >= around.max(axis=1))
    is_inner: Mask = Hull(places).depths(places) > 1e-6
    return np.asarray(is_far_off & is_inner)
