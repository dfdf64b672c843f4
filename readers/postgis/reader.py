"""Reads tables or a query by binary COPY. Every pass sees the same snapshot."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.postgis.address import Address
from triframe.readers.postgis.catalogue import Column, srids_in
from triframe.readers.postgis.copying import copied_rows
from triframe.readers.postgis.database import Database, literal
from triframe.readers.postgis.extras import extras_of
from triframe.readers.postgis.selections import GEOMETRIES, Chosen, choose
from triframe.readers.postgis.values import (
    Value,
    arrow_column,
    plan_values,
    split_rows,
)
from triframe.readers.wkb_columns import sampled

_SNAPSHOT = "ISOLATION LEVEL REPEATABLE READ, READ ONLY"
# A second pass has to meet the rows in the same order.
_IN_ORDER = "SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0"
_ROWS_SAMPLED = 200
_PROGRAMS = {"t_ili2db_": "ili2db", "layer_styles": "QGIS", "qgis_projects": "QGIS"}
_PROGRAMS["triframe_"] = "triframe"


@dataclass(frozen=True, eq=False)
class _Stream:
    """A layer, and the query for its key, its geometry and its values."""

    layer: Layer
    chosen: Chosen
    values: list[Value]
    query: str
    order: str = ""


class PostgisReader(Reader):
    format = "postgis"
    reads_ahead = True

    def __init__(self, address: Address, options: Options) -> None:
        super().__init__(Path(), options)
        self.database = Database(address, InputError, _SNAPSHOT)
        try:
            self._snapshot = self.database.value("SELECT pg_export_snapshot()")
            only = None if options.steps else options.layer  # a step may need the others
            self.chosen, self._others = choose(self.database, only)
            self._path = self.database.value("SHOW search_path")
        except BaseException:
            self.close()
            raise

    def layers(self) -> Sequence[Layer]:
        return [stream.layer for stream in self._streams]

    def origins(self) -> dict[str, Chosen]:
        """What each layer is read from."""
        return {stream.layer.name: stream.chosen for stream in self._streams}

    def extras(self) -> Iterable[Extra]:
        layers = [(stream.layer, stream.chosen) for stream in self._streams]
        return extras_of(self.database, layers, self._others)

    def batches(self, run: Run) -> Iterator[Batch]:
        """Each pass has a connection of its own, since a step may start one within another."""
        streams = [stream for stream in self._streams if not stream.layer.obstacle]
        tables = (stream.chosen.table for stream in streams)
        total, done = sum(max(table.estimated_rows, 0) for table in tables if table), 0
        adopted = f"{_SNAPSHOT}; SET TRANSACTION SNAPSHOT {literal(self._snapshot)}; {_IN_ORDER}"
        with closing(Database(self.database.address, InputError, adopted)) as database:
            database.execute("SELECT set_config('search_path', $1, true)", self._path)
            for stream in streams:
                for batch in _read(database, stream, stream.query + stream.order):
                    done += len(batch)
                    yield replace(batch, progress=min(done / total, 1.0) if total else None)

    def fingerprint(self) -> str:
        """The server sums a hash of every row, so this reads all and transfers nothing."""
        self.database.execute("SAVEPOINT zone; SET LOCAL TimeZone = 'UTC'")
        row, found = 'ROW(triframe_row.*)::text COLLATE "C"', []
        sums = f"count(*), sum(hashtextextended({row}, 0)), sum(hashtextextended({row}, 1))"
        for chosen in self.chosen:
            rows = f"(SELECT * FROM {chosen.rows}) triframe_row"
            query = f"SELECT {sums} FROM {rows}"
            is_readable = not self.database.attempt(f"{query} LIMIT 0")
            totals = self.database.rows(query, place=f"layer {chosen.name}") if is_readable else []
            found.append(
                (chosen.name, [(c.name, c.type) for c in chosen.columns], [*map(tuple, totals)])
            )
        self.database.execute("ROLLBACK TO zone; RELEASE zone")
        return hashlib.sha256(repr(found).encode()).hexdigest()

    def close(self) -> None:
        self.database.close()

    @cached_property
    def _streams(self) -> list[_Stream]:
        return [stream for chosen in self.chosen for stream in self._streams_of(chosen)]

    def _streams_of(self, chosen: Chosen) -> Iterator[_Stream]:
        """One for each geometry column, and for each SRID that the column holds."""
        database, table = self.database, chosen.table
        program = (
            name for start, name in _PROGRAMS.items() if table and table.name.startswith(start)
        )
        plain = Layer(name=chosen.name, geometry=None, program=next(program, None))
        if table and (error := database.attempt(f"SELECT * FROM {chosen.rows} LIMIT 0")):
            yield _Stream(replace(plain, obstacle=error.cause), chosen, [], "")
            return
        key = self._key(chosen)
        fields = [c for c in chosen.columns if c.base not in (*GEOMETRIES, "raster") and c != key]
        values = plan_values(database, chosen.rows, fields, f"layer {chosen.name}")
        schema = pa.schema([value.field for value in values])
        plain = replace(plain, id_column=key.name if key else None, load_schema=lambda: schema)

        def stream(layer: Layer, geometry: str, condition: str) -> _Stream:
            listed = [f"{key.sql if key else 'NULL'}::int8", geometry, *(v.sql for v in values)]
            aliased = ", ".join(f"{sql} AS triframe_{place}" for place, sql in enumerate(listed))
            query = f"SELECT {aliased} FROM {chosen.rows} WHERE {condition}"
            return _Stream(layer, chosen, values, query, f" ORDER BY {key.sql}" if key else "")

        if not chosen.geometries:
            yield stream(plain, "NULL::bytea", "true")
        for column in chosen.geometries:
            is_main, (kind, has_z, has_m) = column is chosen.geometries[0], column.shape
            name = chosen.name if is_main else f"{chosen.name}({column.name})"
            geometry = f"{column.sql}::{database.gis}.geometry"
            first, *others = srids_in(database, chosen.rows, column) or [0]
            for srid in (first, *others):
                layer = replace(
                    plain,
                    name=name if srid == first else f"{name} with SRID {srid}",
                    declared=database.frame_of(srid),
                    geometry=kind,
                    geometry_column=column.name,
                    has_z=has_z,
                    has_m=has_m,
                )
                own = f"coalesce({database.gis}.st_srid({geometry}), {first})"
                condition = f"{own} = {srid}" if srid != first else "true"
                if srid == first and others:
                    condition = f"{own} NOT IN ({', '.join(map(str, others))})"
                condition += "" if is_main else f" AND {column.sql} IS NOT NULL"
                yield self._sampled(
                    stream(layer, f"{database.gis}.st_asewkb({geometry})", condition), geometry
                )

    def _sampled(self, stream: _Stream, geometry: str) -> _Stream:
        filled = f"NOT {self.database.gis}.st_isempty({geometry})"
        query = f"{stream.query} AND {filled} LIMIT {_ROWS_SAMPLED}"
        first = list(_read(self.database, stream, query))
        return replace(stream, layer=sampled(stream.layer, first))

    def _key(self, chosen: Chosen) -> Column | None:
        """A primary key of one integer gives the ids, unless heirs may repeat its values."""
        if chosen.table is None:
            return None
        numbers = self.database.value(
            "SELECT conkey FROM pg_constraint JOIN pg_class c ON c.oid = conrelid WHERE c.oid = $1 "
            "AND contype = 'p' AND ($2 OR relkind = 'p' OR NOT relhassubclass)",
            *(chosen.table.oid, chosen.rows.startswith("ONLY")),
        )
        found = (c for c in chosen.columns if [c.number] == numbers)
        return next((column for column in found if column.base in ("int2", "int4", "int8")), None)


def _read(database: Database, stream: _Stream, query: str) -> Iterator[Batch]:
    done = 0
    for data, count in copied_rows(database, query, f"layer {stream.layer.name}"):
        yield _batch(stream, data, count, done)
        done += count


def _batch(stream: _Stream, rows: bytearray, count: int, done: int) -> Batch:
    layer, data = stream.layer, np.frombuffer(rows, np.uint8)
    starts, lengths = split_rows(data, count, len(stream.values) + 2)
    ids = np.arange(done + 1, done + count + 1)
    if layer.id_column:
        ids = arrow_column(data, starts[0], lengths[0], pa.int64()).to_numpy()
    try:
        decoded = wkb.decode(data, starts[1], starts[1] + np.maximum(lengths[1], 0))
    except wkb.WkbError as error:
        place = place_text(layer.name, str(ids[error.feature]), None)
        raise InputError(str(error), place=place) from None

    def load() -> pa.Table:
        spans = zip(starts[2:], lengths[2:], layer.schema.types, strict=True)
        return pa.table([arrow_column(data, *span) for span in spans], schema=layer.schema)

    return Batch(
        layer=layer.name,
        points=decoded.points,
        starts=decoded.starts,
        segment_types=decoded.segment_types,
        ids=ids,
        shapes=decoded.shapes,
        load_attributes=cache(load),
    )
