"""Reads a .shp file in runs of whole records."""

from collections.abc import Generator, Iterator
from itertools import pairwise
from typing import IO

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.readers.shapefile.fileset import FileSet, read_exactly
from triframe.readers.shapefile.records import (
    CAUSES,
    FILE_CODE,
    HEADER_BYTES,
    TYPES,
    Records,
    lay_out,
    walk,
)

BATCH_BYTES = 4 << 20
BATCH_RECORDS = 32_768
LARGEST_RECORD = 1 << 30


class RecordStream:
    """Follows the .shx where there is one, as GIS programs do: edited files have gaps."""

    def __init__(self, files: FileSet) -> None:
        self.files = files
        self.size = files.size(".shp")
        self.header = self._checked_header(".shp")
        self.shape_type = int.from_bytes(self.header[32:36], "little")
        self.count: int | None = None
        if ".shx" in files.parts:
            length = _declared_length(self._checked_header(".shx"))
            if length > files.size(".shx") or (length - HEADER_BYTES) % 8:
                raise self._fault(".shx", f"byte {files.size('.shx')}", "the index is cut short")
            self.count = (length - HEADER_BYTES) // 8

    def chunks(self) -> Generator[Records, None, None]:
        first = 0
        with self.files.open_for_seeking(".shp") as file:
            for data, bounds in self._walked(file) if self.count is None else self._indexed(file):
                layout = np.zeros((len(bounds) - 1, 6), np.int64)
                fault, record = lay_out(data, bounds, layout)
                if fault:
                    raise self._fault(".shp", f"record {first + record + 1}", CAUSES[fault])
                yield Records(data, bounds, layout, first)
                first += len(layout)

    def _checked_header(self, suffix: str) -> bytes:
        header = self.files.head(suffix, HEADER_BYTES)
        if len(header) < HEADER_BYTES:
            raise self._fault(suffix, f"byte {len(header)}", "the file ends within its header")
        if (
            int.from_bytes(header[:4], "big") != FILE_CODE
            or _declared_length(header) < HEADER_BYTES
        ):
            raise self._fault(suffix, "byte 0", "this is not a Shapefile's header")
        if int.from_bytes(header[32:36], "little") not in TYPES:
            raise self._fault(suffix, "byte 32", "the shape type is unknown")
        return header

    def _indexed(self, file: IO[bytes]) -> Iterator[tuple[Bytes, Ints]]:
        assert self.count is not None
        claimed = 0
        with self.files.open(".shx") as index:
            index.read(HEADER_BYTES)
            for first in range(0, self.count, BATCH_RECORDS):
                raw = read_exactly(index, 8 * min(BATCH_RECORDS, self.count - first))
                entries = np.frombuffer(raw, ">u4").astype(np.int64).reshape(-1, 2) * 2
                offsets, sizes = entries[:, 0], entries[:, 1] + 8
                sizes -= 8 * (offsets + sizes == self.size + 8)  # see the lengths in `_fetch`
                beyond = (offsets + sizes > self.size) | (offsets < HEADER_BYTES)
                if beyond.any():
                    record = int(beyond.argmax())
                    if offsets[record] < HEADER_BYTES:
                        raise self._fault(
                            ".shx", f"record {first + record + 1}", "it points nowhere"
                        )
                    raise self._cut_short(first + record)
                if sizes.max() > LARGEST_RECORD:
                    raise self._too_large(first + int(sizes.argmax()))
                claimed += int(entries[:, 1].sum())
                if claimed > self.size:
                    raise self._fault(".shx", f"from record {first + 1} on", "records overlap")
                ends, start = np.cumsum(sizes), 0
                while start < len(sizes):
                    limit = ends[start] - sizes[start] + BATCH_BYTES
                    stop = max(int(np.searchsorted(ends, limit)), start + 1)
                    yield self._fetch(file, offsets[start:stop], sizes[start:stop], first + start)
                    start = stop

    def _fetch(self, file: IO[bytes], offsets: Ints, sizes: Ints, first: int) -> tuple[Bytes, Ints]:
        bounds = offsets_of(sizes)
        data = np.empty(bounds[-1], np.uint8)
        jumps = [0, *np.flatnonzero(offsets[1:] != offsets[:-1] + sizes[:-1]) + 1, len(sizes)]
        for start, stop in pairwise(jumps):
            file.seek(int(offsets[start]))
            part = data[bounds[start] : bounds[stop]]
            if file.readinto(part.data) != len(part):  # type: ignore[attr-defined]
                raise self._cut_short(first + start)
        own = data[bounds[:-1, None] + np.arange(4, 8)].view(">u4")[:, 0].astype(np.int64) * 2 + 8
        # Some writers count the record's header into its length in the index.
        differs = (own > sizes) | (own < sizes - 8)
        if differs.any():
            place = f"record {first + int(differs.argmax()) + 1}"
            raise self._fault(".shp", place, "its length differs from the one in the .shx index")
        if (own != sizes).any():
            return self._fetch(file, offsets, own, first)
        return data, bounds

    def _walked(self, file: IO[bytes]) -> Iterator[tuple[Bytes, Ints]]:
        at, first, wanted = HEADER_BYTES, 0, BATCH_BYTES
        end = _declared_length(self.header)
        while at < end:
            file.seek(at)
            data = np.frombuffer(bytearray(file.read(min(wanted, end - at))), np.uint8)
            bounds = np.empty(BATCH_RECORDS + 1, np.int64)
            count = walk(data, bounds)
            if count:
                yield data[: bounds[count]], bounds[: count + 1]
                at, first, wanted = at + int(bounds[count]), first + count, BATCH_BYTES
                continue
            wanted = 8 + 2 * int.from_bytes(data[4:8].tobytes(), "big")
            if at + wanted > min(end, self.size):
                raise self._cut_short(first)
            if wanted > LARGEST_RECORD:
                raise self._too_large(first)

    def _too_large(self, record: int) -> InputError:
        cause = f"the record is beyond our limit of {LARGEST_RECORD >> 20} MB"
        return self._fault(".shp", f"record {record + 1}", cause)

    def _cut_short(self, record: int) -> InputError:
        cause = f"the file is cut short: the record reaches beyond its end at byte {self.size}"
        return self._fault(".shp", f"record {record + 1}", cause)

    def _fault(self, suffix: str, place: str, cause: str) -> InputError:
        return InputError(cause, path=self.files.path(suffix), place=place)


def _declared_length(header: bytes) -> int:
    return 2 * int.from_bytes(header[24:28], "big")
