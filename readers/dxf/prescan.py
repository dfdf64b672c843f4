"""A first pass over a drawing, for what has to be known before its first entity moves."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.frames import LOCAL, Frame, frame_named
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import codec_name
from triframe.readers.dxf.blocks import Blocks, BlockStatistics
from triframe.readers.dxf.geodata import GeoData, read_geodata
from triframe.readers.dxf.parts import MODEL, Parts, read_parts
from triframe.readers.dxf.positions import FAR_FROM_ORIGIN, lay_out
from triframe.readers.dxf.tags import key_of
from triframe.readers.dxf.text import Decoder

_SAMPLE_POINTS = 1000


@dataclass(frozen=True)
class Prescan:
    version: str
    decoder: Decoder
    blocks: Blocks
    sample: Floats
    is_far: bool
    """The drawing is in a national grid, so what lies near the origin is not on the map."""
    declared: Frame | None


def prescan_drawing(path: Path, options: Options) -> Prescan:
    statistics, header = BlockStatistics(), {"$ACADVER": "AC1009", "$DWGCODEPAGE": ""}
    geodata: GeoData | None = None
    sample: Floats = np.empty((0, 2))
    for parts in read_parts(path):
        statistics.add(parts)
        variables = parts.of("variable")
        for name in header:
            for tag in parts.starts[variables[parts.keys(variables, 9) == key_of(name)]]:
                header[name] = parts.tags.raw(tag + 1).decode("latin-1").strip().upper()
        if len(found := parts.heads_of("GEODATA")):
            geodata = geodata or read_geodata(parts, found[:1])
        if not len(sample) or np.abs(sample).max(axis=1).min() < FAR_FROM_ORIGIN:
            sample = _thinned(np.vstack([sample, _model_points(parts)]))
    may_be_far = not options.from_frame or frame_named(options.from_frame) != LOCAL
    blocks, sample, is_far = statistics.finish(sample, may_be_far=may_be_far)
    given = options[ENCODING]
    encoding = given and codec_name(given)
    decoder = Decoder.of(header["$ACADVER"], header["$DWGCODEPAGE"], encoding)
    declared = geodata.label(sample) if geodata else None
    return Prescan(header["$ACADVER"], decoder, blocks, sample, is_far, declared)


def _model_points(parts: Parts) -> Floats:
    return lay_out(parts, parts.spaces == MODEL, is_far=True).points[:, :2]


def _thinned(points: Floats) -> Floats:
    """A few points, and if any is on a map only such, so that a legend does not decide."""
    on_map = points[np.abs(points).max(axis=1) >= FAR_FROM_ORIGIN]
    points = on_map if len(on_map) else points
    return points[:: len(points) // _SAMPLE_POINTS + 1]
