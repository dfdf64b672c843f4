"""Tables with a point, or several, in each row."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, frame_of_points, lies_in
from triframe.pipeline.options import Options
from triframe.readers.points.angles import joined
from triframe.readers.points.columns import Place, find_columns, taken_by
from triframe.readers.points.dialect import BLANKS, SAMPLE_ROWS, Cell, Dialect
from triframe.readers.points.head import split_head
from triframe.readers.points.layout import Row, Rows, Spot
from triframe.readers.points.sample import Sample
from triframe.readers.points.source import Source, TextSource
from triframe.readers.points.table import NO_CELL, UNKNOWN_RESULT, TableLayout

SMALL_FILE = 1 << 18
"""Up to this many bytes, reading row by row is quicker than loading the kernels."""
_PACKED = re.compile(r"(?i)mm\W?ss")
_LARGE_NUMBER = re.compile(r"\d{5}|\d['’]\d{3}")


class DelimitedLayout(TableLayout):
    geometry = "Point"

    def __init__(self, source: Source, dialect: Dialect, options: Options) -> None:
        records = list(islice(source.records(dialect.goes_on), SAMPLE_ROWS))
        header, first = split_head(records, dialect)
        first_line = records[first][0] if first < len(records) else records[-1][0] + 1
        rows = [dialect.texts(t) for _, t in records[first:] if not dialect.is_commented_out(t)]
        rows = [row for row in rows if sum(dialect.number(text) is not None for text in row) >= 2]
        if dialect.separator == BLANKS:
            rows = _regular(rows, dialect)
            if rows and len(header) > max(map(len, rows)):
                header = []  # a title, or headings with blanks in them
        self.columns = find_columns(Sample.of(header, rows, dialect.number), options)
        sample, (self.place, *self._further) = self.columns.sample, self.columns.places
        is_one_number = not (sample.angles or dialect.has_angles)
        if is_one_number and _PACKED.search(heading := sample.heading(self.place.east)):
            raise InputError(
                f"column {heading} seems to pack degrees, minutes and seconds into one number",
                remedy="Put blanks between them, or give decimal degrees.",
            )
        super().__init__(source, dialect, header, first_line, sample.width)
        self.take(taken_by([self.place], sample), self.columns.name)
        self.grid = frame_of_points(sample.values[:, self.place[:2]])
        self.description = self.columns.description
        self.has_heights, self.has_further = self.place.height is not None, bool(self._further)
        self.has_further_heights = any(place.height is not None for place in self._further)

    def runs(self) -> Iterator[Rows]:
        source, dialect = self.source, self.dialect
        is_simple = not (self._further or self.columns.sample.angles or dialect.has_angles)
        if (
            is_simple
            and dialect.separator.isascii()
            and dialect.mark != dialect.separator
            and dialect.group in ("", "'")
            and isinstance(source, TextSource)
            and source.path.stat().st_size > SMALL_FILE
        ):
            from triframe.readers.points.plain import plain_runs

            return plain_runs(source, self, self.place.columns, self.grid)
        return super().runs()

    def cells(self, line: int, text: str) -> list[Cell]:
        cells = self.dialect.split(text)
        if self.dialect.separator == BLANKS and line >= self.first_line:
            cells = self._realigned(cells, line, text)
        return cells + [NO_CELL] * (self.width - len(cells))

    def row(self, line: int, text: str) -> Row:
        if self.dialect.is_commented_out(text):
            return Row(line, text)
        cells = self.cells(line, text)
        coordinates = self._coordinates(cells, self.place)
        east, north, *heights = map(self._number, coordinates)
        if east is None or north is None or line < self.first_line:
            row = self._row_without_position(line, text, cells)
        else:
            if self.header and self.dialect.separator == "," and not (east % 1 or north % 1):
                self._refuse_split_decimals(line, cells)
            position = [east, north, *(math.nan if h is None else h for h in heights)]
            row = Row(line, text, coordinates, position, *self.name_and_values(cells))
        if self._further and row.values is not None:
            return row._replace(further=list(self._further_spots(line, cells)))
        return row

    def _coordinates(self, cells: Sequence[Cell], place: Place) -> list[Cell]:
        if angles := self.columns.sample.angles:
            return [
                cells[c]._replace(rest=cells[c + 1 : c + angles.get(c, 1)]) for c in place.columns
            ]
        return [cells[column] for column in place.columns]

    def _number(self, cell: Cell) -> float | None:
        if not cell.rest:
            return self.dialect.number(cell.text)
        parts = [self.dialect.number(part.text) for part in (cell, *cell.rest)]
        return None if None in parts else joined([part or 0.0 for part in parts])

    def _further_spots(self, line: int, cells: Sequence[Cell]) -> Iterator[Spot]:
        """Empty cells and 0 / 0 stand for no point."""
        for before, place in zip(self.columns.places, self._further, strict=False):
            found = self._coordinates(cells, place)
            east, north, *heights = map(self._number, found)
            is_height = place[:2] == before[:2]
            if is_height and (east is None or north is None or not found[2].text):
                continue
            if (east, north) == (0, 0) or not any(map(str.isdigit, found[0].text + found[1].text)):
                continue
            if east is None or north is None:
                raise self._no_numbers(line, [found[0].text, found[1].text])
            own = range(2 * is_height, len(found))
            yield Spot(
                [cell if axis in own else None for axis, cell in enumerate(found)],
                [east, north, *(math.nan if height is None else height for height in heights)],
                [self.others.index(c) if k in own else None for k, c in enumerate(place.columns)],
            )

    def _row_without_position(self, line: int, text: str, cells: list[Cell]) -> Row:
        """Anything that might be a point that we fail to read is an error, never passed over."""
        texts = [cell.text for cell in cells]
        pair = [texts[column] for column in self.place[:2]]
        is_header = bool(self.header) and texts[: len(self.header)] == self.header
        is_whole = (
            self.dialect.separator != BLANKS
            and len(self.dialect.split(text)) > max(self.place[:2])
            and not any(texts[len(self.header) or self.width :])
        )
        if is_header or not any(texts) or (self.dialect.is_comment(text) and not is_whole):
            return Row(line, text)
        if UNKNOWN_RESULT in pair and line >= self.first_line:
            return Row(line, text, (), (), *self.name_and_values(cells), is_computed=True)
        if line < self.first_line:
            if not any((self.dialect.number(cell) or 0) >= 10_000 for cell in pair):
                return Row(line, text)
        else:
            is_empty = not any(character.isdigit() for character in "".join(pair))
            is_prose = self.grid is not None and self.dialect.separator == BLANKS
            may_hold_point = _LARGE_NUMBER.search(text)
            if (is_empty and is_whole) or (not may_hold_point and (is_empty or is_prose)):
                return Row(line, text, (), (), *self.name_and_values(cells))
        raise self._no_numbers(line, pair)

    def _no_numbers(self, line: int, pair: Sequence[str]) -> InputError:
        what = "degrees, minutes and seconds" if self.columns.sample.angles else "numbers"
        return InputError(
            f"expected east and north as {what}, but found '{pair[0][:40]}' and '{pair[1][:40]}'",
            place=f"line {line}",
            remedy=f"The columns taken are {self.description}; --columns names others.",
        )

    def _refuse_split_decimals(self, line: int, cells: list[Cell]) -> None:
        if any(cell.text.isdigit() for cell in cells[len(self.header) :]):
            raise InputError(
                "the row has more cells than the header: commas seem to mark decimals as well",
                place=f"line {line}",
                remedy="Save the list with semicolons, or with decimal points.",
            )

    def _realigned(self, cells: list[Cell], line: int, text: str) -> list[Cell]:
        """Find the Swiss pair in a row whose name has more or fewer words than usual."""
        east, north = self.place[:2]
        values = [self.dialect.number(cell.text) or math.nan for cell in cells]
        lead = min(east, north)
        if self.grid is None or lead == 0:
            return cells
        expected = [
            values[column] if column < len(values) else math.nan for column in (east, north)
        ]
        if (
            expected[0] >= 400_000
            and 10_000 <= expected[1] < expected[0]
            and not values[lead - 1] >= 10_000
        ):
            return cells
        shifts = np.arange(-lead, len(cells) - max(east, north))
        pairs = np.array(
            [[values[east + shift], values[north + shift]] for shift in shifts]
        ).reshape(-1, 2)
        found = shifts[(lies_in(pairs, LV03) | lies_in(pairs, LV95)) & (pairs[:, 1] >= 10_000)]
        if not len(found) or 0 in found:
            return cells
        if len(found) > 1:
            raise InputError(
                "it is unclear which numbers are the coordinates", place=f"line {line}"
            )
        start = lead + int(found[0])
        if start < lead:
            return [*cells[:start], *[NO_CELL] * (lead - start), *cells[start:]]
        name = Cell(text[cells[0].start : cells[start - lead].end], 0, 0)
        return [name, *cells[start - lead + 1 :]]


def _regular(rows: list[list[str]], dialect: Dialect) -> list[list[str]]:
    """Blanks within names shift cells, so only rows with the usual layout are believed."""
    firsts = [
        next((c for c, text in enumerate(row) if (dialect.number(text) or 0) >= 10_000), -1)
        for row in rows
    ]
    usual = max(sorted(set(firsts)), key=firsts.count, default=-1)
    return [row for row, first in zip(rows, firsts, strict=True) if first == usual]
