"""A fit as a transformation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, Frame
from triframe.pipeline.model.heights import has_height
from triframe.pipeline.model.transformation import Transformation, already_in
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.transforms.fits.height_shift import HeightShift
from triframe.transforms.fits.interpolators.base import Interpolator
from triframe.transforms.fits.inversion import undo
from triframe.transforms.fits.linear import Linear
from triframe.transforms.fits.models import Trend, model_named
from triframe.transforms.fits.outline import Hull, Perimeter
from triframe.transforms.fits.polynomial import Polynomial

EXTRAPOLATED = "extrapolated"


@dataclass(frozen=True, eq=False)
class FittedTransformation:
    """The model, and then the interpolator's shift at the place where the model puts a point."""

    pairs: ControlPairs
    trend: Trend
    interpolator: Interpolator | None = None
    rings: tuple[Floats, ...] = ()
    """The perimeter, in the target frame."""
    heights: HeightShift | None = None
    sector: tuple[Floats, ...] = ()
    """The rings around the area that it serves among other fits, in the source frame."""
    warnings: tuple[tuple[str, str], ...] | None = None
    """Codes and messages to repeat whenever it is applied; None if nobody has looked yet."""

    @property
    def linear(self) -> Linear:
        return self.trend.linear if isinstance(self.trend, Polynomial) else self.trend

    @cached_property
    def perimeter(self) -> Perimeter | None:
        return Perimeter(self.rings, self.trend.forward(self.pairs.source)) if self.rings else None

    @property
    def axes(self) -> int:
        return model_named(self.trend.name).axes

    @property
    def method(self) -> str:
        parts = [self.trend.name, *([self.interpolator.method] if self.interpolator else [])]
        return " and ".join(
            parts + ([f"a {self.heights.model} for heights"] if self.heights else [])
        )

    def shift(self, places: Floats) -> Floats:
        assert self.interpolator
        if not self.perimeter:
            return self.interpolator.at(places)
        # A mesh has its edges along the perimeter, and is zero there as it is.
        shares = self.perimeter.shares(places, fading=self.interpolator.method != "mesh")
        shifts = np.zeros((len(places), self.interpolator.axes))
        inside = shares > 0
        shifts[inside] = self.interpolator.at(places[inside]) * shares[inside, None]
        return shifts

    def forward(self, points: Floats) -> Floats:
        moved = self.trend.forward(points)
        if self.interpolator:
            shifts = self.shift(moved)
            moved[:, :2] += shifts[:, :2]
            _raise(moved, shifts)
        if self.heights:
            self.heights.add_to(moved)
        return moved

    def inverse(self, points: Floats) -> Floats:
        places = np.array(points, dtype=np.float64, order="C")
        if self.heights:
            self.heights.add_to(places, -1)
        if self.interpolator:
            places[:, :2] = undo(self.shift, places[:, :2])
            if self.interpolator.axes == 3:
                _raise(places, -self.shift(places))
        return self.trend.inverse(places)


def _raise(points: Floats, shifts: Floats) -> None:
    if shifts.shape[1] == 3 and points.shape[1] > 2:
        known = has_height(points, in_metres=False)
        points[known, 2] += np.nan_to_num(shifts[known, 2])


class Fit(Transformation):
    """A fitted transformation in one direction, between its frames."""

    source: Frame
    target: Frame

    def __init__(
        self,
        fitted: FittedTransformation,
        label: str = "",
        sha256: str = "",
        *,
        backwards: bool = False,
    ) -> None:
        self.fitted, self.label, self.sha256, self.backwards = fitted, label, sha256, backwards
        frames = (fitted.pairs.source_frame, fitted.pairs.target_frame)
        self.source, self.target = frames[::-1] if backwards else frames
        self.name = f"{'inverse fit' if backwards else 'fit'} {label}".rstrip()
        self.is_affine = fitted.trend.is_affine and not fitted.interpolator

    def forward(self, points: Floats) -> Floats:
        return self.fitted.inverse(points) if self.backwards else self.fitted.forward(points)

    def inverse(self, points: Floats) -> Floats:
        return self.inverted().forward(points)

    def inverted(self) -> "Fit":
        return Fit(self.fitted, self.label, self.sha256, backwards=not self.backwards)

    def describe(self) -> list[dict[str, Any]]:
        return [{"name": f"{self.name}, {self.fitted.method}", "sha256": self.sha256}]

    def oriented(self, source: Frame, wanted: Frame | None) -> Transformation:
        # Data in LV03 or LV95 is known by its coordinates, so local data cannot be meant.
        if source == LOCAL and self.source in (LV03, LV95):
            if self.target != LOCAL:
                raise FrameError(f"{self.name} starts from {self.source}, but the data is local")
            if wanted != self.source:
                raise already_in(source)
            return self.inverted()
        return super().oriented(source, wanted)

    def breakpoints(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        interpolator, trend = self.fitted.interpolator, self.fitted.trend
        if not interpolator:
            return super().breakpoints(starts, ends)
        if not self.backwards:
            starts, ends = trend.forward(starts), trend.forward(ends)
        return interpolator.breakpoints(starts, ends, backwards=self.backwards)

    def findings(self) -> list[tuple[str, str]]:
        prefix = f"{self.label}: " if self.label else ""
        return [(code, prefix + message) for code, message in self.fitted.warnings or ()]

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        found = []
        # With a perimeter and no model, every place lies between fixed points or stays.
        if not (self.fitted.rings and self.fitted.trend.name == "none"):
            beyond = self._hull.is_beyond(points) & np.isfinite(points[:, :2]).all(axis=1)
            found.append((EXTRAPOLATED, f"beyond the control points of {self.name}", beyond))
        if self.fitted.trend.name in ("helmert3d", "affine3d"):
            message = f"it has no height, so {self.name} takes the control points' mean"
            found.append(("height-assumed", message, ~has_height(points, in_metres=False)))
        own = [(code, text, np.flatnonzero(which)) for code, text, which in found if which.any()]
        return own + self.fitted.trend.findings_at(points)

    @cached_property
    def _hull(self) -> Hull:
        pairs = self.fitted.pairs
        return Hull(pairs.target if self.backwards else pairs.source)
