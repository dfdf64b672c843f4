"""FINELTRA's text meshes, in swisstopo's columns, Graubünden's, or separated by blanks."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import text_lines

_TITLE_LINES = 3
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?")
_YEAR = re.compile(r"\d{4}|0+")
_NO_POINT = re.compile(r"\$\$PK|[*;](\s|[*;]|$)", re.IGNORECASE)
"""A list's title, or a comment as in LTOP's lists."""
_GARBLED = re.compile(r"\s(?=\S{9})\S*[.,]\d{1,4}$")
"""A damaged east, taken for the end of a name. The node would keep an earlier year's state."""
_LONGEST_LINE = 1000

Row = tuple[int, str]
History = dict[str, dict[int, tuple[float, float, int]]]
"""Each node's east, north and line, by the year from which they hold."""


class _Triangle(NamedTuple):
    name: str
    corners: tuple[str, ...]
    defined: int
    eliminated: int


def parse_dat(text: str, name: str, year: int | None) -> Mesh:
    """The mesh as it stood in `year`, by default the latest."""
    triangle_rows, source_rows, target_rows = _sections(text)
    if not text.endswith(("\n", "\r")):
        _refuse_cut_row(target_rows)
    sources, targets = _history(source_rows), _history(target_rows)
    ids, nodes, lines, source, target = [], [], [], [], []
    for line, triangle in _triangles(triangle_rows, sources):
        gone = triangle.eliminated and (year is None or triangle.eliminated <= year)
        if gone or (year is not None and triangle.defined > year):
            continue
        place = f"line {line}, triangle {triangle.name}"
        source.append([_state(sources, node, year, "source", place) for node in triangle.corners])
        target.append([_state(targets, node, year, "target", place) for node in triangle.corners])
        ids.append(triangle.name)
        nodes.append(triangle.corners)
        lines.append(line)
    if not ids:
        raise InputError("the mesh has no triangle" + (f" in {year}" if year is not None else ""))
    return Mesh(
        name=name,
        ids=ids,
        nodes=nodes,
        source=np.array(source),
        target=np.array(target),
        lines=lines,
    )


def _sections(text: str) -> list[list[Row]]:
    sections: list[list[Row]] = [[]]
    lines = text_lines(text)
    for number, line in enumerate(lines, 1):
        if len(line.rstrip()) > _LONGEST_LINE:
            raise InputError("the line is too long for a FINELTRA mesh", place=f"line {number}")
        bare = line.strip(" \t\x1a\xa0")
        if re.match(r"-999(?![\d.])", bare):
            sections.append([])
        elif bare and not (len(sections) > 1 and _NO_POINT.match(bare)):
            sections[-1].append((number, line.replace("\xa0", " ").rstrip()))
    if len(sections) < 3 or any(sections[3:]):
        raise InputError(
            "a FINELTRA mesh has three parts between lines of -999: triangles, source points and "
            f"target points; this file has {len(sections)}",
            place=f"line {len(lines)}",
        )
    return sections[:3]


def _refuse_cut_row(rows: list[Row]) -> None:
    """A file that breaks off in its last number would move a node by decimetres, unnoticed."""
    numbers = [_point_fields(text)[1] or [""] for _, text in rows]
    shapes = [(len(row), len(re.sub(r"^[-+]?\d*(?=[.,])", "", row[-1]))) for row in numbers]
    if len(set(shapes[:-1])) == 1 and len(rows) > 2:
        lost_point = "." in numbers[0][-1] and "." not in numbers[-1][-1]
        if shapes[-1] < shapes[0] or (lost_point and shapes[-1][0] == shapes[0][0]):
            raise InputError(
                "the file seems cut short: its last row is shorter than all others",
                place=f"line {rows[-1][0]}",
                remedy="If the row is whole, end it with a line break.",
            )


def _node_name(text: str) -> str:
    return " ".join(text.split())


