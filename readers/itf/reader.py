"""Reads a transfer as one layer, whose features are the rows of all its tables."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.mixed import BoxTest, ClassRows, MixedReader, first_points, or_else
from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Reader, Run
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.interlis.declarations import INFER_POINTS, MODEL_DIRS
from triframe.readers.interlis.precision import warn_if_too_fine
from triframe.readers.itf.model import Kind, ModelError
from triframe.readers.itf.source import Origin, Source, decimals_for
from triframe.readers.itf.transfer import Section, TableName, read_sections

if TYPE_CHECKING:
    from triframe.readers.itf.schema import TableSchema


class ItfReader(MixedReader):
    """INTERLIS 1."""

    format = "itf"
    accepts = (ENCODING, MODEL_DIRS, INFER_POINTS)
    suffixes = (".itf",)
    reads_ahead = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self.source = Source(path, options)
        self._places: dict[TableName, dict[tuple[int, bytes], tuple[float, float]]] = {}
        self._within: dict[BoxTest, dict[tuple[int, TableName], set[bytes]]] = {}

    def layers(self) -> Sequence[Layer]:
        return [Layer(name=self.path.stem, sample=self.source.sample)]

    def idle_options(self, needs: Need) -> Sequence[Option[Any]]:
        """Text is decoded only for a step that works on values."""
        return () if needs & (Need.READ_ATTRIBUTES | Need.CHANGE_VALUES) else (ENCODING,)

    def as_features(self) -> Reader:
        from triframe.readers.itf.features import ItfFeatureReader

        return ItfFeatureReader(self.path, self.options, self.source)

    @cached_property
    def schemas(self) -> "dict[TableName, TableSchema]":
        from triframe.readers.itf.schema import schemas_of

        return schemas_of(self.source.origins(), self.source.layouts, self.source.sample)

    def classes(self) -> Sequence[Layer]:
        return [
            Layer(name=item.main_layer.name).with_schema(item.stated_fields())
            for item in self.schemas.values()
        ]

    def rows_of(self, batch: Batch, classes: Collection[str]) -> Iterator[ClassRows]:
        from triframe.readers.itf.schema import typed_rows

        origin, rows = batch.origin_as(Origin), np.arange(len(batch))
        schema = self.schemas.get(origin.section.name) if origin.section.name else None
        if schema and len(rows) and schema.main_layer.name in classes:
            table = typed_rows(origin, schema, self.source.layouts)
            yield ClassRows(schema.main_layer.name, rows, rows, table)

    def anchors(self, batch: Batch, rows: ClassRows) -> Floats:
        """A symbol's row has no point of its own, and refers to the row that has."""
        origin, points = batch.origin_as(Origin), first_points(batch)
        section, table = origin.section, origin.table
        assert section.name is not None
        for index in table.indices(Kind.REFERENCE) if np.isnan(points).any() else ():
            parent = section.name._replace(table=table.attributes[index].domain.table or "")
            known, nowhere = self._places_in(parent), (np.nan, np.nan)
            ids = section.words(table.columns[index])
            points = or_else(
                points, np.array([known.get((section.basket, i), nowhere) for i in ids])
            )
        return or_else(points[rows.features], self.source.sample[:1])

    def _places_in(self, name: TableName) -> dict[tuple[int, bytes], tuple[float, float]]:
        """Give the first point of each row of a table, by basket and id."""
        if name not in self._places:
            places = self._places[name] = {}
            for origin in (
                origin for origin in self.source.origins() if origin.section.name == name
            ):
                section, points = origin.section, origin.points
                ids = section.words(0)
                for row in np.flatnonzero(np.diff(points.starts)):
                    east, north = points.values[points.starts[row], :2].tolist()
                    places[section.basket, ids[row]] = east, north
        return self._places[name]

    def within(self, batch: Batch, test: BoxTest) -> Mask:
        from triframe.readers.itf.selection import rows_within

        if test not in self._within:
            self._within[test] = rows_within(self.source, test)
        section = batch.origin_as(Origin).section
        kept = self._within[test].get((section.basket, section.name)) if section.name else None
        if kept is None:
            return super().within(batch, test)
        return np.array([tid in kept for tid in section.words(0)], dtype=bool)

    def batches(self, run: Run) -> Iterator[Batch]:
        route, too_fine = run.routes.get(self.path.stem), False
        for read in self.source.origins():
            origin = read.with_siblings(route) if route else read
            section, points = origin.section, origin.points
            batch = Batch(
                layer=self.path.stem,
                points=points.values,
                starts=points.starts,
                segment_types=points.segment_types,
                ids=LazyNames(len(section), partial(_row_id, section)),
                classes=[str(section.name)] * len(section),
                origin=origin,
                decimals=_decimals(origin, route),
                progress=section.progress,
            )
            too_fine = too_fine or warn_if_too_fine(batch, run)
            yield batch
        self.source.layouts.report(run)

    def inventory(self, run: Run) -> list[LayerSummary]:
        try:
            return self._inventory(run)
        except ModelError as error:
            if self.options[INFER_POINTS]:
                raise
            message = f"{error.cause}; points within rows are inferred, or left out"
            run.findings.add("model-unusable", message)
        guessing = ItfReader(self.path, self.options.updated({"infer_points": True}))
        try:
            return guessing._inventory(run)
        except ModelError:
            return self._count_rows(run)

    def _inventory(self, run: Run) -> list[LayerSummary]:
        tables = _Summaries()
        for origin in self.source.origins():
            tables.add(origin.section, origin.points.values)
        return tables.finish(run)

    def _count_rows(self, run: Run) -> list[LayerSummary]:
        tables = _Summaries()
        for section in read_sections(self.path):
            tables.add(section, np.empty((0, 2)))
        return tables.finish(run)


def _row_id(section: Section, row: int) -> str:
    records = section.records
    return records.word(records.firsts[section.rows[row]]).decode("latin-1")


class _Summaries:
    def __init__(self) -> None:
        self._tables: dict[str, LayerSummary] = {}
        self._models: dict[str, None] = {}

    def add(self, section: Section, points: Floats) -> None:
        self._models.update(dict.fromkeys(map(section.model_name, section.models)))
        if section.name:
            name = str(section.name)
            summary = self._tables.setdefault(name, LayerSummary(name=name))
            summary.features += len(section)
            summary.add_points(points)

    def finish(self, run: Run) -> list[LayerSummary]:
        filled = [summary for summary in self._tables.values() if summary.features]
        run.details["models"] = ", ".join(self._models)
        run.details["empty_tables"] = len(self._tables) - len(filled)
        return filled


def _decimals(origin: Origin, route: Route | None) -> int | Ints | None:
    each = {
        index: decimals_for(item.domain, route)
        for index, item in enumerate(origin.table.attributes)
        if item.domain.is_geometry
    }
    if len(set(each.values())) < 2:
        return next(iter(each.values()), None)
    by_index = np.array([each.get(index, 0) for index in range(len(origin.table.attributes))])
    return np.asarray(by_index[origin.points.indices], np.int64)
