"""What the operations between two frames share."""

from abc import abstractmethod
from copy import copy
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats


class Carry(Enum):
    """What a change of ellipsoid does with heights. They move a position by 25 mm per km."""

    CONVERT = auto()
    """They are ellipsoidal, and change with the ellipsoid."""
    KEEP = auto()
    """They stay, and count from sea level, which Bessel's ellipsoid follows within metres."""
    KEEP_GLOBAL = auto()
    """They stay, and count from the global ellipsoid."""


class Operation(Transformation):
    """One method between two frames. Its inverse is a copy that runs `backwards`."""

    source: Frame
    target: Frame

    def __init__(self, method: str, source: Frame, target: Frame, **facts: Any) -> None:
        self.method, self.facts, self.backwards = method, facts, False
        self.source, self.target = source, target
        self.name = self._named()

    @abstractmethod
    def move(self, points: Floats) -> None:
        """Move the points in place. Uncovered ones get an east or north that is not finite."""

    def forward(self, points: Floats) -> Floats:
        moved = np.array(points, dtype=np.float64, order="C")
        with np.errstate(all="ignore"):
            self.move(moved)
            moved[~np.isfinite(moved[:, 0] + moved[:, 1]), :2] = np.nan
        return moved

    def forward_or_shift(self, points: Floats) -> Floats:
        return self.forward(points)

    def inverse(self, points: Floats) -> Floats:
        return self.inverted().forward(points)

    def inverted(self) -> Self:
        other = copy(self)
        other.source, other.target, other.backwards = self.target, self.source, not self.backwards
        other.name = other._named()
        return other

    def describe(self) -> list[dict[str, Any]]:
        return [{"name": self.name, **self.facts}]

    def _named(self) -> str:
        return f"{self.method} from {self.source} to {self.target}"


class Relabel(Operation):
    """Two frames that are taken as one."""

    is_affine = True

    def move(self, points: Floats) -> None:
        pass

    def _named(self) -> str:
        return f"{self.source} taken as {self.target}"
