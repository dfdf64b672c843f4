"""Point list to point list: only the numbers change, and they keep the file's style."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.frames import LV03, LV95, millimetre_decimals
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import NumberStyle, format_number, style_of
from triframe.readers.points import ltop
from triframe.readers.points.dialect import BLANKS, Cell
from triframe.readers.points.layout import Row, SingleRows
from triframe.readers.points.plain import PlainRows
from triframe.readers.points.reader import PointListReader

_DEGREE_DIGITS = 5
"""A degree is about 10^5 metres."""
_FINEST_METRES = 9
_FRAME_NAMES = {LV03: r"(LV|MN).?03|21781", LV95: r"(LV|MN).?95|2056"}


class VerbatimPointListWriter(Writer):
    format = "points"
    # Points have no segments, so nothing is ever inserted.
    absorbs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES | Need.INSERT_VERTICES

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._file: IO[bytes] | None = None

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(PointListReader)
        self._source, self._layout = reader.source, reader.layout
        self._route = route = run.routes[layers[0].name]
        self._is_ltop = isinstance(self._layout, ltop.LtopLayout)
        if self._is_ltop and (route.target.geographic or route.target.name == "etrs89-xyz"):
            raise OutputError(
                "an LTOP list holds projected coordinates only", remedy="Write a .csv."
            )
        code, height = ltop.ltop_code(self._source), self.options.from_height
        if code and height and code != ltop.code_for(height):
            kind = "ellipsoidal" if code == ltop.ELLIPSOIDAL else "above sea level"
            message = f"{code} says that the heights are {kind}, but --from-height says {height}"
            run.findings.add("height-label-differs", message)
        self._more_digits = _DEGREE_DIGITS * (route.target.geographic - route.source.geographic)
        # Spreadsheets drop trailing zeros, so the file's precision is its best row's.
        cells = [cell for row in reader.sample for cell in row.coordinates[:2]]
        self._decimals = max((self._style(cell).decimals for cell in cells), default=0)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._file = staged.open("wb")
        self._file.write(self._source.mark)

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file
        rows, state = batch.origin, batch.as_read()
        assert isinstance(rows, PlainRows | SingleRows)
        decimals = batch.decimals if isinstance(batch.decimals, int) else None
        texts: Iterator[str]
        if isinstance(rows, PlainRows) and state.points.shape == rows.points.shape:
            texts = compress(self._moved_at_once(rows, state.points, decimals), state.kept.tolist())
        else:
            texts = self._moved_singly(rows.rows(), state, decimals, run)
        self._file.write("".join(texts).encode(self._source.encoding, self._source.errors))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _moved_at_once(
        self, rows: PlainRows, points: Floats, decimals: int | None
    ) -> Iterator[str]:
        pieces, dialect = list(rows.pieces), self._layout.dialect
        for axis, index in enumerate(rows.numbers):
            changed = points[:, axis] != rows.points[:, axis]
            changed = (changed | (axis < 2 and decimals is not None)) & ~np.isnan(points[:, axis])
            if not changed.any():
                continue
            formats = [f"z.{self._digits(axis, shown, decimals)}f" for shown in range(16)]
            old = pieces[index]
            new = pieces[index] = [
                format(value, formats[len(text.partition(dialect.mark)[2])]).replace(
                    ".", dialect.mark
                )
                if is_changed
                else text
                for text, value, is_changed in zip(
                    old, points[:, axis].tolist(), changed.tolist(), strict=True
                )
            ]
            if dialect.separator == BLANKS:
                pieces[index - 1] = list(map(_padding, pieces[index - 1], old, new))
        return map("".join, zip(*pieces, strict=True))

    def _moved_singly(
        self, rows: Sequence[Row], state: AsRead, decimals: int | None, run: Run
    ) -> Iterator[str]:
        points, kept = iter(state.points.tolist()), iter(state.kept.tolist())
        for row in rows:
            if row.values is None:
                yield self._passed_on(row, run)
                continue
            text = self._moved(row, next(points), decimals) if row.position else row.text
            if next(kept):
                yield text

    def _passed_on(self, row: Row, run: Run) -> str:
        source, height = self._route.source, self.options.to_height
        if source != self._route.target and re.search(
            _FRAME_NAMES.get(source, "$^."), row.text, re.I
        ):
            message = f"line {row.line} is kept as it is, and still says {source}"
            run.findings.add("stale-metadata", message)
        if height and self._route.moves and row.text.lstrip().startswith("$$"):
            code = ltop.code_for(height)
            return re.sub(r"\$\$P[KE]", code, row.text, count=1, flags=re.IGNORECASE)
        return row.text

    def _moved(self, row: Row, point: list[float], decimals: int | None) -> str:
        if not math.isnan(point[-1]) and len(point) > len(row.position):
            raise InputError("the list has no column for the third coordinate")
        changes = [
            (cell, axis)
            for axis, cell in enumerate(row.coordinates)
            if not math.isnan(point[axis])
            and (point[axis] != row.position[axis] or (axis < 2 and decimals is not None))
        ]
        text = row.text
        for cell, axis in sorted(changes, key=lambda change: -change[0].start):
            if not cell.text:
                raise InputError(
                    "the row has no third coordinate to replace", place=f"line {row.line}"
                )
            style = self._style(cell)
            digits = self._digits(axis, style.decimals, decimals)
            style = NumberStyle(style.group, style.mark or self._layout.dialect.mark, digits)
            if self._is_ltop:
                text = _in_columns(text, cell, ltop.COLUMNS[axis], point[axis], style, row.line)
            else:
                text = self._in_cell(text, cell, format_number(point[axis], style))
        return text

    def _style(self, cell: Cell) -> NumberStyle:
        return style_of(cell.text.strip(), self._layout.dialect.group)

    def _digits(self, axis: int, shown: int, given: int | None) -> int:
        """The decimals for a number that showed so many in the source."""
        if axis == 2:
            return max(shown, 3)
        if given is not None:
            return given
        target = self._route.target
        finest = _FINEST_METRES + _DEGREE_DIGITS * target.geographic
        digits = max(shown, self._decimals) + self._more_digits
        return min(max(digits, millimetre_decimals(target)), finest)

    def _in_cell(self, text: str, cell: Cell, number: str) -> str:
        before, separator = text[: cell.start], self._layout.dialect.separator
        if separator == BLANKS:
            room = len(before.rstrip(" ")) + 1
            before = before[:room] + _padding(before[room:], text[cell.start : cell.end], number)
        elif separator in number and not before.rstrip().endswith('"'):
            number = f'"{number}"'
        return before + number + text[cell.end :]


def _padding(spare: str, old: str, new: str) -> str:
    """A table's columns stay aligned for as long as there are blanks to spare."""
    return spare and " " * (len(spare) + len(old) - len(new))


def _in_columns(
    text: str, cell: Cell, columns: tuple[int, int], value: float, style: NumberStyle, line: int
) -> str:
    """Keep the number's right edge if there is room; give up decimals beyond mm if not."""
    start, limit = columns
    for decimals in range(style.decimals, min(style.decimals, 3) - 1, -1):
        number = format_number(value, style._replace(decimals=decimals))
        # Where the columns allow it, the decimal points stay under each other.
        grown = decimals - style_of(cell.text).decimals
        end = min(max(cell.end + max(grown, 0), start + len(number)), limit)
        end = max(end, cell.end)
        if len(number) <= end - start:
            body = text.rstrip("\r\n")
            return body[:start] + number.rjust(end - start) + body[end:] + text[len(body) :]
    raise OutputError(f"{value:.3f} does not fit LTOP's columns", place=f"line {line}")
