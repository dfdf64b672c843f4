"""The reader of MapInfo's interchange format whose bytes are kept."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, frame_named, frame_of_points
from triframe.pipeline.model.geometry.shapes import START, STRAIGHT
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import read_number
from triframe.readers.ogr.reader import OgrReader

_TOKEN = re.compile(rb'"(?:[^"\\]|\\.|"")*"|\((?:"[^"]*"|[^)"])*\)|[^\s,"(\x1a]+')
_HEADER = re.compile(rb"(?is).*?[\r\n][ \t]*data[ \t]*(?=[\r\n]|$)")
_BOXES = (b"rect", b"roundrect", b"ellipse", b"arc", b"text")
_OBJECTS = (b"none", b"point", b"line", b"pline", b"region", b"multipoint", b"collection", *_BOXES)
_BATCH_POINTS = 50_000


@dataclass
class Objects:
    """Some objects, with the places of their coordinates in the file."""

    first: int = 0
    spans: list[tuple[int, int]] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    segment_types: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    texts: list[int] = field(default_factory=list)
    """The first corner of each text's box."""


class MifReader(OgrReader):
    """MapInfo MIF. A copy keeps its pens, symbols, arcs and text."""

    @cached_property
    def header(self) -> bytes:
        with self.path.open("rb") as file:
            found = _HEADER.match(file.read(1 << 20))
        return found[0] if found else b""

    def allows_verbatim(self) -> bool:
        """Boxes and angles stay true only between the two Swiss grids, which do not turn."""
        options, layer = self.options, self.layers()[0]
        named = (frame_named(name) for name in (options.from_frame, options.to_frame) if name)
        frames = {layer.declared or frame_of_points(layer.sample), *named}
        is_scaled = re.search(rb"(?im)^\s*transform\s+[-+.\d]|\saffine\s", self.header)
        has_other_work = any((options.fit, options.steps, options[ENCODING] is not None))
        return bool(self.header) and frames <= {LV03, LV95} and not (is_scaled or has_other_work)

    def as_features(self) -> Reader:
        return OgrReader(self.path, self.options)

    def inventory(self, run: Run) -> list[LayerSummary]:
        with closing(self.as_features()) as view:
            return view.inventory(run)

    def batches(self, run: Run) -> Iterator[Batch]:
        if not self.allows_verbatim():
            yield from super().batches(run)
            return
        layer, count = self.layers()[0], 0
        with self.path.open("rb") as file:
            for objects in _Parser(file, self.header).groups():
                count = objects.first + len(objects.starts)
                yield Batch(
                    layer=layer.name,
                    points=np.array(objects.numbers, float).reshape(-1, 2),
                    starts=np.array([*objects.starts, len(objects.segment_types)], np.int64),
                    segment_types=np.array(objects.segment_types, np.uint8),
                    ids=np.arange(objects.first, count) + 1,
                    origin=objects,
                    progress=min(count / (layer.count or 1), 1.0),
                )
        if layer.count not in (None, count):
            raise InputError(f"it has {count} objects, but GDAL counts {layer.count}")

    def _described(self, layer: Layer) -> Layer:
        return replace(layer, load_numbers=self._first_numbers)

    def _first_numbers(self) -> dict[str, Floats]:
        with closing(self._sources[0].table.rows()) as stream:
            rows = next(stream, None)
        columns = rows.attributes.slice(0, FIRST_ROWS).to_pydict() if rows else {}
        cells = {
            name: [read_number(str(cell or 0)) for cell in own] for name, own in columns.items()
        }
        return {name: np.array(own, float) for name, own in cells.items() if None not in own}


class _Parser:
    def __init__(self, file: IO[bytes], header: bytes) -> None:
        self._line, self._span = header.count(b"\n"), (0, 0)
        self._tokens = self._scan(file, file.seek(len(header)))
        self._objects = Objects()

    def groups(self) -> Iterator[Objects]:
        parts, takes_numbers = 0, False
        for word in self._tokens:
            if not word[:1].isalpha():
                if not takes_numbers:
                    raise self._refusal(f"{word[:20].decode('latin-1')} belongs to no object")
                continue
            # What follows an object's coordinates: a style, an arc's angles, a corner's radius.
            takes_numbers = word not in _OBJECTS or word in (b"arc", b"roundrect")
            if word in (b"center", b"label"):
                self._anchor(word)
            elif word in _OBJECTS:
                if len(self._objects.segment_types) >= _BATCH_POINTS and not parts:
                    yield self._objects
                    self._objects = Objects(self._objects.first + len(self._objects.starts))
                if not parts:
                    self._objects.starts.append(len(self._objects.segment_types))
                parts = self._count() if word == b"collection" else max(parts - 1, 0)
                self._object(word)
        yield self._objects

    def _scan(self, file: IO[bytes], offset: int) -> Iterator[bytes]:
        for line in file:
            self._line += 1
            for token in _TOKEN.finditer(line):
                self._span = (offset + token.start(), offset + token.end())
                yield token[0].lower()
            offset += len(line)

    def _anchor(self, word: bytes) -> None:
        """A region's centre, or the end of a text's line: "Label Line Simple x y"."""
        for _ in range(2 if word == b"label" else 0):
            next(self._tokens, None)
        self._points(1)

    def _object(self, word: bytes) -> None:
        if word == b"text":
            self._objects.texts.append(len(self._objects.segment_types))
            next(self._tokens, None)
        if word in (b"point", b"line", *_BOXES):
            self._points(1 if word == b"point" else 2, is_line=word == b"line")
        elif word == b"multipoint":
            self._points(self._count())
        elif word == b"pline" and (first := next(self._tokens, b"")) != b"multiple":
            self._points(self._count(first), is_line=True)
        elif word in (b"pline", b"region"):
            for _ in range(self._count()):
                self._points(self._count(), is_line=True)

    def _count(self, token: bytes | None = None) -> int:
        token = next(self._tokens, b"") if token is None else token
        if not token.isdigit() or len(token) > 10:
            raise self._refusal("a count is missing")
        return int(token)

    def _points(self, count: int, *, is_line: bool = False) -> None:
        objects = self._objects
        for _ in range(2 * count):
            try:
                objects.numbers.append(float(next(self._tokens, b"")))
            except ValueError:
                raise self._refusal("a coordinate is missing, or is no number") from None
            objects.spans.append(self._span)
        objects.segment_types += [STRAIGHT if is_line and at else START for at in range(count)]

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, place=f"line {self._line}")
