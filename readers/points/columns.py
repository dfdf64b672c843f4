"""Which columns of a list hold east, north, height and the points' names."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.pipeline.model.frames import LV03, LV95, Frame, lies_in
from triframe.pipeline.support.arrays import Floats

_EAST = {"e", "east", "easting", "ost", "osten", "ostwert", "rechts", "rechtswert", "est", "rw"}
_EAST |= {"lon", "long", "lng", "longitude", "laenge", "lange", "gkode"}
_NORTH = {"n", "north", "northing", "nord", "norden", "nordwert", "hoch", "hochwert", "hw"}
_NORTH |= {"lat", "latitude", "breite", "gkodn"}
_HEIGHT = {"h", "z", "height", "hohe", "hoehe", "kote", "alt", "altitude", "elevation", "elev"}
_HEIGHT |= {"quota", "altezza", "hauteur", "cote"}
_NAME = {"name", "id", "nr", "no", "nummer", "number", "punkt", "point", "pkt", "nom", "numero"}
_NAME |= {"punktnummer", "punktnr", "punktname", "punto", "nome", "pt", "pnr"}
_FILLERS = {"m", "koord", "koordinate", "coord", "coordinate", "wert", "lv", "mn", "ch"}
_REMEDY = "Name them with --columns EAST,NORTH[,HEIGHT], by heading or by number from 1."


class Columns(NamedTuple):
    east: int
    north: int
    height: int | None
    name: int | None

    @property
    def coordinates(self) -> tuple[int, ...]:
        return (self.east, self.north) + (() if self.height is None else (self.height,))


class Sample(NamedTuple):
    header: Sequence[str]
    values: Floats
    """Rows by columns; NaN where a cell holds no number."""

    def words(self, column: int) -> list[str]:
        return _words(self.header[column]) if column < len(self.header) else []

    def numeric(self) -> list[int]:
        counts = np.isfinite(self.values).sum(axis=0)
        return [c for c, count in enumerate(counts) if 2 * count >= max(len(self.values), 1)]

    def has_decimals(self, column: int) -> bool:
        return bool((self.values[:, column] % 1 > 0).any())

    def label(self, column: int) -> str:
        return self.header[column] if self.words(column) else str(column + 1)


def _words(heading: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    return [word for word in re.findall("[a-z]+", plain.lower()) if word not in _FILLERS]


def find_columns(sample: Sample, given: str | None, frame: Frame | None) -> Columns:
    if given:
        east, north, *heights = _given(sample, given)
        height = heights[0] if heights else None
    else:
        east, north = _swiss_pair(sample, frame) or _named_pair(sample) or _bare_pair(sample)
        height = _height(sample, east, north)
    others = [c for c in range(sample.values.shape[1]) if c not in (east, north, height)]
    named = [column for column in others if _NAME & set(sample.words(column))]
    return Columns(east, north, height, next(iter(named or others), None))


def _given(sample: Sample, text: str) -> list[int]:
    headings = [heading.strip().casefold() for heading in sample.header]
    columns = []
    for item in (item.strip() for item in text.split(",")):
        if headings.count(item.casefold()) == 1:
            columns.append(headings.index(item.casefold()))
        elif item.isdecimal() and 1 <= int(item) <= sample.values.shape[1]:
            columns.append(int(item) - 1)
        else:
            remedy = suggestion(item, sample.header) if any(headings) else _REMEDY
            raise InputError(f"--columns names '{item}', which is no single column", remedy=remedy)
    if not 2 <= len(set(columns)) == len(columns) <= 3:
        raise UsageError(f"--columns takes two or three different columns, not '{text}'")
    return columns


def _swiss_pair(sample: Sample, frame: Frame | None) -> tuple[int, int] | None:
    """In LV03 and LV95 east is always the larger, whatever the headings call it."""
    large = [c for c in sample.numeric() if np.nanmedian(sample.values[:, c]) >= 10_000]
    found = {
        grid: [
            pair
            for pair in permutations(large[:40], 2)
            if lies_in(sample.values[:, pair], grid).mean() >= 0.5
        ]
        for grid in (LV03, LV95)
    }
    pairs = (frame and found.get(frame)) or [*found[LV03], *found[LV95]]
    axes = _EAST | _NORTH | {"x", "y"}

    def named(pair: tuple[int, ...]) -> bool:
        return all(axes & set(sample.words(column)) for column in pair)

    def adjacent(pair: tuple[int, ...]) -> bool:
        return abs(pair[0] - pair[1]) == 1

    def fractional(pair: tuple[int, ...]) -> bool:
        return all(sample.has_decimals(column) for column in pair)

    if _named_pair(sample) and not any(map(named, pairs)):
        return None  # ids and areas can look like coordinates
    for preference in (named, fractional):
        pairs = [pair for pair in pairs if preference(pair)] or pairs
    if len(pairs) == 1 and (named(pairs[0]) or adjacent(pairs[0]) or fractional(pairs[0])):
        return pairs[0][0], pairs[0][1]
    if pairs:
        shown = [pair for pair in pairs if pair[1] == pair[0] + 1]
        shown = shown or [pair for pair in pairs if adjacent(pair)] or pairs
        choices = " or ".join(",".join(map(sample.label, pair)) for pair in shown[:4])
        raise InputError(
            f"it is unclear where the coordinates are: perhaps {choices}", remedy=_REMEDY
        )
    return None


def _named_pair(sample: Sample) -> tuple[int, int] | None:
    def only(names: set[str]) -> int | None:
        columns = [c for c in range(len(sample.header)) if names & set(sample.words(c))]
        if len(sample.values):
            columns = [column for column in columns if column in sample.numeric()]
        return columns[0] if len(columns) == 1 else None

    east, north, x, y = only(_EAST), only(_NORTH), only({"x"}), only({"y"})
    if east is not None and north is not None and east != north:
        return east, north
    if x is None or y is None or x == y:
        return None
    # Surveyors write Y X and GIS users X Y: either way, east comes first.
    return _by_size(sample, min(x, y), max(x, y))


def _bare_pair(sample: Sample) -> tuple[int, int]:
    numeric = sample.numeric() if len(sample.values) else []
    if len(numeric) >= 3 and numeric[0] == 0 and not sample.has_decimals(0):
        counts_up = len(sample.values) > 1 and (np.diff(sample.values[:, 0]) == 1).all()
        if not (sample.has_decimals(1) or counts_up or len(numeric) > 3):
            raise InputError("column 1 could hold names or eastings", remedy=_REMEDY)
        numeric = numeric[1:]
    if len(numeric) < 2 or numeric[1] != numeric[0] + 1 or len(numeric) > 4:
        raise InputError("no two columns can be told to hold the coordinates", remedy=_REMEDY)
    return _by_size(sample, numeric[0], numeric[1])


def _by_size(sample: Sample, first: int, second: int) -> tuple[int, int]:
    """Swiss latitudes and longitudes are told apart by their values."""
    latitudes, longitudes = sample.values[:, first], sample.values[:, second]
    is_swapped = (np.abs(latitudes - 46.8) < 1.5) & (np.abs(longitudes - 8.2) < 2.7)
    return (second, first) if len(is_swapped) and is_swapped.all() else (first, second)


def _height(sample: Sample, east: int, north: int) -> int | None:
    def may_be_height(column: int) -> bool:
        return column not in (east, north) and bool(np.isfinite(sample.values[:, column]).any())

    following = max(east, north) + 1
    if not any(sample.header):
        # A code may stand between north and the height.
        near = [c for c in range(following, sample.values.shape[1])[:2] if may_be_height(c)]
        if near and np.nanmedian(sample.values[:, east]) < 3e6:  # not geocentric
            near = [c for c in near if np.nanmedian(sample.values[:, c]) < 10_000]
        swiss = [c for c in near if 150 < np.nanmedian(sample.values[:, c]) < 4900]
        swiss.sort(key=lambda column: not sample.has_decimals(column))
        return next(iter(swiss), following if following in near else None)
    named = [
        c
        for c in range(len(sample.header))
        if _HEIGHT & set(sample.words(c)[:1]) and may_be_height(c)
    ]
    return following if following in named else next(iter(named), None)
