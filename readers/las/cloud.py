"""One LAS or LAZ file: its label and its points."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.crs import (
    HeightSystem,
    frame_of_wkt,
    height_system_of_epsg,
    height_system_of_wkt,
)
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import Frame, frame_of_epsg
from triframe.pipeline.support.arrays import Bytes, Floats
from triframe.pipeline.support.binary import load_uint32
from triframe.pipeline.support.jit import kernel
from triframe.pipeline.support.text import decode_file
from triframe.readers.las.header import ENCODING, HAS_WKT, LASZIP, POINT_SIZE, read_header

GEO_KEYS = ("LASF_Projection", 34735)
WKT = (("LASF_Projection", 2112), ("liblas", 2112))
GEOGRAPHIC_KEY, PROJECTED_KEY, VERTICAL_KEY = 2048, 3072, 4096
_WITH_PRJ = (".asc", ".agr", ".xyz", ".shp")
SIDECARS = (".prj", ".wdp", ".wdz", ".lax")

_BATCH_BYTES = 4 << 20
_LARGEST_CHUNK_BYTES = 2 << 30
_USER_DEFINED = 32767
_CHANNEL_BYTE, _CHANNEL_BITS = 15, 0x30


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        remedy = 'Install triframe with its extra las, as in pip install ".[las]".'
        raise UsageError(f"this point cloud needs the package {name}", remedy=remedy) from None


def own_sidecars(path: Path) -> dict[str, Path]:
    """A tile's grid or Shapefile often has the cloud's name, and then the .prj is theirs."""
    is_shared = any(
        path.with_suffix(case(end)).exists() for end in _WITH_PRJ for case in (str.upper, str)
    )
    return {end: file for end, file in sidecars_of(path).items() if end != ".prj" or not is_shared}


def sidecars_of(path: Path) -> dict[str, Path]:
    spellings = (
        (end, path.with_suffix(case(end))) for end in SIDECARS for case in (str.upper, str)
    )
    return {ending: file for ending, file in spellings if file.is_file()}


class Cloud:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            self.header = read_header(file)
        self.point_size = self.header.value(POINT_SIZE)
        self._channels: set[int] = set()

    @cached_property
    def label(self) -> tuple[Frame | None, HeightSystem | None]:
        """Where it has both, the header says whether the text or the keys count."""
        text, keys = self._wkt(), self._geo_keys()
        code = keys.get(PROJECTED_KEY) or (PROJECTED_KEY not in keys and keys.get(GEOGRAPHIC_KEY))
        if text and (self.header.value(ENCODING) & HAS_WKT or not code):
            return frame_of_wkt(text), height_system_of_wkt(text)
        vertical = keys.get(VERTICAL_KEY)
        return frame_of_epsg(code) if code else None, height_system_of_epsg(
            vertical
        ) if vertical else None

    def blocks(self, *, cores: int = 1, first: int | None = None) -> Iterator[Bytes]:
        """The points' records, one to a row; with `first`, only so many."""
        total = self.header.count if first is None else min(first, self.header.count)
        # LAZ is decompressed in parallel only across its chunks, which hold 50 000 points.
        step = _BATCH_BYTES * (4 if self.header.is_compressed else 1) // self.point_size
        with self._opened() as file:
            file.seek(len(self.header.block))
            read = self._decompressor(file, cores) if self.header.is_compressed and total else None
            for done in range(0, total, step):
                block = np.empty((min(step, total - done), self.point_size), np.uint8)
                if read:
                    with _decompressing(done):
                        read(block.reshape(-1))
                    self.refuse_unsafe_in_laz(block)
                elif file.readinto(block.data) != block.size:  # type: ignore[attr-defined]
                    raise InputError("it is cut short", place=f"point {done}")
                yield block

    def refuse_unsafe_in_laz(self, block: Bytes) -> None:
        """lazrs 0.8 does not give back the waveform fields of points of several channels."""
        if self.header.point_format in (9, 10) and len(block):
            self._channels.update(np.unique(block[:, _CHANNEL_BYTE] & _CHANNEL_BITS).tolist())
            if len(self._channels) > 1:
                raise InputError(
                    "LAZ would damage the waveform fields of points from several scanner channels",
                    path=self.path,
                    remedy="Convert it as .las, and use LASzip to unpack and pack it.",
                )

    def points(self, block: Bytes) -> Floats:
        points = np.empty((block.size // self.point_size, 3))
        _decode(block.reshape(-1), self.point_size, self.header.scales, self.header.offsets, points)
        return points

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with error_context(self.path, None), self.path.open("rb") as file:
            yield file

    def _decompressor(self, file: BinaryIO, cores: int) -> Any:
        lazrs, settings = library("lazrs"), self.header.data_of(LASZIP) or b""
        with _decompressing(0):
            layout = lazrs.LazVlr(settings)
            if layout.item_size() != self.point_size:
                raise InputError("its record of LASzip does not describe its points")
            is_chunked = settings[0] > 1
            if is_chunked:
                self._check_chunks(file, layout)
            kind = (
                lazrs.ParLasZipDecompressor
                if is_chunked and cores > 1
                else lazrs.LasZipDecompressor
            )
            return kind(file, settings).decompress_many

    def _check_chunks(self, file: BinaryIO, layout: Any) -> None:
        """The decompressor allocates whatever the table says, and dies if that fails."""
        header, start = self.header, file.tell()
        (table,) = struct.unpack("<q", file.read(8).ljust(8))
        if table == -1:  # written to a stream, it names the place at its end
            file.seek(-8, 2)
            (table,) = struct.unpack("<q", file.read(8))
        if not start < table <= header.file_size - 8:
            raise InputError("its table of chunks is missing; it may be cut short")
        file.seek(table + 4)
        is_sound = int.from_bytes(file.read(4), "little") * self.point_size <= table - start
        file.seek(start)
        if is_sound:
            counts, sizes = np.array(
                library("lazrs").read_chunk_table(file, layout) or [(0, 0)], float
            ).T
            is_sound = sizes.sum() <= table - start and counts.sum() >= header.count
            is_sound &= counts.sum() - counts[-1] <= header.count
            is_sound &= counts.max() * self.point_size <= _LARGEST_CHUNK_BYTES
        if not is_sound:
            raise InputError("its table of chunks does not fit its points", place=f"byte {table}")
        file.seek(start)

    def _wkt(self) -> str:
        found = next(filter(None, map(self.header.data_of, WKT)), None)
        for record in (each for each in self.header.extended if each.key in WKT and not found):
            with self._opened() as file:
                file.seek(record.data_start)
                found = file.read(record.end - record.data_start)
        if not found and (prj := sidecars_of(self.path).get(".prj")):
            return decode_file(prj.read_bytes())
        return decode_file((found or b"").partition(b"\0")[0])

    def _geo_keys(self) -> dict[int, int | None]:
        data = self.header.data_of(GEO_KEYS) or b""
        entries = struct.iter_unpack("<4H", data[8 : len(data) // 8 * 8])
        return {
            key: value if 0 < value < _USER_DEFINED else None
            for key, location, _, value in entries
            if not location
        }


@contextmanager
def _decompressing(done: int) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic of Rust's is no Exception, and its class cannot be imported.
        if type(error).__name__ not in ("LazrsError", "PanicException"):
            raise
        cause = f"its compressed points are damaged: {error}"
        raise InputError(cause, place=f"after point {done}") from None


@kernel
def _decode(data: Bytes, size: int, scales: Floats, offsets: Floats, points: Floats) -> None:
    for point in range(len(points)):
        for axis in range(3):
            whole = np.int32(load_uint32(data, point * size + 4 * axis, False))
            points[point, axis] = whole * scales[axis] + offsets[axis]
