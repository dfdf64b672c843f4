"""Spells values and geometries as JSON, a column at a time. Each number gives its double back."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.geometry.shapes import (
    COLLECTION,
    HAS_Z,
    KIND_NAMES,
    LINE_STRING,
    POINT,
)
from triframe.pipeline.support.arrays import Bytes, Ints, offsets_of
from triframe.pipeline.support.binary import copy_bytes
from triframe.pipeline.support.jit import inline, kernel
from triframe.writers.building.features import Features
from triframe.writers.ogr.descriptions import is_valid_json

_TEXT = pa.large_string()
_OPEN, _CLOSE, _COMMA, _END_OF_OBJECT = b"[],}"
_HEADS = [
    b"null",
    *(f'{{"type":"{KIND_NAMES[kind]}","coordinates":'.encode() for kind in range(1, COLLECTION)),
    b'{"type":"GeometryCollection","geometries":',
]
"""By kind of geometry."""
_HEAD_BYTES = np.frombuffer(b"".join(_HEADS), np.uint8)
_HEAD_STARTS = offsets_of(np.array([len(head) for head in _HEADS]))
_MOST_PER_NODE, _MOST_PER_NUMBER = 50, 2
"""Bytes, besides those of the numbers."""


def joined(*parts: pa.Array | str) -> pa.Array:
    """Row by row. At least one part is an array."""
    typed = (pa.scalar(part, _TEXT) if isinstance(part, str) else part for part in (*parts, ""))
    return pc.binary_join_element_wise(*typed)


def bytes_of(texts: pa.Array) -> tuple[Bytes, Ints]:
    """The content of texts that this module has made, and where each starts."""
    _, offsets, content = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(texts) + 1)
    return np.frombuffer(content or b"", np.uint8, bounds[-1]), bounds


def value_texts(values: pa.Array, *, is_json: bool = False) -> pa.Array:
    """Floats must be finite. With `is_json`, a text that is valid JSON stands as it is."""
    texts = values.cast(_TEXT)
    if is_json:
        texts = pa.array([_embedded(text) for text in texts.to_pylist()], _TEXT)
    elif pa.types.is_floating(values.type):  # a reader would take 7 for an integer
        texts = pc.if_else(pc.match_substring_regex(texts, "[.e]"), texts, joined(texts, ".0"))
    elif not (pa.types.is_integer(values.type) or pa.types.is_boolean(values.type)):
        needs_escapes = pc.match_substring_regex(texts, r'[\x00-\x1f"\\]').fill_null(False)
        escaped = pa.array(map(spelt, texts.filter(needs_escapes).to_pylist()), _TEXT)
        texts = pc.replace_with_mask(joined('"', texts, '"'), needs_escapes, escaped)
    return texts.fill_null("null")


def spelt(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _embedded(text: str | None) -> str | None:
    return text if text is None or is_valid_json(text) else spelt(text)


def geometry_texts(features: Features) -> pa.Array:
    """The geometries are straight, and their coordinates are finite."""
    shapes = features.shapes
    numbers, bounds = bytes_of(pa.array(features.points.ravel()).cast(_TEXT))
    room = _MOST_PER_NODE * (len(shapes.kinds) + len(features)) + _MOST_PER_NUMBER * len(bounds)
    out, ends = np.empty(len(numbers) + room, np.uint8), np.zeros(len(features) + 1, np.int64)
    nodes = (shapes.starts, shapes.kinds, shapes.sizes, shapes.dimensions)
    open_nodes, waiting = np.empty((2, len(shapes.kinds) + 1), np.int64)
    _spell(nodes, numbers, bounds, features.points.shape[1], open_nodes, waiting, out, ends)
    return pa.LargeStringArray.from_buffers(len(features), pa.py_buffer(ends), pa.py_buffer(out))


@inline
def _put(out: Bytes, at: int, byte: int) -> int:
    out[at] = byte
    return at + 1


@inline
def _put_head(out: Bytes, at: int, kind: int) -> int:
    return copy_bytes(_HEAD_BYTES, _HEAD_STARTS[kind], _HEAD_STARTS[kind + 1], out, at)


@kernel
def _spell(
    nodes: tuple[Ints, Bytes, Ints, Bytes],
    numbers: Bytes,
    bounds: Ints,
    axes: int,
    open_nodes: Ints,
    waiting: Ints,
    out: Bytes,
    ends: Ints,
) -> None:
    """At each depth, `open_nodes` has a node and `waiting` counts the children that it lacks."""
    starts, kinds, sizes, dimensions = nodes
    at, first = 0, 0
    for feature in range(len(starts) - 1):
        if starts[feature] == starts[feature + 1]:
            at = _put_head(out, at, 0)
        depth = 0
        for node in range(starts[feature], starts[feature + 1]):
            kind, size = kinds[node], sizes[node]
            if not depth or kinds[open_nodes[depth - 1]] == COLLECTION:
                at = _put_head(out, at, kind)
            at = _put(out, at, _OPEN)
            for point in range(size if kind <= LINE_STRING else 0):
                at = _put(out, at, _COMMA) if point else at
                at = _put(out, at, _OPEN) if kind != POINT else at
                for axis in range(axes if dimensions[node] & HAS_Z else 2):
                    at = _put(out, at, _COMMA) if axis else at
                    start, end = bounds[first + axis], bounds[first + axis + 1]
                    at = copy_bytes(numbers, start, end, out, at)
                at = _put(out, at, _CLOSE) if kind != POINT else at
                first += axes
            open_nodes[depth], waiting[depth] = node, 0 if kind <= LINE_STRING else size
            depth += 1
            while depth and not waiting[depth - 1]:
                at, depth = _put(out, at, _CLOSE), depth - 1
                if not depth or kinds[open_nodes[depth - 1]] == COLLECTION:
                    at = _put(out, at, _END_OF_OBJECT)
                if depth:
                    waiting[depth - 1] -= 1
                    at = _put(out, at, _COMMA) if waiting[depth - 1] else at
        ends[feature + 1] = at
