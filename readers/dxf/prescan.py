"""A first pass over a drawing, for what has to be known before its first entity moves."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, Frame, frame_named
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import codec_name
from triframe.readers.dxf.block_uses import BlockStatistics
from triframe.readers.dxf.blocks import Blocks
from triframe.readers.dxf.declarations import DRAWING_UNIT
from triframe.readers.dxf.geodata import GeoData, read_geodata
from triframe.readers.dxf.ordinates import Ordinates
from triframe.readers.dxf.parts import MODEL, Parts, read_parts
from triframe.readers.dxf.positions import FAR_FROM_ORIGIN, lay_out
from triframe.readers.dxf.references import References
from triframe.readers.dxf.text import Decoder
from triframe.readers.dxf.units import METRES, UnitChoice, choose_unit

_SAMPLE_POINTS = 1000


@dataclass(frozen=True)
class Prescan:
    version: str
    decoder: Decoder
    blocks: Blocks
    sample: Floats
    """In metres."""
    is_far: bool
    """The drawing is in a national grid, so what lies near the origin is not on the map."""
    declared: Frame | None
    insunits: int
    insbase: complex
    """The point by which other drawings insert this one."""
    ordinates: Ordinates
    references: References
    choice: UnitChoice

    @property
    def per_metre(self) -> float:
        return self.choice.unit.per_metre


def prescan_drawing(path: Path, options: Options) -> Prescan:
    """A sheet whose model space holds only external drawings lies where those do."""
    prescan = _scan_in_its_unit(path, options)
    for reference in () if prescan.sample.any() else prescan.references.drawings(prescan.decoder):
        with suppress(InputError):
            if reference.file and (other := _scan_in_its_unit(reference.file, options)).is_far:
                choice = other.choice if other.insunits == prescan.insunits else UnitChoice()
                return _scan(path, options, choice, other.sample)
    return prescan


def _scan_in_its_unit(path: Path, options: Options) -> Prescan:
    """A drawing that turns out not to be in metres is scanned a second time."""
    prescan = _scan(path, options, UnitChoice())
    if prescan.declared not in (None, LV03, LV95) and not options[DRAWING_UNIT]:
        return prescan
    choice = choose_unit(prescan.sample, prescan.insunits, options)
    return (
        replace(prescan, choice=choice) if choice.unit == METRES else _scan(path, options, choice)
    )


def _scan(path: Path, options: Options, choice: UnitChoice, known: Floats | None = None) -> Prescan:
    per_metre = choice.unit.per_metre
    statistics, ordinates, references = BlockStatistics(per_metre), Ordinates(), References(path)
    header = {"$ACADVER": "AC1009", "$DWGCODEPAGE": ""}
    insunits, insbase = 0, 0j
    geodata: GeoData | None = None
    sample = np.empty((0, 2)) if known is None else known
    for parts in read_parts(path, per_metre):
        for gatherer in (statistics, ordinates, references):
            gatherer.add(parts)
        for name in header:
            for tag in parts.starts[parts.variables(name)]:
                header[name] = parts.tags.raw(tag + 1).decode("latin-1").strip().upper()
        insunits = next(iter(parts.flags(parts.variables("$INSUNITS")).tolist()), insunits)
        insbase = next(iter(parts.pairs(parts.variables("$INSBASE"), 10).tolist()), insbase)
        if len(found := parts.heads_of("GEODATA")):
            geodata = geodata or read_geodata(parts, found[:1])
        if not len(sample) or np.abs(sample).max(axis=1).min() < FAR_FROM_ORIGIN:
            sample = _thinned(np.vstack([sample, _model_points(parts)]))
    may_be_far = not options.from_frame or frame_named(options.from_frame) != LOCAL
    blocks, sample, is_far = statistics.finish(sample, may_be_far=may_be_far)
    given = options[ENCODING]
    encoding = given and codec_name(given)
    return Prescan(
        version=header["$ACADVER"],
        decoder=Decoder.of(header["$ACADVER"], header["$DWGCODEPAGE"], encoding),
        blocks=blocks,
        sample=sample,
        is_far=is_far,
        declared=geodata.label(sample) if geodata else None,
        insunits=insunits,
        insbase=insbase,
        ordinates=ordinates,
        references=references,
        choice=choice,
    )


def _model_points(parts: Parts) -> Floats:
    return lay_out(parts, parts.spaces == MODEL, is_far=True).points[:, :2] / parts.per_metre


def _thinned(points: Floats) -> Floats:
    """A few points, and if any is on a map only such, so that a legend does not decide."""
    on_map = points[np.abs(points).max(axis=1) >= FAR_FROM_ORIGIN]
    points = on_map if len(on_map) else points
    return points[:: len(points) // _SAMPLE_POINTS + 1]
