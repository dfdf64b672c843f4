"""The steps `fit`, `sectors`, `helmert` and `affine`."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.linear import (
    ARC_SECOND,
    GON,
    Linear,
    rotation_matrix,
    rotation_matrix_3d,
)

if TYPE_CHECKING:
    from triframe.transforms.fits.sectors import Sectors


class FitStep(CoordinateStep):
    """The fit that `triframe fit --output` saved in `file`."""

    def __init__(self, *, file: Path, inverse: bool = False) -> None:
        self.file, self.inverse = file, inverse

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        from triframe.transforms.fits.files import load_fit

        fit = load_fit(self.file)
        return (fit.inverted() if self.inverse else fit).oriented(source, wanted)


class SectorsStep(CoordinateStep):
    """Several saved fits, each in its sector, blended over a strip of `seam` metres."""

    def __init__(self, *, file: tuple[Path, ...], seam: float = 0.0, inverse: bool = False) -> None:
        if not file or seam < 0:
            raise UsageError("step sectors: it needs a file, and a seam of at least 0")
        self.files, self.seam, self.inverse = file, seam, inverse

    @cached_property
    def _sectors(self) -> "Sectors":
        from triframe.transforms.fits.files import load_fit
        from triframe.transforms.fits.sectors import Sectors

        return Sectors([load_fit(path) for path in self.files], self.seam)

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        return self._sectors.directed(source, wanted, backwards=self.inverse)


class _GivenParameters(CoordinateStep):
    def __init__(
        self,
        name: str,
        matrix: Floats,
        shift: tuple[float, float, float],
        about: tuple[float, ...],
        inverse: bool,
    ) -> None:
        if len(about) not in (0, 2, 3):
            raise UsageError(f"step {name}: about takes EAST,NORTH or EAST,NORTH,HEIGHT")
        full = np.eye(3 if shift[2] else len(matrix))
        full[: len(matrix), : len(matrix)] = matrix
        origin = np.array([*about, 0.0, 0.0, 0.0][: len(full)])
        linear = Linear(f"{name} with given parameters", full, origin, origin + shift[: len(full)])
        self.transformation = linear.inverted() if inverse else linear
        # An affine matrix by itself has a use on degrees: it can swap the axes.
        is_turned = name == "helmert" and not np.array_equal(matrix[:2, :2], np.eye(2))
        self._needs_metres = any(shift[:2]) or is_turned

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        if source.geographic and self._needs_metres:
            raise FrameError(
                f"{self.transformation.name} works in metres, but the data is in {source}",
                remedy="Put --step frame before it. To compute on degrees, add --from local.",
            )
        return self.transformation


class HelmertStep(_GivenParameters):
    """Scales and turns about 0 / 0 or `about`, then shifts by `east`, `north`, `height` metres.

    `scale` is a factor, or `ppm` its excess over 1. `rotation` is clockwise in gon, or `degrees`.
    `rx`, `ry` or `rz`, in arc seconds, make it the 7-parameter form, which also scales heights.
    """

    def __init__(
        self,
        *,
        east: float = 0.0,
        north: float = 0.0,
        height: float = 0.0,
        scale: float | None = None,
        ppm: float | None = None,
        rotation: float | None = None,
        degrees: float | None = None,
        rx: float | None = None,
        ry: float | None = None,
        rz: float | None = None,
        about: tuple[float, ...] = (),
        inverse: bool = False,
    ) -> None:
        is_spatial = (rx, ry, rz) != (None, None, None)
        if scale is not None and ppm is not None:
            raise UsageError("step helmert: give the scale once, as scale or as ppm")
        if (rotation is not None) + (degrees is not None) + is_spatial > 1:
            raise UsageError("step helmert: give one of rotation, degrees, and rx, ry, rz")
        factor = 1 + (ppm or 0) * 1e-6 if scale is None else scale
        if factor <= 0:
            raise UsageError(
                f"step helmert: the scale factor must be positive, not {factor:g}",
                remedy="For parts per million, write ppm=…",
            )
        if is_spatial:
            matrix = rotation_matrix_3d(*((angle or 0) * ARC_SECOND for angle in (rx, ry, rz)))
        else:
            matrix = rotation_matrix((rotation or 0) * GON + math.radians(degrees or 0))
        super().__init__("helmert", factor * matrix, (east, north, height), about, inverse)


class AffineStep(_GivenParameters):
    """E = east + a·e + b·n and N = north + c·e + d·n, in metres; `height` is added to heights.

    With `about`, the matrix acts about that point instead of 0 / 0.
    """

    def __init__(
        self,
        *,
        a: float = 1.0,
        b: float = 0.0,
        c: float = 0.0,
        d: float = 1.0,
        east: float = 0.0,
        north: float = 0.0,
        height: float = 0.0,
        about: tuple[float, ...] = (),
        inverse: bool = False,
    ) -> None:
        matrix = np.array([[a, b], [c, d]], dtype=np.float64)
        super().__init__("affine", matrix, (east, north, height), about, inverse)
