"""Looks for coordinates in the files that pass for no geodata, so that none stay unremarked."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePath

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.zip_archive import open_archive, open_member
from triframe.readers.points import traces

_OLD_WORKBOOKS = (".xls", ".xlsb", ".ods")
_DESCRIPTIONS = (".ili", ".imd", ".xsd", ".prj", ".qpj", ".qmd")
"""Their coordinates are the bounds of a frame."""


def finding_about_content(path: Path) -> Finding | None:
    if path.suffix.lower() == ".zip":
        message = _suspicion_within(path)
    else:
        message = _suspicion(path, traces.first_lines(path, skips_binary=not _is_table(path)))
    return Finding(code="may-hold-coordinates", message=message) if message else None


def _suspicion_within(path: Path) -> str | None:
    """A zip of letters may be encrypted, and is copied all the same."""
    with suppress(InputError, OSError), open_archive(path) as archive:
        for name in archive.namelist():
            with open_member(archive, name) as file:
                lines = traces.first_lines_in(file, skips_binary=not _is_table(PurePath(name)))
            if message := _suspicion(PurePath(name), lines):
                return f"{name}: {message}"
    return None


def _is_table(name: PurePath) -> bool:
    """A .dbf is binary, but holds its numbers as text."""
    return name.suffix.lower() == ".dbf"


def _suspicion(name: PurePath, lines: Sequence[str]) -> str | None:
    if name.suffix.lower() in _DESCRIPTIONS or name.name.startswith((".", "~$")):
        return None
    if name.suffix.lower() in _OLD_WORKBOOKS:
        return "we do not read such workbooks; if it holds coordinates, save it as .xlsx"
    if traces.mention_lv03(lines):
        return "it seems to hold coordinates in LV03, which stay, as it is no list that we read"
    if traces.head_coordinates(lines):
        return "its coordinates are in neither LV03 nor LV95, and stay without --from or --fit"
    return None
