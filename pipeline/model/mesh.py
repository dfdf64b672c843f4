"""A triangle mesh with its corners in two frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_points
from triframe.pipeline.support.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Mesh:
    name: str
    ids: Sequence[str]
    nodes: Sequence[Sequence[str]]
    """Each triangle's three node names."""
    source: Floats
    """Triangles x 3 corners x (east, north), counter-clockwise."""
    target: Floats
    lines: Sequence[int] | None = None
    """Where each triangle stands in a text file."""
    sha256: str = ""
    foreign_frames: tuple[Frame | None, Frame | None] = (None, None)
    """Those that the file declares, unless they are LV03 or LV95, which coordinates prove."""

    @cached_property
    def source_frame(self) -> Frame:
        return self.foreign_frames[0] or frame_of_points(self.source[:, 0]) or LOCAL

    @cached_property
    def target_frame(self) -> Frame:
        return self.foreign_frames[1] or frame_of_points(self.target[:, 0]) or LOCAL

    def node_table(self) -> tuple[list[str], Floats, Ints]:
        """The nodes' names; their source and target coordinates; each triangle's three rows."""
        corners = np.concatenate([self.source, self.target], axis=2).reshape(-1, 4)
        nodes, firsts, rows = np.unique(corners, axis=0, return_index=True, return_inverse=True)
        names = [name for triangle in self.nodes[:] for name in triangle]
        return [names[first] for first in firsts], nodes, rows.reshape(-1, 3)

    def place(self, triangle: int) -> str:
        name = f"triangle {self.ids[triangle]}"
        return name if self.lines is None else f"line {self.lines[triangle]}, {name}"


def signed_areas(corners: Floats) -> Floats:
    """Positive for counter-clockwise triangles."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
