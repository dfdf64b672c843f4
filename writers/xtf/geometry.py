"""Writes features' geometries as INTERLIS points, lines and surfaces."""

from collections.abc import Iterator

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_M, HAS_Z, KIND_NAMES
from triframe.readers.interlis.ili2.definitions import LINES, POINTS, Type
from triframe.readers.xtf.model_aid import MILLIMETRES
from triframe.writers.building import geometries
from triframe.writers.building.features import Features, Losses
from triframe.writers.xtf.markup import Markup, Piece, element
from triframe.writers.xtf.schema import GeometryType, frame_of_domain
from triframe.writers.xtf.spelling import MisfitError

_CURVES = (kinds.LINE_STRING, kinds.CIRCULAR_STRING, kinds.COMPOUND_CURVE)
_SURFACES = (kinds.POLYGON, kinds.CURVE_POLYGON)
GEOMETRY_DIMENSIONS = {
    **dict.fromkeys((kinds.POINT, kinds.MULTI_POINT), kinds.POINT),
    **dict.fromkeys((*_CURVES, kinds.MULTI_LINE_STRING, kinds.MULTI_CURVE), kinds.LINE_STRING),
    **dict.fromkeys((*_SURFACES, kinds.MULTI_POLYGON, kinds.MULTI_SURFACE), kinds.POLYGON),
}
_MULTI_TAGS = {
    kinds.POINT: "multicoord",
    kinds.LINE_STRING: "multipolyline",
    kinds.POLYGON: "multisurface",
}


def geometry_dimension_of(domain: Type) -> int:
    if domain.kind in POINTS:
        return kinds.POINT
    return kinds.LINE_STRING if domain.kind in LINES else kinds.POLYGON


def plane_decimals(domain: Type) -> int:
    return max((axis.decimals for axis in domain.axes[:2]), default=MILLIMETRES)


def fitted(features: Features, name: str, domain: Type, losses: Losses) -> Features:
    """With the dimensions that the domain has."""
    features = geometries.without_patches(features, losses)
    features = geometries.without_empties(features, losses)
    features = geometries.without_dimension(features, HAS_M, losses)
    if len(domain.axes) == 2:
        return geometries.without_dimension(features, HAS_Z, losses)
    if domain.axes[2:]:
        features = geometries.with_dimensions(features, HAS_Z)
        is_flat = np.isnan(features.points[:, 2]) & (features.segment_types != ARC_MIDDLE)
        features.refuse(features.having(is_flat), f"{name} needs a height for every vertex")
    return features


def refuse_strays(features: Features, name: str, domain: Type) -> None:
    for axis, limits in enumerate(domain.axes[: features.points.shape[1]]):
        values, slack = features.points[:, axis], 0.5 * 10.0**-limits.decimals
        strays = (values < float(limits.least) - slack) | (values > float(limits.most) + slack)
        if strays.any():
            remedy = f"The model is for {frame_of_domain(domain)}: see --to and --xtf-model."
            features.refuse(
                features.having(strays),
                f"{name} holds {values[strays][0]:.3f}, "
                f"which is outside {limits.least} .. {limits.most}",
                remedy if axis < 2 <= len(domain.axes) else None,
            )


