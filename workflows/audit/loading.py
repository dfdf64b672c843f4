"""Reads both sides of a conversion into a temporary file, and keeps a summary of each feature."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from triframe.pipeline.flow import Flow
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.transforms.topology.tiles import Spool
from triframe.workflows.audit.attributes import Attributes
from triframe.workflows.audit.features import Packed
from triframe.workflows.audit.splitting import Splitter

FINENESS = 0.25
"""In tolerances: how closely arcs and true images are followed."""
EXPECTED, FOUND = 0, 1


@dataclass(frozen=True)
class Part:
    """Some features of one side."""

    subject: int
    """The examination's number for their layer."""
    numbers: Ints
    """Among the features of their side of the group."""
    ids: pa.Array
    geometries: Packed
    """In the target frame: as found or, with bends included, as they should be."""
    sources: Packed | None = None

    def take(self, rows: Ints) -> "Part":
        if len(rows) == len(self.numbers):
            return self
        geometries, sources = self.geometries.take(rows), self.sources and self.sources.take(rows)
        return Part(self.subject, self.numbers[rows], self.ids.take(rows), geometries, sources)


@dataclass
class Side:
    """One side of a group of layers, gathered batch by batch."""

    index: int
    """EXPECTED or FOUND."""
    attributes: Attributes
    spool: Spool
    split: Splitter | None = None
    count: int = 0
    decimals: int | None = None
    parts: list[tuple[int, int, slice]] = field(default_factory=list)
    """The places of each part and of its attributes in the spool, and its features' numbers."""
    centres: list[Floats] = field(default_factory=lambda: [np.empty((0, 2))])
    names: list[Ints] = field(default_factory=lambda: [np.empty(0, np.int64)])
    contents: list[Ints] = field(default_factory=lambda: [np.empty(0, np.int64)])

    def add(self, batch: Batch, subject: int, frame: Frame, sources: Packed | None = None) -> None:
        ids, table = list(map(str, batch.feature_ids())), batch.attributes
        geometries = Packed.of(batch)
        if self.split:
            owners, geometries = self.split(geometries)
            sources = sources and self.split(sources)[1]
            if len(owners) > len(batch):
                ids = [ids[owner] for owner in owners]
                table = table.take(owners) if table.num_columns else table
        rows = slice(self.count, self.count + len(ids))
        numbers = np.arange(rows.start, rows.stop)
        part = Part(subject, numbers, pa.array(ids, pa.string()), geometries, sources)
        self.parts.append((self.spool.put(part), self.spool.put(table), rows))
        self.count = rows.stop
        boxes = geometries.boxes(frame)
        self.centres.append((boxes[:, :2] + boxes[:, 2:]) / 2)
        self.names.append(np.fromiter(map(hash, ids), np.int64, len(ids)))
        self.contents.append(self.attributes.digests(self.index, table, len(ids)))
        if batch.decimals is not None and len(batch.points):
            least = int(np.min(batch.decimals))
            self.decimals = least if self.decimals is None else min(least, self.decimals)

    def summaries(self) -> tuple[Floats, Ints, Ints]:
        """Hand over the centres, and the digests of ids and of attributes."""
        lists = self.centres, self.names, self.contents
        self.centres, self.names, self.contents = [], [], []
        return np.concatenate(lists[0]), np.concatenate(lists[1]), np.concatenate(lists[2])

    def fetch(self, numbers: Ints) -> Iterator[tuple[Part, pa.Table]]:
        """Give the features with these ascending numbers."""
        for part, table, rows in self.parts:
            first, last = np.searchsorted(numbers, (rows.start, rows.stop))
            if first < last:
                own, values = numbers[first:last] - rows.start, self.spool.get(table)
                yield self.spool.get(part).take(own), values.take(own) if len(values) else values


class Expectation:
    """Takes the first side through the run's steps. Its lines become true images."""

    def __init__(self, run: Run) -> None:
        tolerance = run.options.tolerance * FINENESS
        run.options = replace(run.options, densify=True, keep_contacts=False, tolerance=tolerance)
        self._run, self._flow = run, Flow(arrange_steps(run.options), finishing=False)
        self.layers = self._flow.plan(run)

    def batches(self, as_read: Iterator[Batch]) -> Iterator[tuple[Batch, Packed]]:
        """Give each batch with its features' geometries in the source."""
        builds_late = any(
            step.moves_before
            and step.needs & (Need.REBUILD | Need.CUT_GEOMETRIES)
            and Need.REGROUP not in step.needs
            for step in self._flow.steps.sequence
            if isinstance(step, Transformer)
        )
        for batch in self._flow.apply(as_read, self._run):
            if builds_late and batch.rows_from_reader is not None:
                raise UsageError(
                    "the audit cannot follow a step that makes new geometries, such as clip, "
                    "once coordinates have moved",
                    remedy="Put that step before those that move coordinates.",
                )
            read = replace(batch.original, load_attributes=None)
            if batch.rows is not None:
                read = read.take(batch.rows)
            if len(batch):
                yield batch, Packed.of(read, is_flat=True)


def rounding_error(decimals: int | None, frame: Frame) -> float:
    """How far rounding can move a point, in metres."""
    return 0.0 if decimals is None else float(np.hypot(*metres_per_unit(frame))) * 10**-decimals / 2
