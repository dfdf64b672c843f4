"""Geometries to and from the nested lists of GeoJSON, which fiona and shapely speak."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.arcs import stroke_shapes
from triframe.pipeline.model.geometry.shapes import HAS_Z, KIND_NAMES
from triframe.pipeline.model.geometry.tree import Columns, Geometry

_KINDS = {KIND_NAMES[kind]: kind for kind in range(kinds.POINT, kinds.COLLECTION + 1)}
_PARTS = {
    kinds.POLYGON: kinds.LINE_STRING,
    kinds.MULTI_POINT: kinds.POINT,
    kinds.MULTI_LINE_STRING: kinds.LINE_STRING,
    kinds.MULTI_POLYGON: kinds.POLYGON,
}


def to_geojson(
    columns: Columns, tolerance: float, *, geographic: bool = False
) -> Iterator[dict[str, Any] | None]:
    """Each feature's geometry, with arcs stroked within the tolerance and without measures."""
    points, _, _, shapes = stroke_shapes(
        columns.points, columns.segment_types, columns.shapes, tolerance, geographic=geographic
    )
    firsts, sizes = shapes.point_offsets().tolist(), shapes.sizes.tolist()
    plain = kinds.PLAIN_KINDS[shapes.kinds].tolist()
    nodes = iter(enumerate(zip(plain, shapes.dimensions.tolist(), strict=True)))

    def read() -> dict[str, Any]:
        node, (kind, dimensions) = next(nodes)
        parts: Any
        if kind == kinds.COLLECTION:
            return {"type": KIND_NAMES[kind], "geometries": [read() for _ in range(sizes[node])]}
        if kind in _PARTS:
            parts = [read()["coordinates"] for _ in range(sizes[node])]
        else:
            rows = points[firsts[node] : firsts[node + 1], : 3 if dimensions & HAS_Z else 2]
            parts = list(map(tuple, rows.tolist()))
            parts = parts if kind == kinds.LINE_STRING else parts[0] if parts else ()
        return {"type": KIND_NAMES[kind], "coordinates": parts}

    for count in np.diff(shapes.starts).tolist():
        yield read() if count else None


def from_geojson(geometry: Any) -> Geometry | None:
    """Takes a mapping or anything with `__geo_interface__`. Raises ValueError if it is neither."""
    if geometry is None:
        return None
    geometry = getattr(geometry, "__geo_interface__", geometry)
    if not isinstance(geometry, Mapping) or geometry.get("type") not in _KINDS:
        raise ValueError(f"the geometry is not one of {', '.join(_KINDS)}")
    kind = _KINDS[geometry["type"]]
    try:
        if kind == kinds.COLLECTION:
            return Geometry(kind, [p for p in map(from_geojson, geometry["geometries"]) if p])
        return _node(kind, geometry["coordinates"])
    except (KeyError, TypeError):
        raise ValueError(f"the coordinates are not those of a {geometry['type']}") from None


def has_heights(geometry: Geometry | None) -> bool:
    if geometry is None:
        return False
    if geometry.kind <= kinds.LINE_STRING:
        return any(len(position) > 2 for position in geometry.parts)
    return any(map(has_heights, geometry.parts))


def _node(kind: int, coordinates: Any) -> Geometry:
    if kind in _PARTS:
        return Geometry(kind, [_node(_PARTS[kind], part) for part in coordinates])
    if kind == kinds.POINT:
        coordinates = [coordinates] if len(coordinates) else []
    positions = [tuple(map(float, position)) for position in coordinates]
    if any(len(position) not in (2, 3) for position in positions):
        raise ValueError("a position needs two or three numbers")
    return Geometry(kind, positions)
