"""What a data set holds."""

from dataclasses import dataclass, field
from typing import Any

from triframe.pipeline.model.frames import Frame, frame_of_points
from triframe.pipeline.model.geometry.extent import Box, extent_of, union
from triframe.pipeline.support.arrays import Floats


@dataclass(kw_only=True)
class LayerSummary:
    name: str
    geometry: str | None = None
    declared: Frame | None = None
    detected: Frame | None = None
    features: int = 0
    vertices: int = 0
    extent: Box | None = None
    details: dict[str, Any] = field(default_factory=dict)

    def add_points(self, points: Floats) -> None:
        self.vertices += len(points)
        self.extent = union(self.extent, extent_of(points))
        self.detected = self.detected or frame_of_points(points)
