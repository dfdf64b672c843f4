"""Undoes a shift that depends on the place."""

from collections.abc import Callable

import numpy as np

from triframe.pipeline.support.arrays import Floats

Shift = Callable[[Floats], Floats]

_CLOSE_ENOUGH = 1e-7
_WIDEST_GAP = 1e-3
"""Where a shift jumps, a strip is the image of no point. Up to this width, its edge stands in."""
_PLAIN_ROUNDS, _MOST_ROUNDS = 5, 60
_PROBE = 1e-4


def undo(shift: Shift, images: Floats) -> Floats:
    """The places with `place + shift(place) == image`; NaN where there is none.

    Each point stops on its own, so that its result does not depend on the others.
    """
    places = images.copy()
    with np.errstate(all="ignore"):
        misses = np.array(shift(places)[:, :2])
        strides = np.ones(len(images))
        for rounds_done in range(_MOST_ROUNDS):
            unsettled = np.flatnonzero(_lengths(misses) > _CLOSE_ENOUGH)
            if not len(unsettled):
                break
            old, steps = places[unsettled], misses[unsettled]
            if rounds_done >= _PLAIN_ROUNDS:
                steps = _newton_steps(shift, old, steps)
            new = old - strides[unsettled, None] * steps
            new_misses = (new - images[unsettled]) + shift(new)[:, :2]
            better = _lengths(new_misses) < _lengths(misses[unsettled])
            places[unsettled[better]], misses[unsettled[better]] = new[better], new_misses[better]
            strides[unsettled] = np.minimum(strides[unsettled] * np.where(better, 2, 0.5), 1)
        places[~(_lengths(misses) <= _WIDEST_GAP)] = np.nan
    return places


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(vectors[:, 0] * vectors[:, 0] + vectors[:, 1] * vectors[:, 1])


def jacobians(shift: Shift, places: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The entries of the derivative of `place + shift(place)`, row by row."""
    here = shift(places)
    east, north = ((shift(places + probe) - here) / _PROBE for probe in np.eye(2) * _PROBE)
    return 1 + east[:, 0], north[:, 0], east[:, 1], 1 + north[:, 1]


def _newton_steps(shift: Shift, places: Floats, misses: Floats) -> Floats:
    a, b, c, d = jacobians(shift, places)
    steps = np.column_stack(
        [d * misses[:, 0] - b * misses[:, 1], a * misses[:, 1] - c * misses[:, 0]]
    )
    area = (a * d - b * c)[:, None]
    return np.where(area > 1e-6, steps / area, misses)
