"""Reshapes geometries into what a target can hold."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.arcs import STRAIGHT_KINDS, stroke_shapes
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_M, HAS_Z, KIND_NAMES, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Mask, offsets_of
from triframe.writers.building.features import Features, Losses

ANY = 0
"""Stands for the type Geometry among the kinds."""
MEMBERS = {
    kinds.MULTI_POINT: (kinds.POINT,),
    kinds.MULTI_LINE_STRING: (kinds.LINE_STRING,),
    kinds.MULTI_POLYGON: (kinds.POLYGON,),
    kinds.MULTI_CURVE: (kinds.LINE_STRING, kinds.CIRCULAR_STRING, kinds.COMPOUND_CURVE),
    kinds.MULTI_SURFACE: (kinds.POLYGON, kinds.CURVE_POLYGON),
}
_WIDER = {
    kinds.LINE_STRING: kinds.COMPOUND_CURVE,
    kinds.CIRCULAR_STRING: kinds.COMPOUND_CURVE,
    kinds.POLYGON: kinds.CURVE_POLYGON,
    kinds.MULTI_LINE_STRING: kinds.MULTI_CURVE,
    kinds.MULTI_POLYGON: kinds.MULTI_SURFACE,
}


@dataclass
class GeometryStatistics:
    """What a layer's geometries turn out to be, whatever it declares."""

    count: int = 0
    kinds: set[int] = field(default_factory=set)
    """Of whole geometries."""
    nodes: set[int] = field(default_factory=set)
    """Of geometries and of their parts."""
    dimensions: set[int] = field(default_factory=set)

    def add(self, features: Features) -> None:
        roots = features.kinds
        self.count += len(features)
        self.kinds.update(_present(roots[roots > 0]))
        self.nodes.update(_present(features.shapes.kinds))
        self.dimensions.update(_present(features.dimensions[roots > 0]))

    def has(self, dimension: int, layer: Layer) -> bool:
        if not self.dimensions:
            return layer.has_z if dimension == HAS_Z else layer.has_m
        return any(found & dimension for found in self.dimensions)

    def dimensions_of(self, layer: Layer) -> int:
        return sum(each for each in (HAS_Z, HAS_M) if self.has(each, layer))


def _present(values: Bytes) -> list[int]:
    return np.flatnonzero(np.bincount(values)).tolist()


def declared_kind(layer: Layer, *, straight: bool = False) -> int:
    """The kind that the layer claims; `straight`, once its arcs are stroked. Never a patch."""
    kind = next((kind for kind, name in KIND_NAMES.items() if name == layer.geometry), ANY)
    return int(kinds.PLAIN_KINDS[STRAIGHT_KINDS.get(kind, kind) if straight else kind])


def common_kind(found: Iterable[int]) -> int:
    """The narrowest kind that `promoted` can turn all of these into, or ANY."""
    found = set(found)
    if len(found) < 2:
        return next(iter(found), ANY)
    for kind in (kinds.COMPOUND_CURVE, kinds.CURVE_POLYGON, *MEMBERS):
        if all(kind in (one, _WIDER.get(one)) or one in MEMBERS.get(kind, ()) for one in found):
            return kind
    return ANY


def promoted(features: Features, kind: int) -> Features:
    """With every geometry of the given kind that can be made so without loss."""
    roots, shapes = features.kinds, features.shapes
    members = MEMBERS.get(kind, ())
    if kind == kinds.COMPOUND_CURVE:
        members = (kinds.LINE_STRING, kinds.CIRCULAR_STRING)
    narrower = [one for one, wider in _WIDER.items() if wider == kind and one not in members]
    new_kinds = shapes.kinds.copy()
    new_kinds[shapes.starts[:-1][np.isin(roots, narrower)]] = kind
    wrapped = np.isin(roots, members)
    at = shapes.starts[:-1][wrapped]
    # An empty geometry gets no wrapper but changes its kind, or it would gain an empty member.
    is_empty = shapes.sizes[at] == 0
    new_kinds[at[is_empty]] = kind
    wrapped[wrapped], at = ~is_empty, at[~is_empty]
    return replace(
        features,
        shapes=Shapes(
            shapes.starts + offsets_of(wrapped.astype(np.int64)),
            np.insert(new_kinds, at, kind),
            np.insert(shapes.sizes, at, 1),
            np.insert(shapes.dimensions, at, shapes.dimensions[at]),
            shapes.measures,
        ),
    )


