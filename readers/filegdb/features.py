"""A class as features. GDAL decodes them, and we mend what it would change without a word."""

import struct
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import LOCAL, metres_per_unit
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Floats, offsets_of, runs_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.curves import BEZIER
from triframe.readers.filegdb.geometry import NO_PART, UNSET, Geometries, decode, optional_from_grid
from triframe.readers.filegdb.source import Geodatabase
from triframe.readers.filegdb.table import Table
from triframe.readers.shapefile.geometry import ring_owners
from triframe.readers.wkb_columns import batch_of

_CHORD_TOLERANCE = 0.001
"""Metres. It is no option, so that a check finds the chords that the conversion made."""


def feature_batches(source: Geodatabase, layer: Layer, run: Run) -> Iterator[Batch]:
    table, decoded = source.table(layer.name), source.gdal_table(layer.name)
    tolerance = _CHORD_TOLERANCE / max(metres_per_unit(layer.declared or LOCAL))
    stroked, count = _free_curves(table, layer, tolerance), 0
    mended: dict[int, bytes] = {}
    with closing(decoded.rows()) as stream, closing(stroked):
        for rows in stream:
            while not mended or max(mended) < rows.ids[-1]:
                if (more := next(stroked, None)) is None:
                    break
                mended |= more
            column = rows.geometries[0] if rows.geometries else None
            if column is not None and mended and min(mended) <= rows.ids[-1]:
                count += sum(number <= rows.ids[-1] for number in mended)
                pairs = zip(rows.ids.tolist(), column.to_pylist(), strict=True)
                column = pa.chunked_array([[mended.pop(*pair) for pair in pairs]], pa.binary())
            batch = batch_of(layer.name, rows.ids, column, rows.attributes)
            if table.description.geometry:
                batch = _with_unset_values(batch, table.description.geometry.grid)
            yield _as_faces(batch) if layer.is_multipatch else batch
    if count:
        within = f"within {_CHORD_TOLERANCE * 1000:g} mm"
        message = f"Bézier or elliptic curves of {count} features become chords, {within}"
        run.findings.add("arcs-stroked", message, layer=layer.name)
    if layer.is_multipatch and table.description.has_m:
        run.findings.add("m-dropped", "the measures of a MultiPatch are not read", layer=layer.name)
    for message in decoded.messages:
        if ".gdbtable.cdf" not in message and ".gdbtable.sdf" not in message:  # of other layers
            run.findings.add("source-warning", f"GDAL says: {message}", layer=layer.name)


def _with_unset_values(batch: Batch, grid: fields.Grid) -> Batch:
    """GDAL takes the mark for an unknown value for a number just below the grid's origin."""

    def known(values: Floats, origin: float, scale: float) -> Floats:
        return np.where(np.rint((values - origin) * scale) == UNSET, np.nan, values)

    points, shapes = batch.points, batch.shapes
    if points.shape[1] == 3:
        heights = known(points[:, 2], grid.z_origin, grid.z_scale)
        points = np.column_stack([points[:, :2], heights])
    if shapes and shapes.measures is not None:
        shapes = replace(shapes, measures=known(shapes.measures, grid.m_origin, grid.m_scale))
    return replace(batch, points=points, shapes=shapes)


def _as_faces(batch: Batch) -> Batch:
    """One multi polygon for each MultiPatch, where GDAL gives a collection of surfaces."""
    old = batch.columns.shapes
    plain = kinds.PLAIN_KINDS[old.kinds]
    is_face, is_kept = plain == kinds.POLYGON, plain <= kinds.POLYGON
    faces = np.diff(offsets_of(is_face.astype(np.int64))[old.starts])
    starts = offsets_of(is_kept.astype(np.int64))[old.starts]
    at = starts[:-1][faces > 0]
    shapes = Shapes(
        starts + offsets_of((faces > 0).astype(np.int64)),
        np.insert(plain[is_kept], at, kinds.MULTI_POLYGON),
        np.insert(old.sizes[is_kept], at, faces[faces > 0]),
        np.insert(old.dimensions[is_kept], at, old.dimensions[is_kept][at]),
        old.measures,
    )
    return replace(batch, shapes=shapes)


