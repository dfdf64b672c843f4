"""Takes the rows of a freshly built table over into one that exists."""

import re
import sqlite3
from dataclasses import replace

from triframe.pipeline.model.errors import OutputError, suggestion
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.modes import key_names, matching_columns
from triframe.pipeline.stages import Run
from triframe.readers.geopackage.catalogue import Table, frame_of_srs, height_system_of_srs
from triframe.readers.geopackage.database import quoted

_BITS = {"TINYINT": 8, "SMALLINT": 16, "MEDIUMINT": 32}
_ADMITS = {
    "CURVE": ("LINESTRING", "CIRCULARSTRING", "COMPOUNDCURVE"),
    "SURFACE": ("POLYGON", "CURVEPOLYGON"),
    "CURVEPOLYGON": ("POLYGON",),
    "MULTICURVE": ("MULTILINESTRING",),
    "MULTISURFACE": ("MULTIPOLYGON",),
    "GEOMETRYCOLLECTION": ("MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON"),
}


class Appender:
    """One layer's way into one table. The table's triggers fire, and its constraints hold."""

    def __init__(
        self, connection: sqlite3.Connection, table: Table, layer: Layer, name: str, run: Run
    ) -> None:
        self._table, self._place = table, f"table {table.name}"
        self._old, self._new = f"main.{quoted(table.name)}", f"incoming.{quoted(name)}"
        self._name = name
        if layer.geometry:
            self._check_frame(connection, layer, run)
        keys, fields = key_names(run.options), list(layer.schema.names)
        existing = [*table.fields, *filter(None, [table.key_column])]
        if layer.id_column and layer.id_column.casefold() in map(str.casefold, keys):
            fields.append(layer.id_column)
        self._columns = matching_columns(fields, existing, table.name)
        if layer.id_column and layer.id_column not in self._columns:
            # New numbers would make other rows point at the wrong features.
            if table.key_column and run.extras.refer_to(layer.name, layer.id_column):
                self._columns[layer.id_column] = table.key_column
            else:
                run.extras.add(Extra(ExtraKind.IDS, layer.id_column, layer=layer.name))
        self._keys = [self._key_field(key) for key in keys]
        # Declared as the table is, single geometries become the multi ones that it asks for.
        self.layer = replace(layer, geometry=layer.geometry and table.geometry)

    def take_over(self, connection: sqlite3.Connection, run: Run) -> None:
        values = {column: f"new.{quoted(field)}" for field, column in self._columns.items()}
        self._refuse_misfits(connection)
        if self.layer.geometry:
            assert self._table.column
            values[self._table.column] = self._geometry(connection)
        same_key = " AND ".join(
            f"old.{quoted(self._columns[k])} = new.{quoted(k)}" for k in self._keys
        )
        listed, new_values = ", ".join(map(quoted, values)), ", ".join(values.values())
        rows, updated = f"{self._new} AS new", 0
        try:
            if self._keys:
                self._refuse_ambiguous_keys(connection, same_key)
                old_values = ", ".join(f"old.{quoted(column)}" for column in values)
                updated = connection.execute(
                    f"UPDATE {self._old} AS old SET ({listed}) = ({new_values}) FROM {rows} "
                    f"WHERE {same_key} AND ({old_values}) IS NOT ({new_values})"
                ).rowcount
                first_key = quoted(self._columns[self._keys[0]])
                rows += f" LEFT JOIN {self._old} AS old ON {same_key} WHERE old.{first_key} ISNULL"
            insert = f"INSERT INTO {self._old} ({listed}) SELECT {new_values} FROM {rows}"
            added = connection.execute(f"{insert} ORDER BY new._rowid_").rowcount
        except sqlite3.IntegrityError as error:
            raise OutputError(f"it refuses a row: {error}", place=self._place) from None
        changes = f"{added} rows added" + (f", {updated} updated" if self._keys else "")
        run.details[self._place] = changes
        if added or updated:
            self._note_change(connection)

    def _check_frame(self, connection: sqlite3.Connection, layer: Layer, run: Run) -> None:
        route, table = run.routes[layer.name], self._table
        if not table.column:
            raise OutputError("it has no column for the geometries", place=self._place)
        frame = frame_of_srs(connection, table.srs_id) or LOCAL
        if frame != route.target:
            cause = f"it is in {frame}, but the new features would be in {route.target}"
            raise OutputError(cause, place=self._place, remedy="Name its frame with --to.")
        heights = height_system_of_srs(connection, table.srs_id)
        if heights and route.height_system not in (None, heights):
            cause = f"its heights are in {heights}, but the new ones in {route.height_system}"
            raise OutputError(cause, place=self._place, remedy="Convert them with --to-height.")
        if heights:
            run.extras.carry_height_system(layer.name, route)

    def _key_field(self, key: str) -> str:
        for field in self._columns:
            if field.casefold() == key.casefold():
                return field
        remedy = suggestion(key, self._columns)
        raise OutputError(f"--key: there is no field '{key}'", place=self._place, remedy=remedy)

    def _geometry(self, connection: sqlite3.Connection) -> str:
        """SQL for the new geometries, once they are known to fit the table."""
        query = (
            "SELECT column_name, upper(geometry_type_name), srs_id, z, m "
            "FROM {}.gpkg_geometry_columns WHERE table_name = ? COLLATE NOCASE"
        )
        _, kind, srs_id, *usage = connection.execute(
            query.format("main"), (self._table.name,)
        ).fetchone()
        column, new_kind, new_srs_id, *new_usage = connection.execute(
            query.format("incoming"), (self._name,)
        ).fetchone()
        value = f"new.{quoted(column)}"
        if self._first(connection, f"{value} NOTNULL", "1"):
            if kind not in ("GEOMETRY", new_kind) and new_kind not in _ADMITS.get(kind, ()):
                raise OutputError(f"it holds {kind}, not {new_kind}", place=self._place)
            for what, old, new in zip(("heights", "measures"), usage, new_usage, strict=True):
                if old not in (2, new) and not (old and kind == "GEOMETRY" and new):
                    cause = f"it {'needs' if old else 'cannot hold'} {what} for its geometries"
                    raise OutputError(cause, place=self._place)
        if srs_id == new_srs_id:
            return value
        label = int(srs_id).to_bytes(4, "little", signed=True)
        connection.create_function(
            "relabelled", 1, lambda blob: blob and blob[:4] + label + blob[8:]
        )
        return f"relabelled({value})"

    def _refuse_misfits(self, connection: sqlite3.Connection) -> None:
        """SQLite would store any value in any column, and other programs then misread it."""
        for field, column in self._columns.items():
            declared, value = self._table.fields.get(column, "INTEGER"), f"new.{quoted(field)}"
            misfit = f"{value} NOTNULL AND NOT ({_fits(declared).replace('$', value)})"
            if found := self._first(connection, misfit, f"new._rowid_, {value}"):
                cause = f"its column {column} ({declared}) cannot hold {found[1]!r}"
                place = f"{self._place}, new feature {found[0]}"
                raise OutputError(cause, place=place, remedy="Use --step cast, map or compute.")

    def _refuse_ambiguous_keys(self, connection: sqlite3.Connection, same_key: str) -> None:
        keys, names = [f"new.{quoted(key)}" for key in self._keys], ", ".join(self._keys)
        listed = ", ".join(keys)
        if found := self._first(
            connection, " OR ".join(f"{k} ISNULL" for k in keys), "new._rowid_"
        ):
            place = f"{self._place}, new feature {found[0]}"
            raise OutputError(f"the key {names} is NULL", place=place)
        for rows, what in (
            (f"{self._new} AS new GROUP BY {listed}", "two new features"),
            (
                f"{self._new} AS new JOIN {self._old} AS old ON {same_key} GROUP BY new._rowid_",
                "two of its rows",
            ),
        ):
            query = f"SELECT {listed} FROM {rows} HAVING count(*) > 1 LIMIT 1"
            if found := connection.execute(query).fetchone():
                cause = f"{what} have the key {names} = {', '.join(map(repr, found))}"
                raise OutputError(cause, place=self._place)

    def _first(self, connection: sqlite3.Connection, where: str, what: str) -> tuple[object, ...]:
        query = f"SELECT {what} FROM {self._new} AS new WHERE {where} LIMIT 1"
        return connection.execute(query).fetchone() or ()

    def _note_change(self, connection: sqlite3.Connection) -> None:
        sides = [
            f"{side} = coalesce({side[:3]}(old.{side}, new.{side}), old.{side}, new.{side})"
            for side in ("min_x", "min_y", "max_x", "max_y")
        ]
        names = (self._table.name, self._name)
        connection.execute(
            f"UPDATE main.gpkg_contents AS old SET last_change = new.last_change, "
            f"{', '.join(sides)} FROM incoming.gpkg_contents AS new "
            "WHERE old.table_name = ? COLLATE NOCASE AND new.table_name = ?",
            names,
        )
        connection.execute(
            "INSERT OR IGNORE INTO main.gpkg_extensions "
            "SELECT ?, ?, extension_name, definition, scope FROM incoming.gpkg_extensions "
            "WHERE table_name = ? AND extension_name GLOB 'gpkg_geom_*'",
            (self._table.name, self._table.column, self._name),
        )


def _fits(declared: str) -> str:
    """SQL that tells whether a value ($) fits a column. Text that spells a number counts as one."""
    if declared == "BOOLEAN":
        return "$ = CAST($ AS INTEGER) AND CAST($ AS INTEGER) IN (0, 1)"
    if "INT" in declared:
        most = 2 ** (_BITS.get(declared, 64) - 1) - 1
        return f"$ = CAST($ AS INTEGER) AND CAST($ AS INTEGER) BETWEEN {-most - 1} AND {most}"
    if declared in ("DATE", "DATETIME"):
        return "date($) IS $" if declared == "DATE" else "$ GLOB '????-??-??*' AND date($) NOTNULL"
    if width := re.search(r"(?:TEXT|CHAR|BLOB) *\((\d+)\)", declared):
        return f"length($) <= {width[1]}"
    return "$ = CAST($ AS REAL)" if re.search("REAL|FLOA|DOUB|NUMERIC", declared) else "1"
