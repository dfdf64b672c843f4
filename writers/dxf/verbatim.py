"""DXF to DXF: positions and what depends on them change, and every other byte stays."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import ETRS89_XYZ
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.chunks import Chunk, report_unmovable
from triframe.readers.dxf.declarations import UNMOVABLE
from triframe.readers.dxf.reader import DxfReader
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.densifying import Densifier
from triframe.writers.dxf.edits import Edits
from triframe.writers.dxf.entities import move_entities, remove_cached_pictures
from triframe.writers.dxf.geodata import follow_geodata
from triframe.writers.dxf.images import Images
from triframe.writers.dxf.leftovers import Leftovers, report_unscaled
from triframe.writers.dxf.links import ExternalDrawings
from triframe.writers.dxf.objects import Dependants
from triframe.writers.dxf.ordinates import OrdinateLabels
from triframe.writers.dxf.orphans import Removals
from triframe.writers.dxf.placing import Placed
from triframe.writers.dxf.views import Views


class VerbatimDxfWriter(Writer):
    format = "dxf"
    absorbs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES | Need.INSERT_VERTICES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._file: IO[bytes] | None = None
        self._pictures = 0

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(DxfReader)
        route = run.routes[reader.layers()[0].name]
        self._transform = transform = DrawingTransform(route, reader.prescan, run.options)
        for frame in (route.source, route.target) if route.chains else ():
            if frame.geographic or frame == ETRS89_XYZ:
                raise FrameError(
                    f"circles, texts and symbols need a plane grid, which {frame} is not",
                    remedy="Write its features to another format, such as .geojson or .gpkg.",
                )
        if transform.overall.area_factor[0] <= 0:
            raise FrameError(
                f"{route.transformation.name} mirrors the drawing, which its texts cannot follow",
                remedy="Mirror it in your CAD program first, or write another format.",
            )
        self._views, self._dependants = Views(transform), Dependants(transform)
        self._densifier, self._leftovers = Densifier(), Leftovers(transform)
        self._ordinates, self._removals = OrdinateLabels(transform), Removals()
        self._images = Images(transform, run)
        self._externals = ExternalDrawings(transform, reader.moved_drawings, run)
        reader.prescan.choice.show(run.details, run.findings)
        report_unscaled(transform, run.findings)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._file = staged.open("wb")

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file is not None
        chunk = batch.origin_as(Chunk)
        state, edits = batch.as_read(), Edits(chunk.parts.tags, chunk.parts.per_metre)
        if self._transform.route.chains:
            self._move(batch.original, state, edits, run)
        drops = run.options[UNMOVABLE] == "drop"
        report_unmovable(chunk, self._transform.prescan, run.findings, is_dropped=drops)
        dropped = np.append(
            chunk.features[~state.kept], chunk.unmovable if drops else chunk.unmovable[:0]
        )
        self._removals.remove(chunk.parts, dropped, edits)
        self._file.write(edits.applied().data)

    def finish(self, run: Run) -> None:
        self._leftovers.report(run.findings)
        self._ordinates.report(run.findings)
        self._externals.report(run)
        if self._pictures:
            message = (
                f"the cached pictures (proxy graphics) of {self._pictures} moved entities are left "
                "out, since they show the old place; CAD programs draw them anew"
            )
            run.findings.add("pictures-dropped", message)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _move(self, read: Batch, state: AsRead, edits: Edits, run: Run) -> None:
        chunk = read.origin_as(Chunk)
        parts, layout = chunk.parts, chunk.layout
        stays = np.isnan(state.points) | (state.points == read.points)
        points = np.where(stays, layout.points, state.points * parts.per_metre)
        state = state._replace(insert_points=state.insert_points * parts.per_metre)
        placed = Placed(chunk, points, self._transform)
        positions, sizes = move_entities(placed, edits)
        strays = ~np.isin(
            layout.owners[positions], self._images.follow(placed, edits, run.findings)
        )
        self._report_strays(read, positions[strays], sizes[strays], run)
        if run.options.densify:
            self._densifier.reserve_handles(parts, edits)
        if len(state.insert_after):
            message = "this kind of entity cannot take vertices, so its segment stays straight"
            read.report(
                run.findings, "not-densified", message, self._densifier.add(placed, state, edits)
            )
        if not self._transform.route.moves:
            return
        has_moved = placed.has_moved[np.searchsorted(layout.slots, read.starts[:-1])]
        self._pictures += remove_cached_pictures(parts, chunk.features[has_moved], edits)
        self._dependants.follow(placed, edits)
        self._externals.follow(placed, edits, run.findings)
        self._ordinates.follow(placed, edits, run.findings)
        self._views.follow(parts, edits)
        follow_geodata(parts, self._transform, edits, run.findings)
        self._leftovers.add(parts)

    def _report_strays(self, read: Batch, positions: Ints, sizes: Floats, run: Run) -> None:
        chunk = read.origin_as(Chunk)

        def message(index: int) -> str:
            entity = chunk.parts.entities[chunk.layout.owners[positions[index]]]
            kind = self._transform.prescan.decoder.type(chunk.parts, entity)
            millimetres = sizes[index] * 1000 / chunk.parts.per_metre
            return (
                f"this {kind} moves as a whole, "
                f"so its rim strays from its true image by about {millimetres:.1f} mm"
            )

        read.report(run.findings, "moved-as-whole", message, chunk.layout.slots[positions])
