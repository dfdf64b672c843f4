"""Sorts objects by class, and gives each class the name of its layer."""

from collections import Counter
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.frames import Frame
from triframe.pipeline.support.arrays import Ints
from triframe.readers.xtf.chunks import Basket, Chunk, distinct, title_of
from triframe.readers.xtf.tree import groups

ID, BASKET, PARENT, STRUCTURE = "TID", "BID", "PARENT", "STRUCTURE"
"""The fields that are no attributes of the model."""
MADE_UP = "#"
"""Starts the id of a link that has none in the transfer, where other layers need one."""


class ClassKey(NamedTuple):
    topic: str
    """The basket's, which may extend the class's own."""
    name: str


def classes_in(
    chunk: Chunk, frames: Mapping[Basket, Frame]
) -> dict[tuple[ClassKey, Frame | None], Ints]:
    """The indices of each class's objects, apart for baskets that have a frame of their own."""
    xml, objects = chunk.xml, chunk.objects
    found: dict[tuple[ClassKey, Frame | None], list[Ints]] = {}
    for _, indices in groups(distinct(xml.parents[objects], xml.tag_of[objects])[1]):
        basket = chunk.baskets[xml.parents[objects[indices[0]]]]
        key = ClassKey(basket.topic, chunk.name(objects[indices[0]]))
        found.setdefault((key, frames.get(basket)), []).append(indices)
    return {key: np.sort(np.concatenate(indices)) for key, indices in found.items()}


def titles_of(keys: Iterable[ClassKey]) -> dict[ClassKey, str]:
    """`Topic.Class`, led by the class's model only where two would be called alike."""
    titles = {key: title_of(*key) for key in keys}
    for lead in (attrgetter("name"), attrgetter("topic")):
        counts = Counter(titles.values())
        for key, title in titles.items():
            if counts[title] > 1:
                titles[key] = f"{lead(key).partition('.')[0]}.{title}"
    return titles
