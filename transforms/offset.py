"""The plain offset between the Swiss grids' false origins."""

from typing import Any

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, Frame, plain_offset
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.pipeline.support.arrays import Floats


class Offset(Transformation):
    is_affine = True
    source: Frame
    target: Frame

    def __init__(self, source: Frame, target: Frame) -> None:
        self.source, self.target = source, target
        self.name = f"plain offset from {source} to {target}"

    def forward(self, points: Floats) -> Floats:
        moved = np.array(points, dtype=np.float64, order="C")
        moved[:, :2] += plain_offset(self.source, self.target)
        return moved

    def inverse(self, points: Floats) -> Floats:
        return self.inverted().forward(points)

    def inverted(self) -> "Offset":
        return Offset(self.target, self.source)

    def describe(self) -> list[dict[str, Any]]:
        exact = LV95 not in (self.source, self.target)
        return [{"name": self.name, "accuracy": "exact" if exact else "wrong by up to 2 m"}]


class OffsetStep(CoordinateStep):
    """Adds 2 000 000 / 1 000 000 and no more; `inverse` takes it off falsely converted data."""

    def __init__(self, *, inverse: bool = False) -> None:
        self.offset = Offset(LV95, LV03) if inverse else Offset(LV03, LV95)

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        return self.offset.oriented(source, wanted)
