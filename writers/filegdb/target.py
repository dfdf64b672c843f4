"""What both writers share: which folder they may replace, and how one is packed."""

import zipfile
from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.readers.filegdb.folder import TABLE_LIST


def refuse_other_folder(path: Path) -> None:
    is_geodatabase = any((path / name).exists() for name in ("gdb", TABLE_LIST))
    if path.is_dir() and any(path.iterdir()) and not is_geodatabase:
        raise OutputError("it is a folder with other content", remedy="Choose another name.")


def pack(folder: Path, path: Path) -> None:
    """In name.gdb.zip, programs look for the folder name.gdb."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, f"{path.stem}/{file.name}")
