"""KML and GPX have the same fields in every file. Only those that are used are read."""

from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from triframe.readers.ogr import formats
from triframe.readers.ogr.kml_data import ELEMENT_FIELDS, true_name

if TYPE_CHECKING:
    from triframe.readers.ogr.tables import Table

_KML_UNSET = {"tessellate": -1, "extrude": 0, "visibility": -1}
_PLACE_IN_LINE = {"route_fid", "route_point_id", "track_fid", "track_seg_id", "track_seg_point_id"}


def used_tables(tables: "list[Table]") -> "list[Table]":
    """The vertices of routes and tracks are a layer only if they have values, such as times."""
    used = []
    for table in tables:
        is_gpx = table.format is formats.GPX
        idle, count = set(table.schema.names if is_gpx else ELEMENT_FIELDS), 0
        for rows in table.rows():
            count += len(rows.ids)
            idle -= {
                name
                for name in idle & set(table.schema.names)
                if _is_used(name, rows.attributes[name])
            }
        table.drop_fields(idle | ({"ele"} if is_gpx else set()))  # that is the points' height
        if not is_gpx:
            _restore_names(table)
        is_repetition = (
            is_gpx and table.name.endswith("_points") and set(table.schema.names) <= _PLACE_IN_LINE
        )
        if count and not is_repetition:
            used.append(table)
    return used or tables[:1]


def _restore_names(table: "Table") -> None:
    """Data that is called like one of KML's elements gets a 2 only if that element is used."""
    taken = {name.lower() for name in table.schema.names}
    for marked in table.schema.names:
        if (name := true_name(marked)) is None:
            continue
        while name.lower() in taken:
            name += "2"
        taken.add(name.lower())
        table.rename_field(marked, name)


def _is_used(name: str, values: pa.ChunkedArray) -> bool:
    if name in _KML_UNSET and pa.types.is_integer(values.type):
        return bool(pc.any(pc.not_equal(values, _KML_UNSET[name])).as_py())
    return bool(values.null_count < len(values))
