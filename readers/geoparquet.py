"""The GeoParquet reader."""

import json
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import NOT_NULL, Extra, ExtraKind
from triframe.pipeline.model.frames import WGS84, Frame
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Reader, Run
from triframe.readers.wkb_columns import BATCH_ROWS, batch_of, sampled

_NESTINGS = {
    "point": (kinds.POINT,),
    "linestring": (kinds.LINE_STRING,),
    "polygon": (kinds.POLYGON, kinds.LINE_STRING),
    "multipoint": (kinds.MULTI_POINT, kinds.POINT),
    "multilinestring": (kinds.MULTI_LINE_STRING, kinds.LINE_STRING),
    "multipolygon": (kinds.MULTI_POLYGON, kinds.POLYGON, kinds.LINE_STRING),
}
"""GeoArrow's encodings, each with its kinds of node from the outside in."""

ALIAS_KEY = "alias"
_OWN_KEYS = (b"geo", b"ARROW:schema", b"pandas")
"""They describe the columns as they are stored, and say nothing of the data."""
_OWN_FIELD_KEYS = (b"ARROW:", b"PARQUET:", b"width", b"decimals", b"type", b"follows", b"role")

Description = dict[str, Any]
"""A geometry column's entry in the file's metadata."""


class GeoParquetReader(Reader):
    """Geometries in WKB or GeoArrow's lists. Each geometry column gives a layer."""

    format = "geoparquet"
    reads_ahead = True

    def layers(self) -> Sequence[Layer]:
        return self._layers

    def keeps_format(self, target: Path) -> bool:
        return target.suffix.lower() == ".parquet"

    def extras(self) -> Iterable[Extra]:
        with self._file() as file:
            stored = file.metadata.metadata or {}
        for key, value in stored.items():
            if key not in _OWN_KEYS:
                yield Extra(ExtraKind.METADATA, key.decode(errors="replace"), value=_text(value))
        for layer in self._layers:
            for field in layer.schema:
                where = {"layer": layer.name, "field": field.name}
                if not field.nullable:
                    yield Extra(ExtraKind.CONSTRAINT, NOT_NULL, value=NOT_NULL, **where)
                for key, value in (field.metadata or {}).items():
                    if not key.startswith(_OWN_FIELD_KEYS):
                        name = key.decode(errors="replace")
                        kind = ExtraKind.ALIAS if name == ALIAS_KEY else ExtraKind.METADATA
                        yield Extra(kind, name, value=_text(value), **where)
            description = self._columns.get(layer.geometry_column or "", {})
            for key in ("edges", "epoch"):
                if description.get(key) not in (None, "planar"):
                    yield Extra(ExtraKind.OTHER, f"{key} {description[key]}", layer=layer.name)

    def covering_of(self, layer: str) -> str | None:
        """The column of boxes that serves as the layer's spatial index."""
        column = next((own.geometry_column for own in self._layers if own.name == layer), None)
        covering = self._columns.get(column or "", {}).get("covering")
        return str(covering["bbox"]["xmin"][0]) if covering else None

    def batches(self, run: Run) -> Iterator[Batch]:
        for name in self._boxes:
            message = f"field {name} holds the old bounding boxes; only GeoParquet gets new ones"
            run.findings.add("field-dropped", message, severity="info")
        total, done = sum(layer.count or 0 for layer in self._layers), 0
        for index, layer in enumerate(self._layers):
            if index:
                message = "a further geometry column becomes a layer of its own"
                run.findings.add("layer-split", message, layer=layer.name)
            with closing(self._batches(layer)) as batches:
                for batch in batches:
                    done += len(batch)
                    yield replace(batch, progress=done / max(total, done, 1))

    @contextmanager
    def _file(self) -> Iterator[pq.ParquetFile]:
        with self.path.open("rb") as file:
            try:
                yield pq.ParquetFile(
                    file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
                )
            except (pa.ArrowException, OSError, UnicodeError) as error:
                cause = f"it is damaged or no Parquet: {' '.join(str(error).split())[:300]}"
                raise InputError(cause) from error

    @cached_property
    def _columns(self) -> dict[str, Description]:
        """The geometry columns, the primary one first."""
        with self._file() as file:
            text, names = (file.metadata.metadata or {}).get(b"geo"), file.schema_arrow.names
            if text is None:
                return _typed_columns(file.schema)
        try:
            geo = json.loads(text)
            order = [geo["primary_column"], *geo["columns"]]
            columns = {name: dict(geo["columns"][name]) for name in order}
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError("its geo metadata is damaged") from None
        for name, description in columns.items():
            encoding = str(description.get("encoding")).lower()
            if names.count(name) != 1:
                raise InputError(f"its geo metadata names a column {name}, which it lacks")
            if encoding not in ("wkb", *_NESTINGS):
                raise InputError(f"column {name} has the unknown encoding {encoding}")
        return columns

    @cached_property
    def _boxes(self) -> list[str]:
        try:
            coverings = (each["covering"] for each in self._columns.values() if "covering" in each)
            return [str(covering["bbox"]["xmin"][0]) for covering in coverings]
        except (LookupError, TypeError):
            raise InputError("its geo metadata is damaged") from None

    @cached_property
    def _layers(self) -> list[Layer]:
        left_out = {*self._columns, *self._boxes}
        with self._file() as file:
            schema = pa.schema(field for field in file.schema_arrow if field.name not in left_out)
            count = file.metadata.num_rows
        table = Layer(name=self.path.stem, count=count, geometry=None).with_schema(schema)
        layers = []
        for index, (column, description) in enumerate(self._columns.items()):
            listed = description.get("geometry_types")
            kind = (
                str(listed[0]).split(" ")[0]
                if isinstance(listed, list) and len(listed) == 1
                else ""
            )
            layer = replace(
                table,
                name=f"{table.name}_{column}" if index else table.name,
                declared=_frame(description),
                height_system=height_system_of_wkt(_crs_text(description)),
                geometry=kind if kind in KIND_NAMES.values() else "Geometry",
                geometry_column=column,
            )
            with closing(self._batches(layer)) as batches:
                layers.append(sampled(layer, batches))
        return layers or [table]

    def _batches(self, layer: Layer) -> Generator[Batch, None, None]:
        done, column = 0, layer.geometry_column
        left_out = {*self._columns, *self._boxes}
        with self._file() as file:
            for rows in file.iter_batches(BATCH_ROWS, use_threads=False):
                rows.validate(full=True)
                table = pa.Table.from_batches([rows])
                kept = [at for at, name in enumerate(table.column_names) if name not in left_out]
                geometries = _as_wkb(table[column], self._columns[column]) if column else None
                ids, done = np.arange(done, done + len(table)), done + len(table)
                yield batch_of(layer.name, ids, geometries, table.select(kept))
        if done != layer.count:
            raise InputError(f"it declares {layer.count} rows, but {done} can be read")


