"""Changes the names of models to their twins' wherever a transfer names them, and nowhere else."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.arrays import Ints
from triframe.readers.interlis.frame_marks import for_frame, is_named_for
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Basket, Chunk
from triframe.readers.xtf.destinations import Sibling
from triframe.readers.xtf.transfer import Transfer, model_elements
from triframe.readers.xtf.xml_chunks import XmlChunk, declarations_of
from triframe.writers.splicing import Splicer

_LEADING_NAME = re.compile(r"\s*([A-Za-z]\w*)", re.ASCII)
_NAMESPACE = re.compile(rf"(?<={re.escape(grammar.MODEL_NAMESPACE)})\w+(?!\S)", re.ASCII)
_ASSIGNMENT = re.compile(r"([\w.]+)=([\w.]+)", re.ASCII)


class Renaming:
    """`noted` gets each model that the transfer names, with its new name."""

    def __init__(self, transfer: Transfer, route: Route, noted: dict[str, str]) -> None:
        self._aid, self._route, self._noted = transfer.aid, route, noted
        self._names = transfer.destinations(route).names
        self._listed = set(transfer.opening.models)
        self._is_namespaced = transfer.opening.language == "2.4"
        self.twin = cache(self._names.in_header)

    def edit(self, chunk: Chunk, siblings: Sequence[Sibling], edits: Splicer) -> None:
        if chunk.is_namespaced:
            self._edit_namespaces(chunk, edits)
        else:
            self._edit_tag_names(chunk, siblings, edits)
            if not chunk.xml.offset:
                self._edit_header(chunk, edits)

    def within(self, basket: Basket, model: str) -> str:
        """INTERLIS 2.4 declares a model's namespace once, for all baskets."""
        return self.twin(model) if self._is_namespaced else self._names.within(basket.model, model)

    def _rename(self, model: str) -> str:
        return self._note(model, self.twin(model))

    def _note(self, model: str, new: str) -> str:
        if new != model or model not in self._noted:
            self._noted[model] = new
        return new

    def _qualified(self, name: str) -> str:
        """A name that starts with its model's."""
        found = _LEADING_NAME.match(name)
        if not found:
            return name
        return name[: found.start(1)] + self._rename(found[1]) + name[found.end() :]

    def _entry(self, name: str) -> str:
        """A header that lists both twins keeps both."""
        return name if self.twin(name.strip()) in self._listed else self._qualified(name)

    def _edit_tag_names(self, chunk: Chunk, siblings: Sequence[Sibling], edits: Splicer) -> None:
        xml, roles = chunk.xml, chunk.roles
        named = np.flatnonzero((roles == grammar.BASKET) | (roles == grammar.OBJECT))
        # A structure within an attribute that is bound to a frame follows that attribute.
        for sibling in siblings:
            moving = xml.lie_within(named, sibling.moving)
            self._edit_models_in(xml, named[moving], self._names.twin, edits)
            named = named[~moving & ~xml.lie_within(named, sibling.staying)]
        by_model: dict[str, list[int]] = {}
        for element, basket in chunk.baskets.items():
            by_model.setdefault(basket.model, []).append(element)
        for model, baskets in by_model.items():
            own = named[np.isin(chunk.basket_of(named), baskets)] if len(by_model) > 1 else named
            self._edit_models_in(xml, own, partial(self._names.within, model), edits)

    def _edit_models_in(
        self, xml: XmlChunk, named: Ints, renamed: Callable[[str], str], edits: Splicer
    ) -> None:
        for tag, elements in _by_tag(xml, named):
            model, dot, _ = xml.tags[tag].local.partition(".")
            if dot and (twin := self._note(model, renamed(model))) != model:
                edit_local_names(xml, elements, model, twin, edits)

    def _edit_header(self, chunk: Chunk, edits: Splicer) -> None:
        xml, roles = chunk.xml, chunk.roles

        def in_header(*names: str) -> Ints:
            rows = xml.attributes_named(*names)
            return np.asarray(rows[roles[xml.attributes.elements[rows]] == grammar.HEADER])

        names, groups = in_header("name"), in_header("for")
        names = names[np.isin(xml.attributes.elements[names], model_elements(chunk))]
        _edit_values(xml, np.concatenate([names, groups]), self._entry, edits)
        # The aliases of a model that stays listed beside its twin stay as well.
        both = [self.twin(name) in self._listed - {name} for name in xml.values(groups)]
        kept = xml.attributes.elements[groups[np.array(both, dtype=bool)]]
        aliases = in_header("from", "to", "tag", "attr", "oiddomain")
        for row in aliases[~np.isin(xml.parents[xml.attributes.elements[aliases]], kept)]:
            name = xml.names[xml.attributes.names[row]]
            is_value = xml.tag(xml.attributes.elements[row]).local == "VALENTRY"
            if "." in xml.values(row[None])[0] and not (is_value and name in ("FROM", "TO")):
                _edit_values(xml, row[None], self._qualified, edits)

    def _edit_namespaces(self, chunk: Chunk, edits: Splicer) -> None:
        xml, attributes = chunk.xml, chunk.xml.attributes
        declarations = declarations_of(xml)
        declared = {(attributes.elements[row], prefix) for row, prefix, _ in declarations}
        for row, prefix, namespace in declarations:
            model = namespace.removeprefix(grammar.MODEL_NAMESPACE)
            if model == namespace or (twin := self.twin(model)) == model:
                continue
            if prefix == model:
                if (attributes.elements[row], twin) in declared:
                    continue
                start = attributes.starts[row] + len("xmlns:")
                edits.put_text(start, start + len(model), twin.encode())
            _edit_values(xml, np.array([row]), self._namespaces, edits)
        is_model = [tag.namespace == grammar.MODEL_NAMESPACE + tag.prefix for tag in xml.tags]
        for tag, model in ((index, tag.prefix) for index, tag in enumerate(xml.tags)):
            if is_model[tag] and (twin := self._rename(model)) != model:
                _edit_tags(xml, np.flatnonzero(xml.tag_of == tag), 0, model, twin, edits)
        _edit_values(xml, xml.attributes_named("schemalocation"), self._namespaces, edits)
        domains = xml.attributes_named("domains")
        domains = domains[chunk.roles[attributes.elements[domains]] == grammar.BASKET]
        _edit_values(xml, domains, self.assignments, edits)
        for element in model_elements(chunk):
            _edit_span(xml, xml.contents[element], xml.closes[element], self._entry, edits)

    def _namespaces(self, text: str) -> str:
        return _NAMESPACE.sub(lambda model: self._rename(model[0]), text)

    def assignments(self, text: str) -> str:
        return _ASSIGNMENT.sub(
            lambda pair: f"{self._qualified(pair[1])}={self._concrete_domain(pair[2])}", text
        )

    def _concrete_domain(self, name: str) -> str:
        """A model with both frames tells its domains apart by a mark in their names."""
        model, dot, rest = name.partition(".")
        renamed = self._note(model, self._names.twin(model)) + dot + rest
        source, target = self._route.source, self._route.target
        scope, dot, last = renamed.rpartition(".")
        if {source, target} != {LV03, LV95} or not is_named_for(last, source):
            return renamed
        marked = scope + dot + for_frame(last, target)
        is_refuted = self._aid.domain(renamed) and not self._aid.domain(marked)
        return renamed if is_refuted else marked


