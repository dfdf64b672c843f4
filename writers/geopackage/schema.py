"""The tables and triggers that the GeoPackage standard, version 1.3, prescribes."""

import sqlite3

from triframe.pipeline.model.frames import LOCAL, WGS84
from triframe.readers.geopackage.database import quoted
from triframe.writers.geopackage.srs import srs_id_for

_SPECIFICATION = "http://www.geopackage.org/spec130/"
_SYSTEM_TABLES = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10300;
BEGIN;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys
    VALUES ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL,
    PRIMARY KEY (table_name, column_name), UNIQUE (table_name));
CREATE TABLE gpkg_extensions (
    table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
    scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));
"""


def drop_journal(connection: sqlite3.Connection) -> None:
    """A failure discards the whole staged file, so it needs no journal."""
    for setting in ("journal_mode = OFF", "synchronous = OFF", "locking_mode = EXCLUSIVE"):
        connection.execute(f"PRAGMA {setting}")


def start_geopackage(connection: sqlite3.Connection) -> None:
    """Fill an empty database, and leave a transaction open."""
    drop_journal(connection)
    connection.executescript(_SYSTEM_TABLES)
    for frame in (LOCAL, WGS84):
        srs_id_for(connection, frame)


def add_curve_type(connection: sqlite3.Connection, table: str, column: str, name: str) -> None:
    _add_extension(connection, table, column, f"gpkg_geom_{name}", "geometry_types", "read-write")


def add_index(connection: sqlite3.Connection, name: str, table: str, column: str, key: str) -> None:
    """An empty R-tree. Its triggers call functions that we lack, so it comes after the rows."""
    _add_extension(connection, table, column, "gpkg_rtree_index", "rtree", "write-only")
    index, geometry, key = quoted(name), quoted(column), quoted(key)
    connection.execute(f"CREATE VIRTUAL TABLE {index} USING rtree(id, minx, maxx, miny, maxy)")
    sides = ", ".join(f"ST_{side}(NEW.{geometry})" for side in ("MinX", "MaxX", "MinY", "MaxY"))
    enter = f"INSERT OR REPLACE INTO {index} VALUES (NEW.{key}, {sides});"
    remove = f"DELETE FROM {index} WHERE id = OLD.{key};"
    remove_both = f"DELETE FROM {index} WHERE id IN (OLD.{key}, NEW.{key});"
    filled = f"(NEW.{geometry} NOTNULL AND NOT ST_IsEmpty(NEW.{geometry}))"
    empty = f"(NEW.{geometry} ISNULL OR ST_IsEmpty(NEW.{geometry}))"
    same, other = f"OLD.{key} = NEW.{key}", f"OLD.{key} != NEW.{key}"
    for ending, event, condition, action in (
        ("insert", "INSERT", filled, enter),
        ("update1", f"UPDATE OF {geometry}", f"{same} AND {filled}", enter),
        ("update2", f"UPDATE OF {geometry}", f"{same} AND {empty}", remove),
        ("update3", "UPDATE", f"{other} AND {filled}", f"{remove} {enter}"),
        ("update4", "UPDATE", f"{other} AND {empty}", remove_both),
        ("delete", "DELETE", f"OLD.{geometry} NOTNULL", remove),
    ):
        connection.execute(
            f"CREATE TRIGGER {quoted(f'{name}_{ending}')} AFTER {event} ON {quoted(table)} "
            f"WHEN {condition} BEGIN {action} END"
        )


def redeclare(connection: sqlite3.Connection, table: str, statement: str) -> None:
    """Replace a table's definition by one that stores its rows alike, without copying them."""
    connection.execute("PRAGMA writable_schema = ON")
    query = "UPDATE sqlite_master SET sql = ? WHERE type = 'table' AND name = ?"
    connection.execute(query, (statement, table))
    connection.execute("PRAGMA writable_schema = OFF")


def _add_extension(
    connection: sqlite3.Connection, table: str, column: str, name: str, anchor: str, scope: str
) -> None:
    row = (table, column, name, f"{_SPECIFICATION}#extension_{anchor}", scope)
    connection.execute("INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, ?)", row)
