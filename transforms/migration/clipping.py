"""The step `clip`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from triframe.pipeline import registry
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, InputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import LOCAL, Frame, metres_per_unit
from triframe.pipeline.model.geometry.to_shapely import to_shapely
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.routing import own_frame
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.readers.lookup import open_layer
from triframe.transforms.migration.base import layers_named
from triframe.transforms.migration.geometries import with_geometries
from triframe.transforms.migration.selection import keeping

_LONGEST_SIDE = 10.0
"""Metres. Shorter sides stay straight in another frame."""
_IN_PARTS = {
    "LineString": "MultiLineString",
    "Polygon": "MultiPolygon",
    "CircularString": "MultiCurve",
    "CompoundCurve": "MultiCurve",
    "CurvePolygon": "MultiSurface",
}
_MULTI = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)


class Clip(Transformer):
    """Cuts features to the polygons in `file`, which may have any format and frame.

    What lies wholly inside stays as it is, and so do rows without a geometry.
    """

    needs = Need.CUT_GEOMETRIES | Need.DROP_FEATURES

    def __init__(
        self, *, file: Path, layer: str | None = None, layers: tuple[str, ...] = ()
    ) -> None:
        self._path, self._layer, self._patterns = file, layer, layers or ("*",)
        self._areas: dict[str, Any] = {}

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        area, frame = self._read(run)
        chosen = [layer for layer in layers_named("clip", self._patterns, layers) if layer.geometry]
        frames = {layer.name: self.frame_of(layer.name, run) for layer in chosen}
        with error_context(self._path, None):
            areas = {wanted: _in_frame(area, frame, wanted) for wanted in set(frames.values())}
        self._areas = {name: areas[wanted] for name, wanted in frames.items()}
        return [
            replace(layer, geometry=_IN_PARTS.get(layer.geometry or "", layer.geometry))
            if layer in chosen
            else layer
            for layer in layers
        ]

    def apply(self, batch: Batch, run: Run) -> Batch:
        area = self._areas.get(batch.layer)
        if area is None or not len(batch.points):
            return batch
        if batch.shapes is None:  # only a cloud of points comes here verbatim
            return keeping(batch, shapely.intersects_xy(area, batch.points[:, :2]), run)
        geographic = self.frame_of(batch.layer, run).geographic
        geometries = to_shapely(batch.columns, run.options.tolerance, geographic=geographic)
        has_points = np.diff(batch.starts) > 0
        kept = shapely.covers(area, geometries) | ~has_points
        crossing = ~kept & (shapely.intersects(area, geometries) | shapely.is_missing(geometries))
        pieces = {}
        for row in np.flatnonzero(crossing).tolist():
            if not shapely.is_valid(geometries[row]):
                reason = shapely.is_valid_reason(geometries[row]) or "too few points"
                place = place_text(*batch.place_of_feature(row))
                raise InputError(f"step clip cannot cut an invalid geometry: {reason}", place=place)
            if (piece := _cut(geometries[row], area)) is not None:
                kept[row], pieces[row] = True, shapely.to_wkb(piece, flavor="iso")
        run.details["clipped"] = run.details.get("clipped", 0) + len(pieces)
        if pieces:
            batch = with_geometries(batch, pieces, "clip", run)
        return keeping(batch, kept, run)

    def _read(self, run: Run) -> tuple[Any, Frame]:
        with open_layer(self._path, self._layer, run) as (layer, batches):
            frame, _ = own_frame(layer)
            polygons = []
            for batch in (batch for batch in batches if len(batch.points)):
                found = to_shapely(
                    batch.columns, run.options.tolerance, geographic=frame.geographic
                )
                for row in np.flatnonzero(shapely.get_dimensions(found) == 2).tolist():
                    if not found[row].is_valid:
                        cause = f"the polygon is invalid: {shapely.is_valid_reason(found[row])}"
                        raise InputError(cause, place=place_text(*batch.place_of_feature(row)))
                    polygons.append(found[row])
            if not polygons:
                raise InputError("it holds no polygon to clip to")
        return shapely.force_2d(shapely.union_all(polygons)), frame


def _in_frame(area: Any, source: Frame, wanted: Frame) -> Any:
    if source != wanted:
        if LOCAL in (source, wanted):
            raise FrameError(
                f"step clip: the polygon is in {source}, but the data is in {wanted}",
                remedy="Put the step where both are in one frame.",
            )
        change = registry.make_step("frame").bind(source, wanted, Options())
        area = shapely.segmentize(area, _LONGEST_SIDE / max(metres_per_unit(source)))
        area = shapely.transform(area, change.forward_or_shift)
    shapely.prepare(area)
    return area


def _cut(geometry: Any, area: Any) -> Any:
    """The parts inside, without the points or lines in which it merely touches the area."""
    inside = shapely.intersection(geometry, area)
    if geometry.geom_type == "GeometryCollection":
        return None if inside.is_empty else inside
    dimension, parts = (
        shapely.get_dimensions(geometry),
        shapely.get_parts(shapely.get_parts(inside)),
    )
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    if not len(parts):
        return None
    piece = _MULTI[dimension](parts)
    # GEOS also cuts a line where it crosses itself or touches the border.
    return shapely.line_merge(piece, directed=True) if dimension == 1 else piece
