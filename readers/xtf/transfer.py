"""What is known of a transfer as a whole: its version, its models and its frames."""

from collections.abc import Generator, Iterable
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.frames import (
    LOCAL,
    LV03,
    LV95,
    Frame,
    frame_named,
    frame_of_points,
    millimetre_decimals,
)
from triframe.pipeline.model.route import Route
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.pipeline.support.threads import read_ahead
from triframe.readers.interlis.mapping_file import mapping_of
from triframe.readers.interlis.twins import renamings
from triframe.readers.xtf import grammar
from triframe.readers.xtf.chunks import Chunk, Slot, read_chunks
from triframe.readers.xtf.destinations import Destinations
from triframe.readers.xtf.frame_statistics import FrameStatistics
from triframe.readers.xtf.model_aid import ModelAid
from triframe.readers.xtf.model_names import ModelNames
from triframe.readers.xtf.source import Source

_SAMPLE_POINTS = 1000


class Opening(NamedTuple):
    language: str
    models: list[str]
    """Those that the header lists."""
    sample: Floats
    baskets: list[str]
    """The models of the baskets up to the first coordinates."""
    is_whole: bool


class Transfer:
    def __init__(self, path: Path, options: Options) -> None:
        self.source, self._options = Source(path, options[ENCODING]), options
        self._destinations: dict[tuple[Frame, Frame], Destinations] = {}

    def chunks(self) -> Generator[Chunk, None, None]:
        return read_chunks(self.source)

    def chunks_for_tables(self) -> Generator[Chunk, None, None]:
        """Larger ones, read ahead, since each class and attribute costs time in every chunk."""
        with closing(read_chunks(self.source, scale=3)) as chunks:
            yield from read_ahead(chunks) if self._options.cores > 1 else chunks

    def idle_options(self) -> list[Option[Any]]:
        """A byte order mark settles the encoding."""
        return [ENCODING] if self.source.mark else []

    @cached_property
    def opening(self) -> Opening:
        with closing(self.chunks()) as chunks:
            chunk = next(chunks)
            language, models = chunk.language, _listed_models(chunk)
            baskets = _basket_models([chunk])
            while not len(chunk.vertices.points) and (following := next(chunks, None)):
                chunk = following
                baskets += _basket_models([chunk])
        points, is_whole = chunk.vertices.points, bool(chunk.xml.stops[0] >= 0)
        sample = points[:: len(points) // _SAMPLE_POINTS + 1].copy()
        return Opening(language, models, sample, list(dict.fromkeys(baskets)), is_whole)

    @cached_property
    def basket_models(self) -> list[str]:
        if self.opening.is_whole:
            return self.opening.baskets
        with closing(self.chunks()) as chunks:
            return _basket_models(chunks)

    def destinations(self, route: Route) -> Destinations:
        frames, opening, options = (route.source, route.target), self.opening, self._options
        if frames not in self._destinations:
            names = ModelNames(
                self.aid,
                frames,
                renamings(options),
                opening.models,
                opening.baskets,
                lambda: self.basket_models,
            )
            self._destinations[frames] = Destinations(self.aid, names, mapping_of(options), frames)
        return self._destinations[frames]

    @cached_property
    def aid(self) -> ModelAid:
        return ModelAid(self.source.path, self._options, self.opening.language)

    @cached_property
    def statistics(self) -> FrameStatistics:
        with closing(self.chunks()) as chunks:
            return FrameStatistics(chunks, self.aid)

    @cached_property
    def sample(self) -> Floats:
        """Points of the part that is to be converted, which need not come first."""
        sample = self.opening.sample
        found, expected = frame_of_points(sample) or LOCAL, self._expected_frames()
        if (
            not len(sample)
            or found in expected[:1]
            or (found in expected and found != self._wanted)
        ):
            return sample
        foreign = self.statistics.foreign_slots(found)
        for frame in expected:
            slots = None if found == LOCAL else [s for s, own in foreign.items() if own == frame]
            if len(points := self.statistics.sample(frame, slots)):
                return points[:_SAMPLE_POINTS]
        return sample

    @cached_property
    def home(self) -> Frame:
        """LV03, LV95 or LOCAL: where the part lies that is to be converted."""
        given = self._given
        return given if given in (LV03, LV95) else frame_of_points(self.sample) or LOCAL

    @cached_property
    def foreign_slots(self) -> dict[Slot, Frame]:
        return self.statistics.foreign_slots(self.home)

    def at_home(self, chunk: Chunk) -> Mask:
        """All points but those of baskets and attributes that have a frame of their own."""
        slots, indices = chunk.slots
        return np.array([slot not in self.foreign_slots for slot in slots], dtype=bool)[indices]

    def decimals(self, chunk: Chunk, points: Ints, route: Route | None) -> int | Ints | None:
        """The precision of these points' domains. What does not move is not rounded."""
        if route is None or not route.moves:
            return None
        if route.source.geographic != route.target.geographic:
            return millimetre_decimals(route.target)
        slots, indices = chunk.slots
        indices, each = indices[points], np.zeros(len(slots), np.int64)
        for index in np.flatnonzero(np.bincount(indices)):
            each[index] = self.destinations(route).decimals(slots[index])[0]
        return each[indices]

    @property
    def _given(self) -> Frame | None:
        return frame_named(self._options.from_frame) if self._options.from_frame else None

    @property
    def _wanted(self) -> Frame:
        return frame_named(self._options.to_frame or "lv95")

    def _expected_frames(self) -> list[Frame]:
        """Where the options suggest that the data lies, the most likely first."""
        options, given = self._options, self._given
        if given is not None and given in (LV03, LV95):
            return [given]
        swiss = [LV95, LV03] if self._wanted == LV03 else [LV03, LV95]
        may_be_local = given or options.fit or options.mesh or options.steps
        return [swiss[0], LOCAL, swiss[1]] if may_be_local else swiss


def model_elements(chunk: Chunk) -> Ints:
    """The header's entries for models."""
    xml = chunk.xml
    is_model = np.array([tag.local.lower() == "model" for tag in xml.tags])
    return np.flatnonzero(is_model[xml.tag_of] & (chunk.roles == grammar.HEADER))


def _basket_models(chunks: Iterable[Chunk]) -> list[str]:
    return list(dict.fromkeys(item.model for chunk in chunks for item in chunk.baskets.values()))


def _listed_models(chunk: Chunk) -> list[str]:
    elements = model_elements(chunk)
    if chunk.is_namespaced:
        return [name.strip() for name in chunk.xml.texts(elements)]
    return chunk.values(elements, "name")
