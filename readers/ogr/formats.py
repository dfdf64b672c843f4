"""The formats that GDAL handles for us, and the files that each consists of."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Format:
    name: str
    label: str
    driver: str
    sidecars: tuple[str, ...] = ()
    open_options: dict[str, str] = field(default_factory=dict)


GEOJSON = Format("geojson", "GeoJSON", "GeoJSON")
FLATGEOBUF = Format("flatgeobuf", "FlatGeobuf", "FlatGeobuf")
GML = Format(
    "gml",
    "GML",
    "GML",
    (".xsd", ".gfs"),
    {
        "WRITE_GFS": "NO",
        "DOWNLOAD_SCHEMA": "NO",
        "EMPTY_AS_NULL": "NO",
        "GML_ATTRIBUTES_TO_OGR_FIELDS": "YES",
        "FORCE_SRS_DETECTION": "YES",
    },
)
TAB = Format("mapinfo", "MapInfo", "MapInfo File", (".dat", ".map", ".id", ".ind"))
MIF = Format("mapinfo", "MapInfo", "MapInfo File", (".mid",))
KML = Format("kml", "KML", "LIBKML")
GPX = Format("gpx", "GPX", "GPX")
GEODATABASE = Format("filegdb", "File Geodatabase", "OpenFileGDB")

_BY_SUFFIX = {
    ".geojson": GEOJSON,
    ".json": GEOJSON,
    ".kml": KML,
    ".gpx": GPX,
    ".fgb": FLATGEOBUF,
    ".gml": GML,
    ".tab": TAB,
    ".mif": MIF,
    ".gdb": GEODATABASE,
    ".zip": GEODATABASE,
}


def format_of(path: Path) -> Format:
    return _BY_SUFFIX[path.suffix.lower()]


def sidecar(path: Path, suffix: str) -> Path | None:
    """The existing file beside `path` with this extension, in any letter case."""
    spellings = (path.with_suffix(each) for each in (suffix, suffix.upper(), suffix.title()))
    return next(filter(Path.is_file, spellings), None)


def existing_parts(path: Path) -> list[Path]:
    sidecars = (sidecar(path, suffix) for suffix in format_of(path).sidecars)
    return [*([path] if path.exists() else []), *filter(None, sidecars)]
