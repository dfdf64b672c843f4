"""Leica's GSI-8 and GSI-16: blocks of words, each with an index, a unit, a sign and digits."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError
from triframe.readers.points.dialect import Cell
from triframe.readers.points.layout import Layout, Row, Spot
from triframe.readers.points.source import TextSource

HEAD = 7
"""The characters of a word before its data; the last of them is the sign."""
TARGET, STATION = ("81", "82", "83"), ("84", "85", "86")
"""The indices of east, north and height."""
_BLOCK = re.compile(r"\*\d\d[\d.]{4}[+-].{16}( |\s*$)|\d\d[\d.]{4}[+-].{8}( |\s*$)")
_WORD_HEAD = re.compile(r"\d\d[\d.]{4}[+-]", re.ASCII)
_UNITS = {"0": (3, 1.0), ".": (3, 1.0), "6": (4, 1.0), "8": (5, 1.0)}
_UNITS |= {"1": (3, 0.3048), "7": (4, 0.3048)}
"""By a word's sixth character: the decimals, and the metres of its unit of length."""
_LENGTHS = ("31", "32", "33", "87", "88", *TARGET, *STATION)
_FIELDS = {
    "11": "name", "21": "direction", "22": "zenith_angle", "31": "slope_distance",
    "32": "horizontal_distance", "33": "height_difference", "41": "code", "71": "remark",
    "84": "station_east", "85": "station_north", "86": "station_height",
    "87": "reflector_height", "88": "instrument_height",
}  # fmt: skip


class Unit(NamedTuple):
    decimals: int
    metres: float


def is_gsi(first_line: str) -> bool:
    return bool(_BLOCK.match(first_line))


def unit_of(word: str) -> Unit:
    return Unit(*_UNITS[word[5]])


def words_of(line: int, text: str) -> list[Cell]:
    """Words have a fixed length, since their data may hold blanks."""
    body = text.rstrip("\r\n\x1a")
    is_wide, words = body.startswith("*"), []
    at, size = int(is_wide), HEAD + (16 if is_wide else 8)
    while body[at:].strip():
        word = body[at : at + size]
        if not _WORD_HEAD.match(word) or len(word) < size or body[at + size :][:1].strip():
            raise InputError(
                f"expected a word of GSI-{size - HEAD}, but found '{body[at : at + size + 1]}'",
                place=f"line {line}",
            )
        words.append(Cell(word, at, at + size))
        at += size + 1
    return words


class GsiLayout(Layout):
    def __init__(self, source: TextSource) -> None:
        self._source = source
        keys = {key: None for record in source.records() for key in _keyed(*record)}
        self._keys = [key for key in keys if key not in TARGET]
        self.fields = [_FIELDS.get(key, f"word_{key}") for key in self._keys]
        self.has_heights, self.has_further_heights = TARGET[2] in keys, STATION[2] in keys
        self.has_further = STATION[0] in keys
        self.description = "GSI words 81 to 83" + ", and 84 to 86" * self.has_further

    def rows(self) -> Iterator[Row]:
        return (self._row(*record) for record in self._source.records())

    def _row(self, line: int, text: str) -> Row:
        if not (words := _keyed(line, text)):
            return Row(line, text)
        values = [_value(words[key].text) if key in words else "" for key in self._keys]
        name = _value(words["11"].text) if "11" in words else ""
        further = []
        if station := _spot(words, STATION, self.has_further_heights, line):
            fields = [self._keys.index(key) for key in STATION[: len(station.cells)]]
            further.append(station._replace(fields=fields))
        target = _spot(words, TARGET, self.has_heights, line) or Spot((), ())
        cells = [cell for cell in target.cells if cell]
        return Row(line, text, cells, target.position, name, values, further)


def _keyed(line: int, text: str) -> dict[str, Cell]:
    words: dict[str, Cell] = {}
    for word in words_of(line, text):
        has_long_index = word.text[0] in "59" and word.text[2].isdigit()
        key = first = word.text[: 2 + has_long_index]
        if key in words and key in (*TARGET, *STATION):
            raise InputError(f"the block has word {key} twice", place=f"line {line}")
        if key in words:
            key = f"{first}_{1 + sum(other.startswith(first) for other in words)}"
        words[key] = word
    return words


def _spot(words: dict[str, Cell], keys: tuple[str, ...], has_z: bool, line: int) -> Spot | None:
    cells = [words.get(key, Cell("", 0, 0)) for key in keys[: 2 + has_z]]
    position = [_length(cell.text) for cell in cells]
    for cell, value in zip(cells, position, strict=True):
        if math.isnan(value) and cell.text[HEAD:].strip("0-. "):  # dashes stand for no value
            raise InputError(f"'{cell.text}' is no length", place=f"line {line}")
    if math.isnan(position[0]) != math.isnan(position[1]):
        raise InputError("the block has only one of east and north", place=f"line {line}")
    if math.isnan(position[0]) or position[:2] == [0, 0]:
        return None
    return Spot(cells, position)


def _length(word: str) -> float:
    if not (word[HEAD:].isascii() and word[HEAD:].isdigit() and word[5] in _UNITS):
        return math.nan
    unit = unit_of(word)
    return float(int(word[HEAD - 1 :]) / 10**unit.decimals * unit.metres)


def _value(word: str) -> str:
    """Lengths are in metres, and angles in their own unit."""
    data = word[HEAD:]
    if word[:2] in _LENGTHS and not math.isnan(length := _length(word)):
        return f"{length:.{unit_of(word).decimals}f}"
    sign = word[HEAD - 1].strip("+")
    if word[0] == "2" and word[5] in "2345" and data.isascii() and data.isdigit():
        decimals = 4 if word[5] == "5" else 5
        return f"{sign}{int(data) / 10**decimals:.{decimals}f}"
    return sign + (data.lstrip("0") or "0").strip()
