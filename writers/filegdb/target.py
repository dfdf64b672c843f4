"""Which folder a geodatabase may replace."""

from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.readers.filegdb.folder import TABLE_LIST


def refuse_other_folder(path: Path) -> None:
    is_geodatabase = any((path / name).exists() for name in ("gdb", TABLE_LIST))
    if path.is_dir() and any(path.iterdir()) and not is_geodatabase:
        raise OutputError("it is a folder with other content", remedy="Choose another name.")
