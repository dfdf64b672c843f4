"""What each of GDAL's formats can hold."""

from dataclasses import dataclass, field

from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z
from triframe.readers.ogr import formats
from triframe.writers.building.names import Naming

_NUMBERS = ("int16", "int32", "int64", "float32", "float64")
_NOT_IN_XML_NAMES = r"[^\w.-]|[ª²³µ¹º¼½¾]"
_SQL_WORDS = (
    "add", "alter", "and", "between", "by", "column", "create", "delete", "drop", "exists", "for",
    "from", "group", "in", "insert", "into", "is", "like", "not", "null", "or", "order", "select",
    "set", "table", "update", "values", "where",
)  # fmt: skip
# GDAL would write a field of such a name into the element of that meaning.
_KML_ELEMENTS = (
    "id", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility",
    "drawOrder", "icon", "snippet", "heading", "tilt", "roll", "model", "networklink",
    "photooverlay", "scale_x", "scale_y", "scale_z", "OGR_STYLE",
)  # fmt: skip
# pyogrio takes a column of this very name for the features' ids, and writes no values.
_TAKEN_FOR_IDS = "OGC_FID$"


@dataclass(frozen=True, kw_only=True)
class Dialect:
    holds: tuple[str, ...]
    """Kinds of column."""
    fields: Naming = field(default=Naming(bad_start=_TAKEN_FOR_IDS, prefix="_"))
    layers: Naming = field(default_factory=Naming)
    has_arcs: bool = True
    dimensions: int = HAS_Z | HAS_M
    has_collections: bool = True
    """Multi points count as collections here."""
    widest_text: int | None = None
    describes_fields: tuple[str, ...] = ()
    """What it keeps of a field, by GDAL's names."""
    narrows_integers: bool = False
    """Whether 64 bits are declared only where needed, since older programs refuse them."""
    dataset_options: dict[str, str] = field(default_factory=dict)
    layer_options: dict[str, str] = field(default_factory=dict)


_MAPINFO = Dialect(
    holds=("boolean", "int32", "int64", "float64", "text", "date", "datetime"),
    fields=Naming(
        forbidden=r"[^0-9A-Za-z_]", bad_start=rf"\d|{_TAKEN_FOR_IDS}", prefix="_", longest=31
    ),
    has_arcs=False,
    dimensions=0,
    has_collections=False,
    widest_text=254,
    narrows_integers=True,
)
_DIALECTS = {
    formats.GEOJSON.name: Dialect(
        holds=("boolean", *_NUMBERS[:3], "float64", "text", "date", "time", "datetime", "json"),
        has_arcs=False,
        dimensions=HAS_Z,
        layer_options={"AUTODETECT_JSON_STRINGS": "NO"},
    ),
    formats.FLATGEOBUF.name: Dialect(
        holds=("boolean", *_NUMBERS, "text", "binary", "datetime"),
        describes_fields=("alternative_name", "comment", "unique", "required"),
        # GDAL's index would reorder the features, and leave out those without a geometry.
        layer_options={"SPATIAL_INDEX": "NO"},
    ),
    formats.GML.name: Dialect(
        holds=("boolean", *_NUMBERS, "text", "date", "datetime"),
        fields=Naming(
            forbidden=_NOT_IN_XML_NAMES,
            bad_start=rf"[\d.-]|{_TAKEN_FOR_IDS}",
            prefix="_",
            reserved=("geometryProperty", "boundedBy"),
        ),
        layers=Naming(forbidden=_NOT_IN_XML_NAMES, bad_start=r"[\d.-]", prefix="_"),
        dimensions=HAS_Z,
        describes_fields=("comment",),
        dataset_options={"WRITE_FEATURE_BOUNDED_BY": "NO"},
    ),
    formats.TAB.name: _MAPINFO,
    formats.KML.name: Dialect(
        holds=("boolean", "int32", "int64", "float64", "text"),
        narrows_integers=True,
        fields=Naming(bad_start=_TAKEN_FOR_IDS, prefix="_", reserved=_KML_ELEMENTS),
        layers=Naming(forbidden=r'[<>:"/\\?*]'),  # GDAL wants what could be a file's name
        has_arcs=False,
        dimensions=HAS_Z,
    ),
    formats.GEODATABASE.name: Dialect(
        holds=(*_NUMBERS, "text", "binary", "datetime"),
        fields=Naming(forbidden=r"\W", bad_start=r"[\d_]", longest=64, reserved=_SQL_WORDS),
        layers=Naming(
            forbidden=r"\W",
            bad_start=r"(?i)[\d_]|gdb_|sde_|delta_",
            prefix="layer_",
            longest=150,
            reserved=_SQL_WORDS,
        ),
        describes_fields=("alternative_name", "required"),
        narrows_integers=True,
    ),
}


def dialect_of(kind: formats.Format) -> Dialect:
    return _DIALECTS[kind.name]
