"""Lists whose cells are separated by a character or by blanks."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, frame_named, frame_of_points, lies_in
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.columns import Sample, find_columns
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.dialect import BLANKS, SAMPLE_ROWS, Cell, sniff
from triframe.readers.points.head import split_head
from triframe.readers.points.layout import RUN_ROWS, Row, Rows, SingleRows
from triframe.readers.points.plain import PlainPattern
from triframe.readers.points.source import TextSource

_LARGE_NUMBER = re.compile(r"\d{5}|\d['’]\d{3}")


class DelimitedLayout:
    def __init__(self, source: TextSource, options: Options) -> None:
        self._source, self.dialect = source, sniff(source)
        records = list(islice(source.records(self.dialect.goes_on), SAMPLE_ROWS))
        self._header, first = split_head(records, self.dialect)
        self._head = first
        self._first_line = records[first][0] if first < len(records) else records[-1][0] + 1
        rows = [
            [self.dialect.number(cell.text) for cell in self.dialect.split(text)]
            for _, text in records[first:]
            if not self.dialect.is_commented_out(text)
        ]
        rows = [row for row in rows if sum(value is not None for value in row) >= 2]
        if self.dialect.separator == BLANKS:
            rows = self._regular(rows)
        self._width = max([len(self._header), *map(len, rows)])
        values = np.array([row + [None] * (self._width - len(row)) for row in rows], dtype=float)
        sample = Sample(self._header, values.reshape(len(rows), self._width))
        frame = frame_named(options.from_frame) if options.from_frame else None
        self._columns = find_columns(sample, options[COLUMNS], frame)
        chosen = self._columns.coordinates
        self._grid = frame_of_points(sample.values[:, chosen[:2]])
        self._others = [column for column in range(self._width) if column not in chosen]
        self.has_heights = self._columns.height is not None
        self.fields: Sequence[str] = self._field_names()
        roles = zip(("east", "north", "height"), chosen, strict=False)
        self.description = ", ".join(f"{role} = {sample.label(column)}" for role, column in roles)

    def rows(self) -> Iterator[Row]:
        for line, text in self._source.records(self.dialect.goes_on):
            yield self._row(line, text)

    def runs(self) -> Iterator[Rows]:
        records, axes = self._source.records(self.dialect.goes_on), 2 + self.has_heights
        pattern = PlainPattern(self.dialect, self._columns.coordinates, self._width)
        may_be_plain = not self.dialect.group and self.dialect.mark != self.dialect.separator
        yield SingleRows([self._row(*record) for record in islice(records, self._head)], axes)
        while some := list(islice(records, RUN_ROWS)):
            plain = pattern.read(some, self._row, self._values) if may_be_plain else None
            if plain and (self._grid is None or self._all_in_place(plain.points)):
                yield plain
            else:
                yield SingleRows([self._row(*record) for record in some], axes)

    def _all_in_place(self, points: Floats) -> bool:
        """Otherwise a name with blanks may have shifted a row's cells."""
        assert self._grid
        return bool((lies_in(points, self._grid) & (points[:, 1] >= 10_000)).all())

    def _values(self, text: str) -> list[str]:
        return self._other_cells(self.dialect.texts(text))

    def _other_cells(self, texts: list[str]) -> list[str]:
        texts += [""] * (self._width - len(texts))
        return [texts[column] for column in self._others] + list(filter(None, texts[self._width :]))

    def _regular(self, rows: list[list[float | None]]) -> list[list[float | None]]:
        """Blanks within names shift cells, so only rows with the usual layout are believed."""
        firsts = [next((c for c, v in enumerate(row) if v and v >= 10_000), -1) for row in rows]
        usual = max(sorted(set(firsts)), key=firsts.count, default=-1)
        rows = [row for row, first in zip(rows, firsts, strict=True) if first == usual]
        if rows and len(self._header) > max(map(len, rows)):
            self._header = []  # a title, or headings with blanks in them
        return rows

    def _field_names(self) -> list[str]:
        names: list[str] = []
        for column in self._others:
            name = self._header[column] if column < len(self._header) else ""
            name = name or ("name" if column == self._columns.name else f"field_{column + 1}")
            names.append(f"{name}_{column + 1}" if name in names else name)
        return names

    def _row(self, line: int, text: str) -> Row:
        if self.dialect.is_commented_out(text):
            return Row(line, text)
        cells = self.dialect.split(text)
        if self.dialect.separator == BLANKS and line >= self._first_line:
            cells = self._realigned(cells, line, text)
        count, chosen = len(cells), self._columns.coordinates
        cells += [Cell("", 0, 0)] * (self._width - count)
        coordinates = [cells[column] for column in chosen]
        east, north, *heights = (self.dialect.number(cell.text) for cell in coordinates)
        if east is None or north is None or line < self._first_line:
            return self._row_without_position(line, text, cells)
        if self._header and self.dialect.separator == "," and not (east % 1 or north % 1):
            self._refuse_split_decimals(line, cells)
        position = [east, north, *(math.nan if height is None else height for height in heights)]
        return Row(line, text, coordinates, position, *self._name_and_values(cells))

    def _name_and_values(self, cells: list[Cell]) -> tuple[str, list[str]]:
        name = "" if self._columns.name is None else cells[self._columns.name].text
        return name, self._other_cells([cell.text for cell in cells])

    def _row_without_position(self, line: int, text: str, cells: list[Cell]) -> Row:
        """Anything that might be a point that we fail to read is an error, never passed over."""
        texts = [cell.text for cell in cells]
        pair = [texts[column] for column in self._columns.coordinates[:2]]
        is_header = bool(self._header) and texts[: len(self._header)] == self._header
        is_whole = (
            self.dialect.separator != BLANKS
            and len(self.dialect.split(text)) > max(self._columns.coordinates[:2])
            and not any(texts[len(self._header) or self._width :])
        )
        if is_header or not any(texts) or (self.dialect.is_comment(text) and not is_whole):
            return Row(line, text)
        if line < self._first_line:
            if not any((self.dialect.number(cell) or 0) >= 10_000 for cell in pair):
                return Row(line, text)
        else:
            is_empty = not any(character.isdigit() for character in "".join(pair))
            is_prose = self._grid is not None and self.dialect.separator == BLANKS
            may_hold_point = _LARGE_NUMBER.search(text)
            if (is_empty and is_whole) or (not may_hold_point and (is_empty or is_prose)):
                return Row(line, text, (), (), *self._name_and_values(cells))
        raise InputError(
            f"expected east and north as numbers, but found '{pair[0][:40]}' and '{pair[1][:40]}'",
            place=f"line {line}",
            remedy=f"The columns taken are {self.description}; --columns names others.",
        )

    def _refuse_split_decimals(self, line: int, cells: list[Cell]) -> None:
        if any(cell.text.isdigit() for cell in cells[len(self._header) :]):
            raise InputError(
                "the row has more cells than the header: commas seem to mark decimals as well",
                place=f"line {line}",
                remedy="Save the list with semicolons, or with decimal points.",
            )

    def _realigned(self, cells: list[Cell], line: int, text: str) -> list[Cell]:
        """Find the Swiss pair in a row whose name has more or fewer words than usual."""
        east, north = self._columns.east, self._columns.north
        values = [self.dialect.number(cell.text) or math.nan for cell in cells]
        lead = min(east, north)
        if self._grid is None or lead == 0:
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
            return [*cells[:start], *[Cell("", 0, 0)] * (lead - start), *cells[start:]]
        name = Cell(text[cells[0].start : cells[start - lead].end], 0, 0)
        return [name, *cells[start - lead + 1 :]]
