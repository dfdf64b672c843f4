"""Brings the metadata of a GeoPackage made by ili2gpkg into the new frame."""

import sqlite3

from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.geopackage.database import has_table
from triframe.writers.interlis.ili2db import PREFIX, column_settings, wanted_models


def update_column(connection: sqlite3.Connection, table: str, column: str, route: Route) -> None:
    if not has_table(connection, "T_ILI2DB_COLUMN_PROP"):
        return
    rows = connection.execute(
        "SELECT subtype, tag, rowid, setting FROM T_ILI2DB_COLUMN_PROP "
        "WHERE tablename = ? COLLATE NOCASE AND columnname = ? COLLATE NOCASE",
        (table, column),
    ).fetchall()
    for subtype in {row[0] for row in rows}:
        old = {str(tag).removeprefix(PREFIX): rest for kind, tag, *rest in rows if kind == subtype}
        new = column_settings({tag: str(setting) for tag, (_, setting) in old.items()}, route)
        changes = [(setting, old[tag][0]) for tag, setting in new.items() if tag in old]
        connection.executemany(
            "UPDATE T_ILI2DB_COLUMN_PROP SET setting = ? WHERE rowid = ?", changes
        )


def update_settings(connection: sqlite3.Connection, route: Route, run: Run) -> None:
    """Set the default frame, and say what is left to do about the model."""
    if has_table(connection, "T_ILI2DB_SETTINGS") and route.target.epsg:
        query = "UPDATE T_ILI2DB_SETTINGS SET setting = ? WHERE tag = ?"
        connection.execute(query, (str(route.target.epsg), f"{PREFIX}defaultSrsCode"))
    if not has_table(connection, "T_ILI2DB_MODEL") or route.source == route.target:
        return
    entries = [
        str(entry) for (entry,) in connection.execute("SELECT modelName FROM T_ILI2DB_MODEL")
    ]
    wanted = wanted_models(entries, route, run)
    run.findings.add(
        "ili2db-model",
        f"ili2gpkg's tables still hold the {route.source} models, so an export would be out of "
        f"range. Export the source to a transfer, convert that, and import it anew with {wanted}",
    )
