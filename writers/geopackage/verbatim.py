"""GeoPackage to GeoPackage: a copy of the file, in which the geometries are then replaced."""

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.extras import ExtraKind
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.stages import DataSetReader, Need, Run, Writer
from triframe.pipeline.support.arrays import Ints
from triframe.readers.geopackage.catalogue import Table, frame_of_srs
from triframe.readers.geopackage.database import (
    disarm,
    has_table,
    quoted,
    reading,
    with_sidecars,
)
from triframe.readers.geopackage.functions import offer_stand_ins, stores_results
from triframe.readers.geopackage.reader import GeoPackageReader
from triframe.readers.interlis.declarations import MODEL_DIRS, RENAME_MODELS
from triframe.writers.building.labels import height_label
from triframe.writers.geopackage.projects import follow_projects
from triframe.writers.geopackage.rewriting import write_geometries, write_values
from triframe.writers.geopackage.rtree import RTree
from triframe.writers.geopackage.schema import drop_journal
from triframe.writers.geopackage.srs import srs_id_for
from triframe.writers.geopackage.views import columns_read_by

_BY_TABLE = "table_name = ? COLLATE NOCASE"
_DISK_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")


@dataclass
class _Progress:
    """What has been written of one layer."""

    table: Table
    route: Route
    srs_id: int
    relabels: bool
    tree: RTree | None
    extent: Extent = field(default_factory=Extent)
    moved: bool = False
    dropped: bool = False

    @property
    def changed(self) -> bool:
        return self.relabels or self.moved


class VerbatimGeoPackageWriter(Writer):
    format = "geopackage"
    accepts = (MODEL_DIRS, RENAME_MODELS)
    absorbs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES | Need.INSERT_VERTICES | Need.CHANGE_VALUES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._connection: sqlite3.Connection | None = None
        self._layers: dict[str, _Progress] = {}

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return with_sidecars(path)

    def idle_options(self, reader: DataSetReader) -> Sequence[Option[Any]]:
        if not isinstance(reader, GeoPackageReader):
            return self.accepts
        with reading(reader.path):
            return () if has_table(reader.database.connection, "T_ILI2DB_MODEL") else self.accepts

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._reader = run.reader_as(GeoPackageReader)
        self._reader.database.start_check()  # while the other core has nothing to do
        shutil.copyfile(self._reader.database.file, staged)
        self._connection = sqlite3.connect(staged, isolation_level=None, check_same_thread=False)
        with self._database() as connection:
            disarm(connection)
            drop_journal(connection)
            connection.execute("BEGIN")
            query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
            self._triggers = connection.execute(query).fetchall()
            for name, _ in self._triggers:
                connection.execute(f"DROP TRIGGER {quoted(name)}")
            tables = [self._reader.tables[layer.name] for layer in layers]
            if any(table.uncomputable for table in tables) and not stores_results(connection):
                offer_stand_ins(connection)
            for layer in layers:
                self._layers[layer.name] = self._start(connection, layer, run)

    def write(self, batch: Batch, run: Run) -> None:
        layer = self._layers[batch.layer]
        table, ids = layer.table, np.asarray(batch.feature_ids())
        boxes = envelopes(batch.points, batch.starts, batch.segment_types)
        layer.extent.add_boxes(boxes)
        if layer.tree:
            layer.tree.add(ids, boxes)
        with self._database(f"table {table.name}") as connection:
            if len(batch) < len(batch.original):
                layer.dropped = True
                self._delete(connection, table, np.setdiff1d(batch.original.ids, ids))
            if table.column and (layer.relabels or _has_moved(batch)):
                layer.moved = True
                write_geometries(connection, table, batch, boxes, layer.srs_id)
            if batch.values_changed:
                write_values(connection, table, batch)

    def finish(self, run: Run) -> None:
        with self._database() as connection:
            for layer in self._layers.values():
                if layer.table.column and (layer.changed or layer.dropped):
                    self._finish_layer(connection, layer)
                if layer.dropped:
                    _after_dropping(connection, layer.table.name, run)
            self._follow_with_views(connection, run)
            self._follow_with_ili2db(connection, run)
            self._report_metadata(connection, run)
            follow_projects(connection, self.path, run)
            for _, statement in self._triggers:
                connection.execute(statement)
            connection.execute("COMMIT")
        self.close()

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    @contextmanager
    def _database(self, place: str | None = None) -> Iterator[sqlite3.Connection]:
        assert self._connection
        try:
            yield self._connection
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith(_DISK_ERRORS):
                raise OutputError(f"cannot write it: {error}") from error
            if str(error).startswith(("unknown function", "no such function")):
                cause = f"a stored column or an index is computed with an {error}"
                remedy = "Write another format, or remove it in a copy of the source."
                raise InputError(cause, place=place, remedy=remedy) from error
            raise InputError(f"the database refuses the change: {error}", place=place) from error

    def _start(self, connection: sqlite3.Connection, layer: Layer, run: Run) -> _Progress:
        table, route = self._reader.tables[layer.name], run.routes[layer.name]
        heights = height_label(layer, run)
        is_same = layer.declared == route.target and layer.height_system in (
            None,
            route.height_system,
        )
        relabels = bool(route.chains) and not is_same
        srs_id = srs_id_for(connection, route.target, heights) if relabels else table.srs_id
        if not relabels:
            run.extras.carried(run.extras.of_layer(layer.name, ExtraKind.HEIGHT_SYSTEM))
        tree = RTree() if has_table(connection, f"{_index_name(table)}_node") else None
        return _Progress(table, route, srs_id if isinstance(srs_id, int) else -1, relabels, tree)

    def _delete(self, connection: sqlite3.Connection, table: Table, ids: Ints) -> None:
        if sum(other.name == table.name for other in self._reader.tables.values()) > 1:
            raise OutputError(
                "a feature cannot be left out of a table with several geometry columns",
                place=f"table {table.name}, feature {ids[0]}",
                remedy="Use --outside shift or keep, and no filter.",
            )
        query = f"DELETE FROM {quoted(table.name)} WHERE {table.key} = ?"
        connection.executemany(query, ids[:, None].tolist())

    def _finish_layer(self, connection: sqlite3.Connection, layer: _Progress) -> None:
        table = layer.table
        if layer.tree:
            layer.tree.write(connection, _index_name(table))
            layer.tree = None
        if has_table(connection, "gpkg_geometry_columns"):
            connection.execute(
                f"UPDATE OR ABORT gpkg_geometry_columns SET srs_id = ? WHERE {_BY_TABLE} "
                "AND column_name = ? COLLATE NOCASE",
                (layer.srs_id, table.name, table.column),
            )
        if table.layer == table.name:
            _set_contents(connection, table.name, layer.srs_id, layer.extent)

    def _follow_with_views(self, connection: sqlite3.Connection, run: Run) -> None:
        """A view's label follows the tables that it reads. It is compiled, but never run."""
        for view, srs_id in self._reader.catalogue.views.items():
            read = columns_read_by(connection, view)
            bases = [
                layer
                for layer in self._layers.values()
                if (layer.table.name, layer.table.column) in read and layer.table.srs_id == srs_id
            ]
            if len({layer.srs_id for layer in bases}) != 1:
                if any(layer.relabels for layer in self._layers.values()):
                    frame = frame_of_srs(connection, srs_id) or "no frame"
                    message = (
                        f"the view's geometries come from no one table, so it still names {frame}"
                    )
                    run.findings.add("layer-not-converted", message, layer=view)
            elif any(layer.changed for layer in bases):
                extent = Extent()
                for base in bases:
                    extent.add_box(base.extent.box)
                _set_contents(connection, view, bases[0].srs_id, extent)
                query = f"UPDATE OR ABORT gpkg_geometry_columns SET srs_id = ? WHERE {_BY_TABLE}"
                connection.execute(query, (bases[0].srs_id, view))

    def _report_metadata(self, connection: sqlite3.Connection, run: Run) -> None:
        if not has_table(connection, "gpkg_metadata"):
            return
        query = "SELECT 1 FROM gpkg_metadata WHERE instr(metadata, ?)"
        routes = [layer.route for layer in self._layers.values()]
        for frame in {route.source for route in routes if route.source != route.target}:
            if frame.epsg and connection.execute(query, (str(frame.epsg),)).fetchone():
                message = f"gpkg_metadata is kept as it is, and still names {frame}"
                run.findings.add("stale-metadata", message)

    def _follow_with_ili2db(self, connection: sqlite3.Connection, run: Run) -> None:
        changed = [layer for layer in self._layers.values() if layer.changed and layer.route.chains]
        query = "SELECT 1 FROM sqlite_master WHERE name LIKE 'T_ILI2DB%'"
        if changed and connection.execute(query).fetchone():
            from triframe.writers.geopackage import ili2db

            for layer in changed:
                ili2db.update_column(
                    connection, layer.table.name, str(layer.table.column), layer.route
                )
            ili2db.update_settings(connection, changed[0].route, run)


