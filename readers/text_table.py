"""Small tables of text without coordinates, as a spreadsheet saves them."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import STRAY_LINE, decode_file, marked_encoding, stray_line


class Row(NamedTuple):
    line: int
    cells: list[str]


def table_text(path: Path) -> str:
    """A stray byte is refused, as it would garble all other accents."""
    data = path.read_bytes()
    is_in_bytes = marked_encoding(data)[0] in (None, "utf-8")
    if is_in_bytes and (line := stray_line(data.splitlines())):
        raise InputError(STRAY_LINE, path=path, place=f"line {line}")
    return decode_file(data)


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
