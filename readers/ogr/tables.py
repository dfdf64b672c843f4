"""One of GDAL's layers as a stream of Arrow tables."""

from collections.abc import Collection, Generator
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio

from triframe.pipeline.model.crs import HeightSystem, frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import WGS84, Frame, frame_of_epsg
from triframe.pipeline.support.arrays import Ints
from triframe.readers.ogr import attributes, formats, omissions
from triframe.readers.ogr.copies import TEXT_MARK
from triframe.readers.ogr.gdal import gdal
from triframe.readers.wkb_columns import BATCH_ROWS

_WGS84_WITH_HEIGHTS = "EPSG:4979"


class Rows(NamedTuple):
    ids: Ints
    geometries: list[pa.ChunkedArray]
    attributes: pa.Table


def layer_names(path: Path) -> list[str | None]:
    """None stands for the only layer: to learn its name, GDAL would parse the file once more."""
    kind = formats.format_of(path)
    if kind in (formats.KML, formats.GPX):
        with gdal(_damaged(kind)):
            return [name for name, _ in pyogrio.list_layers(path)]
    if kind is not formats.GML:
        return [None]
    # Listing takes no open options, and without them GDAL leaves a .gfs file beside the source.
    names: list[str | None] = []
    with gdal(_damaged(kind)):
        while name := _name_of_layer(path, len(names)):
            names.append(name)
    return names


def _name_of_layer(path: Path, index: int) -> str | None:
    try:
        return str(pyogrio.read_info(path, layer=index, **formats.GML.open_options)["layer_name"])
    except pyogrio.errors.DataLayerError:
        return None


def _damaged(kind: formats.Format) -> str:
    return f"it is damaged or no {kind.label}"


