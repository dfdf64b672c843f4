"""A solved block, with a fit for each of its sheets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_points
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.adjustment import Adjustment
from triframe.transforms.fits.block.network import Network, Sheet
from triframe.transforms.fits.block.solving import solve
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.geometry import check_handedness
from triframe.transforms.fits.plausibility import warnings_of
from triframe.transforms.fits.recipe import Recipe
from triframe.transforms.fits.solving import Solver
from triframe.transforms.fits.study import check_frames
from triframe.transforms.fits.suspects import CRITICAL

SHEET_TEST = 1.5
"""A sheet's found sigma may be this many times the expected one."""
_SET_ASIDE = 0.1
"""A robust weight below this marks a gross blunder."""


class BlockStudy:
    """The recipe gives the robust corner, the mirror and the interpolation; a sheet its model."""

    def __init__(
        self,
        sheets: Sequence[Sheet],
        control: Mapping[str, Floats],
        recipe: Recipe,
        source_frame: Frame | None = None,
        target_frame: Frame | None = None,
    ) -> None:
        self.sheets, self.recipe = sheets, recipe
        self.network = network = Network(sheets, control)
        self._source_frame = source_frame
        self.target_frame = target_frame or frame_of_points(network.control) or LOCAL
        given = np.vstack([np.full((network.tie_count, 2), np.nan), network.control])
        self.fits: list[FittedTransformation] = []
        self.adjustments: list[Adjustment] = []
        try:
            for index in range(len(sheets)):
                pairs = self._pairs(index, given)
                fixed = pairs.take(np.isfinite(pairs.target[:, 0]))
                check_frames(fixed, recipe, ())
                check_handedness(fixed, mirror=recipe.mirror)
        except TriframeError as error:
            error.place = f"sheet {sheets[index].name}"
            raise
        self.solution = solve(network, robust=recipe.robust, mirror=recipe.mirror)
        for index, sheet in enumerate(sheets):
            try:
                self._fit(index)
            except TriframeError as error:
                error.place = f"sheet {sheet.name}"
                raise

    def _pairs(self, index: int, points: Floats) -> ControlPairs:
        network, rows = self.network, self.network.rows(index)
        ends = network.observed[rows], points[network.point_of[rows]]
        pairs = ControlPairs.of(network.names_on(index), *ends)
        source_frame = self._source_frame or pairs.source_frame
        return replace(pairs, source_frame=source_frame, target_frame=self.target_frame)

    def _fit(self, index: int) -> None:
        """Fitted to the adjusted points, a sheet gets the parameters that it has in the block."""
        weights = self.solution.reductions[self.network.rows(index)]
        pairs = replace(self._pairs(index, self.solution.points), weights=weights)
        recipe = replace(self.recipe, model=self.sheets[index].model, robust=0.0)
        solver = Solver(pairs, recipe)
        fitted = solver.fitted(recipe.method, recipe.settings_of(recipe.method))
        # A few blunders are set aside, but many mean that the sheet itself is wrong.
        is_sound = (weights < _SET_ASIDE).mean() < 1 / 3 and not recipe.method
        warnings = warnings_of(fitted, weights if is_sound else None)
        self.fits.append(replace(fitted, warnings=warnings))
        self.adjustments.append(solver.adjustment)

    @property
    def suspects(self) -> Mask:
        """Which observations fail the test of their standardised residual."""
        return self.solution.standardised >= CRITICAL

    @property
    def failing_sheets(self) -> Mask:
        return self.solution.found >= SHEET_TEST * self.solution.expected
