"""Puts layers into a GeoPackage that exists. The work is done on a copy, which then replaces it."""

import json
import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.extras import Extras
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.modes import KEY, MODE, checked_mode
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.geopackage.catalogue import Table, read_catalogue
from triframe.readers.geopackage.database import Database, has_table, quoted, records, with_sidecars
from triframe.readers.geopackage.functions import offer_all_functions
from triframe.writers.geopackage import schema
from triframe.writers.geopackage.appending import Appender
from triframe.writers.geopackage.builder import TABLE_NAMES, GeoPackageWriter

_NAMING_A_TABLE = (
    "gpkg_geometry_columns",
    "gpkg_extensions",
    "gpkg_data_columns",
    "gpkg_metadata_reference",
    "gpkg_ogr_contents",
    "gpkg_contents",
)


class GeoPackageUpdater(GeoPackageWriter):
    """GeoPackage, with --mode: its other tables, styles and projects stay as they are.

    New and replaced layers are built in the copy. Rows for existing tables are built in a
    GeoPackage of their own first, so that they can be checked before any is taken over.
    """

    accepts = (MODE, KEY)

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._mode = checked_mode(options)
        self._incoming = GeoPackageWriter(path, options)
        self._appenders: dict[str, Appender] = {}
        self._replaced: list[Table] = []

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._state = _state_of(self.path)
        self.table_names = TABLE_NAMES.fit([layer.name for layer in layers])
        if any(name.endswith("-wal") for name in self._state):
            cause = "another program has it open, or was stopped while it had"
            raise OutputError(cause, remedy="Close it there; or open it once and close it.")
        if self._state:
            try:
                with closing(Database(self.path)) as database:
                    self._meet_tables(database.connection, layers, run)
            except InputError as error:
                raise OutputError(error.cause, place=error.place) from error
        super().check([layer for layer in layers if layer.name not in self._appenders], run)
        self._incoming.check(self._incoming_layers, _without_extras(run))

    def start(self, connection: sqlite3.Connection) -> None:
        if not self._state:
            super().start(connection)
            return
        schema.drop_journal(connection)
        offer_all_functions(connection)
        connection.execute("BEGIN")
        schema.add_system_tables(connection)
        for table in self._replaced:
            _drop(connection, table)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._scratch = staged.with_name(f"{staged.name}.new")
        if self._state:
            with closing(Database(self.path)) as database:
                database.check()
                shutil.copyfile(database.file, staged)
            shutil.copymode(self.path, staged)
        super().open(staged, layers, run)
        if self._appenders:
            self._incoming.open(self._scratch, self._incoming_layers, run)

    def write(self, batch: Batch, run: Run) -> None:
        if batch.layer in self._appenders:
            self._incoming.write(batch, run)
        else:
            super().write(batch, run)

    def finish(self, run: Run) -> None:
        super().finish(run)
        if self._appenders:
            self._incoming.finish(_without_extras(run))
            self._incoming.close()
            with self._database() as connection:
                connection.execute("ATTACH ? AS incoming", (str(self._scratch),))
                connection.execute("BEGIN")
                for appender in self._appenders.values():
                    appender.take_over(connection, run)
                connection.execute("COMMIT")
                connection.execute("DETACH incoming")
            self._scratch.unlink()
        if _state_of(self.path) != self._state:
            raise OutputError("another program changed it meanwhile", remedy="Run again.")

    def close(self) -> None:
        self._incoming.close()
        super().close()

    @property
    def _incoming_layers(self) -> list[Layer]:
        return [appender.layer for appender in self._appenders.values()]

    def _meet_tables(
        self, connection: sqlite3.Connection, layers: Sequence[Layer], run: Run
    ) -> None:
        tables = {table.layer.lower(): table for table in read_catalogue(connection).tables}
        others = {name.lower() for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        for layer, name in zip(
            layers, TABLE_NAMES.fit([each.name for each in layers]), strict=True
        ):
            table = tables.get(name.lower())
            if table is None and name.lower() in others:
                raise OutputError(f"{name} is there already, and is no table of features")
            if table and self._mode == "replace":
                self._replaced.append(table)
            elif table:
                self._appenders[layer.name] = Appender(connection, table, layer, name, run)


def _without_extras(run: Run) -> Run:
    """An existing table keeps its own definition, so it carries none."""
    return replace(run, extras=Extras())


def _state_of(path: Path) -> dict[str, tuple[int, int]]:
    states = {file.name: file.stat() for file in with_sidecars(path)}
    return {name: (state.st_size, state.st_mtime_ns) for name, state in states.items()}


def _drop(connection: sqlite3.Connection, table: Table) -> None:
    """Its styles and the views on it stay, and then apply to its successor."""
    described = records(connection, "gpkg_data_columns")
    domains = [row["constraint_name"] for row in described if row["table_name"] == table.name]
    connection.execute(f"DROP TABLE {quoted(table.name)}")
    connection.execute(f"DROP TABLE IF EXISTS {quoted(f'rtree_{table.name}_{table.column}')}")
    for name in _NAMING_A_TABLE:
        if has_table(connection, name):
            query = f"DELETE FROM {name} WHERE table_name = ? COLLATE NOCASE"
            connection.execute(query, (table.name,))
    if has_table(connection, "gpkg_data_column_constraints"):
        connection.execute(
            "DELETE FROM gpkg_data_column_constraints WHERE constraint_name NOT IN "
            "(SELECT constraint_name FROM gpkg_data_columns WHERE constraint_name NOTNULL) "
            "AND constraint_name IN (SELECT value FROM json_each(?))",
            (json.dumps(domains),),
        )
