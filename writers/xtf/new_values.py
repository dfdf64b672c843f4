"""Puts the values that steps have changed into their objects, and takes dropped values out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.readers.xtf.class_rows import ClassTables, FieldPlace
from triframe.readers.xtf.grammar import LEVEL, MODEL_NAMESPACE
from triframe.readers.xtf.naming import ID, STRUCTURE
from triframe.readers.xtf.outline import Member
from triframe.readers.xtf.reader import Origin
from triframe.readers.xtf.tree import OWN
from triframe.readers.xtf.xml_chunks import OBJECT_DEPTH
from triframe.writers.interlis.values import fault_of, refusal, text_of
from triframe.writers.splicing import Splicer
from triframe.writers.xtf.markup import element as markup_of
from triframe.writers.xtf.markup import escaped, quoted
from triframe.writers.xtf.spelt_names import SpeltNames

_OWN_MARKS = ("REF", "EXTREF", "OID")
_FORBIDDEN = {*map(chr, range(32)), "\ufffe", "\uffff"} - set("\t\r\n")
_WRAPPED = ("XML", "BINARY", "OID")
_NOT_ADDED = "can be changed in place, but not added"

Additions = dict[str, Any]
"""By attribute: its text, or the additions to a structure that is missing as well."""


class NewValues:
    """The edits of one batch. `renamed` gives a model's name in the target."""

    def __init__(self, batch: Batch, edits: Splicer, renamed: Callable[[str], str]) -> None:
        self._batch, self._origin, self._edits = batch, batch.origin_as(Origin), edits
        self._chunk, self._xml = self._origin.chunk, self._origin.chunk.xml
        self._names, self._renamed = SpeltNames(self._chunk, renamed), renamed
        self._removals: list[int] = []
        self._additions: dict[int, tuple[Member, Additions]] = {}

    def put(self, tables: ClassTables) -> None:
        xml, kept = self._xml, set(self._batch.feature_rows().tolist())
        for (layer, field), values in self._origin.values_by_field().items():
            place = tables.places.get((layer, field))
            features = self._chunk.object_of(np.array(list(values))).tolist()
            for feature, (row, value) in zip(features, values.items(), strict=True):
                if feature in kept and (fault := self._put(row, field, place, value)):
                    raise refusal(self._batch, feature, field, fault)
        for holder, (member, additions) in self._additions.items():
            self._add(holder, member, additions)
        # Last, since a removal voids an insertion that starts at the same byte and comes later.
        gone = [*self._removals, *self._dropped_parts()]
        starts = [xml.starts[element] - len(xml.indentation(element)) for element in gone]
        self._edits.put_text(np.array(starts, np.int64), xml.stops[np.array(gone, np.int64)], b"")

    def _dropped_parts(self) -> list[int]:
        """An attribute goes with its last value."""
        xml, dropped = self._xml, self._origin.dropped_parts
        holders = {int(xml.parents[at]) for at in dropped if not _is_attribute(xml.depths[at])}
        return [*(at for at in holders if dropped.issuperset(xml.children(at))), *dropped]

    def _put(self, row: int, field: str, place: FieldPlace | None, value: Any) -> str | None:
        """Return what keeps the value from being written, if anything does."""
        declared = place.declared if place else None
        text = text_of(value, declared)
        if text and _FORBIDDEN.intersection(text):
            return f"cannot hold {text!r}, since XML forbids one of its characters"
        if field == ID and text and self._put_mark(row, (ID,), text):
            return None
        if place is None or place.key == STRUCTURE:
            raise OutputError(
                f"{field} says where an object or value belongs, which cannot change in place",
                remedy="Add --xtf-model, so that the transfer is built anew.",
            )
        if fault := fault_of(text, declared):
            return fault
        holder = element = row
        for depth, name in enumerate(place.path):
            found = [at for at in self._xml.children(holder) if self._xml.tag(at).local == name]
            if not found:
                return self._note_addition(holder, place, depth, text)
            element = found[0]
            holder = next(iter(self._xml.children(element)), element)
            holder += int(self._chunk.roles[holder] == LEVEL)
        return self._replace(element, holder, place, text)

    def _replace(self, element: int, inner: int, place: FieldPlace, text: str | None) -> str | None:
        marks = _OWN_MARKS if place.key == OWN else (place.key,)
        if text is None and place.key == OWN:
            self._removals.append(element)
        elif self._put_mark(element, marks, text) or self._put_mark(inner, marks, text):
            return None
        elif place.key != OWN:
            return _NOT_ADDED
        elif self._xml.children(inner):
            return "holds XML, which cannot change in place"
        else:
            self._fill(inner, self._xml.encoded(escaped(text or "")))
        return None

    def _put_mark(self, element: int, names: tuple[str, ...], text: str | None) -> bool:
        xml, marks = self._xml, self._xml.attributes
        bounds = np.array([element, element + 1], np.int32)
        for row in range(*np.searchsorted(marks.elements, bounds).tolist()):
            if xml.names[marks.names[row]].rpartition(":")[2].upper() in names:
                start = marks.starts[row] - 1 if text is None else marks.values[row] - 1
                new = b"" if text is None else xml.encoded(quoted(text))
                self._edits.put_text(start, marks.value_ends[row] + 1, new)
                return True
        return False

    def _note_addition(
        self, holder: int, place: FieldPlace, depth: int, text: str | None
    ) -> str | None:
        if text is None:
            return None
        definition = place.members[-1].definition
        if place.key != OWN or (
            definition and (definition.type.is_level or definition.type.kind in _WRAPPED)
        ):
            return _NOT_ADDED
        _, additions = self._additions.setdefault(holder, (place.members[depth], {}))
        for name in place.path[depth:-1]:
            additions = additions.setdefault(name, {})
        additions[place.path[-1]] = text
        return None

    def _add(self, holder: int, member: Member, additions: Additions) -> None:
        """Each goes before the first attribute that the model puts after it."""
        xml, order = self._xml, {name: rank for rank, name in enumerate(member.members)}
        children, last = xml.children(holder), b""
        model = self._chunk.name(holder).partition(".")[0]
        for name in sorted(additions, key=order.__getitem__):
            markup = xml.encoded(self._markup(name, member.members[name], additions[name], model))
            later = [at for at in children if order.get(xml.tag(at).local, -1) > order[name]]
            if later:
                at = xml.starts[later[0]] - len(xml.indentation(later[0]))
                self._edits.put_text(at, at, xml.indentation(later[0]) + markup)
            else:
                last += (xml.indentation(children[-1]) if children else b"") + markup
        if children:
            self._edits.put_text(xml.stops[children[-1]], xml.stops[children[-1]], last)
        else:
            self._fill(holder, last)

    def _markup(self, name: str, member: Member, value: str | Additions, model: str) -> str:
        model = member.definition.model if member.definition else model
        tag, marks = self._names.tag(self._renamed(model), name)
        if isinstance(value, str):
            if member.is_reference:
                return markup_of(tag, "", marks + self._names.mark("ref", value))
            return markup_of(tag, escaped(value), marks)
        owner, _, local = next(iter(member.structures)).partition(".")
        content = "".join(
            self._markup(inner, below, value[inner], owner)
            for inner, below in member.members.items()
            if inner in value
        )
        local = local if self._names.is_namespaced else f"{self._renamed(owner)}.{local}"
        inner_tag, inner_marks = self._names.tag(self._renamed(owner), local)
        return markup_of(tag, markup_of(inner_tag, content, inner_marks), marks)

    def _fill(self, element: int, content: bytes) -> None:
        xml = self._xml
        if xml.closes[element] != xml.stops[element]:
            self._edits.put_text(xml.contents[element], xml.closes[element], content)
            return
        # <a/> gains an end tag, which has to follow the renaming of its start.
        prefix, local, namespace = xml.tag(element)
        if namespace == MODEL_NAMESPACE + prefix:
            prefix = self._renamed(prefix)
        elif "." in local and not self._names.is_namespaced:
            model, _, rest = local.partition(".")
            local = f"{self._renamed(model)}.{rest}"
        end = xml.encoded(f"</{prefix}:{local}>" if prefix else f"</{local}>")
        self._edits.put_text(xml.stops[element] - 2, xml.stops[element], b">" + content + end)


def _is_attribute(depth: int) -> bool:
    """Below an object, attributes and their values take turns."""
    return (depth - OBJECT_DEPTH) % 2 == 1
