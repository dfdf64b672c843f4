"""LTOP coordinate files: $$PK and $$PE are projected, $$EL is in degrees, $$3D geocentric."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.readers.points.angles import joined
from triframe.readers.points.axes import is_north_first
from triframe.readers.points.dialect import SAMPLE_ROWS, Cell
from triframe.readers.points.layout import Layout, Row
from triframe.readers.points.source import TextSource

ORTHOMETRIC, ELLIPSOIDAL, DEGREES, GEOCENTRIC = CODES = "$$PK", "$$PE", "$$EL", "$$3D"
COLUMNS = ((32, 44), (44, 56), (60, 70))
"""East, north and height, counted from 0."""
_OTHERS = {"name": (0, 14), "details": (14, 32), "origin": (56, 60), "remarks": (70, None)}
_STRAY_PAIR = re.compile(r"\d{5}[.,\d]*[\s,;]+\d{5}|\d[.,]\d+[\s,;]+-?\d+[.,]\d")

_ANGLE = r"(-?\d{1,3}) +(\d\d?) +(\d\d?\.\d+)"
_DECIMAL = r"(-?\d{1,3}\.\d{5,})"
_METRES = r"(-?\d{5,7}\.\d+)"
_HEIGHT = r"(?:(?: *[A-Za-z]\w{0,3})? +(-?\d{1,5}\.\d+))?"
_FREE_ROWS = {
    DEGREES: (f"{_ANGLE} +{_ANGLE}{_HEIGHT}", f"{_DECIMAL} +{_DECIMAL}{_HEIGHT}"),
    GEOCENTRIC: (f"{_METRES} +{_METRES} +{_METRES}",),
}


def ltop_code(lines: Iterable[str]) -> str | None:
    for text in lines:
        if text.strip() and not text.startswith((";", "*")):
            return text.strip()[:4].upper() if text.lstrip().startswith("$$") else None
    return None


def code_for(height: str) -> str:
    return ORTHOMETRIC if height in ("ln02", "lhn95") else ELLIPSOIDAL


def ltop_layout(source: TextSource, code: str) -> "LtopLayout | None":
    """Give None for a list that ignores the columns, as those typed by hand often do."""
    if code not in CODES:
        cause = f"of LTOP's files we read $$EL, $$3D, $$PK and $$PE, not {code}"
        raise InputError(cause, place="line 1")
    if code in _FREE_ROWS:
        return FreeLtopLayout(source, code)
    layout = LtopLayout(source, code)
    return layout if layout.fits() else None


class LtopLayout(Layout):
    fields: Sequence[str] = tuple(_OTHERS)
    has_heights = True

    def __init__(self, source: TextSource, code: str) -> None:
        self._source, self.code = source, code
        self.description = f"LTOP {code}"

    def fits(self) -> bool:
        """Whether any of the first rows keeps to the columns."""
        misfits = 0
        for line, text in islice(self._source.records(), SAMPLE_ROWS):
            try:
                if not _is_remark(text) and self._row(line, text).position:
                    return True
            except InputError:
                misfits += 1
        return not misfits

    def rows(self) -> Iterator[Row]:
        for line, text in self._source.records():
            yield Row(line, text) if _is_remark(text) else self._row(line, text)

    def _row(self, line: int, text: str) -> Row:
        cells = [_cell(text, start, end) for start, end in COLUMNS]
        east, north, height = (self.dialect.number(cell.text) for cell in cells)
        values = [text[start:end].strip() for start, end in _OTHERS.values()]
        name = " ".join(values[0].split())
        if not cells[0].text and not cells[1].text and not _STRAY_PAIR.search(text, 1):
            return Row(line, text, (), (), name, values)
        if (
            east is None
            or north is None
            or (cells[2].text and height is None)
            or _is_shifted(text, cells)
        ):
            raise InputError(
                "LTOP wants east in columns 33-44, north in 45-56 and the height in 61-70, but "
                f"these hold '{cells[0].text}', '{cells[1].text}' and '{cells[2].text}'",
                place=f"line {line}",
                remedy="Align the row; or remove the $$ line to have the list read by its blanks.",
            )
        return Row(
            line, text, cells, (east, north, math.nan if height is None else height), name, values
        )


class FreeLtopLayout(LtopLayout):
    """The numbers of $$EL and $$3D are found by their form, wherever they stand after the name."""

    def _row(self, line: int, text: str) -> Row:
        searches = (re.search(rf"(?<=\s){form}(?![\d.])", text) for form in _FREE_ROWS[self.code])
        if not (found := next(filter(None, searches), None)):
            if re.search(r"\d\.\d", text[_OTHERS["name"][1] :]):
                raise self._misfit(line)
            return Row(line, text, (), (), text.strip(), [text.strip(), "", "", ""])
        *parts, third = (Cell(t, *found.span(k)) for k, t in enumerate(found.groups(""), 1))
        halves = [parts[: len(parts) // 2], parts[len(parts) // 2 :]]
        first, second = (joined([float(part.text) for part in half]) for half in halves)
        rest = text[found.end() :].strip()
        if first is None or second is None or (not third.text and re.search(r"\d\.\d", rest[:24])):
            raise self._misfit(line)
        cells = [half[0]._replace(rest=half[1:]) for half in halves]
        position = [first, second]
        if self.code == DEGREES and is_north_first(np.array([position]), None):
            cells, position = cells[::-1], position[::-1]
        before, name_end = text[: found.start()], _OTHERS["name"][1]
        origin = text[parts[-1].end : third.start] if third.text else ""
        values = [part.strip() for part in (before[:name_end], before[name_end:], origin, rest)]
        position.append(float(third.text or math.nan))
        return Row(line, text, [*cells, third], position, " ".join(values[0].split()), values)

    def _misfit(self, line: int) -> InputError:
        wanted = "two angles and a height" if self.code == DEGREES else "X, Y and Z"
        return InputError(f"{self.code} wants {wanted} after the name", place=f"line {line}")


def _is_remark(text: str) -> bool:
    return not text.strip(" \t\r\n\x1a") or text.lstrip().startswith((";", "*", "$$"))


def _cell(text: str, start: int, end: int) -> Cell:
    raw = text[start:end]
    start += len(raw) - len(raw.lstrip())
    return Cell(raw.strip(), start, start + len(raw.strip()))


def _is_shifted(text: str, cells: list[Cell]) -> bool:
    """Whether a number runs over the edge of its columns, so that we would read a part of it."""
    for cell, (start, end) in zip(cells, COLUMNS, strict=True):
        is_full = len(cell.text) == end - start
        before, after = text[cell.start - 1 : cell.start], text[cell.end : cell.end + 1]
        if not cell.text or (is_full and "." in cell.text):
            continue
        # A neighbour that fills its own columns may touch.
        touched = cell is cells[0] and len(cells[1].text) == 12
        if (
            before.isdigit()
            or before in (".", "-")
            or (not touched and (after.isdigit() or after == "."))
        ):
            return True
    return False
