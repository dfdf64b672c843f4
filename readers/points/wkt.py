"""Reads well-known text, with curves, heights and measures."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.geometry.tree import Columns as Geometries
from triframe.pipeline.model.geometry.wkb import DEEPEST_NESTING

_KINDS = {name.upper(): kind for kind, name in KIND_NAMES.items()}
_SRID = re.compile(r"\s*SRID=(\d{1,9});", re.IGNORECASE)
_TYPE = re.compile(rf"\s*({'|'.join(_KINDS)}) ?(ZM|Z|M)?(?=\s*\(|\s+EMPTY)", re.IGNORECASE)
GEOMETRY = re.compile(f"(?:{_SRID.pattern})?{_TYPE.pattern}", re.IGNORECASE)
_TOKEN = re.compile(r"\s*(EMPTY|[(),])", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_POSITION = re.compile(
    rf"\s*({_NUMBER})\s+({_NUMBER})(?:\s+({_NUMBER}|NaN))?(?:\s+({_NUMBER}|NaN))?",
    re.ASCII | re.IGNORECASE,
)
# The kind of part that goes without its name.
USUAL_PARTS = {
    shapes.POLYGON: shapes.LINE_STRING,
    shapes.MULTI_POINT: shapes.POINT,
    shapes.MULTI_LINE_STRING: shapes.LINE_STRING,
    shapes.MULTI_POLYGON: shapes.POLYGON,
    shapes.COMPOUND_CURVE: shapes.LINE_STRING,
    shapes.CURVE_POLYGON: shapes.LINE_STRING,
    shapes.MULTI_CURVE: shapes.LINE_STRING,
    shapes.MULTI_SURFACE: shapes.POLYGON,
    shapes.POLYHEDRAL_SURFACE: shapes.POLYGON,
    shapes.TIN: shapes.TRIANGLE,
    shapes.TRIANGLE: shapes.LINE_STRING,
}
_PARTS = {
    shapes.COMPOUND_CURVE: (shapes.CIRCULAR_STRING,),
    shapes.CURVE_POLYGON: (shapes.CIRCULAR_STRING, shapes.COMPOUND_CURVE),
    shapes.MULTI_CURVE: (shapes.CIRCULAR_STRING, shapes.COMPOUND_CURVE),
    shapes.MULTI_SURFACE: (shapes.CURVE_POLYGON,),
    shapes.COLLECTION: tuple(KIND_NAMES),
}
"""What a kind may hold besides its usual parts."""


class Parser:
    """Gathers geometries in columns. It raises a ValueError that says what is wrong."""

    def __init__(self) -> None:
        self.positions: list[tuple[re.Match[str], int]] = []
        """Each with its HAS_Z and HAS_M."""
        self._numbers: list[tuple[float, float, float, float]] = []
        self._segment_types: list[int] = []
        self._nodes: list[list[int]] = []
        self._starts = [(0, 0)]
        self._text, self._at = "", 0

    def add(self, text: str) -> None:
        """Empty text is a feature without a geometry."""
        if text:
            srid, first = _SRID.match(text), len(self._nodes)
            self._text, self._at = text, srid.end() if srid else 0
            self._dimensions: int | None = None
            self._node(None, 0)
            if text[self._at :].strip():
                raise self._expected("the end")
            for node in self._nodes[first:]:
                node[2] = self._dimensions or 0
        self._starts.append((len(self._numbers), len(self._nodes)))

    def geometries(self) -> Geometries:
        numbers = np.array(self._numbers, float).reshape(-1, 4)
        kinds, sizes, dimensions = np.array(self._nodes, np.int64).reshape(-1, 3).T.copy()
        point_starts, node_starts = np.array(self._starts, np.int64).T.copy()
        measures = numbers[:, 3].copy() if (dimensions & HAS_M).any() else None
        return Geometries(
            numbers[:, : 2 + bool((dimensions & HAS_Z).any())].copy(),
            point_starts,
            np.array(self._segment_types, np.uint8),
            shapes.Shapes(
                node_starts, kinds.astype(np.uint8), sizes, dimensions.astype(np.uint8), measures
            ),
        )

    def _node(self, parent: int | None, depth: int) -> None:
        if depth > DEEPEST_NESTING:
            raise ValueError(f"it is nested more than {DEEPEST_NESTING} deep")
        kind = self._kind(parent)
        self._nodes.append(node := [kind, 0, 0])
        if self._takes("EMPTY"):
            return
        is_bare = parent == shapes.MULTI_POINT and bool(_POSITION.match(self._text, self._at))
        if not is_bare and not self._takes("("):
            raise self._expected("an opening bracket")
        while not node[1] or (kind != shapes.POINT and self._takes(",")):
            if kind in shapes.LEAVES:
                self._position(kind, node[1])
            else:
                self._node(kind, depth + 1)
            node[1] += 1
        if not is_bare and not self._takes(")"):
            raise self._expected("a closing bracket")
        if kind == shapes.CIRCULAR_STRING and (node[1] < 3 or node[1] % 2 == 0):
            raise ValueError("a circular string needs an odd number of points, three or more")

    def _kind(self, parent: int | None) -> int:
        usual, named = USUAL_PARTS.get(parent or 0), _TYPE.match(self._text, self._at)
        if not named:
            if usual is None:
                raise self._expected("a type of geometry")
            return usual
        kind = _KINDS[named[1].upper()]
        if parent and kind != usual and kind not in _PARTS.get(parent, ()):
            raise ValueError(f"a {KIND_NAMES[parent]} cannot hold a {KIND_NAMES[kind]}")
        if named[2]:
            self._agree(HAS_Z * ("Z" in named[2].upper()) + HAS_M * ("M" in named[2].upper()))
        self._at = named.end()
        return kind

    def _position(self, kind: int, index: int) -> None:
        if not (found := _POSITION.match(self._text, self._at)):
            raise self._expected("coordinates")
        east, north, *rest = (float(text) for text in found.groups() if text)
        is_measure = len(rest) == 1 and self._dimensions == HAS_M
        dimensions = HAS_M if is_measure else (0, HAS_Z, HAS_Z | HAS_M)[len(rest)]
        self._agree(dimensions)
        height, measure, *_ = [math.nan] * is_measure + rest + [math.nan] * 2
        self._numbers.append((east, north, height, measure))
        self.positions.append((found, dimensions))
        arc = shapes.ARC_MIDDLE if index % 2 else shapes.ARC_END
        segment = arc if kind == shapes.CIRCULAR_STRING else shapes.STRAIGHT
        self._segment_types.append(segment if index else shapes.START)
        self._at = found.end()

    def _agree(self, dimensions: int) -> None:
        if self._dimensions not in (None, dimensions):
            raise ValueError("its points differ in their number of coordinates")
        self._dimensions = dimensions

    def _takes(self, token: str) -> bool:
        found = _TOKEN.match(self._text, self._at)
        if found and found[1].upper() == token:
            self._at = found.end()
            return True
        return False

    def _expected(self, what: str) -> ValueError:
        return ValueError(f"expected {what}, but found '{self._text[self._at :].strip()[:30]}'")


def srid_of(text: str) -> int:
    found = _SRID.match(text)
    return int(found[1]) if found else 0


def with_points(
    text: str,
    points: Sequence[Sequence[float]],
    spelt: Callable[[int, str, float], str],
    frame: Frame,
) -> str:
    """Put in other points, in `frame`. `spelt` gets an axis, the old text and the new number."""
    parser, pieces, taken = Parser(), [], 0
    parser.add(text)
    if (srid := _SRID.match(text)) and int(srid[1]):
        pieces, taken = [text[: srid.start(1)], str(frame.epsg or 0)], srid.end(1)
    for (found, dimensions), point in zip(parser.positions, points, strict=True):
        for axis in range(2 + (dimensions & HAS_Z)):
            pieces += [
                text[taken : found.start(axis + 1)],
                spelt(axis, found[axis + 1], point[axis]),
            ]
            taken = found.end(axis + 1)
    return "".join(pieces) + text[taken:]
