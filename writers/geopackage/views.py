"""Finds what a view reads, without running it."""

import sqlite3

from triframe.readers.geopackage.database import deny_views_and_triggers, quoted

_UNKNOWN_FUNCTION = "no such function: "
_MOST_FUNCTIONS = 50


def columns_read_by(connection: sqlite3.Connection, view: str) -> set[tuple[str, str]]:
    """Tables and columns; none if the view does not compile."""
    read = set()

    def note(action: int, table: str | None, column: str | None, *_: str | None) -> int:
        if action == sqlite3.SQLITE_READ:
            read.add((str(table), str(column)))
        return sqlite3.SQLITE_OK

    connection.set_authorizer(note)
    (trusted,) = connection.execute("PRAGMA trusted_schema").fetchone()
    connection.execute("PRAGMA trusted_schema = ON")  # or a view may not name our stand-ins
    try:
        return read if _compiles(connection, view) else set()
    finally:
        connection.execute(f"PRAGMA trusted_schema = {trusted}")
        connection.set_authorizer(deny_views_and_triggers)


def _compiles(connection: sqlite3.Connection, view: str) -> bool:
    """Functions that only GIS programs have, such as ST_Area, get a stand-in."""
    for _ in range(_MOST_FUNCTIONS):
        try:
            connection.execute(f"EXPLAIN SELECT * FROM {quoted(view)}").fetchall()
            return True
        except sqlite3.OperationalError as error:
            if not str(error).startswith(_UNKNOWN_FUNCTION):
                break
            connection.create_function(str(error).removeprefix(_UNKNOWN_FUNCTION), -1, _nothing)
    return False


def _nothing(*_: object) -> None:
    return None
