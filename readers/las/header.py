"""The header and the records around a cloud's points, kept as bytes.

laspy renews several of these fields when it writes, and cannot write version 1.0.
"""

import struct
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.geometry.extent import Box
from triframe.pipeline.support.arrays import Floats

# Each field's place and layout.
ENCODING, VERSION, SIZE = (6, "<H"), (24, "<2B"), (94, "<H")
POINTS_AT, RECORD_COUNT, FORMAT, POINT_SIZE = (96, "<I"), (100, "<I"), (104, "<B"), (105, "<H")
OLD_COUNTS, SCALES, OFFSETS, BOUNDS = (107, "<6I"), (131, "<3d"), (155, "<3d"), (179, "<6d")
WAVEFORMS_AT, EXTENDED_RECORDS, COUNTS = (227, "<Q"), (235, "<QI"), (247, "<16Q")

COMPRESSED, HAS_WKT = 0x80, 0x10
LASZIP = ("laszip encoded", 22204)
RECORD_HEAD, EXTENDED_HEAD = struct.Struct("<2x16sHH32x"), struct.Struct("<2x16sHQ32x")

_HEADER_SIZES = (227, 227, 227, 235, 375)
POINT_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)
_WITH_WAVEFORMS = (4, 5, 9, 10)


class Record(NamedTuple):
    """A variable length record. An extended one may be huge, so it is known by its place."""

    key: tuple[str, int]
    start: int
    data_start: int
    end: int


@dataclass(frozen=True)
class Header:
    block: bytes
    """All that precedes the points."""
    records: list[Record]
    extended: list[Record]
    points_end: int
    file_size: int

    def values(self, field: tuple[int, str]) -> tuple[int, ...]:
        return struct.unpack_from(field[1], self.block, field[0])

    def value(self, field: tuple[int, str]) -> int:
        return self.values(field)[0]

    @property
    def minor_version(self) -> int:
        return self.values(VERSION)[1]

    @property
    def point_format(self) -> int:
        return self.value(FORMAT) & 0x3F

    @property
    def is_compressed(self) -> bool:
        return bool(self.value(FORMAT) & COMPRESSED)

    @property
    def has_waveforms(self) -> bool:
        return self.point_format in _WITH_WAVEFORMS

    @property
    def count(self) -> int:
        return (self.minor_version >= 4 and self.value(COUNTS)) or self.value(OLD_COUNTS)

    @property
    def scales(self) -> Floats:
        return np.array(self.values(SCALES), np.float64)

    @property
    def offsets(self) -> Floats:
        return np.array(self.values(OFFSETS), np.float64)

    @property
    def corners(self) -> Floats:
        """The least and the greatest coordinates, as declared."""
        return np.array(self.values(BOUNDS), np.float64).reshape(3, 2).T[::-1].copy()

    @property
    def box(self) -> Box:
        (west, south, _), (east, north, _) = self.corners.tolist()
        return west, south, east, north

    def data_of(self, key: tuple[str, int]) -> bytes | None:
        found = (record for record in self.records if record.key == key)
        return next((self.block[record.data_start : record.end] for record in found), None)


def read_header(file: BinaryIO) -> Header:
    size = file.seek(0, 2)
    file.seek(0)
    head = Header(file.read(max(_HEADER_SIZES)), [], [], size, size)
    _check_start(head)
    file.seek(0)
    block = file.read(head.value(POINTS_AT))
    records = _records(file, RECORD_HEAD, head.value(SIZE), head.value(RECORD_COUNT), len(block))
    start, count = head.values(EXTENDED_RECORDS) if head.minor_version >= 4 else (0, 0)
    if not count and head.minor_version >= 3 and head.value(ENCODING) & 2:
        start, count = head.value(WAVEFORMS_AT), int(head.value(WAVEFORMS_AT) > 0)
    if count and start < len(block):
        raise InputError("its extended records start before its points", place="the header")
    extended = _records(file, EXTENDED_HEAD, start, count, size)
    header = Header(block, records, extended, start if count else size, size)
    _check_points(header)
    return header


def _check_start(head: Header) -> None:
    if not head.block.startswith(b"LASF") or len(head.block) < min(_HEADER_SIZES):
        raise InputError("it is no LAS file, or its header is cut short", place="byte 0")
    major, minor = head.values(VERSION)
    if major != 1 or minor >= len(_HEADER_SIZES):
        raise InputError(f"LAS {major}.{minor} cannot be read, only 1.0 to 1.4")
    numbers = np.concatenate([head.scales, head.offsets])
    faults = {
        "the points do not start between the header and the end of the file": not (
            _HEADER_SIZES[minor] <= head.value(SIZE) <= head.value(POINTS_AT) <= head.file_size
        ),
        f"there is no point format {head.point_format}": head.point_format >= len(POINT_SIZES),
        "a scale or an offset is no usable number": not (
            (np.abs(numbers) < 1e12).all() and (head.scales > 1e-15).all()
        ),
    }
    if cause := next((cause for cause, holds in faults.items() if holds), None):
        raise InputError(cause, place="the header")
    if head.value(POINT_SIZE) < POINT_SIZES[head.point_format]:
        raise InputError("the points are shorter than their format", place="the header")


def _check_points(header: Header) -> None:
    if header.is_compressed:
        if header.data_of(LASZIP) is None:
            raise InputError("it is marked as compressed, but lacks the record of LASzip")
        return
    held = (header.points_end - len(header.block)) // header.value(POINT_SIZE)
    if held != header.count:
        raise InputError(
            f"its header declares {header.count} points, but it holds {held}",
            remedy="It may be cut short. If it is whole, repair its header.",
        )


def _records(file: BinaryIO, head: struct.Struct, at: int, count: int, end: int) -> list[Record]:
    records = []
    for number in range(1, count + 1):
        length = end
        if at + head.size <= end:
            file.seek(at)
            user, code, length = head.unpack(file.read(head.size))
        if at + head.size + length > end:
            raise InputError(f"record {number} of {count} is cut short", place=f"byte {at}")
        key = (user.partition(b"\0")[0].decode("latin-1"), code)
        records.append(Record(key, at, at + head.size, at + head.size + length))
        at = records[-1].end
    return records
