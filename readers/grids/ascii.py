"""ESRI ASCII grids."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Bands, Grid
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import marked_encoding
from triframe.readers.grids.text_grid import Digits, TextGrid
from triframe.readers.raster.file import check_size
from triframe.readers.raster.reader import RasterFileReader
from triframe.readers.raster.spool import Spool

_HEAD, _CHUNK = 4096, 1 << 20
_KEYS = "ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_?value)?"
_ENTRY = re.compile(
    rf'[\s;,]*"?({_KEYS})"?[ \t\xa0:=;,]+"?([^\s;"]*[^\s;,"])"?[ \t\xa0;,]*(?:\n|(?=\s))', re.I
)
_START = re.compile(rf'^[ \t]*"?(?:{_KEYS})\b', re.IGNORECASE | re.MULTILINE)
_SIZE = re.compile(r'^[ \t]*"?n(?:cols|rows)"?[ \t\xa0:=;,]+"?[-+\d]', re.IGNORECASE | re.MULTILINE)
_NO_VALUE = re.compile(rb"[-+]?nan|null|na|\*|-?1\.#(?:qnan|ind)\d*", re.IGNORECASE)
_BLANKS = b';"\x1a\xa0'
_BLANK, _NEWLINE = b" \n"


class Header(NamedTuple):
    grid: Grid
    nodata: float | None
    gives_centres: bool
    title: str
    """Lines before it."""
    length: int
    """In characters."""


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    with path.open("rb") as file:
        encoding, mark = marked_encoding(file.read(_HEAD))
        file.seek(len(mark))
        with io.TextIOWrapper(file, encoding or "latin-1", "replace") as text:
            yield text


def _header(head: str, path: Path) -> Header:
    start = _START.search(head)
    title = head[: start.start()] if start else head
    at, found = len(title), dict[str, float]()
    while entry := _ENTRY.match(head, at):
        key = re.sub("cent..", "center", entry[1].lower())
        key = "nodata" if key.startswith("nodata") else key
        value = read_number(entry[2])
        if key == "nodata" and _NO_VALUE.fullmatch(entry[2].encode("ascii", "replace")):
            value = math.nan
        if value is None or key in found:
            fault = "twice" if key in found else f"as '{entry[2][:40]}', which is no number"
            raise InputError(f"its header gives {entry[1]} {fault}", path=path)
        found[key], at = value, entry.end()

    def one_of(*keys: str) -> float:
        values = [found[key] for key in keys if key in found]
        if len(values) != 1:
            fault = "gives both " + " and ".join(keys) if values else f"lacks {keys[0]}"
            raise InputError(f"its header {fault}", path=path)
        return values[0]

    columns, rows = one_of("ncols"), one_of("nrows")
    width, height = one_of("cellsize", "dx"), one_of("cellsize", "dy")
    if min(columns, rows) < 1 or columns % 1 or rows % 1 or min(width, height) <= 0:
        raise InputError("ncols and nrows must be whole, and like cellsize above 0", path=path)
    west = one_of("xllcorner", "xllcenter") - width / 2 * ("xllcenter" in found)
    south = one_of("yllcorner", "yllcenter") - height / 2 * ("yllcenter" in found)
    grid = Grid(
        int(columns), int(rows), (west, south + rows * height), (width, 0.0), (0.0, -height)
    )
    check_size(grid, path)
    return Header(grid, found.get("nodata"), "xllcenter" in found, title.strip(), at)


class AsciiGrid(TextGrid):
    def _parse(self) -> tuple[Spool, Bands]:
        with _opened(self.path) as file:
            head = file.read(_HEAD)
            self.header = _header(head, self.path)
            self.grid = self.header.grid
            self.newline = "\r\n" if file.newlines == "\r\n" else "\n"
            self.unread = ["the lines before its header"] if self.header.title else []
            spool = Spool(self.grid.width, 1, np.dtype(np.float64))
            try:
                return spool, self._parse_values(_chunks(head[self.header.length :], file), spool)
            except BaseException:
                spool.close()
                raise

    def _parse_values(self, chunks: Iterator[bytes], spool: Spool) -> Bands:
        nodata, digits, count, has_gaps = self.header.nodata, Digits(), 0, False
        width, total = self.grid.width, self.grid.width * self.grid.height
        has_row_lines = None
        for chunk in chunks:
            values, line_ends = self._numbers(chunk, count)
            if has_row_lines is None and len(line_ends):
                has_row_lines = line_ends[0] == width
            # Rows may be wrapped in any way. But if the first is one line, all are.
            if has_row_lines and len(uneven := line_ends[line_ends % width > 0]):
                place = f"row {min((uneven[0] + width // 2) // width, self.grid.height)}"
                raise InputError(f"it has not {width} values", path=self.path, place=place)
            has_gaps = has_gaps or bool(np.isnan(values).any())
            if nodata is not None:
                values[
                    np.abs(values - nodata) <= abs(nodata) * (5e-7 if abs(nodata) > 1e30 else 0)
                ] = np.nan
            digits.add(values[~np.isnan(values)])
            if not digits.decimals and re.search(rb"\.\d", chunk.replace(b"-9999.", b"")):
                digits.decimals = 1  # 450.0 is a measurement, and no whole number
            spool.append(values)
            count += len(values)
        if count != total:
            raise InputError(
                f"its header declares {width} x {self.grid.height} = {total} values, "
                f"but it holds {count}",
                path=self.path,
                remedy="Copy or export it again.",
            )
        if nodata is not None and math.isfinite(nodata):
            return digits.bands(nodata)
        digits.decimals = max(digits.decimals, has_gaps)  # only a float can be NaN
        return replace(digits.bands(None), nodata=math.nan if has_gaps else None)

    def _numbers(self, chunk: bytes, before: int) -> tuple[Floats, Ints]:
        """The values, and how many of the file's precede each line end."""
        from triframe.pipeline.support.numbers import parse_numbers

        text = np.frombuffer(chunk, np.uint8)
        edges = np.flatnonzero(np.diff(text > _BLANK, prepend=False, append=False))
        starts, ends = edges[::2].copy(), edges[1::2].copy()
        values = parse_numbers(text, starts, ends)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            word = chunk[starts[index] : ends[index]]
            if not _NO_VALUE.fullmatch(word):
                row, column = divmod(before + index, self.grid.width)
                cause = f"{word[:40].decode('latin-1')!r} is no number"
                raise InputError(cause, path=self.path, place=f"row {row + 1}, column {column + 1}")
        line_ends = before + np.searchsorted(starts, np.flatnonzero(text == _NEWLINE))
        return values, line_ends[line_ends > 0]


