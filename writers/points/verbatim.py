"""List to list: only the numbers change, and they keep the file's style."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import spreadsheet_text
from triframe.pipeline.stages import Need, Run, Writer
from triframe.readers.points.declarations import GSI16
from triframe.readers.points.dialect import BLANKS, Cell
from triframe.readers.points.gsi import GsiLayout
from triframe.readers.points.layout import Row, Rows, SingleRows
from triframe.readers.points.ltop import (
    COLUMNS,
    ELLIPSOIDAL,
    ORTHOMETRIC,
    FreeLtopLayout,
    LtopLayout,
    code_for,
)
from triframe.readers.points.reader import PointListReader
from triframe.readers.points.table import NO_CELL, TableLayout
from triframe.writers.points import gsi, ltop
from triframe.writers.points.labels import report_stale_headings, report_stale_title
from triframe.writers.points.spelling import (
    Change,
    Edit,
    Spelling,
    changed_values,
    changes,
    with_points,
)


class VerbatimPointListWriter(Writer):
    format = "points"
    accepts = (GSI16,)
    # Nothing is ever inserted: points have no segments, and lines are then built from features.
    absorbs = Need.READ_ATTRIBUTES | Need.CHANGE_VALUES | Need.DROP_FEATURES | Need.INSERT_VERTICES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._file: IO[bytes] | None = None

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(PointListReader)
        self._source, self._layout = reader.source, reader.layout
        self._route = route = run.routes[layers[0].name]
        self._spelling = Spelling(self._layout, route)
        report_stale_headings(self._layout, route, run)
        if isinstance(self._layout, GsiLayout) and route.target.geographic:
            raise OutputError("GSI holds no degrees", remedy="Write a .csv.")
        self._code = code = reader.ltop_code
        if code and route.moves and isinstance(self._layout, LtopLayout):
            self._code = ltop.code_of_target(code, route.target, self.options.to_height)
        elif code and route.moves and self.options.to_height:
            self._code = code_for(self.options.to_height)
        height = self.options.from_height
        if code and height and (code == ORTHOMETRIC) != (code_for(height) == ORTHOMETRIC):
            kind = "above sea level" if code == ORTHOMETRIC else "ellipsoidal"
            message = f"{code} says that the heights are {kind}, but --from-height says {height}"
            run.findings.add("height-label-differs", message)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._file = staged.open("wb")
        self._file.write(self._source.mark)

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file and isinstance(batch.origin, Rows)
        given = batch.decimals if isinstance(batch.decimals, int) else None
        text = None if isinstance(batch.origin, SingleRows) else self._at_once(batch, given)
        try:
            data = self._source.encoded(text or "".join(self._singly(batch, given, run)))
        except UnicodeEncodeError as error:
            lacking = error.object[error.start : error.end]
            cause = f"the list is in {self._source.encoding}, which lacks '{lacking}'"
            raise OutputError(cause, remedy="Save the source as UTF-8.") from None
        self._file.write(data)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _at_once(self, batch: Batch, given: int | None) -> bytes | None:
        from triframe.readers.points.plain import PlainRows
        from triframe.writers.points.plain import moved_at_once

        if batch.values_changed:
            return None
        rows, state = batch.origin_as(PlainRows), batch.as_read()
        return moved_at_once(rows, state.points, state.kept, self._spelling, given)

    def _singly(self, batch: Batch, given: int | None, run: Run) -> Iterator[str]:
        assert isinstance(batch.origin, Rows)
        values, starts = changed_values(batch), batch.original.starts.tolist()
        for row, index, points in with_points(batch.origin, starts, batch.as_read()):
            if index is None:
                report_stale_title(row, self._route, run)
                is_code = self._code and row.text.lstrip().startswith("$$")
                yield ltop.with_code(row.text, self._code or "") if is_code else row.text
            elif index in values:
                yield self._with_values(
                    row, self._spelling.edits(row, points, given), values[index]
                )
            else:
                yield self._moved(row, points, given)

    def _moved(self, row: Row, points: list[list[float]], given: int | None) -> str:
        layout, spelling = self._layout, self._spelling
        if isinstance(layout, GsiLayout):
            return gsi.moved_block(row, changes(row, points, given), widens=self.options[GSI16])
        if not isinstance(layout, LtopLayout) or self._code not in (ORTHOMETRIC, ELLIPSOIDAL):
            return self._edited(row.text, spelling.edits(row, points, given))
        if isinstance(layout, FreeLtopLayout) and points:
            every = map(Change, row.coordinates, range(3), points[0])
            numbers = [
                (c.value, spelling.style(c, given)) for c in every if not math.isnan(c.value)
            ]
            return ltop.projected_row(row, numbers)
        text = row.text
        for change in reversed(list(changes(row, points, given))):
            style, columns = spelling.style(change, given), COLUMNS[change.axis]
            text = ltop.in_columns(text, change.cell, columns, change.value, style, row.line)
        return text

    def _with_values(self, row: Row, edits: list[Edit], values: dict[int, str]) -> str:
        layout, place = self._layout, f"line {row.line}"
        remedy = "Write another format, such as .gpkg."
        if not isinstance(layout, TableLayout):
            raise OutputError("a step changes a value in fixed columns", place=place, remedy=remedy)
        separator, text = layout.dialect.separator, row.text
        if separator != BLANKS:
            body, lacking = text.rstrip("\r\n"), layout.width - len(layout.dialect.split(text))
            text = body + separator * lacking + text[len(body) :]
        cells = layout.cells(row.line, text)
        for field, value in values.items():
            cell = cells[layout.others[field]]
            if separator == BLANKS and (cell.end == NO_CELL.end or set(value) & set('"\r\n')):
                raise OutputError(f"'{value}' has no place in the row", place=place, remedy=remedy)
            is_harmless = layout.dialect.number(value) is not None or not value.strip("-")
            value = value if is_harmless else spreadsheet_text(value)
            if separator == BLANKS and len(value.split()) != 1 and text[cell.start - 1] != '"':
                value = f'"{value}"'
            edits.append((cell, value))
        return self._edited(text, edits)

    def _edited(self, text: str, edits: list[Edit]) -> str:
        for cell, new in sorted(edits, key=lambda edit: -edit[0].start):
            text = self._in_cell(text, cell, new)
        return text

    def _in_cell(self, text: str, cell: Cell, new: str) -> str:
        before, separator = text[: cell.start], self._layout.dialect.separator
        if separator == BLANKS:
            room = len(before.rstrip(" ")) + 1
            before = before[:room] + _padding(before[room:], text[cell.start : cell.end], new)
        elif before.rstrip(" ").endswith('"'):
            new = new.replace('"', '""')
        elif new.startswith('"') or set(new) & {separator, "\r", "\n"}:
            new = '"' + new.replace('"', '""') + '"'
        return before + new + text[cell.end :]


def _padding(spare: str, old: str, new: str) -> str:
    """A table's columns stay aligned for as long as there are blanks to spare."""
    return spare and " " * (len(spare) + len(old) - len(new))
