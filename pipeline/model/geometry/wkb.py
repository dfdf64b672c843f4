"""Well-known binary to and from columns: every type, Z, M, curves and both byte orders."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from triframe.pipeline.model.geometry.shapes import (
    ARC_END,
    ARC_MIDDLE,
    CIRCULAR_STRING,
    HAS_M,
    HAS_Z,
    LINE_STRING,
    MULTI_SURFACE,
    POINT,
    POLYGON,
    POLYHEDRAL_SURFACE,
    START,
    STRAIGHT,
    TRIANGLE,
    Shapes,
)
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.binary import load_double, load_uint32, store_double, store_uint32
from triframe.pipeline.support.jit import inline, kernel

if TYPE_CHECKING:
    import pyarrow as pa

DEEPEST_NESTING = 32

_CUT, _BYTE_ORDER, _TYPE, _NESTING, _ARC = 1, 2, 3, 4, 5
_CAUSES = {
    _CUT: "the geometry is cut short, or declares more than it holds",
    _BYTE_ORDER: "the geometry has an invalid byte order mark",
    _TYPE: "the geometry has an unknown type",
    _NESTING: f"the geometry is nested more than {DEEPEST_NESTING} deep",
    _ARC: "a circular string needs an odd number of points, three or more",
}


class WkbError(ValueError):
    """For the reader to catch and give a place."""

    def __init__(self, feature: int, cause: str) -> None:
        super().__init__(cause)
        self.feature = feature


class Decoded(NamedTuple):
    points: Floats
    starts: Ints
    segment_types: Bytes
    shapes: Shapes
    places: Ints
    """The byte at which each point sits, negated where it is big-endian."""


def decode(data: Bytes, starts: Ints, ends: Ints) -> Decoded:
    """Read the geometries data[start:end]; an empty span is NULL. Spans lie within the data."""
    total = int((ends - starts).sum())
    # No point takes under 16 bytes and no node under 4; pages that stay unused cost nothing.
    places, segment_types = np.empty(total // 16, np.int64), np.empty(total // 16, np.uint8)
    kinds, dimensions = np.empty(total // 4, np.uint8), np.empty(total // 4, np.uint8)
    sizes = np.empty(total // 4, np.int64)
    point_starts, node_starts = (np.zeros(len(starts) + 1, np.int64) for _ in range(2))
    fault, feature = _scan(
        data,
        starts,
        ends,
        places,
        segment_types,
        kinds,
        sizes,
        dimensions,
        point_starts,
        node_starts,
        np.empty(DEEPEST_NESTING + 1, np.int64),
    )
    if fault:
        raise WkbError(feature, _CAUSES[fault])
    count, nodes = point_starts[-1], node_starts[-1]
    kinds, sizes, dimensions = kinds[:nodes], sizes[:nodes], dimensions[:nodes]
    present = int(np.bitwise_or.reduce(dimensions, initial=0))
    points = np.empty((count, 3 if present & HAS_Z else 2))
    measures = np.empty(count if present & HAS_M else 0)
    _load(data, places, kinds, sizes, dimensions, points, measures)
    shapes = Shapes(node_starts, kinds, sizes, dimensions, measures if present & HAS_M else None)
    return Decoded(points, point_starts, segment_types[:count], shapes, places[:count])


def decode_arrow(column: "pa.Array | pa.ChunkedArray") -> Decoded:
    import pyarrow as pa

    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    column = getattr(column, "storage", column).cast(pa.large_binary()).fill_null(b"")
    _, offset_buffer, data_buffer = column.buffers()
    offsets = np.frombuffer(offset_buffer or bytes(8), np.int64)
    offsets = offsets[column.offset : column.offset + len(column) + 1].copy()
    data = np.frombuffer(data_buffer or b"", np.uint8).copy()
    return decode(data, offsets[:-1], offsets[1:])


def patch(data: Bytes, places: Ints, points: Floats, decoded: Floats) -> None:
    """Put points back where `decode` found the `decoded` ones.

    A height is written only where there was one, as other bytes follow a point that has none.
    """
    if not len(places) == len(points) == len(decoded):
        raise ValueError("there must be one point for each that was decoded")
    _patch(data, places, points, decoded)


def encode(points: Floats, shapes: Shapes, gap: int = 0) -> tuple[Bytes, Ints]:
    """Little-endian ISO WKB, and each feature's offset. NULL takes no bytes.

    `gap` bytes are left free in front of each geometry.
    """
    room = len(shapes.kinds) * 41 + len(points) * 32 + gap * len(shapes.starts)
    data, offsets = np.empty(room, np.uint8), np.zeros(len(shapes.starts), np.int64)
    measures = np.empty(0) if shapes.measures is None else shapes.measures
    _encode(
        points, measures, shapes.starts, shapes.kinds, shapes.sizes, shapes.dimensions,
        gap, data, offsets,
    )  # fmt: skip
    return data[: offsets[-1]], offsets


def encode_arrow(points: Floats, shapes: Shapes) -> "pa.Array":
    import pyarrow as pa

    data, offsets = encode(points, shapes)
    valid = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
    buffers = [pa.py_buffer(part) for part in (valid, offsets, data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers).cast(pa.binary())


@inline
def _is_leaf(kind: int) -> bool:
    return kind <= LINE_STRING or kind == CIRCULAR_STRING


@inline
def _stride(dimensions: int) -> int:
    return 16 + 8 * (dimensions & HAS_Z) + 4 * (dimensions & HAS_M)


@kernel
def _scan(
    data: Bytes,
    starts: Ints,
    ends: Ints,
    places: Ints,
    segment_types: Bytes,
    kinds: Bytes,
    sizes: Ints,
    dimensions: Bytes,
    point_starts: Ints,
    node_starts: Ints,
    waiting: Ints,
) -> tuple[int, int]:
    point, node = 0, 0
    for feature in range(len(starts)):
        at, end = starts[feature], ends[feature]
        depth = 0 if at < end else -1
        waiting[0] = 1
        in_polygon, swapped, extra = False, False, 0
        while depth >= 0:
            if waiting[depth] == 0:
                depth -= 1
                in_polygon = False
                continue
            waiting[depth] -= 1
            kind = LINE_STRING
            if not in_polygon:  # rings have no header of their own
                if at + 5 > end:
                    return _CUT, feature
                if data[at] > 1:
                    return _BYTE_ORDER, feature
                swapped = data[at] == 0
                code = load_uint32(data, at + 1, swapped)
                iso = code & 0x0FFFFFFF
                kind = iso % 1000
                known = POINT <= kind <= MULTI_SURFACE or POLYHEDRAL_SURFACE <= kind <= TRIANGLE
                if iso >= 4000 or not known:
                    return _TYPE, feature
                extra = iso // 1000 | (code >> 31 & 1) * HAS_Z | (code >> 30 & 1) * HAS_M
                at += 9 if code >> 29 & 1 else 5  # PostGIS puts an SRID here
            size = 1
            if kind != POINT:
                if at + 4 > end:
                    return _CUT, feature
                size = load_uint32(data, at, swapped)
                at += 4
            stride = _stride(extra)
            if at + size * (stride if _is_leaf(kind) else 4) > end:
                return _CUT, feature
            if kind == POINT and np.isnan(load_double(data, at, swapped)):
                size = 0
                at += stride
            if kind == CIRCULAR_STRING and size > 0 and (size < 3 or size % 2 == 0):
                return _ARC, feature
            kinds[node], sizes[node], dimensions[node] = kind, size, extra
            node += 1
            if _is_leaf(kind):
                for index in range(size):
                    places[point] = -at if swapped else at
                    arc = ARC_MIDDLE if index % 2 else ARC_END
                    segment_types[point] = (
                        START if index == 0 else STRAIGHT if kind == LINE_STRING else arc
                    )
                    point += 1
                    at += stride
            elif depth == DEEPEST_NESTING:
                return _NESTING, feature
            else:
                depth += 1
                waiting[depth] = size
                in_polygon = kind in (POLYGON, TRIANGLE)
        point_starts[feature + 1], node_starts[feature + 1] = point, node
    return 0, 0


@kernel
def _load(
    data: Bytes,
    places: Ints,
    kinds: Bytes,
    sizes: Ints,
    dimensions: Bytes,
    points: Floats,
    measures: Floats,
) -> None:
    point = 0
    for node in range(len(kinds)):
        if not _is_leaf(kinds[node]):
            continue
        has_z, has_m = dimensions[node] & HAS_Z, dimensions[node] & HAS_M
        for _ in range(sizes[node]):
            at, swapped = abs(places[point]), places[point] < 0
            points[point, 0] = load_double(data, at, swapped)
            points[point, 1] = load_double(data, at + 8, swapped)
            if points.shape[1] == 3:
                points[point, 2] = load_double(data, at + 16, swapped) if has_z else np.nan
            if len(measures):
                last = at + _stride(dimensions[node]) - 8
                measures[point] = load_double(data, last, swapped) if has_m else np.nan
            point += 1


@kernel
def _patch(data: Bytes, places: Ints, points: Floats, decoded: Floats) -> None:
    with_heights = points.shape[1] == 3 and decoded.shape[1] == 3
    for point in range(len(places)):
        at, swapped = abs(places[point]), places[point] < 0
        store_double(data, at, points[point, 0], swapped)
        store_double(data, at + 8, points[point, 1], swapped)
        if with_heights and not (np.isnan(points[point, 2]) or np.isnan(decoded[point, 2])):
            store_double(data, at + 16, points[point, 2], swapped)


@kernel
def _encode(
    points: Floats,
    measures: Floats,
    node_starts: Ints,
    kinds: Bytes,
    sizes: Ints,
    dimensions: Bytes,
    gap: int,
    data: Bytes,
    offsets: Ints,
) -> None:
    at, point = 0, 0
    for feature in range(len(node_starts) - 1):
        rings_left = 0
        if node_starts[feature] < node_starts[feature + 1]:
            at += gap
        for node in range(node_starts[feature], node_starts[feature + 1]):
            kind, size, extra = kinds[node], sizes[node], dimensions[node]
            if rings_left:
                rings_left -= 1
            else:
                data[at] = 1
                store_uint32(data, at + 1, kind + 1000 * extra, False)
                at += 5
                rings_left = size if kind in (POLYGON, TRIANGLE) else 0
            if kind != POINT:
                store_uint32(data, at, size, False)
                at += 4
            elif size == 0:
                for _ in range(_stride(extra) // 8):
                    store_double(data, at, np.nan, False)
                    at += 8
            for _ in range(size if _is_leaf(kind) else 0):
                store_double(data, at, points[point, 0], False)
                store_double(data, at + 8, points[point, 1], False)
                at += 16
                if extra & HAS_Z:
                    store_double(data, at, points[point, 2] if points.shape[1] == 3 else 0.0, False)
                    at += 8
                if extra & HAS_M:
                    store_double(data, at, measures[point] if len(measures) else np.nan, False)
                    at += 8
                point += 1
        offsets[feature + 1] = at
