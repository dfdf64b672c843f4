"""The parts of a workbook: its sheets, its shared texts, and which styles show dates."""

import posixpath
import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.zip_archive import open_archive, open_member

MOST_TEXT = 1 << 28
"""The characters of all shared texts, which are held in memory."""
_BLOCK = 1 << 16
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)}

Attributes = dict[str, str]


class SheetPart(NamedTuple):
    name: str
    part: str


@lru_cache(maxsize=256)
def local(name: str) -> str:
    return name.rpartition(":")[2]


def unescaped(text: str) -> str:
    """Excel writes what XML cannot hold as _x000D_."""
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


class Package:
    """The limits on the archive are those of `open_archive`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            if file.read(4) == _OLD_OR_ENCRYPTED:
                raise InputError(
                    "the workbook has a password, or the format of Excel 2003",
                    path=path,
                    remedy="Save it as .xlsx without a password.",
                )
        self.archive = open_archive(path)
        self._parts = {name.lower(): name for name in self.archive.namelist()}

    def parse(self, part: str, parser: expat.XMLParserType) -> Iterator[None]:
        """Feed a part to the parser, and pause after each block."""

        def refuse_entities(*_: object) -> None:
            raise InputError("the XML declares a document type", path=self.path, place=part)

        parser.StartDoctypeDeclHandler, parser.buffer_text = refuse_entities, True
        with open_member(self.archive, self.member(part)) as file:
            try:
                while block := file.read(_BLOCK):
                    parser.Parse(block, False)
                    yield
                parser.Parse(b"", True)
            except (expat.ExpatError, LookupError, ValueError) as error:
                raise InputError(f"it is damaged: {error}", path=self.path, place=part) from None
        yield

    def member(self, part: str) -> str:
        if part.lower() not in self._parts:
            raise InputError(
                f"it is no workbook, or a damaged one: {part} is missing", path=self.path
            )
        return self._parts[part.lower()]

    def elements(self, part: str) -> list[tuple[str, Attributes]]:
        """Give a small part's elements in their order, without prefixes."""
        found: list[tuple[str, Attributes]] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda name, attributes: found.append(
            (local(name), {local(key): value for key, value in attributes.items()})
        )
        list(self.parse(part, parser))
        return found

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """Give the kind and the target of a part's relationships, by their ids."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        elements = self.elements(listing) if listing.lower() in self._parts else []
        return {
            link.get("Id", ""): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for element, link in elements
            if element == "Relationship"
        }

    @cached_property
    def main(self) -> str:
        return self._linked("", "officeDocument") or "xl/workbook.xml"

    @cached_property
    def outline(self) -> list[tuple[str, Attributes]]:
        return self.elements(self.main)

    @cached_property
    def sheets(self) -> list[SheetPart]:
        links, sheets = self.links(self.main), list[SheetPart]()
        for sheet in (attributes for element, attributes in self.outline if element == "sheet"):
            name = unescaped(sheet.get("name", ""))
            if sheet.get("id") not in links or not name or name in dict(sheets):
                raise InputError("its list of sheets is damaged", path=self.path)
            kind, part = links[sheet["id"]]
            if kind not in ("chartsheet", "dialogsheet", "xlMacrosheet"):
                sheets.append(SheetPart(name, part))
        if not sheets:
            raise InputError("the workbook has no sheet", path=self.path)
        return sheets

    @cached_property
    def counts_from_1904(self) -> bool:
        return any(found.get("date1904") in ("1", "true") for _, found in self.outline)

    @cached_property
    def strings(self) -> list[str]:
        strings: list[str] = []
        if part := self._linked(self.main, "sharedStrings"):
            if self.archive.getinfo(self.member(part)).file_size > MOST_TEXT:
                raise InputError(f"its texts take more than {MOST_TEXT} bytes", path=self.path)
            list(self.parse(part, _string_parser(strings.append)))
        return strings

    @cached_property
    def date_styles(self) -> set[str]:
        part, codes, styles = self._linked(self.main, "styles"), {}, list[str]()
        is_of_cells = False
        for element, attributes in self.elements(part) if part else ():
            if element == "numFmt" and not styles:
                codes[attributes.get("numFmtId")] = attributes.get("formatCode", "")
            elif element in ("cellXfs", "cellStyleXfs"):
                is_of_cells = element == "cellXfs"
            elif element == "xf" and is_of_cells:
                styles.append(attributes.get("numFmtId", "0"))
        return {str(index) for index, key in enumerate(styles) if _shows_date(key, codes.get(key))}

    def _linked(self, part: str, kind: str) -> str | None:
        return next((target for own, target in self.links(part).values() if own == kind), None)


def _shows_date(key: str, code: str | None) -> bool:
    if code is None:
        return key in map(str, _DATE_FORMATS)
    bare = re.sub(r'"[^"]*"|\\.|_.|\[[^\]]*\]|General', "", code, flags=re.IGNORECASE)
    return "[h" not in code.lower() and bool(re.search("[dyhs]|mmm", bare, re.IGNORECASE))


def _string_parser(add: Callable[[str], None]) -> expat.XMLParserType:
    parser, pieces, path = expat.ParserCreate(), list[str](), list[str]()

    def end(_: str) -> None:
        if path.pop() == "si":
            add(unescaped("".join(pieces)))
            pieces.clear()

    def text(data: str) -> None:
        if path[-1] == "t" and "rPh" not in path:  # that is a reading aid
            pieces.append(data)

    parser.StartElementHandler = lambda name, _: path.append(local(name))
    parser.EndElementHandler, parser.CharacterDataHandler = end, text
    return parser
