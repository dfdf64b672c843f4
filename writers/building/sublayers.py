"""Splits layers for targets that hold only points, only lines or only polygons in each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.arcs import STRAIGHT_KINDS
from triframe.pipeline.model.geometry.shapes import HAS_Z, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Bytes, Ints, Mask, offsets_of
from triframe.pipeline.support.jit import kernel
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.geometries import (
    GeometryStatistics,
    declared_kind,
    only_nodes,
    with_all_heights,
    with_dimensions,
)
from triframe.writers.building.siblings import Content
from triframe.writers.building.spool import SpooledLayer

_NAMES = {kinds.POLYGON: "polygons", kinds.LINE_STRING: "lines", kinds.POINT: "points"}
_GEOMETRY_DIMENSIONS = np.zeros(256, np.uint8)
_GEOMETRY_DIMENSIONS[list(_NAMES)] = list(_NAMES)
_GEOMETRY_DIMENSIONS[[kinds.CIRCULAR_STRING, kinds.COMPOUND_CURVE]] = kinds.LINE_STRING
_GEOMETRY_DIMENSIONS[kinds.CURVE_POLYGON] = kinds.POLYGON


@dataclass
class Sublayer:
    """A layer's points, lines or polygons. The first sublayer also has the NULL geometries."""

    source: SpooledLayer
    geometry_dimension: int
    """POINT, LINE_STRING or POLYGON; 0 where there are no geometries."""
    is_first: bool
    is_alone: bool
    statistics: GeometryStatistics
    is_multi: bool = False

    @property
    def layer(self) -> Layer:
        return self.source.layer

    @property
    def count(self) -> int:
        return self.statistics.count

    @property
    def dimensions(self) -> int:
        return self.statistics.dimensions_of(self.layer)

    @property
    def content(self) -> Content:
        name = self.layer.name
        label = name if self.is_alone else f"{name}_{_NAMES[self.geometry_dimension]}"
        return Content(name, bool(self.geometry_dimension), not self.count, label)

    def features(self, losses: Losses | None = None) -> Iterator[Features]:
        """Each geometry as a multi geometry of the geometry dimension."""
        for features in self.source:
            part = only_geometry_dimension(features, self.geometry_dimension)
            if losses:
                message = "a geometry collection is taken apart into points, lines and polygons"
                is_split = (features.kinds == kinds.COLLECTION) & (part.kinds > 0)
                losses.add(features, is_split, "collection-split", message)
            if not self.is_alone:
                is_kept = (part.kinds > 0) | ((features.kinds == 0) & self.is_first)
                part = part.take(np.flatnonzero(is_kept))
            if len(part):
                yield part

    def rows(self) -> Iterator[Features]:
        """The same features, for those who need only their attributes."""
        return iter(self.source) if self.is_alone else self.features()

    def uniform_features(self, losses: Losses, *, as_single: bool = False) -> Iterator[Features]:
        """As `features`, all with the share's dimensions. `as_single` is for single points."""
        for features in self.features(losses):
            features = with_dimensions(features, self.dimensions)
            if self.dimensions & HAS_Z:
                features = with_all_heights(features, losses)
            if as_single:
                features = only_nodes(features, features.shapes.kinds == kinds.POINT)
            yield features


def sublayers_of(source: SpooledLayer, findings: Findings) -> list[Sublayer]:
    """For a layer without patches or empty geometries."""
    # Where all geometries are single and of one kind, the statistics tell all.
    is_uniform = len(source.statistics.kinds) == 1 and source.statistics.kinds <= _NAMES.keys()
    found = set(source.statistics.kinds) if is_uniform else set()
    for features in () if is_uniform else source:
        found.update(np.flatnonzero(np.bincount(_geometry_dimensions(features.shapes)[0])).tolist())
    declared = declared_kind(source.layer, straight=True)
    usual = (
        declared - kinds.TO_MULTI if kinds.MULTI_POINT <= declared < kinds.COLLECTION else declared
    )
    geometry_dimensions = [
        geometry_dimension for geometry_dimension in _NAMES if geometry_dimension in found
    ] or [usual * (usual in _NAMES)]
    sublayers = [
        Sublayer(
            source,
            geometry_dimension,
            geometry_dimension == geometry_dimensions[0],
            len(geometry_dimensions) == 1,
            GeometryStatistics(),
        )
        for geometry_dimension in geometry_dimensions
    ]
    for sublayer in sublayers:
        sublayer.is_multi = sublayer.geometry_dimension + kinds.TO_MULTI in (
            declared,
            *source.statistics.nodes,
        )
        if is_uniform:
            multi = {sublayer.geometry_dimension + kinds.TO_MULTI}
            nodes = source.statistics.nodes | multi
            sublayer.statistics = replace(source.statistics, kinds=multi, nodes=nodes)
            continue
        for features in sublayer.features():
            sublayer.statistics.add(features)
            roots = features.shapes.starts[:-1][features.kinds > 0]
            sublayer.is_multi |= bool((features.shapes.sizes[roots] > 1).any())
    if len(sublayers) > 1:
        *others, last = (_NAMES[geometry_dimension] for geometry_dimension in geometry_dimensions)
        message = f"its {', '.join(others)} and {last} are written apart"
        findings.add("layer-split", message, layer=source.layer.name)
    return sublayers


