"""The other files that a drawing shows, and where on the disk they are."""

import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.text import Decoder

UNDERLAYS = ("PDFDEFINITION", "DWFDEFINITION", "DGNDEFINITION")


class Reference(NamedTuple):
    key: float
    """The key of an external drawing's block, or the handle of an image's definition."""
    written: str
    file: Path | None
    is_direct: bool
    """The path is relative and leads to the file, so it also does in a converted folder."""


class References:
    """Gathers them chunk by chunk."""

    def __init__(self, drawing: Path) -> None:
        self._folder = drawing.parent
        self._drawings: dict[float, bytes] = {}
        self._images: dict[float, bytes] = {}
        self._underlays: dict[float, bytes] = {}

    def add(self, parts: Parts) -> None:
        blocks = parts.heads_of("BLOCK")
        for found, heads, key_code in (
            (self._drawings, blocks[parts.flags(blocks) & 4 > 0], 2),
            (self._images, parts.heads_of("IMAGEDEF"), 5),
            (self._underlays, parts.heads_of(*UNDERLAYS), 5),
        ):
            for head in heads.reshape(-1, 1):
                tags = [tag for code in (1, 2) if (tag := parts.find(head, code)[0]) >= 0]
                written = next(filter(None, map(parts.tags.raw, tags)), b"")
                found[float(parts.keys(head, key_code)[0])] = written

    def drawings(self, decoder: Decoder) -> list[Reference]:
        return list(self._located(self._drawings, decoder))

    def images(self, decoder: Decoder) -> list[Reference]:
        return list(self._located(self._images, decoder))

    def underlays(self, decoder: Decoder) -> list[Reference]:
        return list(self._located(self._underlays, decoder))

    def _located(self, paths: dict[float, bytes], decoder: Decoder) -> Iterator[Reference]:
        """As CAD programs search: by the whole path, and else beside the drawing."""
        for key, data in paths.items():
            written = decoder.decode(data).strip()
            path = PureWindowsPath(written)
            direct = None if path.anchor else _find(self._folder, path.parts)
            # Merely asking for a file on a server that a drawing names would use the network.
            is_local = path.anchor and not path.drive.startswith("\\\\")
            file = direct or (_find(Path(path.as_posix()), ()) if is_local else None)
            for start in range(1, len(path.parts)):  # the archive may have been moved
                file = file or _find(self._folder, path.parts[start:])
            yield Reference(key, written, file, direct is not None)


def _find(start: Path, names: tuple[str, ...]) -> Path | None:
    """Letter case does not count, as on Windows."""
    try:
        for name in names:
            if not (start / name).exists():
                spelt = (each.name for each in start.iterdir() if each.name.lower() == name.lower())
                name = min(spelt, default=name)
            start /= name
        return Path(os.path.abspath(start)) if start.is_file() else None  # noqa: PTH100
    except (OSError, ValueError):
        return None
