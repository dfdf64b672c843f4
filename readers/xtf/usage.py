"""Which classes, attributes and values a transfer uses, as far as the data alone tells."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.tree import groups

MOST_VALUES = 200


@dataclass
class Use:
    """What the data holds of one class or structure."""

    topic: str | None
    """That of its first basket; a structure has none."""
    count: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """By attribute, the objects that have it."""
    values: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    """By attribute, its texts, until there are more than MOST_VALUES."""
    roles: dict[str, int] = field(default_factory=dict)
    """By attribute, the role of its first child, if it has any."""


class Usage:
    def __init__(self) -> None:
        self.classes: dict[str, Use] = {}
        self.topics: dict[str, None] = {}

    def add(self, chunk: Chunk) -> None:
        xml, roles = chunk.xml, chunk.roles
        self.topics.update(dict.fromkeys(basket.topic for basket in chunk.baskets.values()))
        for basket, element in chunk.used_classes():
            is_object = roles[xml.parents[element]] == grammar.BASKET
            self.classes.setdefault(chunk.name(element), Use(basket.topic if is_object else None))
        for tag, rows in groups(xml.tag_of[roles == grammar.OBJECT]):
            self.classes[chunk.names[tag]].count += len(rows)
        is_parent = np.bincount(xml.parents[1:], minlength=len(roles)) > 0
        attributes = np.flatnonzero(
            (roles == grammar.ATTRIBUTE) & (roles[xml.parents] == grammar.OBJECT)
        )
        keys = (xml.tag_of[xml.parents[attributes]].astype(np.int64) << 32) + xml.tag_of[attributes]
        for _, rows in groups(keys):
            elements = attributes[rows]
            use, name = (
                self.classes[chunk.name(xml.parents[elements[0]])],
                xml.tag(elements[0]).local,
            )
            use.counts[name] += len(np.unique(xml.parents[elements]))
            if is_parent[elements[0]]:
                use.roles[name] = int(roles[elements[0] + 1])
            if len(use.values[name]) <= MOST_VALUES:
                texts = xml.texts(elements[~is_parent[elements]])
                use.values[name].update(dict.fromkeys(filter(None, map(str.strip, texts))))
