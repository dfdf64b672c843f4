"""Reports what a migration cannot decide or cannot move, with the SQL that would settle it."""

from triframe.pipeline.model.errors import TriframeError
from triframe.readers.postgis.catalogue import USERS_SCHEMA, Column, Table
from triframe.readers.postgis.database import literal, quoted
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.hidden_readers import report_hidden_readers
from triframe.workflows.migration.rebuilding import Rebuilding
from triframe.workflows.migration.scope import Scope, own_columns
from triframe.workflows.migration.srid_text import SridChange

_FRAME_WORDS = "srid|epsg|srs|crs|proj"
_SETTING_TYPES = ("int2", "int4", "int8", "numeric", "text", "varchar", "bpchar", "json", "jsonb")
_LONGEST_SETTING = 2000
_LOGGED_STATEMENT = r"^\s*(select|insert|update|delete|with)\s"
_UNMOVED_TYPES = {
    "_geometry": "an array of geometries",
    **dict.fromkeys(("box2d", "box3d", "box"), "a box"),
    **dict.fromkeys(("point", "lseg", "path", "polygon", "circle"), "a shape of PostgreSQL's own"),
    **dict.fromkeys(("pcpatch", "pcpoint"), "a point cloud"),
}
_FUNCTIONS = f"""
SELECT p.oid, p.oid::regprocedure::text, nspname,
    concat(prosrc, ' ', pg_get_function_arguments(p.oid))
FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE {USERS_SCHEMA} AND prosrc <> ''
ORDER BY 2
"""
_COMPOSITES = f"""
SELECT nspname, c.oid::regclass::text, quote_ident(attname), format_type(atttypid, atttypmod)
FROM pg_attribute JOIN pg_class c ON c.oid = attrelid JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'c' AND atttypid = $1 AND atttypmod >= 0 AND {USERS_SCHEMA}
"""
_SERVER_SETTINGS = """
SELECT CASE setrole WHEN 0 THEN '' ELSE 'ROLE ' || setrole::regrole::text || ' ' END,
    CASE setdatabase WHEN 0 THEN '' ELSE 'DATABASE ' || quote_ident(datname) END, unnest(setconfig)
FROM pg_db_role_setting LEFT JOIN pg_database d ON d.oid = setdatabase
WHERE setdatabase = 0 OR datname = current_database()
"""


