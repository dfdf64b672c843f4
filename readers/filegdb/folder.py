"""Finds a geodatabase's files, in its folder or in a zip archive."""

import re
import shutil
from pathlib import Path, PurePosixPath

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.zip_archive import open_archive, open_member

TABLE_LIST = "a00000001.gdbtable"
_OWN_FILE = re.compile(r"(a[\da-f]{8})(\.[\w.]+)?(\.\w+)|gdb|timestamps", re.IGNORECASE)


def is_lock(path: Path) -> bool:
    """ArcGIS keeps its locks inside the geodatabase, and lets nobody read them."""
    return path.suffix.lower() == ".lock"


def usual_name(name: str) -> str | None:
    """How ArcGIS spells this file of a geodatabase; None for any other file."""
    found = _OWN_FILE.fullmatch(name)
    if not found or is_lock(Path(name)):
        return None
    return found[1].lower() + (found[2] or "") + found[3].lower() if found[1] else name.lower()


def foreign_files(folder: Path) -> list[str]:
    files = (path for path in sorted(folder.iterdir()) if not is_lock(path))
    return [path.name for path in files if not usual_name(path.name)]


def copy_files(folder: Path, target: Path) -> None:
    """The copy has neither locks nor read-only files."""
    target.mkdir()
    for file in folder.iterdir():
        if name := usual_name(file.name):
            shutil.copyfile(file, target / name)


def unpack(path: Path, target: Path) -> list[str]:
    """Unpack the archive's only geodatabase, and name the archive's other files."""
    with open_archive(path) as archive:
        names = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
        homes = [name.parent for name in names.values() if name.name.lower() == TABLE_LIST]
        if len(homes) != 1:
            cause = f"the archive holds {len(homes) or 'no'} File Geodatabases"
            raise InputError(cause, remedy="Unpack it first.")
        target.mkdir()
        others = []
        for member, name in names.items():
            if name.parent == homes[0] and (usual := usual_name(name.name)):
                with open_member(archive, member) as packed, (target / usual).open("wb") as file:
                    shutil.copyfileobj(packed, file)
            elif not (member.endswith(("/", "\\")) or name.name.startswith(".")):
                others += [] if is_lock(Path(name.name)) else [str(name)]
    return others
