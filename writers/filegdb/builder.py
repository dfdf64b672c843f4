"""Builds a File Geodatabase from features, through GDAL."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio

from triframe.pipeline.declarations import CREATION_OPTIONS, creation_options
from triframe.pipeline.model.crs import compound_ogc_wkt
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_M, HAS_Z, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Mask
from triframe.readers.filegdb import grids
from triframe.readers.ogr.formats import GEODATABASE
from triframe.readers.ogr.gdal import gdal
from triframe.readers.ogr.tables import Table
from triframe.writers.building import geometries
from triframe.writers.building.columns import Column, plan_columns
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.labels import height_label
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.building.sublayers import Sublayer, sublayers_of
from triframe.writers.filegdb.schema import Schema
from triframe.writers.filegdb.target import refuse_other_folder
from triframe.writers.ogr.descriptions import described_schema
from triframe.writers.ogr.dialects import dialect_of
from triframe.writers.ogr.fields import Fields
from triframe.writers.ogr.paths import plain_path
from triframe.writers.ogr.readback import Comparison
from triframe.writers.ogr.writer import type_name
from triframe.writers.shapefile.multipatch import as_polygons, has_faces

_DIALECT = dialect_of(GEODATABASE)
_GEOMETRY = "\tgeometry"
_UNSET_MEASURE = -100_000.000_099_9
"""GDAL refuses NaN, but rounds this to the mark for it: just below its M origin."""
_FRACTION_OF_SECOND = r":\d\d\.0*[1-9]"


class GeodatabaseWriter(SpoolingWriter):
    format = "filegdb"
    accepts = (CREATION_OPTIONS,)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        refuse_other_folder(self.path)
        self._given = creation_options(self.options[CREATION_OPTIONS])
        self._with_faces = {layer.name for layer in layers if has_faces(layer)}
        self._columns: dict[str, list[Column]] = {}
        for layer in layers:
            self._columns[layer.name] = plan_columns(
                layer, run.findings, holds=_DIALECT.holds, naming=_DIALECT.fields, with_ids=True
            )
            run.decimals[layer.name] = grids.usual_decimals(run.routes[layer.name].target)

    def prepare(self, features: Features, run: Run) -> Features:
        losses = self.losses
        if features.layer in self._with_faces:
            features = geometries.without_dimension(as_polygons(features), HAS_M, losses)
        if geometries.bends_arcs(features.layer, run):
            features = geometries.stroked(features, run, losses)
        features = geometries.without_empties(geometries.without_patches(features, losses), losses)
        features = geometries.with_all_heights(features, losses)
        has_more = features.having(features.segment_types == ARC_MIDDLE) & (features.dimensions > 0)
        message = "an arc keeps heights and measures only at its ends"
        losses.add(features, has_more, "z-dropped", message)
        return features

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        sublayers = [each for source in layers for each in sublayers_of(source, run.findings)]
        labels = [sublayer.content.label for sublayer in sublayers]
        schema = Schema(run.extras)
        with plain_path(staged) as path:
            for sublayer, name in zip(sublayers, _DIALECT.layers.fit(labels), strict=True):
                if name != sublayer.content.label:
                    message = f"it is written as {name}"
                    run.findings.add("layer-renamed", message, layer=sublayer.layer.name)
                self._write(path, _Class(sublayer, name), schema, run)
            schema.write_domains(path)

    def _write(self, path: Path, content: "_Class", schema: Schema, run: Run) -> None:
        layer, route = content.layer, run.routes[content.layer.name]
        columns = _with_whole_seconds(self._columns[layer.name], content, run)
        fields = Fields(
            layer.name, columns, content.features(self.losses), GEODATABASE, run.findings
        )
        scale = 10 ** grids.usual_decimals(route.target, self.options.precision)
        east, north = grids.usual_origin(route.target)
        options = {"XYSCALE": str(scale), "XORIGIN": f"{east:.0f}", "YORIGIN": f"{north:.0f}"}
        options |= fields.options | content.naming(fields) | schema.layer_options(layer.name)
        features = content.features(Losses())
        described = described_schema(GEODATABASE, layer.name, fields, features, run.extras)
        described = schema.described(layer.name, content.name, fields.columns, described)
        if content.kind:
            described = described.append(pa.field(_GEOMETRY, pa.binary()))
            heights = height_label(layer, run)
            crs = compound_ogc_wkt(route.target, heights)
            if route.target.epsg and (heights is None or heights.epsg):
                crs = f"EPSG:{route.target.epsg}" + (f"+{heights.epsg}" if heights else "")
            options |= {"geometry_name": _GEOMETRY, "geometry_type": content.type_name}
            options |= {"crs": crs} if crs else {}
        with gdal(f"GDAL cannot write layer {layer.name}", OutputError):
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(described, content.batches(fields, described)),
                path,
                layer=content.name,
                driver=GEODATABASE.driver,
                **(options | self._given),
            )
        try:
            self._read_back(Table(path, content.name), content, fields, 1 / scale, run)
        except InputError as error:
            cause = f"GDAL cannot read what it wrote: {error.cause}"
            raise OutputError(
                cause, place=f"layer {layer.name}", remedy="Write a .gpkg."
            ) from error

    def _read_back(
        self, table: Table, content: "_Class", fields: Fields, step: float, run: Run
    ) -> None:
        name, frame = content.layer.name, run.routes[content.layer.name].target
        if self._given:
            message = "with --co, the result is not read back and compared"
            run.findings.add("not-compared", message, layer=name)
        else:
            comparison = Comparison(table, frame, step, self.losses)
            comparison.run(content.features(Losses()), fields.columns)
        if table.has_geometries and (table.frame or LOCAL) != frame:
            message = f"programs will take it for {table.frame or LOCAL}, not {frame}"
            run.findings.add("frame-not-declared", message, layer=name)


class _Class:
    """What becomes one table or feature class."""

    def __init__(self, sublayer: Sublayer, name: str) -> None:
        self.layer, self.name, self._sublayer = sublayer.layer, name, sublayer
        dimension = sublayer.geometry_dimension
        is_single = dimension == kinds.POINT and not sublayer.is_multi
        self.kind = dimension and dimension + (0 if is_single else kinds.TO_MULTI)
        if has_faces(self.layer) and dimension == kinds.POLYGON and sublayer.dimensions & HAS_Z:
            self.kind = kinds.POLYHEDRAL_SURFACE

    @property
    def type_name(self) -> str:
        if self.kind == kinds.POLYHEDRAL_SURFACE:  # GDAL's way to ask for a MultiPatch
            return type_name(geometries.ANY, HAS_Z)
        return type_name(self.kind, self._sublayer.dimensions)

    def features(self, losses: Losses) -> Iterator[Features]:
        for features in self._sublayer.uniform_features(losses, as_single=self.kind == kinds.POINT):
            shapes = features.shapes
            if self.kind == kinds.POLYHEDRAL_SURFACE:
                is_root = shapes.kinds == kinds.MULTI_POLYGON
                shapes = replace(shapes, kinds=np.where(is_root, np.uint8(self.kind), shapes.kinds))
            if self.kind != kinds.POINT and (is_unset := self._unset(shapes)) is not None:
                message = "a measure is marked as unset, which GDAL and QGIS show as -100000.0001"
                losses.add(features, features.having(is_unset), "measure-unset", message)
                shapes = self._marked(shapes)
            yield replace(features, shapes=shapes)

    def batches(self, fields: Fields, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        for features in self.features(Losses()):
            arrays = [column.values(features) for column in fields.columns]
            if self.kind:
                arrays.append(wkb.encode_arrow(features.points, self._marked(features.shapes)))
            if arrays:
                yield pa.record_batch(arrays, schema)
            else:
                yield pa.record_batch(pa.array([{}] * len(features), pa.struct([])))

    def _unset(self, shapes: Shapes) -> Mask | None:
        has_m = self._sublayer.dimensions & HAS_M
        return np.isnan(shapes.measures) if has_m and shapes.measures is not None else None

    def _marked(self, shapes: Shapes) -> Shapes:
        if shapes.measures is None:
            return shapes
        measures = np.where(np.isnan(shapes.measures), _UNSET_MEASURE, shapes.measures)
        return replace(shapes, measures=measures)

    def naming(self, fields: Fields) -> dict[str, str]:
        """Where the key goes, and what the geometry is called."""
        key = next((column for column in fields.columns if column.index is None), None)
        wanted = ["OBJECTID", self.layer.geometry_column or "SHAPE"]
        number, shape = _DIALECT.fields.fit(wanted, taken=fields.schema.names)
        if key and key.kind == "int32":
            ids = (features.ids for features in self.features(Losses()))
            number = key.name if all(some.min() > 0 for some in ids) else number
        return {"FID": number, "GEOMETRY_NAME": shape}


def _with_whole_seconds(columns: Sequence[Column], content: _Class, run: Run) -> list[Column]:
    """Programs round a date field to seconds, so finer times become text."""
    timed = [column for column in columns if column.kind == "datetime"]
    finer = {
        column.name
        for features in (content.features(Losses()) if timed else ())
        for column in timed
        if pc.match_substring_regex(column.values(features), _FRACTION_OF_SECOND).true_count
    }
    for column in (column for column in timed if column.name in finer):
        message = f"field {column.source.name} (datetime) has fractions of seconds, and is "
        message += "written as ISO 8601 text"
        run.findings.add("field-retyped", message, layer=content.layer.name)
    return [replace(each, kind="text") if each.name in finer else each for each in columns]
