"""Streams the cells of a sheet, with their places in its XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Literal
from xml.parsers import expat

from triframe.pipeline.model.errors import InputError
from triframe.readers.points.workbook.package import (
    Attributes,
    Package,
    SheetPart,
    local,
    unescaped,
)

MOST_ROWS, MOST_COLUMNS = 1 << 20, 1 << 14
Kind = Literal["text", "integer", "real", "boolean", "date", "datetime", "time", "error"]

_REFERENCE = re.compile(r"([A-Z]{1,3})\d+")
_NUMBER = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d{1,3})?", re.ASCII)


@dataclass(slots=True)
class SheetCell:
    column: int
    start: int
    """The byte at which its element starts."""
    attributes: Attributes
    end: int = 0
    """The byte at which its closing tag starts."""
    text: str = ""
    kind: Kind = "text"
    formula: str | None = None
    """Empty where it shares another cell's."""


SheetRow = tuple[int, list[SheetCell]]


@cache
def column_index(letters: str) -> int:
    return 26 * (column_index(letters[:-1]) + 1) + ord(letters[-1]) - 65 if letters else -1


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


class CellParser:
    def __init__(self, package: Package, sheet: SheetPart) -> None:
        self._package, self._sheet = package, sheet
        self._strings, self._date_styles = package.strings, package.date_styles
        self._epoch = datetime(1904, 1, 1) if package.counts_from_1904 else datetime(1899, 12, 30)
        self.elements: set[str] = set()
        """The names of those met outside the cells."""
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._characters
        self._done: list[SheetRow] = []
        self._cells: list[SheetCell] = []
        self._cell: SheetCell | None = None
        self._number, self._column, self._within = 0, -1, ""
        self._in_data = self._in_reading_aid = False

    def rows(self) -> Iterator[SheetRow]:
        """Give the rows that hold anything, each with its number."""
        for _ in self._package.parse(self._sheet.part, self._parser):
            done, self._done = self._done, []
            yield from done
        if "sheetData" not in self.elements:
            raise self._fault("it has no table of cells")

    def _start(self, name: str, attributes: Attributes) -> None:
        self._within = name = local(name)
        if self._cell:
            self._in_reading_aid |= name == "rPh"
            if name == "f":
                self._cell.formula = ""
        elif name == "c" and self._in_data:
            found = _REFERENCE.fullmatch(attributes["r"]) if "r" in attributes else None
            column = column_index(found[1]) if found else self._column + 1
            if not self._column < column < MOST_COLUMNS or ("r" in attributes and not found):
                raise self._fault("its cells are out of order")
            self._cell = SheetCell(column, self._parser.CurrentByteIndex, attributes)
            self._column = column
        elif name == "row" and self._in_data:
            number = int(attributes.get("r", self._number + 1))
            if not self._number < number <= MOST_ROWS:
                raise self._fault("its rows are out of order")
            self._number, self._column, self._cells = number, -1, []
        else:
            self.elements.add(name)
            self._in_data |= name == "sheetData"

    def _characters(self, text: str) -> None:
        if self._cell and self._within == "f":
            self._cell.formula = (self._cell.formula or "") + text
        elif self._cell and self._within in ("v", "t") and not self._in_reading_aid:
            self._cell.text += text

    def _end(self, name: str) -> None:
        self._within, name = "", local(name)
        if name == "c" and (cell := self._cell):
            cell.end, self._cell = self._parser.CurrentByteIndex, None
            if cell.text:
                cell.kind, cell.text = self._value(cell.attributes, cell.text)
            if cell.text or cell.formula is not None:
                self._cells.append(cell)
        elif name == "row" and self._cells:
            self._done.append((self._number, self._cells))
            self._cells = []
        elif name == "rPh":
            self._in_reading_aid = False
        elif name == "sheetData":
            self._in_data = False

    def _value(self, attributes: Attributes, text: str) -> tuple[Kind, str]:
        kind = attributes.get("t", "n")
        if kind == "s":
            if not text.isdecimal() or int(text) >= len(self._strings):
                raise self._fault("a cell points at a text that is missing")
            return "text", self._strings[int(text)]
        if kind == "b":
            return "boolean", "true" if text in ("1", "true") else "false"
        if kind != "n":
            return "error" if kind == "e" else "text", unescaped(text)
        if not _NUMBER.fullmatch(text.strip()):
            raise self._fault(f"'{text[:40]}' is stored as a number")
        value = float(text)
        if attributes.get("s") in self._date_styles and 0 <= value < 2_900_000:
            moment = self._epoch + timedelta(milliseconds=round(value * 86_400_000))
            if value < 1:
                return "time", moment.time().isoformat()
            return ("datetime", moment.isoformat()) if value % 1 else ("date", f"{moment.date()}")
        if value % 1 == 0 and abs(value) < 2**53:
            return "integer", str(int(value))
        return "real", repr(value)

    def _fault(self, cause: str) -> InputError:
        place = f"sheet {self._sheet.name}" + f", row {self._number}" * (self._number > 0)
        return InputError(f"the sheet is damaged: {cause}", path=self._package.path, place=place)
