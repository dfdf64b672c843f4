"""What a run counts and measures on its way."""

from dataclasses import dataclass, field

import numpy as np

from triframe.pipeline.model.batch import Place
from triframe.pipeline.model.geometry.extent import Box, union
from triframe.pipeline.support.arrays import Floats

_MOST = 400


class Sample:
    """Keeps every n-th point of a stream, and doubles n whenever it holds too many."""

    def __init__(self) -> None:
        self._kept = np.empty((0, 4))
        self._stride, self._seen = 1, 0

    def add(self, before: Floats, after: Floats) -> None:
        start, self._seen = self._seen, self._seen + len(before)
        while self._seen > self._stride * _MOST:
            self._kept, self._stride = self._kept[::2], self._stride * 2
        chosen = slice(-start % self._stride, None, self._stride)
        self._kept = np.vstack([self._kept, np.hstack([before[chosen, :2], after[chosen, :2]])])

    def rows(self) -> list[list[float]]:
        """East and north before, then after."""
        rows: list[list[float]] = self._kept[np.isfinite(self._kept).all(axis=1)].round(8).tolist()
        return rows


@dataclass
class Tally:
    features: int = 0
    vertices: int = 0
    rejected_cells: int = 0
    outside_points: int = 0
    outside_features: int = 0
    least_shift: float | None = None
    """In metres, less the plain offset."""
    greatest_shift: float | None = None
    extent: Box | None = None
    """Of the moved points, in the target frame."""
    bent_segments: int = 0
    worst_bend: tuple[float, Place] | None = None
    inserted_vertices: int = 0
    sample: Sample = field(default_factory=Sample)

    def add_shifts(self, least: float, greatest: float) -> None:
        if self.least_shift is None or self.greatest_shift is None:
            self.least_shift, self.greatest_shift = least, greatest
        else:
            self.least_shift = min(self.least_shift, least)
            self.greatest_shift = max(self.greatest_shift, greatest)

    def add_extent(self, box: Box) -> None:
        self.extent = union(self.extent, box)
