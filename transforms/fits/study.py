"""A fit together with everything that tells how good it is."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError
from triframe.pipeline.model.frames import ETRS89_XYZ
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.fits import suspects
from triframe.transforms.fits.fit import EXTRAPOLATED, Fit, FittedTransformation
from triframe.transforms.fits.groups import groups_of
from triframe.transforms.fits.heights import HeightFit, fit_heights
from triframe.transforms.fits.interpolators.radial import Collocation
from triframe.transforms.fits.plausibility import warnings_of
from triframe.transforms.fits.recipe import METHODS, Recipe
from triframe.transforms.fits.roles import Sector, chosen_by, roles_of, with_usable_heights
from triframe.transforms.fits.solving import Solver

_ABSURD_HEIGHTS = 1.0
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
    """`roles` says what became of each of `everyone`; `pairs` are those that make the fit."""

    def __init__(
        self,
        pairs: ControlPairs,
        recipe: Recipe,
        *,
        excluded: Collection[str] = (),
        checks: Collection[str] = (),
        height_only: Collection[str] = (),
        excluded_heights: Collection[str] = (),
        rings: tuple[Floats, ...] = (),
        sector: tuple[Floats, ...] = (),
    ) -> None:
        check_frames(pairs, recipe, rings)
        self.everyone, self.recipe = _weighed(pairs, recipe)
        self._sector = Sector.of(sector, pairs) if sector else None
        named = {
            "height only": chosen_by("--height-only", height_only, pairs.names),
            "check": chosen_by("--check", checks, pairs.names),
            "excluded": chosen_by("--exclude", excluded, pairs.names),
        }
        self.roles = roles_of(pairs, recipe, rings, self._sector, named)
        self.used: Mask = self.roles == "control"
        self.pairs = self.everyone.take(self.used)
        self.solver = Solver(self.pairs, self.recipe, rings)
        self.adjustment = self.solver.adjustment
        self.heights: HeightFit | None = None
        if recipe.height_model:
            chosen = with_usable_heights(pairs, self.roles)
            chosen &= ~chosen_by("--exclude-height", excluded_heights, pairs.names)
            self.heights = fit_heights(recipe.height_model, self.everyone.take(chosen))
        self.exact = self._completed(
            self.solver.fitted(recipe.method, recipe.settings_of(recipe.method))
        )
        self.fitted = self.exact
        """What is saved. A grid may take the place of the exact interpolation."""

    def _completed(self, fitted: FittedTransformation) -> FittedTransformation:
        """Add the sector, the heights and the warnings."""
        if self._sector:
            rings = self._sector.rings
            if self._sector.is_in_target:
                rings = tuple(_in_source(fitted, ring) for ring in rings)
            fitted = replace(fitted, sector=rings)
        # An interpolation passes through every point, whatever its weight.
        weights = self.pairs.weights * self.adjustment.reductions.min(axis=1) ** 2
        warnings = warnings_of(fitted, None if fitted.interpolator else weights)
        if self.heights:
            fitted = replace(fitted, heights=self.heights.shift)
            if (rms := math.sqrt(np.mean(self.heights.residuals**2))) > _ABSURD_HEIGHTS:
                message = f"the height fit is absurd: its residuals are {rms:.3f} m rms"
                warnings += (("absurd-fit", message),)
        return replace(fitted, warnings=warnings)

    @cached_property
    def groups(self) -> Ints:
        return groups_of(self.pairs.target)

    @cached_property
    def left_out(self) -> Floats:
        """Of the control points: given minus the fit without the point and its group."""
        return self.solver.left_out_errors(self.exact, self.groups)

    @cached_property
    def _left_out_singly(self) -> Floats:
        """A blunder shows best against the rest of its own group."""
        if self.groups.max() == len(self.pairs) - 1:
            return self.left_out
        return self.solver.left_out_errors(self.exact, np.arange(len(self.pairs)))

    @cached_property
    def without_suspects(self) -> FittedTransformation | None:
        """The same fit from the other points; None if there are no suspects, or too few others."""
        if not self.suspects.any():
            return None
        interpolator = self.exact.interpolator
        try:
            solver = Solver(self.pairs.take(~self.suspects), self.recipe, self.exact.rings)
            return solver.fitted(self.recipe.method, interpolator.settings if interpolator else {})
        except TriframeError:
            return None

    @cached_property
    def suspect_misses(self) -> Floats:
        """Of the suspects: given minus the fit without any of them."""
        suspects, clean = self.pairs.take(self.suspects), self.without_suspects
        residuals = self.adjustment.residuals[self.suspects]
        if not clean:
            return residuals
        misses = (suspects.target - clean.forward(suspects.source))[:, : clean.axes]
        return np.where(np.isnan(misses), residuals, misses)

    @cached_property
    def suspects(self) -> Mask:
        recipe, model = self.recipe, self.solver.model
        if not recipe.method:
            return suspects.against_model(model, self.pairs, recipe.sigma)
        # The model's residuals are now the distortion, which sigma is not meant for.
        far_off = suspects.against_model(model, self.pairs, recipe.sigma if recipe.robust else None)
        misses, residuals = (
            np.linalg.norm(each, axis=1)
            for each in (self._left_out_singly, self.adjustment.residuals)
        )
        moves_with_neighbours: Mask = misses < residuals / 2
        alone = far_off & ~moves_with_neighbours
        return alone | suspects.against_neighbours(self.pairs, self._left_out_singly)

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
            errors = self.solver.left_out_errors(fitted, self.groups)
        spread = Spread.of(self.pairs.names, errors)
        settings = fitted.interpolator.settings if fitted.interpolator else {}
        return Candidate(method, settings, spread, "" if spread else "too few control points")


def _in_source(fitted: FittedTransformation, ring: Floats) -> Floats:
    places = fitted.inverse(ring)
    return np.where(np.isnan(places), fitted.linear.inverse(ring), places)


def check_frames(pairs: ControlPairs, recipe: Recipe, rings: tuple[Floats, ...]) -> None:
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
