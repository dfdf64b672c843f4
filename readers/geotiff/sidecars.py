"""The files beside a TIFF that belong to it."""

from pathlib import Path
from xml.etree import ElementTree

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import decode_file

WORLD = (".tfw", ".tifw", ".tiffw", ".wld")
"""These and .prj replace the TIFF's extension; the others are added to it."""
AUXILIARY = ".aux.xml"
TIFFS = (".ovr", ".msk", ".msk.ovr")
VALUE_TABLE = (".vat.dbf", ".vat.cpg")

_MOST_BYTES = 64 << 20


def sidecars_of(path: Path) -> dict[str, Path]:
    """By lower-case ending. A .prj that a Shapefile of the same name may own is not counted."""
    stems = dict.fromkeys((*WORLD, ".prj"), path.stem)
    if any(path.with_suffix(suffix).exists() for suffix in (".shp", ".SHP")):
        del stems[".prj"]
    stems |= dict.fromkeys((AUXILIARY, *TIFFS, *VALUE_TABLE), path.name)
    found = {}
    for ending, stem in stems.items():
        spellings = (path.with_name(stem + spelt) for spelt in (ending, ending.upper()))
        if existing := next(filter(Path.is_file, spellings), None):
            found[ending] = existing
    return found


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
    return "".join(f"{number!r}\n" for number in (*grid.across, *grid.down, *centre))


def read_auxiliary(path: Path | None) -> ElementTree.Element:
    """GDAL skips a broken .aux.xml in silence, though it may hold the frame or the nodata value."""
    text = decode_file(small_file(path)).strip() if path else ""
    try:
        return ElementTree.fromstring(text or "<PAMDataset/>")
    except ElementTree.ParseError as error:
        raise InputError(
            f"it is not well-formed XML: {error}", path=path, remedy="Repair or remove it."
        ) from None
