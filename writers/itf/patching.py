"""Puts a batch's points back into the bytes of its section."""

import re
from collections.abc import Mapping

import numpy as np

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.arrays import Ints, Mask, runs_of
from triframe.pipeline.support.numbers import LARGEST_NUMBER
from triframe.readers.itf.model import Coding
from triframe.readers.itf.source import Origin
from triframe.writers.splicing import Splicer

_DEFAULT_DECIMALS = 3
_LINE_END = re.compile(rb"\r\n|\r|\n")
_LAST_WORD = re.compile(rb".{5,}[ \t](?=[^ \t].)|.{5,}[ \t]", re.DOTALL)


def patched(batch: Batch, names: Mapping[str, str], coding: Coding, edits: Splicer) -> bytes:
    """The section with these edits, new numbers, vertices and models, and no dropped rows."""
    origin = batch.origin_as(Origin)
    section, state = origin.section, batch.as_read()
    decimals = _decimals(batch, origin)
    _rename_models(origin, names, edits)
    _drop_rows(origin, state.kept, edits)
    _insert_vertices(origin, state, decimals, coding, edits)
    _put_coordinates(origin, state, decimals, coding, edits)
    source = np.frombuffer(section.records.data, np.uint8)
    text = edits.applied(source, section.begin, section.end).tobytes()
    if coding.line_size is None:
        return text
    return _wrapped(text, section.records.data[section.begin : section.end], coding)


def _decimals(batch: Batch, origin: Origin) -> Ints:
    """For each point read, the decimals of east, north and height."""
    points = origin.points
    decimals = np.empty(points.values.shape, np.int64)
    plane = _DEFAULT_DECIMALS if batch.decimals is None else batch.decimals
    decimals[:, 0] = decimals[:, 1] = plane
    if np.size(decimals, axis=1) == 3:
        domains = (item.domain for item in origin.table.attributes)
        heights = [(*domain.decimals[2:], _DEFAULT_DECIMALS)[0] for domain in domains]
        decimals[:, 2] = np.array(heights)[points.indices]
    return decimals


def _put_coordinates(
    origin: Origin, state: AsRead, decimals: Ints, coding: Coding, edits: Splicer
) -> None:
    records, old = origin.section.records, origin.points.values
    new = state.points[:, : old.shape[1]]
    changed = new != old
    words = np.empty(old.shape, np.int64)
    for axis in range(old.shape[1]):
        words[:, axis] = origin.points.words + axis
    if old.shape[1] == 3:
        changed[:, 2] &= ~np.isnan(old[:, 2])
    for index, sibling in origin.siblings.items():
        moving = (origin.points.indices == index)[:, None] & ~np.isnan(old)
        left, undefined = words[moving], bytes([coding.undefined])
        edits.put_text(records.word_starts[left], records.source_ends[left], undefined)
        words[moving] += origin.table.columns[sibling] - origin.table.columns[index]
        changed |= moving
    chosen = np.flatnonzero(changed)
    words, values = words.ravel()[chosen], new.ravel()[chosen]
    if not np.abs(values).max(initial=0) < LARGEST_NUMBER:
        raise OutputError(f"a coordinate of table {origin.section.name} is no longer a number")
    starts, ends = records.word_starts[words], records.source_ends[words]
    edits.put_numbers(starts, ends, values, decimals.ravel()[chosen])


def _rename_models(origin: Origin, names: Mapping[str, str], edits: Splicer) -> None:
    records = origin.section.records
    for word in origin.section.models:
        name = names[origin.section.model_name(word)].encode("latin-1")
        edits.put_text(records.word_starts[word], records.source_ends[word], name)


def _drop_rows(origin: Origin, kept: Mask, edits: Splicer) -> None:
    if not kept.all():
        changes = np.flatnonzero(np.diff(kept, prepend=True, append=True))
        bounds = origin.section.records.starts[origin.section.rows[changes]].reshape(-1, 2)
        edits.put_text(bounds[:, 0], bounds[:, 1], b"")


def _insert_vertices(
    origin: Origin, state: AsRead, decimals: Ints, coding: Coding, edits: Splicer
) -> None:
    """Each goes before the record that ends its segment, and takes after it."""
    records, ends = origin.section.records, state.insert_after + 1
    if not len(ends):
        return
    starts = records.starts[runs_of(records.firsts.astype(np.int64), origin.points.words[ends])]
    for end, at, point in zip(ends, starts.tolist(), state.insert_points, strict=True):
        axes = 3 if origin.points.has_height[end] else 2
        numbers = [
            chr(coding.undefined) if np.isnan(value) else f"{value:.{places}f}"
            for value, places in zip(point[:axes], decimals[end], strict=False)
        ]
        line = f"LIPT {' '.join(numbers)}".encode("latin-1")
        edits.put_text(at, at, line + _line_end(records.data, at))


def _line_end(text: bytes, at: int) -> bytes:
    found = _LINE_END.search(text, at)
    return found[0] if found else b"\n"


def _wrapped(text: bytes, source: bytes, coding: Coding) -> bytes:
    """Continue the lines that have outgrown the line size. Joined, they read as before."""
    size = coding.line_size or 0
    untouched = {source[start:end] for start, end in _long_lines(source, size)}
    pieces, at = [], 0
    for start, end in _long_lines(text, size):
        line = text[start:end]
        if line in untouched:
            continue
        pieces.append(text[at:start])
        while len(line) > size and (head := _LAST_WORD.match(line, 0, size + 1)):
            cut = min(head.end(), size - 1)
            if cut <= len(b"CONT "):
                break
            pieces += [line[:cut], bytes([coding.continuation]), _line_end(text, end)]
            line = b"CONT " + line[cut:]
        pieces.append(line)
        at = end
    return b"".join([*pieces, text[at:]])


def _long_lines(text: bytes, size: int) -> list[tuple[int, int]]:
    data = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((data == ord("\n")) | (data == ord("\r")))
    starts = np.append(0, ends[:-1] + 1)[: len(ends)]
    long = ends - starts > size
    return list(zip(starts[long].tolist(), ends[long].tolist(), strict=True))
