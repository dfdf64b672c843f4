"""Builds a GeoPackage from features, as they come."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.arcs import STRAIGHT_KINDS
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer
from triframe.pipeline.support.arrays import Ints
from triframe.pipeline.support.threads import Handover
from triframe.readers.geopackage.database import quoted, with_sidecars
from triframe.readers.geopackage.reader import GeoPackageReader
from triframe.writers.building import geometries
from triframe.writers.building.columns import Column, plan_columns
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.labels import height_label
from triframe.writers.building.names import Naming
from triframe.writers.geopackage import schema
from triframe.writers.geopackage.constraints import Constraints, Written
from triframe.writers.geopackage.descriptions import Descriptions
from triframe.writers.geopackage.inserting import BlobColumn, insert_rows
from triframe.writers.geopackage.projects import follow_projects
from triframe.writers.geopackage.rows import blobs_of, cells_of
from triframe.writers.geopackage.rtree import RTree
from triframe.writers.geopackage.srs import srs_id_for

_SQL_TYPES = {
    "boolean": "BOOLEAN",
    "int8": "TINYINT",
    "int16": "SMALLINT",
    "int32": "MEDIUMINT",
    "int64": "INTEGER",
    "float32": "FLOAT",
    "float64": "REAL",
    "text": "TEXT",
    "binary": "BLOB",
    "date": "DATE",
    "datetime": "DATETIME",
}
TABLE_NAMES = Naming(bad_start=r"(?i)gpkg|sqlite_|rtree_", prefix="layer_")
_COLUMN_NAMES = Naming()
_MOST_COLUMNS = 2000
_LARGE_SOURCE = 32 << 20
"""Large pages fill faster and leave less room unused, but even an empty table takes several."""
# Each of these types also admits geometries of the straight kind beside it.
_SUPERTYPES = (kinds.CURVE_POLYGON, kinds.MULTI_CURVE, kinds.MULTI_SURFACE)


class GeoPackageWriter(Writer):
    format = "geopackage"

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._connection: sqlite3.Connection | None = None
        self._tables: dict[str, _Table] = {}
        self._losses = Losses()
        self._inserting = Handover(self._insert)

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return with_sidecars(path)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        names = TABLE_NAMES.fit([layer.name for layer in layers])
        for layer, name in zip(layers, names, strict=True):
            if name != layer.name:
                run.findings.add("layer-renamed", f"it is written as {name}", layer=layer.name)
            self._tables[layer.name] = _Table(name, layer, run)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._connection = sqlite3.connect(staged, isolation_level=None, check_same_thread=False)
        with self._database() as connection:
            if run.source.path.is_file() and run.source.path.stat().st_size > _LARGE_SOURCE:
                connection.execute("PRAGMA page_size = 16384")  # it leaves an existing file alone
            self.start(connection)
            for table in self._tables.values():
                table.create(connection, run)
        # Only the inserts get a thread of their own: they take as long as all the rest.
        if run.options.cores > 1:
            self._inserting.start_thread()

    def start(self, connection: sqlite3.Connection) -> None:
        """Make the database ready for new tables, and leave a transaction open."""
        schema.start_geopackage(connection)

    def write(self, batch: Batch, run: Run) -> None:
        if len(batch):
            table = self._tables[batch.layer]
            self._inserting.send(table.rows_of(Features.of(batch), run, self._losses))

    def finish(self, run: Run) -> None:
        self._inserting.wait()
        with self._database() as connection:
            for table in self._tables.values():
                table.finish(connection)
            self._carry_extras(connection, run)
            for table in self._tables.values():
                table.redeclare(connection)
            follow_projects(connection, self.path, run)
            connection.execute("COMMIT")
        self._losses.report(run.findings)

    def close(self) -> None:
        with suppress(OutputError):  # without `finish`, another error is on its way
            self._inserting.wait()
        if self._connection:
            self._connection.close()

    def _insert(self, rows: "_Rows") -> None:
        with self._database() as connection:
            rows.table.insert(connection, rows)

    def _carry_extras(self, connection: sqlite3.Connection, run: Run) -> None:
        tables = {name: table.written for name, table in self._tables.items()}
        Descriptions(connection, tables, run.extras).carry()
        constraints = Constraints(connection, tables, run.extras)
        constraints.carry()
        if isinstance(run.source, GeoPackageReader):
            constraints.carry_views(run.source.database.connection)

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        assert self._connection
        try:
            yield self._connection
        except sqlite3.Error as error:
            raise OutputError(f"cannot write it: {error}") from error


class _Rows(NamedTuple):
    table: "_Table"
    keys: Ints
    blobs: BlobColumn | None
    columns: list[list[Any]]


class _Table:
    def __init__(self, name: str, layer: Layer, run: Run) -> None:
        self._name, self._layer = name, layer
        self._columns = plan_columns(
            layer, run.findings, holds=_SQL_TYPES, naming=_COLUMN_NAMES, with_ids=False
        )
        if len(self._columns) + 2 > _MOST_COLUMNS:
            cause = f"{len(self._columns)} fields are more than a GeoPackage can hold"
            raise OutputError(cause, place=f"layer {layer.name}")
        self._key, self._geometry = _COLUMN_NAMES.fit(
            [layer.id_column or "fid", layer.geometry_column or "geom"],
            taken=[column.name for column in self._columns],
        )
        if layer.id_column not in (None, self._key):
            message = f"the key {layer.id_column} is written as {self._key}"
            run.findings.add("field-renamed", message, layer=layer.name)
        self._strokes = bool(layer.geometry) and geometries.bends_arcs(layer.name, run)
        self._kind = geometries.declared_kind(layer, straight=self._strokes)
        self._widths = {column.name: column.declared("width") for column in self._columns}
        self._statistics, self._extent, self._tree = (
            geometries.GeometryStatistics(),
            Extent(),
            RTree(),
        )
        self._srs_id: int | None = None
        self._count = 0
        names = {layer.id_column: self._key, layer.geometry_column: self._geometry}
        names |= {column.source.name: column.name for column in self._columns}
        self.written = Written(name, self._key, {old: new for old, new in names.items() if old})

    def create(self, connection: sqlite3.Connection, run: Run) -> None:
        if self._layer.geometry:
            self._srs_id = srs_id_for(
                connection, run.routes[self._layer.name].target, height_label(self._layer, run)
            )
        connection.execute(self._definition())

    def rows_of(self, features: Features, run: Run, losses: Losses) -> _Rows:
        """The features count from now on towards extent, type and index."""
        keys = np.arange(self._count + 1, self._count + len(features) + 1)
        keys = features.ids.astype(np.int64) if self._layer.id_column else keys
        self._count += len(features)
        blobs = None
        if self._srs_id is not None:
            if self._strokes:
                features = geometries.stroked(features, run, losses)
            features = geometries.without_patches(features, losses)
            features = geometries.promoted(features, self._kind)
            boxes = envelopes(features.points, features.starts, features.segment_types)
            self._statistics.add(features)
            self._extent.add_boxes(boxes)
            self._tree.add(keys, boxes)
            blobs = blobs_of(features, boxes, self._srs_id)
        columns = [self._cells(column, features, losses) for column in self._columns]
        return _Rows(self, keys, blobs, columns)

    def insert(self, connection: sqlite3.Connection, rows: _Rows) -> None:
        try:
            insert_rows(connection, self._name, self._key, rows.keys, rows.columns, rows.blobs)
        except sqlite3.IntegrityError:
            raise OutputError(
                f"two features have the same {self._key}, which is the table's key",
                place=f"layer {self._layer.name}",
            ) from None

    def finish(self, connection: sqlite3.Connection) -> None:
        name, statistics, is_spatial = self._name, self._statistics, self._srs_id is not None
        connection.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id, "
            "min_x, min_y, max_x, max_y) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(name, "features" if is_spatial else "attributes", name, self._srs_id),
                *(self._extent.box or [None] * 4),
            ),
        )
        if statistics.kinds:
            common = geometries.common_kind(statistics.kinds)
            admits_all = common in _SUPERTYPES and statistics.kinds == {
                common,
                STRAIGHT_KINDS[common],
            }
            self._kind = common if len(statistics.kinds) == 1 or admits_all else geometries.ANY
        if not is_spatial:
            return
        usage = (self._usage(HAS_Z), self._usage(HAS_M))
        row = (name, self._geometry, _type_name(self._kind), self._srs_id, *usage)
        connection.execute("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, ?)", row)
        for kind in sorted({self._kind, *statistics.nodes} & set(STRAIGHT_KINDS)):
            schema.add_curve_type(connection, name, self._geometry, _type_name(kind))
        index = f"rtree_{name}_{self._geometry}"
        schema.add_index(connection, index, name, self._geometry, self._key)
        self._tree.write(connection, index)
        self._tree = RTree()

    def redeclare(self, connection: sqlite3.Connection) -> None:
        schema.redeclare(connection, self._name, self._definition())

    def _definition(self) -> str:
        """It is given again at the end, when types, widths and constraints are known."""
        types = {self._geometry: _type_name(self._kind)} if self._layer.geometry else {}
        for column in self._columns:
            width = self._widths[column.name] if column.kind == "text" else 0
            types[column.name] = _SQL_TYPES[column.kind] + (f"({width})" if width else "")
        clauses = self.written.clauses
        parts = [
            f"{quoted(self._key)} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL",
            *(f"{quoted(name)} {kind}{clauses.get(name, '')}" for name, kind in types.items()),
            *self.written.foreign_keys,
        ]
        return f"CREATE TABLE {quoted(self._name)} ({', '.join(parts)})"

    def _usage(self, dimension: int) -> int:
        """0 if no geometry has it, 1 if all do, 2 if some may."""
        if len({found & dimension for found in self._statistics.dimensions}) > 1:
            return 2
        # pyogrio, and so GeoPandas, cannot open a layer of any type whose heights are mandatory.
        return self._statistics.has(dimension, self._layer) * (
            2 if self._kind == geometries.ANY else 1
        )

    def _cells(self, column: Column, features: Features, losses: Losses) -> list[Any]:
        values = column.values(features)
        if column.kind == "date":
            values = values.cast(pa.string())
        elif column.kind.startswith("float"):
            values = column.without_nan(values, features, losses)
        elif column.kind == "text" and (width := self._widths[column.name]):
            self._widths[column.name] = max(width, pc.max(pc.utf8_length(values)).as_py() or 0)
        return cells_of(values)


def _type_name(kind: int) -> str:
    return KIND_NAMES.get(kind, "Geometry").upper()
