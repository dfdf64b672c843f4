"""Which tables a GeoPackage has, where their geometries are, and in which frames."""

import re
import sqlite3
from dataclasses import dataclass, field

from triframe.pipeline.model.crs import HeightSystem, frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import Frame, frame_of_epsg
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.readers.geopackage.database import has_table, quoted, records

_SYSTEM_PREFIXES = ("gpkg_", "gpkgext_", "rtree_", "sqlite_")
_GEOMETRY_NAMES = {name.upper(): name for name in KIND_NAMES.values()}

_PROGRAM_TABLES = {
    "triframe": r"triframe_deliveries",
    "QGIS": r"layer_styles|qgis_projects|log_(indices|layer_ids|fids|added_attrs|added_features|"
    r"removed_features|feature_updates|geometry_updates)",
    "ili2gpkg": r"t_ili2db_(?!basket$|dataset$)\w+|t_key_object",
    "GDAL": r"ogr_empty_table",
    "NGA": r"nga_(style|icon|contents_id|geometry_index|table_index|properties|feature_tile)\w*",
}


@dataclass(frozen=True, kw_only=True)
class Table:
    """One layer: a table with one of its geometry columns, or with none."""

    layer: str
    name: str
    key: str
    """SQL for the integer that identifies a row."""
    key_column: str | None
    fields: dict[str, str]
    """The declared type of each attribute."""
    column: str | None = None
    geometry: str | None = None
    srs_id: int | None = None
    has_z: bool = False
    has_m: bool = False
    uncomputable: tuple[str, ...] = ()
    """Computed columns that call a function which we lack. They are not among the fields."""

    @property
    def program(self) -> str | None:
        """The program that keeps this table for itself."""
        name = "" if self.column else self.name.lower()
        return next(
            (key for key, names in _PROGRAM_TABLES.items() if re.fullmatch(names, name)), None
        )


@dataclass
class Catalogue:
    tables: list[Table] = field(default_factory=list)
    views: dict[str, int] = field(default_factory=dict)
    """Views that are registered as layers, with their SRS."""
    obstacles: dict[str, str] = field(default_factory=dict)
    """Tables whose positions we cannot move, and why."""


def read_catalogue(connection: sqlite3.Connection) -> Catalogue:
    if not has_table(connection, "gpkg_contents"):
        raise InputError("this database is no GeoPackage: it has no table gpkg_contents")
    contents = {
        str(name).lower(): str(kind).lower()
        for name, kind in connection.execute("SELECT table_name, data_type FROM gpkg_contents")
    }
    registered: dict[str, dict[str, tuple[str, int, int, int]]] = {}
    if has_table(connection, "gpkg_geometry_columns"):
        for name, column, kind, *rest in connection.execute(
            "SELECT table_name, column_name, geometry_type_name, srs_id, z, m "
            "FROM gpkg_geometry_columns"
        ):
            registered.setdefault(str(name).lower(), {})[str(column).lower()] = (str(kind), *rest)
    catalogue = Catalogue()
    objects = connection.execute(
        "SELECT name, type, rootpage FROM sqlite_master WHERE type IN ('table', 'view')"
    ).fetchall()
    for name, kind, root_page in objects:
        columns = registered.get(name.lower(), {})
        content = contents.get(name.lower())
        if content not in (None, "features", "attributes", "aspatial") and not columns:
            catalogue.obstacles[name] = f"it holds {content}, which we cannot convert"
        elif kind == "view":
            for _, srs_id, _, _ in columns.values():
                catalogue.views[name] = srs_id
        elif not root_page:
            if columns:
                catalogue.obstacles[name] = "it is a virtual table"
        elif content or not name.lower().startswith(_SYSTEM_PREFIXES):
            _add_table(connection, catalogue, name, columns)
    return catalogue


