"""XTF to XTF: only coordinates, radii and the names of models change."""

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from triframe.pipeline.mixed import IN_PLACE
from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import ETRS89_XYZ
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run, Writer
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.pipeline.support.numbers import LARGEST_NUMBER
from triframe.readers.interlis.declarations import RENAME_MODELS
from triframe.readers.xtf.model_aid import MILLIMETRES
from triframe.readers.xtf.reader import Origin, XtfReader
from triframe.readers.xtf.vertices import RADIUS_COLUMN
from triframe.readers.xtf.xml_chunks import XmlChunk
from triframe.writers.splicing import Splicer
from triframe.writers.xtf.radii import Arcs
from triframe.writers.xtf.renaming import Renaming

_HEIGHT_COLUMN = 2


class VerbatimXtfWriter(Writer):
    format = "xtf"
    accepts = (RENAME_MODELS,)
    absorbs = IN_PLACE
    writes_behind = True
    _file: BinaryIO | None = None

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        if any(route.target == ETRS89_XYZ for route in run.routes.values()):
            raise OutputError("a transfer's plane coordinates and arcs cannot be geocentric")

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        transfer, (self._route,) = run.reader_as(XtfReader).transfer, run.routes.values()
        self._wide, self._dropped = transfer.source.wide, 0
        self._renaming = Renaming(transfer, self._route, is_idle=not self._route.chains)
        self._file = staged.open("wb")
        self._file.write(transfer.source.mark)

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file
        origin = batch.origin_as(Origin)
        xml, state, edits = origin.chunk.xml, batch.as_read(), Splicer()
        self._dropped += _drop_objects(xml, origin.chunk.objects[~state.kept], edits)
        if origin.new_values or origin.dropped_parts:
            from triframe.writers.xtf.new_values import NewValues

            tables = run.reader_as(XtfReader).class_tables
            NewValues(batch, edits, self._renaming.twin).put(tables)
        patch = _Patch(batch, state, run)
        patch.insert_vertices(edits)
        patch.put_coordinates(edits)
        if not self._route.target.geographic:
            patch.put_radii(edits)
        self._renaming.edit(origin.chunk, edits)
        self._renaming.note_moved(origin.slots, batch.points[:1])
        text = edits.applied(xml.array, xml.first, xml.last).data
        self._file.write(codecs.decode(text).encode(self._wide) if self._wide else text)

    def finish(self, run: Run) -> None:
        self._renaming.report(run)
        if self._dropped:
            run.findings.add(
                "references-may-break",
                f"{self._dropped} {'object is' if self._dropped == 1 else 'objects are'} left out, "
                "but objects that refer to them are not; validate the result",
            )

    def close(self) -> None:
        if self._file:
            self._file.close()


def _drop_objects(xml: XmlChunk, objects: Ints, edits: Splicer) -> int:
    indents = np.array([len(xml.indentation(element)) for element in objects], np.int64)
    edits.put_text(xml.starts[objects] - indents, xml.stops[objects], b"")
    return len(objects)


class _Patch:
    """One batch's new numbers."""

    def __init__(self, batch: Batch, state: AsRead, run: Run) -> None:
        origin = batch.origin_as(Origin)
        self.batch, self.state, self.run, self.origin = batch, state, run, origin
        self.xml, self.vertices = origin.chunk.xml, origin.chunk.vertices
        self.points = self.vertices.points.copy()
        self.points[origin.points, : state.points.shape[1]] = state.points
        self.decimals = np.full((len(self.points), 3), MILLIMETRES, np.int8)
        self.decimals[:, _HEIGHT_COLUMN] = origin.height_decimals
        if batch.decimals is not None:
            for column in (0, 1):
                self.decimals[origin.points, column] = batch.decimals

    def put_coordinates(self, edits: Splicer) -> None:
        numbers = self.vertices.numbers
        cells = numbers.points * 3 + np.minimum(numbers.columns, _HEIGHT_COLUMN)
        values = self.points.ravel()[cells]
        changed = (values != numbers.values) & (numbers.columns != RADIUS_COLUMN)
        values, cells = values[changed], cells[changed]
        if not (is_writable := np.abs(values) < LARGEST_NUMBER).all():
            point = np.searchsorted(self.origin.points, cells[~is_writable][0] // 3)
            place = place_text(*self.batch.original.place_of(int(point)))
            raise OutputError("a coordinate is no longer a usable number", place=place)
        decimals = self.decimals.ravel()[cells]
        edits.put_numbers(numbers.starts[changed], numbers.ends[changed], values, decimals)

    def put_radii(self, edits: Splicer) -> None:
        """From the points as they are written. An arc that they do not determine keeps its own."""
        numbers, before = self.vertices.numbers, self.vertices.points
        radii = np.flatnonzero(numbers.columns == RADIUS_COLUMN)
        arcs = numbers.points[radii, None] - np.arange(3)
        radii = radii[(self.points[arcs, :2] != before[arcs, :2]).any(axis=(1, 2))]
        radii = radii[np.isfinite(Arcs(self.points, numbers.points[radii]).radii)]
        ends, stated = numbers.points[radii], numbers.values[radii]
        moved = Arcs(self.points, ends)
        decimals = moved.decimals(self.decimals[ends, 0].astype(np.int64))
        values = np.copysign(moved.radii, stated)
        changed = np.rint(values * 10.0**decimals) / 10.0**decimals != stated
        radii = radii[changed]
        edits.put_numbers(
            numbers.starts[radii], numbers.ends[radii], values[changed], decimals[changed]
        )
        wrong = Arcs(before, ends).contradict(stated)
        self.batch.original.report(
            self.run.findings,
            "radius-contradicts-arc",
            lambda index: (
                f"the radius {stated[wrong][index]} did not fit the arc's three points; "
                f"it is now {values[wrong][index]:.3f}, which does"
            ),
            np.searchsorted(self.origin.points, ends[wrong]),
        )

    def insert_vertices(self, edits: Splicer) -> None:
        """Each is a copy of the segment's last COORD, so that it is spelt and indented alike."""
        xml = self.xml
        ends = self.origin.points[self.state.insert_after] + 1
        for end, point in zip(ends.tolist(), self.state.insert_points, strict=True):
            element = self.vertices.elements[end]
            text = self._copy_of(element, point, self.decimals[end]) + xml.indentation(element)
            edits.put_text(xml.starts[element], xml.starts[element], text)

    def _copy_of(self, element: int, point: Floats, decimals: Ints) -> bytes:
        xml, numbers = self.xml, self.vertices.numbers
        at, stop, pieces = int(xml.starts[element]), int(xml.stops[element]), []
        for number in range(*np.searchsorted(numbers.starts, [at, stop])):
            column = numbers.columns[number]
            value = point[column] if np.isfinite(point[column]) else numbers.values[number]
            text = b"%.*f" % (int(decimals[column]), value)
            pieces += [xml.data[at : numbers.starts[number]], text]
            at = numbers.ends[number]
        return b"".join([*pieces, xml.data[at:stop]])
