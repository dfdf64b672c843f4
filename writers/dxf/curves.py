"""Keeps arcs, bulges and ellipses what they are, through their moved points."""

from collections.abc import Callable

import numpy as np

from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.parts import Complexes, as_complex, as_points, rule_mask
from triframe.readers.dxf.planes import rotated
from triframe.readers.dxf.positions import Arcs
from triframe.writers.dxf.edits import ANGLE, EXACT, Edits
from triframe.writers.dxf.placing import Placed

FULL_TURNS = {"degrees": 360.0, "radians": 2 * np.pi, "backward_degrees": -360.0}
"""By the role of an angle."""

_UNSEEN = 1e-6
"""Metres. A middle that strays less than this leaves an arc's sweep as it is: the rest is noise."""


def follow_bulges(placed: Placed, edits: Edits) -> None:
    layout = placed.chunk.layout
    positions = layout.bulges[placed.has_moved[layout.bulges]]
    tags = layout.parts.find(layout.owners[positions], 42)
    bulges = layout.parts.tags.numbers(tags)
    sweeps = 4 * np.arctan(bulges)
    start, middle, end = _true_points(placed, positions)
    new = _sweeps(start, middle, end, sweeps, layout.parts.per_metre)
    edits.set(tags, np.where(new == sweeps, bulges, np.tan(new / 4)), ANGLE)


def follow_arcs(placed: Placed, edits: Edits) -> None:
    """Corrects the arcs' positions in `placed` to their new centres."""
    layout, parts = placed.chunk.layout, placed.chunk.parts
    has_moved = placed.has_moved[layout.arcs.positions]
    positions, radii, angles, sweeps = Arcs._make(column[has_moved] for column in layout.arcs)
    start, middle, end = _true_points(placed, positions)
    new_sweeps = _sweeps(start, middle, end, sweeps, layout.parts.per_metre)
    # An ARC has one direction, so one that a mesh bends through straight keeps its bow.
    new_sweeps = np.where(new_sweeps / sweeps > 0.01, new_sweeps, sweeps)
    is_open = ~_is_nearly_closed(sweeps)
    if placed.transform.options.precision is not None:
        first, _, last = _three(placed, placed.points, positions)
        fits = is_open & (np.abs(last - first - end + start) < np.abs(end - start) / 100)
        start, end = np.where(fits, first, start), np.where(fits, last, end)
    # From the start to the centre: by the chord, or by the half where the ends almost meet.
    chords, spans = np.where(is_open, end, middle) - start, np.where(is_open, 1, 0.5) * new_sweeps
    inward = chords / (1 - np.exp(1j * spans))
    is_tiny = radii * np.abs(sweeps) < 10 * _UNSEEN * parts.per_metre
    inward[is_tiny] = -(radii * np.exp(1j * angles))[is_tiny]
    placed.written[positions, :2] = as_points(start + inward)

    arcs, signs = layout.owners[positions], np.sign(sweeps)
    rotations = np.angle(-inward * np.exp(-1j * angles))
    is_scaled = np.abs(np.abs(inward) - radii) > 1e-8 * parts.per_metre
    edits.set(parts.find(arcs[is_scaled], 40), np.abs(inward[is_scaled]), 10)
    for code, default, change in (
        (50, 0.0, rotations),
        (51, 360.0, rotations + new_sweeps - sweeps),
    ):
        rows = np.flatnonzero(np.abs(change) * radii > 1e-8 * parts.per_metre)
        tags = parts.find(arcs[rows], code)
        degrees = rotated_angles(
            parts.tags.numbers(tags, default), np.degrees(change * signs)[rows], 360
        )
        edits.set(tags, degrees, ANGLE)
        edits.add(parts.starts[arcs[rows] + 1][tags < 0] - 1, code, degrees[tags < 0], ANGLE)


