"""The two interpolations that need nothing but distances."""

import math
from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.interpolators.base import Interpolation
from triframe.transforms.fits.interpolators.sums import (
    CONE,
    INVERSE_POWER,
    INVERSE_SQUARE,
    radial_sums,
)


class InverseDistance(Interpolation):
    """The mean with weights 1 / (d^power + damping). It ends where no node is within `radius`."""

    method = "idw"

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"power": 2.0, "damping": 0.0, **given}

    def _at(self, places: Floats) -> Floats:
        power = self.settings["power"]
        sums = radial_sums(
            INVERSE_SQUARE if power == 2 else INVERSE_POWER,
            self.nodes,
            np.column_stack([self.shifts, np.ones(len(self.nodes))]),
            places,
            self.settings["damping"],
            power=power,
            radius=self.settings.get("radius", math.inf),
        )
        with np.errstate(invalid="ignore"):
            return sums / sums[:, -1:]


class LimitedDeformations(Interpolation):
    """CDL: each node's shift fades linearly, and ends at its nearest neighbour."""

    method = "cdl"

    def _prepare(self) -> None:
        self._reach = self.gaps()

    def _at(self, places: Floats) -> Floats:
        return radial_sums(CONE, self.nodes, self.shifts, places, self._reach)
