"""Finds the coordinates of a chunk, and where their numbers stand."""

import re
from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.numbers import LARGEST_NUMBER, parse_numbers
from triframe.readers.xtf import grammar
from triframe.readers.xtf.grammar import A1, A2, ARC, C1, C2, COORD, RADIUS
from triframe.readers.xtf.tokens import trim
from triframe.readers.xtf.xml_chunks import XmlChunk

_NUMBER = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)
_ASIDE = re.compile(rb"<!--.*?-->|<\?.*?\?>|<!\[CDATA\[|]]>", re.DOTALL)
_AXIS_NAMES = ("C1", "C2", "C3", "A1", "A2", "R")
_COLUMNS = np.array([0, 1, 2, 0, 1, 3], np.uint8)
RADIUS_COLUMN = 3


@dataclass(frozen=True)
class Numbers:
    """In the order of the text. A radius belongs to the end of its arc."""

    starts: Ints
    ends: Ints
    values: Floats
    points: Ints
    columns: Bytes
    """East, north, height or RADIUS_COLUMN."""


@dataclass(frozen=True)
class Vertices:
    points: Floats
    segment_types: Bytes
    elements: Ints
    """The COORD or ARC of each point; an ARC gives two."""
    numbers: Numbers


def find_vertices(xml: XmlChunk, roles: Bytes) -> Vertices:
    is_vertex = (roles == COORD) | (roles == ARC)
    vertices, number_elements = np.flatnonzero(is_vertex), np.flatnonzero(roles >= C1)
    is_arc, parts = roles[vertices] == ARC, roles[number_elements]
    owners = np.cumsum(is_vertex, dtype=np.int32)[number_elements] - 1
    _check_parts(xml, vertices, is_arc, owners, parts)

    ends = np.arange(len(vertices)) + np.cumsum(is_arc)
    middles = ends[is_arc] - 1
    segment_types = np.full(len(vertices) + len(middles), START, np.uint8)
    continues = _continuing(xml, roles, vertices)
    if (loose := is_arc & ~continues).any():
        raise xml.error(vertices[loose][0], "this arc has no point to start from")
    segment_types[ends[continues]] = STRAIGHT
    segment_types[middles], segment_types[middles + 1] = ARC_MIDDLE, ARC_END

    numbers = Numbers(
        *_read_numbers(xml, number_elements),
        points=ends[owners] - ((parts == A1) | (parts == A2)),
        columns=_COLUMNS[parts - C1],
    )
    points = np.full((len(segment_types), 3), np.nan)
    axes = parts != RADIUS
    points.ravel()[(numbers.points * 3 + numbers.columns)[axes]] = numbers.values[axes]
    _raise_middles(points, middles)
    return Vertices(points, segment_types, np.repeat(vertices, 1 + is_arc), numbers)


def _check_parts(xml: XmlChunk, vertices: Ints, is_arc: Bytes, owners: Ints, parts: Bytes) -> None:
    slots = owners * len(_AXIS_NAMES) + (parts - C1)
    counts = np.bincount(slots, minlength=len(vertices) * len(_AXIS_NAMES))
    counts = counts.reshape(-1, len(_AXIS_NAMES))
    wrong = counts > 1
    for role in (C1, C2, A1, A2):
        wrong[:, role - C1] |= (counts[:, role - C1] == 0) & (is_arc | (role < A1))
    if wrong.any():
        vertex, axis = np.argwhere(wrong)[0]
        fault = "more than one" if counts[vertex, axis] else "no"
        name = xml.tag(vertices[vertex]).local
        part = _AXIS_NAMES[axis] if name.isupper() else _AXIS_NAMES[axis].lower()
        raise xml.error(vertices[vertex], f"this <{name}> has {fault} <{part}>")


def _continuing(xml: XmlChunk, roles: Bytes, vertices: Ints) -> Bytes:
    """Which vertices follow another of the same line."""
    lines = xml.parents[vertices]
    continues = (roles[lines] == grammar.POLYLINE) | (roles[lines] == grammar.CLIPPED_LINE)
    continues[1:] &= lines[1:] == lines[:-1]
    continues[:1] = False
    return continues  # type: ignore[no-any-return]


def _read_numbers(xml: XmlChunk, elements: Ints) -> tuple[Ints, Ints, Floats]:
    starts = xml.contents[elements].astype(np.int64)
    ends = xml.closes[elements].astype(np.int64)
    trim(xml.array, starts, ends)
    values = parse_numbers(xml.array, starts, ends)
    # What is left may be a number wrapped in comments, CDATA or character references.
    for index in np.flatnonzero(~(np.abs(values) < LARGEST_NUMBER)):
        text = xml.texts(elements[index : index + 1])[0]
        if not _NUMBER.fullmatch(text) or not abs(float(text)) < LARGEST_NUMBER:
            name = xml.tag(elements[index]).local
            raise xml.error(elements[index], f"<{name}> holds {text[:40]!r}, not a coordinate")
        values[index], digits = float(text), text.strip().encode()
        bare = _ASIDE.sub(lambda aside: b" " * len(aside[0]), xml.data[starts[index] : ends[index]])
        if bare.strip() == digits:
            starts[index] += bare.index(digits)
            ends[index] = starts[index] + len(digits)
    return starts, ends, values


def _raise_middles(points: Floats, middles: Ints) -> None:
    """A transfer gives no height for the point on an arc: it lies on the even slope."""
    middles = middles[~np.isnan(points[middles + 1, 2])]
    start, middle, end = points[middles - 1], points[middles], points[middles + 1]
    before, after = np.hypot(*(middle - start)[:, :2].T), np.hypot(*(end - middle)[:, :2].T)
    share = before / np.maximum(before + after, 1e-300)
    points[middles, 2] = start[:, 2] + share * (end[:, 2] - start[:, 2])
