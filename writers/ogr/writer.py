"""The writer of the formats that GDAL handles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio

from triframe.pipeline.declarations import CREATION_OPTIONS, creation_options
from triframe.pipeline.model.crs import compound_ogc_wkt, ogc_wkt
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.frames import LOCAL, WGS84, Frame
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.geojson.features import FEATURE_ID
from triframe.readers.ogr import formats
from triframe.readers.ogr.gdal import gdal
from triframe.readers.ogr.reader import OgrReader
from triframe.readers.ogr.tables import Table
from triframe.writers.building import geometries, siblings
from triframe.writers.building.columns import ROW_NUMBERS, numbered, plan_columns
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.labels import height_label, refuse_other_frames
from triframe.writers.building.rings import counter_clockwise
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.building.sublayers import taken_apart
from triframe.writers.ogr import flatgeobuf_index, gml, grids, mapinfo
from triframe.writers.ogr.descriptions import describe_layer, described_schema
from triframe.writers.ogr.dialects import dialect_of
from triframe.writers.ogr.fields import Fields
from triframe.writers.ogr.paths import plain_path
from triframe.writers.ogr.readback import Comparison

_GEOMETRY = "\tgeometry"


@dataclass
class LayerContent:
    """What becomes one of GDAL's layers."""

    layer: Layer
    name: str
    features: Callable[[Losses], Iterator[Features]]
    kind: int
    dimensions: int
    step: float = 0.0
    options: dict[str, str] = field(default_factory=dict)


class OgrWriter(SpoolingWriter):
    """FlatGeobuf, GML, KML and MapInfo."""

    accepts = (CREATION_OPTIONS,)

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._format = formats.format_of(path)
        self._dialect = dialect_of(self._format)
        self.format = self._format.name  # type: ignore[misc]
        self.only_frame = WGS84 if self._format is formats.KML else None

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return siblings.members(path, formats.existing_parts)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        dialect = self._dialect
        self._given = creation_options(self.options[CREATION_OPTIONS])
        if self.path.is_dir() and any(self.path.iterdir()):
            raise OutputError("it is a folder with other content", remedy="Choose another name.")
        refuse_other_frames(self, layers, run)
        self._solids = {layer.name for layer in layers if layer.is_multipatch}
        if self._format is formats.GML and isinstance(run.source, OgrReader):
            run.extras.add(*(Extra(ExtraKind.SCHEMA, name) for name in run.source.schemas))
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=dialect.holds, naming=dialect.fields, with_ids=True
            )
            for layer in layers
        }
        if self._format.name == "mapinfo":  # it needs at least one field
            self._columns = {name: own or [ROW_NUMBERS] for name, own in self._columns.items()}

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
        has_ring_order = self._is_rfc_7946(features.layer, run) or self._format is formats.KML
        if has_ring_order and features.layer not in self._solids:
            features = counter_clockwise(features)
        return features if dialect.has_collections else taken_apart(features, losses)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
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
                content = contents[index]
                name, all_features = content.layer.name, content.features(self.losses)
                fields = Fields(name, self._columns[name], all_features, self._format, run.findings)
                with plain_path(final) as path:
                    self._write(path, content, fields, run)

    def _whole(self, source: SpooledLayer, run: Run) -> LayerContent:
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

        return LayerContent(layer, name, features, kind, dimensions & self._dialect.dimensions)

    def _write(self, path: Path, content: LayerContent, fields: Fields, run: Run) -> None:
        layer = content.layer
        description = describe_layer(self._format, layer.name, run.extras)
        options = self._dialect.layer_options | content.options | fields.options
        options |= description.layer_options
        if key := self._id_field(fields):
            options["ID_FIELD"] = key
        options |= self._given
        is_spatial = bool(content.kind or layer.geometry)
        schema = described_schema(
            self._format, layer.name, fields, content.features(Losses()), run.extras
        )
        schema = schema.append(pa.field(_GEOMETRY, pa.binary())) if is_spatial else schema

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
                geometry_type=type_name(content.kind, content.dimensions) if is_spatial else None,
                crs=self._label(layer, run) if is_spatial else None,
                layer_metadata=description.metadata or None,
                dataset_options=self._dialect.dataset_options | description.dataset_options,
                **options,
            )
        self._complete(path, content, fields, run)
        self._read_back(path, content, fields, run)

    def _is_rfc_7946(self, layer: str, run: Run) -> bool:
        return self._format is formats.GEOJSON and run.routes[layer].target == WGS84

    def _label(self, layer: Layer, run: Run) -> str | None:
        route = run.routes[layer.name]
        frame, heights = route.target, route.height_label
        if self._is_rfc_7946(layer.name, run):
            return None
        if self._format is formats.FLATGEOBUF and height_label(layer, run):
            return compound_ogc_wkt(frame, heights)
        has_codes = self._format is formats.GEOJSON and frame.epsg and heights and heights.epsg
        if has_codes and (system := height_label(layer, run)):
            return f"EPSG:{frame.epsg}+{system.epsg}"
        return f"EPSG:{frame.epsg}" if frame.epsg else ogc_wkt(frame)

    def _complete(self, path: Path, content: LayerContent, fields: Fields, run: Run) -> None:
        """Add what GDAL has no way to write."""
        name, all_features = content.layer.name, content.features(Losses())
        if self._format is formats.TAB:
            mapinfo.finish_tab(path, name, run.extras)
        elif self._format is formats.MIF and not self._given:
            mapinfo.finish_mif(path, name, fields.columns, all_features, run.extras)
        elif self._format is formats.GML and content.dimensions & HAS_Z and not self._given:
            gml.mark_flat_lines(path)
        elif self._keeps_index(run):
            boxes = [envelopes(f.points, f.starts, f.segment_types) for f in all_features]
            if boxes and not flatgeobuf_index.add_index(path, np.concatenate(boxes)):
                run.extras.add(Extra(ExtraKind.INDEX, "the spatial index", layer=name))

    def _keeps_index(self, run: Run) -> bool:
        is_rebuilt = run.source.format == self.format == formats.FLATGEOBUF.name
        is_open = is_rebuilt and "SPATIAL_INDEX" not in self._given
        return is_open and flatgeobuf_index.has_index(run.source.path)

    def _id_field(self, fields: Fields) -> str | None:
        """The field that is written as the features' own id."""
        if self._format is not formats.GEOJSON:
            return None
        key = next((column for column in fields.columns if column.index is None), None)
        marked = (column for column in fields.columns if column.source.metadata == FEATURE_ID)
        own = key if key and key.name == "id" else next(marked, None)
        # GDAL would make up an empty id for a feature that has none.
        return own.name if own and own.name not in fields.with_nulls else None

    def _read_back(self, path: Path, content: LayerContent, fields: Fields, run: Run) -> None:
        layer, frame = content.layer, _frame(content.layer, run)
        try:
            table = Table(path, None)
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


def type_name(kind: int, dimensions: int) -> str:
    """As pyogrio spells it."""
    if kind == geometries.ANY:
        return "Unknown" + ("", " Z", " M", " ZM")[dimensions]
    if (kind, dimensions) == (kinds.POINT, HAS_M):
        return "PointM"
    return ("{}", "{} Z", "Measured {}", "Measured 3D {}")[dimensions].format(KIND_NAMES[kind])
