"""Finds the entities that lie on the map, chunk by chunk, and those that cannot be moved."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.blocks import carries_its_block
from triframe.readers.dxf.parts import Complexes, Parts, read_parts, rule_mask
from triframe.readers.dxf.positions import NEAR_ORIGIN, Layout, check_needs, lay_out
from triframe.readers.dxf.prescan import Prescan
from triframe.readers.dxf.rules import DIMENSIONS, NUMBERS

_NAMED_IN_ERROR = 8


@dataclass(frozen=True)
class Chunk:
    """Whole entities with their bytes: the `origin` of a verbatim batch."""

    layout: Layout
    features: Ints
    """The entities that have positions on the map."""
    unmovable: Ints
    levers: Complexes
    """For each part: from an INSERT's insertion point to the position that stands for it."""
    reaches: Floats
    """For each part: how far the block that it carries extends from that position."""
    progress: float

    @property
    def parts(self) -> Parts:
        return self.layout.parts


def read_chunks(path: Path, prescan: Prescan, *, opens_maps: bool = False) -> Iterator[Chunk]:
    """With `opens_maps`, the content of a map stands for its INSERT, in the block's own numbers."""
    size, blocks = max(path.stat().st_size, 1), prescan.blocks
    is_open = blocks.is_world
    if opens_maps:  # features are the same whether or not an external drawing is converted too
        is_open = (is_open | blocks.is_map) & ~(blocks.is_external & prescan.is_far)
    for parts in read_parts(path, prescan.per_metre):
        in_map = np.zeros(len(parts.types), dtype=bool)
        if opens_maps and blocks.is_map.any():
            in_map = blocks.is_map[blocks.rows(parts.spaces)]
        in_world = (blocks.in_world(parts.spaces) | in_map) & ~_marks_origin(parts, prescan)
        is_unmovable = in_world & _cannot_move(parts, prescan, in_map)
        inserts = parts.of("INSERT")
        inserts = inserts[in_world[parts.entities[inserts]]]
        rows = blocks.rows(parts.keys(inserts, 2))
        is_world = is_open[rows]
        if prescan.is_far:  # at the origin, an external drawing brings its own coordinates
            is_near = np.abs(parts.pairs(inserts, 10)) < NEAR_ORIGIN * parts.per_metre
            is_world |= blocks.is_external[rows] & is_near
        parts.rules[inserts[is_world]], symbols = NUMBERS["world insert"], inserts[~is_world]
        check_needs(parts, in_world & ~is_unmovable)
        levers, reaches = np.zeros(len(parts.rules), np.complex128), np.zeros(len(parts.rules))
        levers[symbols], reaches[symbols] = prescan.blocks.footprints(parts, symbols)
        levers[in_map[parts.entities]] = 0
        dimensions = parts.of(*DIMENSIONS)
        carriers = np.append(
            parts.of("ACAD_TABLE"), dimensions[carries_its_block(parts, dimensions)]
        )
        corners = prescan.blocks.corners(prescan.blocks.rows(parts.keys(carriers, 2)))
        reaches[carriers] = np.abs(corners).max(axis=0)
        layout = lay_out(
            parts,
            in_world & ~is_unmovable,
            is_far=prescan.is_far,
            levers=levers if levers[symbols].any() else None,
        )
        features = np.flatnonzero(np.diff(layout.entity_starts()))
        progress = min((parts.tags.offset + len(parts.tags.data)) / size, 1.0)
        yield Chunk(layout, features, np.flatnonzero(is_unmovable), levers, reaches, progress)


def refusal(chunks: Iterator[Chunk], prescan: Prescan) -> InputError:
    """Names the unmovable entities in these chunks: the first of each type, and a few more."""
    decoder, counts, named = prescan.decoder, Counter[str](), list[str]()
    for chunk in chunks:
        for entity in chunk.unmovable.tolist():
            kind = decoder.type(chunk.parts, entity)[:60]
            counts[kind] += 1
            if len(named) < _NAMED_IN_ERROR * (3 if counts[kind] == 1 else 1):
                handle, layer = (
                    tell(chunk.parts, entity) for tell in (decoder.handle, decoder.layer)
                )
                named.append(
                    f"{kind} ({'' if ' ' in handle else 'handle '}{handle}, layer {layer})"
                )
    total = counts.total()
    more = f" and {total - len(named)} more" if total > len(named) else ""
    noun = "entity" if total == 1 else "entities"
    return InputError(
        f"{total} {noun} cannot be moved: {', '.join(named)}{more}",
        remedy="Explode them in your CAD program, or choose --unmovable keep or drop.",
    )


def report_unmovable(
    chunk: Chunk, prescan: Prescan, findings: Findings, *, is_dropped: bool
) -> None:
    code = "unmovable-dropped" if is_dropped else "unmovable-kept"
    outcome = "left out" if is_dropped else "left at its old coordinates"
    decoder, room = prescan.decoder, findings.room(code)
    for entity in chunk.unmovable[:room].tolist():
        findings.add(
            code,
            f"this {decoder.type(chunk.parts, entity)} cannot be moved, and is {outcome}",
            layer=decoder.layer(chunk.parts, entity),
            feature=decoder.handle(chunk.parts, entity),
        )
    findings.count(code, len(chunk.unmovable[room:]))


def _marks_origin(parts: Parts, prescan: Prescan) -> Mask:
    """A dimension's block repeats its points, and an ordinate's origin is not on the map."""
    marks = np.zeros(len(parts.types), dtype=bool)
    if prescan.is_far and prescan.blocks.is_dimension.any():
        points, blocks = parts.of("POINT"), prescan.blocks
        points = points[blocks.is_dimension[blocks.rows(parts.spaces[parts.entities[points]])]]
        is_near = np.abs(parts.points(points, 10)[:, :2]) < NEAR_ORIGIN * parts.per_metre
        marks[parts.entities[points[is_near.all(axis=1)]]] = True
    return marks


def _cannot_move(parts: Parts, prescan: Prescan, in_map: Mask) -> Mask:
    """Unknown types, and dimensions whose block has to stay because something else shows it too."""
    is_stuck = rule_mask("unknown")[parts.rules[parts.heads[:-1]]]
    if len(dimensions := parts.of(*DIMENSIONS)):
        blocks = prescan.blocks
        rows = blocks.rows(parts.keys(dimensions, 2))
        stays = np.isfinite(blocks.boxes[rows, 0]) & ~blocks.is_world[rows]
        stays &= ~in_map[parts.entities[dimensions]]
        is_stuck[parts.entities[dimensions[stays & ~carries_its_block(parts, dimensions)]]] = True
    return is_stuck
