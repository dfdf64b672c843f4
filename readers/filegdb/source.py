"""An open geodatabase: what its two readers share."""

import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.crs import frame_of_wkt, height_system_of_epsg, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.support.arrays import Floats
from triframe.readers.filegdb import fields, folder
from triframe.readers.filegdb.catalogue import Catalogue, Entry
from triframe.readers.filegdb.geometry import decode
from triframe.readers.filegdb.table import Table

if TYPE_CHECKING:
    import pyarrow as pa

    from triframe.readers.ogr.tables import Table as GdalTable

_GEOMETRY_NAMES = {
    fields.POINT: "Point",
    fields.MULTIPOINT: "MultiPoint",
    fields.POLYLINE: "MultiLineString",
    fields.POLYGON: "MultiPolygon",
    fields.MULTIPATCH: "MultiPolygon",
}


@cache
def declared_frame(wkt: str) -> Frame | None:
    """A class without a frame has a GUID in its place."""
    return None if wkt.startswith("{") else frame_of_wkt(wkt)


class Geodatabase:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._encoding = path.absolute(), encoding
        self.foreign_files: list[str] = []
        """What lies in its folder or archive, and is no part of it."""
        self._cleanup = ExitStack()
        self._gdal_tables: dict[str, GdalTable] = {}

    @cached_property
    def catalogue(self) -> Catalogue:
        home = self.path
        if self.path.suffix.lower() == ".zip":
            home = self._scratch()
            self.foreign_files = folder.unpack(self.path, home)
        elif not self.path.is_dir():
            raise InputError("it is a file, but a File Geodatabase is a folder")
        else:
            self.foreign_files = folder.foreign_files(home)
            if not (home / folder.TABLE_LIST).is_file():  # its names may be in capitals
                folder.copy_files(self.path, home := self._scratch())
        return Catalogue(home)

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return {entry.name: entry for entry in self.catalogue.entries}

    @cached_property
    def layers(self) -> list[Layer]:
        if not self.entries:
            raise InputError("it holds no layer that can be read")
        return [self._layer(entry) for entry in self.entries.values()]

    def table(self, name: str) -> Table:
        table = self.entries[name].table
        assert table is not None, "a layer with an obstacle has no rows"
        return table

    def gdal_table(self, name: str) -> "GdalTable":
        """The same table with its values decoded."""
        from triframe.readers.ogr.tables import Table as GdalTable

        if name not in self._gdal_tables:
            self._gdal_tables[name] = GdalTable(self._plain_folder, name, self._encoding)
        return self._gdal_tables[name]

    def close(self) -> None:
        self._cleanup.close()

    @cached_property
    def _plain_folder(self) -> Path:
        from triframe.readers.ogr.gdal import is_misread

        home = self.catalogue.folder
        if is_misread(home):
            folder.copy_files(self.catalogue.folder, home := self._scratch())
        return home

    def _scratch(self) -> Path:
        scratch = tempfile.TemporaryDirectory(prefix="triframe", ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(scratch)) / "data.gdb"

    def _schema(self, name: str) -> "pa.Schema":
        import pyarrow as pa

        sizes = self.entries[name].size_fields
        return pa.schema(
            field.with_metadata({**(field.metadata or {}), b"follows": b"geometry"})
            if field.name.lower() in sizes
            else field
            for field in self.gdal_table(name).schema
        )

    def _layer(self, entry: Entry) -> Layer:
        table = entry.table
        if entry.obstacle or table is None:
            count = table.count if table else None
            return Layer(name=entry.name, count=count, geometry=None, obstacle=entry.obstacle)
        layer = Layer(
            name=entry.name,
            count=table.count,
            geometry=None,
            id_column=table.description.name_of(fields.OBJECT_ID),
            load_schema=partial(self._schema, entry.name),
            load_numbers=partial(_first_numbers, table),
        )
        description, geometry = table.description, table.description.geometry
        if geometry is None:
            return layer
        try:
            sample = _sample(table)
        except InputError as error:
            return replace(layer, obstacle=f"{error.cause} ({error.place})")
        code = entry.text("SpatialReference/VCSWKID")
        return replace(
            layer,
            declared=declared_frame(geometry.wkt),
            height_system=height_system_of_wkt(geometry.wkt)
            or (height_system_of_epsg(int(code)) if code.isdecimal() and int(code) else None),
            sample=sample,
            geometry=_GEOMETRY_NAMES.get(description.shape, "Geometry"),
            has_z=description.has_z or sample.shape[1] == 3,
            has_m=description.has_m and description.shape != fields.MULTIPATCH,
            is_multipatch=description.shape == fields.MULTIPATCH,
            geometry_column=description.name_of(fields.GEOMETRY),
        )


def _sample(table: Table) -> Floats:
    with closing(table.batches()) as batches:
        for rows in batches:
            if len(points := decode(table, rows).points):
                return np.array(points[:: max(len(points) // 1000, 1)])
    return np.empty((0, 2))


def _first_numbers(table: Table) -> dict[str, Floats]:
    with closing(table.records()) as records:
        rows = [values for _, values in islice(records, FIRST_ROWS)]
    numeric = (each for each in table.description.fields if each.kind in fields.NUMBER_FORMATS)
    return {each.name: np.array([row[each.name] or 0 for row in rows], float) for each in numeric}
