"""Which attributes each class has, from a pass over all objects: any of them may lack some."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.interlis.ili2.definitions import GEOMETRIES, Attribute
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Basket, Chunk
from triframe.readers.xtf.frame_statistics import lie_in
from triframe.readers.xtf.geometry import geometry_dimensions_of, points_of
from triframe.readers.xtf.naming import ClassKey, classes_in
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.tree import OWN, Tree, Values
from triframe.readers.xtf.values import declared_type, fitting_type

MOST_MEMBERS = 50_000


@dataclass
class GeometryFacts:
    count: int = 0
    geometry_dimensions: set[int] = field(default_factory=set)
    is_multi: bool = False
    has_arcs: bool = False
    has_heights: bool = False
    is_at_home: bool = False
    """Whether any point is meant to be in the frame of the transfer's main part."""
    sample: Floats = field(default_factory=lambda: np.empty((0, 2)))


@dataclass(eq=False)
class Member:
    """A class, or an attribute at some depth below it."""

    definition: Attribute | None = None
    type: pa.DataType = field(default_factory=pa.string)
    repeats: bool = False
    keys: dict[str, None] = field(default_factory=dict)
    """Those of `Tree.texts` that occur."""
    structures: dict[str, None] = field(default_factory=dict)
    geometry: GeometryFacts | None = None
    members: dict[str, "Member"] = field(default_factory=dict)
    is_reference: bool = False
    is_modelled: bool = False
    """Whether its members follow a model's order."""

    @property
    def wrapped(self) -> GeometryFacts | None:
        """The parts, if it is a structure like MultiSurface: only a bag of single geometries."""
        chain = [self]
        while len(chain[-1].members) == 1 and not (chain[-1].keys or chain[-1].geometry):
            chain += chain[-1].members.values()
        is_named = all("multi" in name.rpartition(".")[2].lower() for name in self.structures)
        is_bare = len(chain) == 3 and not (chain[-1].keys or chain[-1].members)
        return chain[-1].geometry if is_named and is_bare else None


class Part(NamedTuple):
    """The objects that share their layers."""

    key: ClassKey
    frame: Frame | None
    """That of their baskets, where these are not in the frame of the main part."""


class Outline:
    def __init__(self, transfer: Transfer, *, with_roles: bool = False) -> None:
        """`with_roles` also lists the embedded roles that no object uses."""
        self._transfer, self._has_strays, self._with_roles = transfer, False, with_roles
        self._topic: str | None = None
        self._basket_frames: dict[Basket, Frame] = {}
        self._prescan(with_frames=False)
        if self._has_strays and transfer.foreign_slots:
            self._basket_frames = transfer.statistics.foreign_baskets(transfer.foreign_slots)
            self._prescan(with_frames=True)

    def parts_in(self, chunk: Chunk) -> Iterator[tuple[Part, Values]]:
        for (key, frame), indices in classes_in(chunk, self._basket_frames).items():
            yield Part(key, frame), Values.of(chunk.objects[indices])

    def _prescan(self, *, with_frames: bool) -> None:
        self.classes: dict[Part, Member] = {}
        self.counts: Counter[Part] = Counter()
        self._size = 0
        with closing(self._transfer.chunks_for_tables()) as chunks:
            for chunk in chunks:
                tree, points = Tree(chunk), chunk.vertices.points
                self._has_strays |= not lie_in(points, self._transfer.home).all()
                at_home = np.ones(len(points), dtype=bool)
                if with_frames:
                    at_home = self._transfer.at_home(chunk)
                for part, objects in self.parts_in(chunk):
                    self.counts[part] += len(objects.elements)
                    self._topic = part.key.topic if self._with_roles else None
                    self._add(self.classes.setdefault(part, Member()), tree, objects, at_home)

    def _add(self, member: Member, tree: Tree, values: Values, at_home: Mask) -> None:
        member.repeats |= bool((np.diff(values.owners) == 0).any())
        if self._with_roles and not (member.is_reference or member.definition):
            member.is_reference = any(tree.chunk.values(np.unique(values.attributes), "ref"))
        for key, spans in tree.texts(values).items():
            if key not in member.keys and not tree.is_blank(spans):
                member.keys[key] = None
            if key == OWN and member.type != pa.string():
                member.type = fitting_type(tree.decoded(values, spans), member.type)
        if len(geometries := values.elements[tree.geometries(values)]):
            member.geometry = member.geometry or GeometryFacts()
            _add_geometries(member.geometry, tree.chunk, geometries, at_home)
        for name in tree.structures(values):
            if name not in member.structures:
                self._count(tree, values)
                member.structures[name] = None
                self._add_declared(member, name)
        for name, inner in tree.members(values).items():
            if name not in member.members:
                self._count(tree, inner)
                member.members[name] = Member()
            self._add(member.members[name], tree, inner, at_home)

    def _add_declared(self, member: Member, structure: str) -> None:
        """So that fields, their types and their order do not depend on the data."""
        declared = self._transfer.aid.attributes_in_any_frame(structure, self._topic)
        for name, attribute in declared.items():
            member.is_modelled = True
            inner = Member(attribute, declared_type(attribute.type), attribute.repeats)
            inner.is_reference = attribute.type.kind == "REFERENCE"
            if not attribute.repeats and attribute.type.kind not in (*GEOMETRIES, "STRUCTURE"):
                inner.keys[OWN] = None
            member.members.setdefault(name, inner)

    def _count(self, tree: Tree, values: Values) -> None:
        self._size += 1
        if self._size > MOST_MEMBERS:
            cause = f"the transfer has more than {MOST_MEMBERS} different classes and attributes"
            raise tree.xml.error(values.attributes[0], cause)


def _add_geometries(
    facts: GeometryFacts, chunk: Chunk, geometries: np.ndarray, at_home: Mask
) -> None:
    points, _ = points_of(chunk, geometries)
    vertices, roles, parents = chunk.vertices, chunk.roles, chunk.xml.parents
    holders = parents[vertices.elements[points]]
    around = roles[parents[parents[holders]]]
    facts.count += len(geometries)
    facts.geometry_dimensions.update(
        np.flatnonzero(np.bincount(geometry_dimensions_of(chunk, points))).tolist()
    )
    facts.is_multi |= bool(
        (roles[geometries] == grammar.MULTI).any()
        or (roles[holders] == grammar.CLIPPED_LINE).any()
        or (around == grammar.CLIPPED_SURFACE).any()
    )
    facts.has_arcs |= bool((vertices.segment_types[points] == ARC_MIDDLE).any())
    facts.has_heights |= not np.isnan(vertices.points[points, 2]).all()
    facts.is_at_home |= bool(at_home[points].any())
    if not len(facts.sample):
        facts.sample = vertices.points[points[:: len(points) // 100 + 1], :2]
