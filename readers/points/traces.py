"""Tells by a text's first lines whether it has to do with coordinates, without parsing it."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import IO

from triframe.pipeline.support.text import decode_file, text_lines
from triframe.readers.points.headings import role_of, words_of

_HEAD_BYTES = 8192
_EAST, _NORTH = r"(?:4[89]|[5-7]\d|8[0-3])\d['’]?\d{3}", r"(?:[7-9]|[12]\d)\d['’]?\d{3}"
_LV03_PAIR = re.compile(
    rf"(?<![\w.'’])(?:{_EAST}(?:[.,]\d+)?\D{{1,16}}{_NORTH}|{_NORTH}[.,]\d+\D{{1,16}}{_EAST})(?!\d)"
)
_ROW = re.compile(
    rf"\s*(?:[\w.\-/]+[\s;,]+){{0,3}}(?:2?{_EAST}\.\d+[\s;,]+(?:1?{_NORTH}|10\d{{5}})"
    rf"|1?{_NORTH}\.\d+[\s;,]+2?{_EAST})\.\d+(?:[\s;,]|$)"
)
_SIZES = {"lange", "laenge", "breite"}


def first_lines(path: Path, *, skips_binary: bool = True) -> list[str]:
    """Give those that are not blank; none if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return first_lines_in(file, skips_binary=skips_binary)
    except OSError:
        return []


def first_lines_in(file: IO[bytes], *, skips_binary: bool = True) -> list[str]:
    text = decode_file(file.read(_HEAD_BYTES))
    if skips_binary and "\0" in text:
        return []
    return [line for line in text_lines(text) if line.strip()]


def are_point_rows(lines: Sequence[str]) -> bool:
    """Whether nearly all are a name and Swiss coordinates, as no letter or script is."""
    rows = sum(bool(_ROW.match(line[:200])) for line in lines)
    return rows > 0 and len(lines) - rows <= min(rows, max(3, rows // 5))


def mention_lv03(lines: Sequence[str]) -> bool:
    pairs = sum(len(_LV03_PAIR.findall(line)) for line in lines)
    return pairs >= 3 or 0 < len(lines) <= 4 * pairs


def head_coordinates(lines: Sequence[str]) -> bool:
    """Whether one of the first has the headings of a pair, with a row of numbers below."""
    for line, below in pairwise(lines[:6]):
        cells = re.split(r"[;,\t]" if re.search(r"[;,\t]", line) else r"\s+", line[:2000])
        roles = {role_of(cell) for cell in cells if not _SIZES.intersection(words_of(cell))}
        has_pair = roles >= {"x", "y"} or roles >= {"east", "north"}
        if has_pair and len(re.findall(r"\d[.,]\d", below)) >= 2:
            return True
    return False
