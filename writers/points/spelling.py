"""How new coordinates are written where old ones stood."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import millimetre_decimals
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.decimal_text import (
    NumberStyle,
    format_number,
    read_number,
    style_of,
)
from triframe.readers.points import wkt
from triframe.readers.points.angles import respelt
from triframe.readers.points.dialect import Cell
from triframe.readers.points.layout import Layout, Row, Rows, Spot
from triframe.readers.points.wkt_table import WktLayout

_DEGREE_DIGITS = 5
"""A degree is about 10^5 metres."""
_FINEST_METRES = 9

Edit = tuple[Cell, str]
"""A cell with its new text."""


class Change(NamedTuple):
    cell: Cell
    axis: int
    value: float


class Spelling:
    """Numbers keep their style and their decimals, but get at least millimetres."""

    def __init__(self, layout: Layout, route: Route) -> None:
        self._layout, self._route, self._dialect = layout, route, layout.dialect
        self._more_digits = _DEGREE_DIGITS * (route.target.geographic - route.source.geographic)
        # Spreadsheets drop trailing zeros, so the file's precision is its best row's.
        cells = [cell for row in layout.sample if row.position for cell in row.coordinates[:2]]
        shown = (self._style(cell).decimals for cell in cells if not self._is_angle(cell))
        self._decimals = layout.decimals if isinstance(layout, WktLayout) else max(shown, default=0)

    def digits(self, axis: int, shown: int, given: int | None) -> int:
        """Give the decimals for a number that showed so many in the source."""
        if axis == 2:
            return max(shown, 3)
        if given is not None:
            return given
        target = self._route.target
        finest = _FINEST_METRES + _DEGREE_DIGITS * target.geographic
        digits = max(shown, self._decimals) + self._more_digits
        return min(max(digits, millimetre_decimals(target)), finest)

    def style(self, change: Change, given: int | None) -> NumberStyle:
        if self._is_angle(change.cell):
            last = (change.cell, *change.cell.rest)[-1].text
            mark = "," if "," in last else "." if "." in last else self._dialect.mark
            return NumberStyle("", mark, self.digits(change.axis, 0, given))
        group, mark, shown = self._style(change.cell)
        return NumberStyle(
            group, mark or self._dialect.mark, self.digits(change.axis, shown, given)
        )

    def edits(self, row: Row, points: list[list[float]], given: int | None) -> list[Edit]:
        if isinstance(self._layout, WktLayout):
            return [(cell, self._geometry(cell.text, points, given)) for cell in row.coordinates]
        edits: list[Edit] = []
        for change in changes(row, points, given):
            cells, style = (change.cell, *change.cell.rest), self.style(change, given)
            if self._is_angle(change.cell) and self._route.target.geographic:
                texts = [cell.text for cell in cells]
                texts = respelt(texts, change.value, style.decimals, style.mark)
            else:
                texts = [format_number(change.value, style)] + [""] * len(change.cell.rest)
            edits += zip(cells, texts, strict=True)
        return edits

    def _geometry(self, text: str, points: list[list[float]], given: int | None) -> str:
        def spelt(axis: int, old: str, value: float) -> str:
            if math.isnan(value) or (value == float(old) and (axis == 2 or given is None)):
                return old
            # Equal vertices must stay equal, however many decimals each of them shows.
            shown = style_of(old).decimals if axis == 2 else 0
            return f"{value:z.{self.digits(axis, shown, given)}f}"

        return wkt.with_points(text, points, spelt, self._route.target)

    def _is_angle(self, cell: Cell) -> bool:
        is_worded = self._dialect.has_angles and read_number(cell.text, self._dialect.group) is None
        return is_worded or bool(cell.rest)

    def _style(self, cell: Cell) -> NumberStyle:
        return style_of(cell.text.strip(), self._dialect.group)


def changes(row: Row, points: Sequence[list[float]], given: int | None) -> Iterator[Change]:
    """Name the cells whose numbers have changed, or are to be rounded to `given` decimals."""
    for spot, point in zip(row.spots, points, strict=True):
        yield from _changes_of(spot, point, given, row.line)


def _changes_of(spot: Spot, point: list[float], given: int | None, line: int) -> Iterator[Change]:
    if not math.isnan(point[-1]) and len(point) > len(spot.position):
        raise InputError("the list has no column for the third coordinate")
    for axis, (cell, old, new) in enumerate(zip(spot.cells, spot.position, point, strict=False)):
        if cell and not math.isnan(new) and (new != old or (axis < 2 and given is not None)):
            if not cell.text:
                raise InputError("the row has no third coordinate to replace", place=f"line {line}")
            yield Change(cell, axis, new)


def with_points(
    rows: Rows, starts: Sequence[int], state: AsRead
) -> Iterator[tuple[Row, int | None, list[list[float]]]]:
    """Give the rows that are left, each with its index among the features and its new points."""
    points, kept, index = state.points.tolist(), state.kept.tolist(), 0
    for row in rows.rows():
        if row.values is None:
            yield row, None, []
            continue
        if kept[index]:
            yield row, index, points[starts[index] : starts[index + 1]]
        index += 1


def changed_values(batch: Batch) -> dict[int, dict[int, str]]:
    """Give what steps have changed, by the feature as read and by field."""
    changed: dict[int, dict[int, str]] = {}
    if batch.values_changed:
        rows = batch.feature_rows()
        before = batch.original.attributes.take(rows)
        for field, (old, new) in enumerate(zip(before, batch.attributes, strict=True)):
            if not old.equals(new):
                for row, was, now in zip(
                    rows.tolist(), old.to_pylist(), new.to_pylist(), strict=True
                ):
                    if was != now:
                        changed.setdefault(row, {})[field] = "" if now is None else str(now)
    return changed
