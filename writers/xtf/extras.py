"""Marks the extras that a built transfer carries, in its header or through its model."""

import re
from collections.abc import Mapping

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    CodedDomain,
    Extra,
    ExtraKind,
    Extras,
    Index,
    RangeDomain,
    Relationship,
)
from triframe.readers.interlis.fields import SENDER, SOURCE_MODELS
from triframe.readers.xtf.naming import ID
from triframe.writers.xtf.mapping import Feed

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def header_texts(extras: Extras) -> dict[str, str]:
    """Take the sender and the comment. The header names the new models in place of the old."""
    texts = {}
    for extra in extras.of_layer(None, ExtraKind.METADATA):
        is_text = isinstance(extra.value, str) and not _FORBIDDEN.search(extra.value)
        if is_text and extra.name in (SENDER, DESCRIPTION, SOURCE_MODELS):
            texts[extra.name] = str(extra.value)
            extras.carried([extra])
    return {
        key: texts[name]
        for key, name in (("sender", SENDER), ("comment", DESCRIPTION))
        if name in texts
    }


def mark_modelled(extras: Extras, feeds: Mapping[str, Feed]) -> None:
    """What belongs to a layer or field that is not written has been reported with it."""
    for extra in extras:
        feed = feeds.get(extra.layer or "")
        if extra.layer and (feed is None or _is_modelled(extra, feed)):
            extras.carried([extra])


def _is_modelled(extra: Extra, feed: Feed) -> bool:
    value, field = extra.value, extra.field
    if isinstance(value, Index):
        return value.fields == (ID,)  # a transfer's ids are unique
    if isinstance(value, Relationship):
        field = value.child_fields[0]
    elif extra.kind is ExtraKind.RELATION:
        field = extra.name.removeprefix(f"{extra.layer}.")
    if field is None or field not in feed.layer.schema.names:
        return False
    if feed.layer.schema.names.index(field) not in feed.fields.values():
        return True
    attribute = feed.attributes.get(field)
    kind = attribute.type.kind if attribute else None
    if isinstance(value, CodedDomain):
        return kind in ("ENUMERATION", "BOOLEAN")
    if isinstance(value, RangeDomain):
        return kind == "NUMERIC"
    if extra.kind is ExtraKind.RELATION:
        return kind == "REFERENCE"
    return value == NOT_NULL and attribute is not None and attribute.type.mandatory
