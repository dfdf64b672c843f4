"""The sheets, and the points by which they hang together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats, Mask, offsets_of
from triframe.transforms.fits.models import model_named


class Sheet(NamedTuple):
    name: str
    names: list[str]
    """Of its points, each once. A point that is not to be used has an empty one."""
    points: Floats
    """East and north, in any unit."""
    model: str = "helmert"
    sigma: float | None = None
    """A coordinate's standard deviation, in metres on the ground."""


class Network:
    """A name in the control list is a control point, and one on several sheets a tie point.

    Each time that a sheet holds one of them is an observation. They are ordered by sheet.
    """

    def __init__(self, sheets: Sequence[Sheet], control: Mapping[str, Floats]) -> None:
        self.sheets = sheets
        counts = Counter(name for sheet in sheets for name in sheet.names if name)
        ties = [name for name, count in counts.items() if count > 1 and name not in control]
        fixed = [name for name in counts if name in control]
        self.names, self.tie_count = [*ties, *fixed], len(ties)
        self.control = np.array([control[name][:2] for name in fixed]).reshape(-1, 2)
        numbers = {name: number for number, name in enumerate(self.names)}
        found = [np.array([numbers.get(name, -1) for name in each.names], int) for each in sheets]
        self.point_of = np.concatenate([each[each >= 0] for each in found])
        self.starts = offsets_of(np.array([(each >= 0).sum() for each in found]))
        self.sheet_of = np.repeat(np.arange(len(sheets)), np.diff(self.starts))
        self.observed = np.vstack(
            [sheet.points[each >= 0, :2] for sheet, each in zip(sheets, found, strict=True)]
        )
        self.tie_of = np.where(self.point_of < len(ties), self.point_of, -1)
        self._check_counts()
        self._check_connection()

    def rows(self, sheet: int) -> slice:
        return slice(self.starts[sheet], self.starts[sheet + 1])

    def names_on(self, sheet: int) -> list[str]:
        return [self.names[point] for point in self.point_of[self.rows(sheet)]]

    def sums(self, values: Floats) -> Floats:
        """Add up the observations' values for each sheet."""
        return np.bincount(self.sheet_of, values, len(self.sheets)).astype(np.float64)

    def subject(self, chosen: Mask) -> str:
        """Begin a message about these sheets."""
        names = [self.sheets[index].name for index in np.flatnonzero(chosen).tolist()]
        return f"the sheet {names[0]} is" if len(names) == 1 else f"the sheets {listed(names)} are"

    def _check_counts(self) -> None:
        for index, sheet in enumerate(self.sheets):
            names, fewest = self.names_on(index), model_named(sheet.model).fewest_points
            if len(names) < fewest:
                held = f"hangs on {listed(names)} alone" if names else "shares no point's name"
                raise InputError(
                    f"the sheet {sheet.name} {held}, and {sheet.model} needs {fewest} control or "
                    "tie points",
                    remedy="Add points that the control list or another sheet has.",
                )

    def _check_connection(self) -> None:
        count = len(self.sheets)
        ground = count + self.tie_count
        ends = np.where(self.tie_of >= 0, count + self.tie_of, ground)
        links = sparse.coo_array((np.ones(len(ends)), (self.sheet_of, ends)), (ground + 1,) * 2)
        parts = connected_components(links, directed=False)[1]
        if (adrift := parts[:count] != parts[ground]).any():
            raise InputError(
                f"{self.subject(adrift)} tied to no control point",
                remedy="Points are matched by their names. Add control or tie points.",
            )
