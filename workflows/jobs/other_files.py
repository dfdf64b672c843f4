"""What can be told of the files that no reader takes: some of them are geodata all the same.

The registry is asked first, so a format that gains a reader needs no change here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline import registry
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Finding

ESSENTIAL_PARTS = (".dbf", ".shx", ".prj", ".mid", ".dat", ".map", ".id", ".xsd")
"""A data set that loses one of these may still open, but is not what it was."""

_HEAD_BYTES = 1 << 16
_AS_DXF = "Export it as DXF from your CAD program"
_AS_GEOTIFF = "Save it as a GeoTIFF, for example with QGIS"
_AS_GEOPACKAGE = "Save it as a GeoPackage, for example with QGIS"
_UNPACK = "Unpack it"


class _Kind(NamedTuple):
    what: str
    way_out: str
    suffixes: str
    mark: bytes = b""
    """A pattern that the file's head must hold, where other content shares the suffix."""


# fmt: off
_KINDS = (
    _Kind("a DWG drawing", _AS_DXF, ".dwg"),
    _Kind("a MicroStation drawing", _AS_DXF, ".dgn"),
    _Kind("an ECW image", _AS_GEOTIFF, ".ecw"),
    _Kind("a JPEG 2000 image", _AS_GEOTIFF, ".jp2 .j2k"),
    _Kind("a MrSID image", _AS_GEOTIFF, ".sid"),
    _Kind("an ERDAS image", _AS_GEOTIFF, ".img", rb"\AEHFA_HEADER"),
    _Kind("a raster", _AS_GEOTIFF, ".bil .bip .bsq .flt .dem .ers .grd .sdat .vrt .nc"),
    _Kind("an ASCII grid", _AS_GEOTIFF, ".asc .agr .txt .dat", rb"(?i)\A\W*n(cols|rows)\s+\d"),
    _Kind("a raster's MapInfo georeference", _AS_GEOTIFF, ".tab", rb'(?i)type\s+"raster"'),
    _Kind("part of an ArcInfo grid or coverage", "Export it with QGIS or ArcGIS", ".adf .e00"),
    _Kind("an Access database, as personal geodatabases are", _AS_GEOPACKAGE, ".mdb"),
    _Kind("an ArcGIS package", "Extract it in ArcGIS", ".lpk .lpkx .mpk .mpkx .ppkx"),
    _Kind("a spatial database", _AS_GEOPACKAGE, ".sqlite .db .geodatabase",
          rb"(?is)\ASQLite.*(geometry_columns|spatial_ref_sys|GDB_Items)"),
    _Kind("a point cloud", "Export it as a list of points", ".las .laz .e57"),
    _Kind("vector data", _AS_GEOPACKAGE, ".kml .kmz .gpx .shz .topojson .geojsonl .geojsons .jml"),
    _Kind("GeoJSON", "Rename it to .geojson", ".json", rb'"type"\s*:\s*"Feature(Collection)?"'),
    _Kind("GML", "Rename it to .gml", ".xml", rb"<gml:(pos|posList|coordinates)[\s>]"),
    _Kind("LandXML", _AS_DXF, ".xml", rb"<LandXML[\s>]"),
    _Kind("a table with geometries as text", _AS_GEOPACKAGE, ".csv .tsv .txt",
          rb"(?i)(POINT|LINESTRING|POLYGON|CURVE) ?[ZM]* ?\(+\d+\.?\d* \d"),
    _Kind("a MapInfo table without its .tab", "Restore that file", ".map",
          rb"(?s)\A.{256}\xb2\x57\x87\x02"),
    _Kind("a MapInfo table without its .mif", "Restore that file", ".mid", rb"\A(?!MThd|RIFF)"),
)
# fmt: on
_SHAPEFILE_SIGNS = (".shx", ".sbn", ".sbx", ".qix")
_WORLD_FILE = re.compile(r"\.(wld|\w{2,4}w)")
_SIX_NUMBERS = re.compile(rb"(\xef\xbb\xbf)?\s*([-+]?[\d.,]+([eE][-+]?\d+)?(\s+|\Z)){6}\x1a?")
_PICTURES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pcx", ".pdf")
_COMPANIONS = (".prj", ".xml", ".aux", ".ovr", ".rrd", ".hdr", ".id", ".ind", ".dat")
_ARCGIS = (".lyr", ".lyrx", ".mxd", ".mxt", ".aprx", ".mapx", ".pagx", ".sxd", ".3dd")
_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".gz", ".bz2", ".xz")
_USUAL_LISTS = (".kor", ".koor", ".pkt", ".coo", ".pnt", ".res", ".xy", ".enz", ".nez", ".prn")
"""No reader claims these, but one may know them by their content."""


class Unconvertible(NamedTuple):
    files: list[Path]
    """The main one first."""
    error: InputError