class Leftovers:
    def __init__(self, scope: Scope, change: SridChange, rebuilding: Rebuilding) -> None:
        self._scope, self._database = scope, scope.database
        self._change, self._rebuilding = change, rebuilding

    def report(self) -> None:
        with self._database.qualified_names():
            self._functions()
            self._types_and_settings()
        report_hidden_readers(self._scope, self._rebuilding)
        self._publications()
        self._topologies()
        for table in self._scope.tables:
            self._rows(table)
            for column in own_columns(table):
                self._unmoved(table, column)
        for table in self._scope.relations.values():
            self._elsewhere(table)

    def _stays(self, message: str, table: Table | None = None) -> None:
        self._scope.findings.add("not-migrated", message, layer=table.label if table else None)

    def _remains(self, subject: str, old: int, statement: str, table: Table | None = None) -> None:
        message = f"{subject} holds {old}; if that means the frame: {statement};"
        self._scope.findings.add("srid-remains", message, layer=table.label if table else None)

    def _replaced(self, text: str, old: int) -> str:
        return rf"regexp_replace({text}, '\m{old}\M', '{self._change.srids[old]}', 'g')"

    def _functions(self) -> None:
        for oid, name, schema, text in self._database.rows(_FUNCTIONS):
            is_theirs = Key("pg_proc", oid) in self._rebuilding.dependencies.of_extensions
            if not is_theirs and (old := self._change.found_in(text)):
                definition = f"pg_get_functiondef({literal(name)}::regprocedure)"
                statement = f"DO $do$ BEGIN EXECUTE {self._replaced(definition, old)}; END $do$"
                if self._scope.covers(schema) or self._is_used(oid):
                    self._remains(f"the function {name}", old, statement)

    def _is_used(self, function: int) -> bool:
        """Whether something that belongs to a moving table, such as a trigger, calls it."""
        dependencies = self._rebuilding.dependencies
        users = dependencies.needed_by[Key("pg_proc", function)]
        moving = {key.oid for key in self._rebuilding.moving}
        return any(key.oid in moving for user in users for key in dependencies.needs[user])

    def _types_and_settings(self) -> None:
        database, change = self._database, self._change
        for schema, name, field, kind in database.rows(_COMPOSITES, database.geometry_type):
            if self._scope.covers(schema) and (old := change.found_in(kind)):
                statement = f"ALTER TYPE {name} ALTER ATTRIBUTE {field} TYPE "
                self._remains(f"the type {name}", old, statement + change.rewrite(kind).text)
        for role, place, setting in database.rows(_SERVER_SETTINGS):
            name, _, value = setting.partition("=")
            if old := change.found_in(value):
                new = literal(value.replace(str(old), str(change.srids[old])))
                subject = f"{role}{'IN ' if role and place else ''}{place}" or "ROLE ALL"
                self._remains(f"the setting {name}", old, f"ALTER {subject} SET {name} = {new}")

    def _publications(self) -> None:
        for (name,) in self._database.rows(
            "SELECT DISTINCT pubname FROM pg_publication_tables JOIN pg_namespace n ON nspname = "
            "schemaname JOIN pg_class c ON relname = tablename AND relnamespace = n.oid "
            "WHERE c.oid = ANY ($1::oid[]) ORDER BY 1",
            sorted({key.oid for key in self._rebuilding.moving}),
        ):
            self._stays(
                f"the subscribers of the publication {name} get nothing of this; "
                "migrate each of them too, before anyone edits"
            )

    def _topologies(self) -> None:
        for name, srid in self._scope.topologies:
            if self._scope.names(name) and srid in self._change.srids:
                new = f"{literal(name + '_new')}, {self._change.srids[srid]}"
                self._stays(
                    f"the topology {name} stays. Copy its TopoGeometry columns to geometry columns "
                    f"before the migration; after it: SELECT topology.CreateTopology({new}); "
                    "and fill that with topology.toTopoGeom"
                )

    def _count(self, table: Table, conditions: list[str]) -> list[int]:
        """Zeros for a table that we may not read, which is said."""
        counts = ", ".join(f"count(*) FILTER (WHERE {condition})" for condition in conditions)
        try:
            with self._database.savepoint():
                query = f"SELECT ARRAY[{counts}] FROM {table.sql} triframe_row"
                return list(self._database.value(query))
        except TriframeError as error:
            if self._database.connection.broken:
                raise
            message = f"it was not searched for the old SRID or for coordinates: {error.cause}"
            self._scope.findings.add("srid-remains", message, layer=table.label)
            return [0] * len(conditions)

    def _rows(self, table: Table) -> None:
        """A number counts where its column or its row speaks of a frame, and so no mere id does."""
        columns = [c for c in own_columns(table) if c.base in _SETTING_TYPES and not c.is_generated]
        if table.name == "qgis_projects":
            self._stays("its QGIS projects still name the old frame for their layers", table)
        if not columns or table.name.lower().startswith("t_ili2db_"):
            return
        for old in (old for old, new in self._change.srids.items() if old != new):
            conditions = [self._condition(table, column, old) for column in columns]
            counts = self._count(table, conditions)
            for column, count in zip(columns, counts, strict=True):
                if count:
                    text = f"{column.sql}::text"
                    value = f"{self._replaced(text, old)}::{column.type}"
                    update = f"UPDATE {table.sql} SET {column.sql} = {value}"
                    subject = f"in {count} of its rows, {column.name}"
                    self._remains(subject, old, rf"{update} WHERE {text} ~ '\m{old}\M'", table)

    def _condition(self, table: Table, column: Column, old: int) -> str:
        text = f'({column.sql}::text COLLATE "C")'
        words = f"({literal(f'{table.name} {column.name} ')} || ROW(triframe_row.*)::text)"
        return (
            rf"CASE WHEN {text} LIKE '%{old}%' THEN {text} ~ '(^|[^.\w]){old}\M' "
            f"AND length({text}) <= {_LONGEST_SETTING} AND {text} !~* '{_LOGGED_STATEMENT}' "
            f"AND {words} ~* '(^|[^a-z])({_FRAME_WORDS})' END"
        )

    def _unmoved(self, table: Table, column: Column) -> None:
        if column.base == "raster":
            old = ", ".join(map(str, self._change.srids)) or "0"
            new = max(self._change.srids.values(), default=0)
            if self._count(table, [f"{self._database.gis}.st_srid({column.sql}) IN ({old})"])[0]:
                self._stays(
                    f"the rasters in {column.name} stay. Convert their files with triframe convert "
                    f"and load them again; or, up to 1.6 m off: UPDATE {table.sql} SET {column.sql}"
                    f" = ST_Transform({column.sql}, {new});",
                    table,
                )
        elif (what := _UNMOVED_TYPES.get(column.base) or self._composite(column)) and self._count(
            table, [f"{column.sql} IS NOT NULL"]
        )[0]:
            added = f"ALTER TABLE {table.sql} ADD {quoted(column.name + '_geometry')} geometry;"
            self._stays(
                f"{column.name} is {what}, and stays; to move it, copy it to a geometry column "
                f"before the migration: {added}",
                table,
            )

    def _composite(self, column: Column) -> str | None:
        holds = column.base not in _SETTING_TYPES and self._database.value(
            "SELECT count(*) FROM pg_type t JOIN pg_attribute ON attrelid = typrelid "
            "WHERE t.oid = $1 AND atttypid = $2",
            *(column.type_oid, self._database.geometry_type),
        )
        return "a record with a geometry" if holds else None

    def _elsewhere(self, table: Table) -> None:
        changed = {old for old, new in self._change.srids.items() if old != new}
        if not any(c.base == "geometry" and c.srid in changed for c in table.columns):
            return
        if table.kind == "f" and self._scope.covers(table.schema):
            self._stays(
                "it is a foreign table; migrate its own database, and import it anew", table
            )
