"""Lists whose cells are separated by a character or by blanks, whatever the cells hold."""

from collections.abc import Collection, Iterator, Sequence

from triframe.readers.points.dialect import Cell, Dialect
from triframe.readers.points.layout import Layout, Row
from triframe.readers.points.source import Source

NO_CELL = Cell("", 0, 0)
UNKNOWN_RESULT = "\ufffe"
"""The text of a formula that was never calculated. It is no character, so no list holds it."""


class TableLayout(Layout):
    """As it stands, it reads a table without geometries."""

    geometry: str | None = None
    description = "none hold coordinates"

    def __init__(
        self, source: Source, dialect: Dialect, header: Sequence[str], first_line: int, width: int
    ) -> None:
        self.source, self.dialect, self.header = source, dialect, list(header)
        self.first_line, self.width = first_line, width
        self.take((), None)

    def take(self, columns: Collection[int], name: int | None) -> None:
        """Make fields of all but these columns."""
        self.others = [column for column in range(self.width) if column not in columns]
        self.name = name
        names: list[str] = []
        for column in self.others:
            heading = self.header[column] if column < len(self.header) else ""
            heading = heading or ("name" if column == name else f"field_{column + 1}")
            names.append(f"{heading}_{column + 1}" if heading in names else heading)
        self.fields = names

    def leave_out(self, columns: Collection[int]) -> None:
        self.take({*columns, *(set(range(self.width)) - set(self.others))}, self.name)

    def rows(self) -> Iterator[Row]:
        for line, text in self.source.records(self.dialect.goes_on):
            yield self.row(line, text)

    def row(self, line: int, text: str) -> Row:
        cells = self.cells(line, text)
        if line < self.first_line or not any(cell.text for cell in cells):
            return Row(line, text)
        return Row(line, text, (), (), *self.name_and_values(cells))

    def cells(self, line: int, text: str) -> list[Cell]:
        """Give a cell for each column, and any that lie beyond."""
        cells = self.dialect.split(text)
        return cells + [NO_CELL] * (self.width - len(cells))

    def name_and_values(self, cells: Sequence[Cell]) -> tuple[str, list[str]]:
        values = [cells[column].text.strip(UNKNOWN_RESULT) for column in self.others]
        values += [cell.text for cell in cells[self.width :] if cell.text]
        return "" if self.name is None else cells[self.name].text, values
