"""Spatial and attribute indexes. Both are B-trees of pages, whose leaves pair ids with keys."""

import struct
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.indexes import IndexEntry, index_entries, list_path
from triframe.readers.filegdb.table import Table

_PAGE, _PAGE_HEADER, _TRAILER = 4096, 12, 22
_CELL_SHIFT = 2**29
"""Added to a cell's column and row, so that both are positive."""
_CELLS_PER_FEATURE = 4


class _UnknownIndexError(Exception):
    pass


def cell_size(boxes: Floats, usual: float) -> float:
    """The `usual` size, unless there is none or the features would cover too many cells."""
    if not len(boxes):
        return usual
    if not usual > 0:
        whole = boxes[:, 2:].max(axis=0) - boxes[:, :2].min(axis=0)
        typical = max(3 * np.mean(boxes[:, 2:] - boxes[:, :2]), whole.max() / len(boxes) ** 0.5)
        usual = float(typical) or 1.0
    size = max(usual, 2 * float(np.abs(boxes).max()) / _CELL_SHIFT)
    while _cells(boxes, size)[1].prod(axis=1).sum() > _CELLS_PER_FEATURE * len(boxes) + 100_000:
        size *= 2
    return size


def _cells(boxes: Floats, size: float) -> tuple[Floats, Floats]:
    """Each box's first column and row, and how many of each it touches."""
    corners = np.floor(boxes / size + _CELL_SHIFT)
    return corners[:, :2], corners[:, 2:] - corners[:, :2] + 1


def update(
    table: Table,
    *,
    deleted: Ints,
    changed: Collection[str] = (),
    boxes: tuple[Ints, Floats] | None = None,
) -> list[str]:
    """Make the indexes of a written table true again. Those that it has to remove, it names.

    `changed` names fields, in lower case. `boxes` has the ids and boxes of features that moved.
    """
    entries, lost = index_entries(table), []
    for entry in entries:
        path = table.path.with_suffix(entry.suffix or ".none")
        if not path.is_file():
            continue
        try:
            if entry.suffix == ".spx" and boxes:
                _write(path, *_spatial_keys(table, *boxes))
            elif any(name.lower() in changed for name in entry.fields):
                _write(path, *_numeric_keys(table, entry))
            elif len(deleted):
                ids, keys = _read(path)
                kept = ~np.isin(ids, deleted)
                _write(path, ids[kept], keys[kept])
        except _UnknownIndexError:
            path.unlink()
            lost.append(entry)
    if lost:
        left = [entry.data for entry in entries if entry not in lost]
        list_path(table).write_bytes(struct.pack("<I", len(left)) + b"".join(left))
    return [entry.name for entry in lost]


def _spatial_keys(table: Table, ids: Ints, boxes: Floats) -> tuple[Ints, Bytes]:
    assert table.description.geometry
    size = table.description.geometry.cell_sizes[0]
    firsts, counts = (each.astype(np.int64) for each in _cells(boxes, size))
    totals = counts.prod(axis=1)
    owners = np.repeat(np.arange(len(ids)), totals)
    columns, rows = np.divmod(
        np.arange(len(owners)) - offsets_of(totals)[owners], counts[owners, 1]
    )
    keys = (firsts[owners, 0] + columns) << 31 | (firsts[owners, 1] + rows)
    order = np.argsort(keys, kind="stable")
    return ids[owners[order]], keys[order].view(np.uint8).reshape(-1, 8)


def _numeric_keys(table: Table, entry: IndexEntry) -> tuple[Ints, Bytes]:
    """How ArcGIS orders text is not published, so only numbers are indexed anew."""
    at = table.description.index_of(entry.fields[0])
    field = table.description.fields[at or 0]
    if len(entry.fields) > 1 or field.kind not in fields.NUMBER_FORMATS:
        raise _UnknownIndexError
    values = ((row[field.name], number) for number, row in table.records())
    pairs = sorted(pair for pair in values if pair[0] is not None)
    keys = np.array([key for key, _ in pairs], np.dtype(fields.NUMBER_FORMATS[field.kind]))
    ids = np.array([number for _, number in pairs], np.int64)
    return ids, keys.view(np.uint8).reshape(-1, keys.itemsize)


def _trailer(path: Path) -> tuple[bytes, int, int]:
    """The trailer, the keys' width, and the tree's depth."""
    size = path.stat().st_size
    if size < _PAGE or size % _PAGE != _TRAILER:  # as with 64-bit ids
        raise _UnknownIndexError
    with path.open("rb") as file:
        file.seek(size - _TRAILER)
        trailer = file.read()
    width, version, depth = struct.unpack_from("<BxII", trailer)
    if version != 1 or not width or not 1 <= depth <= 8:
        raise _UnknownIndexError
    return trailer, width, depth


def _capacity(width: int) -> int:
    return (_PAGE - _PAGE_HEADER) // (4 + width)


def _read(path: Path) -> tuple[Ints, Bytes]:
    _, width, depth = _trailer(path)
    pages, most = np.fromfile(path, np.uint8)[:-_TRAILER].reshape(-1, _PAGE), _capacity(width)
    level = np.zeros(1, np.int64)
    for step in range(depth):
        if level.min() < 0 or max(level.max() + 1, len(level)) > len(pages):
            raise _UnknownIndexError
        words = pages[level].view(np.uint32).astype(np.int64)
        if words[:, 1].max() > most:
            raise _UnknownIndexError
        if step < depth - 1:
            children = words[:, 2 : most + 3][np.arange(most + 1) <= words[:, 1:2]]
            level = children[children > 0] - 1
    is_used = np.arange(most) < words[:, 1:2]
    keys = pages[level, _PAGE_HEADER + 4 * most :][:, : most * width].reshape(-1, most, width)
    return words[:, 3 : most + 3][is_used], keys[is_used]


def _write(path: Path, ids: Ints, keys: Bytes) -> None:
    """Replace an index. The root is the first page, and the leaves are the last."""
    trailer, width, _ = _trailer(path)
    if width != keys.shape[1]:
        raise _UnknownIndexError
    most = _capacity(width)
    # From the leaves up: where each page's entries start, and the last key below each page.
    cuts = [_even_cuts(len(ids), most)]
    lasts = [cuts[0][1:] - 1]
    while len(cuts[-1]) > 2:
        cuts.append(_even_cuts(len(cuts[-1]) - 1, most))
        lasts.append(lasts[-1][cuts[-1][1:] - 1])
    with path.open("wb") as file:
        number = 1
        for level in reversed(range(len(cuts))):
            below = number + len(cuts[level]) - 1
            for start, end in pairwise(cuts[level].tolist()):
                number += 1
                following = number if number < below else 0
                if level:
                    counts, entries = [following, end - start - 1], below + np.arange(start, end)
                    own = keys[lasts[level - 1][start : end - 1]]
                else:
                    counts, entries = [following, end - start, 0], ids[start:end]
                    own = keys[start:end]
                words = np.concatenate([counts, entries]).astype(np.uint32)
                head = words.tobytes().ljust(_PAGE_HEADER + 4 * most, b"\0")
                file.write((head + own.tobytes()).ljust(_PAGE, b"\0"))
        file.write(trailer[:6] + struct.pack("<4I", len(cuts), len(ids), 0, 1))


def _even_cuts(count: int, most: int) -> Ints:
    pages = max(-(-count // most), 1)
    return np.arange(pages + 1, dtype=np.int64) * count // pages
