"""A chunk of XML understood as INTERLIS: its baskets, objects and geometry attributes."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.batch import LazyNames
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Ints, runs_of
from triframe.readers.xtf import grammar
from triframe.readers.xtf.source import Source
from triframe.readers.xtf.tokens import Table
from triframe.readers.xtf.vertices import find_vertices
from triframe.readers.xtf.xml_chunks import OBJECT_DEPTH, Tag, XmlChunk, read_xml_chunks


class Basket(NamedTuple):
    topic: str
    id: str
    domains: str
    """INTERLIS 2.4: the concrete domain for each generic one, as written."""

    @property
    def model(self) -> str:
        return self.topic.partition(".")[0]


class Slot(NamedTuple):
    """One geometry attribute of one class in one basket: what can have a frame of its own."""

    basket: Basket
    class_name: str
    owner: str
    """The class itself, or the structure that has the attribute."""
    attribute: str


class Chunk:
    def __init__(self, xml: XmlChunk) -> None:
        self.xml = xml
        self.is_namespaced = grammar.is_namespaced(xml)
        self.roles, self.outermost = grammar.roles_of(xml)
        is_object = (self.roles == grammar.OBJECT) & (xml.depths == OBJECT_DEPTH)
        self.objects = np.flatnonzero(is_object)
        self.vertices = find_vertices(xml, self.roles)
        self.names = [self._qualified(tag) for tag in xml.tags]
        """For each tag: `Model.Topic.Class`, or in INTERLIS 2.4 mostly `Model.Class`."""

    @property
    def language(self) -> str:
        """Of the first chunk. The header's version counts for more than the namespace."""
        if self.is_namespaced:
            return "2.4"
        versions = self.values(np.flatnonzero(self.roles == grammar.HEADER)[:1], "version")
        return "2.2" if versions == ["2.2"] else "2.3"

    def name(self, element: int) -> str:
        name: str = self.names[self.xml.tag_of[element]]
        return name

    def title(self, element: int) -> str:
        """Of an object's class."""
        return title_of(self.name(self.xml.parents[element]), self.name(element))

    def object_of(self, elements: Ints) -> Ints:
        """The index of each element's object."""
        return runs_of(self.objects, elements)

    def ids(self) -> Sequence[str]:
        """An association's link may have none."""
        load = cache(lambda: self.values(self.objects, "tid"))
        return LazyNames(len(self.objects), lambda index: load()[index])

    def classes(self) -> Sequence[str]:
        return LazyNames(len(self.objects), lambda index: self.title(self.objects[index]))

    def values(self, elements: Ints, name: str) -> list[str]:
        """Of an XML attribute, at elements that ascend; empty where it is missing."""
        rows = self.xml.attributes_named(name)
        rows = rows[np.isin(self.xml.attributes.elements[rows], elements)]
        values = np.full(len(elements), "", dtype=object)
        indices = np.searchsorted(elements, self.xml.attributes.elements[rows])
        values[indices] = self.xml.values(rows)
        return list(values)

    @cached_property
    def vertex_starts(self) -> Table:
        """Where each point's element starts in the text."""
        return self.xml.starts[self.vertices.elements]

    @cached_property
    def baskets(self) -> dict[int, Basket]:
        """By element."""
        elements = np.flatnonzero(self.roles == grammar.BASKET)
        details = zip(self.values(elements, "bid"), self.values(elements, "domains"), strict=True)
        return {
            element: Basket(self.name(element), *detail)
            for element, detail in zip(elements.tolist(), details, strict=True)
        }

    @cached_property
    def slots(self) -> tuple[list[Slot], Ints]:
        """The slots that have points, and the index of each point's."""
        xml, geometry_of = self.xml, self.outermost[self.vertices.elements]
        firsts = np.flatnonzero(np.diff(geometry_of, prepend=-1))
        attributes = xml.parents[geometry_of[firsts]]
        objects = self.objects[self.object_of(attributes)]
        tags = [xml.tag_of[items] for items in (objects, xml.parents[attributes], attributes)]
        examples, indices = distinct(xml.parents[objects], *tags)
        slots = [
            Slot(
                self.baskets[xml.parents[item]],
                self.name(item),
                self.name(xml.parents[attribute]),
                xml.tag(attribute).local,
            )
            for item, attribute in zip(objects[examples], attributes[examples], strict=True)
        ]
        return slots, np.repeat(indices, np.diff(firsts, append=len(geometry_of)))

    def basket_of(self, elements: Ints) -> Ints:
        """The element of the basket that each lies in, or is."""
        baskets = np.array(list(self.baskets), np.int64)
        return np.asarray(baskets[runs_of(baskets, elements)])

    def used_classes(self) -> list[tuple[Basket, int]]:
        """One element of each class and structure in each basket."""
        elements = np.flatnonzero(self.roles == grammar.OBJECT)
        baskets = self.basket_of(elements)
        firsts = np.sort(
            np.unique((baskets << 32) + self.xml.tag_of[elements], return_index=True)[1]
        )
        return [(self.baskets[baskets[at]], int(elements[at])) for at in firsts]

    def lookalikes(self) -> Ints:
        """Elements that are spelt like coordinates, but are none by the rules of INTERLIS."""
        xml = self.xml
        is_axis = np.array([tag.local.lower() == "c1" for tag in xml.tags])
        is_vertex = np.array([tag.local.lower() in ("coord", "arc") for tag in xml.tags])
        parents = xml.parents[is_axis[xml.tag_of] & (self.roles < grammar.MULTI)]
        parents = parents[is_vertex[xml.tag_of[parents]] & (self.roles[parents] > grammar.BASKET)]
        return np.asarray(parents[self.roles[parents] != grammar.LEVEL], np.int64)

    def _qualified(self, tag: Tag) -> str:
        if not self.is_namespaced:
            return tag.local
        if tag.namespace.startswith(grammar.MODEL_NAMESPACE):
            return f"{tag.namespace.removeprefix(grammar.MODEL_NAMESPACE)}.{tag.local}"
        return f"{tag.prefix or tag.namespace.rpartition('/')[2]}.{tag.local}"


def title_of(topic: str, class_name: str) -> str:
    """`Topic.Class`, without the model, whose name changes with the frame."""
    return f"{topic.rpartition('.')[2]}.{class_name.rpartition('.')[2]}"


def read_chunks(source: Source, scale: int = 1) -> Generator[Chunk, None, None]:
    with closing(read_xml_chunks(source, scale)) as xml_chunks:
        yield from map(Chunk, xml_chunks)


def distinct(*columns: Any) -> tuple[Ints, Ints]:
    """The first row of each combination of these columns' small numbers, and each row's index."""
    firsts = indices = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        _, firsts, indices = np.unique(
            (indices << 32) + column, return_index=True, return_inverse=True
        )
    return firsts, indices


def report_lookalikes(chunk: Chunk, findings: Findings) -> None:
    for index in np.unique(chunk.object_of(chunk.lookalikes())):
        findings.add(
            "coordinates-not-moved",
            "it holds what looks like coordinates, but in a black box or not as INTERLIS spells "
            "them; they are left as they are",
            layer=chunk.title(chunk.objects[index]),
            feature=chunk.values(chunk.objects[index : index + 1], "tid")[0],
        )
