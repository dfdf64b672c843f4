"""Solves a model by weighted least squares, or with Huber's loss."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import plain_offset
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.models import Model, Trend

_SETTLED = 1e-9
_MOST_ROUNDS = 1000
MEDIAN_TO_SIGMA = 1.4826
_LEAST_SIGMA = 1e-6
UNCHECKED = 1e-6
"""A reliability below this is none."""


class Parameter(NamedTuple):
    name: str
    value: float
    deviation: float
    """NaN without redundancy."""
    unit: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Adjustment:
    """A solved model. Arrays have a row for each point and a column for each axis."""

    model: Model
    values: Floats
    origin: Floats
    image: Floats
    residuals: Floats
    """Given minus computed."""
    weights: Floats
    reductions: Floats
    """What the robust fit leaves of each weight."""
    design: Floats
    robust: float

    @cached_property
    def trend(self) -> Trend:
        return self.model.trend(self.values, self.origin, self.image)

    @property
    def redundancy(self) -> int:
        return self.residuals.size - self.model.parameter_count

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of weight 1, as the residuals show it; NaN without redundancy."""
        if not self.redundancy:
            return math.nan
        squares = float((self.weights * (self.reductions * self.residuals) ** 2).sum())
        return math.sqrt(squares / self.redundancy / _clipped_variance(self.robust))

    @cached_property
    def reliability(self) -> Floats:
        """The share of an observation's error that shows in its residual."""
        basis = np.linalg.qr(_scaled(self.design, self.weights)[0])[0]
        shares: Floats = np.clip(1 - (basis**2).sum(axis=1), 0, 1)
        return shares.reshape(self.residuals.shape)

    def standardised(self, sigma: float) -> Floats:
        """Residuals in their own standard deviations; NaN where nothing checks them."""
        shares = np.where(self.reliability > UNCHECKED, self.reliability, np.nan)
        return self.residuals * np.sqrt(self.weights / shares) / max(sigma, _LEAST_SIGMA)

    def parameters(self) -> list[Parameter]:
        """The shift is the image of 0 / 0, as is the custom; a polynomial's is its origin's."""
        model, axes = self.model, self.model.axes
        if not model.parameter_count:
            return []
        design, lengths = _scaled(self.design, self.weights * self.reductions)
        roots = np.linalg.pinv(design) / lengths[:, None]
        shift = self.image
        if model.degree == 1:
            shift = shift - model.matrix(self.values) @ self.origin
            roots[:axes] -= (model.slopes(self.values) @ self.origin).T @ roots[axes:]
        deviations = (self.sigma * np.linalg.norm(roots, axis=1)).tolist()
        names = ("east", "north", "height")
        return [
            Parameter(names[axis], float(shift[axis]), deviations[axis], "m")
            for axis in range(axes)
        ] + [
            Parameter(name, (float(value) - zero) / size, deviation / size, unit)
            for (name, unit, size, zero), value, deviation in zip(
                model.unknowns, self.values, deviations[axes:], strict=True
            )
        ]


def adjust(
    model: Model, pairs: ControlPairs, *, robust: float = 0.0, sigma: float | None = None
) -> Adjustment:
    """Without `sigma`, a robust fit takes its measure from the median residual."""
    source, target = pairs.source[:, : model.axes], pairs.target[:, : model.axes]
    origin, centre = source.mean(axis=0), target.mean(axis=0)
    if not model.parameter_count:
        origin, centre = np.zeros(2), np.array(plain_offset(pairs.source_frame, pairs.target_frame))
    terms, given = model.terms(source - origin), target - centre
    weights = np.repeat(pairs.weights[:, None], model.axes, axis=1)
    values = np.array(model.start(source - origin, given), dtype=np.float64)
    shift, reductions = np.zeros(model.axes), np.ones_like(weights)
    residuals = given - terms @ model.matrix(values).T
    settled = _SETTLED * max(1.0, float(np.abs(given).max()) / 1000)
    for rounds_done in range(_MOST_ROUNDS):
        design = _design(model, values, terms)
        if not model.parameter_count:
            break
        scaled, lengths = _scaled(design, weights * reductions)
        misfit = (np.sqrt(weights * reductions) * residuals).ravel()
        step, _, _, sizes = np.linalg.lstsq(scaled, misfit)
        if not rounds_done and model.degree > 1 and sizes[-1] < 1e-5 * sizes[0]:
            raise InputError(
                f"the control points do not determine a polynomial of degree {model.degree}: "
                "they lie on a few lines or on one curve",
                remedy="Add points between them, or lower --degree.",
            )
        step /= lengths
        shift, values = shift + step[: model.axes], values + step[model.axes :]
        before, residuals = residuals, given - shift - terms @ model.matrix(values).T
        if rounds_done and np.abs(residuals - before).max() < settled:
            break
        if robust:
            errors = np.abs(residuals) * np.sqrt(weights)
            # A measure that follows the residuals for ever could swing.
            if not rounds_done or (sigma is None and rounds_done < 50):
                corner = robust * (sigma or _robust_sigma(errors, model.parameter_count))
            reductions = corner / np.maximum(errors, corner)
    return Adjustment(
        model=model,
        values=values,
        origin=origin,
        image=centre + shift,
        residuals=residuals,
        weights=weights,
        reductions=reductions,
        design=design,
        robust=robust if model.parameter_count else 0.0,
    )


def _design(model: Model, values: Floats, terms: Floats) -> Floats:
    """A row for each coordinate; columns for the shift, then for the other parameters."""
    shift = np.tile(np.eye(model.axes), (len(terms), 1))
    others = np.einsum("pat,nt->nap", model.slopes(values), terms)
    return np.hstack([shift, others.reshape(len(shift), len(values))])[:, : model.parameter_count]


def _scaled(design: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted design with columns of length 1, and the lengths that they had."""
    weighted = design * np.sqrt(weights).reshape(-1, 1)
    lengths = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
    return weighted / lengths, lengths


def _robust_sigma(errors: Floats, parameter_count: int) -> float:
    # A fit can make as many residuals vanish as it has parameters.
    telling = np.sort(errors.ravel())[parameter_count - 1 :]
    return max(MEDIAN_TO_SIGMA * float(np.median(telling)), _LEAST_SIGMA)


def _clipped_variance(corner: float) -> float:
    """Of a standard normal error that is cut off at the corner."""
    if not corner:
        return 1.0
    beyond = 2 * float(ndtr(-corner))
    density = math.exp(-corner * corner / 2) / math.sqrt(2 * math.pi)
    return 1 - beyond - 2 * corner * density + corner * corner * beyond
