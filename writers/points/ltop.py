"""Puts numbers into LTOP's columns, and keeps its first line true."""

import re
from collections.abc import Sequence

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import ETRS89_XYZ, Frame
from triframe.pipeline.support.decimal_text import NumberStyle, format_number, style_of
from triframe.readers.points import ltop
from triframe.readers.points.dialect import Cell
from triframe.readers.points.layout import Row


def code_of_target(code: str, frame: Frame, height: str | None) -> str:
    """Give the code that a file gets in this frame and with these heights, or refuse."""
    held = ltop.DEGREES if frame.geographic else ltop.GEOCENTRIC if frame == ETRS89_XYZ else None
    if held and held != code:
        raise OutputError(
            f"an LTOP list with {code} can be given projected coordinates only",
            remedy="Write a .csv.",
        )
    if held or not height:
        return held or (code if code == ltop.ORTHOMETRIC else ltop.ELLIPSOIDAL)
    return ltop.code_for(height)


def with_code(text: str, code: str) -> str:
    if text.lstrip().upper().startswith(code):
        return text
    return re.sub(r"\$\$(P[KE]|EL|3D)", lambda _: code, text, count=1, flags=re.IGNORECASE)


def projected_row(row: Row, numbers: Sequence[tuple[float, NumberStyle]]) -> str:
    """Lay a row of $$EL or $$3D out in the columns of $$PK."""
    assert row.values
    name, details, origin, remarks = row.values
    head = row.text[: min(cell.start for cell in row.coordinates[:2])].rstrip()
    (first, _), (_, gap), (_, last) = ltop.COLUMNS
    if len(head) > first:
        raise OutputError(
            f"'{name} {details}' does not fit LTOP's columns", place=f"line {row.line}"
        )
    text = f"{head:{gap}}{origin:{last - gap}}"
    for columns, (value, style) in zip(ltop.COLUMNS, numbers, strict=False):
        text = in_columns(text, Cell("", columns[1], columns[1]), columns, value, style, row.line)
    return f"{text} {remarks}".rstrip() + row.text[len(row.text.rstrip("\r\n")) :]


def in_columns(
    text: str, cell: Cell, columns: tuple[int, int], value: float, style: NumberStyle, line: int
) -> str:
    """Keep the number's right edge if there is room; give up decimals beyond mm if not."""
    start, limit = columns
    for decimals in range(style.decimals, min(style.decimals, 3) - 1, -1):
        number = format_number(value, style._replace(decimals=decimals))
        # Where the columns allow it, the decimal points stay under each other.
        grown = decimals - style_of(cell.text).decimals
        end = min(max(cell.end + max(grown, 0), start + len(number)), limit)
        end = max(end, cell.end)
        if len(number) <= end - start:
            body = text.rstrip("\r\n")
            return body[:start] + number.rjust(end - start) + body[end:] + text[len(body) :]
    raise OutputError(f"{value:.3f} does not fit LTOP's columns", place=f"line {line}")
