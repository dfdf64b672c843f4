"""A table that a layer gets for itself. Its types, key and index follow once the rows are in."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.postgis.database import Database, quoted
from triframe.readers.postgis.values import ORIGINAL_TYPE
from triframe.writers.building import geometries
from triframe.writers.building.columns import Column
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.names import Naming
from triframe.writers.postgis.copying import (
    SENT_AS,
    cells_of,
    columns_of,
    copy_rows,
    field_cells,
    geometry_cells,
)

LONGEST_NAME = 63
HAS_OFFSET = r"'\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?)$'"
"""SQL for a pattern that finds the offset from UTC in a time."""

_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")
_COLUMN_NAMES = Naming(longest=LONGEST_NAME, reserved=_SYSTEM_COLUMNS, case_matters=True)
_MOST_COLUMNS = 1600
_MULTIS = (kinds.MULTI_POINT, kinds.MULTI_LINE_STRING, kinds.MULTI_POLYGON)
_OWN_TYPE = re.compile(
    r"numeric(\(\d+,\d+\))?|uuid|jsonb|interval|inet|cidr|macaddr|xml|(int[48]|num|ts|tstz|date)range"
    r"|(smallint|integer|bigint|real|double precision|numeric|boolean|text|character varying|uuid"
    r"|date)(\([\d,]+\))?\[\]"
)
"""The types that a field from PostgreSQL gets back. No other text from data becomes a type."""


def from_text(value: str, kind: str) -> str:
    """SQL that gives a value another type by way of its text. Arrays travel as JSON."""
    if not kind.endswith("[]"):
        return f"{value}::text::{kind}"
    # A function, since a table's rewrite allows no subquery.
    return f"pg_temp.triframe_array({value}::text, NULL::{kind})"


def allow_arrays(database: Database) -> None:
    """Define the function that `from_text` needs for arrays."""
    database.execute(
        "CREATE OR REPLACE FUNCTION pg_temp.triframe_array(text, anyelement) RETURNS anyelement "
        "LANGUAGE plpgsql AS $$ DECLARE holder record; BEGIN EXECUTE format('SELECT value FROM "
        "json_to_record($1) AS t (value %s)', pg_typeof($2)) INTO holder "
        "USING json_build_object('value', $1::json); RETURN holder.value; END $$"
    )


class NewTable:
    def __init__(self, database: Database, schema: str, name: str, layer: Layer, run: Run) -> None:
        self._database, self.layer = database, layer
        self.schema, self.name, self.sql = schema, name, quoted(schema, name)
        self._place = f"layer {layer.name}"
        self._columns = columns_of(layer, run, _COLUMN_NAMES)
        if len(self._columns) + 2 > _MOST_COLUMNS:
            cause = f"{len(self._columns)} fields are more than a table can hold"
            raise OutputError(cause, place=self._place)
        self.key, self.geometry = _COLUMN_NAMES.fit(
            [layer.id_column or "fid", layer.geometry_column or "geom"],
            taken=[column.name for column in self._columns],
        )
        self.names = {column.source.name: column.name for column in self._columns}
        """The column for each of the layer's fields."""
        self.srid = database.srid_of(run.routes[layer.name].target) if layer.geometry else 0
        self._strokes = bool(layer.geometry) and geometries.bends_arcs(layer.name, run)
        self._kind = geometries.declared_kind(layer, straight=self._strokes)
        self._statistics = geometries.GeometryStatistics()
        self._declared: str | None = None
        self._lengths = {column.name: column.declared("width") for column in self._columns}
        self.count = 0

    def create(self) -> None:
        parts = [f"{quoted(self.key)} bigint NOT NULL"]
        parts += [f"{quoted(c.name)} {self._sent_as(c)}" for c in self._columns]
        if self.layer.geometry:
            self._declared = self._geometry_type()
            parts.append(f"{quoted(self.geometry)} {self._declared}")
        self._execute(f"CREATE TABLE {self.sql} ({', '.join(parts)})")

    def _sent_as(self, column: Column) -> str:
        width = self._lengths[column.name] if column.kind == "text" else 0
        return f"varchar({width})" if width else SENT_AS[column.kind]

    def write(self, features: Features, run: Run, losses: Losses) -> None:
        keys = np.arange(self.count + 1, self.count + len(features) + 1, dtype=np.int64)
        self.count += len(features)
        cells = [
            cells_of(pa.array(features.ids.astype(np.int64) if self.layer.id_column else keys))
        ]
        for column in self._columns:
            cells.append(field_cells(column, features))
            self._widen(column, features, int(cells[-1][2].max()))
        if self.layer.geometry:
            if self._strokes:
                features = geometries.stroked(features, run, losses)
            cells.append(geometry_cells(self._admitted(features), self.srid))
        copy_rows(self._database, self.sql, cells, features)

    def _widen(self, column: Column, features: Features, most_bytes: int) -> None:
        """A step may have made a text longer than its field was."""
        if column.kind == "text" and 0 < self._lengths[column.name] < most_bytes:
            longest = pc.max(pc.utf8_length(column.values(features))).as_py()
            if longest > self._lengths[column.name]:
                self._lengths[column.name] = longest
                self._execute(self._retyping(column.name, self._sent_as(column)))

    def _admitted(self, features: Features) -> Features:
        """The column's type widens where the geometries are not what their layer has declared."""
        features = geometries.promoted(features, self._kind)
        earlier = set(self._statistics.kinds)
        self._statistics.add(features)
        using, name = "", quoted(self.geometry)
        if self._kind != geometries.ANY and self._statistics.kinds - {self._kind}:
            common = geometries.common_kind(self._statistics.kinds)
            is_multi = common in _MULTIS
            self._kind = common if is_multi or not earlier else geometries.ANY
            if self._kind != geometries.ANY:
                features, self._statistics.kinds = geometries.promoted(features, common), {common}
                using = f" USING {self._database.gis}.st_multi({name})" if earlier else ""
        if (wanted := self._geometry_type()) != self._declared:
            self._declared = wanted
            self._execute(self._retyping(self.geometry, wanted) + using)
        return features

    def _geometry_type(self) -> str:
        """No type admits geometries both with and without heights, and states an SRID too."""
        if len(self._statistics.dimensions) > 1:
            return f"{self._database.gis}.geometry"
        dimensions = self._statistics.dimensions_of(self.layer)
        ending = ("Z" if dimensions & HAS_Z else "") + ("M" if dimensions & HAS_M else "")
        kind = KIND_NAMES.get(self._kind, "Geometry")
        return f"{self._database.gis}.geometry({kind}{ending}, {self.srid})"

    def finish(self, run: Run) -> None:
        self._give_types(run)
        key, geometry = quoted(self.key), quoted(self.geometry)
        start = self._database.value(f"SELECT greatest(max({key}), 0) + 1 FROM {self.sql}")
        self._execute(
            f"ALTER TABLE {self.sql} ADD PRIMARY KEY ({key}), "
            f"ALTER {key} ADD GENERATED BY DEFAULT AS IDENTITY (START {start})"
        )
        if len(self._statistics.dimensions) > 1:
            check = f"{self._database.gis}.st_srid({geometry}) = {self.srid}"
            self._execute(f"ALTER TABLE {self.sql} ADD CHECK ({check})")
        if self.layer.geometry:
            self._execute(f"CREATE INDEX ON {self.sql} USING gist ({geometry})")
        self._execute(f"ANALYZE {self.sql}")

    def _give_types(self, run: Run) -> None:
        """Times, decimals and PostgreSQL's own types have come as text or as doubles."""
        wanted = {c: kind for c in self._columns if (kind := self._final_type(c, run))}
        if any(kind.endswith("[]") for kind in wanted.values()):
            allow_arrays(self._database)
        changes = {c: self._conversion(c, kind) for c, kind in wanted.items()}
        if changes and self._database.attempt(
            f"ALTER TABLE {self.sql} {', '.join(changes.values())}"
        ):
            for column, change in changes.items():
                if error := self._database.attempt(f"ALTER TABLE {self.sql} {change}"):
                    self._stays(column, error.cause, run)

    def _conversion(self, column: Column, kind: str) -> str:
        return (
            f"ALTER {quoted(column.name)} TYPE {kind} USING {from_text(quoted(column.name), kind)}"
        )

    def _stays(self, column: Column, cause: str, run: Run) -> None:
        message = f"field {column.source.name} is written as {self._sent_as(column)}: {cause}"
        run.findings.add("field-retyped", message, layer=self.layer.name)

    def _final_type(self, column: Column, run: Run) -> str | None:
        field, name = column.source, quoted(column.name)
        if pa.types.is_decimal(field.type):
            return f"numeric({field.type.precision}, {field.type.scale})"
        original = (field.metadata or {}).get(ORIGINAL_TYPE.encode(), b"").decode()
        if _OWN_TYPE.fullmatch(original):
            scale, exact = re.fullmatch(r"numeric\(\d+,(\d+)\)", original), f"{name}::text::numeric"
            is_rounded = scale and self._any(f"{exact} <> round({exact}, {scale[1]})")
            return "numeric" if is_rounded else original
        if column.kind in ("datetime", "time"):
            kind = "timestamp" if column.kind == "datetime" else "time"
            with_offset, without = (
                self._any(f"{name} {test} {HAS_OFFSET}") for test in ("~", "!~")
            )
            if with_offset and without:
                self._stays(column, "some values have an offset from UTC, and others none", run)
                return None
            return f"{kind}tz" if with_offset or getattr(field.type, "tz", None) else kind
        return "json" if column.kind == "json" else None

    def _any(self, condition: str) -> bool:
        return bool(
            self._database.value(f"SELECT EXISTS (SELECT FROM {self.sql} WHERE {condition})")
        )

    def _retyping(self, column: str, kind: str) -> str:
        return f"ALTER TABLE {self.sql} ALTER {quoted(column)} TYPE {kind}"

    def _execute(self, statement: str) -> None:
        self._database.execute(statement, place=self._place)
