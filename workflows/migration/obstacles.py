"""What would stop a migration halfway is found before it starts."""

from collections import defaultdict
from collections.abc import Iterable

from triframe.pipeline.model.errors import TriframeError
from triframe.readers.postgis.catalogue import Table
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.moving import Mover
from triframe.workflows.migration.rebuilding import Rebuilding
from triframe.workflows.migration.scope import Scope
from triframe.workflows.migration.srid_text import SridChange

_NAMES_SHOWN = 4


def check_owners(scope: Scope, owned: Iterable[tuple[int, str]]) -> None:
    """Only an owner, or a member of that role, can change an object. `owned` has role and name."""
    names = defaultdict(list)
    for role, name in owned:
        names[role].append(name)
    for role, name, user in scope.database.rows(
        "SELECT r, r::regrole::text, quote_ident(current_user) AS me FROM unnest($1::oid[]) r "
        "WHERE NOT pg_has_role(r, 'USAGE')",
        list(names),
    ):
        objects = list(dict.fromkeys(names[role]))
        listed = ", ".join(objects[:_NAMES_SHOWN])
        listed += f" and {len(objects) - _NAMES_SHOWN} more" if objects[_NAMES_SHOWN:] else ""
        scope.obstacle(f"the role {name} owns {listed}; connect as it, or: GRANT {name} TO {user};")


def owners_of(scope: Scope, tables: Iterable[int]) -> list[tuple[int, str]]:
    query = "SELECT relowner, oid FROM pg_class WHERE oid = ANY ($1::oid[]) ORDER BY oid"
    rows = scope.database.rows(query, [oid for oid in tables if oid in scope.relations])
    return [(owner, scope.relations[oid].label) for owner, oid in rows]


def check_rights(scope: Scope, rebuilding: Rebuilding) -> None:
    database, definitions = scope.database, rebuilding.definitions
    owned = [(d.owner, rebuilding.names[key]) for key, d in definitions.items() if d.owner]
    tables = {definition.table for definition in definitions.values() if definition.table}
    check_owners(scope, owned + owners_of(scope, tables | {key.oid for key in rebuilding.columns}))
    me = database.value("SELECT oid FROM pg_roles WHERE rolname = current_user")
    makers = {(r, d.schema) for d in definitions.values() if d.schema for r in (me, d.owner) if r}
    for role, schema in sorted(makers):
        for name, place in database.rows(
            "SELECT $1::oid::regrole::text AS name, $2::oid::regnamespace::text WHERE NOT "
            "has_schema_privilege($1::oid, $2::oid, 'CREATE') AND pg_has_role($1::oid, 'USAGE') "
            "AND current_setting('is_superuser') = 'off'",
            *(role, schema),
        ):
            grant = f"GRANT CREATE ON SCHEMA {place} TO {name};"
            scope.obstacle(f"{name} may not make its objects anew; allow it with: {grant}")
    for name, user in database.rows(
        "SELECT quote_ident(current_database()), quote_ident(current_user) AS me "
        "WHERE NOT has_database_privilege(current_database(), 'TEMPORARY')"
    ):
        grant = f"GRANT TEMPORARY ON DATABASE {name} TO {user};"
        scope.obstacle(f"the new values need temporary tables; allow them with: {grant}")
    for key, definition in definitions.items():
        for role in sorted({r for each in definition.privileges for r in each.foreign_grantors}):
            if database.value("SELECT pg_has_role($1::oid, 'USAGE')", definition.owner):
                message = f"what {role} has granted on {rebuilding.names[key]}, its owner grants"
                scope.findings.add("schema-differs", message)


