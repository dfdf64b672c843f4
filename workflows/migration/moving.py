"""Takes a table's rows through the flow, and has the server rewrite it with the results.

A rewrite fires no trigger and no rule, needs no key, and keeps the rows in their order.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from triframe.pipeline.flow import Flow
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import is_swiss_grid, lies_in
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.stages import Run
from triframe.readers.postgis.catalogue import Column, Table
from triframe.readers.postgis.database import quoted
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.layers import MigrationReader, Part
from triframe.workflows.migration.scope import REJECTS_TABLE, Scope
from triframe.workflows.migration.selection import Selection
from triframe.workflows.migration.srid_text import SridChange

_HALF_A_MILLIMETRE = 0.0005
_DIMENSIONS = ("", " Z", " M", " ZM")

Row = tuple[int, str, Any]
"""A row's table, its place there, and its new value."""


class Mover:
    def __init__(
        self, scope: Scope, selection: Selection, change: SridChange, flow: Flow, run: Run
    ) -> None:
        self._scope, self._database, self._selection = scope, scope.database, selection
        self._change, self._flow, self._run = change, flow, run
        self._stores: dict[Key, str] = {}
        """By column, also an inherited one: the temporary table that holds its new values."""
        self._checksums: dict[Table, Any] = {}
        self._rejects: set[str] = set()
        self._done = 0
        self._total = sum(self._size(part.table) for part in selection.parts) or 1
        self.extent = Extent()
        """Of the geometries before they moved."""

    def _size(self, table: Table) -> float:
        return sum(max(member.estimated_rows, 0) for member in self._scope.family(table))

    def stage(self, table: Table, parts: Sequence[Part]) -> None:
        """Compute the new values, and keep them in temporary tables."""
        for column in changed_columns(parts):
            self._create_store(table, column)
        for part in parts:
            srid, nothing = self._selection.new_srid(part), np.empty(0, np.int64)
            source = self._run.routes[part.layer.name].source
            for batch in self._flow.apply(self._batches(part), self._run):
                points = batch.original.points
                if is_swiss_grid(source):
                    self.extent.add_points(points[lies_in(points, source)])
                if part.column:
                    self._store(table, part.column, _geometry_rows(batch, srid))
                for column in part.fields:
                    self._store(table, column, _field_rows(batch, table, column))
                rejected = self._run.rejects.rows.pop(self._run.rejects.batch_number, nothing)
                if len(rejected):
                    self._reject(part, batch.original.take(rejected), srid)
        for column in changed_columns(parts):
            store = self._store_of(table, column)
            self._database.execute(f"ALTER TABLE {store} ADD PRIMARY KEY (relation, place)")

    def _batches(self, part: Part) -> Iterator[Batch]:
        for batch in self._run.reader_as(MigrationReader).batches_of(part):
            yield batch
            self._done += len(batch)
            self._run.progress(min(self._done / self._total, 1.0))

    def _store_of(self, table: Table, column: Column) -> str:
        return self._stores[Key("pg_class", table.oid, column.number)]

    def _create_store(self, table: Table, column: Column) -> None:
        store = f"pg_temp.triframe_{table.oid}_{column.number}"
        kind = f"{self._database.gis}.geometry" if column.base == "geometry" else column.base_type
        self._database.execute(
            f"CREATE TEMPORARY TABLE {store} (relation oid, place tid, value {kind});"
            f"CREATE FUNCTION {store}(oid, tid) RETURNS {kind} STABLE LANGUAGE sql "
            f"AS 'SELECT value FROM {store} WHERE relation = $1 AND place = $2'"
        )
        self._stores |= dict.fromkeys(self._scope.keys(table, column), store)

    def _store(self, table: Table, column: Column, rows: Iterable[Row]) -> None:
        remedy = None
        if column.base != "geometry":
            wider = {"int2": "integer", "numeric": "numeric"}.get(column.base, "text")
            remedy = f"Widen it first: ALTER TABLE {table.sql} ALTER {column.sql} TYPE {wider};"
        statement = f"COPY {self._store_of(table, column)} FROM STDIN"
        with (
            self._database.errors(f"table {table.label}, column {column.name}", remedy),
            self._database.connection.cursor().copy(statement) as copy,
        ):
            for row in rows:
                copy.write_row(row)

    def _reject(self, part: Part, batch: Batch, srid: int) -> None:
        """The row stays, since others may refer to it. A copy keeps what it was."""
        database, column = self._database, part.column
        if column:
            self._store(part.table, column, _empty_rows(batch, srid))
        if self._run.options.dry_run:
            return
        rejects = quoted(part.table.schema, REJECTS_TABLE)
        database.execute(
            f"CREATE TABLE IF NOT EXISTS {rejects} (id bigint GENERATED ALWAYS AS IDENTITY "
            "PRIMARY KEY, source_table text, source_column text, source_row jsonb, "
            f"geometry {database.gis}.geometry)"
        )
        plain = [c.sql for c in _stored(part.table) if c.base not in ("geometry", "raster")]
        tables, places = zip(*_places(batch), strict=True)
        database.execute(
            f"INSERT INTO {rejects} (source_table, source_column, source_row, geometry) SELECT $1, "
            f"$2, (SELECT to_jsonb(triframe_row) FROM (SELECT {', '.join(plain)}) triframe_row), "
            f"{column.sql if column else 'NULL'} FROM {part.table.sql} WHERE (tableoid, ctid) IN "
            "(SELECT * FROM unnest($3::oid[], $4::text[]::tid[]))",
            *(part.table.name, column and column.name, list(tables), list(places)),
        )
        if rejects not in self._rejects:
            self._rejects.add(rejects)
            message = (
                f"rejected rows stay with an empty geometry; {rejects} holds them as they were"
            )
            self._run.findings.add("table-added", message)

    def new_value(self, table: Table, column: Column) -> str:
        """SQL for a column's value after the move. It holds until its table is rewritten."""
        store = self._stores.get(Key("pg_class", table.oid, column.number))
        if store is None:
            return column.sql
        return f"coalesce({store}(tableoid, ctid), {column.sql})"

    def rewrite(self, table: Table, parts: Sequence[Part]) -> None:
        columns = changed_columns(parts)
        expected = [self.new_value(table, column) for column in _stored(table)]
        self._checksums[table] = self._checksum(table, expected)
        changes = [
            f"ALTER {column.sql} TYPE {self._change.rewrite(column.type).text}"
            f"{self._scope.collation(table, column)} USING {self.new_value(table, column)}"
            for column in columns
        ]
        place = f"table {table.label}"
        self._database.execute(f"ALTER TABLE {table.sql} {', '.join(changes)}", place=place)
        for column in columns:
            store = self._store_of(table, column)
            self._database.execute(f"DROP FUNCTION {store}; DROP TABLE {store}")
        self._stores.clear()

    def _checksum(self, table: Table, values: list[str]) -> Any:
        """It counts the rows, and sums a hash of each, so that their order is of no matter."""
        row = f'ROW(tableoid, {", ".join(values)})::text COLLATE "C"'
        query = f"SELECT count(*), sum(hashtextextended({row}, 0)) FROM {table.sql}"
        return self._database.rows(query, place=f"table {table.label}")[0]

    def verify(self) -> int:
        """Each row must hold its old values with its new geometries. It gives their number."""
        gis = self._database.gis
        for table, expected in self._checksums.items():
            found = self._checksum(table, [column.sql for column in _stored(table)])
            if found != expected:
                cause = f"it has {found[0]} rows, and had {expected[0]}"
                if found[0] == expected[0]:
                    cause = "its rows differ from what was computed for them"
                raise OutputError(f"the final check fails: {cause}", place=f"table {table.label}")
        for part in self._selection.parts:
            if part.column and part.srid != self._selection.new_srid(part):
                old = f"{gis}.st_srid({part.column.sql}) = {part.srid}"
                if self._database.value(f"SELECT count(*) FROM {part.table.sql} WHERE {old}"):
                    cause = f"the final check fails: rows still have the SRID {part.srid}"
                    raise OutputError(cause, place=f"layer {part.layer.name}")
        return sum(count for count, _ in self._checksums.values())


