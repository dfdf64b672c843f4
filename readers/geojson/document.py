"""Cuts a GeoJSON document into its head, chunks of features, and its tail."""

import re
from array import array
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_unmarked
from triframe.readers.geojson.scanner import Member, Scanner

CHUNK_BYTES = 1 << 20
DEPTHS = {
    "point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2, "polygon": 2,
    "multipolygon": 3,
}  # fmt: skip
"""How many lists lie around each position."""
_NO_NUMBER = re.compile(r"[^][\d\s,.eE+-]")


@dataclass
class Node:
    """A feature or a geometry. Its members' names are in lower case, as GDAL ignores theirs."""

    start: int
    end: int = 0
    members: dict[str, Member] = field(default_factory=dict)
    children: "list[Node]" = field(default_factory=list)

    def get(self, key: str) -> Any:
        return self.members[key].value if key in self.members else None

    @property
    def kind(self) -> str:
        return str(self.get("type")).lower()

    def walk(self) -> "list[Node]":
        return [self, *(node for child in self.children for node in child.walk())]


@dataclass
class Chunk:
    """Features, with the commas in front of them. Places count from the start of `data`."""

    data: bytes = b""
    first: int = 0
    features: list[Node] = field(default_factory=list)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    sizes: list[int] = field(default_factory=list)
    """How many numbers each position has."""
    line_starts: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [0])
    spans: list[tuple[int, int]] = field(default_factory=list)
    """Of the coordinates."""
    labels: list[tuple[Member, int, int]] = field(default_factory=list)
    """Each bbox and crs, with the range of the positions that it describes."""


@dataclass
class Margin:
    """The text before or after a collection's features, with the members in it."""

    data: bytes = b""
    members: dict[str, Member] = field(default_factory=dict)