def check_tables(scope: Scope, rebuilding: Rebuilding) -> None:
    dependencies, database = rebuilding.dependencies, scope.database
    oids = sorted({key.oid for key in rebuilding.columns})
    for key in sorted(rebuilding.columns):
        table, column = scope.column_of(key)
        parents = [scope.relations[oid] for oid in table.parents if oid in scope.relations]
        givers = [p for p in parents if any(each.name == column.name for each in p.columns)]
        if key in dependencies.partition_keys:
            scope.obstacle(f"it is partitioned by {column.name}, which has to change", table)
        elif table.kind == "f":
            scope.obstacle("it is a foreign table among those that move; detach it first", table)
        elif not scope.covers(table.schema):
            scope.obstacle(f"it moves with its parent; add --schema {table.schema}", table)
        elif len({_root(scope, parent, column.name) for parent in givers}) > 1:
            remedy = f"ALTER TABLE {table.sql} NO INHERIT {givers[-1].sql};"
            scope.obstacle(f"it inherits {column.name} twice; until it has moved: {remedy}", table)
        elif column.is_generated and column.base == "geometry" and not column.inherited:
            is_moved = dependencies.needs[key] & rebuilding.moving
            if (
                key in rebuilding.relabelled
                and not is_moved
                and "st_transform" not in str(column.default)
            ):
                scope.obstacle(
                    f"{column.name} is computed from columns that stay, and would get the new SRID "
                    "on old coordinates; move them with --step coordinates:east=…,north=…",
                    table,
                )
    for table in scope.tables:
        foreign = [scope.relations[oid] for oid in table.parents if oid in scope.relations]
        for parent in (parent for parent in foreign if not scope.covers(parent.schema)):
            if any(column.base == "geometry" for column in parent.columns):
                scope.obstacle(
                    f"it moves only with its parent; add --schema {parent.schema}", table
                )
    for oid in oids:
        for user in dependencies.needed_by[Key("pg_class", oid)]:
            if user.column and user.oid != oid:
                message = f"{scope.describe(user)} stores its rows whole; change that to jsonb"
                scope.obstacle(message, scope.relations[oid])
    query = "SELECT oid FROM pg_class WHERE oid = ANY ($1::oid[]) AND reloftype <> 0"
    for (oid,) in database.rows(query, oids):
        table = scope.relations[oid]
        scope.obstacle(f"a type fixes its columns; first: ALTER TABLE {table.sql} NOT OF;", table)
    remade = {*rebuilding.definitions, *rebuilding.generated.keys}
    for row in database.rows("SELECT classoid::regclass::text, objoid, objsubid FROM pg_seclabel"):
        if dependencies.whole(Key(*row)) in remade:
            message = f"{scope.describe(Key(*row))} loses its security label; set it again"
            scope.findings.add("schema-differs", message)


def _root(scope: Scope, table: Table, name: str) -> Table:
    for parent in (scope.relations[oid] for oid in table.parents if oid in scope.relations):
        if any(column.name == name for column in parent.columns):
            return _root(scope, parent, name)
    return table


def rehearse_checks(scope: Scope, rebuilding: Rebuilding, mover: Mover, change: SridChange) -> None:
    """A dry run tries the check constraints on the new values, as the real one would."""
    database = scope.database
    oids = [key.oid for key in rebuilding.definitions if key.catalogue == "pg_constraint"]
    for oid, table_oid, text in database.rows(
        "SELECT oid, conrelid, pg_get_expr(conbin, conrelid) FROM pg_constraint "
        "WHERE oid = ANY ($1::oid[]) AND contype = 'c' AND convalidated",
        oids,
    ):
        table, name = scope.relations[table_oid], rebuilding.names[Key("pg_constraint", oid)]
        stored = [c for c in table.columns if not c.is_generated]
        moved = ", ".join(f"{mover.new_value(table, c)} AS {c.sql}" for c in stored)
        computed = "".join(
            f", {change.rewrite(c.default or '').text} AS {c.sql}"
            for c in table.columns
            if c.is_generated
        )
        rows = f"SELECT *{computed} FROM (SELECT {moved} FROM ONLY {table.sql}) moved"
        try:
            with database.savepoint():
                query = f"SELECT count(*) FROM ({rows}) t WHERE NOT ({change.rewrite(text).text})"
                if count := database.value(query):
                    scope.obstacle(
                        f"{name} would fail for {count} of the moved rows: {text}", table
                    )
        except TriframeError as error:
            scope.obstacle(f"{name} would fail: {error.cause}", table)
