"""Scratch copies of sources that GDAL would misread as they are."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import (
    STRAY_LINE,
    USUAL_ENCODINGS,
    codec_name,
    declared_codec,
    guess_encoding,
    marked_encoding,
    stray_line,
)
from triframe.readers.ogr import formats, kml_data
from triframe.readers.ogr.gdal import is_misread

TEXT_MARK = "\ue000"
_TEXT_SUFFIXES = (".geojson", ".json", ".gml", ".kml", ".gpx", ".mif", ".mid", ".tab")
_XML_ENCODING = r"""^(\s*<\?xml[^>]*?encoding\s*=\s*["'])([\w.-]+)"""
_CHARSET = r'(?im)^(\s*charset\s+")(\w+)'


def readable(path: Path, encoding: str | None, scratch: Callable[[], Path]) -> Path:
    """The path itself; or a copy that is in UTF-8 and plainly named."""
    parts = formats.existing_parts(path)
    recodings = _recodings(parts, encoding and codec_name(encoding))
    is_gpx = formats.format_of(path) is formats.GPX
    is_kml = formats.format_of(path) is formats.KML
    if not recodings and not is_misread(path) and not is_gpx and not is_kml:
        return path
    main = scratch() / (re.sub("[!;?]", "_", path.stem) + path.suffix.lower())
    for part in parts:
        copy = main.with_suffix(part.suffix.lower())
        if part in recodings:
            recode(part, recodings[part], copy)
        else:
            shutil.copyfile(part, copy)
    if is_gpx:
        main.write_bytes(re.sub(rb"(?s)<extensions>.*?</extensions>", _as_text, main.read_bytes()))
    if is_kml:
        main.write_bytes(kml_data.with_all_data(main.read_bytes()))
    return main


def unknown_charset(path: Path) -> str | None:
    """The character set that a MapInfo file declares, if it is not known."""
    with path.open("rb") as file:
        found = re.search(r'(?i)charset\s+"([^"]+)', file.read(4096).decode("latin-1"))
    return (
        found[1]
        if found and found[1].lower() != "neutral" and not declared_codec(found[1])
        else None
    )


def _as_text(extensions: re.Match[bytes]) -> bytes:
    """GDAL would take the parcel number 007 for 7, but not with a mark in front."""
    return re.sub(rb">(?=\s*[-+.\d])", b">" + TEXT_MARK.encode(), extensions[0])


def _recodings(parts: list[Path], given: str | None) -> dict[Path, str]:
    """The character sets of the text files, if any of them is not as GDAL expects it."""
    texts = [part for part in parts if part.suffix.lower() in _TEXT_SUFFIXES]
    if not texts:
        return {}
    heads = {}
    for part in texts:
        with part.open("rb") as file:
            heads[part] = file.read(4096)
    start = heads[texts[0]].decode("latin-1")
    marks = {part: marked_encoding(head)[0] for part, head in heads.items()}
    charset = re.search(_CHARSET, start.replace("\r", "\n"))
    declared = re.search(_XML_ENCODING, start)
    if not any(marks.values()) and not given:
        if charset and charset[2].lower() not in ("neutral", "windowslatin1", "utf"):
            # GDAL knows fewer sets, and leaves the names of fields undecoded.
            codec, is_mif = declared_codec(charset[2]), texts[0].suffix.lower() == ".mif"
            return {part: codec or guess_encoding(part) for part in texts if is_mif}
        if declared and declared[2].lower() not in ("utf-8", "utf8"):
            return {texts[0]: _known(declared[2])}
        if charset and texts[0].suffix.lower() == ".tab" and charset[2].lower() != "neutral":
            return {}
    found = {part: marks[part] or given or sole_encoding(part) for part in texts}
    is_plain = not any(marks.values()) and set(found.values()) <= {"ascii", "utf-8"}
    claims_latin = bool(charset and charset[2].lower() == "windowslatin1")
    return {} if is_plain and not (claims_latin and "utf-8" in found.values()) else found


def sole_encoding(path: Path) -> str:
    """The guess, unless it rests on a stray byte and would garble the other accents."""
    if (guess := guess_encoding(path)) != USUAL_ENCODINGS[1]:
        return guess
    with path.open("rb") as file:
        if line := stray_line(file):
            raise InputError(
                STRAY_LINE,
                path=path,
                place=f"line {line}",
                remedy="Mend the line, or name the character set with --encoding.",
            )
    return guess


def _known(encoding: str) -> str:
    try:
        return codec_name(encoding)
    except LookupError:
        cause = f"it declares the unknown character set {encoding}"
        raise InputError(cause, remedy="Name the character set with --encoding.") from None


def recode(source: Path, encoding: str, target: Path) -> None:
    try:
        with source.open(encoding=encoding, newline="") as text:
            head = text.read(4096).removeprefix("\ufeff")
            head = re.sub(_XML_ENCODING, r"\1UTF-8", head, count=1)
            if source.suffix.lower() == ".mif":
                head = re.sub(_CHARSET + '[^"]*', r"\1Neutral", head, count=1)
            with target.open("w", encoding="utf-8", newline="") as file:
                file.write(head)
                shutil.copyfileobj(text, file)
    except UnicodeError:
        raise InputError(
            f"it is not text in {encoding}",
            path=source,
            remedy="Name the character set with --encoding.",
        ) from None
