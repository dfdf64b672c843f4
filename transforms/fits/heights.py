"""The local height fit: what remains of heights after the geoid, apart from the position."""

import math
from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.adjustment import UNCHECKED, Parameter
from triframe.transforms.fits.geometry import thickness
from triframe.transforms.fits.height_shift import HeightShift
from triframe.transforms.fits.suspects import student_scores

_NARROW = 0.01
_MM_PER_KM = 1e6


@dataclass(frozen=True, kw_only=True, eq=False)
class HeightFit:
    pairs: ControlPairs
    shift: HeightShift
    parameters: list[Parameter]
    residuals: Floats
    """Given minus computed."""
    redundancy: int
    sigma: float
    """NaN without redundancy."""
    errors: Floats
    """The residuals over their own share of sigma; 0 where nothing checks them."""


def fit_heights(model: str, pairs: ControlPairs) -> HeightFit:
    unknowns = 3 if model == "plane" else 1
    if len(pairs) < unknowns:
        raise InputError(
            f"too few points with a height in both frames: --height-model {model} needs "
            f"{unknowns}, and has {len(pairs)}" + (f": {listed(pairs.names)}" if len(pairs) else "")
        )
    places = pairs.target[:, :2]
    if model == "plane" and thickness(places, 2) < _NARROW:
        raise InputError(
            "the points with heights lie nearly on one line, which does not determine a plane",
            remedy="Add a point well off it, or use --height-model constant.",
        )
    origin, roots = places.mean(axis=0), np.sqrt(pairs.weights)
    design = np.column_stack([np.ones(len(pairs)), places - origin])[:, :unknowns]
    rises = pairs.target[:, 2] - pairs.source[:, 2]
    solver = np.linalg.pinv(design * roots[:, None])
    values = solver @ (rises * roots)
    residuals, redundancy = rises - design @ values, len(pairs) - unknowns
    sigma = math.sqrt(((residuals * roots) ** 2).sum() / redundancy) if redundancy else math.nan
    shares = 1 - (design * roots[:, None] * solver.T).sum(axis=1)
    shown = [("h0", "m", 1.0), ("p", "mm/km", _MM_PER_KM), ("q", "mm/km", _MM_PER_KM)]
    return HeightFit(
        pairs=pairs,
        shift=HeightShift(model, origin, float(values[0]), np.append(values, [0, 0])[1:3]),
        parameters=[
            Parameter(name, float(value) * size, sigma * float(np.linalg.norm(row)) * size, unit)
            for (name, unit, size), value, row in zip(shown, values, solver, strict=False)
        ],
        residuals=residuals,
        redundancy=redundancy,
        sigma=sigma,
        errors=residuals * roots / np.sqrt(np.where(shares > UNCHECKED, shares, np.inf)),
    )


def suspect_heights(whole: HeightFit) -> dict[str, float]:
    """Name the wrong heights, each with its miss of the fit without them.

    Blunders can hide each other, so up to a third of the points are set aside on trial.
    """
    pairs, rest, clean = whole.pairs, whole, whole
    kept: Mask = np.ones(len(pairs), dtype=bool)
    suspects = ~kept
    while rest.redundancy > 1 and (~kept).sum() < len(pairs) / 3 and (~kept ^ suspects).sum() < 3:
        scores = student_scores(rest.errors, rest.sigma, rest.redundancy)
        kept[np.flatnonzero(kept)[scores.argmax()]] = False
        try:
            rest = fit_heights(whole.shift.model, pairs.take(kept))
        except InputError:
            break
        if scores.max() > 1:
            suspects, clean = ~kept, rest
    misses = pairs.target[:, 2] - pairs.source[:, 2] - clean.shift.at(pairs.target)
    return dict(zip(pairs.named(suspects), misses[suspects].tolist(), strict=True))
