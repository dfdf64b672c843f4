"""Walks a TIFF's directories, because GDAL reads on where a tag, a mask or an overview is lost."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.errors import InputError

MOST_DIRECTORIES = 1000
MOST_BLOCKS = 1 << 24
MOST_BLOCK_BYTES = 1 << 31
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6

_KIND, _WIDTH, _HEIGHT, _BITS, _PHOTOMETRIC, _SAMPLES, _PLANAR = 254, 256, 257, 258, 262, 277, 284
_STRIP_OFFSETS, _STRIP_ROWS, _STRIP_SIZES = 273, 278, 279
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_SIZES = 322, 323, 324, 325
_COLOUR_MAP = 320
_OVERVIEW_OR_MASK = 0b101
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8), start=1))
_WHOLE_TYPES = (1, 3, 4, 6, 8, 9, 16, 17)
_MARKS = {b"II*\0": ("<", "I"), b"MM\0*": (">", "I"), b"II+\0": ("<", "Q"), b"MM\0+": (">", "Q")}


@dataclass(frozen=True)
class Structure:
    pages: int
    """Images other than overviews and masks."""
    photometric: int
    tiled: bool
    big: bool
    sparse: bool
    """Some block was never written."""
    tags: frozenset[int]
    """Those of the first image."""


class _Entry(NamedTuple):
    kind: int
    length: int
    at: int


def structure_of(path: Path) -> Structure:
    """Raise unless everything that the file points to is within it."""
    with path.open("rb") as file:
        tiff = _Tiff(file, path)
        directories = tiff.directories()
        sparse = [tiff.check_blocks(directory) for directory in directories]
        first, *others = directories
        kinds = [tiff.number(directory, _KIND, 0) for directory in others]
        photometric = tiff.number(first, _PHOTOMETRIC, MIN_IS_BLACK)
        if photometric in (MIN_IS_WHITE, MIN_IS_BLACK) and _COLOUR_MAP in first:
            photometric = PALETTE  # GDAL adds a palette to a grey image in this way
        return Structure(
            pages=1 + sum(not kind & _OVERVIEW_OR_MASK for kind in kinds),
            photometric=photometric,
            tiled=_TILE_WIDTH in first,
            big=tiff.word == "Q",
            sparse=any(sparse),
            tags=frozenset(first),
        )


class _Tiff:
    def __init__(self, file: BinaryIO, path: Path) -> None:
        self.file, self.path, self.size = file, path, path.stat().st_size
        mark = file.read(4)
        if mark not in _MARKS:
            raise InputError("it is no TIFF file" if self.size else "it is empty", path=path)
        self.order, self.word = _MARKS[mark]

    def directories(self) -> list[dict[int, _Entry]]:
        word = struct.calcsize(self.word)
        counter = "Q" if word == 8 else "H"
        found: dict[int, dict[int, _Entry]] = {}
        (start,) = self._unpack(self.word, word)
        while start:
            if start in found or len(found) == MOST_DIRECTORIES:
                raise self._damaged(f"its images form a loop or number over {MOST_DIRECTORIES}")
            (count,) = self._unpack(counter, start)
            if count > 4096:
                raise self._damaged(f"an image declares {count} tags")
            at, entries = start + struct.calcsize(counter), found.setdefault(start, {})
            for _ in range(count):
                tag, kind, length, pointer = self._unpack(f"HH2{self.word}", at)
                at += 4 + 2 * word
                size = length * _TYPE_SIZES.get(kind, 0)
                entries[tag] = _Entry(kind, length, pointer if size > word else at - word)
                self._require(entries[tag].at + size)
            (start,) = self._unpack(self.word, at)
        if not found:
            raise self._damaged("it holds no image")
        return list(found.values())

    def check_blocks(self, directory: dict[int, _Entry]) -> bool:
        """Check one image's strips or tiles, and say whether any is left out."""
        width, height = self.number(directory, _WIDTH, 0), self.number(directory, _HEIGHT, 0)
        across = self.number(directory, _TILE_WIDTH, width)
        down = self.number(directory, _TILE_HEIGHT, 0)
        down = down or min(self.number(directory, _STRIP_ROWS, height), height)
        if not (width and height and across and down):
            raise self._damaged("an image has no size")
        samples = self.number(directory, _SAMPLES, 1)
        planes = samples if self.number(directory, _PLANAR, 1) == 2 else 1
        tiled = _TILE_OFFSETS in directory
        offsets = self._numbers(directory, _TILE_OFFSETS if tiled else _STRIP_OFFSETS)
        sizes = self._numbers(directory, _TILE_SIZES if tiled else _STRIP_SIZES)
        needed = -(-width // across) * -(-height // down) * planes
        if not needed or min(len(offsets), len(sizes)) < needed:
            raise self._damaged(f"an image of {width} x {height} cells lists too few blocks")
        block_bits = across * down * samples // planes * self.number(directory, _BITS, 1)
        if tiled and block_bits > 8 * MOST_BLOCK_BYTES:
            raise self._damaged(f"it declares tiles of {across} x {down} cells")
        self._require(int((offsets[:needed].astype(float) + sizes[:needed]).max()))
        return not sizes[:needed].all()

    def number(self, directory: dict[int, _Entry], tag: int, default: int) -> int:
        numbers = self._numbers(directory, tag)
        return int(numbers[0]) if len(numbers) else default

    def _numbers(self, directory: dict[int, _Entry], tag: int) -> NDArray[Any]:
        if tag not in directory:
            return np.empty(0, np.uint8)
        kind, length, at = directory[tag]
        if kind not in _WHOLE_TYPES or length > MOST_BLOCKS:
            raise self._damaged(f"tag {tag} declares {length} values of type {kind}")
        size = _TYPE_SIZES[kind]
        return np.frombuffer(self._read(at, length * size), f"{self.order}u{size}")

    def _unpack(self, layout: str, at: int) -> tuple[int, ...]:
        layout = self.order + layout
        return struct.unpack(layout, self._read(at, struct.calcsize(layout)))

    def _read(self, at: int, size: int) -> bytes:
        self._require(at + size)
        self.file.seek(at)
        return self.file.read(size)

    def _require(self, end: int) -> None:
        if end > self.size:
            raise InputError(
                f"it is truncated or damaged: it has {self.size} bytes, but needs at least {end}",
                path=self.path,
                remedy="Copy or export it again.",
            )

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"it is damaged: {cause}", path=self.path)
