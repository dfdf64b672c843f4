"""A fit together with everything that tells how good it is."""

import math
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError
from triframe.pipeline.model.frames import ETRS89_XYZ
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits import suspects
from triframe.transforms.fits.fit import EXTRAPOLATED, Fit
from triframe.transforms.fits.interpolators.radial import Collocation
from triframe.transforms.fits.models import model_named
from triframe.transforms.fits.outline import Outline
from triframe.transforms.fits.recipe import METHODS, Recipe
from triframe.transforms.fits.solving import Solver

_ON_THE_PERIMETER = 0.001
_MOST_COMPARED_IN_ONE_SYSTEM = 3000
_PROBES = 2000


class Spread(NamedTuple):
    """Of the lengths of some vectors."""

    points: int
    rms: float
    greatest: float
    at: str

    @classmethod
    def of(cls, names: list[str], vectors: Floats) -> "Spread | None":
        lengths = np.linalg.norm(vectors, axis=1)
        known = np.isfinite(lengths)
        if not known.any():
            return None
        worst = int(np.nanargmax(lengths))
        rms = math.sqrt(np.mean(lengths[known] ** 2))
        return cls(int(known.sum()), rms, float(lengths[worst]), names[worst])


class Candidate(NamedTuple):
    method: str | None
    settings: dict[str, Any]
    left_out: Spread | None
    obstacle: str = ""


class Study:
    """`roles` says of each of `everyone`: control, check, excluded, outside or no height."""

    def __init__(
        self,
        pairs: ControlPairs,
        recipe: Recipe,
        *,
        excluded: Collection[str] = (),
        checks: Collection[str] = (),
        rings: tuple[Floats, ...] = (),
    ) -> None:
        _check_frames(pairs, recipe, rings)
        self.everyone, self.recipe = _weighed(pairs, recipe)
        self.roles = _roles(pairs, recipe, excluded, checks, rings)
        self.used: Mask = self.roles == "control"
        self.pairs = self.everyone.take(self.used)
        self.solver = Solver(self.pairs, self.recipe, rings)
        self.adjustment = self.solver.adjustment
        self.exact = self.solver.fitted(recipe.method, recipe.settings_of(recipe.method))
        self.fitted = self.exact
        """What is saved. A grid may take the place of the exact interpolation."""

    @cached_property
    def left_out(self) -> Floats:
        return self.solver.left_out_errors(self.exact)

    @cached_property
    def suspects(self) -> Mask:
        recipe, model = self.recipe, self.solver.model
        if not recipe.method:
            return suspects.against_model(model, self.pairs, recipe.sigma)
        # The model's residuals are now the distortion, which sigma is not meant for.
        far_off = suspects.against_model(model, self.pairs, recipe.sigma if recipe.robust else None)
        misses, residuals = (
            np.linalg.norm(each, axis=1) for each in (self.left_out, self.adjustment.residuals)
        )
        moves_with_neighbours: Mask = misses < residuals / 2
        alone = far_off & ~moves_with_neighbours
        return alone | suspects.against_neighbours(self.pairs, self.left_out)

    @cached_property
    def residuals(self) -> Floats:
        """Of everyone: given minus the model alone."""
        return self._misses(self.fitted.trend.forward(self.everyone.source))

    @cached_property
    def remainders(self) -> Floats:
        """Of everyone: given minus the whole fit."""
        return self._misses(self.fitted.forward(self.everyone.source))

    def _misses(self, placed: Floats) -> Floats:
        return (self.everyone.target - placed)[:, : self.solver.model.axes]

    def spread(self, vectors: Floats, role: str) -> Spread | None:
        chosen = self.roles == role
        return Spread.of(self.everyone.named(chosen), vectors[chosen])

    def deviations(self, points: Floats) -> Floats | None:
        """Only a collocation knows how sure it is."""
        interpolator = self.exact.interpolator
        if not isinstance(interpolator, Collocation):
            return None
        return interpolator.deviations(self.exact.trend.forward(points))

    def beyond(self, points: Floats) -> Mask:
        found = {code: indices for code, _, indices in Fit(self.fitted).findings_at(points)}
        return np.isin(np.arange(len(points)), found.get(EXTRAPOLATED, []))

    @cached_property
    def round_trip(self) -> float:
        """The greatest error of the inverse, in metres, at and between the control points."""
        source = self.pairs.source
        rng = np.random.default_rng(0)
        first = rng.integers(len(source), size=_PROBES)
        second = np.asarray(KDTree(source[:, :2]).query(source[first, :2], k=[1, 2, 3, 4, 5])[1])
        second = np.minimum(
            second[np.arange(_PROBES), rng.integers(5, size=_PROBES)], len(source) - 1
        )
        points = source[first] + rng.random((_PROBES, 1)) * (source[second] - source[first])
        points = points[:, : self.solver.model.axes]
        moved = self.fitted.forward(points)
        covered = np.isfinite(moved[:, 0])
        trend = self.fitted.trend
        back = trend.forward(self.fitted.inverse(moved[covered]))
        lengths = np.linalg.norm(back - trend.forward(points[covered]), axis=1)
        return float(np.nan_to_num(lengths, nan=math.inf).max(initial=0.0))

    @cached_property
    def comparison(self) -> list[Candidate]:
        """The model alone and with each interpolation, the best first."""
        if not self.recipe.compare:
            return []
        candidates = [self._candidate(method) for method in (None, *METHODS)]
        return sorted(
            candidates,
            key=lambda each: (
                (-each.left_out.points, each.left_out.rms) if each.left_out else (0, 0)
            ),
        )

    def _candidate(self, method: str | None) -> Candidate:
        if method == self.recipe.method:
            fitted, errors = self.exact, self.left_out
        elif method in ("multiquadric", "collocation") and (
            len(self.pairs) > _MOST_COMPARED_IN_ONE_SYSTEM
        ):
            return Candidate(method, {}, None, "with so many points, only when it is chosen")
        else:
            try:
                fitted = self.solver.fitted(method, self.recipe.settings_of(method))
            except TriframeError as error:
                return Candidate(method, {}, None, error.cause)
            errors = self.solver.left_out_errors(fitted)
        spread = Spread.of(self.pairs.names, errors)
        settings = fitted.interpolator.settings if fitted.interpolator else {}
        return Candidate(method, settings, spread, "" if spread else "too few control points")