def bends_arcs(layer: str, run: Run) -> bool:
    """Whether the layer goes to degrees, where a circle on the ground is no circle any more."""
    route = run.routes[layer]
    return route.target.geographic and not route.source.geographic


def stroked(features: Features, run: Run, losses: Losses) -> Features:
    """Without curved kinds. New vertices are rounded only to an explicit --precision."""
    if not np.isin(features.shapes.kinds, list(STRAIGHT_KINDS)).any():
        return features
    tolerance, route = run.options.tolerance, run.routes[features.layer]
    message = f"arcs are written as chords, within {tolerance * 1000:g} mm"
    losses.add(
        features, features.having(features.segment_types == ARC_MIDDLE), "arcs-stroked", message
    )
    points, starts, segment_types, shapes = stroke_shapes(
        features.points, features.segment_types, features.shapes, tolerance,
        geographic=route.target.geographic,
    )  # fmt: skip
    if run.options.precision is not None and route.chains:
        points[:, :2] = points[:, :2].round(run.options.precision)
    return replace(
        features, points=points, starts=starts, segment_types=segment_types, shapes=shapes
    )


def without_patches(features: Features, losses: Losses) -> Features:
    """With triangles, TINs and polyhedral surfaces as the polygons that they consist of."""
    shapes = features.shapes
    if shapes.kinds.max(initial=0) < kinds.POLYHEDRAL_SURFACE:
        return features
    message = "a triangle, TIN or polyhedral surface is written as polygons"
    changed = features.kinds >= kinds.POLYHEDRAL_SURFACE
    losses.add(features, changed, "geometry-retyped", message)
    return replace(features, shapes=replace(shapes, kinds=kinds.PLAIN_KINDS[shapes.kinds]))


def without_dimension(features: Features, dimension: int, losses: Losses) -> Features:
    what, letter = ("heights", "z") if dimension == HAS_Z else ("measures", "m")
    has_it = features.dimensions & dimension > 0
    losses.add(features, has_it, f"{letter}-dropped", f"the target cannot hold the {what}")
    return features.without(dimension, np.ones(len(features), dtype=bool))


def with_dimensions(features: Features, dimensions: int) -> Features:
    """With every geometry marked alike, and NaN for a height or measure that it lacked."""
    points, shapes = features.points, features.shapes
    unknown = np.full(len(points), np.nan)
    if dimensions & HAS_Z and points.shape[1] == 2:
        points = np.column_stack([points, unknown])
    measures = unknown if dimensions & HAS_M and shapes.measures is None else shapes.measures
    marks = np.full(len(shapes.kinds), dimensions, np.uint8)
    shapes = replace(shapes, dimensions=marks, measures=measures)
    return replace(features, points=points, shapes=shapes)


def with_all_heights(features: Features, losses: Losses) -> Features:
    """For targets that cannot say that a vertex of a geometry with heights has none."""
    if features.points.shape[1] == 2:
        return features
    missing = np.isnan(features.points[:, 2])
    affected = features.having(missing) & (features.dimensions & HAS_Z > 0)
    if not affected.any():
        return features
    losses.add(features, affected, "z-invented", "a missing height is written as 0")
    points = features.points.copy()
    points[missing & np.repeat(affected, np.diff(features.starts)), 2] = 0
    return replace(features, points=points)


def without_empties(features: Features, losses: Losses) -> Features:
    """With NULL for each geometry that has no points."""
    is_empty = (features.kinds > 0) & (np.diff(features.starts) == 0)
    if not is_empty.any():
        return features
    losses.add(features, is_empty, "empty-as-null", "an empty geometry is written as NULL")
    return only_nodes(features, ~np.repeat(is_empty, np.diff(features.shapes.starts)))


def only_nodes(features: Features, nodes: Mask) -> Features:
    if nodes.all():
        return features
    old = features.shapes
    kept = np.repeat(nodes, np.diff(old.point_offsets()))
    points = slice(None) if kept.all() else kept
    shapes = Shapes(
        offsets_of(nodes.astype(np.int64))[old.starts],
        old.kinds[nodes],
        old.sizes[nodes],
        old.dimensions[nodes],
        None if old.measures is None else old.measures[points],
    )
    return replace(
        features,
        points=features.points[points],
        starts=shapes.point_offsets()[shapes.starts],
        segment_types=features.segment_types[points],
        shapes=shapes,
    )
