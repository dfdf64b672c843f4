"""The reader of the formats that GDAL handles."""

import re
import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import WGS84, Frame
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.ogr import copies, formats, omissions
from triframe.readers.ogr.xml_survey import XmlSurvey
from triframe.readers.wkb_columns import batch_of, sampled

if TYPE_CHECKING:
    from triframe.readers.ogr.tables import Table

_UNNAMED_GEOMETRIES = ("wkb_geometry", "geometryProperty", "_ogr_geometry_")
_GRAVE_WARNINGS = "clamped|Invalid coord dimension|Unsupported geometry type"
"""Warnings after which GDAL goes on with a wrong number, or without a geometry."""
_LISTED_AS_EXTRA = "too many members in array"
"""GDAL says this of GeoJSON's fourth numbers, but only once in a process."""


class _Source(NamedTuple):
    """A table with several geometry columns gives a layer for each."""

    name: str
    table: "Table"
    column: int

    def batches(self) -> Generator[Batch, None, None]:
        with closing(self.table.rows()) as stream:
            for rows in stream:
                geometries = rows.geometries[self.column] if rows.geometries else None
                yield batch_of(self.name, rows.ids, geometries, rows.attributes)


class OgrReader(Reader):
    """FlatGeobuf, GML, MapInfo, KML and GPX, through GDAL."""

    accepts = (ENCODING,)

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._format = formats.format_of(path)
        self.format = self._format.name  # type: ignore[misc]
        self._cleanup = ExitStack()

    def layers(self) -> Sequence[Layer]:
        return self._layers

    def allows_verbatim(self) -> bool:
        """A .tab shares its format's name with the .mif, which has such a writer."""
        return False

    def keeps_format(self, target: Path) -> bool:
        return target.suffix.lower() == self.path.suffix.lower()

    @property
    def schemas(self) -> list[str]:
        """The application schemas that a GML file follows."""
        return list(self._xml.schemas) if self._xml else []

    def extras(self) -> Iterable[Extra]:
        from triframe.readers.ogr import extras

        yield from self._xml.extras() if self._xml else ()
        yield from extras.metadata_extras(None, self._sources[0].table.file_metadata)
        for name, table, _ in self._sources:
            yield from extras.metadata_extras(name, table.metadata)
            for field in table.declared_fields:
                yield from extras.field_extras(name, field)
            if self._format.name == "mapinfo":
                yield from extras.mapinfo_extras(name, self._readable, table.schema.names)

    def batches(self, run: Run) -> Iterator[Batch]:
        total = sum(source.table.count or 0 for source in self._sources)
        features = geometries = 0
        for source in self._sources:
            with closing(source.batches()) as batches:
                for batch in batches:
                    features += len(batch)
                    geometries += int(np.count_nonzero(np.diff(batch.starts)))
                    yield replace(batch, progress=min(features / total, 1.0) if total else None)
            _report_table(source, run.findings)
        self._report_file(geometries, run.findings)

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return formats.existing_parts(path)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """A .tab may also be tab-separated text, or place a raster."""
        if formats.format_of(path) is not formats.TAB:
            return True
        with path.open("rb") as file:
            head = file.read(4096).lower()
        return b"!table" in head and not re.search(rb'type\s+"(raster|wms)"', head)

    @classmethod
    def only_frame(cls, path: Path) -> Frame | None:
        return WGS84 if formats.format_of(path) in (formats.KML, formats.GPX) else None

    def close(self) -> None:
        self._cleanup.close()

    @cached_property
    def _readable(self) -> Path:
        return copies.readable(self.path.absolute(), self.options[ENCODING], self._scratch)

    @cached_property
    def _xml(self) -> XmlSurvey | None:
        is_xml = self._format in (formats.GML, formats.KML, formats.GPX)
        return XmlSurvey(self._readable) if is_xml else None

    @cached_property
    def _sources(self) -> list[_Source]:
        from triframe.readers.ogr.fixed_fields import used_tables
        from triframe.readers.ogr.tables import Table, layer_names

        path, is_xml = self._readable, self._xml is not None  # damaged XML never reaches GDAL
        if self._format is formats.GEOJSON:
            omissions.check_geojson(path)
        tables = [Table(path, name, self.options[ENCODING]) for name in layer_names(path)]
        if not tables:
            raise InputError("it holds no layer that can be read")
        if is_xml and self._format is not formats.GML:
            tables = used_tables(tables)
        if self._format is formats.MIF and tables[0].schema:
            _check_mid(formats.sidecar(path, ".mid"), tables[0].count)
        return [
            _Source(f"{table.name}_{column}" if index else table.name, table, index)
            for table in tables
            for index, column in enumerate(table.geometry_columns or [""])
        ]

    @cached_property
    def _layers(self) -> list[Layer]:
        return [self._layer(source) for source in self._sources]

    def _layer(self, source: _Source) -> Layer:
        table = source.table
        column = table.geometry_columns[source.column] if table.geometry_columns else None
        # GDAL's type and frame are those of the first geometry column.
        kind, _, dimensions = ("" if source.column else table.geometry_type).partition(" ")
        layer = Layer(
            name=source.name,
            declared=None if source.column else table.frame,
            height_system=self._xml.height_system if self._xml else table.height_system,
            count=table.count,
            geometry=column and (kind if kind in KIND_NAMES.values() else "Geometry"),
            has_z="Z" in dimensions,
            geometry_column=None if column in _UNNAMED_GEOMETRIES else column,
            id_column=table.key,
            load_schema=lambda: table.schema,
        )
        with closing(source.batches()) as batches:
            layer = sampled(layer, batches)
        return self._described(layer)

    def _described(self, layer: Layer) -> Layer:
        """A subclass adds what it knows better than GDAL."""
        return layer

    def _scratch(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="triframe", ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder))

    def _report_file(self, geometries: int, findings: Findings) -> None:
        if self._format.name == "mapinfo":
            message = "pens, brushes and symbols are not read; GDAL strokes arcs and ellipses"
            findings.add("style-not-read", message)
        if self._format is formats.GML and len(self.members(self.path)) == 1:
            message = "there is no .xsd or .gfs beside it, so every field is read as text"
            findings.add("no-schema", message)
        is_declared = self._format.name == "mapinfo" and not self.options[ENCODING]
        if is_declared and (charset := copies.unknown_charset(self.path)):
            message = f"the character set {charset} is not known; name it with --encoding"
            findings.add("encoding-unknown", message)
        if self._xml and (missing := self._xml.geometries - geometries) > 0:
            findings.add(
                "geometry-not-read",
                f"{missing} of its {self._xml.geometries} geometries are left out: GDAL reads "
                "only one for each feature, unless a .xsd or .gfs beside the file declares more",
            )


def _check_mid(path: Path | None, objects: int | None) -> None:
    if path is None:
        raise InputError("the .mid with its attributes is missing")
    if objects is not None and (rows := omissions.count_mid_rows(path)) > objects:
        raise InputError(f"it has {objects} objects, but its .mid has {rows} rows")


def _report_table(source: _Source, findings: Findings) -> None:
    table = source.table
    if source.column:
        message = f"a further geometry column of {table.name} becomes a layer of its own"
        findings.add("layer-split", message, layer=source.name)
        return
    for message in table.messages:
        if re.search(_GRAVE_WARNINGS, message):
            raise InputError(f"GDAL cannot read it all: {message}", place=f"layer {source.name}")
        if _LISTED_AS_EXTRA not in message:
            findings.add("source-warning", f"GDAL says: {message}", layer=source.name)
    for name in table.repeated:
        message = f"field {name} is a JSON list where a feature has several values"
        findings.add("field-retyped", message, layer=source.name)