def _has_moved(batch: Batch) -> bool:
    state, before = batch.as_read(), batch.original.points
    return bool(len(state.insert_after)) or not np.array_equal(state.points, before, equal_nan=True)


def _index_name(table: Table) -> str:
    return f"rtree_{table.name}_{table.column}"


def _set_contents(connection: sqlite3.Connection, name: str, srs_id: int, extent: Extent) -> None:
    connection.execute(
        "UPDATE OR ABORT gpkg_contents SET srs_id = ?, min_x = ?, min_y = ?, max_x = ?, max_y = ?, "
        f"last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') WHERE {_BY_TABLE}",
        (srs_id, *(extent.box or [None] * 4), name),
    )


def _after_dropping(connection: sqlite3.Connection, name: str, run: Run) -> None:
    """Do what the table's triggers would have done, and name the references that now dangle."""
    if has_table(connection, "gpkg_ogr_contents"):
        count = f"(SELECT count(*) FROM {quoted(name)})"
        connection.execute(
            f"UPDATE gpkg_ogr_contents SET feature_count = {count} WHERE {_BY_TABLE}", (name,)
        )
    query = (
        "SELECT child.name FROM sqlite_master child, pragma_foreign_key_list(child.name) reference "
        "WHERE child.type = 'table' AND reference.[table] = ? COLLATE NOCASE"
    )
    for (child,) in sorted(set(connection.execute(query, (name,)))):
        message = f"its rows may refer to features of {name} that were left out"
        run.findings.add("dangling-references", message, layer=child)
