"""Whole small lists, for control points."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.delimited import DelimitedLayout
from triframe.readers.points.dialect import SAMPLE_ROWS, Dialect, sniff
from triframe.readers.points.head import split_head
from triframe.readers.points.layout import Layout, Row
from triframe.readers.points.reader import PointListReader
from triframe.readers.points.source import Source, TextSource, readable
from triframe.readers.points.table import TableLayout
from triframe.readers.points.workbook.reader import WorkbookReader


class NamedPoints(NamedTuple):
    names: list[str]
    """Empty strings where the list has no names."""
    points: Floats
    lines: list[int]
    columns: str
    """Which hold the coordinates."""
    choices: Mapping[str, list[str]]
    """By heading, each column that may hold the names. The first is taken."""
    doubt: str | None = None

    @property
    def description(self) -> str:
        return ", ".join([*(f"name = {label}" for label in list(self.choices)[:1]), self.columns])

    def named_by(self, label: str) -> "NamedPoints":
        return self._replace(names=self.choices[label], choices={label: self.choices[label]})


class Cells(NamedTuple):
    header: list[str] | None
    rows: list[list[str]]
    """Without titles, comments and blank rows."""
    lines: list[int]
    number: Callable[[str], float | None]


def tidy(name: str) -> str:
    return " ".join(readable(name).split())


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WorkbookReader.suffixes


def read_named_points(path: Path, options: Options) -> NamedPoints:
    with error_context(path, None):
        if not is_workbook(path):
            return _named_points(PointListReader(path, options).layout)
        with closing(WorkbookReader(path, options)) as reader:
            return _named_points(reader.only_list())


def _named_points(layout: Layout) -> NamedPoints:
    rows = [row for row in layout.rows() if row.coordinates]
    geometries = layout.run_of(rows).geometries(with_further=False)
    if (several := np.diff(geometries.starts) != 1).any():
        raise InputError(
            "a control point must be a point", place=f"line {rows[several.argmax()].line}"
        )
    names, choices, doubt = [tidy(row.name) for row in rows], {}, None
    if isinstance(layout, DelimitedLayout):
        columns, doubt = layout.columns, layout.columns.doubt
        choices = {
            columns.sample.label(column): _texts(layout, rows, column) if index else names
            for index, column in enumerate(columns.names)
        }
    lines = [row.line for row in rows]
    return NamedPoints(
        names, geometries.points, lines, layout.description, choices or {"name": names}, doubt
    )


def _texts(layout: TableLayout, rows: Sequence[Row], column: int) -> list[str]:
    return [tidy(layout.cells(row.line, row.text)[column].text) for row in rows]


def read_cells(path: Path, options: Options) -> Cells:
    with error_context(path, None), _table(path, options) as (source, dialect):
        records = list(source.records(dialect.goes_on))
    header, first = split_head(records[:SAMPLE_ROWS], dialect)
    rows = {
        line: [readable(cell.text) for cell in dialect.split(text)]
        for line, text in records[first:]
        if not dialect.is_commented_out(text)
    }
    header = [readable(text) for text in header]
    rows = {line: row for line, row in rows.items() if any(row) and row != header}
    return Cells(header or None, list(rows.values()), list(rows), dialect.number)


@contextmanager
def _table(path: Path, options: Options) -> Iterator[tuple[Source, Dialect]]:
    if is_workbook(path):
        with closing(WorkbookReader(path, options)) as reader:
            sheet = reader.only_sheet()
            yield sheet, sheet.dialect
    else:
        source = TextSource(path, options[ENCODING])
        yield source, sniff(source)