def _free_curves(
    table: Table, layer: Layer, tolerance: float
) -> Generator[dict[int, bytes], None, None]:
    """By id, WKB for the features with Bézier or elliptic curves, which GDAL strokes coarsely."""
    geometry, shape = table.description.geometry, table.description.shape
    if geometry is None or shape not in (fields.POLYLINE, fields.POLYGON):
        return
    with closing(table.batches()) as stream:
        for rows in stream:
            found = decode(table, rows)
            features = np.unique(runs_of(found.starts, np.flatnonzero(found.roles >= BEZIER)))
            if len(features):
                encoder = _Encoder(found.stroked(tolerance), geometry.grid, layer)
                encode = encoder.lines if shape == fields.POLYLINE else encoder.polygons
                yield {int(rows.ids[feature]): encode(feature) for feature in features.tolist()}


class _Encoder:
    def __init__(self, found: Geometries, grid: fields.Grid, layer: Layer) -> None:
        self._found, self._values = found, found.points
        self._dimensions = 1000 * (found.points.shape[1] == 3) + 2000 * layer.has_m
        if layer.has_m:
            measures = optional_from_grid(found.measures, grid.m_origin, grid.m_scale)
            middles = np.flatnonzero(found.segment_types == ARC_MIDDLE)
            measures[middles] = (measures[middles - 1] + measures[middles + 1]) / 2
            self._values = np.column_stack([found.points, measures])

    def lines(self, feature: int) -> bytes:
        firsts, has_arcs = self._parts(feature)
        if has_arcs:
            return self._node(kinds.MULTI_CURVE, [self._curve(*ends) for ends in pairwise(firsts)])
        lines = [self._leaf(kinds.LINE_STRING, *ends) for ends in pairwise(firsts)]
        return self._node(kinds.MULTI_LINE_STRING, lines)

    def polygons(self, feature: int) -> bytes:
        firsts, has_arcs = self._parts(feature)
        owners = np.empty(len(firsts) - 1, np.int64)
        ring_owners(self._found.points, np.array(firsts, np.int64), owners)
        rings = [self._curve(*ends) if has_arcs else self._run(*ends) for ends in pairwise(firsts)]
        kind = kinds.CURVE_POLYGON if has_arcs else kinds.POLYGON
        polygons = []
        for outer in np.unique(owners).tolist():
            holes = [rings[ring] for ring in np.flatnonzero(owners == outer) if ring != outer]
            polygons.append(self._node(kind, [rings[outer], *holes]))
        return self._node(kinds.MULTI_SURFACE if has_arcs else kinds.MULTI_POLYGON, polygons)

    def _parts(self, feature: int) -> tuple[list[int], bool]:
        start, end = self._found.starts[feature : feature + 2].tolist()
        firsts = start + np.flatnonzero(self._found.part_kinds[start:end] != NO_PART)
        return [*firsts.tolist(), end], bool(self._found.roles[start:end].any())

    def _curve(self, start: int, end: int) -> bytes:
        segment_types: Bytes = self._found.segment_types[start:end]
        members, done = [], start
        for middle in (start + np.flatnonzero(segment_types == ARC_MIDDLE)).tolist():
            if done < middle - 1:
                members.append(self._leaf(kinds.LINE_STRING, done, middle))
            members.append(self._leaf(kinds.CIRCULAR_STRING, middle - 1, middle + 2))
            done = middle + 1
        if done < end - 1:
            members.append(self._leaf(kinds.LINE_STRING, done, end))
        return self._node(kinds.COMPOUND_CURVE, members)

    def _node(self, kind: int, members: list[bytes]) -> bytes:
        return struct.pack("<BII", 1, kind + self._dimensions, len(members)) + b"".join(members)

    def _leaf(self, kind: int, start: int, end: int) -> bytes:
        return struct.pack("<BI", 1, kind + self._dimensions) + self._run(start, end)

    def _run(self, start: int, end: int) -> bytes:
        return struct.pack("<I", end - start) + self._values[start:end].tobytes()
