"""Cuts a transfer between its objects into chunks, each with a table of its XML elements."""

import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Ints, Mask
from triframe.readers.xtf import tokens
from triframe.readers.xtf.source import Source
from triframe.readers.xtf.tokens import PADDING, Table

CHUNK_BYTES = 2 << 20
LONGEST_TOKEN, LARGEST_OBJECT = 64 << 20, 1 << 30
BASKET_DEPTH, OBJECT_DEPTH = 2, 3

_NAME = re.compile(r"(?:[^\W\d][\w.·-]*:)?[^\W\d][\w.·-]*")
_MARKUP = re.compile(r"<!\[CDATA\[(.*?)]]>|<!--.*?-->|<\?.*?\?>|&(#?\w+);", re.DOTALL)
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_NEEDS_DECODING = re.compile(r"[<&\r]")


class Tag(NamedTuple):
    prefix: str
    local: str
    namespace: str


class Attributes(NamedTuple):
    """XML attributes, in the order of the text."""

    names: Table
    elements: Table
    starts: Table
    values: Table
    value_ends: Table


@dataclass(frozen=True, kw_only=True, eq=False)
class XmlChunk:
    """Its own text is data[first:last].

    Before that stand the start tags of the elements that are still open, so a chunk knows its
    basket and namespaces without those that came before it.
    """

    source: Source
    data: bytes
    first: int
    last: int
    offset: int
    """Of data[first] in the source."""
    progress: float
    names: list[str]
    tags: list[Tag]
    attributes: Attributes

    # For each element. One that a later chunk closes has -1 in `closes` and `stops`.
    tag_of: Table
    parents: Table
    depths: Table
    starts: Table
    contents: Table
    closes: Table
    stops: Table

    @property
    def array(self) -> Bytes:
        return np.frombuffer(self.data, np.uint8)

    def tag(self, element: int) -> Tag:
        tag: Tag = self.tags[self.tag_of[element]]
        return tag

    def children(self, element: int) -> list[int]:
        """Of an element that closes within the chunk."""
        end = np.searchsorted(self.starts, self.closes[element])
        return [
            element + at for at in np.flatnonzero(self.parents[element:end] == element).tolist()
        ]

    def lie_within(self, elements: Ints, outer: Ints) -> Mask:
        """Tell which elements lie in one of `outer`, of which none lies in another."""
        outer, starts = np.sort(outer), self.starts[elements]
        before = np.searchsorted(self.starts[outer], starts, "right") - 1
        return np.asarray(starts < np.append(self.stops[outer], 0)[before])

    def indentation(self, element: int) -> bytes:
        """The white space before an element."""
        start = self.starts[element]
        before = self.data[self.data.rindex(b">", 0, start) : start]
        return before[len(before.rstrip()) :]

    def encoded(self, markup: str) -> bytes:
        return markup.encode(self.source.encoding, "xmlcharrefreplace")

    def raw(self, start: int, end: int) -> str:
        return self.data[start:end].decode(self.source.encoding)

    def texts(self, elements: Ints) -> list[str]:
        """The content of elements that have no children."""
        return self.decoded(self.contents[elements], self.closes[elements])

    def values(self, attributes: Ints) -> list[str]:
        return self.decoded(
            self.attributes.values[attributes], self.attributes.value_ends[attributes]
        )

    def attributes_named(self, *names: str) -> Ints:
        """Whatever their prefix and letter case; the names are in lower case."""
        wanted = np.array([name.rpartition(":")[2].lower() in names for name in self.names])
        wanted &= [not name.startswith("xmlns:") for name in self.names]
        return np.flatnonzero(wanted[self.attributes.names])

    def error(self, element: int, cause: str, remedy: str | None = None) -> InputError:
        return self.source.error(self.offset + self.starts[element] - self.first, cause, remedy)

    def decoded(self, starts: Table | Ints, ends: Table | Ints) -> list[str]:
        data, encoding = self.data, self.source.encoding
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        texts = [data[start:end].decode(encoding) for start, end in spans]
        return list(map(_unescape, texts)) if _NEEDS_DECODING.search("".join(texts)) else texts


