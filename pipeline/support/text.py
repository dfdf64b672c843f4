"""Tells the character set of text as people save it."""

import codecs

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


def decode_unmarked(data: bytes, encoding: str | None = None) -> str:
    """Text without a declaration: UTF-8 if it is valid as that, else Windows-1252."""
    for candidate in (codec_name(encoding),) if encoding else ("utf-8", "cp1252"):
        try:
            return data.decode(candidate)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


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
