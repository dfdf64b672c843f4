"""Where each class and geometry of a transfer goes: by its models' twins, and by the mapping."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.support.arrays import Ints, Mask
from triframe.readers.interlis.declared import Declared, Members, declared_of, sibling_of
from triframe.readers.interlis.frame_marks import is_named_for
from triframe.readers.interlis.ili2.definitions import Attribute
from triframe.readers.interlis.mapping_file import ClassRule, ModelMapping
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Basket, Chunk, Slot, distinct
from triframe.readers.xtf.model_aid import MILLIMETRES, ModelAid
from triframe.readers.xtf.model_names import ModelNames

_NO_RULE = ClassRule()


class Sibling(NamedTuple):
    """An attribute that is bound to the source frame, where one class has it in one basket."""

    title: str
    name: str
    new_name: str
    moving: Ints
    """The elements that take the sibling's name."""
    staying: Ints
    """The elements whose sibling has a value already."""
    is_needed: bool
    """The old attribute is mandatory, so it keeps its value too."""


class Destinations:
    def __init__(
        self, aid: ModelAid, names: ModelNames, mapping: ModelMapping, frames: tuple[Frame, Frame]
    ) -> None:
        self.aid, self.names, self.mapping, self._frames = aid, names, mapping, frames
        self._with_siblings: set[str] = set()
        self.rule = cache(self._rule)

    def topic(self, basket: Basket) -> str:
        renamed = self.names.of_basket(basket.model) + basket.topic.removeprefix(basket.model)
        return self.mapping.topics.get(basket.topic, renamed)

    def class_name(self, owner: str, basket: Basket) -> str:
        """Give the new name of a class or structure; it is empty if the mapping drops it."""
        if (to := self.rule(owner).to) is not None:
            return to
        model, dot, rest = self.full_name(owner).partition(".")
        scope, _, last = f"{model}.{rest}".rpartition(".")
        if scope in self.mapping.topics:
            return f"{self.mapping.topics[scope]}.{last}"
        return self.names.within(basket.model, model) + dot + owner.partition(".")[2]

    def full_name(self, owner: str) -> str:
        """INTERLIS 2.4 mostly leaves the topic out of a tag."""
        definition = self.aid.definition(owner) if self.mapping.path else None
        return definition.name if definition else owner

    def members(self, owner: str, basket: Basket) -> Members | None:
        return self.aid.members(self.class_name(owner, basket))

    def geometry(self, slot: Slot) -> Declared | None:
        """Give the attribute that takes a slot's points, if its ranges are known."""
        members = self.members(slot.owner, slot.basket) or {}
        if slot.basket.model in self._with_siblings and slot.owner != slot.class_name:
            model, dot, rest = slot.owner.partition(".")
            members = self.aid.members(self.names.twin(model) + dot + rest) or members
        name = self.rule(slot.owner).attributes.get(slot.attribute, slot.attribute)
        found = sibling_of(name, members, *self._frames) or members.get(name)
        if "." in name and (
            path := self.aid.path_in(self.class_name(slot.owner, slot.basket), name)
        ):
            found = path[-1][1]
        return found if found and found.is_geometry else None

    def generic(self, slot: Slot, domains: str) -> Declared | None:
        """Give the concrete domain that a basket chooses, for a slot that has a generic one."""
        for pair in domains.split():
            if (domain := self.aid.domain(pair.partition("=")[2])) and domain.axes[1:]:
                found = declared_of(Attribute(name=slot.attribute, model="", type=domain))
                return replace(found, lows=found.lows[:2], highs=found.highs[:2])
        return None

    def decimals(self, slot: Slot) -> tuple[int, int]:
        """For east and north, and for heights: the new domain's, or else the old one's."""
        found = self.geometry(slot)
        each = found.decimals if found else tuple(axis.decimals for axis in self.aid.axes(slot))
        return max(each[:2], default=MILLIMETRES), each[2] if len(each) > 2 else MILLIMETRES

    def siblings(self, chunk: Chunk) -> list[Sibling]:
        xml, source = chunk.xml, self._frames[0]
        is_bound = np.array(
            [is_named_for(t.local, source) and "." not in t.local for t in xml.tags]
        )
        if set(self._frames) != {LV03, LV95} or not is_bound.any():
            return []
        bound = np.flatnonzero(is_bound[xml.tag_of] & (chunk.roles == grammar.ATTRIBUTE))
        bound = bound[_hold_points(chunk, bound)]
        objects = chunk.objects[chunk.object_of(bound)]
        owners = xml.parents[bound]
        firsts, groups = distinct(xml.parents[objects], xml.tag_of[owners], xml.tag_of[bound])
        found = []
        for group, first in enumerate(firsts):
            basket, owner = chunk.baskets[xml.parents[objects[first]]], chunk.name(owners[first])
            name, members = xml.tag(bound[first]).local, self.members(owner, basket) or {}
            sibling = sibling_of(name, members, *self._frames)
            if sibling is None or name in self.rule(owner).attributes:
                continue
            self._with_siblings.add(basket.model)
            others = np.flatnonzero(
                np.array([t.local == sibling.name for t in xml.tags])[xml.tag_of]
            )
            own = bound[groups == group]
            is_filled = np.isin(xml.parents[own], xml.parents[others[_hold_points(chunk, others)]])
            is_needed = name in members and members[name].is_mandatory
            title = chunk.title(objects[first])
            found.append(
                Sibling(title, name, sibling.name, own[~is_filled], own[is_filled], is_needed)
            )
        return found

    def _rule(self, owner: str) -> ClassRule:
        classes = self.mapping.classes
        return classes.get(self.full_name(owner)) or classes.get(owner, _NO_RULE)


def _hold_points(chunk: Chunk, elements: Ints) -> Mask:
    starts, xml = chunk.vertex_starts, chunk.xml
    return np.searchsorted(starts, xml.stops[elements]) > np.searchsorted(
        starts, xml.starts[elements]
    )
