"""A sheet poses as a text with semicolons, so that one set of rules reads all lists."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from triframe.readers.points.dialect import SAMPLE_ROWS, Dialect, with_angles, with_number_style
from triframe.readers.points.source import Record
from triframe.readers.points.table import UNKNOWN_RESULT, TableLayout
from triframe.readers.points.workbook.cells import CellParser, Kind, SheetCell, SheetRow
from triframe.readers.points.workbook.package import Package, SheetPart

if TYPE_CHECKING:
    import pyarrow as pa

_NEEDS_QUOTES = re.compile(r'[;"\r\n]|^[\s#/]|\s$')
_TYPES = {
    frozenset({"integer"}): "int64",
    frozenset({"real"}): "float64",
    frozenset({"integer", "real"}): "float64",
    frozenset({"boolean"}): "bool",
    frozenset({"date"}): "date32",
    frozenset({"datetime"}): "timestamp[ms]",
    frozenset({"date", "datetime"}): "timestamp[ms]",
}


@dataclass
class Survey:
    """What one pass through a whole sheet shows."""

    width: int = 0
    last_rows: dict[int, dict[Kind, int]] = field(default_factory=lambda: defaultdict(dict))
    """By column, the last row with each kind of value."""
    has_formulas: bool = False
    has_styles: bool = False
    elements: set[str] = field(default_factory=set)


class Sheet:
    def __init__(self, package: Package, part: SheetPart, *, is_glance: bool = False) -> None:
        """`is_glance` spares a pass through the whole, where only the first rows matter."""
        self._package, self.name, self.part = package, part.name, part
        self._is_glance = is_glance

    def cells(self) -> Iterator[SheetRow]:
        return CellParser(self._package, self.part).rows()

    def records(self, goes_on: Callable[[str], bool] | None = None) -> Iterator[Record]:
        yield from self.head
        if len(self.head) == SAMPLE_ROWS:
            yield from map(self._record, islice(self.cells(), SAMPLE_ROWS, None))

    @cached_property
    def head(self) -> list[Record]:
        return list(map(self._record, self._first_rows))

    @cached_property
    def dialect(self) -> Dialect:
        """Only cells of text show how the author writes numbers."""
        lines = [
            ";".join(_quoted(cell, ".") for cell in cells if cell.kind == "text")
            for _, cells in self._first_rows
        ]
        return with_number_style(with_angles(Dialect(";"), lines), lines)

    @cached_property
    def width(self) -> int:
        if self._is_glance:
            return max((cells[-1].column + 1 for _, cells in self._first_rows), default=0)
        return self.survey.width

    @cached_property
    def _first_rows(self) -> list[SheetRow]:
        return list(islice(self.cells(), SAMPLE_ROWS))

    @cached_property
    def survey(self) -> Survey:
        parser, survey = CellParser(self._package, self.part), Survey()
        for number, cells in parser.rows():
            survey.width = max(survey.width, cells[-1].column + 1)
            for cell in cells:
                survey.has_formulas |= cell.formula is not None
                survey.has_styles |= (
                    cell.attributes.get("s", "0") != "0" and "date" not in cell.kind
                )
                if cell.text:
                    survey.last_rows[cell.column][cell.kind] = number
        survey.elements = parser.elements
        return survey

    def empty_columns(self) -> set[int]:
        return set() if self._is_glance else set(range(self.width)) - set(self.survey.last_rows)

    def schema(self, layout: TableLayout) -> "pa.Schema":
        """A column whose cells are all of one kind keeps it; any other is text."""
        import pyarrow as pa

        def type_of(column: int) -> "pa.DataType":
            rows = self.survey.last_rows.get(column, {})
            kinds = frozenset(kind for kind, last in rows.items() if last >= layout.first_line)
            name = _TYPES.get(kinds, "string")
            return pa.type_for_alias("float64" if name == "int64" and layout.has_further else name)

        return pa.schema(list(zip(layout.fields, map(type_of, layout.others), strict=True)))

    def _record(self, row: SheetRow) -> Record:
        number, cells = row
        texts = [""] * self.width
        for cell in cells:
            texts[cell.column] = _quoted(cell, self.dialect.mark)
        return number, ";".join(texts) + "\n"


def _quoted(cell: SheetCell, mark: str) -> str:
    if cell.kind == "real":
        return cell.text.replace(".", mark)
    if _NEEDS_QUOTES.search(cell.text):
        return '"' + cell.text.replace('"', '""') + '"'
    return cell.text or UNKNOWN_RESULT * (cell.attributes.get("t") != "str")