def changed_columns(parts: Iterable[Part]) -> list[Column]:
    found = (column for part in parts for column in (part.column, *part.fields) if column)
    return list(dict.fromkeys(found))


def _stored(table: Table) -> list[Column]:
    return [column for column in table.columns if not column.is_generated]


def _places(batch: Batch) -> list[tuple[int, str]]:
    places = batch.origin_as(list)
    return [places[row] for row in batch.feature_rows().tolist()]


def _geometry_rows(batch: Batch, srid: int) -> Iterator[Row]:
    """As hexadecimal text, which PostGIS takes back even where a ring was stored unclosed."""
    data, offsets = wkb.encode(batch.points, batch.columns.shapes)
    text, label = data.tobytes().hex(), f"SRID={srid};" if srid else ""
    for place, (start, end) in zip(_places(batch), pairwise(offsets.tolist()), strict=True):
        if end > start:
            yield *place, label + text[2 * start : 2 * end]


def _empty_rows(batch: Batch, srid: int) -> Iterator[Row]:
    shapes = batch.columns.shapes
    for place, (root, end) in zip(_places(batch), pairwise(shapes.starts.tolist()), strict=True):
        if end > root:
            kind = KIND_NAMES[int(shapes.kinds[root])] + _DIMENSIONS[shapes.dimensions[root]]
            yield *place, f"SRID={srid};{kind} EMPTY"


def _field_rows(batch: Batch, table: Table, column: Column) -> list[Row]:
    """Only what a step has changed, so that no other value passes through a double."""
    before = batch.original.attributes[column.name].take(batch.feature_rows()).to_pylist()
    cells = zip(_places(batch), before, batch.attributes[column.name].to_pylist(), strict=True)
    rows = [(*place, new) for place, old, new in cells if new != old and new == new]
    place = f"table {table.label}, column {column.name}"
    if any(value is None for _, _, value in rows):
        raise OutputError("a step would erase a value, which a migration never does", place=place)
    if column.base == "float4":
        values = np.array([value for _, _, value in rows], float)
        if (np.abs(values.astype(np.float32) - values) > _HALF_A_MILLIMETRE).any():
            raise OutputError(
                "the type real is too coarse for the new values",
                place=place,
                remedy=f"Widen it first: ALTER TABLE {table.sql} ALTER {column.sql} TYPE float8;",
            )
    return rows
