"""ITF to ITF: only coordinates, model names and what steps ask for change."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.mixed import IN_PLACE
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer
from triframe.readers.interlis.declarations import RENAME_MODELS
from triframe.readers.itf.model import Coding, Kind
from triframe.readers.itf.reader import ItfReader
from triframe.readers.itf.source import Origin
from triframe.readers.itf.transfer import TableName, read_header
from triframe.writers.itf.models import TargetModels
from triframe.writers.itf.patching import patched
from triframe.writers.itf.values import NewValues
from triframe.writers.splicing import Splicer


class VerbatimItfWriter(Writer):
    format = "itf"
    accepts = (RENAME_MODELS,)
    absorbs = IN_PLACE
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._file: IO[bytes] | None = None
        self._dropped: dict[str, int] = {}
        self._gone: dict[tuple[int, TableName], set[bytes]] = {}
        """By basket and table of edges: the ids of the surfaces' rows that are left out."""

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(ItfReader)
        self._route = run.routes[reader.layers()[0].name]
        self._values = NewValues(reader)
        self._models = TargetModels(reader, self._route, run)
        if run.options.dry_run:
            for origin in reader.source.origins():
                self._models.note(origin.with_siblings(self._route))
            self._models.report()
        if read_header(reader.path).model and self._route.source != self._route.target:
            message = "the model within the transfer (MOTR) keeps its old name and ranges"
            run.findings.add("embedded-model", message)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._file = staged.open("wb")

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file is not None
        section = batch.origin_as(Origin).section
        self._models.check(batch)
        coding = self._models.coding(section.name.model) if section.name else Coding()
        # A rejected row does not take its edges into the file of rejects, so they have to stay.
        if run.options.outside != "reject":
            batch = self._without_stray_edges(batch)
        edits = Splicer()
        self._values.put(batch, coding, edits)
        self._file.write(patched(batch, self._models.names, coding, edits))
        if dropped := len(section) - len(batch):
            self._dropped[str(section.name)] = self._dropped.get(str(section.name), 0) + dropped

    def finish(self, run: Run) -> None:
        self._models.report()
        for table, count in self._dropped.items():
            message = (
                f"{count} {'row is' if count == 1 else 'rows are'} left out, which may break "
                "references, surfaces and areas; validate the result"
            )
            run.findings.add("rows-dropped", message, layer=table)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _without_stray_edges(self, batch: Batch) -> Batch:
        """A surface's edges follow their row, and go where it has gone."""
        origin = batch.origin_as(Origin)
        section, name = origin.section, origin.section.name
        if name is None:
            return batch
        for index in origin.table.indices(Kind.SURFACE) if len(batch) < len(section) else ():
            ids = section.words(0)
            gone = set(ids).difference(ids[row] for row in batch.feature_rows())
            edges = name.of_edges(origin.table.attributes[index].name)
            self._gone.setdefault((section.basket, edges), set()).update(gone)
        if not len(batch) or not (gone := self._gone.get((section.basket, name), set())):
            return batch
        owners = section.words(1)
        return batch.take(np.flatnonzero([owners[row] not in gone for row in batch.feature_rows()]))
