"""Users' text in a workbook's XML."""

import re
from xml.sax.saxutils import escape

_UNFIT = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def escaped(text: str) -> str:
    return escape(_UNFIT.sub(lambda found: f"_x{ord(found[0]):04X}_", text), {'"': "&quot;"})


def inline_text(text: str, prefix: str = "") -> str:
    """Give the content of a cell of the type inlineStr, which no spreadsheet runs as a formula."""
    return f'<{prefix}is><{prefix}t xml:space="preserve">{escaped(text)}</{prefix}t></{prefix}is>'
