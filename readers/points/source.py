"""A text file's records, in a way that gives back its very bytes."""

import io
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Protocol

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import codec_name, guess_encoding, marked_encoding

LONGEST_RECORD = 1 << 20
BLOCK = 1 << 20
_LINE_END = re.compile(rb"\r\n?|\n")

Record = tuple[int, str]
"""The number of its first line, and its text with the line end."""


class Source(Protocol):
    """A text file, or a sheet that poses as one."""

    def records(self, goes_on: Callable[[str], bool] | None = None) -> Iterator[Record]: ...


class TextSource:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self.share_read = 0.0
        with path.open("rb") as file:
            head = file.read(4096)
        marked, self.mark = marked_encoding(head)
        if not marked and b"\0" in head:
            raise InputError("this is not a text file", path=path, place=f"byte {head.index(0)}")
        self.encoding = marked or (codec_name(encoding) if encoding else guess_encoding(path))
        if self.encoding == "ascii" and not encoding:
            self.encoding = "utf-8"
        is_wide = self.encoding.startswith(("utf-16", "utf-32"))
        self.errors = "surrogatepass" if is_wide else "surrogateescape"

    def records(
        self, goes_on: Callable[[str], bool] | None = None
    ) -> Generator[Record, None, None]:
        """Lines, joined for as long as `goes_on` says that a quoted cell is still open."""
        with self.cursor() as cursor:
            yield from cursor.records(goes_on)

    @contextmanager
    def cursor(self) -> Iterator["Cursor"]:
        with self.path.open("rb") as file:
            file.seek(len(self.mark))
            yield Cursor(self, file)

    def encoded(self, text: str | bytes) -> bytes:
        """Give text, or a cursor's UTF-8, in the file's character set."""
        if isinstance(text, bytes):
            if self.encoding in ("utf-8", "cp1252") and text.isascii():
                return text
            text = text.decode("utf-8", "surrogatepass")
        return text.encode(self.encoding, self.errors)


class Cursor:
    """A place in the text, from which it is read record by record or a block at a time."""

    def __init__(self, source: TextSource, file: IO[bytes]) -> None:
        self._source, self._file = source, file
        self._size = max(source.path.stat().st_size, 1)
        self._text = io.TextIOWrapper(file, source.encoding, source.errors, newline="")
        self.block, self.at = b"", 0
        """Whole lines in UTF-8, and where the next one starts."""
        self.line = 1

    def has_more(self) -> bool:
        if self.at == len(self.block):
            try:
                text = self._text.read(BLOCK) + self._text.readline(LONGEST_RECORD)
            except UnicodeError:
                cause = f"from here on, the text is not {self._source.encoding}"
                raise self._fault(self.line, cause) from None
            self.block, self.at = text.encode("utf-8", "surrogatepass"), 0
            self._source.share_read = self._file.tell() / self._size
        return self.at < len(self.block)

    def records(self, goes_on: Callable[[str], bool] | None) -> Iterator[Record]:
        while self.has_more():
            first, record = self.line, self._next_line()
            is_open = goes_on is not None and '"' in record and goes_on(record)
            while is_open and goes_on and len(record) < LONGEST_RECORD:
                if not self.has_more():
                    raise self._fault(first, "a quotation mark is never closed")
                record += (line := self._next_line())
                # Within a cell, the line reads as if it opened the cell itself.
                is_open = goes_on('"' + line)
            if len(record) >= LONGEST_RECORD:
                raise self._fault(first, f"the row is longer than {LONGEST_RECORD} characters")
            yield first, record

    def _next_line(self) -> str:
        start, end = self.at, _LINE_END.search(self.block, self.at)
        self.at, self.line = end.end() if end else len(self.block), self.line + 1
        return self.block[start : self.at].decode("utf-8", "surrogatepass")

    def _fault(self, line: int, cause: str) -> InputError:
        return InputError(cause, path=self._source.path, place=f"line {line}")


def readable(text: str) -> str:
    """Text for use as a value: bytes that the encoding lacks become Latin-1 characters."""
    if text.isascii():
        return text
    return "".join(chr(ord(c) & 0xFF) if "\ud800" <= c <= "\udfff" else c for c in text)