def _unescape(text: str) -> str:
    return _MARKUP.sub(_meaning, text.replace("\r\n", "\n").replace("\r", "\n"))


def _meaning(markup: re.Match[str]) -> str:
    name = markup[2]
    if name is None:
        return markup[1] or ""
    if name in _ENTITIES:
        return _ENTITIES[name]
    return chr(int(name[2:], 16) if name[1] == "x" else int(name[1:].lstrip("0")))


def read_xml_chunks(source: Source, scale: int = 1) -> Generator[XmlChunk, None, None]:
    """The first holds the whole header. Text that is not well formed is refused with its line."""
    with source.open() as stream:
        carried, pending, offset = b"", b"", 0
        while not stream.at_end:
            block = stream.read(min(max(scale * CHUNK_BYTES, len(pending)), LARGEST_OBJECT // 4))
            scan = _Scan(source, b"".join((carried, pending, block, PADDING)), len(carried), offset)
            del pending, block
            scan.check(stream.at_end)
            last = scan.size if stream.at_end else scan.last_boundary()
            pending = scan.data[last : scan.size]
            if last > scan.first:
                xml = scan.xml(last, stream.progress)
                carried = b"".join(
                    xml.data[xml.starts[element] : xml.contents[element]]
                    for element in np.flatnonzero(xml.stops < 0)
                )
                offset += last - scan.first
                yield xml
            elif len(pending) > LARGEST_OBJECT:
                raise source.error(offset, f"an object is larger than {LARGEST_OBJECT >> 20} MB")
            del scan


def rescanned(xml: XmlChunk, carried: bytes, own: bytes) -> XmlChunk:
    """Split a chunk's text again after it has been edited."""
    scan = _Scan(xml.source, carried + own + PADDING, len(carried), xml.offset)
    return scan.xml(scan.size, xml.progress)


class _Scan:
    """As much of a text as can be split into elements."""

    def __init__(self, source: Source, data: bytes, first: int, offset: int) -> None:
        self.source, self.data, self.first, self.offset = source, data, first, offset
        self.size = len(data) - len(PADDING)
        array = np.frombuffer(data, np.uint8)
        elements = np.empty((7, np.count_nonzero(array == ord("<"))), np.int32)
        attributes = np.empty((5, np.count_nonzero(array == ord("="))), np.int32)
        names = np.empty((2, tokens.MOST_NAMES), np.int32)
        start = 0 if offset else min(source.declaration_length, self.size)
        self.fault, self.at, self.token, *counts = tokens.tokenize(
            array, start, elements, attributes, names
        )
        self.elements, self.attributes = elements[:, : counts[0]], attributes[:, : counts[1]]
        self.names = [
            data[at : at + length].decode(source.encoding)
            for at, length in names[:, : counts[2]].T.tolist()
        ]
        for name, at in zip(self.names, names[0], strict=False):
            if not _NAME.fullmatch(name):
                raise self._error(at, f"'{name}' is not a name in XML")

    def check(self, at_end: bool) -> None:
        has_root = self.elements.shape[1] > 0
        if has_root and self._name(0).rpartition(":")[2].lower() != "transfer":
            cause = f"it is not an INTERLIS 2 transfer: its root element is <{self._name(0)}>"
            raise self._error(self.elements[tokens.START, 0], cause)
        if self.at < self.size:
            cause = tokens.FAULTS[self.fault]
            if self.fault == tokens.MISMATCH and (name := self._innermost()):
                cause = f"this end tag should be </{name}>"
            elif self.fault == tokens.OUTSIDE and not has_root:
                cause = "it does not start like XML"
            raise self._error(self.at, cause)
        if self.size - self.token > LONGEST_TOKEN:
            cause = f"a text, comment or tag is longer than {LONGEST_TOKEN >> 20} MB"
            raise self._error(self.token, cause)
        if at_end and (self.fault != tokens.OUTSIDE or not has_root):
            name = self._innermost()
            where = f"inside <{name}>" if name else "inside a tag or comment"
            cause = f"the file ends {where if self.size else 'before it starts'}: it is truncated"
            raise self._error(max(self.size - 1, self.first), cause)

    def last_boundary(self) -> int:
        """The end of the last whole object or basket, if there is one."""
        depths, stops = self.elements[tokens.DEPTH], self.elements[tokens.STOP]
        if not self.offset:
            sections = np.flatnonzero(depths == 1)
            past_header = sections[1] if len(sections) > 1 else len(depths)
            depths, stops = depths[past_header:], stops[past_header:]
        ends = stops[(depths == BASKET_DEPTH) | (depths == OBJECT_DEPTH)]
        return int(ends.max(initial=self.first))

    def xml(self, last: int, progress: float) -> XmlChunk:
        count = np.searchsorted(self.elements[tokens.START], np.int32(last))
        tag_of, parents, starts, contents, closes, stops, depths = self.elements[:, :count]
        closes[stops > last] = -1
        stops[stops > last] = -1
        owned = np.searchsorted(self.attributes[tokens.PARENT], count)
        xml = XmlChunk(
            source=self.source,
            data=self.data,
            first=self.first,
            last=last,
            offset=self.offset,
            progress=progress,
            names=self.names,
            tags=[],
            attributes=Attributes(*self.attributes[:, :owned]),
            tag_of=tag_of,
            parents=parents,
            depths=depths,
            starts=starts,
            contents=contents,
            closes=closes,
            stops=stops,
        )
        _bind(xml)
        return xml

    def _name(self, element: int) -> str:
        name: str = self.names[self.elements[tokens.NAME, element]]
        return name

    def _innermost(self) -> str | None:
        still_open = np.flatnonzero(self.elements[tokens.STOP] < 0)
        return self._name(int(still_open[-1])) if len(still_open) else None

    def _error(self, at: int, cause: str) -> InputError:
        return self.source.error(self.offset + at - self.first, cause)


def declarations_of(xml: XmlChunk) -> list[tuple[int, str, str]]:
    """Each namespace declaration: its attribute, the prefix and the namespace."""
    declares = np.array([name.partition(":")[0] == "xmlns" for name in xml.names])
    rows = np.flatnonzero(declares[xml.attributes.names])
    prefixes = [xml.names[name][6:] for name in xml.attributes.names[rows].tolist()]
    return list(zip(rows.tolist(), prefixes, xml.values(rows), strict=True))


def _bind(xml: XmlChunk) -> None:
    """Fill in the chunk's tags, and let its elements refer to them instead of names."""
    prefixes: dict[str, int] = {}
    namespaces: dict[str, int] = {}
    parts = [name.rpartition(":") for name in xml.names]
    prefix_of = [prefixes.setdefault(prefix, len(prefixes)) for prefix, _, _ in parts]
    declarations = [
        (
            xml.attributes.elements[row],
            prefixes.setdefault(prefix, len(prefixes)),
            namespaces.setdefault(namespace, len(namespaces)),
        )
        for row, prefix, namespace in declarations_of(xml)
    ]
    tags = np.empty((2, len(xml.tag_of)), np.int32)
    count = tokens.bind_namespaces(
        xml.tag_of,
        xml.depths,
        np.array(prefix_of, np.int32),
        np.array(declarations, np.int32).reshape(-1, 3),
        tags,
    )
    known = [*namespaces, ""]
    for index, (name, namespace) in enumerate(tags[:, :count].T.tolist()):
        prefix, _, local = parts[name]
        if prefix and not known[namespace]:
            element = int(np.argmax(xml.tag_of == index))
            raise xml.error(element, f"the namespace prefix '{prefix}' is not declared")
        xml.tags.append(Tag(prefix, local, known[namespace]))
