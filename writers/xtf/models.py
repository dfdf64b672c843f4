"""Renames the models of a converted transfer, and has it checked against them."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.interlis.comparison import Difference, misfits
from triframe.readers.interlis.declarations import MODEL_DIRS
from triframe.readers.interlis.declared import Declared, Members, is_orientation_name, sibling_of
from triframe.readers.interlis.frame_marks import is_named_for
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Basket, Chunk, Slot, distinct, title_of
from triframe.readers.xtf.destinations import Sibling
from triframe.readers.xtf.reader import Origin, XtfReader
from triframe.readers.xtf.usage import Usage
from triframe.writers.interlis.checks import Checks, UsedClass
from triframe.writers.interlis.orientations import Orientations
from triframe.writers.splicing import Splicer
from triframe.writers.xtf.renaming import Renaming, edit_local_names


class TargetModels:
    def __init__(self, reader: XtfReader, route: Route, run: Run) -> None:
        self._transfer = transfer = reader.transfer
        self._aid, self._route, self._run = transfer.aid, route, run
        self.destinations = transfer.destinations(route)
        self._checks = Checks(transfer.aid, route, transfer.sample, run.options)
        self._checks.held_back = self.destinations.names.held_back
        self._orientations = Orientations(reader, route)
        self.renaming = Renaming(transfer, route, self._checks.names)
        self._stale_domains: set[str] = set()

    def check(self, batch: Batch) -> None:
        origin = batch.origin_as(Origin)
        chunk, (slots, indices) = origin.chunk, origin.chunk.slots
        self._note_classes(chunk)
        for item in origin.siblings:
            for elements, is_filled in ((item.moving, False), (item.staying, True)):
                if len(elements):
                    self._checks.note_sibling(
                        item.title, item.name, item.new_name, is_filled=is_filled
                    )
        indices = indices[origin.points]
        domains: list[Declared | None] = [None] * len(slots)
        for index in np.flatnonzero(np.bincount(indices)):
            domains[index] = self._domain(slots[index])
        if not self._run.options.dry_run:
            self._checks.check_ranges(batch, domains, indices, self._run)
        if self._orientations.turns_at(batch.original.points):
            self._note_orientations(chunk)

    def move_to_siblings(self, chunk: Chunk, siblings: Sequence[Sibling], edits: Splicer) -> None:
        xml = chunk.xml
        for item in (item for item in siblings if len(item.moving)):
            for element in item.moving if item.is_needed else ():
                start = xml.starts[element]
                copy = xml.data[start : xml.stops[element]] + xml.indentation(element)
                edits.put_text(start, start, copy)
            edit_local_names(xml, item.moving, item.name, item.new_name, edits)

    def report(self) -> None:
        run = self._run
        self._checks.report(run)
        self._orientations.report(run)
        for domains in sorted(self._stale_domains):
            run.findings.add(
                "domain-without-twin",
                f"a basket still says {domains}, as no such domain is known for "
                f"{self._route.target}; correct its ili:domains",
            )
        models = self._checks.names
        if run.options[MODEL_DIRS] and not any(map(self._aid.has, (*models, *models.values()))):
            message = "no folder of models has any of this transfer's, so it is not checked"
            run.findings.add("model-not-found", message, severity="info")
        self._aid.account_for(run)

    def _domain(self, slot: Slot) -> Declared | None:
        """Note a slot that moves, and give the domain that its points have to keep to."""
        basket, route = slot.basket, self._route
        declared = self.destinations.geometry(slot)
        if basket.domains and not declared:
            domains = self.renaming.assignments(basket.domains)
            is_stale = domains == basket.domains and not is_named_for(domains, route.target)
            if is_stale and route.source != route.target:
                self._stale_domains.add(domains)
                return None
            return self.destinations.generic(slot, domains)
        if not self._aid.has(self.destinations.class_name(slot.owner, basket).partition(".")[0]):
            title = title_of(basket.topic, slot.class_name)
            self._checks.note_bound(title, slot.attribute, has_model=False)
        new_model = self.destinations.topic(basket).partition(".")[0]
        return declared if self._checks.note_geometry(basket.model, new_model, declared) else None

    def _note_classes(self, chunk: Chunk) -> None:
        classes = self._checks.classes
        for basket in chunk.baskets.values():
            new = self.renaming.within(basket, basket.model)
            title = f"topic {basket.topic.partition('.')[2]}"
            classes[basket.topic] = UsedClass(
                title, basket.model, new, partial(self._topic, basket)
            )
        for basket, element in chunk.used_classes():
            name = chunk.name(element)
            if "." not in name:
                continue  # a black box
            model, _, title = name.partition(".")
            is_object = chunk.roles[chunk.xml.parents[element]] == grammar.BASKET
            members_in = partial(self._members, name, basket if is_object else None)
            new = self.renaming.within(basket, model)
            others = partial(self._misfits, name), partial(self._moved, name)
            classes[name] = UsedClass(title, model, new, members_in, *others)

    @cached_property
    def _usage(self) -> Usage:
        """It takes a pass, which is made only if a new model is at hand and the old one is not."""
        usage = Usage()
        for chunk in self._transfer.chunks():
            usage.add(chunk)
        return usage

    def _misfits(self, name: str, new: Members) -> list[Difference]:
        use, frames = self._usage.classes[name], (self._route.source, self._route.target)
        siblings = {old: sibling_of(old, new, *frames) for old in use.counts}
        counts = {found.name if found else old: use.counts[old] for old, found in siblings.items()}
        return misfits(use.count, counts, use.values, new)

    def _moved(self, name: str, model: str) -> tuple[str, Members] | None:
        found, short = self._aid.model(model), name.rpartition(".")[2]
        alike = [c for c in found.classes.values() if c.short_name == short] if found else []
        if len(alike) != 1 or found is None:
            return None
        topic = alike[0].scope if alike[0].scope in found.topics else None
        return alike[0].name.partition(".")[2], self._aid.members(alike[0].name, topic) or {}

    def _topic(self, basket: Basket, model: str) -> Members | None:
        found = self._aid.model(model)
        return {} if found and _in_model(basket.topic, model) in found.topics else None

    def _members(self, name: str, basket: Basket | None, model: str) -> Members | None:
        """A basket's topic adds roles to a class, which it may inherit from another model."""
        own, topic = name.partition(".")[0], basket.topic if basket else None
        if basket and model != own:
            new = model if basket.model == own else self.renaming.within(basket, basket.model)
            topic = _in_model(basket.topic, new)
        return self._aid.members(_in_model(name, model), topic)

    def _note_orientations(self, chunk: Chunk) -> None:
        xml = chunk.xml
        attributes = np.flatnonzero(chunk.roles == grammar.ATTRIBUTE)
        objects = chunk.objects[chunk.object_of(attributes)]
        tags = (xml.tag_of[items] for items in (objects, xml.parents[attributes], attributes))
        for first in np.sort(distinct(*tags)[0]):
            name = xml.tag(attributes[first]).local
            declared = (self._aid.members(chunk.name(xml.parents[attributes[first]])) or {}).get(
                name
            )
            if declared.is_orientation if declared else is_orientation_name(name):
                self._orientations.note(chunk.title(objects[first]), [name])


def _in_model(name: str, model: str) -> str:
    return f"{model}.{name.partition('.')[2]}"
