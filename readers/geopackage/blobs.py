"""GeoPackage geometry blobs: a header with SRS and envelope, then WKB."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.support.arrays import Bytes, Ints

LITTLE_ENDIAN, EXTENDED = 1, 32
NO_ENVELOPE, XY, XYZ, XYM, XYZM = range(5)
_HEADER_BYTES = np.array([8, 40, 56, 56, 72, 0, 0, 0])


class Blobs(NamedTuple):
    """Some rows' blobs, one after the other: a verbatim batch's origin. NULL takes no bytes."""

    data: Bytes
    bounds: Ints
    wkb_starts: Ints
    places: Ints


def decode_blobs(data: Bytes, bounds: Ints) -> tuple[Blobs, wkb.Decoded]:
    """Raises WkbError for the first blob that is no valid geometry."""
    sizes = np.diff(bounds)
    present = np.flatnonzero(sizes)
    heads = data[np.minimum(bounds[present, None] + np.arange(4), len(data) - 1)]
    header_bytes = _HEADER_BYTES[heads[:, 3] >> 1 & 7]
    for faulty, cause in (
        (
            (heads[:, 0] != ord("G")) | (heads[:, 1] != ord("P")),
            "the blob is no GeoPackage geometry",
        ),
        (
            (header_bytes == 0) | (sizes[present] <= header_bytes),
            "the geometry's header is damaged",
        ),
        (heads[:, 3] & EXTENDED, "the geometry is of a private, extended type"),
    ):
        if faulty.any():
            raise wkb.WkbError(int(present[faulty.argmax()]), cause)
    starts = bounds[:-1].copy()
    starts[present] += header_bytes
    decoded = wkb.decode(data, starts, bounds[1:])
    return Blobs(data, bounds, starts, decoded.places), decoded
