"""Builds GeoParquet 1.1 from features, with geometries in WKB."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from triframe.pipeline.model.crs import compound_crs
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.extras import NOT_NULL, TITLE, ExtraKind
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.geoparquet import ALIAS_KEY, GeoParquetReader
from triframe.writers.building import geometries, siblings
from triframe.writers.building.features import Features
from triframe.writers.building.labels import height_label
from triframe.writers.building.names import Naming
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter

_NAMING = Naming(case_matters=True)
_BOX = pa.struct([(side, pa.float64()) for side in ("xmin", "ymin", "xmax", "ymax")])
_ROW_GROUP_BYTES = 16 << 20


class GeoParquetWriter(SpoolingWriter):
    format = "geoparquet"

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return siblings.members(path)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._schemas = {layer.name: _schema(layer, run) for layer in layers}

    def prepare(self, features: Features, run: Run) -> Features:
        features = geometries.stroked(features, run, self.losses)
        features = geometries.without_patches(features, self.losses)
        return geometries.without_dimension(features, HAS_M, self.losses)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        contents = [source.content for source in layers]
        with siblings.spread(contents, staged, self.path, run.findings) as paths:
            for index, path in paths.items():
                try:
                    self._build_one(path, layers[index], run)
                except pa.ArrowException as error:
                    place = f"layer {layers[index].layer.name}"
                    raise OutputError(f"Parquet cannot hold it: {error}", place=place) from error

    def _build_one(self, path: Path, source: SpooledLayer, run: Run) -> None:
        layer, schema = source.layer, self._schemas[source.layer.name]
        schema, metadata = _described(schema, source, run)
        covering = None
        if layer.geometry:
            column, description = schema.names[-1], _description(source, run)
            if isinstance(run.source, GeoParquetReader) and (
                name := run.source.covering_of(layer.name)
            ):
                (covering,) = _NAMING.fit([name], taken=schema.names)
                schema = schema.append(pa.field(covering, _BOX))
                description["covering"] = {
                    "bbox": {side.name: [covering, side.name] for side in _BOX}
                }
            geo = {"version": "1.1.0", "primary_column": column, "columns": {column: description}}
            metadata["geo"] = json.dumps(geo)
        schema = schema.with_metadata(metadata) if metadata else schema
        with (
            path.open("wb") as file,
            pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
        ):
            group: list[pa.Table] = []
            for features in source:
                arrays = [features.ids.astype(np.int64)] if layer.id_column else []
                arrays += features.table.columns
                if layer.geometry:
                    arrays.append(wkb.encode_arrow(features.points, features.shapes))
                arrays += [_boxes(features)] if covering else []
                group.append(pa.table(arrays, schema=schema))
                if sum(table.nbytes for table in group) >= _ROW_GROUP_BYTES:
                    writer.write_table(pa.concat_tables(group))
                    group = []
            if group:
                writer.write_table(pa.concat_tables(group))


def _schema(layer: Layer, run: Run) -> pa.Schema:
    """The key, the attributes in their own types, and the geometry."""
    fields = list(layer.schema)
    fields += [pa.field(layer.id_column, pa.int64())] if layer.id_column else []
    names = _NAMING.fit([field.name for field in fields])
    for field, name in zip(fields, names, strict=True):
        if name != field.name:
            message = f"field {field.name} is written as {name}"
            run.findings.add("field-renamed", message, layer=layer.name)
    fields = [
        field.with_name(name).with_nullable(True) for field, name in zip(fields, names, strict=True)
    ]
    if layer.id_column:
        fields.insert(0, fields.pop())
    if layer.geometry:
        (name,) = _NAMING.fit([layer.geometry_column or "geometry"], taken=names)
        fields.append(pa.field(name, pa.binary()))
    return pa.schema(fields)


def _described(
    schema: pa.Schema, source: SpooledLayer, run: Run
) -> tuple[pa.Schema, dict[str, str | bytes]]:
    """The fields with their extras, and the file's own metadata."""
    layer = source.layer
    places = {name: at + bool(layer.id_column) for at, name in enumerate(layer.schema.names)}
    metadata: dict[str, str | bytes] = {}
    for extra in run.extras:
        if extra.layer not in (layer.name, None) or not isinstance(extra.value, str | bytes):
            continue
        key = {
            ExtraKind.METADATA: extra.name,
            ExtraKind.ALIAS: ALIAS_KEY if extra.field else TITLE,
        }.get(extra.kind)
        if extra.field is None:
            is_carried = bool(
                key and key != "geo" and metadata.setdefault(key, extra.value) == extra.value
            )
        elif extra.field in places:
            field = schema.field(places[extra.field])
            if key:
                field = field.with_metadata({**(field.metadata or {}), key.encode(): extra.value})
            elif extra.value == NOT_NULL:
                field = field.with_nullable(any(f.table[extra.field].null_count for f in source))
            schema, is_carried = (
                schema.set(places[extra.field], field),
                bool(key) or (extra.value == NOT_NULL and not field.nullable),
            )
        else:
            continue
        if is_carried:
            run.extras.carried([extra])
    return schema, metadata


def _boxes(features: Features) -> pa.Array:
    boxes = envelopes(features.points, features.starts, features.segment_types)
    is_missing = pa.array(np.isnan(boxes[:, 0]))
    return pa.StructArray.from_arrays(
        list(map(pa.array, boxes.T)), fields=list(_BOX), mask=is_missing
    )


def _description(source: SpooledLayer, run: Run) -> dict[str, Any]:
    extent, types = Extent(), set()
    for features in source:
        extent.add_boxes(envelopes(features.points, features.starts, features.segment_types))
        pairs = np.unique(np.column_stack([features.kinds, features.dimensions & HAS_Z]), axis=0)
        types |= {KIND_NAMES[kind] + " Z" * has_z for kind, has_z in pairs.tolist() if kind}
    frame, bounds = run.routes[source.layer.name].target, extent.box
    return {
        "encoding": "WKB",
        "geometry_types": sorted(types),
        "crs": None
        if frame == LOCAL
        else compound_crs(frame, height_label(source.layer, run)).to_json_dict(),
        **({"bbox": bounds} if bounds and np.isfinite(bounds).all() else {}),
    }
