"""Where a list's titles and headings end and its rows begin."""

import re
from collections.abc import Collection, Sequence

from triframe.readers.points.dialect import BLANKS, Dialect
from triframe.readers.points.source import Record

_COORDINATE = re.compile(r"(?<![\w.])\d{6,7}[.,]\d|\d['’]\d{3}")


def split_head(records: Sequence[Record], dialect: Dialect) -> tuple[list[str], int]:
    """The headings, if any, and the index of the first row of data among the records."""
    rows = [dialect.texts(text) for _, text in records]
    values = [[dialect.number(text) for text in row] for row in rows]
    numbers = [{c for c, value in enumerate(row) if value is not None} for row in values]
    data = [
        index
        for index, (_, text) in enumerate(records)
        if len(numbers[index]) >= 2 and not dialect.is_commented_out(text)
    ]
    large = [index for index in data if sum((value or 0) >= 10_000 for value in values[index]) >= 2]
    if large and 2 * len(large) > len(data) - data.index(large[0]):
        # A title may hold small numbers, but not in the places where the rows have theirs.
        places = {c for c, value in enumerate(values[large[0]]) if (value or 0) >= 10_000}
        alike = [index for index in data if len(rows[index]) == len(rows[large[0]])]
        data = sorted({large[0], *(index for index in alike if places <= numbers[index])})
    first = data[0] if data else len(rows)
    width = max(numbers[first]) if data else 1

    def headings(index: int) -> list[str]:
        row = rows[index]
        if dialect.separator == BLANKS and row and dialect.is_comment(row[0]) and len(row[0]) < 3:
            row = row[1:]
        worded = [text for text in row if any(character.isalpha() for character in text)]
        is_data = numbers[index] or _COORDINATE.search(records[index][1])
        return row if len(worded) >= 2 and len(row) > min(width, 2) and not is_data else []

    candidates = [index for index in range(first) if headings(index)]
    if not candidates:
        return [], first
    if dialect.separator == BLANKS:
        return headings(candidates[-1]), first if data else candidates[-1] + 1
    # Below the headings there may be a row of units, and rows that lack their coordinates.
    needed = numbers[first] if data else range(len(rows[candidates[0]]))
    chosen = max(candidates, key=lambda index: _merit(rows[index], needed))
    pair = [c for c in numbers[first] if (values[first][c] or 0) >= 10_000][-2:] if data else []
    body = chosen + 1
    while body < first and pair and all(_is_unit(rows[body][c : c + 1]) for c in pair):
        body += 1
    return rows[chosen], body


def _merit(row: list[str], columns: Collection[int]) -> tuple[int, int]:
    """Headings name each column of numbers, and differ from each other."""
    named = {row[c] for c in columns if c < len(row) and any(map(str.isalpha, row[c]))}
    return len(named), len(set(row) - {""})


def _is_unit(cells: list[str]) -> bool:
    return any(map(str.isalpha, "".join(cells))) and not _COORDINATE.search("".join(cells))
