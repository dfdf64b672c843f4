"""The geometries of rows: points and lines as they stand, polygons from their edge tables."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from triframe.pipeline.model.codes import Severity
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.tree import Geometry, curve
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Bytes, Floats, offsets_of
from triframe.readers.itf.faces import Faces
from triframe.readers.itf.points import Points

Position = tuple[float, float]


class Column:
    """The points of one attribute, over the rows of one or more sections."""

    def __init__(self, parts: Sequence[Points], index: int) -> None:
        values, segment_types, sizes = (
            [np.empty((0, 3))],
            [np.empty(0, np.uint8)],
            [np.empty(0, np.int64)],
        )
        for part in parts:
            chosen = part.indices == index
            lacking = ((0, 0), (0, 3 - part.values.shape[1]))
            values.append(np.pad(part.values[chosen], lacking, constant_values=np.nan))
            segment_types.append(part.segment_types[chosen])
            sizes.append(np.diff(offsets_of(chosen.astype(np.int64))[part.starts]))
        self.values, self.segment_types = np.concatenate(values), np.concatenate(segment_types)
        self.sizes = np.concatenate(sizes)

    def geometries(self, layer: Layer) -> Iterator[Geometry | None]:
        for start, end in pairwise(offsets_of(self.sizes).tolist()):
            if start == end:
                yield None
            elif layer.geometry == "Point":
                yield Geometry(shapes.POINT, self.values[start:end].tolist())
            else:
                line = _line(self.values[start:end], self.segment_types[start:end])
                is_plain = layer.geometry == "CompoundCurve" and line.kind == shapes.LINE_STRING
                yield Geometry(shapes.COMPOUND_CURVE, [line]) if is_plain else line


class Polygons:
    """Builds one attribute's polygons, and reports what keeps them from being whole."""

    def __init__(self, layer: Layer, ids: Sequence[str], findings: Findings) -> None:
        self._layer, self._ids, self._findings = layer, ids, findings

    def of_area(self, edges: Column, inner: Column) -> Iterator[Geometry | None]:
        """Each row takes the face around its inner point."""
        faces = Faces(
            edges.values, edges.segment_types, np.zeros(len(edges.segment_types), np.int64)
        )
        self._report_loose(faces, edges, lambda point: None)
        found = np.full(len(self._ids), -1)
        found[inner.sizes > 0] = faces.around(inner.values)
        for face in np.setdiff1d(faces.shells, found).tolist():
            message = "no row has its point in this face, which is left as a gap"
            self._report("area-without-row", message, None, faces.position(face))
        sharing, points = np.bincount(found + 1), offsets_of(inner.sizes)
        for row, face in enumerate(found.tolist()):
            if inner.sizes[row] and (face < 0 or sharing[face + 1] > 1):
                message = "its point shares a face with another row's; an edge is missing"
                if face < 0:
                    message = "no edges enclose its point, so it has no polygon"
                self._report("polygon-not-built", message, row, _at(inner.values, points[row]))
            yield self._polygon(faces, face, row) if face >= 0 else None

    def of_surface(self, edges: Column, references: Sequence[str]) -> Iterator[Geometry | None]:
        """Each row takes what the edges that name it enclose."""
        count, rows = len(self._ids), {tid: row for row, tid in enumerate(self._ids)}
        owners = np.array([rows.get(tid, count) for tid in references], np.int64)
        if strays := np.count_nonzero(owners == count):
            self._report("polygon-not-built", f"{strays} of its edges name no row of the table")
        if len(rows) < count:
            self._report("polygon-not-built", "ids repeat; their last row takes all the edges")
        owners = np.repeat(owners, edges.sizes)
        segment_types = np.where(owners == count, np.uint8(shapes.START), edges.segment_types)
        faces = Faces(edges.values, segment_types, owners)
        self._report_loose(faces, edges, lambda point: int(owners[point]))
        parts: dict[int, list[int]] = {}
        for face in faces.enclosed().tolist():
            parts.setdefault(int(faces.owners[face]), []).append(face)
        for row in range(count):
            polygons = [self._polygon(faces, face, row) for face in parts.get(row, ())]
            if len(polygons) < 2:
                yield polygons[0] if polygons else None
                continue
            self._report_parts(faces, parts[row], row)
            is_straight = self._layer.geometry == "Polygon"
            yield Geometry(shapes.MULTI_POLYGON if is_straight else shapes.MULTI_SURFACE, polygons)

    def _report_parts(self, faces: Faces, parts: list[int], row: int) -> None:
        # A part that is invalid by itself has been reported, and would hide an overlap.
        if overlap := faces.overlap([face for face in parts if not faces.flaw(face)]):
            message = "its rings cross or overlap here, so a GIS will call the polygon invalid"
            self._report("polygon-invalid", message, row, overlap)
        else:
            message = f"its edges enclose {len(parts)} separate parts; it is a multipolygon"
            self._report("surface-in-parts", message, row, faces.position(parts[0]))

    def _polygon(self, faces: Faces, face: int, row: int) -> Geometry:
        rings = faces.rings(face)
        if flaw := faces.flaw(face):
            message = "its edges cross or overlap here, so a GIS will call the polygon invalid"
            self._report("polygon-invalid", message, row, flaw)
        kind = shapes.POLYGON if self._layer.geometry == "Polygon" else shapes.CURVE_POLYGON
        return Geometry(kind, [_line(points, segment_types) for points, segment_types in rings])

    def _report_loose(
        self, faces: Faces, edges: Column, row_of: Callable[[int], int | None]
    ) -> None:
        for point in faces.loose_points.tolist():
            message = "this segment is part of no closed boundary; it is only in the edges' layer"
            self._report("loose-edge", message, row_of(point), _at(edges.values, point))

    def _report(
        self,
        code: str,
        message: str,
        row: int | None = None,
        position: Position | None = None,
        severity: Severity | None = None,
    ) -> None:
        self._findings.add(
            code,
            message,
            severity=severity,
            layer=self._layer.name,
            feature=None if row is None else self._ids[row],
            position=position,
        )


def _line(points: Floats, segment_types: Bytes) -> Geometry:
    return curve(points.tolist(), segment_types.tolist())


def _at(points: Floats, point: int) -> Position:
    return float(points[point, 0]), float(points[point, 1])
