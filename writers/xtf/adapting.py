"""Rewrites the objects of a chunk as a mapping says, and checks each against the new model."""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from triframe.pipeline.stages import Run
from triframe.readers.interlis.declared import Declared, Members
from triframe.readers.interlis.mapping_file import ClassRule
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Basket, Chunk
from triframe.readers.xtf.destinations import Destinations
from triframe.readers.xtf.transfer import model_elements
from triframe.writers.splicing import Splicer
from triframe.writers.xtf.mapping_checks import check_rule
from triframe.writers.xtf.markup import element as markup_of
from triframe.writers.xtf.markup import escaped, quoted
from triframe.writers.xtf.spelt_names import SpeltNames


class Adaptation:
    """What is counted over all chunks."""

    def __init__(self, destinations: Destinations, renamed: Callable[[str], str], run: Run) -> None:
        self.destinations, self.renamed, self.run = destinations, renamed, run
        self.dropped: Counter[tuple[str, str]] = Counter()
        self.checked: set[tuple[str, str | None]] = set()

    def edit(self, chunk: Chunk, edits: Splicer) -> None:
        _ChunkAdapter(chunk, self).edit(edits)

    def report(self) -> None:
        for (title, what), count in self.dropped.items():
            self.run.findings.add(
                "mapping-drops", f"the mapping leaves out {what}: {count}", layer=title
            )