def _history(rows: list[Row]) -> History:
    history: History = {}
    for line, text in rows:
        name, values = _point_fields(text)
        east, north = (read_number(value.removesuffix(",")) for value in [*values, "", ""][:2])
        if not name or east is None or north is None or (len(name) > 14 and _GARBLED.search(name)):
            raise InputError("expected a point: name, east and north", place=f"line {line}")
        since = int(values[2]) if len(values) > 2 and _YEAR.fullmatch(values[2]) else 0
        known = history.setdefault(name, {}).setdefault(since, (east, north, line))
        if known[:2] != (east, north):
            raise InputError(
                f"node {name} has other coordinates for the same year in line {known[2]}",
                place=f"line {line}",
            )
    return history


def _point_fields(text: str) -> tuple[str, list[str]]:
    """The name and the numbers. Columns come first, since names may hold blanks and digits."""
    fixed = [text[14:27].strip(), text[27:39].strip()]
    aligned = text[14:15] == " " and text[26:27].strip() and text[38:39].strip()
    if aligned and not text[39:40].strip() and all(_NUMBER.fullmatch(part) for part in fixed):
        touching = text[27] != " "
        if "\t" not in text and (not touching or all("." in part for part in fixed)):
            return _node_name(text[:14]), [*fixed, *text[39:].split()]
    words = text.split()
    pairs = [
        index
        for index in range(1, len(words) - 1)
        if _NUMBER.fullmatch(words[index]) and _NUMBER.fullmatch(words[index + 1])
    ]
    # A name can end in a number, but hardly in one with decimals or of a coordinate's size.
    likely = [index for index in pairs if not words[index].isdigit() or len(words[index]) > 5]
    index = (likely or pairs or [0])[0]
    return " ".join(words[:index]), words[index:]


def _triangles(rows: list[Row], nodes: History) -> Iterator[tuple[int, _Triangle]]:
    started = False
    for index, (line, text) in enumerate(rows):
        best, known = _best_reading(text, nodes)
        # Titles are told by their content too, since files come with more or fewer than three.
        if line <= _TITLE_LINES:
            is_title = known < 2
        else:
            following = rows[index + 1][1] if index + 1 < len(rows) else ""
            is_title = not known and not (best and _shape(text) == _shape(following))
        if is_title and not started:
            continue
        started = True
        if best is None:
            raise InputError("expected a triangle: its name and three nodes", place=f"line {line}")
        yield line, best


def _best_reading(text: str, nodes: History) -> tuple[_Triangle | None, int]:
    """The first reading with the most known corners, and how many they are."""
    best, most = None, 0
    for reading in filter(None, _readings(text, nodes)):
        known = sum(corner in nodes for corner in reading.corners)
        if best is None or known > most:
            best, most = reading, known
        if most == 3:
            break
    return best, most


def _shape(text: str) -> list[bool]:
    return [word.isdigit() for word in text.split()]


def _readings(text: str, nodes: History) -> Iterator[_Triangle | None]:
    for id_end in (7, 8):
        corners = [_node_name(text[start:end]) for start, end in ((id_end, 22), (22, 37), (37, 52))]
        if not (text[21:22] + text[36:37] + text[51:52]).strip():
            years = [text[52:56].strip(), text[57:61].strip()]
            yield _triangle(text[:id_end].strip(), corners, years)
    name, *words = text.split()
    corners = []
    for _ in range(3):
        lengths = range(min(len(words), 7), 0, -1)
        length = next((n for n in lengths if " ".join(words[:n]) in nodes), 1)
        corners.append(" ".join(words[:length]))
        words = words[length:]
    # After the year of definition, a short number is the control code.
    yield _triangle(name, corners, [word if _YEAR.fullmatch(word) else "" for word in words[:2]])


def _triangle(name: str, corners: list[str], years: list[str]) -> _Triangle | None:
    if not all(corners) or not all(_YEAR.fullmatch(year or "0") for year in years):
        return None
    defined, eliminated = (int(year or 0) for year in [*years, "", ""][:2])
    return _Triangle(name, tuple(corners), defined, eliminated)


def _state(
    history: History, node: str, year: int | None, side: str, place: str
) -> tuple[float, ...]:
    valid = [since for since in history.get(node, ()) if year is None or since <= year]
    if not valid:
        when = f" in {year}" if node in history else ""
        raise InputError(
            f"unknown node {node}: it is not among the {side} points{when}", place=place
        )
    return history[node][max(valid)][:2]
