"""Ellipses and splines as chords, since no other format of ours has such curves."""

import math
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.positions import Layout
from triframe.readers.dxf.rules import NUMBERS

_MOST_CHORDS = 100_000
_HIGHEST_DEGREE = 25


def ellipse_parameters(
    parts: Parts, part: Ints, radius: float, tolerance: float, is_edge: bool
) -> Floats:
    """From the start to the end, at steps within the tolerance."""
    ratio, way = parts.numbers(part, 40)[0], 1
    if is_edge:  # it states directions in degrees, clockwise if it runs so
        angles = np.radians([parts.numbers(part, 50)[0], parts.numbers(part, 51, 360.0)[0]])
        start, end = np.arctan2(np.sin(angles), ratio * np.cos(angles))
        way = 1 if parts.flags(part, 73, 1)[0] else -1
    else:
        start, end = parts.numbers(part, 41)[0], parts.numbers(part, 42, math.tau)[0]
    sweep = (end - start) % math.tau
    sweep = math.tau if min(sweep, math.tau - sweep) < 1e-9 else sweep
    chords = sweep * math.sqrt(radius * max(abs(ratio), 1) / (8 * tolerance))
    return way * np.linspace(start, start + sweep, math.ceil(min(max(chords, 8), _MOST_CHORDS)) + 1)


def spline_points(
    layout: Layout, part: int, controls: Floats, fits: Floats, tolerance: float
) -> Floats:
    from scipy.interpolate import BSpline

    parts, own = layout.parts, np.array([part])
    is_edge = parts.rules[part] == NUMBERS["spline edge"]
    knots, weights = (
        parts.tags.numbers(parts.tags_of(part, code)) for code in (40, 42 if is_edge else 41)
    )
    degree = int(parts.flags(own, 94 if is_edge else 71, 3)[0])
    if len(controls) < 2:
        fits = fits[np.diff(fits, axis=0, prepend=np.nan).any(axis=1)]
        if len(fits) < 2:
            return fits
        controls, knots, degree = _through(layout, own, fits, is_edge)
    degree = min(degree, len(controls) - 1)
    if not len(knots):
        knots = np.clip(np.arange(-degree, len(controls) + 1.0), 0, len(controls) - degree)
    weights = weights if len(weights) == len(controls) else np.ones(len(controls))
    is_sound = 0 < degree <= _HIGHEST_DEGREE and len(knots) == len(controls) + degree + 1
    if (
        not is_sound
        or (np.diff(knots) < 0).any()
        or knots[degree] == knots[-degree - 1]
        or weights.min() <= 0
    ):
        place = parts.tags.place(int(parts.starts[part]))
        raise InputError(
            "the spline's knots, weights and degree do not fit its points", place=place
        )
    weighted = np.column_stack([(controls - controls[0]) * weights[:, None], weights])
    spline = BSpline(knots, weighted, degree)

    def at(values: Floats) -> Floats:
        rows = spline(values)
        return np.asarray(rows[:, :3] / rows[:, 3:])

    spans = np.unique(knots[degree : len(knots) - degree])
    values = np.interp(np.arange(4 * len(spans) - 3) / 4, np.arange(len(spans)), spans)
    for _ in range(16):
        points, halves = at(values), (values[:-1] + values[1:]) / 2
        strays = np.linalg.norm(at(halves) - (points[:-1] + points[1:]) / 2, axis=1) > tolerance / 2
        if not strays.any() or len(values) > _MOST_CHORDS + 4 * len(spans):
            break
        values = np.sort(np.append(values, halves[strays]))
    return np.asarray(at(values) + controls[0])


def _through(layout: Layout, part: Ints, fits: Floats, is_edge: bool) -> tuple[Floats, Floats, int]:
    """A cubic by chord lengths, as CAD programs fit one; an end without a tangent is straight."""
    from scipy.interpolate import make_interp_spline

    tangents = [layout.parts.points(part, code) for code in (12, 13)]
    ends: Any = []
    for tangent in tangents:
        tangent = (layout.planes.to_world(tangent, part) if is_edge else tangent)[0]
        length = np.linalg.norm(tangent)
        ends.append([(1, tangent / length) if length else (2, np.zeros(3))])
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(fits, axis=0), axis=1)))
    is_apart = np.diff(lengths, prepend=-1) > 1e-9
    if is_apart.sum() < 2:
        return fits[[0, -1]], np.empty(0), 1
    spline = make_interp_spline(lengths[is_apart], fits[is_apart] - fits[0], bc_type=ends)
    return spline.c + fits[0], spline.t, 3