class Drawing:
    """The geometries of some features, for one attribute."""

    def __init__(
        self, features: Features, wanted: GeometryType, markup: Markup, decimals: int
    ) -> None:
        self._markup, self._wanted, self._geometry_dimension = (
            markup,
            wanted,
            geometry_dimension_of(wanted.domain),
        )
        self._starts, self._segment_types = (
            features.shapes.starts.tolist(),
            features.segment_types.tolist(),
        )
        self._kinds, self._sizes = features.shapes.kinds.tolist(), features.shapes.sizes.tolist()
        self._offsets = features.shapes.point_offsets().tolist()
        self._has_heights = (features.dimensions & HAS_Z > 0).tolist()
        self._points, self._scale = features.points, 10**decimals
        axes = wanted.domain.axes
        height = axes[2].decimals if axes[2:] else MILLIMETRES
        tag, plane = markup.geometry_tag, f"%.{decimals}f"
        flat = element(tag("c1"), plane) + element(tag("c2"), plane)
        self._flat, self._raised = flat, flat + element(tag("c3"), f"%.{height}f")
        self._on_arc = element(tag("a1"), plane) + element(tag("a2"), plane)
        self.tidied = np.zeros(len(features), dtype=bool)
        """The features that had repeated vertices, or arcs that are straight."""

    def piece(self, feature: int) -> Piece | None:
        """None for NULL."""
        self._feature, self._node = feature, self._starts[feature]
        if self._node == self._starts[feature + 1]:
            return None
        self._vertex = self._raised if self._has_heights[feature] else self._flat
        parts, markup = list(self._parts()), self._markup
        if self._wanted.wrappers:
            (outer, bag), (inner, geometry) = self._wanted.wrappers
            wrapped = [
                Piece(element(markup.class_tag(inner), markup.attribute(geometry, [Piece(part)])))
                for part in parts
            ]
            return Piece(element(markup.class_tag(outer), markup.attribute(bag, wrapped)))
        if self._wanted.domain.kind.startswith("MULTI"):
            return Piece(
                element(markup.geometry_tag(_MULTI_TAGS[self._geometry_dimension]), "".join(parts))
            )
        if len(parts) != 1:
            raise MisfitError(f"takes one {self._kind_name}, not {len(parts)}")
        return Piece(parts[0])

    @property
    def _kind_name(self) -> str:
        return ("point", "line", "surface")[self._geometry_dimension - kinds.POINT]

    def _parts(self) -> Iterator[str]:
        tag, end = self._markup.geometry_tag, self._starts[self._feature + 1]
        while self._node < end:
            kind, size = self._kinds[self._node], self._sizes[self._node]
            if not size or kind not in (kinds.POINT, *_CURVES, *_SURFACES):
                self._node += 1
            elif GEOMETRY_DIMENSIONS[kind] != self._geometry_dimension:
                raise MisfitError(f"takes a {self._kind_name}, not a {KIND_NAMES[kind]}")
            elif kind == kinds.POINT:
                yield self._coord(self._points[self._offsets[self._node]].tolist())
                self._node += 1
            elif kind in _CURVES:
                yield self._polyline(is_ring=False)
            else:
                self._node += 1
                rings = (
                    element(self._markup.boundary_tag(index), self._polyline(is_ring=True))
                    for index in range(size)
                )
                yield element(tag("surface"), "".join(rings))

    def _polyline(self, *, is_ring: bool) -> str:
        node = self._node
        self._node += 1 if self._kinds[node] in kinds.LEAVES else 1 + self._sizes[node]
        first, last = self._offsets[node], self._offsets[self._node]
        points, segment_types = self._points[first:last].tolist(), self._segment_types[first:last]
        texts: list[str] = []
        before = ""
        for index, point in enumerate(points):
            if segment_types[index] == ARC_MIDDLE:
                continue
            text = self._coord(point)
            if index > 1 and segment_types[index - 1] == ARC_MIDDLE:
                texts += self._arcs(*points[index - 2 : index + 1])
            elif text != before:
                texts.append(text)
            elif segment_types[index] != kinds.START:
                self.tidied[self._feature] = True
            before = text
        if len(texts) < 2:
            raise MisfitError("has a line without length")
        if is_ring and texts[0] != before:
            raise MisfitError("has a boundary that is not closed")
        return element(self._markup.geometry_tag("polyline"), "".join(texts))

    def _arcs(self, start: list[float], middle: list[float], end: list[float]) -> list[str]:
        """INTERLIS has neither full circles nor straight arcs."""
        a, b, c = (
            complex(round(east * self._scale), round(north * self._scale))
            for east, north, *_ in (start, middle, end)
        )
        if a == c != b:
            centre, side = (a + b) / 2 / self._scale, (a - b) * 0.5j / self._scale
            halves = ((centre + side, [*middle[:2], *start[2:]]), (centre - side, end))
            return [self._arc((on.real, on.imag), to) for on, to in halves]
        if ((b - a) * (c - a).conjugate()).imag == 0:
            self.tidied[self._feature] = True
            return [self._coord(end)] if a != c else []
        return [self._arc((middle[0], middle[1]), end)]

    def _arc(self, middle: tuple[float, float], end: list[float]) -> str:
        return element(self._markup.geometry_tag("arc"), self._axes(end) + self._on_arc % middle)

    def _coord(self, point: list[float]) -> str:
        return element(self._markup.geometry_tag("coord"), self._axes(point))

    def _axes(self, point: list[float]) -> str:
        if self._vertex is self._flat or point[2] != point[2]:
            return self._flat % (point[0], point[1])
        return self._raised % (point[0], point[1], point[2])
