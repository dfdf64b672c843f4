"""The tiles or the gridded coverage in a GeoPackage, as a source."""

import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Piece
from triframe.readers.geopackage.database import Database, quoted, reading, records, with_sidecars
from triframe.readers.geotiff.declarations import RASTER_TABLE
from triframe.readers.raster.gdal_file import GdalFile
from triframe.readers.raster.reader import RasterFileReader, renamed_to_tiff

_RASTER_TYPES = ("tiles", "2d-gridded-coverage")
_TILE_MARKS = ("89504E47AE426082", "FFD8FF%FFD9%", "52494646%", "49492A00%", "4D4D002A%")
"""The first and last four bytes of PNG, JPEG, WebP and TIFF."""


def _tables(database: Database) -> tuple[list[str], list[str]]:
    """The names of the rasters, and of all other content."""
    with reading(database.path):
        rows = records(database.connection, "gpkg_contents")
    kinds = {str(row.get("table_name")): str(row.get("data_type")).lower() for row in rows}
    rasters = sorted(name for name, kind in kinds.items() if kind in _RASTER_TYPES)
    return rasters, sorted(kinds.keys() - set(rasters))


def _tables_in(path: Path) -> tuple[list[str], list[str]]:
    """None for a damaged file, of which the reader of features will say more."""
    try:
        with closing(Database(path)) as database:
            return _tables(database)
    except InputError:
        return [], []


class Tiles(GdalFile):
    """The finest zoom level of one table."""

    title = "GeoPackage"
    _database: Database | None = None

    @property
    def database(self) -> Database:
        self._database = self._database or Database(self.path)
        return self._database

    def close(self) -> None:
        super().close()
        if self._database:
            self._database.close()
            self._database = None

    def _inspect(self) -> None:
        rasters, others = _tables(self.database)
        self.table = self._chosen(rasters)
        self.unread += [f"table {name}" for name in others]
        # GDAL reads a tile of no known format as an empty one.
        ends = "hex(substr(tile_data, 1, 4)) || hex(substr(tile_data, -4))"
        is_known = " OR ".join(f"{ends} LIKE ?" for _ in _TILE_MARKS)
        query = f"SELECT tile_column, tile_row FROM {quoted(self.table)} WHERE NOT ({is_known})"
        with reading(self.path, f"table {self.table}"):
            found = self.database.connection.execute(query, _TILE_MARKS).fetchone()
        if found:
            cause = (
                f"the tile in column {found[0]}, row {found[1]} of {self.table} is no whole image"
            )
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

        return rasterio.open(
            self.database.file.absolute(), driver="GPKG", table=self.table, immutable="YES"
        )

    def _overviews(self, dataset: Any) -> list[int]:
        return list(dataset.overviews(1))


class TilesReader(RasterFileReader):
    format = "geopackage-tiles"
    accepts = (RASTER_TABLE,)
    file_kind = Tiles

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """One that holds features as well is read as features, unless a raster is asked for."""
        if not all(map(cls.is_trace, with_sidecars(path)[1:])):
            return False  # reading its journal takes a copy, which is too dear for a look
        rasters, others = _tables_in(path)
        return bool(rasters) and not set(others) - {"layer_styles"}

    @classmethod
    def may_hold_raster(cls, path: Path) -> bool:
        return bool(_tables_in(path)[0])

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [*super().members(path), *with_sidecars(path)[1:]]

    @classmethod
    def is_trace(cls, member: Path) -> bool:
        is_empty_log = member.name.endswith("-wal") and not member.stat().st_size
        return is_empty_log or member.name.endswith("-shm")

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        """Each table becomes a GeoTIFF."""
        pieces = []
        for path in paths:
            rasters = _tables_in(path)[0] if options[RASTER_TABLE] is None else []
            if len(rasters) < 2:
                pieces.append(Piece(path, path.name))
                continue
            for table in rasters:
                name = re.sub(r"[^\w-]", "_", table)
                name = f"{path.stem}_{name}{path.suffix}"
                pieces.append(Piece(path, name, {RASTER_TABLE.name: table}))
        return renamed_to_tiff(pieces)
