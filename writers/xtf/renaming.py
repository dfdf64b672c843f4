"""Changes the names of models to their twins' wherever a transfer names them, and nowhere else."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Ints
from triframe.readers.interlis import twins
from triframe.readers.interlis.frame_marks import is_named_for
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk, Slot
from triframe.readers.xtf.frame_statistics import within
from triframe.readers.xtf.transfer import Transfer, model_elements
from triframe.readers.xtf.xml_chunks import XmlChunk, declarations_of
from triframe.writers.splicing import Splicer

_LEADING_NAME = re.compile(r"\s*([A-Za-z]\w*)", re.ASCII)
_NAMESPACE = re.compile(rf"(?<={re.escape(grammar.MODEL_NAMESPACE)})\w+(?!\S)", re.ASCII)
_ASSIGNMENT = re.compile(r"([\w.]+)=([\w.]+)", re.ASCII)
_FRAME_MARK = re.compile(r"(LV|MN)(?:03|95)", re.IGNORECASE)


class Renaming:
    def __init__(self, transfer: Transfer, route: Route, *, is_idle: bool) -> None:
        """An idle one changes nothing: rejected objects keep their models."""
        self._aid, self._route, self._is_idle = transfer.aid, route, is_idle
        self._listed = set(transfer.opening.models)
        self._met: dict[str, str] = {}
        self._renamed: dict[str, str] = {}
        self._without_twin: set[str] = set()
        self._stale_domains: set[str] = set()

    def edit(self, chunk: Chunk, edits: Splicer) -> None:
        if self._is_idle:
            return
        if chunk.is_namespaced:
            self._edit_namespaces(chunk, edits)
        else:
            self._edit_qualified_names(chunk, edits)

    def note_moved(self, slots: Iterable[Slot], example: np.ndarray) -> None:
        """Remember the models that no longer fit their coordinates, of which one is `example`."""
        source, target = self._route.source, self._route.target
        for slot in slots if source != target else ():
            model, domains = slot.basket.model, slot.basket.domains
            if domains:
                if self._assignments(domains) == domains and not is_named_for(domains, target):
                    self._stale_domains.add(domains)
            elif self.twin(model) == model and not is_named_for(model, target):
                axes = self._aid.axes(slot)
                if not (axes and within(example, axes).any()):
                    self._without_twin.add(model)

    def report(self, run: Run) -> None:
        if self._is_idle:
            return
        for name, twin in self._renamed.items():
            twins.report_renaming(run.findings, name, twin)
        for name in sorted(self._without_twin):
            twins.warn_no_twin(run.findings, name, self._route.target)
        for domains in sorted(self._stale_domains):
            run.findings.add(
                "domain-without-twin",
                f"a basket still says {domains}, as no such domain is known for "
                f"{self._route.target}; correct its ili:domains",
            )
        twins.warn_unused_renamings(run.findings, run.options, self._met)

    def twin(self, model: str) -> str:
        if model not in self._met:
            twin = self._aid.twin(model, self._route.source, self._route.target)
            self._met[model] = twin or model
        return self._met[model]

    def _rename(self, model: str) -> str:
        if self.twin(model) != model:
            self._renamed[model] = self.twin(model)
        return self.twin(model)

    def _qualified(self, name: str) -> str:
        """A name that starts with its model's."""
        found = _LEADING_NAME.match(name)
        if not found:
            return name
        return name[: found.start(1)] + self._rename(found[1]) + name[found.end() :]

    def _entry(self, name: str) -> str:
        """A header that lists both twins keeps both."""
        return name if self.twin(name.strip()) in self._listed else self._qualified(name)

    def _edit_qualified_names(self, chunk: Chunk, edits: Splicer) -> None:
        xml, roles = chunk.xml, chunk.roles
        named = np.flatnonzero((roles == grammar.BASKET) | (roles == grammar.OBJECT))
        for tag, elements in _by_tag(xml, named):
            prefix, (model, dot, _) = xml.tags[tag].prefix, xml.tags[tag].local.partition(".")
            if dot and (twin := self._rename(model)) != model:
                lead = len(prefix.encode(xml.source.encoding)) + bool(prefix)
                _edit_tags(xml, elements, lead, model, twin, edits)
        if xml.offset:
            return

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
        _edit_values(xml, domains, self._assignments, edits)
        for element in model_elements(chunk):
            _edit_span(xml, xml.contents[element], xml.closes[element], self._entry, edits)

    def _namespaces(self, text: str) -> str:
        return _NAMESPACE.sub(lambda model: self._rename(model[0]), text)

    def _assignments(self, text: str) -> str:
        return _ASSIGNMENT.sub(
            lambda pair: f"{self._qualified(pair[1])}={self._concrete_domain(pair[2])}", text
        )

    def _concrete_domain(self, name: str) -> str:
        """A model with both frames tells its domains apart by a mark in their names."""
        renamed, source, target = self._qualified(name), self._route.source, self._route.target
        scope, dot, last = renamed.rpartition(".")
        if {source, target} != {LV03, LV95} or not is_named_for(last, source):
            return renamed
        marked = scope + dot + _FRAME_MARK.sub(lambda mark: mark[1] + target.name[2:], last)
        is_refuted = self._aid.domain(renamed) and not self._aid.domain(marked)
        return renamed if is_refuted else marked


def _by_tag(xml: XmlChunk, elements: Ints) -> list[tuple[int, Ints]]:
    tags = xml.tag_of[elements]
    return [(int(tag), elements[tags == tag]) for tag in np.flatnonzero(np.bincount(tags))]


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
