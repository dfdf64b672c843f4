"""Tells whether a fit is absurd, overshoots or folds. It needs only what a saved fit holds."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import Fit, FittedTransformation
from triframe.transforms.fits.models import model_named
from triframe.transforms.fits.outline import Hull
from triframe.transforms.fits.polynomial import Polynomial

_ABSURD_SHARE, _ABSURD_DISTORTION = 0.01, 0.05
"""Residuals, in parts of the points' distance from their centroid; the second is interpolated."""
_LEAST_ABSURD = 0.1
UNIT_TOLERANCE = 0.01
_ABSURD_STRETCH = 1.1
_OVERSHOOT = 0.25
"""Of the range of the control points' shifts. A smooth field swings a little beyond them."""
_LEAST_OVERSHOOT = 0.005
_LATTICE, _STEEPEST = 32, 100


def warnings_of(
    fitted: FittedTransformation, weights: Floats | None = None
) -> tuple[tuple[str, str], ...]:
    """Give codes and messages. `weights` says how much each control point counted."""
    if fitted.warnings is not None:
        return fitted.warnings
    with np.errstate(all="ignore"):
        causes = (_absurd_residuals(fitted, weights), _absurd_scale(fitted))
        absurd = next(filter(None, causes), None)
        found = [("absurd-fit", f"the fit is absurd: {absurd}")] if absurd else []
        return (*found, *_field_warnings(fitted))


def length_text(metres: float) -> str:
    return f"{metres:.3f} m" if abs(metres) >= 1 else f"{metres * 1000:.1f} mm"


def _absurd_residuals(fitted: FittedTransformation, weights: Floats | None) -> str | None:
    places = fitted.pairs.target[:, : fitted.axes]
    residuals, share = places - fitted.trend.forward(fitted.pairs.source)[:, : fitted.axes], 0.0
    if fitted.interpolator:
        residuals, share = residuals - np.median(residuals, axis=0), _ABSURD_DISTORTION
    rms = math.sqrt(np.average((residuals**2).sum(axis=1), weights=weights))
    radius = math.sqrt(places.var(axis=0).sum())
    if not rms > max((share or _ABSURD_SHARE) * radius, _LEAST_ABSURD):
        return None
    size = np.ptp(places, axis=0).max()
    return f"its residuals are {length_text(rms)} rms in a network of {size:.0f} m"


def _absurd_scale(fitted: FittedTransformation) -> str | None:
    pairs, scales = fitted.pairs, fitted.linear.scales()
    if fitted.axes == 3:  # between tilted frames, the plan view alone is foreshortened
        sizes = np.linalg.svd(fitted.linear.matrix, compute_uv=False)
        scales = scales._replace(greatest=float(sizes[0]), least=float(sizes[-1]))
    if scales.greatest > _ABSURD_STRETCH * scales.least:
        return f"it scales by {scales.greatest:.4g} in one direction, and {scales.least:.4g} across"
    if abs(scales.mean - 1) <= UNIT_TOLERANCE:
        return None
    if LOCAL not in (pairs.source_frame, pairs.target_frame):
        return f"it scales by {scales.mean:.4g} from {pairs.source_frame} to {pairs.target_frame}"
    # Local coordinates may be pixels or millimetres, but few units are nearly a metre.
    is_checked = len(pairs) > model_named(fitted.trend.name).fewest_points
    if not is_checked and 0.51 < scales.mean < 1.96:
        return (
            f"it scales by {scales.mean:.4g}, which no further point confirms, "
            "and which cannot be if the source is in metres"
        )
    return None


def _field_warnings(fitted: FittedTransformation) -> Iterator[tuple[str, str]]:
    if not fitted.interpolator and not isinstance(fitted.trend, Polynomial):
        return
    nodes = fitted.trend.forward(fitted.pairs.source)
    shifts = (fitted.pairs.target - nodes)[:, : fitted.axes]
    samples = _samples(fitted.pairs, nodes, shifts)
    places = fitted.trend.forward(samples)

    def where(index: int) -> str:
        return position_text(*places[index, :2])

    if fitted.interpolator and (overshoot := _overshoot(fitted, shifts, places, where)):
        yield "overshoot", f"the interpolation overshoots: {overshoot}"
    linear = fitted.linear.scales()
    jacobian = Fit(fitted).jacobian(samples, reach=0.001 / linear.mean)
    areas = np.nan_to_num(jacobian.area_factor / linear.area_factor, nan=1)
    # With a radius, the shift jumps; that is a finding of its own.
    if areas.min() <= 0 and not (fitted.interpolator and "radius" in fitted.interpolator.settings):
        yield "folded", f"the fit folds over at {where(int(areas.argmin()))}, where data overlaps"


def _overshoot(
    fitted: FittedTransformation, shifts: Floats, places: Floats, where: Callable[[int], str]
) -> str | None:
    assert fitted.interpolator
    low, high = shifts.min(axis=0), shifts.max(axis=0)
    sampled = fitted.interpolator.settings.get("sampled", fitted.interpolator.method)
    if fitted.rings or sampled == "cdl":  # these fade to nothing on purpose
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    field = fitted.shift(places)
    excess = np.nan_to_num(np.maximum(field - high, low - field))
    index, axis = np.unravel_index(excess.argmax(), excess.shape)
    if excess[index, axis] <= max(_OVERSHOOT * float((high - low).max()), _LEAST_OVERSHOOT):
        return None
    return (
        f"at {where(int(index))} it shifts {('east', 'north', 'up')[axis]} by "
        f"{length_text(float(field[index, axis]))}, and the control points only by "
        f"{length_text(low[axis])} to {length_text(high[axis])}"
    )


def _samples(pairs: ControlPairs, nodes: Floats, shifts: Floats) -> Floats:
    """Give source points all over the hull, and between the neighbours that differ most."""
    source = pairs.source[:, :2]
    # The lattice follows the points' own axes, so that it also fills a slanted strip.
    middle = source.mean(axis=0)
    axes = np.linalg.eigh((source - middle).T @ (source - middle))[1]
    along = (source - middle) @ axes
    steps = np.linspace(along.min(axis=0), along.max(axis=0), _LATTICE).T
    lattice = middle + np.stack(np.meshgrid(*steps), axis=2).reshape(-1, 2) @ axes.T
    samples = [source[:1], lattice[~Hull(source).is_beyond(lattice)]]
    if len(source) > 1 and np.isfinite(nodes[:, :2]).all():
        gaps, nearest = (np.asarray(each)[:, 1] for each in KDTree(source).query(source, k=2))
        slopes = np.hypot(*(shifts - shifts[nearest])[:, :2].T) / gaps
        steep = np.argsort(-slopes, kind="stable")[:_STEEPEST]
        spans = source[nearest[steep]] - source[steep]
        samples += [source[steep] + part * spans for part in (0.1, 0.3, 0.5)]
    return np.vstack(samples)
