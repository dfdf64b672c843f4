"""The writer of the formats that GDAL handles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyogrio

from triframe.pipeline.declarations import CREATION_OPTIONS, creation_options
from triframe.pipeline.model.crs import ogc_wkt
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.ogr import formats
from triframe.readers.ogr.gdal import gdal
from triframe.readers.ogr.tables import Table
from triframe.writers.building import geometries, siblings
from triframe.writers.building.columns import ROW_NUMBERS, numbered, plan_columns
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.building.sublayers import sublayers_of, taken_apart
from triframe.writers.ogr import grids
from triframe.writers.ogr.dialects import dialect_of
from triframe.writers.ogr.fields import Fields
from triframe.writers.ogr.paths import plain_path
from triframe.writers.ogr.readback import Comparison

_GEOMETRY = "\tgeometry"


@dataclass
class _Content:
    """What becomes one of GDAL's layers."""

    layer: Layer
    name: str
    features: Callable[[Losses], Iterator[Features]]
    kind: int
    dimensions: int
    step: float = 0.0
    options: dict[str, str] = field(default_factory=dict)


class OgrWriter(SpoolingWriter):
    """GeoJSON, FlatGeobuf, GML, MapInfo and File Geodatabase."""

    accepts = (CREATION_OPTIONS,)

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._format = formats.format_of(path)
        self._dialect = dialect_of(self._format)
        self.format = self._format.name  # type: ignore[misc]

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return siblings.members(path, formats.existing_parts)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        dialect, is_geodatabase = self._dialect, self._format is formats.GEODATABASE
        self._given = creation_options(self.options[CREATION_OPTIONS])
        if self.path.is_dir() and any(self.path.iterdir()) and not (self.path / "gdb").exists():
            raise OutputError("it is a folder with other content", remedy="Choose another name.")
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=dialect.holds, naming=dialect.fields, with_ids=True
            )
            for layer in layers
        }
        if self._format.name == "mapinfo":  # it needs at least one field
            self._columns = {name: own or [ROW_NUMBERS] for name, own in self._columns.items()}
        for layer in layers if is_geodatabase else ():
            run.decimals[layer.name] = grids.geodatabase_decimals(_frame(layer, run), None)

    def prepare(self, features: Features, run: Run) -> Features:
        dialect, losses = self._dialect, self.losses
        if not dialect.has_arcs or geometries.bends_arcs(features.layer, run):
            features = geometries.stroked(features, run, losses)
        features = geometries.without_empties(geometries.without_patches(features, losses), losses)
        for dimension in (HAS_Z, HAS_M):
            if not dialect.dimensions & dimension:
                features = geometries.without_dimension(features, dimension, losses)
        if self._format is not formats.FLATGEOBUF:
            features = geometries.with_all_heights(features, losses)
        if self._format is formats.GEODATABASE:
            has_more = features.having(features.segment_types == ARC_MIDDLE) & (
                features.dimensions > 0
            )
            message = "an arc keeps heights and measures only at its ends"
            losses.add(features, has_more, "z-dropped", message)
        return features if dialect.has_collections else taken_apart(features, losses)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        if self._format is formats.GEODATABASE:
            with plain_path(staged) as path:
                for content in self._feature_classes(layers, run):
                    self._write(path, content, run)
            return
        contents = [self._whole(source, run) for source in layers]
        if self._format is formats.TAB:
            # One grid for all layers of a frame, so that shared vertices stay shared.
            for frame in {_frame(source.layer, run) for source in layers}:
                alike = [each for each in contents if _frame(each.layer, run) == frame]
                grid = grids.mapinfo_grid(frame, (f for c in alike for f in c.features(Losses())))
                for content in alike:
                    content.step, content.options = grid
        files = [source.content for source in layers]
        with siblings.spread(
            files, staged, self.path, run.findings, formats.existing_parts
        ) as paths:
            for index, final in paths.items():
                with plain_path(final) as path:
                    self._write(path, contents[index], run)

    def _whole(self, source: SpooledLayer, run: Run) -> _Content:
        layer, statistics = source.layer, source.statistics
        (name,) = self._dialect.layers.fit([layer.name])
        _report_name(layer, layer.name, name, run)
        found = statistics.kinds or {geometries.declared_kind(layer, straight=True)}
        kind = min(found) if len(found) == 1 and min(found) <= kinds.COLLECTION else geometries.ANY
        dimensions = statistics.dimensions_of(layer)

        def features(_: Losses) -> Iterator[Features]:
            for some in (
                numbered(source)
                if self._columns[layer.name] == [ROW_NUMBERS] and not layer.id_column
                else source
            ):
                is_uniform = self._format is formats.FLATGEOBUF
                yield geometries.with_dimensions(some, dimensions) if is_uniform else some

        return _Content(layer, name, features, kind, dimensions & self._dialect.dimensions)

    def _feature_classes(self, layers: Sequence[SpooledLayer], run: Run) -> Iterator[_Content]:
        sublayers = [
            sublayer for source in layers for sublayer in sublayers_of(source, run.findings)
        ]
        labels = [sublayer.content.label for sublayer in sublayers]
        for sublayer, label, name in zip(
            sublayers, labels, self._dialect.layers.fit(labels), strict=True
        ):
            _report_name(sublayer.layer, label, name, run)
            is_single = sublayer.geometry_dimension == kinds.POINT and not sublayer.is_multi
            kind = sublayer.geometry_dimension and sublayer.geometry_dimension + (
                0 if is_single else kinds.TO_MULTI
            )
            grid = grids.geodatabase_grid(_frame(sublayer.layer, run), self.options.precision)
            features = partial(sublayer.uniform_features, as_single=is_single)
            yield _Content(sublayer.layer, name, features, kind, sublayer.dimensions, *grid)

    def _write(self, path: Path, content: _Content, run: Run) -> None:
        layer, frame = content.layer, _frame(content.layer, run)
        columns = self._columns[layer.name]
        fields = Fields(
            layer.name, columns, content.features(self.losses), self._format, run.findings
        )
        options = self._dialect.layer_options | content.options | fields.options
        options |= self._naming_options(content, fields) | self._given
        is_spatial = bool(
            content.kind or (layer.geometry and self._format is not formats.GEODATABASE)
        )
        schema = (
            fields.schema.append(pa.field(_GEOMETRY, pa.binary())) if is_spatial else fields.schema
        )

        def batches() -> Iterator[pa.RecordBatch]:
            for features in content.features(Losses()):
                arrays = [column.values(features) for column in fields.columns]
                arrays += [wkb.encode_arrow(features.points, features.shapes)] * is_spatial
                rows = pa.array([{}] * len(features), pa.struct([])) if not arrays else None
                yield pa.record_batch(arrays, schema) if arrays else pa.record_batch(rows)

        with gdal(f"GDAL cannot write layer {layer.name}", OutputError):
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(schema, batches()),
                path,
                layer=content.name,
                driver=self._format.driver,
                geometry_name=_GEOMETRY if is_spatial else None,
                geometry_type=_type_name(content.kind, content.dimensions) if is_spatial else None,
                crs=(f"EPSG:{frame.epsg}" if frame.epsg else ogc_wkt(frame))
                if is_spatial
                else None,
                dataset_options=self._dialect.dataset_options,
                **options,
            )
        self._read_back(path, content, fields, run)

    def _naming_options(self, content: _Content, fields: Fields) -> dict[str, str]:
        """Where the key goes, and what the geometry is called."""
        key = next((column for column in fields.columns if column.index is None), None)
        if self._format is formats.GEOJSON:
            return {"ID_FIELD": "id"} if key and key.name == "id" else {}
        if self._format is not formats.GEODATABASE:
            return {}
        wanted = ["OBJECTID", content.layer.geometry_column or "SHAPE"]
        number, shape = self._dialect.fields.fit(wanted, taken=fields.schema.names)
        if key and key.kind == "int32":
            ids = (features.ids for features in content.features(Losses()))
            number = key.name if all(some.min() > 0 for some in ids) else number
        return {"FID": number, "GEOMETRY_NAME": shape}

    def _read_back(self, path: Path, content: _Content, fields: Fields, run: Run) -> None:
        layer, frame = content.layer, _frame(content.layer, run)
        try:
            table = Table(path, content.name if self._format is formats.GEODATABASE else None)
            if self._given:
                message = "with --co, the result is not read back and compared"
                run.findings.add("not-compared", message, layer=layer.name)
            else:
                comparison = Comparison(table, frame, content.step, self.losses)
                comparison.run(content.features(Losses()), fields.columns)
        except InputError as error:
            cause = f"GDAL cannot read what it wrote: {error.cause}"
            raise OutputError(
                cause, place=f"layer {layer.name}", remedy="Write a .gpkg."
            ) from error
        if table.has_geometries and (table.frame or LOCAL) != frame:
            message = f"programs will take it for {table.frame or LOCAL}, not {frame}"
            run.findings.add("frame-not-declared", message, layer=layer.name)


def _frame(layer: Layer, run: Run) -> Frame:
    return run.routes[layer.name].target


def _report_name(layer: Layer, wanted: str, name: str, run: Run) -> None:
    if name != wanted:
        run.findings.add("layer-renamed", f"it is written as {name}", layer=layer.name)


def _type_name(kind: int, dimensions: int) -> str:
    """As pyogrio spells it."""
    if kind == geometries.ANY:
        return "Unknown" + ("", " Z", " M", " ZM")[dimensions]
    if (kind, dimensions) == (kinds.POINT, HAS_M):
        return "PointM"
    return ("{}", "{} Z", "Measured {}", "Measured 3D {}")[dimensions].format(KIND_NAMES[kind])
