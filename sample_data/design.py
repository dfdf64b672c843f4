"""The village itself, in no format. It lies around a node of CHENyx06, across its triangles."""

from typing import NamedTuple

Point = tuple[float, float]

WEST, SOUTH = 635_910.0, 121_750.0
COLUMNS, ROWS = 4, 3
WIDTH, DEPTH = 60.0, 45.0


class Segment(NamedTuple):
    start: Point
    end: Point
    on_arc: Point | None = None


class Parcel(NamedTuple):
    number: int
    field_name: str
    boundary: list[Segment]
    """Counter-clockwise."""
    centre: Point


class Building(NamedTuple):
    number: int
    use: str
    ring: list[Point]


class Pipe(NamedTuple):
    name: str
    material: str
    diameter: int
    vertices: list[tuple[float, float, float]]


class Label(NamedTuple):
    text: str
    position: Point
    orientation: float
    """In gon, clockwise from north."""


def at(east: float, north: float) -> Point:
    return round(WEST + east, 3), round(SOUTH + north, 3)


def _corner(column: int, row: int) -> Point:
    return at(column * WIDTH + (row * 7 + column * 3) % 5 * 1.137, row * DEPTH + column % 3 * 1.711)


def _side(first: tuple[int, int], second: tuple[int, int]) -> Segment:
    """The boundaries along the brook, between the first two rows, are arcs."""
    start, end = _corner(*first), _corner(*second)
    if first[1] == second[1] == 1:
        bow = 4.0 if min(first[0], second[0]) % 2 else -4.0
        middle = round((start[0] + end[0]) / 2, 3), round((start[1] + end[1]) / 2 + bow, 3)
        return Segment(start, end, middle)
    return Segment(start, end)


def _parcel(column: int, row: int) -> Parcel:
    corners = [(column, row), (column + 1, row), (column + 1, row + 1), (column, row + 1)]
    boundary = [_side(corner, corners[(index + 1) % 4]) for index, corner in enumerate(corners)]
    name = ("Mühlematt", "Chrüzächer", "Pré-du-Château")[row]
    centre = at((column + 0.5) * WIDTH, (row + 0.5) * DEPTH)
    return Parcel(101 + row * COLUMNS + column, name, boundary, centre)


def _building(index: int, parcel: Parcel) -> Building:
    east, north = parcel.centre
    outline = [(-9, -6), (9, -6), (9, 5.5), (-9, 5.5), (-9, -6)]
    ring = [(round(east + x + y / 8, 3), round(north + y - x / 8, 3)) for x, y in outline]
    return Building(index + 1, ("Wohnhaus", "Käserei", "Scheune")[index % 3], ring)


PARCELS = [_parcel(column, row) for row in range(ROWS) for column in range(COLUMNS)]
BUILDINGS = [_building(rank, parcel) for rank, parcel in enumerate(PARCELS[::2])]
# The house connections end on the main between its vertices.
PIPES = [
    Pipe("Hauptleitung", "Grauguss", 150, [(*at(5, 85), 431.2), (*at(235, 85), 428.9)]),
    Pipe("Anschluss Käserei", "PE", 50, [(*at(150, 28), 430.4), (*at(150, 85), 429.75)]),
    Pipe("Anschluss Mühle", "PE", 40, [(*at(30, 107), 431.6), (*at(30, 85), 430.95)]),
]
LABELS = [
    Label("Mühlebach", at(100, 40), 100.0),
    Label("Chrüzächer", at(70, 75), 96.5),
    Label("Pré-du-Château", at(170, 120), 112.25),
]
BOUNDARY_POINTS = [
    (f"GP{row}{column}", _corner(column, row), round(430 + row * 0.85 - column * 0.4, 3))
    for row in range(ROWS + 1)
    for column in range(COLUMNS + 1)
]