def _by_tag(xml: XmlChunk, elements: Ints) -> list[tuple[int, Ints]]:
    tags = xml.tag_of[elements]
    return [(int(tag), elements[tags == tag]) for tag in np.flatnonzero(np.bincount(tags))]


def edit_local_names(xml: XmlChunk, elements: Ints, old: str, new: str, edits: Splicer) -> None:
    """Replace the start of the name that these elements share, after its prefix."""
    prefix = xml.tag(elements[0]).prefix
    _edit_tags(xml, elements, len(xml.encoded(prefix)) + bool(prefix), old, new, edits)


def _edit_tags(
    xml: XmlChunk, elements: Ints, lead: int, old: str, new: str, edits: Splicer
) -> None:
    """Replace the text that stands `lead` bytes into the name of start and end tags."""
    closes = xml.closes[elements]
    closes = closes[closes != xml.stops[elements]]
    for starts in (xml.starts[elements] + len("<") + lead, closes + len("</") + lead):
        edits.put_text(starts, starts + len(old), new.encode())


def _edit_values(xml: XmlChunk, rows: Ints, change: Callable[[str], str], edits: Splicer) -> None:
    for row in rows:
        start, end = xml.attributes.values[row], xml.attributes.value_ends[row]
        _edit_span(xml, start, end, change, edits)


def _edit_span(
    xml: XmlChunk, start: int, end: int, change: Callable[[str], str], edits: Splicer
) -> None:
    old = xml.raw(start, end)
    if (new := change(old)) != old:
        edits.put_text(start, end, new.encode(xml.source.encoding))
