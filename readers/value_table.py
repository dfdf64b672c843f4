"""Reads a table of old and new values, as a spreadsheet saves it."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.options import Options
from triframe.readers.points.named import is_workbook
from triframe.readers.points.table import UNKNOWN_RESULT
from triframe.readers.points.workbook.reader import WorkbookReader
from triframe.readers.text_table import Row, best_rows, table_text

_REVERSED_HEADERS = {("new", "old"), ("neu", "alt"), ("nouveau", "ancien"), ("nuovo", "vecchio")}


class Entry(NamedTuple):
    line: int
    old: str
    new: str


def read_value_table(path: Path) -> list[Entry]:
    """The first two columns. Title rows need no care: they match no value."""
    try:
        text = _sheet_text(path) if is_workbook(path) else table_text(path)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path=path) from error
    separators = ";" if is_workbook(path) else "\t;,"
    with error_context(path, None):
        entries = _entries(best_rows(text, lambda rows: len(_entries(rows)), separators))
    if not entries:
        raise InputError(
            "no row has two columns",
            path=path,
            remedy="Separate the old and the new value by a semicolon, comma or tab.",
        )
    if any((entry.old.lower(), entry.new.lower()) in _REVERSED_HEADERS for entry in entries[:5]):
        entries = [Entry(line, old, new) for line, new, old in entries]
    seen: dict[str, Entry] = {}
    for entry in entries:
        first = seen.setdefault(entry.old, entry)
        if first.new != entry.new:
            cause = f"{entry.old!r} becomes {entry.new!r}, but {first.new!r} in line {first.line}"
            raise InputError(cause, path=path, place=f"line {entry.line}")
    return list(seen.values())


def _sheet_text(path: Path) -> str:
    """Give the only sheet with semicolons, and each row in the line of its number."""
    with error_context(path, None), closing(WorkbookReader(path, Options())) as reader:
        sheets = [sheet for sheet in reader.sheets.values() if sheet.width > 1]
        if len(sheets) > 1:
            raise InputError("it has several tables", remedy="Save the one sheet by itself.")
        text, last = "", 0
        for sheet in sheets:
            margin = min(set(range(sheet.width)) - sheet.empty_columns(), default=0)
            for line, record in sheet.records():
                if UNKNOWN_RESULT in record:
                    raise InputError("a formula has no stored result", place=f"line {line}")
                text, last = text + "\n" * (line - last - 1) + record[margin:], line
        return text


def _entries(rows: list[Row]) -> list[Entry]:
    return [Entry(line, *cells[:2]) for line, cells in rows if cells[1:] and any(cells[:2])]
