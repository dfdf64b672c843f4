"""GEODATA: the object that ties a point of the drawing to one in a named coordinate system."""

import re
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_of_epsg
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.parts import Parts, as_complex

_ALIAS = re.compile(rb'<Alias id="(\d{4,6})" type="CoordinateSystem">(?:(?!</Alias>).){0,500}EPSG')
_SWISS_NAME = re.compile(rb"CH1903[^\"<]{0,20}(?:LV(95)|LV03(?!-?C))")
_NEARBY = 50_000.0


class GeoData(NamedTuple):
    design: complex
    """In the drawing."""
    reference: complex
    definition_tags: Ints
    definition: bytes
    per_metre: float
    """Of the drawing."""

    @property
    def reference_per_metre(self) -> float:
        """The reference point is in metres, unless it repeats the drawing's own numbers."""
        return self.per_metre if abs(self.design - self.reference) < 1e-3 else 1.0

    @property
    def frame(self) -> Frame | None:
        """The reference point's."""
        if alias := _ALIAS.search(self.definition):
            return frame_of_epsg(int(alias[1]))
        name = _SWISS_NAME.search(self.definition[:2000])
        return None if name is None else LV95 if name[1] else LV03

    @property
    def labels_drawing(self) -> bool:
        """Whether the drawing's coordinates are those of the named system themselves."""
        return abs(self.design / self.per_metre - self.reference / self.reference_per_metre) < 1e-3

    def label(self, sample: Floats) -> Frame | None:
        """The drawing's frame. A foreign one counts only if the data is where it points."""
        frame = self.frame if self.labels_drawing else None
        is_near = (np.abs(as_complex(sample) - self.design / self.per_metre) < _NEARBY).any()
        return frame if frame in (LV03, LV95) or is_near else None


def read_geodata(parts: Parts, part: Ints) -> GeoData:
    pieces = np.concatenate([parts.tags_of(int(part[0]), code) for code in (303, 301)])
    definition = b"".join(map(parts.tags.whole_line, pieces.tolist()))
    design, reference = (complex(parts.pairs(part, code)[0]) for code in (10, 11))
    return GeoData(design, reference, pieces, definition, parts.per_metre)
