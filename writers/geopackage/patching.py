"""Puts a batch's points back into the blobs it was read from."""

from itertools import pairwise

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import store_double, store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.geopackage.blobs import LITTLE_ENDIAN, NO_ENVELOPE, XYZ, XYZM, Blobs


def patched_bytes(batch: Batch, boxes: Floats, srs_id: int) -> bytearray:
    """The blobs as they were read, with the new places of the points that were there."""
    blobs = batch.origin_as(Blobs)
    # sqlite3 binds a bytearray faster than bytes, for which it first looks for an adapter.
    buffer = bytearray(blobs.data.data)
    data, rows = np.frombuffer(buffer, np.uint8), batch.feature_rows()
    wkb.patch(data, blobs.places, batch.as_read().points, batch.original.points)
    _patch_headers(data, blobs.bounds, rows, boxes, batch.points, batch.starts, srs_id)
    return buffer


def patched_blobs(batch: Batch, buffer: bytearray) -> list[bytearray]:
    """Cut out the present features' blobs, empty for NULL, and put new vertices into them."""
    blobs, rows = batch.origin_as(Blobs), batch.feature_rows()
    patched = [buffer[start:end] for start, end in pairwise(blobs.bounds.tolist())]
    if batch.rows is not None:
        patched = [patched[row] for row in rows]
    if batch.fractions is not None and batch.shapes:
        encoded, offsets = wkb.encode(batch.points, batch.shapes)
        for feature in np.flatnonzero(np.diff(batch.starts) > np.diff(batch.original.starts)[rows]):
            header_bytes = blobs.wkb_starts[rows[feature]] - blobs.bounds[rows[feature]]
            patched[feature][header_bytes:] = encoded[offsets[feature] : offsets[feature + 1]].data
    return patched


@kernel
def _patch_headers(
    data: Bytes, bounds: Ints, rows: Ints, boxes: Floats, points: Floats, starts: Ints, srs_id: int
) -> None:
    for feature, row in enumerate(rows):
        at = bounds[row]
        if at == bounds[row + 1]:
            continue
        swapped, envelope = not data[at + 3] & LITTLE_ENDIAN, data[at + 3] >> 1 & 7
        store_uint32(data, at + 4, srs_id, swapped)
        if envelope == NO_ENVELOPE or not boxes[feature, 0] <= boxes[feature, 2]:
            continue
        for place, side in enumerate((0, 2, 1, 3)):
            store_double(data, at + 8 + 8 * place, boxes[feature, side], swapped)
        if envelope in (XYZ, XYZM) and points.shape[1] == 3:
            low, high = np.inf, -np.inf
            for point in range(starts[feature], starts[feature + 1]):
                height = points[point, 2]
                low, high = height if height < low else low, height if height > high else high
            if low <= high:
                store_double(data, at + 40, low, swapped)
                store_double(data, at + 48, high, swapped)
