"""Makes File Geodatabases with GDAL, and adds to them what only ArcGIS writes."""

import struct
import uuid

import numpy as np
import pyarrow as pa
import pyogrio

from tests.geometries import to_wkb
from triframe.readers.filegdb.catalogue import Catalogue
from triframe.readers.ogr.gdal import list_all_geometry_types
from triframe.writers.filegdb.table_file import rewrite

ORIGIN, SCALE = -2147483647, 10_000
"""GDAL's grid."""
LINE, POLYGON = 50, 51


def add_class(path, name, shapes, kind="MultiLineString", crs="EPSG:21781", table=None, **options):
    """Shapes are trees or WKB. Without a table, the field `rank` counts them."""
    blobs = [each if isinstance(each, bytes) else to_wkb(each) for each in shapes]
    table = pa.table({"rank": pa.array(range(len(blobs)), pa.int32())}) if table is None else table
    list_all_geometry_types()
    pyogrio.write_arrow(
        table.append_column("geom", pa.array(blobs, pa.binary())),
        path, layer=name, driver="OpenFileGDB", geometry_name="geom", geometry_type=kind, crs=crs,
        **options,
    )  # fmt: skip
    return path


def items(path):
    """The rows of GDB_Items by name, as GDAL reads them."""
    table = pyogrio.read_arrow(path, layer="GDB_Items", LIST_ALL_TABLES="YES")[1]
    return {row["Name"]: row for row in table.to_pylist()}


def edit_definition(path, name, old, new):
    book = Catalogue(path)
    (item,) = (each for each in book.items if each.name == name)
    assert old in item.values["Definition"]
    changed = item.values["Definition"].replace(old, new, 1)
    rewrite(book.table("GDB_Items"), {item.number: {"Definition": changed}})


def remove_item(path, name):
    book = Catalogue(path)
    rewrite(
        book.table("GDB_Items"), {each.number: None for each in book.items if each.name == name}
    )


def add_item(path, kind, name, definition, members=()):
    book, key = Catalogue(path), str(uuid.uuid4())
    types = {row["Name"]: row["UUID"] for _, row in book.table("GDB_ItemTypes").records()}
    row = {"UUID": key, "Type": types[kind], "Name": name, "Path": f"\\{name}"}
    ends = [item.values["UUID"] for item in book.items if item.name in members]
    links = [{"UUID": key, "OriginID": key, "DestID": end, "Type": key} for end in ends]
    rewrite(book.table("GDB_Items"), {}, [row | {"Definition": definition}])
    rewrite(book.table("GDB_ItemRelationships"), {}, links)


def add_relationship(path, name, parent, child, key):
    def end(role, field):
        return (
            f"<RelationshipClassKey><ObjectKeyName>{field}</ObjectKeyName>"
            f"<KeyRole>esriRelKeyRoleOrigin{role}</KeyRole></RelationshipClassKey>"
        )

    definition = (
        f"<DERelationshipClassInfo><Name>{name}</Name>"
        "<Cardinality>esriRelCardinalityOneToMany</Cardinality>"
        f"<OriginClassNames><Name>{parent}</Name></OriginClassNames>"
        f"<DestinationClassNames><Name>{child}</Name></DestinationClassNames>"
        f"<OriginClassKeys>{end('Primary', 'OBJECTID')}{end('Foreign', key)}</OriginClassKeys>"
        "</DERelationshipClassInfo>"
    )
    add_item(path, "Relationship Class", name, definition, (parent, child))


def _varuint(value):
    low, rest = value & 0x7F, value >> 7
    return bytes([low | 0x80]) + _varuint(rest) if rest else bytes([low])


def _varint(value):
    low, rest = abs(value) & 0x3F | (0x40 if value < 0 else 0), abs(value) >> 6
    return bytes([low | 0x80]) + _varuint(rest) if rest else bytes([low])


def curved(shape, vertices, curves):
    """A geometry of one part. `curves` has each curve's first vertex, kind, numbers and flags."""
    numbers = np.rint((np.array(vertices) - ORIGIN) * SCALE).astype(np.int64)
    box = [*numbers.min(axis=0), *np.ptp(numbers, axis=0)]
    head = [shape | 1 << 29, len(numbers), 1, len(curves), *map(int, box)]
    steps = np.diff(numbers, axis=0, prepend=0).ravel().tolist()
    blob = b"".join([*map(_varuint, head), *map(_varint, steps)])
    for first, kind, values, flags in curves:
        blob += bytes([first, kind]) + struct.pack(f"<{len(values)}d", *values)
        blob += b"" if flags is None else struct.pack("<I", flags)
    return blob


def set_geometry(path, name, blob, feature=1):
    rewrite(Catalogue(path).table(name), {feature: {"SHAPE": blob}})


def stored(path, name):
    """Each row's values, with its geometry as bytes."""
    return [row for _, row in Catalogue(path).table(name).records()]
