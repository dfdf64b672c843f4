"""Whether a PNG or GIF image has further frames."""

import os
import struct
from pathlib import Path
from typing import BinaryIO

_GIF_IMAGE, _GIF_EXTENSION = b",", b"!"


def is_animated(path: Path, driver: str) -> bool:
    with path.open("rb") as file:
        return (
            _is_animated_png(file)
            if driver == "PNG"
            else driver == "GIF" and _is_animated_gif(file)
        )


def _is_animated_png(file: BinaryIO) -> bool:
    """The chunk that counts the frames stands before the cells."""
    file.seek(8)
    while len(head := file.read(8)) == 8:
        size, kind = struct.unpack(">I4s", head)
        if kind in (b"acTL", b"IDAT"):
            return bool(kind == b"acTL")
        file.seek(size + 4, os.SEEK_CUR)
    return False


def _is_animated_gif(file: BinaryIO) -> bool:
    _skip_palette(file, file.read(13)[10:11])
    has_image = False
    while (mark := file.read(1)) in (_GIF_IMAGE, _GIF_EXTENSION):
        if mark == _GIF_IMAGE:
            if has_image:
                return True
            has_image = True
            _skip_palette(file, file.read(9)[8:])
        file.read(1)  # the size of the codes, or the kind of extension
        while size := int.from_bytes(file.read(1), "big"):
            file.seek(size, os.SEEK_CUR)
    return False


def _skip_palette(file: BinaryIO, flags: bytes) -> None:
    if flags and flags[0] & 0x80:
        file.seek(3 << (flags[0] & 7) + 1, os.SEEK_CUR)
