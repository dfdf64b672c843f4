"""From control points to a fit, and to what the others say about each point."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.fits.adjustment import Adjustment, adjust
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.geometry import check_apart, check_geometry
from triframe.transforms.fits.interpolators.base import Interpolation
from triframe.transforms.fits.interpolators.methods import INTERPOLATIONS
from triframe.transforms.fits.interpolators.radial import Radial
from triframe.transforms.fits.interpolators.triangles import Triangles
from triframe.transforms.fits.models import Trend, model_named
from triframe.transforms.fits.outline import Outline, thinned
from triframe.transforms.fits.recipe import Recipe

SINGLY_UP_TO = 200
_FOLDS = 32

_Fold = tuple[Mask, ControlPairs, Trend]


class Solver:
    """Solves one model on one set of control points, with any interpolation."""

    def __init__(self, pairs: ControlPairs, recipe: Recipe, rings: tuple[Floats, ...] = ()) -> None:
        self.pairs, self.recipe, self.rings = pairs, recipe, rings
        self.model = model_named(recipe.model, recipe.degree)
        if recipe.mirror:
            self.model = self.model.mirrored()
        self.adjustment = self.adjusted(pairs)
        self._known_folds: dict[bytes, list[_Fold]] = {}

    def adjusted(self, pairs: ControlPairs) -> Adjustment:
        check_geometry(self.model, pairs)
        return adjust(self.model, pairs, robust=self.recipe.robust, sigma=self.recipe.sigma)

    def fitted(self, method: str | None, settings: Mapping[str, Any]) -> FittedTransformation:
        trend = self.adjustment.trend
        if not method:
            return FittedTransformation(self.pairs, trend)
        check_apart(self.pairs, self._placed)
        interpolator = self._interpolator(self.pairs, trend, method, settings)
        if isinstance(interpolator, Triangles) and (folded := interpolator.folded()).any():
            corners = np.isin(np.arange(len(self.pairs)), interpolator.triangles[folded])
            raise InputError(
                f"the mesh folds over at {listed(self.pairs.named(corners))}",
                remedy="One of these is wrong or too near another: --exclude it.",
            )
        return FittedTransformation(self.pairs, trend, interpolator, self.rings)

    def _interpolator(
        self, pairs: ControlPairs, trend: Trend, method: str, settings: Mapping[str, Any]
    ) -> Interpolation:
        placed = trend.forward(pairs.source)
        nodes = np.vstack([placed[:, :2], self._posts if method == "mesh" else self._few_posts])
        if len(nodes) < 2:
            raise InputError(f"too few control points: {method} needs 2, and has {len(nodes)}")
        shifts = np.zeros((len(nodes), self.model.axes))
        shifts[: len(pairs)] = (pairs.target - placed)[:, : self.model.axes]
        return INTERPOLATIONS[method](nodes, shifts, **settings)

    @cached_property
    def _posts(self) -> Floats:
        if not self.rings:
            return np.empty((0, 2))
        return Outline(self.rings).posts(self._placed)

    @cached_property
    def _few_posts(self) -> Floats:
        """Every vertex of a finely drawn outline together would outweigh the control points."""
        return thinned(self._posts, self._placed)

    @cached_property
    def _placed(self) -> Floats:
        return self.adjustment.trend.forward(self.pairs.source)[:, :2]

    def left_out_errors(self, fitted: FittedTransformation, groups: Ints) -> Floats:
        """Given minus predicted, by the fit without the point's group; NaN if there is none."""
        interpolator, pairs, axes = fitted.interpolator, self.pairs, self.model.axes
        if isinstance(interpolator, Radial) and len(interpolator.nodes) > SINGLY_UP_TO:
            return interpolator.left_out_errors(groups)[: len(pairs)]
        errors = np.full((len(pairs), axes), np.nan)
        if (key := groups.tobytes()) not in self._known_folds:
            self._known_folds[key] = self._folds(groups)
        for out, others, trend in self._known_folds[key]:
            try:
                rest = interpolator and self._interpolator(
                    others, trend, interpolator.method, interpolator.settings
                )
            except TriframeError:
                continue
            predicted = FittedTransformation(others, trend, rest, self.rings).forward(
                pairs.source[out]
            )
            errors[out] = (pairs.target[out] - predicted)[:, :axes]
        return errors

    def _folds(self, groups: Ints) -> list[_Fold]:
        """Of many points, several groups are left out at once, too far apart to matter."""
        if len(groups) > SINGLY_UP_TO:
            places = self.pairs.target[np.unique(groups, return_index=True)[1], :2]
            groups = np.argsort(KDTree(places, leafsize=1).indices)[groups] % _FOLDS
        folds = []
        for group in np.unique(groups):
            others = self.pairs.take(groups != group)
            try:
                folds.append((groups == group, others, self.adjusted(others).trend))
            except TriframeError:
                continue
        return folds
