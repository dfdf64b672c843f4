"""Streams a transfer as sections of rows, and checks its structure. It needs no model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Ints
from triframe.pipeline.support.text import marked_encoding
from triframe.readers.itf import records as keywords
from triframe.readers.itf.records import KEYWORDS, Records, count_lines, split_records

CHUNK_BYTES = 2 << 20
LARGEST_HEADER = 4 << 20
LARGEST_ROW = 256 << 20

_FOLLOWERS = {
    "////": "MTID MODL",
    "MTID": "MODL",
    "MODL": "TOPI EMOD",
    "TOPI": "TABL ETOP",
    "TABL": "OBJE ETAB",
    "OBJE": "OBJE STPT ELIN ETAB",
    "STPT": "LIPT ARCP ELIN",
    "LIPT": "LIPT ARCP ELIN",
    "ARCP": "LIPT",
    "ELIN": "OBJE STPT ELIN ETAB",
    "ETAB": "TABL ETOP",
    "ETOP": "TOPI EMOD",
    "EMOD": "MODL ENDE",
    "ENDE": "",
}
_MAY_FOLLOW = np.array([[after in _FOLLOWERS[one] for after in KEYWORDS] for one in KEYWORDS])
_END_OF_TEXT = re.compile(rb"[\r\n][ \t]*////[^\r\n]*")
_NO_HEADER = re.compile(rb"\s*(?=(?:MTID|MODL)\s)")
_LAST_KEYWORD = re.compile(rb"[\r\n][ \t]*ENDE\b")
_TAIL_BYTES = 1 << 16
_EMBEDDED_MODEL = re.compile(rb"\s*MOTR\b")


class TableName(NamedTuple):
    model: str
    topic: str
    table: str

    def __str__(self) -> str:
        return f"{self.topic}.{self.table}"

    def of_edges(self, attribute: str) -> "TableName":
        return self._replace(table=f"{self.table}_{attribute}")


class Header(NamedTuple):
    size: int
    model: bytes | None
    """The text of a model that the transfer carries along."""


@dataclass(frozen=True, eq=False)
class Section:
    """Rows of one table, with all that stands before them. Sections tile the file.

    An empty table is a section without rows, and so is what follows the last table.
    """

    records: Records
    begin: int
    end: int
    name: TableName | None
    basket: int
    """Counts the topics so far, since a topic may come more than once."""
    rows: Ints
    """Each row's OBJE record, and the record after the last row's lines."""
    models: list[int]
    """The words that name a model."""
    progress: float

    def __len__(self) -> int:
        return len(self.rows) - 1

    @property
    def id_words(self) -> Ints:
        return self.records.firsts[self.rows[:-1]].astype(np.int64)

    @property
    def widths(self) -> Ints:
        return self.records.firsts[self.rows[:-1] + 1] - self.id_words

    def words(self, column: int) -> list[bytes]:
        """Each row's word in one column; the id is in column 0."""
        return list(map(self.records.word, (self.id_words + column).tolist()))

    def model_name(self, word: int) -> str:
        return self.records.word(word).decode("latin-1")


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        head = file.read(LARGEST_HEADER)
    encoding, mark = marked_encoding(head)
    if encoding not in (None, "utf-8"):
        raise InputError(
            f"it is saved as {encoding}, which no INTERLIS 1 transfer may be",
            remedy="Save it as ISO-8859-1 (ANSI).",
        )
    if _NO_HEADER.match(head, len(mark)):
        return Header(len(mark), None)
    end = _END_OF_TEXT.search(head)
    if end and (model := _EMBEDDED_MODEL.match(head, end.end())):
        if end := _END_OF_TEXT.search(head, model.end()):
            return Header(end.end(), head[model.end() : end.start()])
    elif end:
        return Header(end.end(), None)
    raise InputError(
        "no line '////' ends the header; the file is truncated, or no INTERLIS 1 transfer",
        place=f"line {max(len(head.splitlines()), 1)}",
    )


def read_sections(path: Path) -> Iterator[Section]:
    walk = _Walk(path.stat().st_size)
    begin, line = read_header(path).size, 1
    with path.open("rb") as file:
        # First, so that a cut through a row is not blamed on the row.
        file.seek(max(path.stat().st_size - _TAIL_BYTES, begin))
        if not _LAST_KEYWORD.search(file.read()):
            raise _truncated(path)
        file.seek(0)
        for data in _chunks(file, begin):
            yield from walk.sections(split_records(data, begin, line))
            begin, line = 0, line + count_lines(data)


