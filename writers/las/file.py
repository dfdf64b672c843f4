"""Writes one file in the manner of a source's, with new coordinates."""

import struct
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.las import header as fields
from triframe.readers.las.cloud import Cloud, library
from triframe.writers.las import labels

MOST = 2**31 - 1
_RETURN_BYTE = 14
_COPIED_AT_ONCE = 1 << 20


class Quantisation(NamedTuple):
    scales: Floats
    offsets: Floats


class CloudFile:
    """`left_out` are the keys of the source's records that give way to the `added` ones."""

    def __init__(
        self,
        path: Path,
        source: Cloud,
        grid: Quantisation,
        left_out: Collection[tuple[str, int]],
        added: Sequence[bytes],
        cores: int,
    ) -> None:
        self._source, self._grid, self._left_out = source, grid, {*left_out, fields.LASZIP}
        header, added, layout = source.header, list(added), None
        if path.suffix.lower() == ".laz":
            lazrs = library("lazrs")
            extra = source.point_size - fields.POINT_SIZES[header.point_format]
            layout = lazrs.LazVlr.new_for_compression(header.point_format, extra)
            added.append(labels.record(fields.LASZIP, layout.record_data(), "lazrs", header))
        kept = [
            header.block[r.start : r.end] for r in header.records if r.key not in self._left_out
        ]
        size = header.value(fields.SIZE)
        padding = header.block[header.records[-1].end if header.records else size :]
        self._head = bytearray(header.block[:size])
        before_points = b"".join([self._head, *kept, *added, padding])
        self._set(fields.POINTS_AT, len(before_points))
        self._set(fields.RECORD_COUNT, len(kept) + len(added))
        self._set(fields.FORMAT, header.point_format | (fields.COMPRESSED if layout else 0))
        self._extremes = np.array([[MOST] * 3, [-MOST - 1] * 3], np.int64)
        self._by_return = np.zeros(16, np.int64)
        self._file = path.open("w+b")
        self._file.write(before_points)
        self._compressor: Any = None
        if layout:
            kind = lazrs.ParLasZipCompressor if cores > 1 else lazrs.LasZipCompressor
            self._compressor = kind(self._file, layout)

    def write(self, records: Bytes, points: Floats) -> int | None:
        """Change the records in place. Give the first point that does not fit, if there is one."""
        mask = 15 if self._source.header.point_format > 5 else 7
        data, size = records.reshape(-1), records.shape[1]
        misfit = _encode(data, size, points, *self._grid, mask, self._extremes, self._by_return)
        if misfit >= 0:
            return misfit
        if self._compressor:
            self._source.refuse_unsafe_in_laz(records)
            self._compressor.compress_many(data)
        else:
            self._file.write(data.data)
        return None

    def finish(self) -> None:
        if self._compressor:
            self._compressor.done()
        self._file.seek(0, 2)
        self._copy_extended_records()
        header, (scales, offsets) = self._source.header, self._grid
        self._set_counts()
        low, high = self._extremes * scales + offsets if self._by_return.any() else np.zeros((2, 3))
        self._set(fields.BOUNDS, *np.column_stack([high, low]).ravel().tolist())
        self._set(fields.SCALES, *scales.tolist())
        self._set(fields.OFFSETS, *offsets.tolist())
        if labels.needs_wkt(header):
            self._set(fields.ENCODING, header.value(fields.ENCODING) | fields.HAS_WKT)
        self._file.seek(0)
        self._file.write(self._head)
        self.close()

    def close(self) -> None:
        self._compressor = None
        self._file.close()

    def _set(self, field: tuple[int, str], *values: float) -> None:
        struct.pack_into(field[1], self._head, field[0], *values)

    def _set_counts(self) -> None:
        header = self._source.header
        counts = [int(self._by_return.sum()), *self._by_return[1:].tolist()]
        if header.minor_version >= 4:
            self._set(fields.COUNTS, *counts)
        elif counts[0] >= 2**32:
            raise OutputError(f"LAS 1.{header.minor_version} cannot hold {counts[0]} points")
        has_old = header.minor_version < 4 or header.value(fields.OLD_COUNTS)
        self._set(fields.OLD_COUNTS, *(counts[:6] if has_old and counts[0] < 2**32 else [0] * 6))

    def _copy_extended_records(self) -> None:
        header, start = self._source.header, self._file.tell()
        kept = [record for record in header.extended if record.key not in self._left_out]
        with self._source.path.open("rb") as source:
            for record in kept:
                if header.minor_version >= 3 and record.start == header.value(fields.WAVEFORMS_AT):
                    self._set(fields.WAVEFORMS_AT, self._file.tell())
                source.seek(record.start)
                for at in range(record.start, record.end, _COPIED_AT_ONCE):
                    self._file.write(source.read(min(record.end - at, _COPIED_AT_ONCE)))
        if header.minor_version >= 4:
            self._set(fields.EXTENDED_RECORDS, start if kept else 0, len(kept))


@kernel
def _encode(
    data: Bytes,
    size: int,
    points: Floats,
    scales: Floats,
    offsets: Floats,
    mask: int,
    extremes: Ints,
    by_return: Ints,
) -> int:
    for axis in range(3):
        least, most = extremes[0, axis], extremes[1, axis]
        factor, offset = 1 / scales[axis], offsets[axis]
        for point in range(len(points)):
            value = np.rint((points[point, axis] - offset) * factor)
            if not -MOST - 1 <= value <= MOST:
                return point
            whole = np.int64(value)
            least, most = min(least, whole), max(most, whole)
            store_uint32(data, point * size + 4 * axis, int(whole), False)
        extremes[0, axis], extremes[1, axis] = least, most
    for point in range(len(points)):
        by_return[data[point * size + _RETURN_BYTE] & mask] += 1
    return -1
