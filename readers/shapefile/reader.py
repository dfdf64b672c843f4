"""The Shapefile reader."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Reader, Run
from triframe.pipeline.support.arrays import Bytes, Floats
from triframe.pipeline.support.text import decode_file
from triframe.pipeline.zip_archive import open_archive
from triframe.readers.shapefile import fileset, records
from triframe.readers.shapefile.dbf import DELETED, Table, first_numbers, read_table
from triframe.readers.shapefile.fileset import FileSet
from triframe.readers.shapefile.records import Records, load_points
from triframe.readers.shapefile.stream import RecordStream

if TYPE_CHECKING:
    import pyarrow as pa

_GEOMETRY_NAMES = {
    records.NULL: None,
    records.POINT: "Point",
    records.POLYLINE: "MultiLineString",
    records.POLYGON: "MultiPolygon",
    records.MULTIPOINT: "MultiPoint",
    records.MULTIPATCH: "MultiPolygon",
}
_TABLE_BYTES = 8 << 20


@dataclass(frozen=True)
class Shapefile:
    files: FileSet
    stream: RecordStream
    table: Table | None


@dataclass(frozen=True)
class Origin:
    records: Records
    rows: Bytes | None


class ShapefileReader(Reader):
    """Shapefiles of every shape type, loose or in a zip archive."""

    format = "shapefile"
    accepts = (ENCODING,)
    suffixes = (".shp", ".zip")
    reads_ahead = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self.archive: zipfile.ZipFile | None = None
        self._as_features = False

    @cached_property
    def shapefiles(self) -> dict[str, Shapefile]:
        if self.path.suffix.lower() == ".zip":
            self.archive = open_archive(self.path)
            sets = fileset.zipped_sets(self.archive, self.path)
        else:
            sets = [fileset.loose_set(self.path)]
        return {files.name: self._open(files) for files in sets}

    def layers(self) -> Sequence[Layer]:
        return self._layers

    def as_features(self) -> Reader:
        view = ShapefileReader(self.path, self.options)
        view._as_features = True
        return view

    def idle_options(self, needs: Need) -> Iterable[Option[Any]]:
        """A copied table is decoded only for a step that reads it."""
        return () if self._as_features or needs & Need.READ_ATTRIBUTES else (ENCODING,)

    def extras(self) -> Iterable[Extra]:
        from triframe.readers.shapefile.extras import extras_of

        return extras_of([shapefile.files for shapefile in self.shapefiles.values()])

    def batches(self, run: Run) -> Iterator[Batch]:
        total, done = sum(item.stream.size for item in self.shapefiles.values()), 0
        for layer in self._layers:
            shapefile = self.shapefiles[layer.name]
            if shapefile.table is None:
                run.findings.add(
                    "no-table", "the .dbf with the attributes is missing", layer=layer.name
                )
            elif shapefile.table.unknown_encoding and (self._as_features or self.options.steps):
                used = shapefile.table.encoding or "UTF-8 or Windows-1252"
                message = (
                    f"the .cpg says '{shapefile.table.unknown_encoding}', which names no known "
                    f"character set, so text is read as {used}; name the right one with --encoding"
                )
                run.findings.add("encoding-unknown", message, layer=layer.name)
            for origin in _origins(shapefile):
                done += len(origin.records.data)
                batch = _verbatim_batch(layer, shapefile, origin, min(done / total, 1.0))
                yield _feature_batch(batch, layer, origin, run) if self._as_features else batch

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return fileset.existing_parts(path)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        if path.suffix.lower() != ".zip":
            return True
        try:
            with zipfile.ZipFile(path) as archive:
                return bool(fileset.shapefile_names(archive))
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            return True  # so that the damage is reported

    def close(self) -> None:
        if self.archive:
            self.archive.close()

    def _open(self, files: FileSet) -> Shapefile:
        stream = RecordStream(files)
        table = read_table(files, self.options[ENCODING]) if ".dbf" in files.parts else None
        if table and stream.count not in (None, table.count):
            raise _unequal(files, table, f"{stream.count}")
        return Shapefile(files, stream, table)

    @cached_property
    def _layers(self) -> list[Layer]:
        return [self._layer(name, shapefile) for name, shapefile in self.shapefiles.items()]

    def _layer(self, name: str, shapefile: Shapefile) -> Layer:
        files, stream, table = shapefile.files, shapefile.stream, shapefile.table
        sample: Floats = np.empty((0, 2))
        with closing(stream.chunks()) as chunks:
            for chunk in chunks:
                sample = load_points(chunk)[0]
                if len(sample):
                    break
        labels = [decode_file(files.head(suffix, 1 << 16)) for suffix in (".prj", ".qpj")]
        return Layer(
            name=name,
            declared=next(filter(None, map(frame_of_wkt, labels)), None),
            height_system=next(filter(None, map(height_system_of_wkt, labels)), None),
            sample=sample[:: max(len(sample) // 1000, 1)],
            count=stream.count,
            geometry=_GEOMETRY_NAMES[records.base_type(stream.shape_type)] or "Geometry",
            has_z=records.has_z(stream.shape_type),
            has_m=20 < stream.shape_type < 30 or (self._as_features and _has_measures(stream)),
            is_multipatch=stream.shape_type == records.MULTIPATCH,
            load_schema=cache(partial(_schema, table)) if table else None,
            load_numbers=partial(first_numbers, files, table) if table else None,
        )


def _has_measures(stream: RecordStream) -> bool:
    """Z types may carry measures, and the header's range is no proof either way."""
    from triframe.readers.shapefile.geometry import load_measures

    return records.has_z(stream.shape_type) and any(
        not np.isnan(load_measures(chunk.data, chunk.layout)).all() for chunk in stream.chunks()
    )