def _typed_columns(schema: pq.ParquetSchema) -> dict[str, Description]:
    """Parquet has geometry types of its own, which need no geo metadata."""
    columns = {}
    for column in schema:
        logical = json.loads(column.logical_type.to_json())
        if logical.get("Type") in ("Geometry", "Geography"):
            crs = (
                {"crs": str(logical["crs"]).replace("srid:", "EPSG:")} if logical.get("crs") else {}
            )
            columns[column.name] = {"encoding": "WKB", **crs}
    return columns


def _frame(description: Description) -> Frame | None:
    if "crs" not in description:
        return WGS84
    return frame_of_wkt(_crs_text(description))


def _crs_text(description: Description) -> str:
    crs = description.get("crs") or ""
    return crs if isinstance(crs, str) else json.dumps(crs)


def _text(value: bytes) -> str | bytes:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value


def _as_wkb(column: pa.ChunkedArray, description: Description) -> pa.Array:
    values, encoding = column.combine_chunks(), description["encoding"].lower()
    values = getattr(values, "storage", values)
    if encoding == "wkb":
        return values
    try:
        return wkb.encode_arrow(*_from_lists(values, _NESTINGS[encoding]))
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"the geometries are not in the encoding {encoding}") from None


def _from_lists(values: pa.Array, nesting: Sequence[int]) -> tuple[Any, Shapes]:
    present = values.is_valid().to_numpy(zero_copy_only=False)
    values, levels = values.drop_null(), []
    for kind in nesting:
        if kind == kinds.POINT:
            levels.append(np.ones(len(values), np.int64))
        else:
            levels.append(values.value_lengths().to_numpy().astype(np.int64))
            values = values.flatten()
    axes = dict(zip((field.name for field in values.type), values.flatten(), strict=True))
    numbers = {name: axis.cast(pa.float64()).to_numpy(False) for name, axis in axes.items()}
    points = np.column_stack([numbers["x"], numbers["y"], *([numbers["z"]] if "z" in axes else [])])
    # Sorted by their first leaf or, if empty, by the next one, nodes are in the order of WKB.
    firsts = [np.arange(len(levels[-1]))]
    for sizes in levels[-2::-1]:
        children = np.append(firsts[0], len(levels[-1]))
        firsts.insert(0, children[np.cumsum(sizes) - sizes])
    owners = [np.arange(len(levels[0]))]
    for sizes in levels[:-1]:
        owners.append(np.repeat(owners[-1], sizes))
    order = np.lexsort((np.concatenate(firsts), np.concatenate(owners)))
    counts = np.zeros(len(present) + 1, np.int64)
    counts[1:][present] = np.bincount(np.concatenate(owners), minlength=len(levels[0]))
    return points, Shapes(
        np.cumsum(counts),
        np.repeat(np.array(nesting, np.uint8), [len(sizes) for sizes in levels])[order],
        np.concatenate(levels)[order],
        np.full(len(order), HAS_Z * ("z" in axes) + HAS_M * ("m" in axes), np.uint8),
        np.array(numbers["m"]) if "m" in axes else None,
    )
