"""Walks down from a chunk's objects to their values, one attribute of many objects at a time."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Ints, Mask, offsets_of
from triframe.pipeline.support.binary import join_spans
from triframe.pipeline.support.jit import kernel
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.tokens import trim
from triframe.readers.xtf.xml_chunks import OBJECT_DEPTH

if TYPE_CHECKING:
    import pyarrow as pa

OWN = ""
"""The key of an attribute's own value: its text, or the id that it refers to."""
_OWN_MARKS = ("REF", "EXTREF", "OID")
_NEEDS_DECODING = np.isin(np.arange(256), list(b"<&\r"))


class Values(NamedTuple):
    """All values of one attribute, in the order of the text."""

    owners: Ints
    """The index of the object or structure that has each."""
    attributes: Ints
    elements: Ints
    """A structure, a geometry or a black box; or else the attribute's element again."""

    @classmethod
    def of(cls, objects: Ints) -> "Values":
        return cls(np.arange(len(objects)), objects, objects)


class Spans(NamedTuple):
    indices: Ints
    """The value that each text belongs to."""
    starts: Ints
    ends: Ints


class Tree:
    def __init__(self, chunk: Chunk) -> None:
        self.chunk, self.xml, self.roles = chunk, chunk.xml, chunk.roles
        parents = self.xml.parents
        is_holder = (self.roles == grammar.OBJECT) | (self.roles == grammar.ATTRIBUTE)
        inner = np.flatnonzero((self.xml.depths > OBJECT_DEPTH) & is_holder[parents])
        self._children = inner[np.argsort(parents[inner], kind="stable")]
        self._child_starts = offsets_of(np.bincount(parents[inner], minlength=len(parents)))
        marked = self.xml.attributes.elements
        self._mark_starts = offsets_of(np.bincount(marked, minlength=len(parents)))
        names: dict[str, int] = {}
        self._name_of = np.array([names.setdefault(t.local, len(names)) for t in self.xml.tags])
        self._names = list(names)

    def members(self, values: Values) -> dict[str, Values]:
        """The attributes of these objects or structures, in the order in which they first occur."""
        indices, found = _runs(self._child_starts, values.elements)
        attributes = self._children[found]
        holders, found = _runs(self._child_starts, attributes)
        counts = np.bincount(holders, minlength=len(attributes))
        sizes = np.maximum(counts, 1)
        indices, attributes = np.repeat(indices, sizes), np.repeat(attributes, sizes)
        elements = attributes.copy()
        elements[np.repeat(counts > 0, sizes)] = self._children[found]
        elements += self.roles[elements] == grammar.LEVEL  # its number is in its one child
        return {
            self._names[name]: Values(indices[rows], attributes[rows], elements[rows])
            for name, rows in groups(self._name_of[self.xml.tag_of[attributes]])
        }

    def geometries(self, values: Values) -> Ints:
        """The indices of the values that are geometries."""
        return np.flatnonzero(self.roles[values.elements] >= grammar.MULTI)

    def structures(self, values: Values) -> dict[str, Ints]:
        """The indices of the values that are objects or structures, by their qualified names."""
        indices = np.flatnonzero(self.roles[values.elements] == grammar.OBJECT)
        tags = groups(self.xml.tag_of[values.elements[indices]])
        named: dict[str, Ints] = {}
        for tag, rows in tags:
            name = self.chunk.names[tag]
            named[name] = np.union1d(named[name], indices[rows]) if name in named else indices[rows]
        return named

    def texts(self, values: Values) -> dict[str, Spans]:
        """Under OWN the values themselves; XML attributes such as TID under their names."""
        xml, marks = self.xml, self.xml.attributes
        found: dict[str, list[Spans]] = {}
        leaves = np.flatnonzero(self._is_leaf(values.elements))
        elements = values.elements[leaves]
        found[OWN] = [Spans(leaves, xml.contents[elements], xml.closes[elements])]
        inner = np.flatnonzero(values.elements != values.attributes)
        for indices, holders in ((np.arange(len(values.owners)), values.attributes),
                               (inner, values.elements[inner])):  # fmt: skip
            owners, rows = _runs(self._mark_starts, holders)
            for name, group in groups(marks.names[rows]):
                if xml.names[name].partition(":")[0] != "xmlns":
                    key, chosen = xml.names[name].rpartition(":")[2].upper(), rows[group]
                    spans = Spans(
                        indices[owners[group]], marks.values[chosen], marks.value_ends[chosen]
                    )
                    found.setdefault(OWN if key in _OWN_MARKS else key, []).append(spans)
        return {key: _joined(spans) for key, spans in found.items()}

    def is_blank(self, spans: Spans) -> bool:
        starts, ends = spans.starts.astype(np.int64), spans.ends.astype(np.int64)
        trim(self.xml.array, starts, ends)
        return bool((starts == ends).all())

    def decoded(self, values: Values, spans: Spans) -> "pa.Array":
        """A black box's XML stays as it is written."""
        import pyarrow as pa

        if (plain := self._plain(spans.starts, spans.ends)) is not None:
            return plain
        xml = self.xml
        texts = xml.decoded(spans.starts, spans.ends)
        for row in np.flatnonzero(self.roles[values.elements[spans.indices]] == grammar.BLACKBOX):
            texts[row] = xml.raw(spans.starts[row], spans.ends[row])
        return pa.array(texts, pa.string())

    def ids(self, objects: Ints) -> "pa.Array":
        """Of objects that ascend. It is null where one has none."""
        import pyarrow as pa

        marks, rows = self.xml.attributes, self.xml.attributes_named("tid")
        rows = rows[np.isin(marks.elements[rows], objects)]
        starts, ends = marks.values[rows], marks.value_ends[rows]
        is_usual = np.array_equal(marks.elements[rows], objects) and (starts < ends).all()
        if is_usual and (plain := self._plain(starts, ends)) is not None:
            return plain
        return pa.array([tid or None for tid in self.chunk.values(objects, "tid")], pa.string())

    def basket_ids(self, objects: Ints) -> "pa.Array":
        import pyarrow as pa

        baskets = self.chunk.baskets
        ids = pa.array([basket.id for basket in baskets.values()], pa.string())
        return ids.take(np.searchsorted(list(baskets), self.xml.parents[objects]))

    def _plain(self, starts: Ints, ends: Ints) -> "pa.Array | None":
        """The texts, if their bytes are their UTF-8."""
        import pyarrow as pa

        lengths = (ends - starts).astype(np.int64)
        offsets = offsets_of(lengths)
        content = np.empty(offsets[-1], np.uint8)
        join_spans(self.xml.array, starts.astype(np.int64), lengths, content)
        is_utf8 = self.xml.source.encoding == "utf-8" or content.max(initial=0) < 128
        if not is_utf8 or _NEEDS_DECODING[content].any():
            return None
        buffers = pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(content)
        return pa.StringArray.from_buffers(len(starts), *buffers)

    def _is_leaf(self, elements: Ints) -> Mask:
        roles = self.roles[elements]
        is_childless = self._child_starts[elements] == self._child_starts[elements + 1]
        return np.asarray(is_childless & (roles < grammar.MULTI))