def _chunks(start: str, file: TextIO) -> Iterator[bytes]:
    """The values in plain spelling between blanks. No chunk ends within one."""
    text = start + file.read(_CHUNK)
    # A comma between digits is a decimal mark where something else parts the values.
    sample = text.strip()[:_HEAD]
    has_blanks = re.search(r"\d[ \t;\"]+[-\d]", sample) or not re.search(r",.*,", sample)
    comma = b"." if has_blanks and "." not in sample and ", " not in sample else b" "
    table = bytes.maketrans(b"," + _BLANKS, comma + b" " * len(_BLANKS))
    rest = b""
    while text:
        plain = text.replace("−", "-").replace("’", "").encode("latin-1", "replace")
        plain = rest + plain.translate(table, b"'\x92")
        end = max(map(plain.rfind, (b" ", b"\n", b"\t"))) + 1 or len(plain)
        yield plain[:end]
        rest, text = plain[end:], file.read(_CHUNK)
    yield rest


class AsciiGridReader(RasterFileReader):
    format = "ascii-grid"
    suffixes = (".asc", ".agr", ".txt")
    file_kind = AsciiGrid

    @classmethod
    def recognises(cls, path: Path) -> bool:
        with _opened(path) as file:
            return bool(_SIZE.search(file.read(_HEAD)))