def _unequal(files: FileSet, table: Table, shapes: str) -> InputError:
    return InputError(
        f"the table has {table.count} rows, but there are {shapes} shapes",
        path=files.path(".dbf"),
        remedy="One of the files is damaged, or from another version of the data.",
    )


def _origins(shapefile: Shapefile) -> Iterator[Origin]:
    """Records with their rows, cut so that wide tables keep batches small too."""
    table, count = shapefile.table, 0
    if table is None:
        yield from (Origin(chunk, None) for chunk in shapefile.stream.chunks())
        return
    most = max(_TABLE_BYTES // table.row_bytes, 1)
    with ExitStack() as stack:
        file = stack.enter_context(shapefile.files.open(".dbf"))
        file.read(len(table.header))
        for chunk in stack.enter_context(closing(shapefile.stream.chunks())):
            for start in range(0, len(chunk.layout), most):
                layout, bounds = (
                    chunk.layout[start : start + most],
                    chunk.bounds[start : start + most + 1],
                )
                count += len(layout)
                if count > table.count:
                    raise _unequal(shapefile.files, table, "more")
                part = Records(chunk.data[: bounds[-1]], bounds, layout, chunk.first + start)
                yield Origin(part, table.read_rows(file, len(layout)))
    if count != table.count:
        raise _unequal(shapefile.files, table, f"{count}")


def _schema(table: Table) -> "pa.Schema":
    from triframe.readers.shapefile.attributes import schema_of

    return schema_of(table)


def _verbatim_batch(layer: Layer, shapefile: Shapefile, origin: Origin, progress: float) -> Batch:
    first, table = origin.records.first, shapefile.table

    def load_attributes() -> Any:
        from triframe.readers.shapefile.attributes import decode_rows

        assert table is not None and origin.rows is not None
        return decode_rows(table, origin.rows, first, str(shapefile.files.path(".dbf")))

    points, starts, segment_types = load_points(origin.records)
    return Batch(
        layer=layer.name,
        points=points,
        starts=starts,
        segment_types=segment_types,
        ids=np.arange(first, first + len(starts) - 1),
        load_attributes=cache(load_attributes) if table else None,
        origin=origin,
        progress=progress,
    )


def _feature_batch(batch: Batch, layer: Layer, origin: Origin, run: Run) -> Batch:
    from triframe.readers.shapefile.geometry import build_shapes

    points, starts, segment_types, shapes = build_shapes(
        origin.records, batch.points, with_z=layer.has_z, with_m=layer.has_m
    )
    batch = replace(
        batch, points=points, starts=starts, segment_types=segment_types, shapes=shapes, origin=None
    )
    if origin.rows is None or not (deleted := origin.rows[:, 0] == DELETED).any():
        return batch
    for feature in np.asarray(batch.ids)[deleted]:
        message = "its row is marked as deleted, so it is left out"
        run.findings.add("deleted-row", message, layer=layer.name, feature=str(feature))
    live = batch.take(np.flatnonzero(~deleted))
    return replace(live, ids=live.feature_ids(), read=None, rows=None, point_rows=None)
