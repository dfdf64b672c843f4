"""XTF to XTF: only coordinates, radii, model names and what steps or a mapping ask for change."""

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
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.numbers import LARGEST_NUMBER
from triframe.readers.interlis.declarations import DRAFT_MAPPING, MODEL_MAPPING, RENAME_MODELS
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.model_aid import MILLIMETRES
from triframe.readers.xtf.reader import Origin, XtfReader
from triframe.readers.xtf.vertices import RADIUS_COLUMN
from triframe.readers.xtf.xml_chunks import rescanned
from triframe.writers.splicing import Splicer
from triframe.writers.xtf.adapting import Adaptation
from triframe.writers.xtf.dropping import DroppedObjects
from triframe.writers.xtf.mapping_checks import check_mapping
from triframe.writers.xtf.models import TargetModels
from triframe.writers.xtf.radii import Arcs

_HEIGHT_COLUMN = 2


class VerbatimXtfWriter(Writer):
    format = "xtf"
    accepts = (RENAME_MODELS, MODEL_MAPPING, DRAFT_MAPPING)
    absorbs = IN_PLACE
    writes_behind = True
    _file: BinaryIO | None = None

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        if any(route.target == ETRS89_XYZ for route in run.routes.values()):
            raise OutputError("a transfer's plane coordinates and arcs cannot be geocentric")
        reader, (self._route,) = run.reader_as(XtfReader), run.routes.values()
        self._models: TargetModels | None = None
        self._adaptation: Adaptation | None = None
        self._dropped = DroppedObjects()
        if not self._route.chains:
            return  # rejected objects stay as they were, and keep their models
        self._models = models = TargetModels(reader, self._route, run)
        if mapping := run.options[MODEL_MAPPING]:
            check_mapping(models.destinations)
            run.inputs.add(mapping)
            self._adaptation = Adaptation(models.destinations, models.renaming.twin, run)
        if draft := run.options[DRAFT_MAPPING]:
            from triframe.writers.xtf.drafting import write_draft

            write_draft(draft, reader.transfer, self._route, run)
        if run.options.dry_run:
            for batch in reader.batches(run.aside()):
                self._converted(batch, run)
            self._report_models()

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        source = run.reader_as(XtfReader).transfer.source
        self._wide, self._file = source.wide, staged.open("wb")
        self._file.write(source.mark)

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file
        text = self._converted(batch, run).data
        self._file.write(codecs.decode(text).encode(self._wide) if self._wide else text)

    def _converted(self, batch: Batch, run: Run) -> Bytes:
        origin, models = batch.origin_as(Origin), self._models
        chunk, state, edits = origin.chunk, batch.as_read(), Splicer()
        self._dropped.drop(chunk, chunk.objects[~state.kept], edits)
        patch = _Patch(batch, state, run)
        patch.insert_vertices(edits)
        patch.put_coordinates(edits)
        if not self._route.target.geographic:
            patch.put_radii(edits)
        if models:
            models.check(batch)
            self._put_values(batch, models, edits, run)
            models.move_to_siblings(chunk, origin.siblings, edits)
            if self._adaptation:
                # A mapping moves whole attributes, so it works on the text with its new numbers.
                xml = chunk.xml
                own = edits.applied(xml.array, xml.first, xml.last).tobytes()
                chunk, edits = Chunk(rescanned(xml, xml.data[: xml.first], own)), Splicer()
                self._adaptation.edit(chunk, edits)
            models.renaming.edit(chunk, [] if self._adaptation else origin.siblings, edits)
        return edits.applied(chunk.xml.array, chunk.xml.first, chunk.xml.last)

    def _put_values(self, batch: Batch, models: TargetModels, edits: Splicer, run: Run) -> None:
        origin = batch.origin_as(Origin)
        if origin.new_values or origin.dropped_parts:
            from triframe.writers.xtf.new_values import NewValues

            renamed = str if self._adaptation else models.renaming.twin
            NewValues(batch, edits, renamed).put(run.reader_as(XtfReader).class_tables)

    def _report_models(self) -> None:
        for part in (self._models, self._adaptation):
            if part:
                part.report()

    def finish(self, run: Run) -> None:
        self._report_models()
        if self._models:
            self._dropped.report(run.reader_as(XtfReader).transfer, run)

    def close(self) -> None:
        if self._file:
            self._file.close()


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
