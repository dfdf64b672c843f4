"""What a transfer holds besides the geometries and values of its objects."""

from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np

from triframe.pipeline.model.extras import DESCRIPTION, Extra, ExtraKind
from triframe.readers.interlis.declared import declared_of
from triframe.readers.interlis.fields import SENDER, SOURCE_MODELS, field_extras
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.outline import Part
from triframe.readers.xtf.tables import Table
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.tree import OWN

_HEADER_PARTS = {"entries": "the header's aliases", "oidspace": "the header's spaces of ids"}
# An update's start state is a finding of its own, and a basket's domains follow from the frame.
_KEPT_BASKET_MARKS = ("bid", "domains", "topics", "kind", "startstate")


def header_extras(transfer: Transfer) -> Iterator[Extra]:
    with closing(transfer.chunks()) as chunks:
        chunk = next(chunks)
    xml, header = chunk.xml, np.flatnonzero(chunk.roles == grammar.HEADER)
    parts = {xml.tag(element).local.lower(): element for element in header.tolist()}
    texts = {SENDER: "".join(chunk.values(header[:1], "sender"))}
    for part, name in (("sender", SENDER), ("comment", DESCRIPTION)):
        if part in parts:
            texts[name] = xml.texts(np.array([parts[part]]))[0].strip()
    texts[SOURCE_MODELS] = ", ".join(transfer.opening.models or transfer.opening.baskets)
    yield from (Extra(ExtraKind.METADATA, name, value=text) for name, text in texts.items() if text)
    yield from (Extra(ExtraKind.OTHER, _HEADER_PARTS[p]) for p in _HEADER_PARTS if p in parts)


def basket_extras(chunk: Chunk) -> Iterator[Extra]:
    xml, marks = chunk.xml, chunk.xml.attributes
    for element, basket in chunk.baskets.items():
        if xml.starts[element] < xml.first:
            continue
        if xml.stops[element] >= 0 and not xml.children(element):
            yield Extra(ExtraKind.OTHER, f"the empty basket {basket.id}")
        for name in (xml.names[name] for name in marks.names[marks.elements == element]):
            mark = name.rpartition(":")[2]
            if not name.startswith("xmlns") and mark.lower() not in _KEPT_BASKET_MARKS:
                yield Extra(ExtraKind.METADATA, f"{mark} of basket {basket.id}")


def table_extras(transfer: Transfer, tops: Mapping[Part, Table]) -> Iterator[Extra]:
    aid = transfer.aid
    for part, top in tops.items():
        roles = aid.attributes(part.key.name, part.key.topic)
        for table in top.with_descendants():
            for (member, key), field in table.fields.items():
                attribute = member.definition or (roles.get(field.name) if table is top else None)
                if attribute is None or key != OWN:
                    continue
                parents = [
                    other.main_layer.name
                    for (class_key, _), other in tops.items()
                    if attribute.targets and aid.is_kind_of(class_key.name, attribute.targets)
                ]
                for layer in table.layers.values():
                    own = parents if layer is table.main_layer else []
                    yield from field_extras(layer.name, field.name, declared_of(attribute), own)
