"""A transfer as layers of features, with typed fields and with polygons."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.collector import Collector
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.interlis.precision import warn_if_too_fine
from triframe.readers.itf import values
from triframe.readers.itf.extras import extras_of
from triframe.readers.itf.geometry import Column, Polygons
from triframe.readers.itf.model import Kind, Table
from triframe.readers.itf.points import Points
from triframe.readers.itf.schema import (
    ID_FIELD,
    TableSchema,
    column_text,
    edge_table,
    schemas_of,
    typed_rows,
)
from triframe.readers.itf.source import Origin, Source, decimals_for
from triframe.readers.itf.transfer import TableName


@dataclass
class _Rows:
    """Rows of one table, without the bytes they came from."""

    table: Table
    fields: pa.Table
    points: list[Points]

    def extend(self, more: "_Rows") -> None:
        self.fields = pa.concat_tables([self.fields, more.fields])
        self.points += more.points


class ItfFeatureReader(Reader):
    """Tables with surfaces or areas, and their edges, are held until their topic ends."""

    format = "itf"
    suffixes = (".itf",)

    def __init__(self, path: Path, options: Options, source: Source) -> None:
        super().__init__(path, options)
        self._source = source

    def layers(self) -> Sequence[Layer]:
        return [
            layer
            for schema in self._schemas.values()
            for layer in (*schema.layers.values(), *schema.inner_points.values())
        ]

    def extras(self) -> Iterable[Extra]:
        return extras_of(self._source, self._schemas)

    def batches(self, run: Run) -> Iterator[Batch]:
        self._report_widened(run)
        too_fine = False
        for batch in self._batches(run):
            too_fine = too_fine or warn_if_too_fine(batch, run)
            yield batch
        self._source.layouts.report(run)

    @cached_property
    def _schemas(self) -> dict[TableName, TableSchema]:
        return schemas_of(self._source.origins(), self._source.layouts, self._source.sample)

    def _batches(self, run: Run) -> Iterator[Batch]:
        polygons = [
            (name, index, edge_table(name, schema.table, index))
            for name, schema in self._schemas.items()
            for index in schema.table.indices(Kind.SURFACE, Kind.AREA)
            if index in schema.layers
        ]
        to_hold = {table for name, _, edges in polygons for table in (name, edges)}
        for _, origins in groupby(self._source.origins(), lambda origin: origin.section.basket):
            held: dict[TableName, _Rows] = {}
            for origin in origins:
                name = origin.section.name
                if name is None or not len(origin.section):
                    continue
                rows = _Rows(origin.table, self._fields(name, origin, run), [origin.points])
                for batch in self._plain_batches(self._schemas[name], rows, run):
                    yield replace(batch, progress=origin.section.progress)
                if name in held:
                    held[name].extend(rows)
                elif name in to_hold:
                    held[name] = rows
            for name, index, edges in polygons:
                if name in held:
                    schema = self._schemas[name]
                    geometries = _polygons(schema, index, held[name], held.get(edges), run)
                    yield from _collect(schema, index, held[name].fields, geometries, run)

    def _plain_batches(self, schema: TableSchema, rows: _Rows, run: Run) -> Iterator[Batch]:
        for index, layer in schema.layers.items():
            if index is None:
                yield from _collect(schema, index, rows.fields, [None] * len(rows.fields), run)
            elif index in schema.table.indices(Kind.POINT, Kind.POLYLINE):
                geometries = Column(rows.points, index).geometries(layer)
                yield from _collect(schema, index, rows.fields, geometries, run)
        for index, layer in schema.inner_points.items():
            geometries = Column(rows.points, index).geometries(layer)
            yield from _collect(schema, index, rows.fields, geometries, run, layer)

    def _fields(self, name: TableName, origin: Origin, run: Run) -> pa.Table:
        layouts, schema = self._source.layouts, self._schemas[name]
        rows = typed_rows(origin, schema, layouts)
        for index, column in zip(schema.types, rows.columns[1:], strict=True):
            attribute = schema.table.attributes[index]
            if attribute.domain.kind == Kind.ENUMERATION:
                text = column_text(origin, schema.table.columns[index], layouts)
                for row in values.unknown_codes(text, attribute.domain):
                    message = f"'{text[row]}' is no code of {attribute.name}; it is kept as text"
                    run.findings.add(
                        "unknown-code", message, layer=str(name), feature=str(rows[0][row])
                    )
            elif (
                attribute.domain.kind == Kind.TEXT
                and not (self.options[ENCODING] or run.findings.counts["encoding-doubtful"])
                and values.looks_like_dos(column)
            ):
                message = f"{attribute.name} looks like DOS text; if so, add --encoding cp850"
                run.findings.add("encoding-doubtful", message, layer=str(name))
        return rows

    def _report_widened(self, run: Run) -> None:
        for name, schema in self._schemas.items():
            for index, type_ in schema.types.items():
                attribute = schema.table.attributes[index]
                if type_ != values.declared_type(attribute.domain):
                    kind = "text" if type_ == pa.string() else "decimal numbers"
                    message = f"not all values of {attribute.name} fit its type, so it holds {kind}"
                    run.findings.add("field-widened", message, layer=str(name))


def _polygons(
    schema: TableSchema, index: int, rows: _Rows, edges: _Rows | None, run: Run
) -> Iterator[Geometry | None]:
    builder = Polygons(schema.layers[index], rows.fields[ID_FIELD].to_pylist(), run.findings)
    lines = Column(edges.points, len(edges.table.attributes) - 1) if edges else Column([], 0)
    if schema.table.attributes[index].domain.kind == Kind.AREA:
        return builder.of_area(lines, Column(rows.points, index))
    if edges is None or edges.fields.num_columns < 2:
        return builder.of_surface(lines, [""] * len(lines.sizes))
    return builder.of_surface(lines, edges.fields[1].to_pylist())


def _collect(
    schema: TableSchema,
    index: int | None,
    fields: pa.Table,
    geometries: Iterable[Geometry | None],
    run: Run,
    layer: Layer | None = None,
) -> Iterator[Batch]:
    """A table's first layer has every row; the others have those with their geometry."""
    layer = layer or schema.layers[index]
    fields, ids = fields.select(layer.schema.names), fields[ID_FIELD].to_pylist()
    has_all = layer is schema.main_layer
    decimals = None
    if index is not None:
        decimals = decimals_for(schema.table.attributes[index].domain, run.routes.get(layer.name))
    collector, taken = Collector(replace(layer, load_schema=None), decimals=decimals), []
    for row, geometry in enumerate(geometries):
        if has_all or geometry is not None:
            collector.add(ids[row], geometry, {})
            taken.append(row)
        if collector.is_full or (taken and row == len(ids) - 1):
            yield _with_fields(collector.flush(), fields.take(taken))
            taken = []


def _with_fields(batch: Batch, fields: pa.Table) -> Batch:
    return replace(batch, load_attributes=lambda: fields)
