"""The SQL functions that GIS programs offer to a GeoPackage's computed columns and indexes."""

import math
import re
import sqlite3
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.geometry.tree import Columns
from triframe.readers.geopackage.blobs import decode_blobs

_ARC_TOLERANCE = 1e-6
_POINT_HEADS = {struct.pack("<BI", 1, kind) for kind in (1, 1001, 2001, 3001)}
_DEFINITIONS = "SELECT sql FROM sqlite_master WHERE type IN ('table', 'index') AND sql NOTNULL"


def offer_functions(connection: sqlite3.Connection) -> None:
    """Only a file that names one of them gets any. They compute, and do nothing else."""
    for name in _called(connection) & _FUNCTIONS.keys():
        _offer(connection, name, partial(_of_blob, _FUNCTIONS[name]))


def offer_all_functions(connection: sqlite3.Connection) -> None:
    """For changing rows as a GIS program would, with the triggers that keep the R-trees."""
    for name, function in _FUNCTIONS.items():
        _offer(connection, name, partial(_of_blob, function))
    for index, side in enumerate(("minx", "maxx", "miny", "maxy")):
        _offer(connection, f"st_{side}", partial(_stated_side, index, _FUNCTIONS[f"st_{side}"]))
    _offer(connection, "st_isempty", lambda blob: blob and blob[3] >> 4 & 1)


def _stated_side(index: int, compute: Callable[[Columns, bytes], Any], blob: object) -> Any:
    """A header's box, or a plain point, spares decoding."""
    if isinstance(blob, bytes) and len(blob) >= 40 and blob[3] & 1 and blob[3] >> 1 & 7:
        return struct.unpack_from("<d", blob, 8 + 8 * index)[0]
    if isinstance(blob, bytes) and blob[3:4] == b"\1" and blob[8:13] in _POINT_HEADS:
        return struct.unpack_from("<d", blob, 13 + 8 * (index // 2))[0]
    return _of_blob(compute, blob)


def offer_stand_ins(connection: sqlite3.Connection) -> None:
    """Let any other function give NULL. This is for statements that store none of its results."""
    known = {row[0].lower() for row in connection.execute("PRAGMA function_list")}
    for name in _called(connection) - known if known else ():
        _offer(connection, name, lambda *_: None)


def stores_results(connection: sqlite3.Connection) -> bool:
    """Whether any column or index keeps what a formula gave."""
    query = """
        SELECT 1 FROM sqlite_master item, pragma_table_xinfo(item.name) own
        WHERE item.rootpage AND item.type = 'table' AND (own.hidden = 3 OR EXISTS (
            SELECT 1 FROM pragma_index_list(item.name) list, pragma_index_info(list.name) part
            WHERE list.partial OR part.cid = -2 OR (part.cid = own.cid AND own.hidden)))
    """
    return connection.execute(query).fetchone() is not None


def _called(connection: sqlite3.Connection) -> set[str]:
    """The words in front of a bracket, in the definitions that may hold expressions."""
    statements = [str(sql).lower() for (sql,) in connection.execute(_DEFINITIONS)]
    computing = (sql for sql in statements if re.search(r"\bas\s*\(|\bst_\w+\s*\(", sql))
    return {name for sql in computing for name in re.findall(r"\b(\w{1,100})\s*\(", sql)}


def _offer(connection: sqlite3.Connection, name: str, function: Callable[..., Any]) -> None:
    # Otherwise a definition may call only SQLite's own functions. Views and triggers stay denied.
    connection.execute("PRAGMA trusted_schema = ON")
    connection.create_function(name, -1, function, deterministic=True)


def _of_blob(function: Callable[[Columns, bytes], Any], blob: object) -> Any:
    if not isinstance(blob, bytes):
        return None
    found = decode_blobs(np.frombuffer(bytearray(blob), np.uint8), np.array([0, len(blob)]))[1]
    return function(Columns(found.points, found.starts, found.segment_types, found.shapes), blob)


def _side(index: int, geometry: Columns, _: bytes) -> float:
    return float(envelopes(geometry.points, geometry.starts, geometry.segment_types)[0, index])


def _coordinate(axis: int, geometry: Columns, _: bytes) -> float | None:
    points = geometry.points
    return float(points[0, axis]) if len(points) == 1 and axis < points.shape[1] else None


def _parts(geometry: Columns, kind: str) -> Iterator[Any]:
    """The coordinates of its polygons or of its lines."""
    from triframe.pipeline.model.geometry.geojson import to_geojson

    waiting = list(filter(None, to_geojson(geometry, _ARC_TOLERANCE)))
    for part in waiting:
        waiting += part.get("geometries", ())
        if part["type"] == kind:
            yield part["coordinates"]
        elif part["type"] == f"Multi{kind}":
            yield from part["coordinates"]


def _ring_area(ring: list[tuple[float, ...]]) -> float:
    return abs(sum((a[0] + b[0] - 2 * ring[0][0]) * (b[1] - a[1]) for a, b in pairwise(ring))) / 2


def _area(geometry: Columns, _: bytes) -> float:
    polygons = filter(None, _parts(geometry, "Polygon"))
    return sum(_ring_area(outer) - sum(map(_ring_area, holes)) for outer, *holes in polygons)


def _length_of(line: list[tuple[float, ...]]) -> float:
    return sum(math.dist(a[:2], b[:2]) for a, b in pairwise(line))


def _perimeter(geometry: Columns, _: bytes) -> float:
    return sum(_length_of(ring) for rings in _parts(geometry, "Polygon") for ring in rings)


def _length(geometry: Columns, blob: bytes) -> float:
    """As in GDAL, a polygon's is its perimeter."""
    return sum(map(_length_of, _parts(geometry, "LineString"))) + _perimeter(geometry, blob)


def _srs_id(_: Columns, blob: bytes) -> int:
    return int.from_bytes(blob[4:8], "little" if blob[3] & 1 else "big", signed=True)


_FUNCTIONS: dict[str, Callable[[Columns, bytes], Any]] = {
    **{
        f"st_{side}": partial(_side, at) for at, side in enumerate(("minx", "miny", "maxx", "maxy"))
    },
    **{f"st_{axis}": partial(_coordinate, at) for at, axis in enumerate("xyz")},
    "st_area": _area,
    "st_length": _length,
    "st_perimeter": _perimeter,
    "st_srid": _srs_id,
    "st_isempty": lambda geometry, _: not len(geometry.points),
    "st_npoints": lambda geometry, _: len(geometry.points),
    "st_geometrytype": lambda geometry, _: KIND_NAMES[int(geometry.shapes.kinds[0])].upper(),
}
