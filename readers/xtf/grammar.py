"""Tells what each element of a transfer is, from its name and its parent. No model is needed."""

import re

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Ints
from triframe.pipeline.support.jit import kernel
from triframe.readers.xtf.tokens import Table
from triframe.readers.xtf.xml_chunks import Tag, XmlChunk

ILI_NAMESPACE = "http://www.interlis.ch/xtf/2.4/INTERLIS"
GEOMETRY_NAMESPACE = "http://www.interlis.ch/geometry/1.0"
MODEL_NAMESPACE = "http://www.interlis.ch/xtf/2.4/"

# The roles. A LEVEL is a COORD of one axis.
# An OBJECT is also a structure's value. Those from MULTI on are parts of geometries.
MISPLACED, TRANSFER, HEADER, DATA, BASKET, OBJECT, ATTRIBUTE, BLACKBOX, OPAQUE, LEVEL = range(10)
MULTI, SURFACE, CLIPPED_SURFACE, BOUNDARY, POLYLINE, CLIPPED_LINE, COORD, ARC = range(10, 18)
C1, C2, C3, A1, A2, RADIUS = range(18, 24)

DECLARED_KINDS = {
    COORD: ("POINT",),
    POLYLINE: ("POLYLINE",),
    SURFACE: ("SURFACE", "AREA"),
    MULTI: ("MULTICOORD", "MULTIPOLYLINE", "MULTISURFACE", "MULTIAREA"),
}
"""For the outermost element of a geometry, the types that a model may declare."""

_EASTING = re.compile(r"2?[4-8]\d{5}(?:\.\d*)?")
_GEOMETRIES = {
    "coord": COORD,
    "polyline": POLYLINE,
    **dict.fromkeys(("surface", "area"), SURFACE),
    **dict.fromkeys(("multicoord", "multipolyline", "multisurface", "multiarea"), MULTI),
}
_BOUNDARIES = dict.fromkeys(("boundary", "exterior", "interior"), BOUNDARY)
_SEGMENTS = {"coord": COORD, "arc": ARC, "lineattr": ATTRIBUTE}
_AXES = {"c1": C1, "c2": C2, "c3": C3}

# For each role: those of children with known names, and that of any other child.
_CHILDREN: dict[int, tuple[dict[str, int], int]] = {
    TRANSFER: ({"headersection": HEADER, "datasection": DATA}, MISPLACED),
    HEADER: ({}, HEADER),
    DATA: ({}, BASKET),
    BASKET: ({}, OBJECT),
    OBJECT: (_GEOMETRIES, ATTRIBUTE),
    ATTRIBUTE: ({**_GEOMETRIES, "xmlblbox": BLACKBOX}, OBJECT),
    BLACKBOX: ({}, OPAQUE),
    OPAQUE: ({}, OPAQUE),
    MULTI: ({name: role for name, role in _GEOMETRIES.items() if role != MULTI}, MISPLACED),
    SURFACE: ({**_BOUNDARIES, "clipped": CLIPPED_SURFACE}, MISPLACED),
    CLIPPED_SURFACE: (_BOUNDARIES, MISPLACED),
    BOUNDARY: ({"polyline": POLYLINE}, MISPLACED),
    # Any other child is a segment of a line form that the model defines.
    POLYLINE: ({**_SEGMENTS, "clipped": CLIPPED_LINE}, OBJECT),
    CLIPPED_LINE: (_SEGMENTS, OBJECT),
    COORD: (_AXES, MISPLACED),
    ARC: ({**_AXES, "a1": A1, "a2": A2, "r": RADIUS}, MISPLACED),
}
_WORDS = ["", *sorted({word for known, _ in _CHILDREN.values() for word in known})]
_TABLE = np.array(
    [
        [known.get(word, other) for word in _WORDS]
        for known, other in (_CHILDREN.get(role, ({}, MISPLACED)) for role in range(RADIUS + 1))
    ],
    np.uint8,
)


def is_namespaced(xml: XmlChunk) -> bool:
    """Whether it is INTERLIS 2.4, where namespaces name the models."""
    root = xml.tag(0)
    return root.local == "transfer" or root.namespace == ILI_NAMESPACE


def roles_of(xml: XmlChunk) -> tuple[Bytes, Table]:
    """Each element's role; and for parts of a geometry, its outermost element."""
    namespaced = is_namespaced(xml)
    words = np.array([_word(tag, namespaced) for tag in xml.tags], np.uint8)
    roles, outermost = np.empty(len(xml.tag_of), np.uint8), np.empty(len(xml.tag_of), np.int32)
    element = _assign(_TABLE, words, xml.tag_of, xml.parents, roles, outermost)
    if element >= 0:
        child, parent = xml.tag(element).local, xml.tag(xml.parents[element]).local
        raise xml.error(element, f"<{child}> does not belong in <{parent}>")
    _demote_levels(xml, roles)
    return roles, outermost


def _demote_levels(xml: XmlChunk, roles: Bytes) -> None:
    """A COORD of one axis, such as a height or a station, is a number and no point.

    One that holds an easting, or whose attribute has points elsewhere, is a damaged point.
    """
    axes = np.flatnonzero(roles == C1)
    following = np.minimum(axes + 1, len(roles) - 1)
    axes = axes[(roles[following] < C1) | (following == axes)]
    coords = xml.parents[axes]
    coords = coords[(coords == axes - 1) & (roles[coords] == COORD)]
    coords = coords[roles[xml.parents[coords]] == ATTRIBUTE]
    if not len(coords):
        return

    def attributes_of(elements: Ints) -> Ints:
        holders = xml.parents[elements]
        return (xml.tag_of[xml.parents[holders]].astype(np.int64) << 32) + xml.tag_of[holders]

    points = np.setdiff1d(np.flatnonzero(roles == COORD), coords)
    is_level = ~np.isin(attributes_of(coords), attributes_of(points))
    is_level &= [not _EASTING.fullmatch(text.strip()) for text in xml.texts(coords + 1)]
    roles[coords[is_level]], roles[coords[is_level] + 1] = LEVEL, OPAQUE


def _word(tag: Tag, namespaced: bool) -> int:
    """Before 2.4, only capitals tell the language's own names from those of attributes."""
    ours = (
        tag.namespace in (ILI_NAMESPACE, GEOMETRY_NAMESPACE) if namespaced else tag.local.isupper()
    )
    return _WORDS.index(tag.local.lower()) if ours and tag.local.lower() in _WORDS else 0


@kernel
def _assign(
    table: Bytes, words: Bytes, tags: Table, parents: Table, roles: Bytes, outermost: Table
) -> int:
    """Returns the first misplaced element, or -1."""
    roles[0], outermost[0] = TRANSFER, 0
    for element in range(1, len(tags)):
        parent = parents[element]
        role = table[roles[parent], words[tags[element]]]
        if roles[parent] == OBJECT and role != ATTRIBUTE:
            # An attribute may be called AREA or SURFACE; only coordinates make it a geometry.
            child = element + 1
            is_parent = child < len(tags) and parents[child] == element
            if not is_parent or table[role, words[tags[child]]] < MULTI:
                role = ATTRIBUTE
        if role == MISPLACED:
            return element
        roles[element] = role
        is_inner = role >= MULTI and roles[parent] >= MULTI
        outermost[element] = outermost[parent] if is_inner else element
    return -1
