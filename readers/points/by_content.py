"""Tells lists by what they hold, since each program has its own extension for them."""

from pathlib import Path

from triframe.readers.points.ltop import CODES, ltop_code
from triframe.readers.points.reader import PointListReader
from triframe.readers.points.traces import are_point_rows, first_lines

_NO_LISTS = (".points", ".mid")
"""QGIS's control points and MapInfo's attributes belong to other files."""


class LtopReader(PointListReader):
    @classmethod
    def recognises(cls, path: Path) -> bool:
        return ltop_code(first_lines(path, skips_binary=False)) in CODES


class SwissListReader(PointListReader):
    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.suffix.lower() not in _NO_LISTS and are_point_rows(first_lines(path))
