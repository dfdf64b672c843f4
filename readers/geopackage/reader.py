"""The GeoPackage reader."""

import sqlite3
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.geometry.wkb import Decoded, WkbError
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats
from triframe.readers.geopackage.blobs import Blobs, decode_blobs
from triframe.readers.geopackage.catalogue import (
    Catalogue,
    Table,
    frame_of_srs,
    height_system_of_srs,
    read_catalogue,
)
from triframe.readers.geopackage.chunks import Chunk, read_chunks
from triframe.readers.geopackage.database import Database, quoted, reading, with_sidecars

if TYPE_CHECKING:
    import pyarrow as pa

BATCH_BYTES = 4 << 20
BATCH_ROWS = 16_384
_ROWS_WITH_BLOBS = 128


class GeoPackageReader(Reader):
    """GeoPackages with every geometry type, curves included."""

    format = "geopackage"
    suffixes = (".gpkg",)
    reads_ahead = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._database: Database | None = None
        self._as_features = False

    @property
    def database(self) -> Database:
        self._database = self._database or Database(self.path)
        return self._database

    @cached_property
    def catalogue(self) -> Catalogue:
        with reading(self.path):
            return read_catalogue(self.database.connection)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By layer name. A verbatim copy needs plain tables only if a step may work on them."""
        every = self._as_features or bool(self.options.steps)
        return {table.layer: table for table in self.catalogue.tables if table.column or every}

    def layers(self) -> Sequence[Layer]:
        return self._layers

    def as_features(self) -> Reader:
        view = GeoPackageReader(self.path, self.options)
        view._as_features = True
        return view

    def extras(self) -> Iterable[Extra]:
        from triframe.readers.geopackage.extras import GeoPackageExtras

        with reading(self.path):
            return list(GeoPackageExtras(self.database.connection, self.catalogue))

    def batches(self, run: Run) -> Iterator[Batch]:
        outcome = "left out" if self._as_features else "left as it is"
        for name, reason in self.catalogue.obstacles.items():
            run.findings.add("layer-not-converted", f"{outcome}: {reason}", layer=name)
        for name in self.catalogue.views if self._as_features else ():
            run.findings.add("layer-not-converted", "left out: it is a view", layer=name)
        for table in self.tables.values() if self._as_features else ():
            for name in table.uncomputable:
                message = f"field {name} is left out: its formula calls a function that we lack"
                run.findings.add("field-dropped", message, layer=table.layer)
        size, done = self.database.file.stat().st_size, 0
        checked = self.database.start_check()
        for layer in self._layers:
            for chunk in self._chunks(self.tables[layer.name]):
                batch = self._batch(layer, chunk, done / size)
                done += len(chunk.data)
                yield batch
        checked.result()

    def inventory(self, run: Run) -> list[LayerSummary]:
        with closing(self.as_features()) as view:
            summaries = Reader.inventory(view, run.aside())
        others = {**dict.fromkeys(self.catalogue.views, "it is a view"), **self.catalogue.obstacles}
        return summaries + [
            LayerSummary(name=name, details={"not_read": f"because {reason}"})
            for name, reason in others.items()
        ]

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return with_sidecars(path)

    @classmethod
    def is_trace(cls, member: Path) -> bool:
        """Merely opening an SQLite database leaves a -shm file and an empty -wal file."""
        if member.name.endswith("-wal"):
            return not (member.is_file() and member.stat().st_size)
        return member.name.endswith("-shm")

    def close(self) -> None:
        if self._database:
            self._database.close()

    @cached_property
    def _layers(self) -> list[Layer]:
        return [self._layer(table) for table in self.tables.values()]

    def _layer(self, table: Table) -> Layer:
        sample: Floats = np.empty((0, 2))
        has_z, has_m = table.has_z, table.has_m
        with closing(self._chunks(table)) as chunks:
            for chunk in chunks if table.column else ():
                decoded = self._decode(table, chunk)[1]
                sample = decoded.points
                has_z |= sample.shape[1] == 3
                has_m |= decoded.shapes.measures is not None
                if len(sample):
                    break
        with reading(self.path):
            declared = frame_of_srs(self.database.connection, table.srs_id)
            heights = height_system_of_srs(self.database.connection, table.srs_id)
        return Layer(
            name=table.layer,
            declared=declared,
            height_system=heights,
            program=table.program,
            sample=sample[:: max(len(sample) // 1000, 1)],
            geometry=table.geometry,
            has_z=has_z,
            has_m=has_m,
            geometry_column=table.column,
            id_column=table.key_column,
            load_schema=cache(partial(self._schema, table)),
            load_numbers=partial(self._first_numbers, table),
        )

    def _first_numbers(self, table: Table) -> dict[str, Floats]:
        """Text counts with the number that it starts with, or as 0."""
        names = [name for name, declared in table.fields.items() if "BLOB" not in declared]
        casts = ", ".join(f"CAST({quoted(name)} AS REAL)" for name in names)
        query = f"SELECT {casts} FROM {quoted(table.name)} LIMIT {FIRST_ROWS}"
        with suppress(sqlite3.Error):  # no such field, or a computed one that only a GIS can read
            rows = self.database.connection.execute(query).fetchall()
            return dict(zip(names, np.array(rows, float).T, strict=False))
        return {}

    def _schema(self, table: Table) -> "pa.Schema":
        from triframe.readers.geopackage.attributes import schema_of

        if not self.options.dry_run:
            self.database.start_check()  # while the other core has nothing to do
        with reading(self.path, f"table {table.name}"):
            return schema_of(self.database.connection, table)

    def _chunks(self, table: Table) -> Generator[Chunk, None, None]:
        # Attachments can be large, and are read a batch at a time.
        has_blobs = any("BLOB" in kind for kind in table.fields.values())
        most = _ROWS_WITH_BLOBS if has_blobs else BATCH_ROWS
        with reading(self.path, f"table {table.name}"):
            yield from read_chunks(self.database.connection, table, most, BATCH_BYTES)

    def _decode(self, table: Table, chunk: Chunk) -> tuple[Blobs, Decoded]:
        try:
            return decode_blobs(chunk.data, chunk.bounds)
        except WkbError as error:
            place = f"table {table.name}, feature {chunk.ids[error.feature]}"
            raise InputError(str(error), path=self.path, place=place) from None

    def _batch(self, layer: Layer, chunk: Chunk, progress: float) -> Batch:
        table, first, last = self.tables[layer.name], int(chunk.ids[0]), int(chunk.ids[-1])

        def load_attributes() -> "pa.Table":
            from triframe.readers.geopackage.attributes import read_rows

            with reading(self.path, f"table {table.name}"):
                return read_rows(self.database.connection, table, layer.schema, first, last)

        blobs, decoded = self._decode(table, chunk)
        return Batch(
            layer=layer.name,
            points=decoded.points,
            starts=decoded.starts,
            segment_types=decoded.segment_types,
            ids=chunk.ids,
            shapes=decoded.shapes,
            load_attributes=cache(load_attributes),
            origin=blobs,
            progress=progress,
        )
