"""Puts a batch's points back into the records it was read from."""

import struct

import numpy as np

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, offsets_of, runs_of
from triframe.pipeline.support.binary import load_double, store_double
from triframe.pipeline.support.jit import kernel
from triframe.readers.shapefile.records import (
    COUNT,
    M_AT,
    MULTIPATCH,
    NO_MEASURE,
    PARTS,
    POINT,
    TYPE,
    XY_AT,
    Z_AT,
    Records,
)


def patched_records(batch: Batch, records: Records) -> tuple[Bytes, Ints, Floats]:
    """The present features' records, their bounds, and their boxes."""
    state, data = batch.as_read(), records.data.copy()
    boxes = envelopes(batch.points, batch.starts, batch.segment_types)
    _patch(data, records.bounds, records.layout, state.points, batch.feature_rows(), boxes)
    if state.kept.all() and not len(state.insert_after):
        return data, records.bounds, boxes
    starts = batch.original.starts
    owners = runs_of(starts, state.insert_after)
    parts = []
    for row in batch.feature_rows():
        start, end = records.bounds[row : row + 2]
        new = slice(*np.searchsorted(owners, [row, row + 1]))
        if new.start == new.stop:
            parts.append(data[start:end].tobytes())
        else:
            parts.append(_grown(data, start, records.layout[row], state, new, starts[row]))
    sizes = np.array([len(part) for part in parts], np.int64)
    return np.frombuffer(bytearray(b"".join(parts)), np.uint8), offsets_of(sizes), boxes


def _grown(data: Bytes, start: int, layout: Ints, state: AsRead, new: slice, first: int) -> bytes:
    """One patched record with vertices inserted. The ranges of Z and M still hold."""
    after, count = state.insert_after[new] - first, layout[COUNT]
    points = state.insert_points[new]

    def doubles(at: int, number: int) -> Floats:
        return data[at : at + 8 * number].view("<f8")

    parts_end = start + 52 + 4 * layout[PARTS]
    part_starts = data[start + 52 : parts_end].view("<u4")
    pieces = [
        data[start : start + 48].tobytes(),
        struct.pack("<I", count + len(after)),
        (part_starts + np.searchsorted(after, part_starts)).astype("<u4").tobytes(),
        data[parts_end : layout[XY_AT]].tobytes(),
        np.insert(
            doubles(layout[XY_AT], 2 * count).reshape(-1, 2), after + 1, points[:, :2], 0
        ).tobytes(),
    ]
    if layout[Z_AT]:
        heights = doubles(layout[Z_AT] - 16, count + 2)
        pieces.append(np.insert(heights, after + 3, points[:, 2]).tobytes())
    if layout[M_AT]:
        measures = doubles(layout[M_AT] - 16, count + 2)
        before, beyond = measures[after + 2], measures[after + 3]
        least = np.minimum(before, beyond)
        with np.errstate(all="ignore"):
            between = before + state.insert_fractions[new] * (beyond - before)
        pieces.append(
            np.insert(measures, after + 3, np.where(least > NO_MEASURE, between, least)).tobytes()
        )
    return b"".join(pieces)


@kernel
def _patch(
    data: Bytes, bounds: Ints, layout: Ints, points: Floats, rows: Ints, boxes: Floats
) -> None:
    point = 0
    for record in range(len(layout)):
        count, xy_at, z_at = layout[record, COUNT], layout[record, XY_AT], layout[record, Z_AT]
        for index in range(count):
            store_double(data, xy_at + 16 * index, points[point + index, 0], False)
            store_double(data, xy_at + 16 * index + 8, points[point + index, 1], False)
        low, high, changed = np.inf, -np.inf, False
        for index in range(count if z_at and points.shape[1] == 3 else 0):
            height = points[point + index, 2]
            if not np.isnan(height):
                changed |= height != load_double(data, z_at + 8 * index, False)
                low, high = min(low, height), max(high, height)
                store_double(data, z_at + 8 * index, height, False)
        if changed and xy_at != bounds[record] + 12:
            store_double(data, z_at - 16, low, False)
            store_double(data, z_at - 8, high, False)
        point += count
    for feature, record in enumerate(rows):
        kind = layout[record, TYPE]
        if (kind == MULTIPATCH or kind % 10 != POINT) and boxes[feature, 0] <= boxes[feature, 2]:
            for side in range(4):
                store_double(data, bounds[record] + 12 + 8 * side, boxes[feature, side], False)