class Table:
    def __init__(self, path: Path, name: str | None, encoding: str | None = None) -> None:
        self.format = formats.format_of(path)
        self.messages: dict[str, None] = {}
        """GDAL's warnings, each once."""
        self._path, self._encoding = path, encoding
        self._new_names: dict[str, str] = {}
        self._request: dict[str, Any] = {"layer": name or 0, **self.format.open_options}
        with gdal(_damaged(self.format)):
            must_count = self.format is formats.MIF  # to be compared with its .mid
            self._info = pyogrio.read_info(path, force_feature_count=must_count, **self._request)
        if self._info["driver"] != self.format.driver:
            raise InputError(f"it is no {self.format.label}, but {self._info['driver']}")
        self.name: str = self._info["layer_name"]
        self.count: int | None = self._info["features"] if self._info["features"] >= 0 else None
        if self.format is formats.MIF and self.count:  # GDAL counts these as objects
            self.count -= omissions.count_collection_parts(path)
        self.geometry_type: str = self._info["geometry_type"] or ""
        if self.format is formats.GEOJSON:
            self._request["DATE_AS_STRING"] = "YES"
        if self.format.name == "mapinfo":
            self._request_labels()
        with closing(self._stream()) as stream:
            self._empty = next(stream)
            self._first = next(stream, self._empty)
            self._is_whole = len(self._first) < BATCH_ROWS and next(stream, None) is None
        fields = list(self._empty.schema)
        self._geometries = [at for at, field in enumerate(fields) if attributes.is_geometry(field)]
        self._fields = [at for at in range(1, len(fields)) if at not in self._geometries]
        self.geometry_columns: list[str] = [fields[at].name for at in self._geometries]
        self.has_geometries = any(
            self._first[at].null_count < len(self._first) for at in self._geometries
        )
        """Among its first features."""
        self.metadata: dict[str, str] = self._info["layer_metadata"] or {}
        self.file_metadata: dict[str, str] = self._info["dataset_metadata"] or {}
        self.declared_fields: list[pa.Field] = [fields[at] for at in self._fields]
        """With all that GDAL says of them."""
        self._guesses_lists = self.format is formats.GML and not formats.sidecar(path, ".xsd")
        self.repeated: dict[str, None] = {}
        """The fields of GML in which some feature has several values."""

    @cached_property
    def frame(self) -> Frame | None:
        crs = self._info["crs"] or ""
        if crs == _WGS84_WITH_HEIGHTS:
            return WGS84
        return (
            frame_of_epsg(int(crs[5:])) if crs in ("EPSG:21781", "EPSG:2056") else frame_of_wkt(crs)
        )

    @cached_property
    def height_system(self) -> HeightSystem | None:
        return height_system_of_wkt(self._info["crs"] or "")

    def drop_fields(self, names: Collection[str]) -> None:
        self._fields = [at for at in self._fields if self._empty.field(at).name not in names]
        self.__dict__.pop("schema", None)

    def rename_field(self, old: str, new: str) -> None:
        self._new_names[old] = new
        self.__dict__.pop("schema", None)

    @cached_property
    def schema(self) -> pa.Schema:
        guesses = dict(zip(self._info["fields"], self._info["ogr_types"], strict=True))
        fields = []
        for at in self._fields:
            field = attributes.our_field(self._empty.field(at))
            if (
                self._guesses_lists
                and pa.types.is_list(field.type)
                and field.type.value_type == pa.string()
            ):
                field = field.with_type(pa.string())
            if self.format is formats.GEOJSON:
                some = attributes.our_column(self._first[at], field, self._encoding)
                field = attributes.dated_field(field, guesses.get(field.name, ""), some)
            fields.append(field.with_name(self._new_names.get(field.name, field.name)))
        return pa.schema(fields)

    @cached_property
    def key(self) -> str | None:
        """A name for the features' ids, if they are stored and are no field as well."""
        if self.format is formats.GEODATABASE:
            return str(self._info["fid_column"]) or None
        ids, names = self._first[0].to_numpy(), self.schema.names
        if self.format is not formats.GEOJSON or np.array_equal(ids, np.arange(len(ids))):
            return None
        if "id" not in names:
            return "id"
        own = self._first[self._fields[names.index("id")]].to_pylist()
        is_field = all(value in (None, key) for value, key in zip(own, ids.tolist(), strict=True))
        return None if is_field else "fid"

    def rows(self) -> Generator[Rows, None, None]:
        count = 0
        with closing(self._stream()) as stream:
            for table in [self._first] if self._is_whole else stream:
                count += len(table)
                if len(table):
                    yield self._rows(table)
        if self.count not in (None, count):
            cause = f"it declares {self.count} features, but {count} can be read"
            raise InputError(cause, place=f"layer {self.name}")

    def _rows(self, table: pa.Table) -> Rows:
        columns = [
            self._column(table[at], field)
            for at, field in zip(self._fields, self.schema, strict=True)
        ]
        geometries = [table[at] for at in self._geometries]
        return Rows(table[0].to_numpy(), geometries, pa.table(columns, schema=self.schema))

    def _column(self, values: pa.ChunkedArray, field: pa.Field) -> pa.Array:
        if pa.types.is_list(values.type) and field.type == pa.string():
            # One nil or repeated element makes GDAL wrap every feature's value in a list.
            lists = values.to_pylist()
            if any(len(each or ()) > 1 for each in lists):
                self.repeated[field.name] = None
            return pa.array(map(attributes.unwrapped, lists), pa.string())
        column = attributes.our_column(values, field, self._encoding)
        if self.format is formats.GPX and field.type == pa.string():
            return pc.replace_substring(column, TEXT_MARK, "")
        return column

    def _stream(self) -> Generator[pa.Table, None, None]:
        """It starts with an empty table, for the schema."""
        cause = _damaged(self.format)
        with ExitStack() as stack:
            with gdal(cause) as messages:
                _, reader = stack.enter_context(
                    pyogrio.open_arrow(
                        self._path,
                        return_fids=True,
                        batch_size=BATCH_ROWS,
                        use_pyarrow=True,
                        datetime_as_string=True,
                        **self._request,
                    )
                )
                batch = pa.RecordBatch.from_pylist([], reader.schema)
            while batch is not None:
                self.messages |= dict.fromkeys(messages)
                yield pa.Table.from_batches([batch])
                with gdal(cause) as messages:
                    batch = next(reader, None)

    def _request_labels(self) -> None:
        """The words of MapInfo's text objects are in no field, only in their style."""
        layer = self.name.replace("\\", "\\\\").replace('"', '\\"')
        query = f"SELECT OGR_STYLE FROM \"{layer}\" WHERE OGR_STYLE LIKE 'LABEL%' LIMIT 1"
        with gdal(_damaged(self.format)):
            found = pyogrio.raw.read_arrow(self._path, sql=query)[1].num_rows
        if found and "OGR_STYLE" not in self._info["fields"]:
            self._request = {"sql": f'SELECT *, OGR_STYLE FROM "{layer}"'}
