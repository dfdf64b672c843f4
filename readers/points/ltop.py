"""LTOP coordinate files: $$PK, and $$PE with ellipsoidal heights."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from triframe.pipeline.model.errors import InputError
from triframe.readers.points.dialect import BLANKS, SAMPLE_ROWS, Cell, Dialect
from triframe.readers.points.layout import RUN_ROWS, Row, Rows, SingleRows
from triframe.readers.points.source import TextSource

ORTHOMETRIC, ELLIPSOIDAL = "$$PK", "$$PE"
COLUMNS = ((32, 44), (44, 56), (60, 70))
"""East, north and height, counted from 0."""
_OTHERS = {"name": (0, 14), "details": (14, 32), "origin": (56, 60), "remarks": (70, None)}
_STRAY_PAIR = re.compile(r"\d{5}[.,\d]*[\s,;]+\d{5}|\d[.,]\d+[\s,;]+-?\d+[.,]\d")


def ltop_code(source: TextSource) -> str | None:
    for _, text in source.records():
        if text.strip() and not text.startswith((";", "*")):
            return text.strip()[:4].upper() if text.lstrip().startswith("$$") else None
    return None


def code_for(height: str) -> str:
    return ORTHOMETRIC if height in ("ln02", "lhn95") else ELLIPSOIDAL


class LtopLayout:
    dialect = Dialect(BLANKS)
    fields: Sequence[str] = tuple(_OTHERS)
    has_heights = True

    def __init__(self, source: TextSource, code: str) -> None:
        if code not in (ORTHOMETRIC, ELLIPSOIDAL):
            raise InputError(f"of LTOP's files we read $$PK and $$PE, not {code}", place="line 1")
        self._source, self.code = source, code
        self.description = f"LTOP {code}"

    def fits(self) -> bool:
        """Whether any of the first rows keeps to the columns. Lists typed by hand often do not."""
        misfits = 0
        for line, text in islice(self._source.records(), SAMPLE_ROWS):
            try:
                if self._row(line, text).position:
                    return True
            except InputError:
                misfits += 1
        return not misfits

    def rows(self) -> Iterator[Row]:
        return (self._row(line, text) for line, text in self._source.records())

    def runs(self) -> Iterator[Rows]:
        rows = self.rows()
        while some := list(islice(rows, RUN_ROWS)):
            yield SingleRows(some, len(COLUMNS))

    def _row(self, line: int, text: str) -> Row:
        if not text.strip(" \t\r\n\x1a") or text.lstrip().startswith((";", "*", "$$")):
            return Row(line, text)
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
