"""Keeps others out of the tables, and out of the way, while they change."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from triframe.pipeline.model.errors import OutputError
from triframe.readers.postgis.catalogue import Table
from triframe.readers.postgis.database import Database
from triframe.workflows.migration.scope import Scope

_LOCK_NOT_AVAILABLE = "55P03"
_HOLDERS = """
SELECT DISTINCT format('process %s (%s)', l.pid, concat_ws(', ', usename,
    nullif(application_name, ''))) FROM pg_locks l LEFT JOIN pg_stat_activity a ON a.pid = l.pid
WHERE relation = ANY ($1::oid[]) AND granted AND l.pid <> pg_backend_pid()
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_EVENT_STATES = {"O": "ENABLE", "A": "ENABLE ALWAYS"}


def lock(scope: Scope, tables: Iterable[Table], seconds: float, *, dry_run: bool) -> None:
    """Wait `seconds` for all of them together. Later statements wait as long for each lock."""
    database, deadline = scope.database, time.monotonic() + seconds
    mode = "ACCESS SHARE" if dry_run else "ACCESS EXCLUSIVE"
    for table in tables:
        _wait_at_most(database, deadline - time.monotonic())
        error = database.attempt(f"LOCK TABLE {table.sql} IN {mode} MODE")
        if error and getattr(error.__cause__, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            family = [member.oid for member in scope.family(table)]
            holders = ", ".join(row[0] for row in database.rows(_HOLDERS, family))
            raise OutputError(
                f"it is still in use after {seconds:g} s" + (f", by {holders}" if holders else ""),
                place=f"table {table.label}",
                remedy="Close the programs that use the database, or raise --lock-timeout.",
            )
        if error:
            raise error
    _wait_at_most(database, seconds)


def _wait_at_most(database: Database, seconds: float) -> None:
    database.execute(f"SET LOCAL lock_timeout = {max(round(seconds * 1000), 1)}")


@contextmanager
def all_rows_visible(scope: Scope) -> Iterator[None]:
    """Policies that bind even the owner are lifted. One that would still hide a row is an error."""
    database = scope.database
    forced = database.rows(
        "SELECT oid::regclass::text FROM pg_class WHERE oid = ANY ($1::oid[]) "
        "AND relforcerowsecurity AND row_security_active(oid) AND pg_has_role(relowner, 'USAGE')",
        [table.oid for table in scope.tables],
    )
    for (name,) in forced:
        database.execute(f"ALTER TABLE {name} NO FORCE ROW LEVEL SECURITY")
    database.execute("SET LOCAL row_security = off")
    yield
    database.execute("SET LOCAL row_security = on")
    for (name,) in forced:
        database.execute(f"ALTER TABLE {name} FORCE ROW LEVEL SECURITY")


@contextmanager
def without_event_triggers(scope: Scope) -> Iterator[None]:
    """Only a superuser can hold them back. The change shows to no other session."""
    database, held = scope.database, []
    for name, state, is_ours in database.rows(
        "SELECT quote_ident(evtname), evtenabled::text, pg_has_role(evtowner, 'USAGE') "
        "FROM pg_event_trigger WHERE evtenabled IN ('O', 'A')"
    ):
        if is_ours:
            database.execute(f"ALTER EVENT TRIGGER {name} DISABLE")
            held.append(f"ALTER EVENT TRIGGER {name} {_EVENT_STATES[state]}")
        else:
            scope.findings.add(
                "schema-differs",
                f"the event trigger {name} fires as views and tables change; a superuser can "
                f"hold it back with: ALTER EVENT TRIGGER {name} DISABLE;",
            )
    yield
    for statement in held:
        database.execute(statement)
