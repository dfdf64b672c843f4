"""The row in gpkg_spatial_ref_sys that stands for a frame."""

import sqlite3

from triframe.pipeline.model.crs import frame_of_wkt, ogc_wkt, pyproj_crs
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.readers.geopackage.database import has_table

_UNDEFINED = -1
_FIRST_PRIVATE_ID = 100_000


def srs_id_for(connection: sqlite3.Connection, frame: Frame) -> int:
    """Find the frame's row, or add it."""
    if not has_table(connection, "gpkg_spatial_ref_sys"):
        raise InputError("this database is no GeoPackage: it has no table gpkg_spatial_ref_sys")
    if frame == LOCAL:
        _insert(
            connection,
            "Undefined Cartesian SRS",
            _UNDEFINED,
            "NONE",
            _UNDEFINED,
            "undefined",
            "undefined",
        )
        return _UNDEFINED
    rows = connection.execute(
        "SELECT srs_id, upper(organization), organization_coordsys_id, definition "
        "FROM gpkg_spatial_ref_sys"
    ).fetchall()
    for srs_id, organization, code, definition in rows:
        if frame.epsg and (organization, code) == ("EPSG", frame.epsg):
            # A row can name one frame and define another; programs differ in which they believe.
            if frame_of_wkt(str(definition)) in (frame, None):
                return int(srs_id)
        elif not frame.epsg and definition == ogc_wkt(frame):
            return int(srs_id)
    taken = {row[0] for row in rows}
    new_id = frame.epsg or _FIRST_PRIVATE_ID
    while new_id in taken:
        new_id = max(new_id + 1, _FIRST_PRIVATE_ID)
    crs = pyproj_crs(frame)
    name, organization = (crs.name, "EPSG") if frame.epsg else (frame.label, "NONE")
    _insert(
        connection,
        name,
        new_id,
        organization,
        frame.epsg or new_id,
        ogc_wkt(frame),
        crs.to_wkt("WKT2_2015"),
    )
    return new_id


def _insert(connection: sqlite3.Connection, *values: object) -> None:
    """The last value is for the WKT 2 column, which only an extension adds."""
    columns = ["srs_name", "srs_id", "organization", "organization_coordsys_id", "definition"]
    query = "SELECT name FROM pragma_table_info('gpkg_spatial_ref_sys') WHERE name = ?"
    columns += connection.execute(query, ("definition_12_063",)).fetchone() or ()
    connection.execute(
        f"INSERT OR IGNORE INTO gpkg_spatial_ref_sys ({', '.join(columns)}) "
        f"VALUES ({', '.join('?' * len(columns))})",
        values[: len(columns)],
    )
