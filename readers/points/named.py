"""Whole small lists, for control points."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.dialect import SAMPLE_ROWS, sniff
from triframe.readers.points.head import split_head
from triframe.readers.points.reader import PointListReader
from triframe.readers.points.source import TextSource, readable


class NamedPoints(NamedTuple):
    names: list[str]
    """Empty strings where the list has no names."""
    points: Floats
    lines: list[int]


class Cells(NamedTuple):
    header: list[str] | None
    rows: list[list[str]]
    """Without titles, comments and blank rows."""
    lines: list[int]
    number: Callable[[str], float | None]


def read_named_points(path: Path, options: Options) -> NamedPoints:
    with error_context(path, None):
        layout = PointListReader(path, options).layout
        rows = [row for row in layout.rows() if row.position]
    points = np.array([row.position for row in rows]).reshape(-1, 2 + layout.has_heights)
    return NamedPoints([readable(row.name) for row in rows], points, [row.line for row in rows])


def read_cells(path: Path, options: Options) -> Cells:
    with error_context(path, None):
        source = TextSource(path, options[ENCODING])
        dialect = sniff(source)
        records = list(source.records(dialect.goes_on))
    header, first = split_head(records[:SAMPLE_ROWS], dialect)
    rows = {
        line: [readable(cell.text) for cell in dialect.split(text)]
        for line, text in records[first:]
        if not dialect.is_commented_out(text)
    }
    rows = {line: row for line, row in rows.items() if any(row) and row != header}
    return Cells(
        [readable(text) for text in header] or None, list(rows.values()), list(rows), dialect.number
    )
