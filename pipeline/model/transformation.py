"""Coordinate transformations: functions on arrays that know their frames and chain."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import (
    LOCAL,
    Frame,
    metres_per_unit,
    metres_per_unit_at,
    plain_offset,
)
from triframe.pipeline.model.jacobian import Jacobian, central_differences
from triframe.pipeline.support.arrays import Floats, Ints

_AFFINE_REACH = 65536.0
"""Far probes lose the fewest digits."""


class Transformation(ABC):
    """Moves points: rows of east, north and perhaps height.

    The result is a new array of the same shape. Heights pass through unless the transformation is
    about them. A point that it does not cover comes back with NaN for east and north. Equal points
    give bit-equal results, whatever else is in the array, and any thread may call it.
    """

    name: str = "transformation"
    source: Frame | None = None
    """None takes any frame."""
    target: Frame | None = None
    """None leaves the target's frame to `--to`, or to where the points land."""
    is_affine: bool = False

    @abstractmethod
    def forward(self, points: Floats) -> Floats: ...

    def inverse(self, points: Floats) -> Floats:
        raise UsageError(f"{self.name} has no inverse")

    def inverted(self) -> "Transformation":
        return _Inverted(self)

    def describe(self) -> list[dict[str, Any]]:
        """For the report: one entry per step, with `name` and perhaps `accuracy` and `sha256`."""
        return [{"name": self.name}]

    def oriented(self, source: Frame, wanted: Frame | None) -> "Transformation":
        """Itself or its inverse, whichever takes data in `source` towards `wanted`."""
        if self.source is None or self.source == source or source == LOCAL:
            return self
        if source == self.target:
            if wanted == self.source:
                return self.inverted()
            raise already_in(source)
        raise FrameError(f"{self.name} starts from {self.source}, but the data is in {source}")

    def forward_or_shift(self, points: Floats) -> Floats:
        """As `forward`, but uncovered points get the plain offset between the frames."""
        moved = self.forward(points)
        outside = np.isnan(moved[:, 0])
        source, target = self.source or LOCAL, self.target or LOCAL
        offset = plain_offset(source, target)
        if outside.any() and (source == target or any(offset)):
            moved[outside] = points[outside]
            moved[outside, :2] += offset
        return moved

    def forward_pieces(self, points: Floats) -> tuple[Floats, Ints | None]:
        """As `forward`, with the convex piece in which each point moves affinely (-1: none).

        A segment within one piece stays straight. None says that any segment may bend.
        """
        return self.forward(points), np.zeros(len(points), np.int64) if self.is_affine else None

    def jacobian(self, points: Floats, reach: float | Floats | None = None) -> Jacobian:
        """The linear map around each point, in the frames' own units.

        It is taken over `reach` source units to each side, by default over a metre.
        """
        if self.is_affine:
            reach = _AFFINE_REACH
        elif reach is None:
            reach = 1 / max(metres_per_unit(self.source or LOCAL))
        reaches = np.broadcast_to(np.asarray(reach, dtype=np.float64), len(points))
        return central_differences(self.forward, self.forward_or_shift, points, reaches)

    def ground_jacobian(self, points: Floats) -> Jacobian:
        """As `jacobian`, but from metres to metres, so that angles are true also in degrees."""
        before = metres_per_unit_at(self.source or LOCAL, points)
        after = metres_per_unit_at(self.target or LOCAL, self.forward_or_shift(points))
        return self.jacobian(points).scaled(before, after)

    def breakpoints(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        """Where the images of these segments have corners: segment numbers, and fractions."""
        return np.empty(0, np.int64), np.empty(0)

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        """What is doubtful about points that it moves: a code, a message, and the points."""
        return []

    def findings(self) -> list[tuple[str, str]]:
        """Give the codes and messages that concern it as a whole. A run says each once."""
        return []


class AlreadyInFrame(FrameError):
    """The data is where the run would take it. A folder's conversion copies such data."""

    frame: Frame


def already_in(frame: Frame) -> FrameError:
    error = AlreadyInFrame(
        f"the data is already in {frame}",
        remedy="Converting twice would displace it. Name another frame with --to.",
    )
    error.frame = frame
    return error


class _Inverted(Transformation):
    def __init__(self, original: Transformation) -> None:
        self.original = original
        self.name = f"inverse {original.name}"
        self.source, self.target = original.target, original.source
        self.is_affine = original.is_affine

    def forward(self, points: Floats) -> Floats:
        return self.original.inverse(points)

    def inverse(self, points: Floats) -> Floats:
        return self.original.forward(points)

    def inverted(self) -> Transformation:
        return self.original

    def describe(self) -> list[dict[str, Any]]:
        steps = reversed(self.original.describe())
        return [{**step, "name": f"inverse {step['name']}"} for step in steps]

    def findings(self) -> list[tuple[str, str]]:
        return self.original.findings()


class Chain(Transformation):
    """Transformations one after the other. Without any, points stay where they are."""

    def __init__(
        self, operations: Sequence[Transformation], source: Frame | None, target: Frame | None
    ) -> None:
        self.operations: list[Transformation] = []
        for operation in operations:
            self.operations.extend(
                operation.operations if isinstance(operation, Chain) else [operation]
            )
        self.name = ", ".join(operation.name for operation in self.operations) or "no change"
        self.source, self.target = source, target
        self.is_affine = all(operation.is_affine for operation in self.operations)

    def forward(self, points: Floats) -> Floats:
        for operation in self.operations:
            points = operation.forward(points)
        return points if self.operations else points.copy()

    def inverse(self, points: Floats) -> Floats:
        return self.inverted().forward(points)

    def inverted(self) -> "Chain":
        return Chain(
            [operation.inverted() for operation in reversed(self.operations)],
            self.target,
            self.source,
        )

    def describe(self) -> list[dict[str, Any]]:
        return [step for operation in self.operations for step in operation.describe()]

    def forward_or_shift(self, points: Floats) -> Floats:
        for operation in self.operations:
            points = operation.forward_or_shift(points)
        return points if self.operations else points.copy()

    def forward_pieces(self, points: Floats) -> tuple[Floats, Ints | None]:
        bending = [operation for operation in self.operations if not operation.is_affine]
        if len(bending) != 1:
            return super().forward_pieces(points)
        pieces = None
        for operation in self.operations:
            if operation.is_affine:
                points = operation.forward(points)
            else:
                points, pieces = operation.forward_pieces(points)
        return points, pieces

    def breakpoints(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        found = [super().breakpoints(starts, ends)]
        for operation in self.operations:
            found.append(operation.breakpoints(starts, ends))
            if operation is not self.operations[-1]:
                starts, ends = operation.forward_or_shift(starts), operation.forward_or_shift(ends)
        return np.concatenate([pair[0] for pair in found]), np.concatenate([p[1] for p in found])

    def findings(self) -> list[tuple[str, str]]:
        return [found for operation in self.operations for found in operation.findings()]

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        has_findings = [
            type(operation).findings_at is not Transformation.findings_at
            for operation in self.operations
        ]
        found = []
        for index, operation in enumerate(self.operations):
            found += operation.findings_at(points)
            if not any(has_findings[index + 1 :]):
                break
            points = operation.forward(points)
        return found
