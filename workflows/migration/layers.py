"""A database's geometry columns as layers, with the rows' physical places as their ids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa

from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.postgis.catalogue import Column, Table, srids_in
from triframe.readers.wkb_columns import batch_of, sampled
from triframe.workflows.migration.scope import Scope, own_columns

_ROWS_AT_ONCE, _ROWS_SAMPLED = 4096, 200
_INTEGERS, _REALS = ("int2", "int4", "int8"), ("float4", "float8", "numeric")
NUMBERS, TEXTS = (*_INTEGERS, *_REALS), ("text", "varchar")


@dataclass(frozen=True, eq=False)
class Part:
    """A column's geometries of one SRID, or a table's fields, or both."""

    layer: Layer
    table: Table
    column: Column | None = None
    srid: int = 0
    fields: Sequence[Column] = ()

    def with_fields(self, fields: Sequence[Column]) -> "Part":
        schema = pa.schema([_field(column) for column in fields])
        return replace(self, fields=fields, layer=replace(self.layer, load_schema=lambda: schema))


def plain_part(table: Table) -> Part:
    return Part(Layer(name=table.label, geometry=None, load_numbers=dict), table)


def _field(column: Column) -> pa.Field:
    decimals = column.modifiers[1] if column.base == "numeric" and column.modifiers else None
    if column.base in _INTEGERS or decimals == "0":
        return pa.field(column.name, pa.int64())
    if column.base in _REALS:
        return pa.field(column.name, pa.float64(), metadata=decimals and {"decimals": decimals})
    return pa.field(column.name, pa.string())


class MigrationReader(Reader):
    """A batch's `origin` holds each row's table and place in it, which even a keyless row has."""

    format = "postgis"

    def __init__(self, scope: Scope, options: Options) -> None:
        super().__init__(Path(), options)
        self._scope, self._cursors = scope, count()
        self.parts_of_tables: list[Part] = []

    def layers(self) -> Sequence[Layer]:
        return [part.layer for part in self.parts_of_tables]

    def batches(self, run: Run) -> Iterator[Batch]:
        for part in self.parts_of_tables:
            yield from self.batches_of(part)

    def geometry_parts(self, table: Table) -> Iterator[Part]:
        """The first is named like its table, the others as ogr2ogr names them."""
        database, name = self._scope.database, table.label
        for column in own_columns(table):
            if column.base != "geometry" or column.is_generated:
                continue
            srids = srids_in(database, table.sql, column)
            for srid in srids:
                name = name or f"{table.label}({column.name})"
                layer = Layer(
                    name=f"{name} with SRID {srid}" if srid != srids[0] else name,
                    declared=database.frame_of(srid),
                    load_numbers=dict,  # fields are judged on all rows, in stale.py
                )
                part = Part(layer, table, column, srid)
                first = list(self.batches_of(part, f"LIMIT {_ROWS_SAMPLED}"))
                yield replace(part, layer=sampled(layer, first))
            name = "" if srids else name

    def batches_of(self, part: Part, limit: str = "") -> Iterator[Batch]:
        database, cursor = self._scope.database, f"triframe_{next(self._cursors)}"
        place, schema = f"layer {part.layer.name}", part.layer.schema
        database.execute(f"DECLARE {cursor} CURSOR FOR {self._query(part)} {limit}", place=place)
        while rows := self._fetch(cursor, place):
            tables, places, keys, geometries, *values = zip(*rows, strict=True)
            attributes = pa.table(list(map(pa.array, values, schema.types)), schema=schema)
            column = pa.chunked_array([pa.array(geometries, pa.large_binary())])
            ids: Any = LazyNames(len(keys), keys.__getitem__)
            batch = batch_of(part.layer.name, ids, column, attributes)
            yield replace(batch, origin=list(zip(tables, places, strict=True)))
        database.execute(f"CLOSE {cursor}")

    def _fetch(self, cursor: str, place: str) -> list[Any]:
        database = self._scope.database
        with database.errors(place):
            statement = f"FETCH {_ROWS_AT_ONCE} FROM {cursor}"
            return database.connection.execute(statement, binary=True).fetchall()

    def _query(self, part: Part) -> str:
        database, geometry, condition = self._scope.database, "NULL::bytea", "true"
        if part.column:
            condition = f"{database.gis}.st_srid({part.column.sql}) = {part.srid}"
            geometry = f"CASE WHEN {condition} THEN {database.gis}.st_asewkb({part.column.sql}) END"
        casts = {pa.int64(): "int8", pa.float64(): "text::float8", pa.string(): "text"}
        values = ["tableoid::int8", "ctid::text", self._key(part.table), geometry]
        for column, kind in zip(part.fields, part.layer.schema.types, strict=True):
            values.append(f"{column.sql}::{casts[kind]}")
        listed = ", ".join(f"{value} AS c{index}" for index, value in enumerate(values))
        return f"SELECT {listed} FROM {part.table.sql} WHERE {'true' if part.fields else condition}"

    def _key(self, table: Table) -> str:
        """What names a row in a message: its primary key, or else its place."""
        numbers = self._scope.database.value(
            "SELECT conkey FROM pg_constraint WHERE conrelid = $1 AND contype = 'p'", table.oid
        )
        key = [c.sql for c in table.columns if c.number in (numbers or ()) and not c.is_generated]
        return f"concat_ws('/', {', '.join(key)})" if key else "'ctid ' || ctid"
