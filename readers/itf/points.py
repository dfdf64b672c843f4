"""Reads the points of a section: those within its rows, and the vertices of its lines."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, offsets_of
from triframe.pipeline.support.jit import kernel
from triframe.pipeline.support.numbers import LARGEST_NUMBER, parse_number
from triframe.readers.itf.model import Kind, Table
from triframe.readers.itf.records import ARCP, ELIN, OBJE, STPT, Offsets
from triframe.readers.itf.transfer import Section

_WRONG_WIDTH, _TOO_MANY_LINES, _WRONG_AXES, _NO_NUMBER = 1, 2, 3, 4


class Misfit(InputError):
    """A row is not what its table says. The caller knows where the table came from."""


@dataclass(frozen=True, eq=False)
class Points:
    """In the order of the file. Undefined points are left out."""

    values: Floats
    """With a third column only if a point has a height."""
    starts: Ints
    segment_types: Bytes
    words: Offsets
    """The word of each point's east; north and height follow it."""
    has_height: Mask
    """Whether there is a word for it, if only an undefined one."""
    indices: Offsets
    """The attribute that each point belongs to."""

    def attribute_indices(self) -> list[int]:
        """List the attributes that have points."""
        return list(np.flatnonzero(np.bincount(self.indices)).tolist())

    def only(self, chosen: Mask) -> "Points":
        starts = offsets_of(chosen.astype(np.int64))[self.starts]
        return Points(
            self.values[chosen],
            starts,
            self.segment_types[chosen],
            self.words[chosen],
            self.has_height[chosen],
            self.indices[chosen],
        )


def read_points(section: Section, table: Table, undefined: int) -> Points:
    records, first, stop = section.records, int(section.rows[0]), int(section.rows[-1])
    indices = table.indices(Kind.POINT, Kind.AREA)
    slots = [
        (index, table.columns[index], table.width_of(table.attributes[index])) for index in indices
    ]
    most = int(records.firsts[stop] - records.firsts[first]) // 2
    values, segment_types = np.empty((most, 3)), np.empty(most, np.uint8)
    words, owners = np.empty(most, np.int32), np.empty(most, np.int32)
    starts, has_height = np.empty(len(section) + 1, np.int64), np.empty(most, np.bool_)
    count, fault, record, word = _load(
        (records.text, records.kinds, records.firsts, records.word_starts, records.word_ends),
        first,
        stop,
        table.width,
        undefined,
        np.array(slots, np.int64).reshape(-1, 3),
        np.array(table.indices(Kind.POLYLINE), np.int64),
        (values, starts, segment_types, words, has_height, owners),
    )
    if fault:
        raise _fault(section, table, fault, record, word)
    starts[-1], has_height = count, has_height[:count]
    values = np.ascontiguousarray(values[:count, : 3 if has_height.any() else 2])
    return Points(values, starts, segment_types[:count], words[:count], has_height, owners[:count])


def _fault(section: Section, table: Table, fault: int, record: int, word: int) -> InputError:
    records = section.records
    found, place = records.firsts[record + 1] - records.firsts[record], records.place_of(record)
    if fault == _WRONG_WIDTH:
        cause = f"it has {found - 1} values after its id instead of {table.width - 1}"
    elif fault == _TOO_MANY_LINES:
        cause = f"it has more lines than the {len(table.indices(Kind.POLYLINE))} declared"
    elif fault == _WRONG_AXES:
        cause = f"a vertex has two or three coordinates, not {found}"
    else:
        cause = f"{records.word(word)[:40].decode('latin-1')!r} is no coordinate"
    if fault == _TOO_MANY_LINES or records.kinds[record] == OBJE:
        return Misfit(cause, place=place)
    return InputError(f"in table {section.name}, {cause}", place=place)


@kernel
def _load(
    source: tuple[Bytes, Bytes, Offsets, Offsets, Offsets],
    first: int,
    stop: int,
    width: int,
    undefined: int,
    slots: Ints,
    line_indices: Ints,
    target: tuple[Floats, Ints, Bytes, Offsets, Mask, Offsets],
) -> tuple[int, int, int, int]:
    """Returns the count of points, and a fault with its record and word.

    Each of the `slots` is a point within a row: its attribute, first column and count of axes.
    """
    text, kinds, firsts, word_starts, word_ends = source
    values, starts, segment_types, words, has_height, indices = target
    count = row = line = 0
    for record in range(first, stop):
        kind, found = kinds[record], firsts[record + 1] - firsts[record]
        if kind == OBJE:
            if found != width:
                return count, _WRONG_WIDTH, record, 0
            starts[row] = count
            row, line = row + 1, 0
        elif line == len(line_indices):
            # Some exporters close every row with ELIN.
            if kind != ELIN:
                return count, _TOO_MANY_LINES, record, 0
            continue
        elif kind == ELIN:
            line += 1
            continue
        elif not 2 <= found <= 3:
            return count, _WRONG_AXES, record, 0
        for slot in range(len(slots) if kind == OBJE else 1):
            word, axes, segment_type = np.int64(firsts[record]), np.int64(found), START
            if kind == OBJE:
                indices[count], word, axes = slots[slot, 0], word + slots[slot, 1], slots[slot, 2]
            else:
                indices[count] = line_indices[line]
                if kind == ARCP:
                    segment_type = ARC_MIDDLE
                elif kind != STPT:
                    segment_type = ARC_END if kinds[record - 1] == ARCP else STRAIGHT
            values[count, 2], missing = np.nan, 0
            for axis in range(axes):
                start, end = np.int64(word_starts[word + axis]), np.int64(word_ends[word + axis])
                value = parse_number(text, start, end)  # type: ignore[arg-type]
                if not abs(value) < LARGEST_NUMBER:
                    if end - start != 1 or text[start] != undefined:
                        return count, _NO_NUMBER, record, int(word + axis)
                    missing += (axis + 1) * (axis < 2)
                values[count, axis] = value
            if missing == 0:
                segment_types[count], words[count], has_height[count] = (
                    segment_type,
                    word,
                    axes == 3,
                )
                count += 1
            elif missing < 3 or kind != OBJE:
                return count, _NO_NUMBER, record, int(word + (missing == 2))
    return count, 0, 0, 0
