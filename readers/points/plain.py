"""Reads runs of ordinary rows in one go. Any other run is left to be read row by row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.points.dialect import BLANKS, COMMENT, Dialect
from triframe.readers.points.layout import Row
from triframe.readers.points.lookalikes import SWISS_PAIR
from triframe.readers.points.source import Record


@dataclass(frozen=True, eq=False)
class PlainRows:
    """Rows that each hold a point, in numbers without quotes, groups or exponents."""

    records: Sequence[Record]
    pieces: Sequence[Sequence[str]]
    """The rows cut into columns: text, blanks and a number for each coordinate; then the rest."""
    numbers: Sequence[int]
    """Which of the pieces are east, north and perhaps height."""
    points: Floats
    row_of: Callable[[int, str], Row]
    values_of: Callable[[str], Sequence[str]]

    @property
    def has_point(self) -> Mask:
        return np.ones(len(self.records), dtype=bool)

    def rows(self) -> Sequence[Row]:
        return [self.row_of(*record) for record in self.records]

    def feature(self, index: int) -> Row:
        return self.row_of(*self.records[index])

    def values(self) -> Sequence[Sequence[str]]:
        return [self.values_of(text) for _, text in self.records]


class PlainPattern:
    def __init__(self, dialect: Dialect, columns: Sequence[int], width: int) -> None:
        self._mark = dialect.mark
        self._numbers = [3 * sorted(columns).index(column) + 2 for column in columns]
        number = rf"-?[0-9]{{1,15}}(?:{re.escape(dialect.mark)}[0-9]{{1,15}})?"
        if dialect.separator == BLANKS:
            # All blanks before a number but one are room for it to grow.
            gap, start, other = (
                r"(?:[ \t]*\t)?+(?:(?<=\t) ?+| )",
                r"(?:[ \t]*\t)?+ ?+",
                r' *+[^\s"\x1a]++',
            )
            rest = rf"(?:{gap}{other})*+[ \t]*+"
        else:
            gap, start = re.escape(dialect.separator), ""
            other = rf'(?:"(?:[^"\r\n]|"")*+"|[^{gap}"\r\n]*+)'
            rest = rf" *(?:{gap}{other}){{0,{width - 1 - max(columns)}}}"
        parts, before = list[str](), -1
        for column in sorted(columns):
            skipped = rf"(?:{other}{gap}){{{column - before - 1}}}"
            parts.append(rf"({gap if parts else start}{skipped})( *+)({number})")
            before = column
        comment = COMMENT.pattern + ("" if dialect.separator == ";" else r"|\s*;")
        self._row = re.compile(rf"(?!{comment}){''.join(parts)}({rest}[\r\n]*)")

    def read(
        self,
        records: Sequence[Record],
        row_of: Callable[[int, str], Row],
        values_of: Callable[[str], Sequence[str]],
    ) -> PlainRows | None:
        rows = []
        for _, text in records:
            if not (found := self._row.fullmatch(text)):
                return None
            rows.append(found.groups())
        pieces = list(zip(*rows, strict=True))
        if SWISS_PAIR.search("\n".join(map("".join, zip(*pieces[::3], strict=True)))):
            return None
        columns = (" ".join(pieces[index]).replace(self._mark, ".") for index in self._numbers)
        points = np.column_stack([list(map(float, column.split())) for column in columns])
        return PlainRows(records, pieces, self._numbers, points, row_of, values_of)
