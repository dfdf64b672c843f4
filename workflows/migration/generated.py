"""Makes generated columns anew, since the server changes no column that one is computed from.

A new column comes last. So that the order stays, the columns behind it are made anew as well.
"""

from collections.abc import Iterable
from itertools import groupby

from triframe.readers.postgis.catalogue import Column, Table
from triframe.readers.postgis.database import quoted
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.dependencies import Dependencies
from triframe.workflows.migration.scope import Scope, own_columns
from triframe.workflows.migration.spelling import faithful
from triframe.workflows.migration.srid_text import SridChange


class GeneratedColumns:
    def __init__(self, scope: Scope, dependencies: Dependencies, due: Iterable[Key]) -> None:
        self._scope, self._dependencies = scope, dependencies
        self.keys = set(due)
        """All columns that are made anew, also as their tables' heirs have them."""
        self._columns: dict[Table, list[Column]] = {}
        for table in sorted(scope.relations.values(), key=scope.depth):
            if any(key.oid == table.oid for key in self.keys):
                self._plan(table)
        self._collations = {
            (table, column): scope.collation(table, column)
            for table, columns in self._columns.items()
            for column in columns
        }

    def __len__(self) -> int:
        return sum(c.is_generated for columns in self._columns.values() for c in columns)

    def _plan(self, table: Table) -> None:
        scope = self._scope
        numbers = {key.column for key in self.keys if key.oid == table.oid}
        due = [column for column in own_columns(table) if column.number in numbers]
        behind = [column for column in own_columns(table) if column.number >= min(numbers)]
        for column in due:
            if self._is_declared_twice(table, column):
                message = f"an heir declares the generated column {column.name} too; drop it first"
                scope.obstacle(message, table)
        if behind != due and not all(self._can_follow(table, c) for c in behind):
            names = ", ".join(c.name for c in table.columns if c.number in numbers)
            message = f"generated columns are made anew, and come last from now on: {names}"
            scope.findings.add("schema-differs", message, layer=table.label)
            behind = due
        self._columns[table] = behind
        self.keys.update(key for column in behind for key in scope.keys(table, column))

    def _is_declared_twice(self, table: Table, column: Column) -> bool:
        heirs = (member.column(column.name) for member in self._scope.family(table)[1:])
        return any(heir.is_local or heir.inherited > 1 for heir in heirs)

    def _can_follow(self, table: Table, column: Column) -> bool:
        """Whether it can be added in its turn, and whatever is computed from it after it."""
        keys = set(self._scope.keys(table, column))
        users = self._dependencies.needed_by[Key("pg_class", table.oid, column.number)]
        return not (
            column.identity
            or (column.is_domain and not column.is_generated)
            or keys & self._dependencies.partition_keys
            or self._is_declared_twice(table, column)
            or any(user.oid == table.oid and 0 < user.column < column.number for user in users)
        )

    def drop(self) -> None:
        for table, columns in reversed(self._columns.items()):
            for column in (column for column in columns if column.is_generated):
                statement = f"ALTER TABLE {table.sql} DROP {column.sql}"
                self._scope.database.execute(statement, place=f"table {table.label}")

    def add(self, change: SridChange) -> None:
        for table, columns in self._columns.items():
            for is_generated, group in groupby(columns, lambda column: column.is_generated):
                make = self._generating if is_generated else self._copying
                for action in make(table, list(group), change):
                    statement = f"ALTER TABLE {table.sql} {action}"
                    self._scope.database.execute(statement, place=f"table {table.label}")

    def _type(self, table: Table, column: Column, change: SridChange) -> str:
        return change.rewrite(column.type).text + self._collations[table, column]

    def _generating(self, table: Table, columns: list[Column], change: SridChange) -> list[str]:
        added = (
            f"ADD {column.sql} {self._type(table, column, change)} "
            f"GENERATED ALWAYS AS ({faithful(change.rewrite(column.default or '').text)}) STORED"
            for column in columns
        )
        return [", ".join(added)]

    def _copying(self, table: Table, columns: list[Column], change: SridChange) -> list[str]:
        old = {column: quoted(f"triframe_old_{column.number}") for column in columns}
        types = {column: self._type(table, column, change) for column in columns}
        return [
            *(f"RENAME {column.sql} TO {old[column]}" for column in columns),
            ", ".join(f"ADD {column.sql} {types[column]}" for column in columns),
            ", ".join(f"ALTER {c.sql} TYPE {types[c]} USING {old[c]}" for c in columns),
            ", ".join(f"DROP {old[column]}" for column in columns),
        ]
