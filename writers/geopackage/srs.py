"""The row in gpkg_spatial_ref_sys that stands for a frame."""

import sqlite3

from triframe.pipeline.model.crs import (
    HeightSystem,
    compound_crs,
    compound_ogc_wkt,
    frame_of_wkt,
    height_system_of_wkt,
    prescribes_heights,
)
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.readers.geopackage.database import has_table

_UNDEFINED = -1
_FIRST_PRIVATE_ID = 100_000


def srs_id_for(
    connection: sqlite3.Connection, frame: Frame, heights: HeightSystem | None = None
) -> int:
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
    epsg = None if heights else frame.epsg
    own = None if epsg else compound_ogc_wkt(frame, heights)
    for srs_id, organization, code, definition in rows:
        if epsg and (organization, code) == ("EPSG", epsg):
            # A row can name one frame and define another; programs differ in which they believe.
            adds_heights = height_system_of_wkt(str(definition)) and not prescribes_heights(frame)
            if frame_of_wkt(str(definition)) in (frame, None) and not adds_heights:
                return int(srs_id)
        elif not epsg and definition == own:
            return int(srs_id)
    taken = {row[0] for row in rows}
    new_id = epsg or _FIRST_PRIVATE_ID
    while new_id in taken:
        new_id = max(new_id + 1, _FIRST_PRIVATE_ID)
    crs = compound_crs(frame, heights)
    name, organization = crs.name if frame.epsg else frame.label, "EPSG" if epsg else "NONE"
    _insert(
        connection,
        name,
        new_id,
        organization,
        epsg or new_id,
        compound_ogc_wkt(frame, heights),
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
