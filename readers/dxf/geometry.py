"""Entities as geometries: points, lines with their arcs, and surfaces."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START
from triframe.pipeline.model.geometry.tree import Geometry, curve, surface
from triframe.pipeline.support.arrays import Floats
from triframe.readers.dxf.hatches import Path, joined, nested
from triframe.readers.dxf.maps import IDENTITY, keeps_arcs, placed_geometry, scale_of
from triframe.readers.dxf.parts import as_complex
from triframe.readers.dxf.positions import Layout
from triframe.readers.dxf.rules import DIMENSIONS, NUMBERS, RULES
from triframe.readers.dxf.strokes import ellipse_parameters, spline_points

_NAMES = list(RULES)
_LINES = ("LINE", "LWPOLYLINE", "ARC", "LEADER")
_EDGES = ("loop vertex", "line edge", "arc edge", "circle edge", "ellipse edge", "spline edge")


class Geometries:
    """One chunk's. After `of`, `is_stroked` says whether a curve had to become chords."""

    def __init__(self, layout: Layout, tolerance: float) -> None:
        self._layout, self._parts, self._tolerance = layout, layout.parts, tolerance
        self._final_tolerance, self._matrix, self._keeps_arcs = tolerance, IDENTITY, True
        self._points: list[list[float]] = layout.points.tolist()
        self._segment_types: list[int] = layout.segment_types.tolist()
        every_part = np.arange(len(layout.parts.rules) + 1)
        self._slots: list[int] = layout.slots[np.searchsorted(layout.owners, every_part)].tolist()
        self.is_stroked = False
        self._makers: dict[str, Callable[[int, int], Geometry | None]] = {
            **dict.fromkeys(_LINES, self._line),
            **dict.fromkeys(("CIRCLE", "ELLIPSE", "SPLINE", "HELIX"), self._shape),
            **dict.fromkeys(("TEXT", "ATTDEF", "ATTRIB", *DIMENSIONS), self._label),
            **dict.fromkeys(("SOLID", "TRACE", "3DFACE"), self._quad),
            **dict.fromkeys(("HATCH", "MPOLYGON"), self._hatch),
            **dict.fromkeys(("MULTILEADER", "MLEADER"), self._leader),
            "POLYLINE": self._polyline,
            "MLINE": lambda head, end: self._line(head + 1, end),
            "MESH": self._mesh,
        }

    def of(self, entity: int, matrix: Floats = IDENTITY) -> Geometry | None:
        """Whatever has no shape of its own here is the point at which it is inserted."""
        head, end = self._parts.heads[entity : entity + 2].tolist()
        self.is_stroked, is_placed = False, matrix is not IDENTITY
        if matrix is not self._matrix:
            self._matrix, self._keeps_arcs = matrix, keeps_arcs(matrix)
            self._tolerance = self._final_tolerance / scale_of(matrix)
        geometry = self._makers.get(_NAMES[self._parts.rules[head]], self._point)(head, end)
        return placed_geometry(geometry, matrix) if geometry and is_placed else geometry

    def _path(self, first: int, end: int) -> Path:
        span = slice(self._slots[first], self._slots[end])
        return Path(self._points[span], self._segment_types[span])

    def _point(self, head: int, end: int) -> Geometry | None:
        points = self._path(head, end).points[:1]
        return Geometry(shapes.POINT, points) if points else None

    def _line(self, head: int, end: int) -> Geometry | None:
        return self._curve(self._path(head, end), head)

    def _curve(self, path: Path, part: int) -> Geometry | None:
        if len(path.points) < 2:
            return Geometry(shapes.POINT, path.points) if path.points else None
        return curve(*self._level(path, part))

    def _level(self, path: Path, part: int) -> Path:
        """An arc in a tilted plane, or in a stretched block, is no arc on the map."""
        planes = self._layout.planes
        if ARC_MIDDLE not in path.segment_types:
            return path
        number = planes.numbers[part]
        if self._keeps_arcs and not (number and planes.is_tilted[number]):
            return path
        from triframe.pipeline.model.geometry.arcs import stroke

        self.is_stroked, axes = True, planes.axes[number]
        flat = np.array(path.points) @ axes.T
        pieces = [
            stroke(flat[index - 2 : index + 1], self._tolerance)[1:]
            if segment_type == ARC_END
            else flat[[index]]
            for index, segment_type in enumerate(path.segment_types)
            if segment_type != ARC_MIDDLE
        ]
        return Path.straight(np.vstack(pieces) @ axes)

    def _label(self, head: int, end: int) -> Geometry | None:
        """An aligned text hangs on its second point, and a dimension's text stands there."""
        parts, layout, part = self._parts, self._layout, np.array([head])
        is_text = _NAMES[parts.rules[head]] not in DIMENSIONS
        upright = 73 if parts.rules[head] == NUMBERS["TEXT"] else 74
        across = parts.flags(part, 72)[0]
        if not is_text or (across not in (3, 5) and (across or parts.flags(part, upright)[0])):
            for position in range(*np.searchsorted(layout.owners, (head, head + 1))):
                if parts.tags.codes[layout.tags[position, 0]] == 11:
                    return Geometry(shapes.POINT, [self._points[layout.slots[position]]])
        return self._point(head, end)

    def _leader(self, head: int, end: int) -> Geometry | None:
        rules = self._parts.rules
        contents = (NUMBERS["leader text"], NUMBERS["leader block"])
        return self._point(next((p for p in range(head, end) if rules[p] in contents), head), end)

    def _shape(self, head: int, end: int) -> Geometry | None:
        return self._curve(self._edge(head), head)

    def _edge(self, part: int) -> Path:
        name = _NAMES[self._parts.rules[part]].lower()
        if name.startswith("circle"):
            radius = self._parts.numbers(np.array([part]), 40)[0]
            points = self._around(part, radius * np.array([1, 1j, -1, -1j, 1])).tolist()
            return (
                Path(points, [START, ARC_MIDDLE, ARC_END, ARC_MIDDLE, ARC_END])
                if radius
                else self._path(part, part + 1)
            )
        if name.startswith("ellipse"):
            return self._ellipse(part, name == "ellipse edge")
        if name.startswith(("spline", "helix")):
            self.is_stroked = True
            positions = slice(*np.searchsorted(self._layout.owners, (part, part + 1)))
            codes = self._parts.tags.codes[self._layout.tags[positions, 0]]
            points = self._layout.points[self._layout.slots[positions]]
            return Path.straight(
                spline_points(
                    self._layout, part, points[codes == 10], points[codes == 11], self._tolerance
                )
            )
        return self._path(part, part + 1)

    def _ellipse(self, part: int, is_edge: bool) -> Path:
        parts, planes, own = self._parts, self._layout.planes, np.array([part])
        major = parts.points(own, 11)
        major = as_complex(major if is_edge else major @ planes.axes[planes.numbers[part]].T)[0]
        parameters = ellipse_parameters(parts, own, abs(major), self._tolerance, is_edge)
        self.is_stroked = True
        spokes = np.cos(parameters) + 1j * parts.numbers(own, 40)[0] * np.sin(parameters)
        if abs(spokes[0] - spokes[-1]) < 1e-9:
            spokes[-1] = spokes[0]
        return Path.straight(self._around(part, major * spokes))

    def _around(self, part: int, spokes: Any) -> Floats:
        axes = self._layout.planes.axes[self._layout.planes.numbers[part]]
        centre = self._layout.points[self._slots[part]]
        return np.asarray(centre + np.outer(spokes.real, axes[0]) + np.outer(spokes.imag, axes[1]))

    def _quad(self, head: int, end: int) -> Geometry | None:
        corners = self._path(head, head + 1).points
        if self._parts.rules[head] != NUMBERS["3DFACE"]:  # these go round in a Z
            corners[2:] = corners[:1:-1]
        return _face(corners) or self._point(head, end)

    def _polyline(self, head: int, end: int) -> Geometry | None:
        parts, own = self._parts, np.array([head])
        flags, members = int(parts.flags(own)[0]), np.arange(head, end)
        if not flags & 80:
            if not flags & 4:
                return self._line(head, end)
            fitted = members[
                np.isin(parts.rules[members], (NUMBERS["VERTEX"], NUMBERS["space vertex"]))
            ]
            points = [self._points[self._slots[part]] for part in fitted.tolist()]
            return self._curve(Path.straight(np.array(points + points[: flags & 1])), head)
        vertices = members[parts.rules[members] == NUMBERS["mesh vertex"]]
        if flags & 64:
            faces = members[parts.rules[members] == NUMBERS["face"]]
            corners = np.abs(np.column_stack([parts.flags(faces, code) for code in range(71, 75)]))
            rings = [[corner - 1 for corner in face if corner] for face in corners.tolist()]
        else:
            is_smooth = flags & 4 > 0
            vertices = vertices[parts.flags(vertices) & 16 == 0] if is_smooth else vertices
            rows, columns = (int(parts.flags(own, code + 2 * is_smooth)[0]) for code in (71, 72))
            if min(rows, columns) < 1 or rows * columns != len(vertices):
                raise self._damaged(head)
            rings = [
                [
                    (row + down) % rows * columns + (column + right) % columns
                    for down, right in ((0, 0), (1, 0), (1, 1), (0, 1))
                ]
                for row in range(rows - (not flags & 1))
                for column in range(columns - (not flags & 32))
            ]
        return self._faces(
            head, [self._points[self._slots[part]] for part in vertices.tolist()], rings
        )

    def _mesh(self, head: int, end: int) -> Geometry | None:
        parts, rings = self._parts, []
        if head + 1 < end and parts.rules[head + 1] == NUMBERS["nothing"]:
            count = max(int(parts.flags(np.array([head + 1]), 93)[0]), 0)
            values = parts.tags.numbers(parts.tags_of(head + 1, 90)[:count]).tolist()[::-1]
            while values:
                size = int(min(values.pop(), len(values)))
                rings.append([int(values.pop()) for _ in range(size)])
        return self._faces(head, self._path(head, head + 1).points, rings)

    def _faces(self, head: int, points: list[list[float]], rings: list[list[int]]) -> Geometry:
        if not all(0 <= corner < len(points) for ring in rings for corner in ring):
            raise self._damaged(head)
        faces = [face for ring in rings if (face := _face([points[corner] for corner in ring]))]
        if faces:
            return Geometry(shapes.MULTI_POLYGON, faces)
        return Geometry(shapes.MULTI_POINT, [Geometry(shapes.POINT, [point]) for point in points])

    def _damaged(self, head: int) -> InputError:
        place = self._parts.tags.place(int(self._parts.starts[head]))
        return InputError("the mesh's faces do not fit its vertices", place=place)

    def _hatch(self, head: int, end: int) -> Geometry | None:
        names = [_NAMES[rule] for rule in self._parts.rules[head:end].tolist()]
        firsts = [head + index for index, name in enumerate(names) if name.endswith(" loop")]
        rings = []
        for first, stop in pairwise([*firsts, end]):
            edges = [part for part in range(first, stop) if names[part - head] in _EDGES]
            if edges and names[first - head] == "vertex loop":
                paths = [self._path(edges[0], edges[-1] + 1)]
            else:
                paths = [self._edge(part) for part in edges]
            ring = self._level(joined(paths, self._tolerance), head)
            if len(ring.points) > 3:
                rings.append(ring)
        surfaces = [surface([curve(*ring) for ring in group]) for group in nested(rings)]
        if len(surfaces) < 2:
            return surfaces[0] if surfaces else self._point(head, end)
        is_straight = all(each.kind == shapes.POLYGON for each in surfaces)
        return Geometry(shapes.MULTI_POLYGON if is_straight else shapes.MULTI_SURFACE, surfaces)


def _face(corners: list[list[float]]) -> Geometry | None:
    ring = [point for point, after in pairwise([*corners, *corners[:1]]) if point != after]
    return surface([Geometry(shapes.LINE_STRING, [*ring, ring[0]])]) if len(ring) > 2 else None
