"""Gives GDAL paths that it takes as they are meant."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from triframe.readers.ogr.gdal import is_misread


@contextmanager
def plain_path(final: Path) -> Iterator[Path]:
    """Give GDAL a path that it can write to; what it wrote is then packed or moved to `final`."""
    is_zip = final.suffix.lower() == ".zip"
    is_gml = final.suffix.lower() == ".gml"
    stem = _as_link(final.stem) if is_gml else "data"
    is_plain = final.suffix.islower() and (not is_gml or stem == final.stem)
    if is_plain and not is_zip and not is_misread(final.absolute()):
        yield final.absolute()
        return
    near = None if is_misread(final.absolute()) else final.parent
    with tempfile.TemporaryDirectory(dir=near) as name:
        folder = Path(name).absolute()
        path = folder / ("data.gdb" if is_zip else f"{stem}{final.suffix.lower()}")
        yield path
        if is_zip:
            pack(path, final)
            return
        for file in folder.iterdir():
            shutil.move(file, final if file == path else final.with_suffix(file.suffix))


def _as_link(name: str) -> str:
    """GDAL copies a GML file's name into the link to its schema, where "&" would break the XML."""
    return re.sub(r"[^\w.\x80-\U0010ffff-]", lambda found: f"%{ord(found[0]):02X}", name)


def pack(folder: Path, path: Path) -> None:
    """In name.gdb.zip, programs look for the folder name.gdb."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, f"{path.stem}/{file.name}")
