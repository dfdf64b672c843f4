"""Spells features as the tags of new entities."""

import cmath
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.arcs import stroke
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.readers.dxf.values import APPLICATION, FIELDS_VERSION
from triframe.writers.building.features import Features, Losses

_LARGEST_DATA = 16_000
"""Bytes of extended data that AutoCAD takes for one entity."""
_PIECE = 120
"""Characters that fit a tag's 255 even if each needs its escape."""
_SPECIAL = re.compile(r"[\x00-\x1f^]|\\(?=U\+)")
_SURFACES = (kinds.POLYGON, kinds.CURVE_POLYGON, kinds.TRIANGLE)
_LOSSES = {
    "null": ("features-left-out", "a drawing cannot hold a feature without a geometry"),
    "surface": (
        "polygons-as-outlines",
        "a polygon is written as its rings, each a closed polyline",
    ),
    "split": ("geometry-split", "each part or ring is an entity of its own, with all the fields"),
    "stroked": ("arcs-stroked", "arcs at changing heights are written as chords"),
}

Positions = list[list[float]]


def escaped(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        return {"^": "^ ", "\\": "\\U+005C"}.get(match[0]) or "^" + chr(ord(match[0]) + 64)

    return _SPECIAL.sub(escape, text)


def field_data(features: Features, values: Mapping[str, Sequence[Any]]) -> list[str]:
    """Each feature's fields as extended data. NULL is left out."""
    columns = []
    for name, column in values.items():
        start = f"{_text_tags(name)}1002\n{{\n"
        columns.append(
            ["" if value is None else f"{start}{_value_tags(value)}1002\n}}\n" for value in column]
        )
    head = f"1001\n{APPLICATION}\n1070\n{FIELDS_VERSION}\n"
    data = [head + "".join(row) for row in zip(*columns, strict=True)] or [""] * len(features)
    features.refuse(
        np.array([len(each) * 2 > _LARGEST_DATA for each in data]),
        "its fields exceed the 16 kB of extended data that an entity can hold",
        "Leave some out with --step drop.",
    )
    return data


def _value_tags(value: Any) -> str:
    if isinstance(value, int) and abs(value) < 2**31:
        return f"1071\n{value}\n"
    if isinstance(value, float) and math.isfinite(value):
        return f"1040\n{value!r}\n"
    return _text_tags(str(value))


def _text_tags(text: str) -> str:
    size = _PIECE if text.isascii() and "\\" not in text else _PIECE // 2
    return "".join(
        f"1000\n{escaped(text[at : at + size])}\n" for at in range(0, len(text) or 1, size)
    )


class EntityEncoder:
    def __init__(self, owner: str, first_handle: int, tolerance: float, losses: Losses) -> None:
        self._owner, self.next_handle = owner, first_handle
        self._tolerance, self._losses = tolerance, losses

    def entities(
        self, features: Features, layer: str, data: list[str], labels: Mapping[str, Sequence[Any]]
    ) -> Iterator[str]:
        """`labels` are the fields of a drawing's own features, whose texts become texts again."""
        self._layer, shapes = layer, features.shapes
        lost = {name: np.zeros(len(features), dtype=bool) for name in _LOSSES}
        points = np.zeros((len(features.points), 3))
        points[:, : features.points.shape[1]] = np.nan_to_num(features.points)
        self._points, self._segment_types = points.tolist(), features.segment_types.tolist()
        self._kinds, self._sizes = shapes.kinds.tolist(), shapes.sizes.tolist()
        self._offsets = shapes.point_offsets().tolist()
        for row, nodes in enumerate(pairwise(shapes.starts.tolist())):
            paths = list(self._paths(*nodes))
            lost["null"][row], lost["split"][row] = not paths, len(paths) > 1
            lost["surface"][row] = any(kind in _SURFACES for kind in self._kinds[slice(*nodes)])
            for positions, segment_types in paths:
                is_level = all(each[2] == positions[0][2] for each in positions)
                lost["stroked"][row] |= not is_level and ARC_MIDDLE in segment_types
                if len(positions) == 1:
                    yield self._point(positions[0], labels, row) + data[row]
                elif is_level:
                    yield self._flat_line(positions, segment_types) + data[row]
                else:
                    yield from self._line_in_space(positions, segment_types, data[row])
        for name, (code, message) in _LOSSES.items():
            self._losses.add(features, lost[name], code, message)

    def _paths(self, node: int, end: int) -> Iterator[tuple[Positions, list[int]]]:
        """Points, lines and rings. A compound curve is one line."""
        while node < end:
            is_compound = self._kinds[node] == kinds.COMPOUND_CURVE
            stop = node + 1 + (self._sizes[node] if is_compound else 0)
            positions: Positions = []
            segment_types: list[int] = []
            for first, last in pairwise(self._offsets[node : stop + 1]):
                first += bool(positions) and first < last and positions[-1] == self._points[first]
                positions += self._points[first:last]
                segment_types += self._segment_types[first:last]
            if positions:
                yield positions, segment_types
            node = stop

    def _head(self, kind: str, owner: str | None = None) -> str:
        self.next_handle += 1
        return (
            f"  0\n{kind}\n  5\n{self.next_handle - 1:X}\n330\n{owner or self._owner}\n"
            f"100\nAcDbEntity\n  8\n{self._layer}\n"
        )

    def _point(self, position: list[float], labels: Mapping[str, Sequence[Any]], row: int) -> str:
        label = {name: labels[name][row] for name in ("text", "size", "angle") if name in labels}
        if not isinstance(label.get("text"), str) or not isinstance(label.get("size"), float):
            return f"{self._head('POINT')}100\nAcDbPoint\n{_xyz(position)}"
        angle = label["angle"] if isinstance(label.get("angle"), float) else 0.0
        text = escaped(" ".join(label["text"].splitlines())[:1000])
        return (
            f"{self._head('TEXT')}100\nAcDbText\n{_xyz(position)} 40\n{label['size']!r}\n"
            f"  1\n{text}\n 50\n{angle!r}\n100\nAcDbText\n"
        )

    def _flat_line(self, positions: Positions, segment_types: list[int]) -> str:
        vertices: list[str] = []
        for index, (position, segment_type) in enumerate(
            zip(positions, segment_types, strict=True)
        ):
            if segment_type == ARC_MIDDLE:
                start, middle, end = (complex(x, y) for x, y, _ in positions[index - 1 : index + 2])
                if start == end:  # a full circle, which takes two halves
                    vertices[-1] += " 42\n1.0\n"
                    vertices.append(f" 10\n{position[0]!r}\n 20\n{position[1]!r}\n 42\n1.0\n")
                else:
                    half_sweep = cmath.phase((end - middle) * (middle - start).conjugate())
                    vertices[-1] += f" 42\n{math.tan(half_sweep / 2)!r}\n"
            else:
                vertices.append(f" 10\n{position[0]!r}\n 20\n{position[1]!r}\n")
        is_closed = len(vertices) > 2 and positions[0] == positions[-1]
        count, height = len(vertices) - is_closed, positions[0][2]
        return (
            f"{self._head('LWPOLYLINE')}100\nAcDbPolyline\n 90\n{count}\n 70\n{is_closed:d}\n"
            + (f" 38\n{height!r}\n" if height else "")
            + "".join(vertices[:count])
        )

    def _line_in_space(
        self, positions: Positions, segment_types: list[int], data: str
    ) -> Iterator[str]:
        vertices: Positions = []
        for index, segment_type in enumerate(segment_types):
            if segment_type == ARC_MIDDLE:
                arc = np.array(positions[index - 1 : index + 2])
                vertices += stroke(arc, self._tolerance)[1:-1].tolist()
            else:
                vertices.append(positions[index])
        is_closed, owner = (
            len(vertices) > 3 and vertices[0] == vertices[-1],
            f"{self.next_handle:X}",
        )
        yield f"{self._head('POLYLINE')}100\nAcDb3dPolyline\n 66\n1\n{_xyz([0.0] * 3)}"
        yield f" 70\n{8 + is_closed}\n{data}"
        for vertex in vertices[: len(vertices) - is_closed]:
            yield f"{self._head('VERTEX', owner)}100\nAcDbVertex\n100\nAcDb3dPolylineVertex\n"
            yield f"{_xyz(vertex)} 70\n32\n"
        yield self._head("SEQEND", owner)


def _xyz(position: list[float]) -> str:
    return f" 10\n{position[0]!r}\n 20\n{position[1]!r}\n 30\n{position[2]!r}\n"
