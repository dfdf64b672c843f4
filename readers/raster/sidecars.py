"""The files beside a raster that belong to it."""

from pathlib import Path
from xml.etree import ElementTree

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import decode_file

AUXILIARY = ".aux.xml"
"""It and the following are added to the raster's name. World files and .prj replace its ending."""
TIFFS = (".ovr", ".msk", ".msk.ovr")
VALUE_TABLE = (".vat.dbf", ".vat.cpg")
ARCGIS_METADATA = ".xml"

_WORLD = {
    **dict.fromkeys((".tif", ".tiff"), (".tfw", ".tifw", ".tiffw", ".wld")),
    **dict.fromkeys((".jpg", ".jpeg"), (".jgw", ".jpgw", ".jpegw", ".jpw", ".wld")),
    ".png": (".pgw", ".pngw", ".wld"),
    ".bmp": (".bpw", ".bmpw", ".wld"),
    ".gif": (".gfw", ".gifw", ".wld"),
}
_PRJ_OWNERS = (".shp", ".asc", ".agr", *_WORLD, ".xyz", ".txt")
"""Among files of one name, the first of these owns the .prj."""
_MOST_BYTES = 64 << 20


def world_endings(path: Path) -> tuple[str, ...]:
    """The usual one comes first. A format that places itself has none."""
    return _WORLD.get(path.suffix.lower(), ())


def beside(path: Path, ending: str) -> Path | None:
    """The existing file of this name with another ending, in small or capital letters."""
    spellings = (path.with_name(path.stem + spelt) for spelt in (ending, ending.upper()))
    return next(filter(Path.is_file, spellings), None)


def owns_prj(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in _PRJ_OWNERS:
        return False
    return not any(beside(path, rival) for rival in _PRJ_OWNERS[: _PRJ_OWNERS.index(suffix)])


def sidecars_of(path: Path) -> dict[str, Path]:
    """By lower-case ending."""
    stems = dict.fromkeys(world_endings(path), path.stem)
    if beside(path, ".prj") and owns_prj(path):
        stems[".prj"] = path.stem
    stems |= dict.fromkeys((AUXILIARY, *TIFFS, *VALUE_TABLE, ARCGIS_METADATA), path.name)
    found = {}
    for ending, stem in stems.items():
        spellings = (path.with_name(stem + spelt) for spelt in (ending, ending.upper()))
        if existing := next(filter(Path.is_file, spellings), None):
            found[ending] = existing
    return found


def is_placed_from_beside(path: Path) -> bool:
    """Whether a world file, a MapInfo table, an .aux or an .aux.xml may say where an image lies."""
    if any(beside(path, ending) for ending in (*world_endings(path), ".tab", ".aux")):
        return True
    auxiliary = sidecars_of(path).get(AUXILIARY)
    text = decode_file(small_file(auxiliary)) if auxiliary else ""
    return any(mark in text for mark in ("<GeoTransform", "<GCP ", "<SourceGCPs", "<CoeffX"))


def small_file(path: Path) -> bytes:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"it has more than {_MOST_BYTES >> 20} MB", path=path)
    return path.read_bytes()


def read_world_file(path: Path, width: int, height: int) -> Grid:
    """Its six numbers place the centre of the first cell, not the corner."""
    words = decode_file(small_file(path)).replace("\x1a", "").split()
    numbers = [number for number in map(read_number, words[:6]) if number is not None]
    if len(numbers) < 6:
        raise InputError("a world file must hold six numbers, one a line", path=path)
    a, d, b, e, east, north = numbers
    return Grid(width, height, (east - (a + b) / 2, north - (d + e) / 2), (a, d), (b, e))


def world_file_text(grid: Grid) -> str:
    centre = (
        at + (a + b) / 2 for at, a, b in zip(grid.corner, grid.across, grid.down, strict=True)
    )
    return "".join(f"{number + 0.0!r}\n" for number in (*grid.across, *grid.down, *centre))


def read_auxiliary(path: Path | None) -> ElementTree.Element:
    """GDAL skips a broken .aux.xml in silence, though it may hold the frame or the nodata value."""
    text = decode_file(small_file(path)).strip() if path else ""
    try:
        root = ElementTree.fromstring(text or "<PAMDataset/>")
    except ElementTree.ParseError as error:
        raise InputError(
            f"it is not well-formed XML: {error}", path=path, remedy="Repair or remove it."
        ) from None
    if root.tag == "GeodataXform":  # as older versions of ArcGIS write it
        root, content = ElementTree.Element("PAMDataset"), root
        root.append(content)
    return root
