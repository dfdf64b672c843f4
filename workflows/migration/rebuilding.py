"""Drops what keeps the columns from changing, and makes it again with the new SRID."""

from collections import Counter
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from triframe.readers.postgis.catalogue import VIEWS, srids_in
from triframe.workflows.migration.definitions import (
    Definition,
    Key,
    column_details,
    read_definition,
    read_domain,
)
from triframe.workflows.migration.dependencies import Dependencies
from triframe.workflows.migration.generated import GeneratedColumns
from triframe.workflows.migration.mentions import mentions
from triframe.workflows.migration.scope import Scope
from triframe.workflows.migration.spelling import faithful
from triframe.workflows.migration.srid_text import SridChange

_PLURALS = {"index": "indexes", "policy": "policies"}


class Rebuilding:
    """Making it changes nothing yet. What cannot be made again becomes an obstacle."""

    def __init__(self, scope: Scope, change: SridChange, moving: set[Key]) -> None:
        """`moving` are the columns whose values change, also as their tables' heirs have them."""
        self._scope, self._database, self._change = scope, scope.database, change
        self.moving = moving
        self.definitions: dict[Key, Definition] = {}
        """In the order in which they can be made."""
        self.names: dict[Key, str] = {}
        self.relabelled: set[Key] = set()
        """The objects whose text changes."""
        tables = [oid for oid, table in scope.relations.items() if table.kind not in VIEWS]
        self.dependencies = Dependencies(scope.database, tables)
        self._reading_moved = self.dependencies.closure(moving)
        self._reading_others = self.dependencies.closure(self._left_behind())
        with scope.database.qualified_names():
            self._plan()

    def _left_behind(self) -> Iterable[Key]:
        """Geometry columns of other schemas and of foreign tables, which may keep the old SRID."""
        for table in self._scope.relations.values():
            if table.kind == "f" or not (table.kind in VIEWS or self._scope.covers(table.schema)):
                for column in table.columns:
                    if column.base == "geometry" and column.srid in (0, *self._change.srids):
                        yield Key("pg_class", table.oid, column.number)

    def _follows(self, key: Key) -> bool:
        """What reads only geometries that stay behind keeps their SRID."""
        return key in self._reading_moved or key not in self._reading_others

    def _plan(self) -> None:
        scope, dependencies = self._scope, self.dependencies
        seeds = {*self.moving, *self._stale_views(), *self._reading_whole_rows()}
        for key, changes, remaining in mentions(scope, dependencies, self._change, self.moving):
            if changes and self._follows(key):
                seeds.add(key)
                self.relabelled.add(key)
            if remaining and self._follows(key) and not self._is_copy(key):
                message = f"{scope.describe(key)} holds {remaining}, but not plainly as an SRID, "
                scope.findings.add("srid-remains", f"{message}and keeps it: {self._sql_for(key)}")
        due = dependencies.closure(seeds)
        generated = [key for key in due if key.column and scope.column_of(key)[1].is_generated]
        self.generated = GeneratedColumns(scope, dependencies, generated)
        self.columns = self.moving | self.generated.keys
        due = dependencies.closure(due | self.columns)
        for key in self._ordered(due - self.columns):
            self._read(key)
        self._details = [
            column_details(self._database, oid, [k.column for k in self.columns if k.oid == oid])
            for oid in sorted({key.oid for key in self.columns})
        ]

    def _is_copy(self, key: Key) -> bool:
        return key in self.dependencies.parts

    def _sql_for(self, key: Key) -> str:
        relation = self._scope.relations.get(key.oid)
        if key.catalogue == "pg_class" and relation and relation.kind == "v":
            return f"if it means the frame, edit it with \\ev {relation.sql} in psql"
        return "if it means the frame, define it anew"

    def _stale_views(self) -> Iterable[Key]:
        """A materialised view that reads through a function depends on no table."""
        for view in self._scope.relations.values():
            key = Key("pg_class", view.oid)
            if view.kind != "m" or not self._scope.covers(view.schema) or not self._follows(key):
                continue
            query = "SELECT relispopulated AND has_table_privilege(oid, 'SELECT') FROM pg_class"
            if self._database.value(f"{query} WHERE oid = $1", view.oid):
                columns = (column for column in view.columns if column.base == "geometry")
                srids = {s for c in columns for s in srids_in(self._database, view.sql, c)}
                if srids & self._change.srids.keys():
                    yield key

    def _reading_whole_rows(self) -> Iterable[Key]:
        """A materialised view may hold geometries within rows, and then names no such column."""
        dependencies, relations = self.dependencies, self._scope.relations
        tables = {key.oid for key in self.moving}
        stored = {Key("pg_class", oid) for oid, view in relations.items() if view.kind == "m"}
        query = "SELECT oid FROM pg_class WHERE relkind IN ('v', 'm') AND oid = ANY ($1::oid[]) "
        query += "AND pg_get_viewdef(oid) LIKE '%.*%'"
        for (oid,) in self._database.rows(query, list(relations)) if stored else ():
            key = Key("pg_class", oid)
            reads_moving = any(needed.oid in tables for needed in dependencies.needs[key])
            if reads_moving and dependencies.closure([key]) & stored:
                yield key

    def _ordered(self, keys: set[Key]) -> list[Key]:
        graph = {key: sorted(self.dependencies.needs[key] & keys) for key in sorted(keys)}
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            names = " and ".join(map(self._scope.describe, error.args[1][1:]))
            self._scope.obstacle(f"{names} depend on each other; drop one, and make it again after")
            return sorted(keys)

    def _read(self, key: Key) -> None:
        database, scope = self._database, self._scope
        name = self.names[key] = scope.describe(key)
        if key.column or key in self.dependencies.of_extensions:
            definition = None
        elif key.catalogue == "pg_type":
            is_domain = database.value("SELECT typtype = 'd' FROM pg_type WHERE oid = $1", key.oid)
            definition = read_domain(database, key.oid) if is_domain else None
        elif key.catalogue == "pg_constraint" and database.value(
            "SELECT contypid <> 0 OR contype = 'n' FROM pg_constraint WHERE oid = $1", key.oid
        ):
            return  # it comes back with its domain or its column
        else:
            definition = read_definition(database, key, self._is_copy(key))
        if definition is None:
            needed = self.dependencies.needs[key] & {*self.names, *self.columns}
            cause = f"it depends on {scope.describe(min(needed))}" if needed else "it has to change"
            scope.obstacle(f"{name} cannot be made anew, and {cause}; drop it or change it first")
            return
        self.definitions[key] = definition
        if definition.create and self._follows(key):
            result = self._change.rewrite(definition.create)
            if result.text != definition.create:
                self.relabelled.add(key)
            if result.has_moved_constants and not self._is_copy(key):
                scope.findings.add("constant-moved", f"the coordinates in {name} move too")
            definition.create = result.text
            if key in self._reading_moved and (number := self._change.bare_coordinate(result.text)):
                message = f"{name} holds {number}, which may be an old coordinate, and stays"
                scope.findings.add("stale-coordinates", message)
        if key in self._reading_moved and key in self._reading_others:
            message = f"{name} also reads geometries elsewhere, which stay as they are"
            scope.findings.add("not-migrated", message)

    @property
    def summary(self) -> str:
        counts = Counter(definition.kind for definition in self.definitions.values())
        counts += Counter({"generated column": len(self.generated)})
        return ", ".join(
            f"{number} {kind if number == 1 else _PLURALS.get(kind, kind + 's')}"
            for kind, number in counts.most_common()
        )

    def _of_domains(self, wanted: bool) -> list[tuple[Key, Definition]]:
        return [item for item in self.definitions.items() if (item[1].kind == "domain") == wanted]

    def take_down(self) -> None:
        objects = self._of_domains(False)
        late = [item for item in objects if item[1].is_dropped_last]
        for key, definition in [*(item for item in objects[::-1] if item not in late), *late]:
            if definition.drop:
                self._database.execute(definition.drop, place=self.names[key])
        self.generated.drop()
        for key, definition in self._of_domains(True):
            self._make(key, definition)

    def put_up(self) -> None:
        database = self._database
        self.generated.add(self._change)
        for key, definition in reversed(self._of_domains(True)):
            database.execute(str(definition.drop), place=self.names[key])
        for statements, privileges in self._details:
            for statement in statements:
                database.execute(statement)
            for granted in privileges:
                granted.restore(database)
        for key, definition in self._of_domains(False):
            self._make(key, definition)

    def refresh(self) -> None:
        """With fresh statistics, since a changed column has lost its own."""
        for oid in sorted({key.oid for key in self.columns}):
            self._database.execute(f"ANALYZE {self._scope.relations[oid].sql}")
        for key, definition in self.definitions.items():
            if definition.refresh:
                self._database.execute(definition.refresh, place=self.names[key])
                self._database.execute(f"ANALYZE {self._scope.relations[key.oid].sql}")

    def _make(self, key: Key, definition: Definition) -> None:
        for statement in filter(None, [faithful(definition.create or ""), *definition.details]):
            self._database.execute(statement, place=self.names[key])
        for privileges in definition.privileges:
            privileges.restore(self._database)
