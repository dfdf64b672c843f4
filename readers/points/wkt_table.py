"""Tables with a column of well-known text."""

import re
from collections.abc import Sequence
from itertools import islice

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import frame_of_epsg
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.geometry.tree import Columns as Geometries
from triframe.pipeline.options import Options
from triframe.readers.points.columns import name_columns
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.dialect import SAMPLE_ROWS, Dialect
from triframe.readers.points.layout import Row, SingleRows
from triframe.readers.points.request import Request, column_named
from triframe.readers.points.sample import Sample
from triframe.readers.points.source import Source
from triframe.readers.points.table import TableLayout
from triframe.readers.points.wkt import GEOMETRY, Parser, srid_of

SEPARATORS = ";\t|,"
_HEADING = re.compile(r"(?i)(\w+_)?e?wkt(_\w+)?")


class WktLayout(TableLayout):
    is_asked_for = False

    def __init__(self, table: TableLayout, column: int, name: int | None, label: str) -> None:
        super().__init__(table.source, table.dialect, table.header, table.first_line, table.width)
        self._column, self.description = column, f"well-known text = {label}"
        self.take([column], name)
        texts = [row.coordinates[0].text for row in self.sample]
        self._srid = srid_of(texts[0]) if texts else 0
        self.declared = frame_of_epsg(self._srid) if self._srid else None
        self.decimals = max((len(f) for t in texts for f in re.findall(r"\.(\d+)", t)), default=0)
        self.geometry = "Geometry"
        found = self.run_of(self.sample).geometries(False)
        self.has_heights = found.points.shape[1] == 3
        self.has_measures = found.shapes.measures is not None
        kinds = set(found.shapes.kinds[found.shapes.starts[:-1]].tolist())
        if len(kinds) == 1 and len(texts) < SAMPLE_ROWS:
            self.geometry = KIND_NAMES[kinds.pop()]

    def row(self, line: int, text: str) -> Row:
        cells = self.cells(line, text)
        texts, cell = [cell.text for cell in cells], cells[self._column]
        is_header = bool(self.header) and texts[: len(self.header)] == self.header
        is_comment = self.dialect.is_commented_out(text) and not GEOMETRY.match(cell.text)
        if line < self.first_line or is_header or is_comment or not any(texts):
            return Row(line, text)
        is_null = cell.text.upper() in ("", "NULL", "\\N")
        return Row(line, text, [] if is_null else [cell], (), *self.name_and_values(cells))

    def run_of(self, rows: Sequence[Row]) -> SingleRows:
        return _WktRows(rows, self, self._srid)


class _WktRows(SingleRows):
    def __init__(self, rows: Sequence[Row], layout: WktLayout, srid: int) -> None:
        super().__init__(rows, layout)
        self._srid = srid

    def geometries(self, with_further: bool) -> Geometries:
        parser = Parser()
        for row in self.features:
            text, place = "".join(cell.text for cell in row.coordinates), f"line {row.line}"
            if srid_of(text) not in (0, self._srid):
                raise InputError("its SRID is not that of the first geometry", place=place)
            try:
                parser.add(text)
            except ValueError as error:
                raise InputError(f"this is no well-known text: {error}", place=place) from None
        return parser.geometries()


def wkt_layout(source: Source, dialects: Sequence[Dialect], options: Options) -> WktLayout | None:
    """Read the table in the dialect that shows whole geometries, if there is one."""
    request = Request.of(options[COLUMNS])
    lines = [text for _, text in islice(source.records(), SAMPLE_ROWS)]
    if sum(map(len, request.groups)) > 1 or not any(map(_mentions_wkt, lines)):
        return None
    tables = list(filter(None, (_table(source, dialect) for dialect in dialects)))
    if not tables:
        return None
    table, columns, _ = max(tables, key=lambda found: (found[2], found[0].width))
    sample = Sample.of(table.header, [[""] * table.width], table.dialect.number)
    if request.groups:
        columns = [column_named(sample, request.groups[0][0])]
    if len(columns) > 1:
        raise InputError(
            f"several columns hold geometries: {', '.join(map(sample.label, columns))}",
            remedy="Name the one to move with --columns.",
        )
    name = next(iter(name_columns(sample, columns, request.name)), None)
    layout = WktLayout(table, columns[0], name, sample.label(columns[0]))
    layout.is_asked_for = bool(request.groups)
    return layout


def is_headed_wkt(layout: WktLayout) -> bool:
    """GDAL and QGIS put such a column first, and mean it to be the geometry."""
    return bool(layout.header and _HEADING.fullmatch(layout.header[0]))


def _mentions_wkt(line: str) -> bool:
    return "wkt" in line.lower() or (
        ("(" in line or "EMPTY" in line) and bool(GEOMETRY.search(line))
    )


def _table(source: Source, dialect: Dialect) -> tuple[TableLayout, list[int], int] | None:
    """Give the table, its columns of geometries, and how many of those are whole."""
    try:
        records = list(islice(source.records(dialect.goes_on), SAMPLE_ROWS))
    except InputError:
        return None
    rows = [dialect.texts(text) for _, text in records]
    found = [
        (index, column)
        for index, row in enumerate(rows)
        for column, text in enumerate(row)
        if GEOMETRY.match(text) and text.count("(") == text.count(")") and text[-1] in ")Yy"
    ]
    columns = sorted({column for _, column in found})
    headed = [
        (index, column)
        for index, row in enumerate(rows[: found[0][0] if found else None])
        for column, text in enumerate(row)
        if (column in columns if found else _HEADING.fullmatch(text)) and text
    ]
    if not found and not headed:
        return None
    # Titles have fewer cells than the headings, and a row of units comes after them.
    heads = [index for index, _ in headed if len(rows[index]) >= len(rows[(found or headed)[0][0]])]
    head = max(heads, key=lambda index: len(set(rows[index]) - {""}), default=None)
    first = found[0][0] if head is None else head + 1
    first_line = records[first][0] if first < len(records) else records[-1][0] + 1
    header = [] if head is None else rows[head]
    width = len(header) or max(len(rows[index]) for index, _ in found)
    table = TableLayout(source, dialect, header, first_line, width)
    return table, columns or [headed[0][1]], len(found)
