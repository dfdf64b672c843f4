"""Writes whole records to a .shp file and its index."""

import struct
from pathlib import Path

import numpy as np

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.geometry.envelopes import Extent
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.shapefile.records import HEADER_BYTES

LARGEST_FILE = 2 * (2**32 - 1)


class ShpFile:
    def __init__(self, shp: Path, shx: Path) -> None:
        self.count = 0
        self.extent = Extent()
        self._shp, self._shx = shp.open("wb"), shx.open("wb")
        self._size = HEADER_BYTES
        self._shp.write(bytes(HEADER_BYTES))
        self._shx.write(bytes(HEADER_BYTES))

    def append(self, data: Bytes, bounds: Ints, boxes: Floats) -> None:
        """Add records, each with room for its header, which is filled in here."""
        index = np.empty(8 * (len(bounds) - 1), np.uint8)
        _number(data, bounds, self.count, self._size, index)
        self.count += len(bounds) - 1
        self._size += int(bounds[-1] - bounds[0])
        if self._size > LARGEST_FILE:
            raise OutputError("the data is too large for a Shapefile", remedy="Write a .gpkg.")
        self._shp.write(data[bounds[0] : bounds[-1]].data)
        self._shx.write(index.data)
        self.extent.add(boxes)

    def finish(self, header: bytes) -> None:
        """Write this header, with the lengths and the box brought up to date."""
        box = struct.pack("<4d", *self.extent.bounds() or (0, 0, 0, 0))
        for file, size in ((self._shp, self._size), (self._shx, HEADER_BYTES + 8 * self.count)):
            file.seek(0)
            file.write(
                header[:24] + struct.pack(">I", size // 2) + header[28:36] + box + header[68:]
            )
            file.close()

    def close(self) -> None:
        for file in (self._shp, self._shx):
            file.raw.close()  # after a failure, what is still buffered no longer matters


@kernel
def _number(data: Bytes, bounds: Ints, before: int, offset: int, index: Bytes) -> None:
    for record in range(len(bounds) - 1):
        words = (bounds[record + 1] - bounds[record] - 8) // 2
        store_uint32(data, bounds[record], before + record + 1, True)
        store_uint32(data, bounds[record] + 4, words, True)
        store_uint32(index, 8 * record, (offset + bounds[record] - bounds[0]) // 2, True)
        store_uint32(index, 8 * record + 4, words, True)
