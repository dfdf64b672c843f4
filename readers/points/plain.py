"""Reads runs of ordinary rows in one go. Any other row is left to be read by itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.batch import LazyNames
from triframe.pipeline.model.frames import Frame, lies_in
from triframe.pipeline.model.geometry.tree import Columns as Geometries
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.readers.points.dialect import BLANKS
from triframe.readers.points.layout import RUN_ROWS, Row, Rows, point_geometries
from triframe.readers.points.scanning import Spans, gather_cells, scan_rows
from triframe.readers.points.source import Cursor, TextSource
from triframe.readers.points.table import TableLayout

if TYPE_CHECKING:
    import pyarrow as pa

FEWEST_ROWS = 64
"""A shorter run is not worth a batch of its own."""
_MOST_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class PlainRows(Rows):
    """Lines that each hold a point, in numbers of the list's usual style."""

    layout: TableLayout
    text: Bytes
    first_line: int
    starts: Ints
    """Where each line starts in `text`, and where the last one ends."""
    spans: Spans
    axes: Ints
    """For each column, the coordinate that it holds, or -1."""
    points: Floats

    def rows(self) -> Sequence[Row]:
        return list(map(self._row, range(len(self.points))))

    def ids(self) -> Sequence[str]:
        return _Ids(self)

    def geometries(self, with_further: bool) -> Geometries:
        return point_geometries(self.points, np.ones(len(self.points), np.int64))

    def texts(self) -> list["pa.Array"]:
        return list(map(self.column, self.layout.others))

    def column(self, column: int) -> "pa.Array":
        import pyarrow as pa

        sizes = self.spans[:, column, 1] - self.spans[:, column, 0]
        offsets, data = np.zeros(len(sizes) + 1, np.int32), np.empty(sizes.sum(), np.uint8)
        gather_cells(self.text, self.spans, column, offsets, data)
        buffers = [np.packbits(sizes > 0, bitorder="little"), offsets, data]
        return pa.Array.from_buffers(pa.string(), len(sizes), list(map(pa.py_buffer, buffers)))

    def _row(self, index: int) -> Row:
        line = self.text[self.starts[index] : self.starts[index + 1]]
        return self.layout.row(self.first_line + index, line.tobytes().decode())


class _Ids(LazyNames):
    """Writers that build a file want them all, which is quicker from the column of names."""

    def __init__(self, rows: PlainRows) -> None:
        super().__init__(len(rows.points), lambda index: rows._row(index).id)
        self._rows = rows

    def __iter__(self) -> Iterator[str]:
        column = self._rows.layout.name
        names = [None] * len(self) if column is None else self._rows.column(column).to_pylist()
        lines = enumerate(names, self._rows.first_line)
        return iter([f"{name} (line {n})" if name else f"line {n}" for n, name in lines])


def plain_runs(
    source: TextSource, layout: TableLayout, columns: Sequence[int], grid: Frame | None
) -> Iterator[Rows]:
    """`columns` hold east, north and perhaps height, which mostly lie in `grid`."""
    count = FEWEST_ROWS
    with source.cursor() as cursor:
        records = cursor.records(layout.dialect.goes_on)
        while cursor.has_more():
            if cursor.line >= layout.first_line and (plain := _scan(cursor, layout, columns, grid)):
                count = FEWEST_ROWS
                yield plain
            else:
                yield layout.run_of([layout.row(*record) for record in islice(records, count)])
                count = min(2 * count, RUN_ROWS)


def _scan(
    cursor: Cursor, layout: TableLayout, columns: Sequence[int], grid: Frame | None
) -> PlainRows | None:
    dialect, text = layout.dialect, np.frombuffer(cursor.block, np.uint8)
    if dialect.separator == "," and 0 < len(layout.header) < layout.width:
        return None  # the cells beyond the headings may be decimals
    room, axes = max(_MOST_CELLS // layout.width, 1), np.full(layout.width, -1, np.int64)
    axes[list(columns)] = range(len(columns))
    starts, spans = np.empty(room + 1, np.int64), np.empty((room, layout.width, 2), np.int32)
    starts[0], points = cursor.at, np.empty((room, len(columns)))
    marks = ord(dialect.separator), ord(dialect.mark), ord(dialect.group or "\n")
    count = scan_rows(text, *marks, axes, starts, spans, points)
    rows, long = np.nonzero(np.isinf(points[:count]))
    points[rows, long] = [
        float(cursor.block[start:end].replace(b",", b".").replace(b"'", b""))
        for start, end in spans[rows, np.array(columns)[long]].tolist()
    ]
    if grid and dialect.separator == BLANKS:  # a name with blanks shifts a row's cells
        in_place = lies_in(points[:count], grid) & (points[:count, 1] >= 10_000)
        count = count if in_place.all() else int(in_place.argmin())
    if count < FEWEST_ROWS and starts[count] < len(text):
        return None
    found = PlainRows(
        layout, text, cursor.line, starts[: count + 1], spans[:count], axes, points[:count]
    )
    cursor.at, cursor.line = int(starts[count]), cursor.line + count
    return found
