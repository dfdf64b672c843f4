"""An XML document whose values can be replaced while all its other bytes stay."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from triframe.pipeline.model.errors import InputError

_TAG = re.compile(rb"""<(?:[^"'>]|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(rb"""([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&apos;", "\n": "&#xa;"}
)


@dataclass(eq=False, slots=True)
class Element:
    name: str
    attributes: dict[str, str]
    start: int
    end: int = 0
    """Where its end tag begins."""
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def find(self, path: str) -> "Element | None":
        """Give the first element at a path such as "srs/spatialrefsys"."""
        name, _, rest = path.partition("/")
        child = next((child for child in self.children if child.name == name), None)
        return child.find(rest) if child and rest else child

    def text_of(self, path: str) -> str:
        found = self.find(path)
        return found.text if found else ""


class Document:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._edits: dict[tuple[int, int], bytes] = {}
        self._encoding = "utf-8"
        self.elements: list[Element] = []
        """All of them, in the order of their start tags."""
        if b"\0" in data[:4]:
            raise InputError("it is not in UTF-8, as QGIS writes its projects")
        self._parse()

    def named(self, *names: str) -> Iterator[Element]:
        return (element for element in self.elements if element.name in names)

    def set_text(self, element: Element, text: str) -> None:
        if text == element.text:
            return
        tag = self._start_tag(element)
        if tag[0].endswith(b"/>"):
            closed = b">" + self._encoded(text) + f"</{element.name}>".encode()
            self._edits[tag.end() - 2, tag.end()] = closed
        elif not element.children:
            self._edits[tag.end(), element.end] = self._encoded(text)

    def set_attribute(self, element: Element, name: str, text: str) -> None:
        """An attribute that the element lacks is not added."""
        if element.attributes.get(name, text) != text:
            for match in _ATTRIBUTE.finditer(self._data, *self._start_tag(element).span()):
                if match[1] == name.encode():
                    self._edits[match.start(2) + 1, match.end(2) - 1] = self._encoded(text)

    def to_bytes(self) -> bytes:
        parts, position = [], 0
        for (start, end), new in sorted(self._edits.items()):
            parts += [self._data[position:start], new]
            position = end
        return b"".join([*parts, self._data[position:]])

    def _start_tag(self, element: Element) -> re.Match[bytes]:
        tag = _TAG.match(self._data, element.start)
        assert tag
        return tag

    def _encoded(self, text: str) -> bytes:
        return text.translate(_ESCAPES).encode(self._encoding, "xmlcharrefreplace")

    def _parse(self) -> None:
        parser, stack = expat.ParserCreate(), [Element("", {}, 0)]

        def start(name: str, attributes: dict[str, str]) -> None:
            element = Element(name, attributes, parser.CurrentByteIndex)
            stack[-1].children.append(element)
            stack.append(element)
            self.elements.append(element)

        def end(name: str) -> None:
            stack.pop().end = parser.CurrentByteIndex

        def text(piece: str) -> None:
            if not stack[-1].children:
                stack[-1].text += piece

        def declaration(version: str, encoding: str | None, standalone: int) -> None:
            self._encoding = encoding or self._encoding

        def entity(*_: object) -> None:
            raise InputError("it declares XML entities, which QGIS never does")

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.XmlDeclHandler = text, declaration
        parser.EntityDeclHandler, parser.buffer_text = entity, True
        try:
            parser.Parse(self._data, True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"it is no well-formed QGIS project: {error}") from None
