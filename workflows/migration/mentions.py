"""Finds the objects whose definitions the change of SRID touches."""

from collections.abc import Iterator

from triframe.readers.postgis.catalogue import USERS_SCHEMA
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.dependencies import Dependencies
from triframe.workflows.migration.scope import Scope
from triframe.workflows.migration.srid_text import SridChange

# By catalogue: the relation that an object belongs to, its text, and which of its rows count.
_OF_RELATIONS = {
    "pg_rewrite": ("ev_class", "pg_get_ruledef(x.oid)", "true"),
    "pg_trigger": ("tgrelid", "pg_get_triggerdef(x.oid)", "tgqual IS NOT NULL OR tgnargs > 0"),
    "pg_constraint": ("conrelid", "pg_get_constraintdef(x.oid)", "contype IN ('c', 'x')"),
    "pg_attrdef": ("adrelid", "pg_get_expr(adbin, adrelid)", "true"),
    "pg_statistic_ext": ("stxrelid", "pg_get_statisticsobjdef(x.oid)", "true"),
    "pg_policy": (
        "polrelid",
        "concat(pg_get_expr(polqual, polrelid), ' ', pg_get_expr(polwithcheck, polrelid))",
        "true",
    ),
}
_INDEXES = "SELECT indexrelid, pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = ANY ($1)"
_DOMAINS = f"""
SELECT t.oid, nspname, concat_ws(' ', format_type(typbasetype, typtypmod),
    pg_get_expr(typdefaultbin, 0),
    (SELECT string_agg(pg_get_constraintdef(oid), ' ') FROM pg_constraint WHERE contypid = t.oid))
FROM pg_type t JOIN pg_namespace n ON n.oid = typnamespace WHERE typtype = 'd' AND {USERS_SCHEMA}
"""
_PARSED_FUNCTIONS = f"""
SELECT p.oid, nspname, pg_get_functiondef(p.oid) FROM pg_proc p
JOIN pg_namespace n ON n.oid = pronamespace WHERE prosqlbody IS NOT NULL AND {USERS_SCHEMA}
"""
_SRID_ARGUMENTS = """
SELECT lower(proname), position::int - 1 FROM pg_proc, unnest(proargnames) WITH ORDINALITY
    AS argument (name, position)
WHERE name ~* 'srid|epsg' AND position <= pronargs AND proargtypes[position - 1] = 'int4'::regtype
    AND proname !~ '^_?st_'
"""


def srid_arguments(scope: Scope) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    for name, position in scope.database.rows(_SRID_ARGUMENTS):
        found.setdefault(name, set()).add(position)
    return found


def mentions(
    scope: Scope, dependencies: Dependencies, change: SridChange, moving: set[Key]
) -> Iterator[tuple[Key, bool, int | None]]:
    """Each such object, whether its text changes, and an old SRID that would remain in it."""
    for key, text in _texts(scope, dependencies, moving):
        result = change.rewrite(text)
        is_touched = result.text != text or result.remaining
        if is_touched and key not in dependencies.of_extensions:
            yield dependencies.whole(key), result.text != text, result.remaining


def _texts(scope: Scope, dependencies: Dependencies, moving: set[Key]) -> Iterator[tuple[Key, str]]:
    database = scope.database
    covered = [oid for oid, table in scope.relations.items() if scope.covers(table.schema)]
    for catalogue, (relation, text, condition) in _OF_RELATIONS.items():
        query = f"SELECT x.oid, {text} FROM {catalogue} x WHERE {relation} = ANY ($1::oid[]) "
        for oid, definition in database.rows(f"{query} AND ({condition})", covered):
            yield Key(catalogue, oid), definition
    for oid, definition in database.rows(_INDEXES.replace("$1", "$1::oid[]"), covered):
        yield Key("pg_class", oid), definition
    for table in scope.tables:
        for column in (column for column in table.columns if column.is_generated):
            yield Key("pg_class", table.oid, column.number), column.type
    domains = {Key("pg_type", oid): rest for oid, *rest in database.rows(_DOMAINS)}
    for key, (schema, definition) in domains.items():
        if scope.covers(schema) or dependencies.closure([key]) & moving:
            yield key, definition
    for oid, schema, definition in (
        database.rows(_PARSED_FUNCTIONS) if database.version > 13 else ()
    ):
        if scope.covers(schema):
            yield Key("pg_proc", oid), definition
