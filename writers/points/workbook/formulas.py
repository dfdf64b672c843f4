"""Finds the formulas whose stored results go stale when cells change."""

import re
from collections.abc import Collection, Iterator, Mapping

from triframe.readers.points.workbook.cells import column_index, column_letters
from triframe.readers.points.workbook.reader import WorkbookReader

_TEXT = re.compile(r'"[^"]*"')
_RANGE = re.compile(
    r"(?:'((?:[^']|'')+)'!|([\w.]+)!)?(?<![\w.])"
    r"(?:\$?([A-Z]{1,3})\$?\d+(?::\$?([A-Z]{1,3})\$?\d+)?|\$?([A-Z]{1,3}):\$?([A-Z]{1,3}))(?![\w(])"
)
# Names, tables and whole rows may stand for any cell.
_UNTRACEABLE = re.compile(
    r"\[|\d:\$?\d|INDIRECT|OFFSET|(?<![\w.#])(?!TRUE|FALSE)[^\W\d][\w.]*+(?!\()"
)


def stale_formulas(reader: WorkbookReader, changed: Mapping[str, Collection[int]]) -> Iterator[str]:
    """Name the cells whose formulas use the `changed` columns of a sheet."""
    for name, sheet in reader.sheets.items():
        is_stale: dict[int, bool] = {}
        for number, cells in sheet.cells() if sheet.survey.has_formulas else ():
            for cell in cells:
                if cell.formula:
                    is_stale[cell.column] = _uses(cell.formula, name, changed)
                # A shared formula is spelt out only once, mostly further up in its column.
                if cell.formula is not None and is_stale.get(cell.column, True):
                    yield f"{name}!{column_letters(cell.column)}{number}"


def _uses(formula: str, own_sheet: str, changed: Mapping[str, Collection[int]]) -> bool:
    formula = _TEXT.sub("", formula)
    for quoted, bare, *letters in _RANGE.findall(formula):
        ends = [column_index(text) for text in letters if text]
        columns = changed.get(quoted.replace("''", "'") or bare or own_sheet, ())
        if any(min(ends) <= column <= max(ends) for column in columns):
            return True
    return bool(_UNTRACEABLE.search(_RANGE.sub("", formula)))
