"""What looks like a point list, and is none to us."""

import re
from pathlib import Path

from triframe.pipeline.model.errors import InputError

_HEAD_BYTES = 4 << 20
_MESH = re.compile(rb"-999[^\r\n]{0,100}[\r\n]\s{0,100}\$\$PK")
_GRID = re.compile(rb"\s*ncols\s", re.IGNORECASE)


def refuse_lookalikes(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if _MESH.search(head):
        raise InputError("this is a FINELTRA mesh, not a point list", remedy="Give it with --mesh.")
    if _GRID.match(head):
        raise InputError(
            "this is an ASCII grid, not a point list",
            remedy="End its name in .asc, and it converts as a raster.",
        )
