"""Circular arcs, each given by its start, a point on it and its end."""

import math
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import metres_per_degree
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, START, STRAIGHT, Shapes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, offsets_of

_MOST_CHORDS = 50_000

STRAIGHT_KINDS = {
    kinds.CIRCULAR_STRING: kinds.LINE_STRING,
    kinds.COMPOUND_CURVE: kinds.LINE_STRING,
    kinds.CURVE_POLYGON: kinds.POLYGON,
    kinds.MULTI_CURVE: kinds.MULTI_LINE_STRING,
    kinds.MULTI_SURFACE: kinds.MULTI_POLYGON,
}
"""What each kind that can hold arcs becomes without them."""
_STRAIGHTENED = np.array([STRAIGHT_KINDS.get(kind, kind) for kind in range(256)], np.uint8)


def circle_through(start: Floats, middle: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    """Rows of centres, radii and sweeps (radians, positive counter-clockwise).

    An arc that ends where it starts is a full circle. A straight one has NaN throughout.
    """
    near, far = middle[:, :2] - start[:, :2], end[:, :2] - start[:, :2]
    near_squared, far_squared = (near**2).sum(axis=1), (far**2).sum(axis=1)
    turn = near[:, 0] * far[:, 1] - near[:, 1] * far[:, 0]
    turn = np.where(np.abs(turn) > 1e-9 * far_squared, turn, np.nan)
    east = (near_squared * far[:, 1] - far_squared * near[:, 1]) / (2 * turn)
    north = (far_squared * near[:, 0] - near_squared * far[:, 0]) / (2 * turn)
    is_circle = (far_squared == 0) & (near_squared > 0)
    centres = np.where(is_circle[:, None], near / 2, np.column_stack([east, north]))
    # The chords to and from the middle turn by half the sweep.
    sweeps = 2 * np.arctan2(turn, (near * (far - near)).sum(axis=1))
    radii = np.hypot(centres[:, 0], centres[:, 1])
    return centres + start[:, :2], radii, np.where(is_circle, math.tau, sweeps)


def stroke(arc: Floats, tolerance: float) -> Floats:
    """An arc's three rows as a line within the tolerance, through all three.

    Further columns, such as Z and M, are interpolated. The vertices are bit-equal whichever way
    the arc runs, so that a shared boundary stays shared.
    """
    return _stroke_rows(arc, np.array([1]), tolerance, False)[0]


def stroke_shapes(
    points: Floats,
    segment_types: Bytes,
    shapes: Shapes,
    tolerance: float,
    *,
    geographic: bool = False,
) -> tuple[Floats, Ints, Bytes, Shapes]:
    """Points, starts, segment types and shapes without curved kinds, each arc as by `stroke`.

    The tolerance is in metres. In a `geographic` frame, arcs are round on the ground.
    """
    rows = points if shapes.measures is None else np.column_stack([points, shapes.measures])
    rows, places = _stroke_rows(
        rows, np.flatnonzero(segment_types == ARC_MIDDLE), tolerance, geographic
    )
    firsts = places[shapes.point_offsets()]
    is_part = _is_part_of_compound(shapes)
    # A compound curve becomes one line string that owns its parts' points, the joints only once.
    owners = np.maximum.accumulate(np.where(is_part, 0, np.arange(len(is_part))))
    joints = firsts[:-1][is_part & (np.diff(firsts) > 0) & (firsts[:-1] > firsts[owners])]
    joints = joints[(rows[joints, :2] == rows[joints - 1, :2]).all(axis=1)]
    rows = np.delete(rows, joints, axis=0)
    firsts -= np.searchsorted(joints, firsts)

    straight = _STRAIGHTENED[shapes.kinds[~is_part]]
    counts = np.diff(firsts[np.append(~is_part, True)])
    stroked = replace(
        shapes,
        starts=offsets_of((~is_part).astype(np.int64))[shapes.starts],
        kinds=straight,
        sizes=np.where(straight <= kinds.LINE_STRING, counts, shapes.sizes[~is_part]),
        dimensions=shapes.dimensions[~is_part],
        measures=None if shapes.measures is None else rows[:, -1].copy(),
    )
    offsets = stroked.point_offsets()
    new_segment_types = np.full(len(rows), STRAIGHT, np.uint8)
    new_segment_types[offsets[offsets < len(rows)]] = START
    new_points = np.ascontiguousarray(rows[:, : points.shape[1]])
    return new_points, offsets[stroked.starts], new_segment_types, stroked


def _is_part_of_compound(shapes: Shapes) -> Mask:
    compounds = np.flatnonzero(shapes.kinds == kinds.COMPOUND_CURVE)
    owners, indices = _spread(shapes.sizes[compounds])
    is_part = np.zeros(len(shapes.kinds), dtype=bool)
    is_part[compounds[owners] + indices] = True
    if not np.isin(shapes.kinds[is_part], (kinds.LINE_STRING, kinds.CIRCULAR_STRING)).all():
        raise InputError("a compound curve has a part that is neither a line nor an arc")
    return is_part


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths: each item's run, and its index within it, from 1."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(1, len(runs) + 1) - offsets_of(counts)[runs]


def _stroke_rows(
    rows: Floats, middles: Ints, tolerance: float, geographic: bool
) -> tuple[Floats, Ints]:
    """The rows with vertices added on the arcs; where each old row, and the end, is among them."""
    before, after = rows[middles - 1], rows[middles + 1]
    is_level = after[:, 0] == before[:, 0]
    backwards = np.where(is_level, after[:, 1] < before[:, 1], after[:, 0] < before[:, 0])
    # Every arc is worked from its western end, so that its direction cannot change a bit.
    ways = np.where(backwards, -1, 1)
    scales = metres_per_degree(rows[middles, 1]) if geographic else np.ones((len(middles), 2))
    start, middle, end = (
        (rows[middles + side * ways, :2] - rows[middles, :2]) * scales for side in (-1, 0, 1)
    )
    with np.errstate(all="ignore"):
        centres, radii, sweeps = circle_through(start, middle, end)
        steps = 4 * np.arcsin(np.sqrt(np.minimum(tolerance / (2 * radii), 0.1)))
        # From here on, an arc is two halves: up to its middle, and from there.
        firsts = np.concatenate([middles - ways, middles])
        x0, y0 = np.concatenate([start - centres, middle - centres]).T
        x1, y1 = np.concatenate([middle - centres, end - centres]).T
        ways, sweeps, steps = (np.tile(each, 2) for each in (ways, sweeps, steps))
        angles = np.arctan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)
        is_long = (angles * sweeps < 0) & (np.abs(angles) > 1e-7)
        angles = np.where(is_long, angles + np.copysign(math.tau, sweeps), angles)
        needed = np.nan_to_num(np.ceil(np.abs(angles) / steps), posinf=0)
    chords = np.clip(needed, 1, _MOST_CHORDS).astype(np.int64)

    sizes = np.ones(len(rows), np.int64)
    sizes[np.minimum(firsts, firsts + ways)] = chords
    places = offsets_of(sizes)
    halves, indices = _spread(chords - 1)
    shares = indices / chords[halves]
    first, turned = rows[firsts[halves]], shares * angles[halves]
    between = first + shares[:, None] * (rows[(firsts + ways)[halves]] - first)
    sines, versines = np.sin(turned), 2 * np.sin(turned / 2) ** 2
    x0, y0, scales = x0[halves], y0[halves], np.tile(scales, (2, 1))[halves]
    between[:, 0] = first[:, 0] - (x0 * versines + y0 * sines) / scales[:, 0]
    between[:, 1] = first[:, 1] + (x0 * sines - y0 * versines) / scales[:, 1]
    stroked = np.empty((places[-1], rows.shape[1]))
    stroked[places[:-1]] = rows
    stroked[places[firsts[halves]] + indices * ways[halves]] = between
    return stroked, places
