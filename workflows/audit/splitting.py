"""Takes collections apart as a target's format has to, so that each piece finds its partner."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.support.arrays import Ints, runs_of
from triframe.workflows.audit.features import Packed
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.sublayers import only_geometry_dimension, taken_apart

Splitter = Callable[[Packed], tuple[Ints, Packed]]
"""It gives the pieces in their features' order, and the feature that each came from."""

_HOLDERS_OF_PATHS = (
    *(kinds.POLYGON, kinds.CURVE_POLYGON, kinds.MULTI_POLYGON, kinds.MULTI_SURFACE),
    *(kinds.MULTI_POINT, kinds.MULTI_LINE_STRING, kinds.MULTI_CURVE, kinds.COLLECTION),
)


def splitter_for(format: str) -> Splitter | None:
    if format in ("shapefile", "filegdb"):
        return _by_geometry_dimension
    if format in ("gpx", "mapinfo"):
        return _by_member
    return _by_path if format == "dxf" else None


def _by_geometry_dimension(packed: Packed) -> tuple[Ints, Packed]:
    features = _chosen(packed, kinds.COLLECTION)
    dimensions = (kinds.POLYGON, kinds.LINE_STRING, kinds.POINT) if len(features) else ()
    parts = [only_geometry_dimension(features, dimension) for dimension in dimensions]
    return _replaced(packed, [part.take(np.flatnonzero(part.kinds > 0)) for part in parts])


def _by_member(packed: Packed) -> tuple[Ints, Packed]:
    features = _chosen(packed, kinds.COLLECTION, kinds.MULTI_POINT)
    return _replaced(packed, [taken_apart(features, Losses())] if len(features) else [])


def _by_path(packed: Packed) -> tuple[Ints, Packed]:
    """A drawing has an entity for each point, line and ring. A compound curve is one line."""
    features = _chosen(packed, *_HOLDERS_OF_PATHS)
    shapes = features.shapes
    is_compound = shapes.kinds == kinds.COMPOUND_CURVE
    is_segment = np.zeros(len(shapes.kinds), bool)
    for node in np.flatnonzero(is_compound):
        is_segment[node + 1 : node + 1 + shapes.sizes[node]] = True
    is_path = (shapes.is_leaf | is_compound) & ~is_segment & (shapes.sizes > 0)
    is_kept = is_path | is_segment
    starts = np.append(np.flatnonzero(is_path[is_kept]), np.count_nonzero(is_kept))
    paths = replace(
        shapes,
        starts=starts,
        kinds=shapes.kinds[is_kept],
        sizes=shapes.sizes[is_kept],
        dimensions=shapes.dimensions[is_kept],
    )
    owners = runs_of(shapes.starts, np.flatnonzero(is_path))
    pieces = replace(
        features,
        starts=paths.point_offsets()[starts],
        shapes=paths,
        ids=features.ids[owners],
        positions=features.positions[owners],
    )
    return _replaced(packed, [pieces] if len(owners) else [])


def _chosen(packed: Packed, *roots: int) -> Features:
    """Give the features of these kinds in the builders' form. Those with faces stay whole."""
    shapes = packed.shapes
    rows = np.flatnonzero(np.diff(packed.starts) > 0)
    rows = rows[np.isin(shapes.kinds[shapes.starts[rows]], roots)]
    faces = np.flatnonzero(shapes.kinds >= kinds.POLYHEDRAL_SURFACE)
    rows = np.setdiff1d(rows, runs_of(shapes.starts, faces))
    own = packed.take(rows)
    points = np.column_stack([own.points, own.is_inserted])  # so that the mark follows its point
    places = np.full((len(rows), 2), np.nan)
    return Features(
        "", points, own.starts, own.segment_types, own.shapes, pa.table({}), rows, places
    )


def _replaced(packed: Packed, pieces: list[Features]) -> tuple[Ints, Packed]:
    rows = np.arange(len(packed.starts) - 1)
    if not pieces:
        return rows, packed
    whole = np.setdiff1d(rows, np.concatenate([each.ids for each in pieces]))
    parts = [
        Packed(p.points[:, :-1], p.starts, p.segment_types, p.points[:, -1] > 0, p.shapes)
        for p in pieces
    ]
    owners = np.concatenate([whole, *(each.ids for each in pieces)])
    order = np.argsort(owners, kind="stable")
    joined = Packed.joined([packed.take(whole), *parts]).take(order)
    points = np.ascontiguousarray(joined.points[:, : packed.points.shape[1]])
    return owners[order], replace(joined, points=points)
