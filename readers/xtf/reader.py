"""The reader of INTERLIS 2 transfers."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.mixed import ClassRows, EditedOrigin, MixedReader, first_points, or_else
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.option import Option
from triframe.pipeline.stages import Need, Reader, Run
from triframe.pipeline.support.arrays import Floats, Ints, Mask, gather_runs
from triframe.readers.interlis.declarations import MODEL_DIRS, RENAME_MODELS, XTF_MODEL
from triframe.readers.interlis.precision import warn_if_too_fine
from triframe.readers.xtf.chunks import Chunk, Slot, report_lookalikes, title_of
from triframe.readers.xtf.destinations import Sibling
from triframe.readers.xtf.frame_statistics import lie_in
from triframe.readers.xtf.naming import ClassKey, classes_in, titles_of
from triframe.readers.xtf.source import Source
from triframe.readers.xtf.transfer import Transfer

if TYPE_CHECKING:
    from triframe.readers.xtf.class_rows import ClassTables

_ROOT = re.compile(
    rb"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*(?:\[.*?])?\s*>)*+<(?:[\w.-]+:)?transfer[\s>]",
    re.DOTALL | re.IGNORECASE,
)


@dataclass(frozen=True)
class Origin(EditedOrigin):
    chunk: Chunk
    points: Ints
    """Which of the chunk's points the batch holds."""
    siblings: list[Sibling]
    height_decimals: Ints
    """For each of the chunk's points."""


class XtfReader(MixedReader):
    """INTERLIS 2.2, 2.3 and 2.4. Whole for a transfer as target; for any other, a layer a class."""

    format = "xtf"
    accepts = (ENCODING, MODEL_DIRS, RENAME_MODELS)  # a model's twin gives types and precision
    suffixes = (".xtf", ".xml")
    reads_ahead = True

    @cached_property
    def transfer(self) -> Transfer:
        return Transfer(self.path, self.options)

    def layers(self) -> Sequence[Layer]:
        """A transfer without coordinates has a route too, which tells how to rename its models."""
        return [Layer(name=self.path.stem, sample=self.transfer.sample, has_z=True)]

    @cached_property
    def class_tables(self) -> "ClassTables":
        from triframe.readers.xtf.class_rows import ClassTables

        return ClassTables(self.transfer)

    def classes(self) -> Sequence[Layer]:
        return self.class_tables.layers

    def rows_of(self, batch: Batch, classes: Collection[str]) -> Iterator[ClassRows]:
        return self.class_tables.rows_of(batch.origin_as(Origin).chunk, classes)

    def anchors(self, batch: Batch, rows: ClassRows) -> Floats:
        """A value in a bag has its own first point, or else its object's."""
        origin = batch.origin_as(Origin)
        xml, starts = origin.chunk.xml, origin.chunk.vertex_starts[origin.points]
        first, end = (np.searchsorted(starts, at[rows.keys]) for at in (xml.starts, xml.stops))
        own = np.full((len(first), 2), np.nan)
        own[first < end] = batch.points[first[first < end], :2]
        return or_else(or_else(own, first_points(batch)[rows.features]), self.transfer.sample[:1])

    def keeps_format(self, target: Path) -> bool:
        """Under a model of the user's choice, it is another transfer."""
        return super().keeps_format(target) and not self.options[XTF_MODEL]

    def idle_options(self, needs: Need) -> Sequence[Option[Any]]:
        return self.transfer.idle_options()

    def as_features(self) -> Reader:
        from triframe.readers.xtf.features import XtfFeatureReader

        return XtfFeatureReader(self.path, self.options, self.transfer)

    def batches(self, run: Run) -> Iterator[Batch]:
        route = run.routes.get(self.path.stem, Route(LOCAL, LOCAL))
        reported: set[Slot] = set()
        too_fine = False
        with closing(self.transfer.chunks()) as chunks:
            for chunk in chunks:
                report_lookalikes(chunk, run.findings)
                moving = np.ones(len(chunk.vertices.points), dtype=bool)
                if route.moves and not lie_in(chunk.vertices.points, self.transfer.home).all():
                    moving = self._leave_foreign(chunk, route, reported, run)
                siblings = self.transfer.destinations(route).siblings(chunk)
                for sibling in siblings:
                    moving &= ~chunk.xml.lie_within(chunk.vertices.elements, sibling.staying)
                batch = self._batch(chunk, np.flatnonzero(moving), siblings, route)
                too_fine = too_fine or warn_if_too_fine(batch, run)
                yield batch
        self.transfer.aid.account_for(run)

    def inventory(self, run: Run) -> list[LayerSummary]:
        """One summary for each class."""
        summaries: dict[ClassKey, LayerSummary] = {}
        baskets = 0
        for chunk in self.transfer.chunks():
            xml, vertices = chunk.xml, chunk.vertices
            baskets += sum(xml.starts[element] >= xml.first for element in chunk.baskets)
            starts = np.searchsorted(vertices.elements, [*chunk.objects, len(chunk.roles)])
            for (key, _), indices in classes_in(chunk, {}).items():
                summary = summaries.setdefault(key, LayerSummary(name=key.name))
                summary.features += len(indices)
                summary.add_points(vertices.points[gather_runs(starts, indices)[0]])
                summary.geometry = "Geometry" if summary.vertices else None
        for key, title in titles_of(summaries).items():
            summaries[key].name = title
        run.details.update(models=", ".join(self.transfer.opening.models), baskets=int(baskets))
        return list(summaries.values())

    @classmethod
    def recognises(cls, path: Path) -> bool:
        if path.suffix.lower() != ".xml":
            return True
        try:
            head = Source(path, "latin-1").head
        except (InputError, OSError):
            return False
        root = _ROOT.match(head)
        # A model repository's index files are transfers too, but hold no geodata.
        is_index = path.name.lower() in ("ilimodels.xml", "ilisite.xml", "ilidata.xml")
        return bool(root and not is_index and b"interlis" in head[root.end() :].lower())

    def _leave_foreign(self, chunk: Chunk, route: Route, reported: set[Slot], run: Run) -> Mask:
        """Which points move: all but those of baskets and attributes with a frame of their own."""
        foreign = self.transfer.foreign_slots
        for slot in chunk.slots[0]:
            if slot in foreign and slot not in reported:
                reported.add(slot)
                run.findings.add(
                    "other-frame",
                    f"attribute {slot.attribute} in basket {slot.basket.id} is in {foreign[slot]}, "
                    f"not in {route.source}, and is left as it is",
                    layer=title_of(slot.basket.topic, slot.class_name),
                )
        return self.transfer.at_home(chunk)

    def _batch(self, chunk: Chunk, points: Ints, siblings: list[Sibling], route: Route) -> Batch:
        vertices, (slots, indices) = chunk.vertices, chunk.slots
        each = map(self.transfer.destinations(route).decimals, slots)
        height = np.array([decimals for _, decimals in each], np.int64)
        is_whole = len(points) == len(vertices.points)
        return Batch(
            layer=self.path.stem,
            points=vertices.points if is_whole else vertices.points[points],
            starts=np.append(
                np.searchsorted(vertices.elements[points], chunk.objects), len(points)
            ),
            segment_types=vertices.segment_types[points],
            ids=chunk.ids(),
            classes=chunk.classes(),
            origin=Origin(chunk, points, siblings, height[indices]),
            decimals=self.transfer.decimals(chunk, points, route),
            progress=chunk.xml.progress,
        )