class Document:
    """One pass over a file. The head is known with the first chunk, and the tail after the last."""

    def __init__(self, path: Path) -> None:
        self.head, self.tail = Margin(), Margin()
        self.is_collection, self.progress = False, 0.0
        self._path = path

    def chunks(self) -> Generator[Chunk, None, None]:
        """There is at least one, which may be empty."""
        with self._path.open("rb") as file:
            scanner = self._scanner = Scanner(file)
            try:
                scanner.attempt(self._open)
            except InputError as error:
                raise InputError(f"it is no GeoJSON: {error.cause}", place=error.place) from None
            self.is_collection = scanner.attempt(self._head)
            if self.is_collection:
                self.head.data = scanner.take()
                yield from self._features()
                scanner.attempt(self._tail)
            else:
                scanner.at, self.head = self._start, Margin()
                self.head.data, chunk = scanner.take(), Chunk()
                self._add(chunk, scanner.attempt(self._node))
                chunk.data = scanner.take()
                yield chunk
            scanner.finish()
            self.tail.data = scanner.take()

    def _open(self) -> None:
        self._scanner.at = 3 if self._scanner.text.startswith("\xef\xbb\xbf") else 0
        self._scanner.sign("{")
        self._start = self._scanner.at - 1

    def _head(self) -> bool:
        """Read up to the list of features, if there is one."""
        scanner, self.head = self._scanner, Margin()
        while True:
            key, start = scanner.key()
            at = scanner.at
            if key.lower() == "features" and scanner.text[at] == "[":
                self.head.members["features"] = Member(key, start, at, at + 1, None)
                scanner.at += 1
                return True
            value = scanner.value()
            self.head.members[key.lower()] = Member(key, start, at, scanner.at, value)
            if scanner.sign(",}") == "}":
                return False

    def _tail(self) -> None:
        scanner, self.tail = self._scanner, Margin()
        scanner.sign("]")
        while scanner.sign(",}") == ",":
            key, start = scanner.key()
            at, value = scanner.at, scanner.value()
            if key.lower() == "features":
                raise scanner.refusal("it has two lists of features", start)
            self.tail.members[key.lower()] = Member(key, start, at, scanner.at, value)

    def _features(self) -> Generator[Chunk, None, None]:
        scanner, chunk, size = self._scanner, Chunk(), self._path.stat().st_size
        while True:
            is_first = not chunk.first and not chunk.features
            feature = scanner.attempt(partial(self._next, is_first=is_first))
            if feature:
                self._add(chunk, feature)
            if not feature or scanner.at >= CHUNK_BYTES:
                chunk.data, self.progress = scanner.take(), min(scanner.offset / size, 1.0)
                yield chunk
                chunk = Chunk(first=chunk.first + len(chunk.features))
            if not feature:
                return

    def _next(self, *, is_first: bool) -> Node | None:
        scanner, start = self._scanner, self._scanner.at
        if scanner.peek() == "]":
            scanner.at = start
            return None
        if not is_first:
            scanner.sign(",")
        return self._node()

    def _node(self) -> Node:
        scanner = self._scanner
        scanner.sign("{")
        node = Node(scanner.at - 1)
        sign = scanner.sign("}") if scanner.peek() == "}" else ","
        while sign == ",":
            key, start = scanner.key()
            name, at, value = key.lower(), scanner.at, None
            if name in node.members and name in ("coordinates", "geometry", "geometries"):
                raise scanner.refusal(f"an object has two members named {name}", start)
            if name == "geometry" and scanner.text[at] != "n":
                node.children.append(self._node())
            elif name == "geometries" and scanner.text[at] == "[":
                scanner.at += 1
                more = scanner.sign("]") if scanner.peek() == "]" else ","
                while more == ",":
                    node.children.append(self._node())
                    more = scanner.sign(",]")
            else:
                value = scanner.value()
            node.members[name] = Member(key, start, at, scanner.at, value)
            sign = scanner.sign(",}")
        node.end = scanner.at
        return node

    def _add(self, chunk: Chunk, feature: Node) -> None:
        self._add_node(chunk, feature, may_be_feature=True)
        chunk.features.append(feature)
        chunk.starts.append(len(chunk.sizes))

    def _add_node(self, chunk: Chunk, node: Node, *, may_be_feature: bool = False) -> None:
        first, kind = len(chunk.sizes), node.kind
        if kind in DEPTHS and not node.children:
            if node.get("coordinates") is not None:
                self._add_coordinates(chunk, node.members["coordinates"], kind)
        elif kind == "geometrycollection" or (may_be_feature and kind == "feature"):
            for child in node.children:
                self._add_node(chunk, child)
        elif node.members:
            name = decode_unmarked(repr(node.get("type"))[:60].encode("latin-1", "replace"))
            cause = f"Unsupported geometry type or feature type: {name}"
            raise self._scanner.refusal(cause, node.start)
        for key in ("bbox", "crs"):
            if node.get(key):
                chunk.labels.append((node.members[key], first, len(chunk.sizes)))

    def _add_coordinates(self, chunk: Chunk, member: Member, kind: str) -> None:
        depth, span = DEPTHS[kind], (member.value_start, member.end)
        try:
            lines = [[member.value] if member.value != [] else []] if not depth else [member.value]
            for _ in range(depth - 1):
                lines = list(chain.from_iterable(lines))
            for line in lines:
                sizes, first = list(map(len, line)), len(chunk.sizes)
                if min(sizes, default=2) < 2:
                    raise TypeError
                chunk.numbers.extend(chain.from_iterable(line))
                chunk.line_starts += range(first, first + len(sizes))[
                    : None if kind == "multipoint" else 1
                ]
                chunk.sizes += sizes
            if _NO_NUMBER.search(self._scanner.text, *span):
                raise TypeError
        except (TypeError, OverflowError):
            raise self._scanner.refusal(
                f"Invalid coord dimension or value for a {kind}", member.start
            ) from None
        chunk.spans.append(span)
