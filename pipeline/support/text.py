"""Tells the character set of text as people save it."""

import codecs
from collections.abc import Iterable
from pathlib import Path

USUAL_ENCODINGS = ("utf-8", "cp1252")
"""Text without a declaration is in the first of these in which it is valid."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def marked_encoding(head: bytes) -> tuple[str | None, bytes]:
    """The encoding that a file's first bytes prove, if any, and its byte order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, mark
    pairs = len(head[:4096]) // 2
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > pairs * 0.7 and min(even, odd) <= pairs * 0.1:
        return "utf-16-le" if odd > even else "utf-16-be", b""
    return None, b""


def codec_name(name: str) -> str:
    """Python's name for a character set. Raises LookupError if there is no such."""
    "".encode(name)
    return codecs.lookup(name).name


def guess_encoding(path: Path) -> str:
    """Return "ascii" or one of the usual encodings, for a file of any size that declares none."""
    strict, fallback = USUAL_ENCODINGS
    decoder, is_ascii = codecs.getincrementaldecoder(strict)(), True
    with path.open("rb") as file:
        try:
            while block := file.read(1 << 20):
                is_ascii &= decoder.decode(block).isascii()
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return fallback
    return "ascii" if is_ascii else strict


def decode_first_valid(data: bytes, encodings: Iterable[str]) -> str:
    """Latin-1 is the last resort, as it takes any bytes."""
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeError:
            continue
    return data.decode("latin-1")


def decode_unmarked(data: bytes, encoding: str | None = None) -> str:
    """Decode text that has no byte order mark."""
    return decode_first_valid(data, (codec_name(encoding),) if encoding else USUAL_ENCODINGS)


def decode_file(data: bytes, encoding: str | None = None) -> str:
    """A whole small file, whatever its character set and byte order mark."""
    marked, mark = marked_encoding(data)
    if marked and marked != "utf-8":
        return data[len(mark) :].decode(marked, "replace")
    return decode_unmarked(data[len(mark) :], None if marked else encoding)


def text_lines(text: str) -> list[str]:
    """Split at any line end, and nowhere else, unlike `str.splitlines`."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return lines if lines[-1] else lines[:-1]
