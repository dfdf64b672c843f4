"""Looks in text formats for what GDAL would pass over without a word."""

import re
from pathlib import Path
from xml.parsers import expat

from triframe.pipeline.model.errors import InputError

DEEPEST_NESTING = 200
_NAMESPACE = "http://www.opengis.net/gml"
_POSITIONS = ("pos", "posList", "coordinates", "coord")
_BOXES = ("boundedBy", "Envelope", "Box")
# GML's own elements that hold features or properties rather than being a geometry.
_CONTAINERS = ("FeatureCollection", "TopoSurface", "TopoCurve")
_JSON_TRAPS = {
    rb'":\s*-?\d{20,}\s*[,}]': "an integer does not fit into 64 bits, and GDAL would round it",
    rb'"(?:feature|FEATURE)"\s*,\s*"(?:geometry|properties)"': 'the type must be spelt "Feature"',
}
_BLOCK, _OVERLAP = 1 << 20, 200


def check_geojson(path: Path) -> None:
    with path.open("rb") as file:
        text, line = b"", 1
        while block := file.read(_BLOCK):
            line += text[:-_OVERLAP].count(b"\n")
            text = text[-_OVERLAP:] + block
            for pattern, cause in _JSON_TRAPS.items():
                if found := re.search(pattern, text):
                    line += text[: found.start()].count(b"\n")
                    raise InputError(cause, place=f"line {line}")


def count_mid_rows(path: Path) -> int:
    """Those that are not blank. A line end within quotes ends no row."""
    rows = quotes = 0
    with path.open(encoding="latin-1") as file:
        for line in file:
            quotes += line.count('"')
            rows += quotes % 2 == 0 and bool(line.strip("\x1a \t\n"))
    return rows


class _Counter:
    def __init__(self) -> None:
        self.count = self._depth = 0
        self._geometry_depth: int | None = None
        self._is_counted = False

    def start(self, name: str, _: object) -> None:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise InputError(f"its elements are nested more than {DEEPEST_NESTING} deep")
        if not name.startswith(_NAMESPACE):
            return
        local = name.rpartition(" ")[2]
        if self._geometry_depth is None:
            if local in _BOXES or (local[0].isupper() and local not in _CONTAINERS):
                self._geometry_depth, self._is_counted = self._depth, local in _BOXES
        elif local in _POSITIONS and not self._is_counted:
            self.count, self._is_counted = self.count + 1, True

    def end(self, _: str) -> None:
        if self._depth == self._geometry_depth:
            self._geometry_depth = None
        self._depth -= 1


def count_gml_geometries(path: Path) -> int:
    """Those that have coordinates. A file that is not well-formed is refused."""
    counter, parser = _Counter(), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = counter.start, counter.end
    parser.EntityDeclHandler = _refuse_entity
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        cause = f"it is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, place=f"line {error.lineno}") from None
    return counter.count


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"it declares the entity {name}, and GML has no use for entities")
