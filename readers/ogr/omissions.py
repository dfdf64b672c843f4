"""Looks in text formats for what GDAL would pass over without a word."""

import re
from pathlib import Path

from triframe.pipeline.model.errors import InputError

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


def count_collection_parts(mif: Path) -> int:
    with mif.open(encoding="latin-1") as file:
        found = (re.match(r"(?i)\s*collection\s+([0-3])\s*$", line) for line in file)
        return sum(int(each[1]) for each in found if each)
