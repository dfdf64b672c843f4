"""Whether the control points can carry a model at all."""

import math
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.models import Model, similarity

_SAME_PLACE = 0.001
_FLAT = 1e-4
"""Points rounded to millimetres along a line are thinner than this, in parts of their length."""
THIN = 0.05
"""Points this thin, in parts of their length, may not show their handedness."""
MIRROR_ADVANTAGE = 10.0
_CHANCE = 1e-4
LEAST_SIGMA = 0.0005
"""Coordinates in millimetres cannot show a better accuracy."""


def check_geometry(model: Model, pairs: ControlPairs) -> None:
    if len(pairs) < model.fewest_points:
        names = f": {listed(pairs.names)}" if len(pairs) else ""
        raise InputError(
            f"too few control points: {model.name} needs {model.fewest_points}, "
            f"and has {len(pairs)}{names}",
            remedy="Add points, or choose a simpler --model.",
        )
    source, target = pairs.source[:, : model.axes], pairs.target[:, : model.axes]
    # The source may be in any unit, such as pixels or kilometres.
    units = min(float(np.ptp(source, axis=0).max() / max(np.ptp(target, axis=0).max(), 1e-9)), 1.0)
    for side, points, least in (("source", source, units), ("target", target, 1.0)):
        _refuse_duplicates(pairs.names, points, _SAME_PLACE * least, side)
    for side, points in (("source", source), ("target", target)):
        if model.span > 1 and thickness(points, model.span) < _FLAT:
            shape = "collinear: they lie on one line" if model.span == 2 else "all in one plane"
            raise InputError(
                f"the control points are {shape} in the {side} frame, "
                f"which does not determine the model {model.name}",
                remedy="Add a point well off it, or choose a simpler --model.",
            )
    if model.keeps_handedness:
        check_handedness(pairs, mirror=model.is_mirrored)


def check_handedness(pairs: ControlPairs, *, mirror: bool) -> None:
    found = handedness(pairs)
    if found == "mirrored" and not mirror:
        raise InputError(
            "the two sets of points are mirror images: east and north seem to be swapped in one",
            remedy="Put east first in both. If the mirror is real, as with pixel rows that count "
            "downwards, add --mirror.",
        )
    if found == "same" and mirror:
        raise InputError(
            "the two sets of points are no mirror images", remedy="Leave out --mirror."
        )


def check_apart(pairs: ControlPairs, nodes: Floats) -> None:
    """An interpolation works in the plane, where one point must not lie above another."""
    _refuse_duplicates(pairs.names, nodes, _SAME_PLACE / 2, "source")


def _refuse_duplicates(names: list[str], points: Floats, least: float, side: str) -> None:
    if len(points) < 2:
        return
    distances, indices = map(np.asarray, KDTree(points).query(points, k=2))
    if (same := distances[:, 1] <= 0.9 * least).any():
        first, second = (names[index] for index in sorted(indices[same.argmax()]))
        raise InputError(
            f"duplicate control points: {first} and {second} are at the same place "
            f"in the {side} frame",
            remedy=f"Leave one out, as with --exclude {second}.",
        )


def thickness(points: Floats, span: int) -> float:
    """The points' spread in their `span`th direction, in parts of that in their first."""
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return float(sizes[span - 1] / sizes[0]) if len(points) > span and sizes[0] else 0.0


def handedness(pairs: ControlPairs) -> Literal["same", "mirrored", "unknown"]:
    """Compare the best similarity with the best one that mirrors."""
    if len(pairs) < 3:
        return "unknown"
    source, target = (
        each[:, :2] - each[:, :2].mean(axis=0) for each in (pairs.source, pairs.target)
    )
    if not source.any():
        return "unknown"

    def misfit(points: Floats) -> float:
        rotation, scale = similarity(points, target)
        length = float(np.linalg.norm(target - scale * points @ rotation.T))
        return max(length, LEAST_SIGMA * math.sqrt(len(points)))

    advantage = MIRROR_ADVANTAGE
    if thickness(source, 2) < THIN:
        # Along a line, noise alone decides between the two, and few points are often lucky.
        advantage = max(advantage, _CHANCE ** (-1 / (2 * len(pairs) - 4)))
    same, mirrored = misfit(source), misfit(source[:, ::-1])
    if same > advantage * mirrored:
        return "mirrored"
    return "same" if mirrored > advantage * same else "unknown"
