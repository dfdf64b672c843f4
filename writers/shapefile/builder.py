"""Builds Shapefiles from features, loose or in a zip archive."""

import struct
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.shapefile import fileset, records
from triframe.readers.shapefile.dbf import END_OF_FILE
from triframe.writers.building import geometries, siblings
from triframe.writers.building.columns import ROW_NUMBERS, Column, numbered, plan_columns
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.names import FILE_NAMES
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.building.sublayers import Sublayer, sublayers_of
from triframe.writers.shapefile import dbf_file
from triframe.writers.shapefile.encoding import encode_records
from triframe.writers.shapefile.multipatch import as_polygons, has_faces
from triframe.writers.shapefile.shp_file import ShpFile, ValueRange, replaced_files
from triframe.writers.shapefile.sidecars import write_sidecars

_BASE_TYPES = {
    kinds.POINT: records.POINT,
    kinds.LINE_STRING: records.POLYLINE,
    kinds.POLYGON: records.POLYGON,
}
_USUAL_FIELDS, _USUAL_BYTES = 255, 2**31


class ShapefileWriter(SpoolingWriter):
    format = "shapefile"

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return replaced_files(path)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._columns: dict[str, list[Column]] = {}
        self._with_faces = {layer.name for layer in layers if has_faces(layer)}
        for layer in layers:
            columns = plan_columns(
                layer, run.findings, holds=dbf_file.HOLDS, naming=dbf_file.NAMING, with_ids=True
            )
            if len(columns) > dbf_file.MOST_FIELDS:
                cause = f"{len(columns)} fields are more than a Shapefile can hold"
                raise OutputError(cause, place=f"layer {layer.name}", remedy="Write a .gpkg.")
            if len(columns) > _USUAL_FIELDS:
                message = f"ArcGIS reads only {_USUAL_FIELDS} of its {len(columns)} fields"
                run.findings.add("beyond-usual-limit", message, layer=layer.name)
            self._columns[layer.name] = columns

    def prepare(self, features: Features, run: Run) -> Features:
        features = geometries.stroked(features, run, self.losses)
        if features.layer in self._with_faces:
            features = as_polygons(features)
        features = geometries.without_patches(features, self.losses)
        return geometries.without_empties(features, self.losses)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        sublayers = [sublayer for layer in layers for sublayer in sublayers_of(layer, run.findings)]
        if staged.suffix.lower() == ".zip":
            self._build_archive(staged, sublayers, run)
            return
        contents = [sublayer.content for sublayer in sublayers]
        parts = fileset.replaced_parts
        with siblings.spread(contents, staged, self.path, run.findings, parts) as paths:
            for index, path in paths.items():
                self._build_one(path, sublayers[index], run)

    def _build_archive(self, staged: Path, sublayers: Sequence[Sublayer], run: Run) -> None:
        labels = [sublayer.content.label for sublayer in sublayers]
        names = FILE_NAMES.fit(labels if len(sublayers) > 1 else [staged.stem.removesuffix(".shp")])
        with zipfile.ZipFile(staged, "w", zipfile.ZIP_DEFLATED) as archive:
            for sublayer, label, name in zip(sublayers, labels, names, strict=True):
                if len(sublayers) > 1 and name != label:
                    message = f"it is written as {name}.shp"
                    run.findings.add("layer-renamed", message, layer=sublayer.layer.name)
                with tempfile.TemporaryDirectory(dir=staged.parent) as folder:
                    self._build_one(Path(folder) / "part.shp", sublayer, run)
                    for path in sorted(Path(folder).iterdir()):
                        archive.write(path, name + path.suffix)

    def _build_one(self, shp: Path, sublayer: Sublayer, run: Run) -> None:
        def part(suffix: str) -> Path:
            return shp.with_suffix(suffix.upper() if shp.suffix.isupper() else suffix)

        layer = sublayer.layer
        with ThreadPoolExecutor(1) as thread:
            table = thread.submit(self._write_table, part(".dbf"), sublayer)
            self._write_shapes(shp, part(".shx"), sublayer)
            self.losses.take_over(table.result())
        part(".cpg").write_text("UTF-8", encoding="ascii")
        write_sidecars(part, layer, run)
        if max(shp.stat().st_size, part(".dbf").stat().st_size) >= _USUAL_BYTES:
            message = "a file exceeds 2 GB, which many programs cannot read"
            run.findings.add("beyond-usual-limit", message, layer=layer.name)

    def _write_shapes(self, shp: Path, shx: Path, sublayer: Sublayer) -> None:
        shape_type = _BASE_TYPES.get(sublayer.geometry_dimension, records.NULL)
        if sublayer.geometry_dimension == kinds.POINT and sublayer.is_multi:
            shape_type = records.MULTIPOINT
        if shape_type and sublayer.dimensions:
            shape_type += 10 if sublayer.dimensions & HAS_Z else 20
        if shape_type == records.POLYGON + 10 and has_faces(sublayer.layer):
            shape_type = records.MULTIPATCH
        with_m = bool(sublayer.dimensions & HAS_M)
        heights, measures = ValueRange(), ValueRange()
        with closing(ShpFile(shp, shx)) as file:
            for features in sublayer.uniform_features(self.losses):
                if sublayer.dimensions & HAS_Z:
                    heights.add(features.points[:, 2])
                if with_m and features.shapes.measures is not None:
                    measures.add(features.shapes.measures)
                boxes = envelopes(features.points, features.starts, features.segment_types)
                file.append(*encode_records(features, shape_type, with_m, boxes), boxes)
            start = struct.pack(">I24x", records.FILE_CODE)
            ranges = (*(heights.bounds() or (0, 0)), *(measures.bounds() or (0, 0)))
            file.finish(start + struct.pack("<II32x4d", 1000, shape_type, *ranges))

    def _write_table(self, path: Path, sublayer: Sublayer) -> Losses:
        columns, losses = self._columns[sublayer.layer.name], Losses()

        def all_features() -> Iterator[Features]:
            return sublayer.rows() if columns else numbered(sublayer.rows())

        # Many programs refuse a table without fields.
        layout = dbf_file.DbfLayout(columns or [ROW_NUMBERS], all_features(), losses)
        with path.open("wb") as file:
            file.write(layout.header(sublayer.count))
            for features in all_features():
                file.write(layout.rows(features).data)
            file.write(END_OF_FILE)
        return losses
