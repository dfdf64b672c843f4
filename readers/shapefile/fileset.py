"""The files that make up a Shapefile, in a folder or in a zip archive."""

import os
import re
import shutil
import tempfile
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.zip_archive import open_member

STYLES = (".qml", ".sld", ".lyr", ".avl")
KEPT = (".cpg", ".cst", *STYLES, ".qmd", ".shp.xml")
"""Hold no coordinates that we could update, and are copied."""
ATTRIBUTE_INDEXES = (".ain", ".aih", ".atx", ".idm", ".ind", ".ixs", ".mxs")
STALE = (".qix", ".sbn", ".sbx", ".fbn", ".fbx", ".qpj")
ALL = (".shp", ".shx", ".dbf", ".prj", *KEPT, *ATTRIBUTE_INDEXES, *STALE)


@dataclass(frozen=True)
class FileSet:
    """One Shapefile's parts, by lower-case extension."""

    name: str
    parts: dict[str, str]
    folder: Path
    """Or the archive, if `archive` is set."""
    archive: zipfile.ZipFile | None = None

    def path(self, suffix: str) -> Path:
        return self.folder / self.parts[suffix]

    def size(self, suffix: str) -> int:
        if self.archive:
            return self.archive.getinfo(self.parts[suffix]).file_size
        return self.path(suffix).stat().st_size

    @contextmanager
    def open(self, suffix: str) -> Iterator[IO[bytes]]:
        if self.archive is None:
            with self.path(suffix).open("rb") as file:
                yield file
        else:
            with open_member(self.archive, self.parts[suffix]) as member:
                yield member

    @contextmanager
    def open_for_seeking(self, suffix: str) -> Iterator[IO[bytes]]:
        """Each step back in a packed member would unpack it from its start."""
        with self.open(suffix) as file:
            if self.archive is None:
                yield file
                return
            with tempfile.TemporaryFile(prefix="triframe") as unpacked:
                shutil.copyfileobj(file, unpacked)
                if unpacked.tell() < self.size(suffix):
                    raise InputError("the file is shorter than it says", path=self.path(suffix))
                yield unpacked

    def head(self, suffix: str, length: int) -> bytes:
        if suffix not in self.parts:
            return b""
        with self.open(suffix) as file:
            return file.read(length)


def read_exactly(file: IO[bytes], length: int) -> bytes:
    """An archive can declare more than it holds, and a file can shrink while it is read."""
    data = file.read(length)
    if len(data) < length:
        raise InputError("the file is shorter than it says", place=Path(file.name).name)
    return data


def is_attribute_index(suffix: str) -> bool:
    """ArcGIS names each index after its field, as in roads.OWNER.atx."""
    return suffix in ATTRIBUTE_INDEXES or bool(re.fullmatch(r"\.\w+\.atx", suffix))


def _parts_among(main: str, names: list[str]) -> dict[str, str]:
    stem, parts = main[:-4], {}
    # A name in the very same spelling wins over one in another case.
    for name in sorted(names, key=lambda name: name.startswith(stem)):
        suffix = name[len(stem) :].lower()
        is_other_set = name[: len(stem)] != stem and name[: len(stem)] + main[-4:] in names
        is_part = suffix in ALL or (
            is_attribute_index(suffix) and name[:-4] + main[-4:] not in names
        )
        if name[: len(stem)].lower() == stem.lower() and is_part and not is_other_set:
            parts[suffix] = name
    return parts | ({".shp": main} if main in names else {})


def loose_set(path: Path) -> FileSet:
    stem = _folded(path.stem)
    names = os.listdir(path.parent) if path.parent.is_dir() else []  # noqa: PTH208
    near = [name for name in names if _folded(name).startswith(stem)]
    main = path.name
    if main not in near and path.exists():  # Windows and macOS find a file by other spellings
        main = next((name for name in near if _folded(name) == _folded(main)), main)
    return FileSet(path.stem, _parts_among(main, near), path.parent)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()


def existing_parts(path: Path) -> list[Path]:
    if path.suffix.lower() == ".zip":
        return [path] if path.exists() else []
    files = loose_set(path)
    return [files.path(suffix) for suffix in files.parts]


def replaced_parts(path: Path) -> list[Path]:
    """What a new data set of this name ends. A style made for the old one suits it too."""
    return [part for part in existing_parts(path) if part.suffix.lower() not in STYLES]


def shapefile_names(archive: zipfile.ZipFile) -> list[str]:
    return [
        name
        for name in archive.namelist()
        if name.lower().endswith(".shp") and not PurePosixPath(name).name.startswith("._")
    ]


def zipped_sets(archive: zipfile.ZipFile, path: Path) -> list[FileSet]:
    mains = shapefile_names(archive)
    if not mains:
        raise InputError("the archive holds no Shapefile", path=path, remedy="Unpack it first.")
    stems = [PurePosixPath(main).stem for main in mains]
    if len({main[:-4] for main in mains}) < len(mains):
        raise InputError("two Shapefiles differ only in the case of their extension", path=path)
    return [
        FileSet(
            stem if stems.count(stem) == 1 else main[:-4],
            _parts_among(main, archive.namelist()),
            path,
            archive,
        )
        for main, stem in zip(mains, stems, strict=True)
    ]