def taken_apart(features: Features, losses: Losses) -> Features:
    """With a feature for each member of a collection or multi point. None may be empty."""
    is_split = np.isin(features.kinds, (kinds.MULTI_POINT, kinds.COLLECTION))
    if not is_split.any():
        return features
    geometry_dimensions, is_lead = _geometry_dimensions(features.shapes)
    old = features.shapes.starts
    in_split = np.repeat(is_split, np.diff(old))
    is_kept = ~in_split | (geometry_dimensions > 0)
    kept = only_nodes(features, is_kept)
    leads = np.flatnonzero((in_split & is_lead)[is_kept])
    members = np.diff(np.searchsorted(leads, kept.shapes.starts))
    message = "a multi point or collection is written as one feature for each member"
    losses.add(features, members > 1, "collection-split", message)
    owners = np.repeat(np.arange(len(features)), np.where(is_split, members, 1))
    firsts = kept.shapes.starts[owners]
    firsts[is_split[owners]] = leads
    shapes = replace(kept.shapes, starts=np.append(firsts, len(kept.shapes.kinds)))
    return replace(
        kept,
        starts=shapes.point_offsets()[shapes.starts],
        shapes=shapes,
        table=kept.table.take(owners) if kept.table.num_columns else kept.table,
        ids=kept.ids[owners],
        positions=kept.positions[owners],
    )


def _geometry_dimensions(shapes: Shapes) -> tuple[Bytes, Mask]:
    """Each node's geometry dimension (0 if empty or a container), and which lead a member."""
    dimensions, is_lead = np.empty_like(shapes.kinds), np.zeros(len(shapes.kinds), bool)
    own = _GEOMETRY_DIMENSIONS[shapes.kinds]
    _mark_members(own, shapes.is_leaf, shapes.sizes, dimensions, is_lead)
    return dimensions, is_lead


@kernel
def _mark_members(own: Bytes, is_leaf: Mask, sizes: Ints, dimensions: Bytes, is_lead: Mask) -> None:
    lead = 0
    while lead < len(own):
        end, owed, points = lead, 1, 0
        while owed and end < len(own):
            owed -= 1
            if is_leaf[end]:
                points += sizes[end]
            elif own[lead]:
                owed += sizes[end]
            end += 1
        for node in range(lead, end):
            dimensions[node] = own[lead] if points else 0
        is_lead[lead] = True
        lead = end


def only_geometry_dimension(features: Features, geometry_dimension: int) -> Features:
    geometry_dimensions, is_lead = _geometry_dimensions(features.shapes)
    is_kept = (geometry_dimensions == geometry_dimension) & (geometry_dimension > 0)
    kept = only_nodes(features, is_kept)
    shapes = kept.shapes
    members = np.diff(offsets_of(is_lead[is_kept].astype(np.int64))[shapes.starts])
    at = shapes.starts[:-1][members > 0]
    is_curved = np.isin(shapes.kinds, list(STRAIGHT_KINDS))
    has_curves = np.diff(offsets_of(is_curved.astype(np.int64))[shapes.starts])[members > 0] > 0
    curved = kinds.MULTI_SURFACE if geometry_dimension == kinds.POLYGON else kinds.MULTI_CURVE
    multi = Shapes(
        shapes.starts + offsets_of((members > 0).astype(np.int64)),
        np.insert(
            shapes.kinds, at, np.where(has_curves, curved, geometry_dimension + kinds.TO_MULTI)
        ),
        np.insert(shapes.sizes, at, members[members > 0]),
        np.insert(shapes.dimensions, at, shapes.dimensions[at]),
        shapes.measures,
    )
    return replace(kept, shapes=multi)
