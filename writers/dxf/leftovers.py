"""Tells the user of coordinates that a drawing holds in places whose meaning we cannot know."""

from collections import Counter

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LV03, LV95, lies_in
from triframe.pipeline.support.arrays import runs_of
from triframe.readers.dxf.parts import NO_SPACE, Parts
from triframe.readers.dxf.rules import NUMBERS
from triframe.readers.dxf.tags import key_of
from triframe.readers.dxf.transform import DrawingTransform
from triframe.readers.dxf.units import declared_unit

# These follow the data, or CAD programs work them out anew.
_SETTLED = [
    key_of(name)
    for name in (
        *("SECTION", "VPORT", "VIEW", "UCS", "LAYOUT", "VIEWPORT", "BLOCK", "GEODATA", "HATCH"),
        *("SPATIAL_FILTER", "DIMASSOC"),
    )
]


def report_unscaled(transform: DrawingTransform, findings: Findings) -> None:
    if not transform.route.moves or transform.width_scale == 1:
        return
    unit = declared_unit(transform.prescan.insunits)
    message = (
        f"the drawing is scaled by {transform.width_scale:.6g}, but these stay in the old unit: "
        f"heights and thicknesses, $INSUNITS{f' ({unit})' if unit else ''}, the texts of "
        "dimensions, tables, line types and the sizes that styles define"
    )
    findings.add("sizes-not-scaled", message)


class Leftovers:
    def __init__(self, transform: DrawingTransform) -> None:
        self.transform = transform
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def add(self, parts: Parts) -> None:
        decoder, tags = self.transform.prescan.decoder, parts.tags
        if self.transform.route.source not in (LV03, LV95):
            return
        is_x = tags.codes[:-1] == 1010
        if (parts.spaces == NO_SPACE).any():
            is_x |= (tags.codes[:-1] >= 10) & (tags.codes[:-1] <= 18)
        xs = np.flatnonzero(is_x[parts.starts[0] :]) + parts.starts[0]
        xs = xs[
            lies_in(
                np.column_stack([tags.values[xs], tags.values[xs + 1]]) / parts.per_metre,
                self.transform.route.source,
            )
        ]
        owners = runs_of(parts.starts, xs)
        entities, is_extended = parts.entities[owners], tags.codes[xs] == 1010
        is_object = (parts.spaces[entities] == NO_SPACE) & (
            parts.rules[owners] == NUMBERS["unknown"]
        )
        is_left = (is_extended | is_object) & ~np.isin(parts.types[entities], _SETTLED)
        for kind, found in (("extended data", is_extended), ("objects", ~is_extended)):
            if len(rows := np.flatnonzero(is_left & found)):
                self._counts[kind] += len(rows)
                first = f"{decoder.type(parts, entities[rows[0]])}, {tags.place(int(xs[rows[0]]))}"
                self._firsts.setdefault(kind, first)

    def report(self, findings: Findings) -> None:
        for kind, count in self._counts.items():
            message = (
                f"points in {kind} that look like {self.transform.route.source} stay, since "
                f"only their application knows them: {count}, the first in {self._firsts[kind]}"
            )
            findings.add("coordinates-left", message)