def _check_frames(pairs: ControlPairs, recipe: Recipe, rings: tuple[Floats, ...]) -> None:
    source, target = pairs.source_frame, pairs.target_frame
    in_degrees = (np.abs(pairs.target[:, :2] - (8.2, 46.8)) < (2.7, 1.2)).all() and len(pairs) > 1
    if source.geographic or target.geographic or in_degrees:
        raise InputError(
            "the control points are in degrees, and a fit works in metres",
            remedy="Convert them to LV95 first.",
        )
    if recipe.method and target == ETRS89_XYZ:
        raise UsageError("an interpolation needs east and north, not geocentric coordinates")
    if rings and recipe.model == "none" and source != target:
        raise UsageError(
            f"nothing can stay still between {source} and {target}",
            remedy=f"Convert the data and its control points to {target} first, or name a --model.",
        )


def _weighed(pairs: ControlPairs, recipe: Recipe) -> tuple[ControlPairs, Recipe]:
    """Turn the points' own standard deviations into weights."""
    known = np.isfinite(pairs.sigmas)
    if not known.any():
        return pairs, recipe
    sigma = recipe.sigma or float(np.median(pairs.sigmas[known]))
    weights = np.where(known, (sigma / pairs.sigmas) ** 2, pairs.weights)
    return replace(pairs, weights=weights), replace(recipe, sigma=sigma)


def _roles(
    pairs: ControlPairs,
    recipe: Recipe,
    excluded: Collection[str],
    checks: Collection[str],
    rings: tuple[Floats, ...],
) -> np.ndarray[Any, Any]:
    roles = np.where(pairs.enabled, "control", "excluded").astype(object)
    if model_named(recipe.model).axes == 3:
        lacking = np.isnan(pairs.source[:, 2] + pairs.target[:, 2])
        if lacking.all():
            raise InputError(f"{recipe.model} needs heights, and no point has one in both frames")
        roles[lacking & pairs.enabled] = "no height"
    if rings:
        outside = Outline(rings).depths(pairs.target) < _ON_THE_PERIMETER
        if outside.all():
            raise InputError(
                "no control point lies within the perimeter",
                remedy=f"The perimeter must be in the target frame, {pairs.target_frame}.",
            )
        roles[outside & pairs.enabled] = "outside"
    indices = {name: index for index, name in enumerate(pairs.names)}
    for flag, role, names in (("--check", "check", checks), ("--exclude", "excluded", excluded)):
        for name in names:
            if name not in indices:
                close = get_close_matches(name, indices, n=5) or pairs.names
                raise UsageError(
                    f"{flag} names '{name}', which is no control point",
                    remedy=f"There are {listed(close)}.",
                )
            roles[indices[name]] = role
    return roles