class _ChunkAdapter:
    def __init__(self, chunk: Chunk, shared: Adaptation) -> None:
        self._chunk, self._xml, self._shared = chunk, chunk.xml, shared
        self._to, self._aid = shared.destinations, shared.destinations.aid
        self._names = SpeltNames(chunk, shared.renamed)
        self._children: dict[int, list[int]] = defaultdict(list)
        inner = np.flatnonzero(
            np.isin(chunk.roles[self._xml.parents], (grammar.OBJECT, grammar.ATTRIBUTE))
        )
        for element, parent in zip(inner.tolist(), self._xml.parents[inner].tolist(), strict=True):
            self._children[parent].append(element)
        self._title = self._id = ""

    def edit(self, edits: Splicer) -> None:
        chunk, xml = self._chunk, self._xml
        self._edit_versions(edits)
        for element, basket in chunk.baskets.items():
            self._edit_basket(element, basket, edits)
        for element, tid in zip(chunk.objects.tolist(), chunk.ids(), strict=True):
            self._title, self._id = chunk.title(element), tid
            basket = chunk.baskets[xml.parents[element]]
            text = self._object(element, basket, self._to.topic(basket))
            start = xml.starts[element] - (0 if text else len(xml.indentation(element)))
            edits.put_text(start, xml.stops[element], text)

    def _edit_versions(self, edits: Splicer) -> None:
        """Before 2.4, the header also gives each model's version and issuer."""
        xml, elements = self._xml, model_elements(self._chunk)
        names = dict(zip(elements.tolist(), self._chunk.values(elements, "name"), strict=True))
        for mark in ("version", "uri"):
            for row in xml.attributes_named(mark):
                name = names.get(int(xml.attributes.elements[row]))
                new = name and self._shared.renamed(name)
                if new and new != name and (model := self._aid.model(new)):
                    start, end = xml.attributes.values[row] - 1, xml.attributes.value_ends[row] + 1
                    edits.put_text(start, end, xml.encoded(quoted(getattr(model, mark))))

    def _edit_basket(self, element: int, basket: Basket, edits: Splicer) -> None:
        xml, topic = self._xml, self._to.topic(basket)
        model, _, local = topic.partition(".")
        tag, marks = self._names.tag(model, local if self._names.is_namespaced else topic)
        size, start, close = self._name_size(element), xml.starts[element] + 1, xml.closes[element]
        edits.put_text(start, start + size, xml.encoded(tag + marks))
        if close != xml.stops[element]:
            edits.put_text(close + 2, close + 2 + size, xml.encoded(tag))

    def _object(self, element: int, basket: Basket, topic: str | None = None) -> bytes:
        """Give an object, which has a `topic`, or a structure. It is empty if it is left out."""
        xml, owner = self._xml, self._chunk.name(element)
        name, rule = self._to.class_name(owner, basket), self._to.rule(owner)
        if not name:
            self._shared.dropped[self._title, "objects" if topic else f"values of {owner}"] += 1
            return b""
        members = self._aid.members(name, topic)
        self._check_class(owner, name, topic, members)
        pieces: list[tuple[str, bytes]] = []
        at = xml.contents[element]
        for child in self._children[element]:
            old, gap = xml.tag(child).local, xml.data[at : xml.starts[child]]
            new, at = rule.attributes.get(old, old), xml.stops[child]
            if not new:
                self._shared.dropped[self._title, f"values of {old}"] += 1
                continue
            path = self._aid.path_in(name, new) if "." in new else []
            declared = path[-1][1] if path else (members or {}).get(new)
            if (content := self._content(child, basket, rule, declared)) is None:
                continue
            if path:
                inner = self._element(
                    child, self._attribute_tag(path[-1][0], None, path[-1][1].name), content
                )
                pieces.append((path[0][1].name, gap + self._wrapped(path, inner)))
            else:
                pieces.append(
                    (
                        new,
                        gap + self._element(child, self._attribute_tag(name, topic, new), content),
                    )
                )
        indent = xml.indentation(self._children[element][0]) if self._children[element] else b""
        for new, value in rule.constants.items():
            if value and members and all(new != present for present, _ in pieces):
                pieces.append((new, indent + self._constant(name, topic, members[new], value)))
        if members is not None:
            self._check_members([new for new, _ in pieces], name, members)
            order = {member: rank for rank, member in enumerate(members)}
            pieces.sort(key=lambda piece: order.get(piece[0], len(order)))
        content = b"".join(text for _, text in pieces) + xml.data[at : xml.closes[element]]
        return self._element(element, self._class_tag(name), content)

    def _content(
        self, element: int, basket: Basket, rule: ClassRule, declared: Declared | None
    ) -> bytes | None:
        """Give what an attribute holds, or None if nothing is left of it."""
        xml, roles, children = self._xml, self._chunk.roles, self._children[element]
        content = xml.data[xml.contents[element] : xml.closes[element]]
        if children and roles[children[0]] == grammar.OBJECT and self._is_structure(children[0]):
            self._check_kind(declared, ("STRUCTURE", "REFERENCE", "XML"), "a structure")
            values = [(xml.indentation(child), self._object(child, basket)) for child in children]
            kept = b"".join(indent + value for indent, value in values if value)
            return kept + xml.data[xml.stops[children[-1]] : xml.closes[element]] if kept else None
        if children:
            if kinds := grammar.DECLARED_KINDS.get(roles[children[0]]):
                self._check_kind(declared, kinds, kinds[0])
            return content
        old, text = xml.tag(element).local, xml.texts(np.array([element]))[0]
        new = rule.values.get(old, {}).get(text.strip(), text)
        if text and not new:
            self._shared.dropped[self._title, f"the value {text.strip()} of {old}"] += 1
            return None
        if declared and new.strip():
            is_plain = not declared.is_geometry and declared.kind not in ("STRUCTURE", "REFERENCE")
            fault = (
                declared.fault_of(new.strip())
                if is_plain
                else f"takes {declared.type_text}, not text"
            )
            if fault:
                self._misfit(f"{declared.name} {fault}")
        return content if new == text else xml.encoded(escaped(new))

    def _wrapped(self, path: list[tuple[str, Declared]], inner: bytes) -> bytes:
        """Put an attribute into the structures that lead to it."""
        for (owner, declared), (structure, _) in reversed(list(pairwise(path))):
            for tag, marks in (
                self._class_tag(structure),
                self._attribute_tag(owner, None, declared.name),
            ):
                inner = (
                    self._xml.encoded(f"<{tag}{marks}>") + inner + self._xml.encoded(f"</{tag}>")
                )
        return inner

    def _is_structure(self, element: int) -> bool:
        """Before 2.4, a black box is spelt like one, but for the dots."""
        return self._names.is_namespaced or "." in self._xml.tag(element).local

    def _constant(self, owner: str, topic: str | None, declared: Declared, value: str) -> bytes:
        tag, marks = self._attribute_tag(owner, topic, declared.name)
        if declared.kind == "REFERENCE":
            return self._xml.encoded(markup_of(tag, "", marks + self._names.mark("ref", value)))
        return self._xml.encoded(markup_of(tag, escaped(value), marks))

    def _element(self, element: int, tag: tuple[str, str], content: bytes) -> bytes:
        """Give an element under a new name, with the XML attributes that it had."""
        xml, name = self._xml, self._xml.encoded(tag[0])
        marks = xml.data[xml.starts[element] + 1 + self._name_size(element) : xml.contents[element]]
        if tag[1] and xml.encoded(tag[1].partition("=")[0] + "=") not in marks:
            marks = xml.encoded(tag[1]) + marks
        if marks.endswith(b"/>") and not content:
            return b"<" + name + marks
        return b"<%b%b>%b</%b>" % (name, marks[:-1].removesuffix(b"/"), content, name)

    def _name_size(self, element: int) -> int:
        prefix, local, _ = self._xml.tag(element)
        return len(self._xml.encoded(prefix + local)) + bool(prefix)

    def _class_tag(self, name: str) -> tuple[str, str]:
        model, _, local = name.partition(".")
        if not self._names.is_namespaced:
            return self._names.tag(model, name)
        # INTERLIS 2.4 names the topic only where the class's own name is not unique in its model.
        found, short = self._aid.model(model), local.rpartition(".")[2]
        uses = (
            [other for other in (*found.topics, *found.classes) if other.endswith(f".{short}")]
            if found
            else []
        )
        return self._names.tag(model, short if len(uses) == 1 else local)

    def _attribute_tag(self, owner: str, topic: str | None, name: str) -> tuple[str, str]:
        attribute = self._aid.attributes(owner, topic).get(name)
        return self._names.tag(attribute.model if attribute else owner.partition(".")[0], name)

    def _check_class(
        self, owner: str, name: str, topic: str | None, members: Members | None
    ) -> None:
        if members is None and self._aid.has(name.partition(".")[0]):
            self._misfit(f"the new model has no class {name}")
        if members is not None and (owner, topic) not in self._shared.checked:
            self._shared.checked.add((owner, topic))
            check_rule(self._to, owner, name, topic)

    def _check_members(self, present: list[str], owner: str, members: Members) -> None:
        for name, count in Counter(present).items():
            if name not in members:
                self._misfit(f"{owner} has no attribute {name}")
            elif count > 1 and not members[name].repeats:
                self._misfit(f"{name} gets {count} values")
        for item in members.values():
            if item.name not in present and (fault := item.fault_of(None)):
                self._misfit(f"{item.name} {fault}")

    def _check_kind(self, declared: Declared | None, kinds: tuple[str, ...], found: str) -> None:
        if declared and declared.kind not in kinds:
            self._misfit(f"{declared.name} takes {declared.type_text}, not {found}")

    def _misfit(self, message: str) -> None:
        findings = self._shared.run.findings
        findings.add("mapping-misfit", message, layer=self._title, feature=self._id or None)
