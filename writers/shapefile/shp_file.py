"""What both Shapefile writers share: the .shp file with its index, and what they replace."""

import struct
from pathlib import Path

import numpy as np

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import store_uint32
from triframe.pipeline.support.jit import kernel
from triframe.readers.shapefile.fileset import replaced_parts
from triframe.readers.shapefile.records import HEADER_BYTES
from triframe.writers.building import siblings

LARGEST_FILE = 2 * (2**32 - 1)


def replaced_files(target: Path) -> list[Path]:
    """List the files of an earlier output, with its further layers but without its styles."""
    return siblings.members(target, replaced_parts)


class ValueRange:
    """The least and the greatest of the heights or measures so far, for the header."""

    def __init__(self) -> None:
        self._low, self._high = np.inf, -np.inf

    def add(self, values: Floats) -> None:
        self._low = np.fmin.reduce(values, initial=self._low)
        self._high = np.fmax.reduce(values, initial=self._high)

    def bounds(self) -> tuple[float, float] | None:
        return (self._low, self._high) if self._low <= self._high else None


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
        self.extent.add_boxes(boxes)

    def finish(self, header: bytes) -> None:
        """Write this header, with the lengths and the box brought up to date."""
        box = struct.pack("<4d", *self.extent.box or (0, 0, 0, 0))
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
