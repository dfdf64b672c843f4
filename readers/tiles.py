"""The tiles or the gridded coverage in a GeoPackage, as a source."""

import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Piece
from triframe.readers.geotiff.declarations import RASTER_TABLE
from triframe.readers.raster.gdal_file import GdalFile
from triframe.readers.raster.reader import RasterFileReader, renamed_to_tiff

_RASTER_TYPES = ("tiles", "2d-gridded-coverage")
_TILE_MARKS = ("89504E47", "FFD8FF%", "52494646", "49492A00", "4D4D002A")
"""PNG, JPEG, WebP and TIFF."""


def _query(path: Path, statement: str, *values: object) -> list[Any]:
    # Unless changes wait in a log, SQLite need not leave files beside the source.
    has_log = path.with_name(f"{path.name}-wal").exists()
    address = path.absolute().as_uri().replace("file://", "file:////", int(path.drive[:1] == "\\"))
    address += "?mode=ro" if has_log else "?immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            return database.execute(statement, values).fetchall()
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f"it is damaged or no GeoPackage: {error}", path=path) from None


def _tables(path: Path) -> tuple[list[str], list[str]]:
    """The names of the rasters, and of all other content."""
    rows = _query(path, "SELECT table_name, lower(data_type) FROM gpkg_contents ORDER BY 1")
    rasters = [str(name) for name, kind in rows if kind in _RASTER_TYPES]
    return rasters, [str(name) for name, kind in rows if kind not in _RASTER_TYPES]


class Tiles(GdalFile):
    """The finest zoom level of one table."""

    title = "GeoPackage"

    def _inspect(self) -> None:
        rasters, others = _tables(self.path)
        self.table = self._chosen(rasters)
        self.unread += [f"table {name}" for name in others]
        # GDAL reads a tile of no known format as an empty one.
        quoted = self.table.replace('"', '""')
        is_known = " OR ".join("hex(substr(tile_data, 1, 4)) LIKE ?" for _ in _TILE_MARKS)
        statement = f'SELECT tile_column, tile_row FROM "{quoted}" WHERE NOT ({is_known}) LIMIT 1'
        for column, row in _query(self.path, statement, *_TILE_MARKS):
            cause = f"the tile in column {column}, row {row} of {self.table} is no image"
            raise InputError(cause, path=self.path)
        super()._inspect()

    def _chosen(self, rasters: list[str]) -> str:
        wanted = self.options[RASTER_TABLE]
        if not rasters:
            remedy = "Its features convert to a format for features, such as .gpkg."
            raise UsageError("it holds no tiles and no coverage", path=self.path, remedy=remedy)
        if wanted is None and len(rasters) > 1:
            cause = f"it holds {len(rasters)} rasters: {', '.join(rasters)}"
            raise UsageError(cause, path=self.path, remedy="Choose one with --raster-table.")
        found = [name for name in rasters if wanted is None or name.lower() == wanted.lower()]
        if not found:
            remedy = suggestion(str(wanted), rasters)
            raise UsageError(f"it holds no raster '{wanted}'", path=self.path, remedy=remedy)
        return found[0]

    def _open(self, *, for_cells: bool = False) -> Any:
        import rasterio

        return rasterio.open(self.path.absolute(), driver="GPKG", table=self.table)

    def _overviews(self, dataset: Any) -> list[int]:
        return list(dataset.overviews(1))


class TilesReader(RasterFileReader):
    format = "geopackage-tiles"
    accepts = (RASTER_TABLE,)
    file_kind = Tiles

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """One that holds features as well is read as features, unless a raster is asked for."""
        try:
            rasters, others = _tables(path)
        except InputError:
            return False
        return bool(rasters) and not set(others) - {"layer_styles"}

    @classmethod
    def may_hold_raster(cls, path: Path) -> bool:
        try:
            return bool(_tables(path)[0])
        except InputError:
            return False

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        logs = (path.with_name(path.name + ending) for ending in ("-wal", "-shm"))
        return [*super().members(path), *filter(Path.exists, logs)]

    @classmethod
    def is_trace(cls, member: Path) -> bool:
        return member.name.endswith("-shm")

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        """Each table becomes a GeoTIFF."""
        pieces = []
        for path in paths:
            rasters = _tables(path)[0] if options[RASTER_TABLE] is None else []
            if len(rasters) < 2:
                pieces.append(Piece(path, path.name))
                continue
            for table in rasters:
                name = re.sub(r"[^\w-]", "_", table)
                name = f"{path.stem}_{name}{path.suffix}"
                pieces.append(Piece(path, name, {RASTER_TABLE.name: table}))
        return renamed_to_tiff(pieces)
