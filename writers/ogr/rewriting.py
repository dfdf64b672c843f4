"""Lets a file that GDAL has written be copied over itself, with changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def rewritten(path: Path) -> Iterator[tuple[BinaryIO, BinaryIO]]:
    """Give the old content to read, and the file that takes its place."""
    written = path.replace(path.with_name(f"{path.name}.gdal"))
    with written.open("rb") as old, path.open("wb") as new:
        yield old, new
    written.unlink()