def _add_table(
    connection: sqlite3.Connection,
    catalogue: Catalogue,
    name: str,
    registered: dict[str, tuple[str, int, int, int]],
) -> None:
    query = "SELECT name, upper(type), pk, hidden FROM pragma_table_xinfo(?)"
    described = connection.execute(query, (name,)).fetchall()
    types = {column: kind for column, kind, _, _ in described}
    if missing := set(registered) - {column.lower() for column in types}:
        raise InputError(f"it lacks its geometry column {min(missing)}", place=f"table {name}")
    geometries = {
        column: registered[column.lower()] for column in types if column.lower() in registered
    }
    for column, kind, _, generated in described:
        if column in geometries or generated:
            continue
        # The standard allows one geometry column, so further ones go unregistered.
        if (srs_id := _stray_srs(connection, name, column, kind)) is not None:
            geometries[column] = (kind, srs_id, 2, 2)
    key_column = _key_column(connection, name, [entry[0] for entry in described if entry[2]], types)
    key = quoted(key_column) if key_column else _row_id(connection, name, types)
    if key is None:
        catalogue.obstacles[name] = "it has no integer key"
        return
    uncomputable = tuple(
        column
        for column, _, _, generated in described
        if generated and not _can_select(connection, name, column)
    )
    others = (*geometries, key_column, *uncomputable)
    fields = {column: kind for column, kind in types.items() if column not in others}
    if not geometries:
        catalogue.tables.append(
            Table(
                layer=name,
                name=name,
                key=key,
                key_column=key_column,
                fields=fields,
                uncomputable=uncomputable,
            )
        )
    for index, (column, (kind, srs_id, z, m)) in enumerate(geometries.items()):
        catalogue.tables.append(
            Table(
                layer=f"{name}.{column}" if index else name,
                name=name,
                key=key,
                key_column=key_column,
                fields={} if index else fields,
                column=column,
                geometry=_GEOMETRY_NAMES.get(kind.upper(), "Geometry"),
                srs_id=srs_id,
                has_z=z == 1,
                has_m=m == 1,
                uncomputable=() if index else uncomputable,
            )
        )


def _can_select(connection: sqlite3.Connection, table: str, column: str) -> bool:
    try:
        connection.execute(f"SELECT {quoted(column)} FROM {quoted(table)} LIMIT 1").fetchall()
    except sqlite3.OperationalError as error:
        if "function" not in str(error):
            raise
        return False
    return True


def _stray_srs(connection: sqlite3.Connection, table: str, column: str, kind: str) -> int | None:
    if kind not in (*_GEOMETRY_NAMES, "GEOMETRY", "CURVE", "SURFACE", "GEOMCOLLECTION", "BLOB", ""):
        return None
    query = (
        f"SELECT substr({quoted(column)}, 1, 8) FROM {quoted(table)} WHERE {quoted(column)} NOTNULL"
    )
    (head,) = connection.execute(f"{query} LIMIT 1").fetchone() or (None,)
    if not isinstance(head, bytes) or len(head) < 8 or not head.startswith(b"GP\0"):
        return None
    return int.from_bytes(head[4:], "little" if head[3] & 1 else "big", signed=True)


def _key_column(
    connection: sqlite3.Connection, table: str, keys: list[str], types: dict[str, str]
) -> str | None:
    if len(keys) != 1 or "INT" not in types[keys[0]]:
        return None
    is_indexed = "SELECT 1 FROM pragma_index_list(?) WHERE origin = 'pk'"
    if connection.execute(is_indexed, (table,)).fetchone():  # so it is not the row id itself
        odd = f"SELECT 1 FROM {quoted(table)} WHERE typeof({quoted(keys[0])}) != 'integer'"
        return None if connection.execute(odd).fetchone() else keys[0]
    return keys[0]


def _row_id(connection: sqlite3.Connection, table: str, types: dict[str, str]) -> str | None:
    taken = {column.lower() for column in types}
    name = next((name for name in ("_rowid_", "rowid", "oid") if name not in taken), None)
    try:
        connection.execute(f"SELECT {name} FROM {quoted(table)} LIMIT 0")
    except sqlite3.OperationalError:
        return None
    return name


def frame_of_srs(connection: sqlite3.Connection, srs_id: int | None) -> Frame | None:
    """The frame behind an SRS id, which by itself says nothing."""
    code, wkt = _srs(connection, srs_id)
    return (frame_of_epsg(code) if code else None) or frame_of_wkt(wkt)


def height_system_of_srs(connection: sqlite3.Connection, srs_id: int | None) -> HeightSystem | None:
    return height_system_of_wkt(_srs(connection, srs_id)[1])


def _srs(connection: sqlite3.Connection, srs_id: int | None) -> tuple[int | None, str]:
    """Its EPSG code and its definition."""
    if srs_id in (None, 0, -1) or not has_table(connection, "gpkg_spatial_ref_sys"):
        return None, ""
    rows = records(connection, "gpkg_spatial_ref_sys")
    row = next((row for row in rows if row.get("srs_id") == srs_id), None)
    if row is None:
        return srs_id if isinstance(srs_id, int) else None, ""
    code, wkt = row.get("organization_coordsys_id"), str(row.get("definition"))
    by_code = str(row.get("organization")).upper() == "EPSG" and isinstance(code, int)
    return code if by_code else None, str(
        row.get("definition_12_063")
    ) if wkt == "undefined" else wkt
