"""The cells of new rows, as sqlite3 binds them fastest."""

import math
from typing import Any, cast

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.support.arrays import Floats
from triframe.writers.building.features import Features
from triframe.writers.geopackage.inserting import BlobColumn

_NULL = math.nan
"""SQLite stores it as NULL in any column. For None, sqlite3 would first look for an adapter."""
_LITTLE_ENDIAN, _WITH_BOX, _EMPTY = 1, 2, 16
_HEADER = np.dtype([("mark", "S3"), ("flags", "u1"), ("srs", "<i4"), ("box", "<f8", 4)])
_BARE_HEADER_BYTES = 8


def blobs_of(features: Features, boxes: Floats, srs_id: int) -> BlobColumn:
    has_boxes = bool((features.shapes.kinds != kinds.POINT).any())
    gap = _HEADER.itemsize if has_boxes else _BARE_HEADER_BYTES
    data, offsets = wkb.encode(features.points, features.shapes, gap)
    is_empty, is_present = np.diff(features.starts) == 0, np.diff(offsets) > 0
    headers = np.empty(len(features), _HEADER)
    headers["mark"], headers["srs"] = b"GP", srs_id
    headers["flags"] = _LITTLE_ENDIAN + np.where(is_empty, _EMPTY, _WITH_BOX * has_boxes)
    headers["box"] = boxes[:, [0, 2, 1, 3]]
    rows = headers.view(np.uint8).reshape(len(headers), -1)
    # An empty geometry has no box, so its blob starts later.
    starts = offsets[:-1] + (is_empty & is_present) * (gap - _BARE_HEADER_BYTES)
    for chosen, size in (
        (is_present & ~is_empty, gap),
        (is_present & is_empty, _BARE_HEADER_BYTES),
    ):
        if chosen.any():
            sliding_window_view(data, size, writeable=True)[starts[chosen]] = rows[chosen, :size]
    return BlobColumn(data, starts, offsets[1:])


def cells_of(values: pa.Array) -> list[Any]:
    """The values are numbers, text or bytes."""
    if pa.types.is_boolean(values.type):
        values = values.cast(pa.int8())
    cells = values.drop_null().to_numpy(zero_copy_only=False)
    if values.null_count:
        present, cells = cells, np.full(len(values), _NULL, object)
        cells[values.is_valid().to_numpy(zero_copy_only=False)] = present
    return cast(list[Any], cells.tolist())