def _truncated(path: Path) -> InputError:
    with path.open(encoding="latin-1") as file:
        lines, last = 0, "\n"
        while block := file.read(CHUNK_BYTES):
            lines, last = lines + block.count("\n"), block[-1]
    lines += last != "\n"
    return InputError("the file ends before ENDE; it is truncated", place=f"line {lines}")


def _chunks(file: IO[bytes], header_size: int) -> Iterator[bytes]:
    """Pieces that end where a row starts."""
    waiting, size = [file.read(header_size)], 0
    while block := file.read(CHUNK_BYTES):
        cut = _last_row(block)
        if cut:
            yield b"".join([*waiting, memoryview(block)[:cut]])
            waiting, size = [], 0
        waiting.append(block[cut:])
        size += len(block) - cut
        if size > LARGEST_ROW:
            raise InputError(
                f"a row with its lines exceeds {LARGEST_ROW >> 20} MB",
                place=f"byte {file.tell() - size}",
            )
    data = b"".join(waiting)
    waiting.clear()
    yield data


def _last_row(block: bytes) -> int:
    at = len(block)
    while (at := block.rfind(b"OBJE", 0, at)) > 0:
        if block[max(at - 80, 0) : at].rstrip(b" \t").endswith((b"\n", b"\r")):
            return at
    return 0


class _Walk:
    """Keeps the place within models, topics and tables from one chunk to the next."""

    def __init__(self, size: int) -> None:
        self.last = keywords.HEADER
        self.name: TableName | None = None
        self._model = self._topic = ""
        self._basket, self._done, self._size = 0, 0, size

    def sections(self, records: Records) -> Iterator[Section]:
        self._check_order(records)
        kinds, count = records.kinds, len(records.kinds)
        objects = np.flatnonzero(kinds == keywords.OBJE)
        begin, taken, models = 0, 0, list[int]()
        for record in [*np.flatnonzero(kinds >= keywords.TABL).tolist(), count]:
            kind = kinds[record] if record < count else None
            if kind in (keywords.ETAB, None):
                end, stop = int(records.starts[record]), int(np.searchsorted(objects, record))
                rows = np.append(objects[taken:stop], record)
                progress = min((self._done + end) / self._size, 1.0)
                yield Section(records, begin, end, self.name, self._basket, rows, models, progress)
                begin, taken, models = end, stop, []
            if kind == keywords.MODL:
                self._model = _name(records, record)
                models.append(int(records.firsts[record]))
            elif kind == keywords.TOPI:
                self._topic, self._basket = _name(records, record), self._basket + 1
            elif kind == keywords.TABL:
                self.name = TableName(self._model, self._topic, _name(records, record))
            elif kind == keywords.ETAB:
                self.name = None
        self._done += len(records.data)

    def _check_order(self, records: Records) -> None:
        kinds = np.append(np.uint8(self.last), records.kinds)
        fits = _MAY_FOLLOW.ravel().take(kinds[:-1] * np.uint8(len(KEYWORDS)) + kinds[1:])
        if not fits.all():
            record = int(fits.argmin())
            before, found = KEYWORDS[kinds[record]], KEYWORDS[kinds[record + 1]]
            wanted = " or ".join(_FOLLOWERS[before].split()) or "nothing"
            raise InputError(
                f"{wanted} must follow {before}, not {found}", place=records.place_of(record)
            )
        counts, kinds = np.diff(records.firsts), records.kinds
        # Words after a closing keyword could be coordinates that lost their line end.
        if (overfull := (kinds == keywords.ELIN) & (counts > 0)).any():
            raise InputError("ELIN takes no values", place=records.place_of(int(overfull.argmax())))
        if (nameless := (kinds == keywords.OBJE) & (counts == 0)).any():
            raise InputError("a row has no id", place=records.place_of(int(nameless.argmax())))
        self.last = int(kinds[-1]) if len(kinds) else self.last


def _name(records: Records, record: int) -> str:
    first, end = records.firsts[record : record + 2]
    if end - first != 1:
        cause = f"{KEYWORDS[records.kinds[record]]} takes one name"
        raise InputError(cause, place=records.place_of(record))
    return records.word(first).decode("latin-1")
