"""Small tables of text without coordinates, as a spreadsheet saves them."""

import csv
import io
from collections.abc import Callable
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError


class Row(NamedTuple):
    line: int
    cells: list[str]


def best_rows(text: str, score: Callable[[list[Row]], int], separators: str = "\t;,") -> list[Row]:
    """The rows that are not blank, split by the separator whose result scores highest."""
    return max((_rows(text, separator) for separator in separators), key=score)


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(str(error), place=f"line {reader.line_num}") from None
    has_hint = text.lower().startswith("sep=")
    return [row for row in rows[has_hint:] if any(row.cells)]
