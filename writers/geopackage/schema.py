"""The tables and triggers that the GeoPackage standard, version 1.3, prescribes."""

import sqlite3

from triframe.pipeline.model.frames import LOCAL, WGS84
from triframe.readers.geopackage.database import has_table, quoted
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
_EXTENSION_TABLES = {
    "schema": {
        "gpkg_data_columns": """
            table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
            description TEXT, mime_type TEXT, constraint_name TEXT,
            PRIMARY KEY (table_name, column_name), UNIQUE (table_name, name)""",
        "gpkg_data_column_constraints": """
            constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT,
            min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN,
            description TEXT, UNIQUE (constraint_name, constraint_type, value)""",
    },
    "metadata": {
        "gpkg_metadata": """
            id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
            md_scope TEXT NOT NULL DEFAULT 'dataset', md_standard_uri TEXT NOT NULL,
            mime_type TEXT NOT NULL DEFAULT 'text/xml', metadata TEXT NOT NULL DEFAULT ''""",
        "gpkg_metadata_reference": """
            reference_scope TEXT NOT NULL, table_name TEXT, column_name TEXT, row_id_value INTEGER,
            timestamp DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
            md_file_id INTEGER NOT NULL REFERENCES gpkg_metadata (id),
            md_parent_id INTEGER REFERENCES gpkg_metadata (id)""",
    },
    "related_tables": {
        "gpkgext_relations": """
            id INTEGER PRIMARY KEY AUTOINCREMENT, base_table_name TEXT NOT NULL,
            base_primary_column TEXT NOT NULL DEFAULT 'id', related_table_name TEXT NOT NULL,
            related_primary_column TEXT NOT NULL DEFAULT 'id', relation_name TEXT NOT NULL,
            mapping_table_name TEXT NOT NULL UNIQUE""",
    },
}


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


def add_system_tables(connection: sqlite3.Connection) -> None:
    """Add those that an existing GeoPackage could do without so far."""
    for statement in _SYSTEM_TABLES.split(";"):
        if statement.strip().startswith("CREATE TABLE"):
            connection.execute(statement.replace("CREATE TABLE", "CREATE TABLE IF NOT EXISTS"))


def add_tables(connection: sqlite3.Connection, extension: str) -> None:
    """Create an extension's tables, unless they are there."""
    for name, columns in _EXTENSION_TABLES[extension].items():
        if not has_table(connection, name):
            connection.execute(f"CREATE TABLE {name} ({columns})")
            _add_extension(connection, name, None, f"gpkg_{extension}", extension, "read-write")


def add_relation(connection: sqlite3.Connection, row: tuple[str, ...]) -> None:
    """The row ends in the name of the mapping table."""
    add_tables(connection, "related_tables")
    connection.execute(
        "INSERT OR IGNORE INTO gpkgext_relations VALUES (NULL, ?, ?, ?, ?, ?, ?)", row
    )
    _add_extension(connection, row[-1], None, "gpkg_related_tables", "related_tables", "read-write")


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
    connection: sqlite3.Connection,
    table: str,
    column: str | None,
    name: str,
    anchor: str,
    scope: str,
) -> None:
    row = (table, column, name, f"{_SPECIFICATION}#extension_{anchor}", scope)
    connection.execute("INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, ?)", row)