def groups(keys: np.ndarray) -> list[tuple[int, Ints]]:
    """Each key with its rows, in the order in which the keys first occur."""
    if not len(keys):
        return []
    if keys.min() == keys.max():
        return [(int(keys[0]), np.arange(len(keys)))]
    order = np.argsort(keys, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[rows[0]]), rows) for rows in sorted(runs, key=lambda rows: rows[0])]


def _runs(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """For each item of the chosen runs: the index of its run among them, and the item."""
    firsts, ends = starts[chosen], starts[1:][chosen]
    runs, items = np.empty((2, int((ends - firsts).sum())), np.int64)
    if len(runs):
        _list_items(firsts, ends, runs, items)
    return runs, items


@kernel
def _list_items(firsts: Ints, ends: Ints, runs: Ints, items: Ints) -> None:
    at = 0
    for run in range(len(firsts)):
        for item in range(firsts[run], ends[run]):
            runs[at], items[at] = run, item
            at += 1


def _joined(spans: list[Spans]) -> Spans:
    """Where a value has two, the later one counts: a reference's id, not its empty content."""
    if len(spans) == 1:
        return spans[0]
    indices, starts, ends = (np.concatenate(column)[::-1] for column in zip(*spans, strict=True))
    _, last = np.unique(indices, return_index=True)
    return Spans(indices[last], starts[last], ends[last])