def unconvertible_among(paths: Sequence[Path]) -> Iterator[Unconvertible]:
    """Find the geodata among those files of one folder that no reader takes."""
    by_stem: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        by_stem[path.name.partition(".")[0].lower()].append(path)
    for namesakes in by_stem.values():
        taken: set[Path] = set()
        for find in (_known_kind, _orphaned_shapefile, _placed_picture):
            for path in namesakes:
                if path not in taken and (found := find(path, namesakes)):
                    files = [file for file in found.files if file not in taken]
                    taken.update(files)
                    yield Unconvertible(files, found.error)


def may_be_geodata(name: Path) -> bool:
    """Whether its name leaves that open, as a letter's does not."""
    suffix = name.suffix.lower()
    return bool(
        registry.extension_of(name, *registry.READERS)
        or any(suffix in kind.suffixes.split() for kind in _KINDS)
        or suffix in (*_SHAPEFILE_SIGNS, ".prj", *_ARCHIVES, *_USUAL_LISTS)
        or _WORLD_FILE.fullmatch(suffix)
    )


def lost_parts_error(names: Sequence[str]) -> InputError:
    return InputError(
        f"it has lost its {' and '.join(names)} since the last run, so the earlier output stays",
        remedy="Restore that, or delete the output to convert the source as it is now.",
    )


def finding_about(path: Path) -> Finding | None:
    """Say what the user should know of a file that stays as it is."""
    if path.suffix.lower() in _ARCGIS:
        message = "it stays as it is; in ArcGIS, set the new frame and check the data sources"
        return Finding(code="arcgis-document", message=message)
    if path.suffix.lower() in _ARCHIVES:
        message = "only zip archives are opened; unpack it if it holds geodata"
        return Finding(code="archive-not-opened", message=message)
    return None


def _known_kind(path: Path, namesakes: list[Path]) -> Unconvertible | None:
    suffix = path.suffix.lower()
    if suffix in _ARCHIVES and registry.extension_of(path.with_suffix(""), *registry.READERS):
        return _refusal([path], "it is packed in a way that we do not read", _UNPACK)
    for kind in _KINDS:
        if suffix in kind.suffixes.split() and re.search(kind.mark, _head(path)):
            companions = [
                other
                for other in _named_after(path, namesakes)
                if other.suffix.lower() in _COMPANIONS
                or _is_world_file(other)
                or (suffix == ".tab" and other.suffix.lower() in _PICTURES)
            ]
            cause = f"it is {kind.what}, which we cannot convert"
            return _refusal([path, *companions], cause, kind.way_out)
    return None


def _orphaned_shapefile(path: Path, namesakes: list[Path]) -> Unconvertible | None:
    """A .dbf by itself is a plain table."""
    if (suffix := path.suffix.lower()) not in (*_SHAPEFILE_SIGNS, ".dbf"):
        return None
    others = _named_after(path, namesakes)
    if suffix == ".dbf" and not any(other.suffix.lower() == ".prj" for other in others):
        return None
    from triframe.readers.shapefile.fileset import existing_parts

    parts = set(existing_parts(path.with_suffix(".shp")))
    cause = f"it is part of a Shapefile whose {path.stem}.shp is missing"
    return _refusal([path, *(other for other in others if other in parts)], cause, "Restore it")


def _placed_picture(path: Path, namesakes: list[Path]) -> Unconvertible | None:
    if not _is_world_file(path):
        return None
    others = _named_after(path, namesakes)
    pictures = [other for other in others if other.suffix.lower() in _PICTURES]
    companions = [other for other in others if other.suffix.lower() in _COMPANIONS]
    if not pictures:
        return _refusal([path, *companions], "it is a world file without its image", "Restore that")
    cause = f"{path.name} places it, but we cannot convert this image"
    return _refusal([pictures[0], path, *companions], cause, _AS_GEOTIFF)


def _refusal(files: list[Path], cause: str, way_out: str) -> Unconvertible:
    remedy = f"{way_out}, or leave it out with --exclude."
    return Unconvertible(files, InputError(cause, path=files[0], remedy=remedy))


def _named_after(path: Path, namesakes: list[Path]) -> list[Path]:
    """As a.prj and a.ecw.aux.xml are after a.ecw, and a.2019.prj is not."""
    stem, name = path.stem.lower(), path.name.lower()
    longer = (f"{name}.", f"{stem}.shp.")
    others = (other for other in namesakes if other != path)
    return [
        one for one in others if one.stem.lower() == stem or one.name.lower().startswith(longer)
    ]


def _is_world_file(path: Path) -> bool:
    return bool(_WORLD_FILE.fullmatch(path.suffix.lower()) and _SIX_NUMBERS.fullmatch(_head(path)))


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:  # a copy will say why
        return b""
