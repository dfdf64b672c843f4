"""Vertices and segments before and after a transformation, without their features' structure."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, gather_runs
from triframe.pipeline.support.jit import inline

UNROUNDED = 15
"""These decimals stand for none."""
NO_SIDES = -1
POWERS = np.array([10.0**decimals for decimals in range(UNROUNDED + 1)])


@dataclass(frozen=True)
class Lines:
    """Each array has one entry for each point. A row is a vertex as read, with the way to it."""

    source: Floats
    image: Floats
    """Not rounded."""
    segment_types: Bytes
    is_inserted: Mask
    decimals: Ints
    features: Ints
    """NO_SIDES for the faces of solids, which overlap in plan."""
    bends: Floats
    """In metres: how far the true image leaves the segment that ends here."""

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        return cls(
            *(np.concatenate([getattr(p, item.name) for p in parts]) for item in fields(cls))
        )

    def row_offsets(self) -> Ints:
        ends_row = ~self.is_inserted & (self.segment_types != ARC_MIDDLE)
        return np.append(0, np.flatnonzero(ends_row) + 1)

    def take(self, rows: Ints) -> "Lines":
        offsets = self.row_offsets()
        if len(rows) == len(offsets) - 1:
            return self
        is_chosen = np.zeros(len(self.source), bool)
        is_chosen[gather_runs(offsets, rows)[0]] = True
        is_needed = is_chosen.copy()
        is_needed[:-1] |= is_chosen[1:] & (self.segment_types[1:] != START)
        points = np.flatnonzero(is_needed)
        taken = Lines(*(getattr(self, item.name)[points] for item in fields(self)))
        types = np.where(is_chosen[points], taken.segment_types, START).astype(np.uint8)
        return replace(taken, segment_types=types)

    def row_ends(self) -> tuple[Ints, Ints]:
        """Give each row's first and last point. Those of a row that starts a line are one."""
        offsets = self.row_offsets()
        lasts = offsets[1:] - 1
        return np.where(self.segment_types[lasts] == START, lasts, offsets[:-1] - 1), lasts

    def boxes(self, scale: Floats) -> Floats:
        """Give each row's box in the source, in metres."""
        metres, (firsts, lasts) = self.source * scale, self.row_ends()
        one, other = metres[firsts], metres[lasts]
        boxes = np.hstack([np.fmin(one, other), np.fmax(one, other)])
        if len(arcs := np.flatnonzero(self.segment_types[lasts] == ARC_END)):
            points = (lasts[arcs, None] + np.arange(-2, 1)).ravel()
            starts = np.arange(len(arcs) + 1) * 3
            types = np.tile(np.array([START, ARC_MIDDLE, ARC_END], np.uint8), len(arcs))
            boxes[arcs] = envelopes(metres[points], starts, types)
        return boxes

    def as_read(self) -> tuple[Ints, Ints]:
        """Give for each point the vertices as read that are at or before it, and at or after it."""
        own = np.arange(len(self.source))
        before = np.maximum.accumulate(np.where(self.is_inserted, 0, own))
        after = np.minimum.accumulate(np.where(self.is_inserted, len(own), own)[::-1])[::-1]
        return before, after


def keys_of(points: Floats) -> NDArray[np.complex128]:
    """Equal points are bit-equal after a transformation, so a position can name a vertex."""
    return np.ascontiguousarray(points[:, :2]).view(np.complex128)[:, 0]


def grid_steps(decimals: Ints) -> Floats:
    return np.where(decimals < UNROUNDED, 1 / POWERS[decimals], 0.0)


@inline
def rounded(value: float, decimals: int) -> float:
    scale = POWERS[decimals]
    return float(np.rint(value * scale) / scale) if abs(value * scale) < 2.0**52 else value
