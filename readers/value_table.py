"""Reads a table of old and new values, as a spreadsheet saves it."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_file

_REVERSED_HEADERS = {("new", "old"), ("neu", "alt"), ("nouveau", "ancien"), ("nuovo", "vecchio")}


class Entry(NamedTuple):
    line: int
    old: str
    new: str


def read_value_table(path: Path) -> list[Entry]:
    """The first two columns. Title rows need no care: they match no value."""
    try:
        text = decode_file(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path=path) from error
    readings = {separator: _entries(text, separator, path) for separator in "\t;,"}
    entries = max(readings.values(), key=len)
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


def _entries(text: str, separator: str, path: Path) -> list[Entry]:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        found = [Entry(rows.line_num, row[0].strip(), row[1].strip()) for row in rows if row[1:]]
    except csv.Error as error:
        raise InputError(str(error), path=path, place=f"line {rows.line_num}") from None
    is_hint = text.lower().startswith("sep=")
    return [item for item in found if (item.old or item.new) and not (is_hint and item.line == 1)]
