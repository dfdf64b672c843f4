"""A text file's records, in a way that gives back its very bytes."""

import io
from collections.abc import Callable, Generator
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import codec_name, guess_encoding, marked_encoding

LONGEST_RECORD = 1 << 20

Record = tuple[int, str]
"""The number of its first line, and its text with the line end."""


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
        size, number = max(self.path.stat().st_size, 1), 0
        with self.path.open("rb") as file:
            file.seek(len(self.mark))
            text = io.TextIOWrapper(file, self.encoding, self.errors, newline="")
            try:
                while record := text.readline(LONGEST_RECORD):
                    first = number = number + 1
                    is_open = goes_on is not None and '"' in record and goes_on(record)
                    while is_open and goes_on and len(record) < LONGEST_RECORD:
                        if not (line := text.readline(LONGEST_RECORD)):
                            raise self._fault(first, "a quotation mark is never closed")
                        record, number = record + line, number + 1
                        # Within a cell, the line reads as if it opened the cell itself.
                        is_open = goes_on('"' + line)
                    if len(record) >= LONGEST_RECORD:
                        raise self._fault(
                            first, f"the row is longer than {LONGEST_RECORD} characters"
                        )
                    if number % 4096 == 0:
                        self.share_read = file.tell() / size
                    yield first, record
            except UnicodeError:
                raise self._fault(
                    number + 1, f"from here on, the text is not {self.encoding}"
                ) from None

    def _fault(self, line: int, cause: str) -> InputError:
        return InputError(cause, path=self.path, place=f"line {line}")


def readable(text: str) -> str:
    """Text for use as a value: bytes that the encoding lacks become Latin-1 characters."""
    if text.isascii():
        return text
    return "".join(chr(ord(c) & 0xFF) if "\ud800" <= c <= "\udfff" else c for c in text)
