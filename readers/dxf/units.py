"""Which unit a drawing is in: what its header says, if its coordinates agree."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import FrameError, TriframeError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LV03, LV95, frame_named, lies_in
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.support.arrays import Floats
from triframe.readers.dxf.declarations import DRAWING_UNIT

_STRAY_SHARE = 0.1
"""No more of the points than this may speak for another unit."""


class Unit(NamedTuple):
    symbol: str
    name: str
    insunits: int
    per_metre: float

    def __str__(self) -> str:
        return self.name


METRES = Unit("m", "metres", 6, 1.0)
UNITS = (
    METRES,
    Unit("dm", "decimetres", 14, 10.0),
    Unit("cm", "centimetres", 5, 100.0),
    Unit("mm", "millimetres", 4, 1000.0),
)


class UnitChoice(NamedTuple):
    unit: Unit = METRES
    reason: str = ""
    """Empty where there was nothing to choose."""
    doubt: str = ""
    """Why the user has to choose."""

    def refuse_doubt(self) -> None:
        if self.doubt:
            remedy = "Name the drawing's unit with --drawing-unit, which takes m, dm, cm or mm."
            raise FrameError(self.doubt, remedy=remedy)

    def show(self, details: dict[str, object], findings: Findings) -> None:
        if self.doubt:
            message = f"{self.doubt}; name the unit with --drawing-unit"
            findings.add("drawing-unit", message, severity="warning")
        elif self.reason:
            details["unit"] = f"{self.unit}, {self.reason}"
        if self.unit != METRES:
            message = (
                f"the drawing is in {self.unit}, {self.reason}; "
                "options, positions in reports and rebuilt targets are in metres"
            )
            findings.add("drawing-unit", message)


def declared_unit(insunits: int) -> Unit | None:
    return next((unit for unit in UNITS if unit.insunits == insunits), None)


def choose_unit(sample: Floats, insunits: int, options: Options) -> UnitChoice:
    """Templates set $INSUNITS to millimetres, so by itself it proves nothing."""
    if symbol := options[DRAWING_UNIT]:
        given = next(unit for unit in UNITS if unit.symbol == symbol)
        return UnitChoice(given, "as --drawing-unit says")
    if options.from_frame and frame_named(options.from_frame) not in (LV03, LV95):
        return UnitChoice()
    declared = declared_unit(insunits)
    counts = {unit: _count_swiss(sample / unit.per_metre) for unit in UNITS}
    best = max(UNITS[1:], key=counts.__getitem__)
    strays = _STRAY_SHARE * (counts[best] + counts[METRES])
    if counts[best] <= strays:
        is_overruled = counts[METRES] and declared not in (None, METRES)
        reason = f"as the coordinates show, though $INSUNITS says {declared}"
        return UnitChoice(METRES, reason if is_overruled else "")
    if not options.from_frame and _steps_take_its_numbers(sample, best, options):
        return UnitChoice()
    if counts[METRES] > strays:
        doubt = f"some coordinates lie in Switzerland as metres, and others as {best}"
        return UnitChoice(doubt=doubt)
    if best != declared:
        stated = f"says {declared}" if declared else "does not say so"
        doubt = f"the coordinates lie in Switzerland only as {best}, but $INSUNITS {stated}"
        return UnitChoice(doubt=doubt)
    return UnitChoice(best, "as $INSUNITS says and the coordinates confirm")


def route_of(layer: Layer, options: Options) -> Route | None:
    """The way that these options would take a layer; None if they refuse it."""
    try:
        return arrange_steps(options).routes([layer], Findings())[layer.name]
    except TriframeError:
        return None


def _count_swiss(points: Floats) -> int:
    return int(np.count_nonzero(lies_in(points, LV03) | lies_in(points, LV95)))


def _steps_take_its_numbers(sample: Floats, unit: Unit, options: Options) -> bool:
    """A fit or a step may have been made for the coordinates as they are written."""

    def lands(points: Floats, per_metre: float) -> bool:
        route = route_of(Layer(name="", sample=points), options)
        moved = route.transformation.forward_or_shift(points) if route else points[:0]
        return _count_swiss(moved / per_metre) > len(points) / 2

    if not options.steps and not options.fit and not options.mesh:
        return False
    is_for_metres = lands(sample / unit.per_metre, 1.0)
    return lands(sample, 1.0) or (lands(sample, unit.per_metre) and not is_for_metres)
