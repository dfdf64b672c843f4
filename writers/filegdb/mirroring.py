"""Keeps rings and curves true under a transformation that mirrors."""

from dataclasses import replace

import numpy as np

from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Ints
from triframe.readers.filegdb.curves import ARC, ARC_ANTICLOCKWISE, ELLIPSE, ELLIPSE_ANTICLOCKWISE
from triframe.readers.filegdb.geometry import Geometries
from triframe.readers.filegdb.layout import NO_PART


def mirrored(moved: Geometries, has_rings: bool) -> tuple[Geometries, Ints]:
    """Rings run backwards, or they would become holes. It also gives the points' new order."""
    order = np.arange(len(moved.points))
    if not has_rings:
        senses = np.where(moved.roles == ARC, ARC_ANTICLOCKWISE, ELLIPSE_ANTICLOCKWISE)
        return replace(moved, curve_flags=moved.curve_flags ^ senses), order
    is_first = moved.part_kinds != NO_PART
    firsts = np.flatnonzero(is_first)
    counts = np.diff(firsts, append=len(order))
    order = np.repeat(2 * firsts + counts - 1, counts) - order
    roles = moved.roles[order]
    # An ellipse's centre and axes are no course, and keep their order.
    order[roles == ELLIPSE] = order[roles == ELLIPSE].reshape(-1, 3)[:, ::-1].ravel()
    before = np.roll(roles, 1)
    segment_types = np.select(
        [roles == ARC, before == ARC, is_first | (roles > 0) | (before > 0)],
        [ARC_MIDDLE, ARC_END, START],
        STRAIGHT,
    )
    turned = replace(
        moved,
        points=moved.points[order],
        segment_types=segment_types.astype(np.uint8),
        roles=roles,
        curve_flags=moved.curve_flags[order],
        measures=moved.measures[order],
    )
    return turned, order
