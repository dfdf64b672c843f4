"""Lets the QGIS projects inside a GeoPackage follow its layers."""

import sqlite3
from pathlib import Path

from triframe.pipeline.stages import Run
from triframe.readers.geopackage.database import has_table


def follow_projects(connection: sqlite3.Connection, target: Path, run: Run) -> None:
    if has_table(connection, "qgis_projects"):
        from triframe.writers.qgis.project import follow_stored_projects

        follow_stored_projects(connection, target, run)
