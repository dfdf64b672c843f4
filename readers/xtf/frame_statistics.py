"""Tells baskets and attributes that have a frame of their own from stray points.

That takes a pass over the whole transfer, which is made only if some point lies elsewhere than
the others.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from triframe.pipeline.model.frames import LOCAL, LV03, LV95, Frame, lies_in
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.interlis.frame_marks import is_named_for
from triframe.readers.interlis.ili2.definitions import Range
from triframe.readers.xtf.chunks import Basket, Chunk, Slot
from triframe.readers.xtf.model_aid import ModelAid

_FRAMES = (LV03, LV95, LOCAL)


def lie_in(points: Floats, frame: Frame) -> Mask:
    """LOCAL is anywhere but in LV03 and LV95."""
    if frame == LOCAL:
        return ~(lies_in(points, LV03) | lies_in(points, LV95))
    return lies_in(points, frame)


def within(points: Floats, axes: tuple[Range, ...]) -> Mask:
    ranges = np.array(axes[:2], dtype=float)
    return np.asarray(((points[:, :2] >= ranges[:, 0]) & (points[:, :2] <= ranges[:, 1])).all(1))


@dataclass
class _Spread:
    examples: dict[Frame, Floats] = field(default_factory=dict)
    """One point in each frame that has any."""
    extent: Extent = field(default_factory=Extent)

    def add(self, points: Floats) -> None:
        for frame in _FRAMES:
            if frame not in self.examples and (inside := lie_in(points, frame)).any():
                self.examples[frame] = points[inside.argmax()].copy()
        self.extent.add_points(points)


class FrameStatistics:
    def __init__(self, chunks: Iterable[Chunk], aid: ModelAid) -> None:
        self._aid = aid
        self._spreads: dict[Slot, _Spread] = {}
        for chunk in chunks:
            self.add(chunk)

    def add(self, chunk: Chunk) -> None:
        slots, indices = chunk.slots
        points = chunk.vertices.points[np.argsort(indices, kind="stable"), :2]
        groups = np.split(points, np.cumsum(np.bincount(indices)))
        for slot, group in zip(slots, groups, strict=False):
            self._spreads.setdefault(slot, _Spread()).add(group)

    def sample(self, frame: Frame, slots: Iterable[Slot] | None = None) -> Floats:
        """Points in this frame, of these slots or of any."""
        spreads = self._spreads.values() if slots is None else map(self._spreads.__getitem__, slots)
        return np.array([s.examples[frame] for s in spreads if frame in s.examples]).reshape(-1, 2)

    def foreign_slots(self, home: Frame) -> dict[Slot, Frame]:
        """The slots that are not meant to be in the home frame, each with its own."""
        baskets: dict[object, set[Frame]] = {}
        classes: dict[object, set[Frame]] = {}
        attributes: dict[object, set[Frame]] = {}
        for slot, spread in self._spreads.items():
            baskets.setdefault(slot.basket, set()).update(spread.examples)
            classes.setdefault(slot.class_name, set()).update(spread.examples)
            attributes.setdefault(slot[1:], set()).update(spread.examples)
        foreign, at_home = {}, self.sample(home)[:100]
        for slot, spread in self._spreads.items():
            axes = self._aid.axes(slot)
            if home in spread.examples or (axes and within(at_home, axes).any()):
                continue
            own = next(iter(spread.examples))
            swiss_in_basket = baskets[slot.basket] - {LOCAL}
            if axes and within(np.reshape(spread.extent.box or (), (-1, 2)), axes).all():
                foreign[slot] = own
            elif home not in baskets[slot.basket] and len(swiss_in_basket) == 1:
                foreign[slot] = swiss_in_basket.pop()
            elif own != LOCAL and attributes[slot[1:]] == {own}:
                named = is_named_for(f"{slot.attribute} {slot.owner.partition('.')[2]}", own)
                if named or home in classes[slot.class_name]:
                    foreign[slot] = own
        return foreign

    def foreign_baskets(self, foreign: dict[Slot, Frame]) -> dict[Basket, Frame]:
        """The baskets whose slots are all foreign, with the frame of most of them."""
        frames: dict[Basket, list[Frame]] = {}
        for slot, frame in foreign.items():
            frames.setdefault(slot.basket, []).append(frame)
        at_home = {slot.basket for slot in self._spreads if slot not in foreign}
        return {
            basket: max(some, key=some.count)
            for basket, some in frames.items()
            if basket not in at_home
        }
