"""How a list separates its cells and writes its numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.decimal_text import read_number, style_of
from triframe.readers.points import angles
from triframe.readers.points.source import TextSource

BLANKS = " "
SAMPLE_ROWS = 500
_ROWS_FOR_ANGLES = 50
_SEPARATORS = (";", "\t", "|", ",", BLANKS)
_WORD = re.compile(r'"([^"\r\n]*)"(?!\S)|[^ \t\r\n\x1a]+')
_WORD_OR_ANGLE = re.compile(f"{angles.MARKED}|{_WORD.pattern}")
_PADDING = " \t\r\n\x1a\u00a0\u200b\ufeff"
COMMENT = re.compile(r"\s*(?:#|//|\*|!|%|--)")
_MARKED_NAME = re.compile(r"\s*[#*!%]\w")


class Cell(NamedTuple):
    text: str
    """Without padding and enclosing quotes."""
    start: int
    end: int
    rest: Sequence["Cell"] = ()
    """The minutes and seconds, where an angle takes several cells."""


@dataclass(frozen=True)
class Dialect:
    separator: str
    group: str = ""
    """What the file's numbers are seen to put between thousands."""
    mark: str = "."
    has_angles: bool = False
    """Whether a cell may hold degrees, minutes and seconds."""

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        separator = re.escape(self.separator)
        quoted = rf' *"((?:[^"]|"")*+)(?:"[ \r\n]*(?={separator}|\Z)|(\Z))'
        return re.compile(rf"{quoted}|[^{separator}]*")

    def split(self, record: str) -> list[Cell]:
        if self.separator == BLANKS:
            words = (_WORD_OR_ANGLE if self.has_angles else _WORD).finditer(record)
            return [Cell(w[w.lastindex or 0], *w.span(w.lastindex or 0)) for w in words]
        cells, at = [], 0
        if '"' not in record:
            for raw in record.split(self.separator):
                cells.append(_trimmed(raw, at))
                at += len(raw) + 1
            return cells
        while at <= len(record) and (found := self._cell.match(record, at)):
            if found[1] is None:
                cells.append(_trimmed(found[0], at))
            else:
                cell = _trimmed(found[1], found.start(1))
                cells.append(cell._replace(text=found[1].replace('""', '"')))
            at = found.end() + 1
        return cells

    def texts(self, record: str) -> list[str]:
        """The cells without their places, which is quicker."""
        if '"' in record or self.separator == BLANKS:
            return [cell.text for cell in self.split(record)]
        return [text.strip(_PADDING) for text in record.split(self.separator)]

    def goes_on(self, record: str) -> bool:
        """Whether the record ends within a quoted cell."""
        at = 0
        while self.separator != BLANKS and at <= len(record):
            found = self._cell.match(record, at)
            assert found
            if found[2] is not None:
                return True
            at = found.end() + 1
        return False

    def number(self, text: str) -> float | None:
        return _number(text, self.group, self.has_angles)

    def is_comment(self, record: str) -> bool:
        is_ltop_style = self.separator != ";" and record.lstrip().startswith(";")
        return is_ltop_style or bool(COMMENT.match(record))

    def is_commented_out(self, record: str) -> bool:
        """A comment for certain. A name, such as #12, may start like one."""
        if not self.is_comment(record) or _MARKED_NAME.match(record):
            return False
        return self.separator == BLANKS or record.lstrip().startswith(("#", "//", ";"))


@lru_cache(maxsize=1 << 13)
def _number(text: str, group: str, has_angles: bool) -> float | None:
    """The first rows are read several times, until their columns are known."""
    value = read_number(text.strip(), group)
    return angles.read_angle(text.strip()) if value is None and has_angles else value


def _trimmed(raw: str, at: int) -> Cell:
    text = raw.lstrip(_PADDING)
    start = at + len(raw) - len(text) if text else at
    text = text.rstrip(_PADDING)
    return Cell(text, start, start + len(text))


def sniff(source: TextSource) -> Dialect:
    """The separator is the one that uncovers the most numbers and leaves the fewest in pieces."""
    lines = [text for _, text in islice(source.records(), SAMPLE_ROWS) if text.strip(_PADDING)]
    if not lines:
        raise InputError("the file is empty", path=source.path)
    stated = re.fullmatch(r'"?sep=([^"\w])"?\s*', lines[0], re.IGNORECASE)
    whole = "".join(lines).replace("\t", "\t ")  # to a list of words, a tab is a blank
    separators = [stated[1]] if stated else [s for s in _SEPARATORS if s in whole] or [";"]
    best, *others = (with_angles(Dialect(separator), lines) for separator in separators)
    if others:
        best = max(best, *others, key=lambda dialect: _score(dialect, lines))
    return with_number_style(best, lines)


def with_number_style(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    texts = [text for line in lines for text in dialect.texts(line)]
    # Large numbers are the coordinates; names such as 12.5 say nothing about the dialect.
    values = {text: abs(value) for text in texts if (value := _number(text, "", False)) is not None}
    large = [style_of(text) for text, value in values.items() if value >= 10_000]
    group = _commonest([style.group for style in large])
    mark = _commonest([style.mark for style in large]) or {".": ",", ",": "."}.get(group)
    mark = mark or _commonest([style_of(text, group).mark for text in values])
    return replace(dialect, group=group, mark=mark or ".")


def with_angles(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    """Times and bearings look like angles too, so a row must have a latitude and a longitude."""
    angular = replace(dialect, has_angles=True)
    for line in filter(angles.SIGN_OF_ANGLES.search, lines[:_ROWS_FOR_ANGLES]):
        texts = [text for text in angular.texts(line) if read_number(text) is None]
        if angles.holds_position(texts):
            return angular
    return dialect


def _commonest(choices: Sequence[str]) -> str:
    return next((choice for choice, _ in Counter(choices).most_common() if choice), "")


def _score(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int, bool, int]:
    with_pair = with_large_pair = broken = 0
    for line in lines:
        texts = dialect.texts(line)
        values = [dialect.number(text) for text in texts]
        with_pair += sum(value is not None for value in values) >= 2
        with_large_pair += sum(value is not None and value >= 10_000 for value in values) >= 2
        broken += sum(
            value is None and bool(re.search(r"\d[;,|\t ]+-?\d|\d[;,|]$", text))
            for text, value in zip(texts, values, strict=True)
        )
    if not with_pair:  # a header alone
        return 0, 0, False, dialect.separator in lines[0]
    # Split at blanks, headings of several words would stand above the wrong columns.
    is_headed_table = (
        dialect.separator == "\t"
        and " " in lines[0].strip()
        and len({line.count("\t") for line in lines}) == 1
        and all(dialect.number(text) is None for text in dialect.texts(lines[0]))
    )
    return with_large_pair, with_pair, is_headed_table, -broken