def follow_ellipses(placed: Placed, edits: Edits, ellipses: Ints, local: Jacobian) -> None:
    """An ellipse is two circles that run against each other, and a linear map mixes them."""
    parts, planes = placed.chunk.parts, placed.chunk.layout.planes
    is_edge = rule_mask("ellipse edge")[parts.rules[ellipses]]
    numbers = planes.numbers[ellipses] * ~is_edge
    tags = parts.triples(parts.find(ellipses, 11), ellipses)
    major = as_complex(rotated(parts.tags.numbers(tags), planes.axes.transpose(0, 2, 1), numbers))
    ratios = parts.numbers(ellipses, 40)
    is_even = (np.abs(local.shear * major) < _UNSEEN * parts.per_metre) | (ratios <= 0)
    along, against = major * (1 + ratios) / 2, major * (1 - ratios) / 2
    along, against = (
        local.conformal * along + local.shear * against.conj(),
        local.conformal * against + local.shear * along.conj(),
    )
    shifts = np.where(is_even, 0, np.angle(along * against.conj()) / 2)
    lengths = np.abs(along) + np.abs(against)
    new_major = np.where(is_even, local(major), lengths * np.exp(1j * (np.angle(along) - shifts)))
    flat = np.column_stack([as_points(new_major), np.zeros(len(major))])
    edits.set(tags, rotated(flat, placed.axes, numbers), 10)

    uneven = np.flatnonzero(~is_even)
    new_ratios = (np.abs(along) - np.abs(against))[uneven] / lengths[uneven]
    edits.set(parts.find(ellipses[uneven], 40), new_ratios, EXACT)
    rows = uneven[~is_edge[uneven]]
    ends = [parts.find(ellipses[rows], code) for code in (41, 42)]
    is_part = _is_part(ends, parts.tags.numbers, np.pi * 2)
    for end in ends:
        new = rotated_angles(parts.tags.numbers(end), shifts[rows], np.pi * 2)
        edits.set(end[is_part], new[is_part], EXACT)
    # An edge states the directions of its ends instead, clockwise if it runs so.
    rows = uneven[is_edge[uneven]]
    ends = [parts.find(ellipses[rows], code) for code in (50, 51)]
    is_part = _is_part(ends, parts.tags.numbers, 360)
    units = np.where(parts.flags(ellipses[rows], 73, 1) == 0, -np.pi / 180, np.pi / 180)
    for end in ends:
        spokes = np.exp(1j * parts.tags.numbers(end) * units)
        change = np.angle(local.take(rows)(spokes * major[rows]) / new_major[rows] / spokes)
        new = rotated_angles(parts.tags.numbers(end), change / units, 360)
        edits.set(end[is_part], new[is_part], ANGLE)


def mapped_angles(local: Jacobian, angles: Floats, full: float) -> Floats:
    """`full` is one turn in the angles' unit, negative if they count clockwise."""
    spokes = np.exp(2j * np.pi * angles / full)
    changes = np.angle(local(spokes) / spokes)
    return np.where(
        np.abs(changes) > 1e-13,
        rotated_angles(angles, changes * full / (2 * np.pi), abs(full)),
        angles,
    )


def rotated_angles(angles: Floats, changes: Floats, full: float) -> Floats:
    """Angles that were written within one turn stay within it."""
    result = angles + changes
    return np.where((angles >= 0) & (angles <= full), result % full, result)


def _is_part(ends: list[Ints], read: Callable[[Ints], Floats], full: float) -> Mask:
    sweeps = (read(ends[1]) - read(ends[0])) % full
    return np.minimum(sweeps, full - sweeps) > 1e-9


def _three(placed: Placed, points: Floats, positions: Ints) -> list[Complexes]:
    firsts = placed.chunk.layout.slots[positions]
    return [as_complex(placed.into_planes(points[firsts + index], positions)) for index in range(3)]


def _true_points(placed: Placed, positions: Ints) -> list[Complexes]:
    """Start, middle and end before any rounding, which would change a short arc's bow."""
    points, layout = placed.points, placed.chunk.layout
    if placed.transform.options.precision is not None:
        rows = (layout.slots[positions] + np.arange(3)[:, None]).ravel()
        points = points.copy()
        points[rows, :2] = as_points(placed.transform.moved(as_complex(layout.points[rows])))
    return _three(placed, points, positions)


def _is_nearly_closed(sweeps: Floats) -> Mask:
    return np.abs(sweeps) > 2 * np.pi - 1e-3


def _sweeps(
    start: Complexes, middle: Complexes, end: Complexes, old: Floats, per_metre: float
) -> Floats:
    expected = (start + end) / 2 - 0.5j * np.tan(old / 4) * (end - start)
    stays = (np.abs(middle - expected) < _UNSEEN * per_metre) | _is_nearly_closed(old)
    return np.where(stays, old, 2 * np.angle((end - middle) * (middle - start).conj()))
