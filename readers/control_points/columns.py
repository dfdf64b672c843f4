"""Which columns of a file of pairs hold what."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.readers.points.named import Cells

_ROLES = {
    "ignored": "dx dy dz de dn dh vx vy residual code",
    "weight": "weight gewicht poids peso",
    "sigma": "sigma sd std stddev mf",
    "enable": "enable enabled",
    "east": "e east easting ost est rechts rechtswert",
    "north": "n north northing nord hoch hochwert",
    "height": "h z height höhe hoehe kote altitude",
    "x": "x mapx sourcex pixelx xloc xgl",
    "y": "y mapy sourcey pixely yloc ygl",
    "name": "name id nr no nummer number punkt point pkt nom numero punktnummer punto",
}
_AXES = ("east", "north", "x", "y", "height")
_SOURCE = re.compile(r"sourc|src|from|lo[ck]|old|quell|start|pixel|ancien", re.IGNORECASE)
_TARGET = re.compile(r"map|target|dst|dest|\bto\b|glob|new|neu|ziel|soll|nouv", re.IGNORECASE)
_REMEDY = "Name them with --columns E,N,E,N or E,N,H,E,N,H: the source first, by heading or number."


class PairColumns(NamedTuple):
    source: Sequence[int]
    """East, north and perhaps height."""
    target: Sequence[int]
    name: int | None = None
    weight: int | None = None
    sigma: int | None = None
    enable: int | None = None


def role_of(heading: str) -> str | None:
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))
    words.add(heading.lower())
    return next((role for role, known in _ROLES.items() if words & set(known.split())), None)


def find_pair_columns(cells: Cells, given: str | None) -> PairColumns:
    header = cells.header or []
    width = max(max(c for c, text in enumerate(row) if text) for row in cells.rows) + 1
    roles = [role_of(heading) for heading in header[:width]] + [None] * (width - len(header))
    if given:
        source, target = _halves(_given(header, width, given))
    else:
        source, target = _by_headings(header, roles) or _halves(_bare(cells, roles))
        source, target = (
            [side[1], side[0], *side[2:]] if roles[side[0]] == "north" else side
            for side in (source, target)
        )
        first, second = (
            " ".join(header[c] for c in side if c < len(header)).replace("_", " ")
            for side in (source, target)
        )
        if _sourceness(first) < _sourceness(second):
            source, target = target, source
    others = {roles[c]: c for c in reversed(range(width)) if c not in (*source, *target)}
    name = others.get("name", 0 if others.get(None) == 0 else None)
    return PairColumns(source, target, name, *map(others.get, ("weight", "sigma", "enable")))


def _sourceness(headings: str) -> int:
    return bool(_SOURCE.search(headings)) - bool(_TARGET.search(headings))


def _halves(columns: list[int]) -> tuple[list[int], list[int]]:
    return columns[: len(columns) // 2], columns[len(columns) // 2 :]


def _given(header: list[str], width: int, text: str) -> list[int]:
    headings = [heading.casefold() for heading in header]
    columns = []
    for item in (item.strip() for item in text.split(",")):
        if headings.count(item.casefold()) == 1:
            columns.append(headings.index(item.casefold()))
        elif item.isdecimal() and 1 <= int(item) <= width:
            columns.append(int(item) - 1)
        else:
            raise InputError(f"--columns names '{item}', which is no single column", remedy=_REMEDY)
    if len(columns) not in (4, 6) or len(set(columns)) < len(columns):
        raise UsageError("a file of pairs needs four or six different --columns", remedy=_REMEDY)
    return columns


def _by_headings(header: list[str], roles: list[str | None]) -> tuple[list[int], list[int]] | None:
    """Surveyors write Y X and GIS users X Y: either way, east comes first."""
    plan = [column for column, role in enumerate(roles) if role in _AXES[:4]]
    heights = [column for column, role in enumerate(roles) if role == "height"]
    if len(plan) != 4:
        return None
    if roles[plan[0]] == roles[plan[1]]:  # both eastings, then both northings
        plan[1:3] = plan[2:0:-1]
    source, target = _halves(plan)
    return (source + heights[:1], target + heights[1:]) if len(heights) == 2 else (source, target)


def _bare(cells: Cells, roles: list[str | None]) -> list[int]:
    def values(column: int) -> list[float]:
        numbers = (cells.number(row[column]) for row in cells.rows if column < len(row))
        return [number for number in numbers if number is not None]

    columns = [
        column
        for column, role in enumerate(roles)
        if role in (None, *_AXES) and 2 * len(values(column)) > len(cells.rows)
    ]
    may_be_names = columns[:1] == [0] and not any(value % 1 for value in values(0))
    if columns[:1] == [0] and len(columns) in (5, 7) and may_be_names:
        return columns[1:]
    if len(columns) == 4 and may_be_names and any(value % 1 for value in values(1)):
        columns = []  # number, east, north and height of a single list
    if len(columns) == 4 or (len(columns) == 6 and not may_be_names):
        return columns
    raise InputError(
        "no columns can be told to hold the source and target coordinates of pairs",
        remedy=f"Give the list of target points as a second file. Or: {_REMEDY}",
    )
