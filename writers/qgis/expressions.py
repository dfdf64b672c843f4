"""Finds the expressions and filters that name a place or a frame, which we cannot rewrite."""

import re
from collections.abc import Collection

from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.readers.qgis.document import Document

_SPATIAL = re.compile(
    r"(?i)\$[xy]\b|\b(make_point\w*|geom_from_\w+|[xy](_?m(in|ax)|_at)?|st_\w+|buildmbr|makepoint"
    r"|geomfromtext|transform)\s*\("
)
_SIGNS = {
    LV03: re.compile(r"(?<![\w.])([1-8]\d{5}|[7-9]\d{4}|21781)(?!\w)"),
    LV95: re.compile(r"(?<![\w.])([12]\d{6}|2056)(?!\w)"),
}
"""An easting, a northing or the EPSG code."""


def with_coordinates(document: Document, frames: Collection[Frame]) -> list[str]:
    """QGIS keeps expressions in dozens of places, so every value is looked at."""
    signs = [sign for frame, sign in _SIGNS.items() if frame in frames]
    found = (
        # What precedes a filter may hold a password.
        " ".join(re.split(r"\bsql=|\|subset=", text)[-1].split())
        for element in document.elements
        for text in (element.text, *element.attributes.values())
        if _SPATIAL.search(text)
    )
    return [text for text in dict.fromkeys(found) if any(sign.search(text) for sign in signs)]
