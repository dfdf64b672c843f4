"""A class as features. GDAL decodes them, and we mend what it would change without a word."""

import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import LOCAL, metres_per_unit
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Floats, runs_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb.curves import BEZIER
from triframe.readers.filegdb.faces import faces
from triframe.readers.filegdb.geometry import Geometries, decode, optional_from_grid
from triframe.readers.filegdb.layout import NO_PART, UNSET
from triframe.readers.filegdb.source import Geodatabase
from triframe.readers.filegdb.values import Values
from triframe.readers.shapefile.geometry import ring_owners
from triframe.readers.wkb_columns import batch_of

_CHORD_TOLERANCE = 0.001
"""Metres. It is no option, so that a check finds the chords that the conversion made."""


def feature_batches(source: Geodatabase, layer: Layer, run: Run) -> Iterator[Batch]:
    table, count = source.table(layer.name), 0
    geometry, shape = table.description.geometry, table.description.shape
    tolerance = _CHORD_TOLERANCE / max(metres_per_unit(layer.declared or LOCAL))
    with closing(Values(source, layer.name)) as values, closing(table.batches()) as stream:
        for rows in stream:
            found, attributes = decode(table, rows), values.attributes(rows.ids)
            if layer.is_multipatch:
                yield replace(
                    batch_of(layer.name, rows.ids, None, attributes), **faces(found)._asdict()
                )
                continue
            column = values.geometries(rows.ids)
            free = np.unique(runs_of(found.starts, np.flatnonzero(found.roles >= BEZIER)))
            if geometry and column is not None and len(free):  # GDAL strokes them coarsely
                encoder = _Encoder(found.stroked(tolerance), geometry.grid, layer)
                encode = encoder.lines if shape == fields.POLYLINE else encoder.polygons
                blobs = column.to_pylist()
                for feature in free.tolist():
                    blobs[feature] = encode(feature)
                column, count = pa.chunked_array([blobs], pa.binary()), count + len(free)
            batch = batch_of(layer.name, rows.ids, column, attributes)
            yield _with_unset_values(batch, geometry.grid) if geometry else batch
    if count:
        within = f"within {_CHORD_TOLERANCE * 1000:g} mm"
        message = f"Bézier or elliptic curves of {count} features become chords, {within}"
        run.findings.add("arcs-stroked", message, layer=layer.name)
    if layer.is_multipatch and table.description.has_m:
        run.findings.add("m-dropped", "the measures of a MultiPatch are not read", layer=layer.name)
    for message in source.gdal_table(layer.name).messages:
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
        owners = ring_owners(self._found.points, np.array(firsts, np.int64))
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
