"""Curved segments, each as a few points between its ends, which a transformation can move.

An arc has a point on it, and a Bézier curve its two control points. An elliptic arc has its
centre and the ends of two conjugate semi-diameters.
"""

import math

import numpy as np

from triframe.pipeline.model.geometry.arcs import stroke
from triframe.pipeline.model.geometry.shapes import STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask

ARC, BEZIER, ELLIPSE = 1, 4, 5
ARC_BY_POINT = 0x80
"""Without this flag, an arc is given by its centre."""
ARC_ANTICLOCKWISE, _ARC_DEGENERATE = 0x8, 0x1 | 0x20 | 0x40
_ELLIPSE_DEGENERATE, _ELLIPSE_BY_ANGLES = 0x1 | 0x40 | 0x80, 0x200 | 0x400
ELLIPSE_ANTICLOCKWISE, _ELLIPSE_MINOR, _ELLIPSE_WHOLE = 0x800, 0x1000, 0x2000
_POINT_COUNTS = np.array([0, 1, 0, 0, 2, 3])
_MOST_CHORDS = 2**16


def is_degenerate(kinds: Ints, flags: Ints) -> Mask:
    """Which curves are marked as a straight line, a point or nothing."""
    return np.asarray(flags & np.where(kinds == ARC, _ARC_DEGENERATE, _ELLIPSE_DEGENERATE) != 0)


def is_unknown(kinds: Ints, flags: Ints, values: Floats) -> Mask:
    is_odd = (kinds == ELLIPSE) & ((flags & _ELLIPSE_BY_ANGLES != 0) | (values[:, 3:] <= 0).any(1))
    return np.asarray((is_odd | ~np.isfinite(values).all(axis=1)) & ~is_degenerate(kinds, flags))


def shaping_points(
    kinds: Ints, flags: Ints, values: Floats, starts: Floats, ends: Floats
) -> tuple[Floats, Ints]:
    """The points of curves that are stored as these values, and the curve of each."""
    first, second = values[:, 0] + 1j * values[:, 1], values[:, 2] + 1j * values[:, 3]
    start, end = (each[:, 0] + 1j * each[:, 1] - first for each in (starts, ends))
    way = np.where(flags & ARC_ANTICLOCKWISE, 1, -1)
    sweep = np.where(start == end, math.tau, (way * np.angle(end * start.conj())) % math.tau)
    radius = (np.abs(start) + np.abs(end)) / 2
    middle = first + radius * np.exp(1j * (np.angle(start) + way * sweep / 2))
    major = values[:, 3] * np.exp(1j * values[:, 2])
    candidates = np.column_stack(
        [
            np.where((kinds == ARC) & (flags & ARC_BY_POINT == 0), middle, first),
            np.where(kinds == BEZIER, second, first + major),
            first + 1j * major * values[:, 4],
        ]
    )
    owners, columns = np.nonzero(np.arange(3) < _POINT_COUNTS[kinds][:, None])
    points = ((starts + ends) / 2)[owners]
    points[:, 0], points[:, 1] = candidates[owners, columns].real, candidates[owners, columns].imag
    return points, owners


def chords(
    points: Floats, segment_types: Bytes, roles: Bytes, flags: Ints, tolerance: float
) -> tuple[Floats, Bytes, Ints]:
    """Points and segment types with chords for the curves in `roles`; and each point's source.

    Further columns, such as Z and M, are interpolated between a curve's ends.
    """
    is_shaping = roles > 0
    firsts = np.flatnonzero(is_shaping[1:] & ~is_shaping[:-1])
    segment_types, pieces = segment_types.copy(), []
    for first in firsts.tolist():
        kind = roles[first + 1]
        last = first + _POINT_COUNTS[kind] + 1
        given = points[first : last + 1, 0] + 1j * points[first : last + 1, 1]
        if kind == ARC:
            line = stroke(points[first : last + 1, :2], tolerance) @ np.array([1, 1j])
        elif kind == BEZIER:
            line = _bezier(given, tolerance)
        else:
            line = _ellipse(given, int(flags[first + 1]), tolerance)
        piece = np.linspace(points[first], points[last], len(line))[1:-1]
        piece[:, 0], piece[:, 1] = line[1:-1].real, line[1:-1].imag
        pieces.append(piece)
        segment_types[last] = STRAIGHT
    kept = np.flatnonzero(~is_shaping)
    sources = np.repeat(firsts + 1, [len(piece) for piece in pieces])
    at = np.searchsorted(kept, sources)
    return (
        np.insert(points[kept], at, np.concatenate(pieces), axis=0),
        np.insert(segment_types[kept], at, STRAIGHT),
        np.insert(kept, at, sources),
    )


def _shares(bend: float, tolerance: float) -> Floats:
    """Equal steps from 0 to 1. `bend` bounds the curve's second derivative."""
    count = min(max(math.sqrt(bend / (8 * tolerance)), 2), _MOST_CHORDS)
    # With a power of two, a curve and its image get the same chords, and can be compared.
    return np.linspace(0, 1, 2 ** math.ceil(math.log2(count)) + 1)


def _bezier(given: Floats, tolerance: float) -> Floats:
    _, near, far, end = given - given[0]
    shares = _shares(6 * max(abs(far - 2 * near), abs(end - 2 * far + near)), tolerance)
    rest = 1 - shares
    return np.asarray(given[0] + 3 * rest * shares * (rest * near + shares * far) + shares**3 * end)


def _ellipse(given: Floats, flags: int, tolerance: float) -> Floats:
    start, _, major, minor, end = given - given[1]
    minor *= math.copysign(1, (major.conjugate() * minor).imag)  # angles count anticlockwise
    first, last = (
        math.atan2((major.conjugate() * each).imag, (each.conjugate() * minor).imag)
        for each in (start, end)
    )
    sweep = (last - first) % math.tau
    if flags & _ELLIPSE_WHOLE:
        sweep = math.tau if flags & ELLIPSE_ANTICLOCKWISE else -math.tau
    elif abs(sweep - math.pi) < 1e-3:  # either half is as minor as the other
        sweep -= 0 if flags & ELLIPSE_ANTICLOCKWISE else math.tau
    elif (sweep < math.pi) != bool(flags & _ELLIPSE_MINOR):
        sweep -= math.tau
    angles = first + sweep * _shares(math.hypot(abs(major), abs(minor)) * sweep**2, tolerance)
    return np.asarray(given[1] + major * np.cos(angles) + minor * np.sin(angles))
