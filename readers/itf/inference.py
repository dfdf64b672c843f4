"""Finds the columns that hold points from the rows alone."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, lies_in
from triframe.pipeline.support.arrays import Ints, Mask
from triframe.pipeline.support.numbers import parse_numbers
from triframe.readers.itf.model import Attribute, Domain, Kind, ModelError, Table
from triframe.readers.itf.records import ELIN, STPT, Records
from triframe.readers.itf.transfer import Section, TableName

MOST_COLUMNS = 10_000

_CONTINUED = re.compile(rb"[\r\n]CONT\s")
_POINT = Domain(Kind.POINT, decimals=(3, 3))
_LINE = Domain(Kind.POLYLINE, decimals=(3, 3, 3))


@dataclass
class Evidence:
    """What all rows of a table say. The arrays count rows by the first column of a pair."""

    width: int
    lines: int = 0
    defined: Ints = field(init=False)
    swiss: Ints = field(init=False)
    fractional: Ints = field(init=False)
    """Those of the Swiss pairs in which both numbers have a decimal point."""

    def __post_init__(self) -> None:
        self.defined, self.swiss, self.fractional = np.zeros((3, self.width), np.int64)


@dataclass
class Prescan:
    tables: dict[TableName, Evidence] = field(default_factory=dict)
    has_fractions: bool = False
    longest_line: int | None = None
    """Only where rows are continued, which shows that the exporter kept to a line size."""

    def point_columns(self, name: TableName) -> list[int]:
        """Pairs that lie in Switzerland in at least half of the rows that define them.

        The other rows then meet the `--outside` policy. Ids and areas can look like coordinates,
        so whole numbers count only in a file that has no others.
        """
        found = self.tables[name]
        chosen = (found.swiss > 0) & (2 * found.swiss >= found.defined)
        chosen &= (found.fractional > 0) | (not self.has_fractions)
        chosen[1:] &= ~chosen[:-1].copy()
        return [int(column) for column in np.flatnonzero(chosen)]

    def ambiguous_columns(self, name: TableName, table: Table) -> list[int]:
        swiss = np.flatnonzero(self.tables[name].swiss).tolist()
        return [column for column in swiss if column not in table.point_columns]

    def agrees_with(self, name: TableName, table: Table) -> bool:
        found, inferred = self.tables[name], self.point_columns(name)
        return (
            found.width == table.width
            and found.lines <= len(table.indices(Kind.POLYLINE))
            and set(inferred) <= set(table.point_columns)
            and all(2 * found.swiss[at] >= found.defined[at] for at in table.point_columns)
        )

    def table(self, name: TableName) -> Table:
        found, points = self.tables[name], self.point_columns(name)
        attributes = [
            Attribute(f"point{column}", _POINT)
            if column in points
            else Attribute(f"value{column}", Domain(Kind.TEXT))
            for column in range(1, found.width)
            if column - 1 not in points
        ]
        lines = [Attribute(f"line{index + 1}", _LINE) for index in range(found.lines)]
        return Table((*attributes, *lines), is_inferred=True)


def prescan_sections(sections: Iterable[Section], undefined_of: Callable[[str], int]) -> Prescan:
    prescan, records = Prescan(), None
    line_starts = swiss_line_starts = 0
    for section in sections:
        if section.records is not records:
            records = section.records
            _measure_lines(records, prescan)
        if section.name is None or not len(section):
            continue
        if section.name not in prescan.tables:
            prescan.tables[section.name] = Evidence(min(int(section.widths[0]), MOST_COLUMNS))
        found = prescan.tables[section.name]
        _check_widths(section, found)
        _weigh_rows(section, found, undefined_of(section.name.model))
        kinds = records.kinds[section.rows[0] : section.rows[-1]]
        lines = np.add.reduceat(kinds == ELIN, section.rows[:-1] - section.rows[0], dtype=np.int64)
        found.lines = min(max(found.lines, int(lines.max())), MOST_COLUMNS)
        firsts = np.flatnonzero(kinds == STPT) + section.rows[0]
        firsts = firsts[records.firsts[firsts + 1] - records.firsts[firsts] >= 2]
        swiss, fractional = _weigh(records, records.firsts[firsts].astype(np.int64))
        line_starts, swiss_line_starts = line_starts + len(firsts), swiss_line_starts + swiss.sum()
        prescan.has_fractions |= bool(fractional.any() or found.fractional.any())
    if line_starts and not swiss_line_starts:
        raise ModelError(
            "the lines lie in neither LV03 nor LV95, so points cannot be told from other numbers",
            remedy="Give the model with --model-dir, and leave out --infer-points.",
        )
    return prescan


def _measure_lines(records: Records, prescan: Prescan) -> None:
    if _CONTINUED.search(records.data):
        longest = max(map(len, records.data[records.starts[0] :].splitlines()))
        prescan.longest_line = max(prescan.longest_line or 0, longest)


def _check_widths(section: Section, found: Evidence) -> None:
    widths = section.widths
    if (odd := widths != found.width).any():
        row = int(odd.argmax())
        other = f"but its first row has {found.width - 1}"
        if widths[row] > MOST_COLUMNS:
            other = f"beyond the limit of {MOST_COLUMNS}"
        raise ModelError(
            f"a row of table {section.name} has {widths[row] - 1} values after its id, {other}",
            place=section.records.place_of(int(section.rows[row])),
            remedy="A blank within a text does this.",
        )


def _weigh_rows(section: Section, found: Evidence, undefined: int) -> None:
    words = (section.id_words[:, None] + np.arange(1, found.width - 1)).ravel()
    records = section.records
    defined = ~(records.are(words, undefined) & records.are(words + 1, undefined))
    counts = (found.defined, found.swiss, found.fractional)
    for total, marks in zip(counts, (defined, *_weigh(records, words)), strict=True):
        total[1:-1] += marks.reshape(len(section), -1).sum(axis=0)


def _weigh(records: Records, words: Ints) -> tuple[Mask, Mask]:
    """Which of these words, with the next, is a Swiss point; and which of those has decimals."""
    pairs = np.column_stack([words, words + 1]).ravel()
    starts = records.word_starts[pairs].astype(np.int64)
    ends = records.word_ends[pairs].astype(np.int64)
    points = parse_numbers(records.text, starts, ends).reshape(-1, 2)
    swiss = lies_in(points, LV03) | lies_in(points, LV95)
    low = starts[0] if len(starts) else 0
    dots = np.flatnonzero(records.text[low : ends.max(initial=0)] == ord(".")) + low
    has_dot = np.searchsorted(dots, ends) > np.searchsorted(dots, starts)
    return swiss, swiss & has_dot[::2] & has_dot[1::2]
