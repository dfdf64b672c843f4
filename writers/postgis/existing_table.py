"""A table that is there already. The rows gather in a temporary one, and are checked there."""

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.errors import OutputError, suggestion
from triframe.pipeline.model.extras import ExtraKind, Relationship
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.modes import key_names, matching_columns
from triframe.pipeline.stages import Run
from triframe.readers.postgis import catalogue
from triframe.readers.postgis.catalogue import Table, srids_in
from triframe.readers.postgis.database import Database, literal
from triframe.readers.postgis.selections import Chosen
from triframe.writers.building import geometries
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
from triframe.writers.postgis.new_table import HAS_OFFSET, allow_arrays, from_text

_NUMBERS = ("int2", "int4", "int8", "float4", "float8", "numeric")


class ExistingTable:
    """`mode` is append, upsert, or replace for a table that has been emptied."""

    def __init__(self, database: Database, table: Table, layer: Layer, mode: str, run: Run) -> None:
        self._database, self.table, self.layer, self._mode = database, table, layer, mode
        self.sql, self._place = table.sql, f"table {table.label}"
        self._loaded = f"pg_temp.triframe_{table.oid}"
        self._fields = columns_of(layer, run, Naming(case_matters=True))
        self._geometry = self._geometry_column() if layer.geometry else None
        self._srid = self._checked_srid(run)
        self._strokes = bool(layer.geometry) and geometries.bends_arcs(layer.name, run)
        names = [column.name for column in table.columns if column != self._geometry]
        matches = matching_columns([field.name for field in self._fields], names, table.label)
        self._sent: dict[catalogue.Column, tuple[str, str]] = {
            table.column(matches[field.name]): (f"c{index}", SENT_AS[field.kind])
            for index, field in enumerate(self._fields)
        }
        """For each column that gets values: their column in the temporary table, and its type."""
        wanted = key_names(run.options) if mode == "upsert" else []
        self._add_ids(wanted, run)
        self._keys = [self._key(name) for name in wanted]
        self._sent = {c: sent for c, sent in self._sent.items() if not c.is_generated}
        self.count = self.added = self.updated = 0

    def _geometry_column(self) -> catalogue.Column:
        found = Chosen("", "", self.table.columns).geometries
        own = (self.layer.geometry_column or "").casefold()
        found = [c for c in found if c.name.casefold() == own] or found
        found = [column for column in found if not column.is_generated]
        if not found:
            raise OutputError("it has no column for the geometries", place=self._place)
        return found[0]

    def _checked_srid(self, run: Run) -> int:
        if self._geometry is None:
            return 0
        database, frame = self._database, run.routes[self.layer.name].target
        srids = [self._geometry.srid] if self._geometry.srid else []
        if self._mode != "replace":
            srids = srids_in(database, self.sql, self._geometry)
        for srid in srids:
            if (found := database.frame_of(srid)) != frame and (found or frame.epsg):
                remedy = f"Add --to {found.name}, or migrate the database first." if found else None
                cause = f"it is in {found or 'no known frame'}, and the features in {frame}"
                raise OutputError(cause, place=self._place, remedy=remedy)
        return srids[0] if srids else database.srid_of(frame)

    def _add_ids(self, keys: list[str], run: Run) -> None:
        """A table that numbers its rows does so, unless something refers to the source's ids."""
        name = (self.layer.id_column or "").casefold()
        column = next((c for c in self.table.columns if c.name.casefold() == name), None)
        if column and column not in self._sent:
            numbers_itself = column.identity or column.default
            is_meant = name in map(str.casefold, keys) or self._is_referred_to(column, run)
            if self._mode == "replace" or is_meant or not numbers_itself:
                self._sent[column] = ("id", "bigint")

    def _is_referred_to(self, column: catalogue.Column, run: Run) -> bool:
        """By a relationship in the source, or by a table that may get another layer of it."""
        links = (extra.value for extra in run.extras.of_kind(ExtraKind.RELATION))
        if any(isinstance(link, Relationship) and link.parent == self.layer.name for link in links):
            return True
        children = self._database.rows(
            "SELECT relname FROM pg_constraint JOIN pg_class c ON c.oid = conrelid "
            "WHERE confrelid = $1 AND $2 = ANY (confkey)",
            *(self.table.oid, column.number),
        )
        layers = {name.casefold().rpartition(".")[2] for name in run.routes}
        return any(name.casefold() in layers for (name,) in children)

    def _key(self, name: str) -> catalogue.Column:
        found = [c for c in self._sent if c.name == name]
        found = found or [c for c in self._sent if c.name.casefold() == name.casefold()]
        if not found:
            raise OutputError(
                f"--key {name} is no field of it",
                place=f"layer {self.layer.name}",
                remedy=suggestion(name, [column.name for column in self._sent]),
            )
        return found[0]

    def create(self) -> None:
        parts = [f"c{index} {SENT_AS[field.kind]}" for index, field in enumerate(self._fields)]
        parts += [f"geometry {self._database.gis}.geometry"] if self._geometry else []
        listed = ", ".join(["id bigint", *parts])
        self._execute(f"CREATE TEMPORARY TABLE {self._loaded} ({listed}) ON COMMIT DROP")

    def write(self, features: Features, run: Run, losses: Losses) -> None:
        ids = np.arange(self.count + 1, self.count + len(features) + 1, dtype=np.int64)
        self.count += len(features)
        cells = [cells_of(pa.array(features.ids.astype(np.int64) if self.layer.id_column else ids))]
        cells += [field_cells(field, features) for field in self._fields]
        if self._geometry:
            name = self._geometry.shape[0]
            kind = next((k for k in KIND_NAMES if KIND_NAMES[k] == name), geometries.ANY)
            if self._strokes:
                features = geometries.stroked(features, run, losses)
            cells.append(geometry_cells(geometries.promoted(features, kind), self._srid))
        copy_rows(self._database, self._loaded, cells, features)

    def finish(self, run: Run) -> None:
        if any(column.base_type.endswith("[]") for column in self._sent):
            allow_arrays(self._database)
        values = {column: self._value(column) for column in self._sent}
        for column, value in values.items():
            self._refuse_changes(column, value)
        if self._geometry:
            values[self._geometry] = self._fitted(self._geometry)
        listed = ", ".join(f"{value} AS {column.sql}" for column, value in values.items())
        rows, names = f"(SELECT {listed} FROM {self._loaded}) new", [c.sql for c in values]
        if self._keys:
            self._execute(f"ANALYZE {self._loaded}")
            same = " AND ".join(f"old.{key.sql} = new.{key.sql}" for key in self._keys)
            self._refuse_bad_keys(rows, same)
            self._update(rows, same, [c.sql for c in values if c not in self._keys])
            rows += f" WHERE NOT EXISTS (SELECT FROM {self.sql} old WHERE {same})"
        overriding = "OVERRIDING SYSTEM VALUE" if any(c.identity for c in values) else ""
        into = f"{self.sql} ({', '.join(names)})" if names else self.sql
        self.added = self._execute(f"INSERT INTO {into} {overriding} SELECT * FROM {rows}")
        for column in values:
            self._advance_sequence(column)
        self._execute(f"DROP TABLE {self._loaded}")

    def _value(self, column: catalogue.Column) -> str:
        name, kind = self._sent[column]
        if kind == column.base_type:
            return name
        if kind == "boolean" and column.base in _NUMBERS:
            return f"{name}::int"
        if kind == "text" and column.base == "timestamp":  # the cast would ignore an offset
            local = (
                f"CASE WHEN {name} ~ {HAS_OFFSET} THEN {name}::timestamptz::text ELSE {name} END"
            )
            return f"({local})::{column.base_type}"
        return from_text(name, column.base_type)

    def _refuse_changes(self, column: catalogue.Column, value: str) -> None:
        """The server would round numbers, and cut text and times, without a word."""
        name, kind = self._sent[column]
        if kind in (column.base_type, "boolean"):
            return
        if column.base in _NUMBERS:
            differs = f"{name}::text::numeric <> ({value})::text::numeric"
        elif column.base in ("varchar", "bpchar") and column.modifiers:
            differs = f"length({name}::text) > {column.modifiers[0]}"
        elif column.base == "date":
            differs = f"{name}::text::timestamp <> {value}"
        else:
            return
        query = f"SELECT id, {name}::text FROM {self._loaded} WHERE {differs} LIMIT 1"
        for feature, text in self._database.rows(
            query, place=f"{self._place}, column {column.name}"
        ):
            raise OutputError(
                f"its column {column.name} ({column.type}) cannot hold {text[:80]!r}",
                place=f"{self._place}, feature {feature}",
                remedy="Widen the column, or fit the value with a step such as round.",
            )

    def _fitted(self, column: catalogue.Column) -> str:
        """A collection of one goes into a column for single geometries."""
        gis, value = self._database.gis, "geometry"
        if column.shape[0] in ("Point", "LineString", "Polygon"):
            is_single = f"{gis}.st_numgeometries(geometry) = 1"
            value = f"CASE WHEN {is_single} THEN {gis}.st_geometryn(geometry, 1) ELSE geometry END"
        return f"({value})::{column.base_type}"

    def _refuse_bad_keys(self, rows: str, same: str) -> None:
        keys = ", ".join(f"new.{key.sql}" for key in self._keys)
        names = ", ".join(key.name for key in self._keys)
        empty = " OR ".join(f"new.{key.sql} IS NULL" for key in self._keys)
        repeated = f"GROUP BY {keys} HAVING count(*) > 1"
        matched = f"{rows} JOIN {self.sql} old ON {same}"
        for cause, found in {
            f"a feature has no value in the key {names}": f"{rows} WHERE {empty}",
            f"two features have the same {names}": f"{rows} {repeated}",
            f"two of its rows have the same {names}": f"{matched} {repeated}",
        }.items():
            query = f"SELECT concat_ws(', ', {keys}) FROM {found} LIMIT 1"
            for (value,) in self._database.rows(query, place=self._place):
                raise OutputError(f"{cause}: {value}" if value else cause, place=self._place)

    def _update(self, rows: str, same: str, names: list[str]) -> None:
        if names:
            old, new = (", ".join(f"{row}.{name}" for name in names) for row in ("old", "new"))
            changes = ", ".join(f"{name} = new.{name}" for name in names)
            self.updated = self._execute(
                f"UPDATE {self.sql} old SET {changes} FROM {rows} "
                f"WHERE {same} AND ROW({old})::text <> ROW({new})::text"
            )

    def _advance_sequence(self, column: catalogue.Column) -> None:
        """So that the table's next own number is none that a feature has brought."""
        if column.identity or (column.default or "").startswith("nextval("):
            sequence = f"pg_get_serial_sequence({literal(self.sql)}, {literal(column.name)})"
            self._database.attempt(
                f"SELECT setval({sequence}, max({column.sql})) FROM {self.sql} "
                f"HAVING max({column.sql}) > coalesce(pg_sequence_last_value({sequence}), 0)"
            )

    def _execute(self, statement: str) -> int:
        return self._database.execute(statement, place=self._place)
