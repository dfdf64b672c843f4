"""Tells the character set of text as people save it."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

USUAL_ENCODINGS = ("utf-8", "cp1252")
"""Text without a declaration is in the first of these in which it is valid."""
STRAY_LINE = "this line is not in UTF-8, unlike other text in the file"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ACCENT_IN_UTF8 = re.compile(rb"\xc3[\x80-\xbf]")
_OTHER_NAMES = {
    "65001": "utf-8", "20127": "ascii", "20866": "koi8-r", "21866": "koi8-u", "54936": "gb18030",
    "10000": "mac_roman", "10006": "mac_greek", "10007": "mac_cyrillic", "10029": "mac_latin2",
    "10079": "mac_iceland", "10081": "mac_turkish", "28603": "iso8859-13", "28605": "iso8859-15",
    "windowslatin1": "cp1252", "windowslatin2": "cp1250", "windowscyrillic": "cp1251",
    "windowsgreek": "cp1253", "windowsturkish": "cp1254", "windowshebrew": "cp1255",
    "windowsarabic": "cp1256", "windowsbalticrim": "cp1257", "windowsvietnamese": "cp1258",
    "windowsthai": "cp874", "windowsjapanese": "cp932", "windowssimpchinese": "cp936",
    "windowskorean": "cp949", "windowstradchinese": "cp950", "appleroman": "mac_roman",
    "macroman": "mac_roman", "packedeucjapanese": "euc_jp",
}  # fmt: skip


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


def declared_codec(declaration: str) -> str | None:
    """The character set as Windows, ArcGIS or MapInfo name it; None if it is unknown."""
    text = re.sub(r"[\s_-]", "", declaration.lower())
    text = re.sub(r"^(ansi|oem|cp|codepage|windows|win)(?=\d)", "", text)
    text = re.sub(r"^(?:(?:iso)?8859|2859)(\d+)$", r"iso8859-\1", text)
    for name in (_OTHER_NAMES.get(text, f"cp{text}" if text.isdigit() else text), declaration):
        with suppress(LookupError, ValueError):
            if (codec := codec_name(name)) not in ("mbcs", "oem"):  # these vary with the machine
                return codec
    return None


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


def encoding_of(data: bytes) -> str:
    """As `guess_encoding`, for bytes at hand."""
    strict, fallback = USUAL_ENCODINGS
    try:
        return "ascii" if data.decode(strict).isascii() else strict
    except UnicodeDecodeError:
        return fallback


def stray_line(lines: Iterable[bytes]) -> int | None:
    """The first line that is no UTF-8, in text whose accents are otherwise in UTF-8."""
    first, has_accents = None, False
    for number, line in enumerate(lines, 1):
        has_accents = has_accents or bool(_ACCENT_IN_UTF8.search(line))
        if first is None:
            try:
                line.decode()
            except UnicodeDecodeError:
                first = number
        if first and has_accents:
            return first
    return None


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
