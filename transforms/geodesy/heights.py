"""Changes of the height system."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.heights import has_height
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import HEIGHTS, Options
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.official import CHECKSUMS
from triframe.transforms.geodesy.grids import GEOID, HTRANS, Grids
from triframe.transforms.geodesy.operation import Carry, Operation
from triframe.transforms.geodesy.systems import system_of

_LABELS = {"ln02": "LN02", "lhn95": "LHN95", "bessel": "Bessel", "ellipsoidal": "ellipsoidal"}


class Heights(NamedTuple):
    """The height systems at both ends of a way. Without a target, heights stay as they are."""

    source: str | None = None
    target: str | None = None

    @property
    def source_carry(self) -> Carry:
        if self.source != "ellipsoidal":
            return Carry.KEEP
        return Carry.CONVERT if self.target else Carry.KEEP_GLOBAL

    @property
    def target_carry(self) -> Carry:
        return Carry.CONVERT if self.target == "ellipsoidal" else Carry.KEEP


def heights_between(source: Frame, target: Frame, options: Options) -> Heights:
    """What the options and the two frames say of heights."""
    start, end = system_of(source), system_of(target)
    before, after = options.from_height or start.height, options.to_height or end.height
    if start.geocentric and _own(before, source) != "ellipsoidal":
        raise UsageError(f"{source} has no heights, so --from-height {before} cannot apply")
    if end.height and _own(after, target) != end.height:
        raise UsageError(f"{target} prescribes its heights, so --to-height {after} cannot apply")
    if start.geocentric:
        after = after or "ellipsoidal"
    if end.geocentric and source.geographic:
        before = before or "ellipsoidal"
    if after not in (None, *HEIGHTS) and before == after:
        return Heights()
    if after and (foreign := {before, after} - {None, *HEIGHTS}):
        raise FrameError(
            f"there is no model for '{foreign.pop()}'",
            remedy="To leave heights as they are, name the horizontal frame alone.",
        )
    if after and not before:
        raise UsageError(
            f"{'--to-height' if options.to_height else target} needs to know the source's heights",
            remedy=f"Name them with --from-height {'|'.join(HEIGHTS)}.",
        )
    return Heights(_own(before, source), _own(after, target))


def _own(height: str | None, frame: Frame) -> str | None:
    """One name for heights above the frame's own ellipsoid."""
    return "ellipsoidal" if height == "bessel" and system_of(frame).is_swiss else height


class HeightChange(Operation):
    """Converts heights and leaves positions bit for bit.

    `to_lv03` leads to where the grids lie, for points with either of the two heights.
    """

    is_affine = True

    def __init__(
        self, frame: Frame, heights: tuple[str, str], to_lv03: Mapping[str, Transformation]
    ) -> None:
        self.heights, self.to_lv03 = heights, to_lv03
        rungs = sorted(min(HEIGHTS.index(height), 2) for height in heights)
        self.models = [("HTRANS", HTRANS), ("CHGeo2004", GEOID)][rungs[0] : rungs[1]]
        method = " and ".join(name for name, _ in self.models) or "datum shift"
        checksums = {file: CHECKSUMS[file] for _, files in self.models for file in files}
        super().__init__(method, frame, frame, grids=checksums)

    def move(self, points: Floats) -> None:
        rows = np.flatnonzero(has_height(points))
        if not len(rows):
            return
        before, after = self._ends()
        lv03 = self.to_lv03[before].forward(points[rows])
        grids = Grids(lv03)
        lv03[:, 2] = _from_lhn95(_to_lhn95(lv03[:, 2], before, grids), after, grids)
        if after == "ellipsoidal":
            lv03 = self.to_lv03[after].inverse(lv03)
        points[rows, 2] = lv03[:, 2]
        points[rows[~grids.covered], 0] = np.nan

    def _ends(self) -> tuple[str, str]:
        return (self.heights[1], self.heights[0]) if self.backwards else self.heights

    def _named(self) -> str:
        before, after = self._ends()
        return f"{self.method} from {_LABELS[before]} to {_LABELS[after]} heights"


def _to_lhn95(heights: Floats, system: str, grids: Grids) -> Floats:
    if system == "ln02":
        offset, scale = grids.htrans()
        return offset + scale * heights
    return heights if system == "lhn95" else heights - grids.geoid()


def _from_lhn95(heights: Floats, system: str, grids: Grids) -> Floats:
    if system == "ln02":
        offset, scale = grids.htrans()
        return (heights - offset) / scale
    return heights if system == "lhn95" else heights + grids.geoid()


class HeightWatch(Operation):
    """Heads a way that changes heights, and reports the points that have none."""

    is_affine = True

    def __init__(self, frame: Frame) -> None:
        super().__init__("", frame, frame)

    def move(self, points: Floats) -> None:
        pass

    def describe(self) -> list[dict[str, Any]]:
        return []

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        lacking = np.flatnonzero(~has_height(points))
        message = "it has no height that could be converted"
        return [("no-height", message, lacking)] if len(lacking) else []

    def _named(self) -> str:
        return "the change of heights"
