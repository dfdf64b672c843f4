"""What looks like a point or a point list, and is none to us. Neither may pass unremarked."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Findings
from triframe.readers.points.dialect import BLANKS, Dialect
from triframe.readers.points.layout import Row

_HEAD_BYTES = 4 << 20
_MESH = re.compile(rb"-999[^\r\n]{0,100}[\r\n]\s{0,100}\$\$PK")
_GRID = re.compile(rb"\s*ncols\s", re.IGNORECASE)
_WKT = re.compile(rb'(\xef\xbb\xbf)?"?wkt"?[,;\t\r\n]', re.IGNORECASE)
SWISS_PAIR = re.compile(
    r"(?<![\d.'])(?:2'?)?[4-8]\d\d'?\d{3}[.,]\d+[^\d\n]{1,12}(?:1'?)?[0-3]?\d\d'?\d{3}[.,]\d"
)


def refuse_lookalikes(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if _MESH.search(head):
        raise InputError("this is a FINELTRA mesh, not a point list", remedy="Give it with --mesh.")
    if _WKT.match(head):
        raise InputError(
            "its geometries are well-known text, which a point list cannot hold",
            remedy="Save it as a GeoPackage first, for example with QGIS.",
        )
    if _GRID.match(head):
        raise InputError(
            "this is an ASCII grid, not a point list",
            remedy="End its name in .asc, and it converts as a raster.",
        )


def report_row_findings(rows: Sequence[Row], dialect: Dialect, findings: Findings) -> None:
    # Whole columns of old coordinates are found for all formats alike, so cells count one by one.
    between = BLANKS if dialect.separator == BLANKS else "\n"
    for row in rows:
        if row.values is not None and not row.position:
            findings.add("no-coordinates", "the row has no coordinates", feature=row.id)
        elif row.position and math.isnan(row.position[-1]) and row.coordinates[-1].text:
            message = f"'{row.coordinates[-1].text[:40]}' is no number, so the point has no height"
            findings.add("height-not-a-number", message, feature=row.id)
        if SWISS_PAIR.search(row.text if row.values is None else between.join(row.values)):
            message = "coordinates outside the chosen columns, or in a comment, do not move"
            findings.add("coordinates-in-text", message, feature=row.id)
