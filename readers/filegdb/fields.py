"""The description of a table's fields, as it stands in a .gdbtable. Numbers are little-endian."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

INT16, INT32, FLOAT32, FLOAT64, TEXT, DATETIME, OBJECT_ID, GEOMETRY, BINARY, RASTER = range(10)
GUID, GLOBAL_ID, XML, INT64, DATE, TIME, ZONED_DATETIME = range(10, 17)
NUMBER_FORMATS = {INT16: "<h", INT32: "<i", INT64: "<q", FLOAT32: "<f", FLOAT64: "<d"}
VARIABLE = -1
"""The size of a value that starts with its own length."""
SIZES = {
    **{kind: struct.calcsize(layout) for kind, layout in NUMBER_FORMATS.items()},
    **dict.fromkeys((TEXT, GEOMETRY, BINARY, XML), VARIABLE),
    DATETIME: 8,
    DATE: 8,
    TIME: 8,
    ZONED_DATETIME: 10,
    GUID: 16,
    GLOBAL_ID: 16,
    OBJECT_ID: 0,
}

# What a table's geometries are.
POINT, MULTIPOINT, POLYLINE, POLYGON, MULTIPATCH = 1, 2, 3, 4, 9

_NULLABLE, _HAS_DEFAULT = 1, 4
GRID_HAS_M, GRID_HAS_Z = 2, 4


class Cursor:
    """Reads bytes in turn. It raises struct.error at their end."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def take(self, size: int) -> bytes:
        if self.at + size > len(self.data):
            raise struct.error("it is cut short")
        self.at += size
        return self.data[self.at - size : self.at]

    def byte(self) -> int:
        return self.take(1)[0]

    def varuint(self) -> int:
        value = shift = 0
        while (byte := self.byte()) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return value | byte << shift

    def text(self, characters: int) -> str:
        return self.take(2 * characters).decode("utf-16-le", "replace")


class Grid(NamedTuple):
    """A stored integer is a coordinate less its origin, times its scale."""

    x_origin: float
    y_origin: float
    xy_scale: float
    m_origin: float = 0.0
    m_scale: float = 0.0
    z_origin: float = 0.0
    z_scale: float = 0.0
    xy_tolerance: float = 0.0
    m_tolerance: float = 0.0
    z_tolerance: float = 0.0


def grid_members(flags: int) -> list[str]:
    """The members of a grid that a table stores, in their order."""
    absent = ("m_",) * (not flags & GRID_HAS_M) + ("z_",) * (not flags & GRID_HAS_Z)
    return [name for name in Grid._fields if not name.startswith(absent)]


@dataclass(frozen=True)
class Geometry:
    """What a geometry field says of its coordinates."""

    wkt: str
    flags: int
    grid: Grid
    extent: tuple[float, ...]
    """West, south, east and north, then perhaps the ranges of Z and M."""
    cell_sizes: tuple[float, ...]
    """Of the spatial index."""
    span: tuple[int, int]
    """Where all this stands in the description."""


@dataclass(frozen=True)
class Field:
    name: str
    alias: str
    kind: int
    is_nullable: bool
    default: bytes = b""
    width: int = 0


class Description:
    def __init__(self, data: bytes) -> None:
        """`data` follows the description's length."""
        self.data = data
        cursor = Cursor(data)
        self.version, self.shape, text_flags, shape_flags, count = cursor.unpack("<IBBxBH")
        self.encoding = "utf-8" if text_flags & 1 else "utf-16-le"
        self.has_z, self.has_m = bool(shape_flags & 0x80), bool(shape_flags & 0x40)
        self.geometry: Geometry | None = None
        self.fields: list[Field] = []
        self.has_raster = False
        while len(self.fields) < count and not self.has_raster:
            self.fields.append(self._field(cursor))

    def name_of(self, kind: int) -> str | None:
        return next((field.name for field in self.fields if field.kind == kind), None)

    def index_of(self, name: str | None) -> int | None:
        names = [field.name.lower() for field in self.fields]
        return names.index(name.lower()) if name and name.lower() in names else None

    def _field(self, cursor: Cursor) -> Field:
        name, alias, kind = cursor.text(cursor.byte()), cursor.text(cursor.byte()), cursor.byte()
        if kind not in SIZES and kind != RASTER:
            raise struct.error(f"field {name} has the unknown type {kind}")
        width, flags = cursor.unpack("<IB" if kind == TEXT else "<BB")
        default = b""
        if kind == RASTER:
            self.has_raster = True
        elif kind == GEOMETRY:
            self.geometry = _geometry(cursor)
        elif kind not in (OBJECT_ID, BINARY, GUID, GLOBAL_ID, XML):
            size = cursor.varuint() if kind == TEXT else cursor.byte()
            default = cursor.take(size) if flags & _HAS_DEFAULT else b""
        return Field(name, alias, kind, bool(flags & _NULLABLE), default, width)


def _geometry(cursor: Cursor) -> Geometry:
    start = cursor.at
    wkt, flags = cursor.text(cursor.unpack("<H")[0] // 2), cursor.byte()
    grid = Grid(**{name: cursor.unpack("<d")[0] for name in grid_members(flags)})
    if not 0 < grid.xy_scale < 1e300:
        raise struct.error("its coordinate grid has no scale")
    extent = cursor.unpack("<4d")
    # Nothing says reliably whether ranges of Z and M follow; the number of cell sizes ends them.
    while cursor.data[cursor.at : cursor.at + 5] not in [
        bytes([0, n, 0, 0, 0]) for n in range(1, 4)
    ]:
        extent += cursor.unpack("<2d")
    (count,) = cursor.unpack("<xI")
    return Geometry(wkt, flags, grid, extent, cursor.unpack(f"<{count}d"), (start, cursor.at))
