"""Lays the positions of entities out as a batch's points, in world coordinates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.geometry.shapes import ARC_END, ARC_MIDDLE, START, STRAIGHT
from triframe.pipeline.support import arrays
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.readers.dxf.parts import (
    MODEL,
    Complexes,
    Parts,
    as_complex,
    role_table,
    rule_mask,
    rules_with,
)
from triframe.readers.dxf.planes import Planes, elevation_tags, offsets_of, planes_of, rotated
from triframe.readers.dxf.rules import DIMENSIONS, NUMBERS, RULES

NEAR_ORIGIN = 20_000.0
"""Metres. In a drawing in a national grid, what lies this close to the origin is not on the map."""
FAR_FROM_ORIGIN = 100_000.0

_FARTHEST = 1e14
_NEED_COUNTS = np.array([len(rule.needs) for rule in RULES.values()])


class Arcs(NamedTuple):
    """ARC entities and arc edges. Angles are radians, counter-clockwise in the arc's plane."""

    positions: Ints
    radii: Floats
    starts: Floats
    sweeps: Floats


@dataclass(frozen=True)
class Layout:
    """A position is a point as the file writes it, and gives the batch one or more points.

    An arc's centre gives its start, middle and end instead. A vertex also gives the middle of its
    bulge and, as the last of a closed line, the first one again.
    """

    parts: Parts
    planes: Planes

    # For each position.
    owners: Ints
    """Its part."""
    tags: Ints
    """Rows of the tags of X, Y and Z."""
    in_plane: Mask
    written: Floats
    """As in the file, but with the plane's elevation, a lever and an MPOLYGON's offset."""
    slots: Ints
    """Its first point, and the end of the last position's."""

    arcs: Arcs
    bulges: Ints
    """The positions from which a bulge starts."""
    points: Floats
    segment_types: Bytes

    def positions_of(self, parts: Ints) -> Ints:
        """Each part's first position; for a part that has none, its entity's first, or else -1."""
        if not len(self.owners):
            return np.full(len(parts), -1)
        entities, last = self.parts.entities, len(self.owners) - 1
        own = np.minimum(np.searchsorted(self.owners, parts), last)
        first = np.minimum(np.searchsorted(self.owners, self.parts.heads[entities[parts]]), last)
        first[entities[self.owners[first]] != entities[parts]] = -1
        return np.where(self.owners[own] == parts, own, first)

    def entity_starts(self) -> Ints:
        """Each entity's first point, and the end of the last."""
        return self.slots[np.searchsorted(self.owners, self.parts.heads)]


def lay_out(
    parts: Parts, entities: Mask, *, is_far: bool, levers: Complexes | None = None
) -> Layout:
    """The chosen entities' positions.

    `is_far`: the drawing lies far from the origin. `levers`: what to add to each part's positions.
    """
    planes = planes_of(parts, entities)
    chosen = np.flatnonzero(entities[parts.entities])
    xs, owners = parts.select(chosen, "world", "plane")
    tags = parts.triples(xs, owners)
    written = parts.tags.numbers(tags)
    used = _in_use(parts, owners, xs, written, is_far)
    if not used.all():
        xs, owners, tags, written = xs[used], owners[used], tags[used], written[used]
    rules = parts.rules[owners]
    in_plane = role_table("plane")[rules, parts.tags.codes[xs]]
    lifted = np.flatnonzero(in_plane & ((tags[:, 2] < 0) | rules_with("is_vertex")[rules]))
    bearers, indices = runs_in(planes.owners[owners[lifted]])
    elevations = parts.tags.numbers(elevation_tags(parts, bearers))[indices]
    written[lifted, 2] = np.where(elevations != 0, elevations, written[lifted, 2])
    if (offsets := offsets_of(parts, planes.owners[owners])) is not None:
        written[:, :2] += offsets
    if levers is not None:
        _put(written, np.arange(len(owners)), as_complex(written) + levers[owners])

    arcs = _arcs(parts, owners, rules)
    joined, following, bulges, bulge_values = _lines(parts, owners, rules, written)
    closing = np.flatnonzero((following >= 0) & (following <= np.arange(len(owners))))
    counts = np.ones(len(owners), np.int64)
    counts[arcs.positions] = 3
    counts[bulges] += 1
    counts[closing] += 1
    slots = arrays.offsets_of(counts)
    points = np.repeat(written, counts, axis=0)
    segment_types = np.repeat(np.where(joined, STRAIGHT, START).astype(np.uint8), counts)
    points[slots[closing + 1] - 1], segment_types[slots[closing + 1] - 1] = (
        written[following[closing]],
        STRAIGHT,
    )
    start, end = as_complex(written[bulges]), as_complex(written[following[bulges]])
    _put(points, slots[bulges] + 1, (start + end) / 2 - 0.5j * bulge_values * (end - start))
    centres = as_complex(written[arcs.positions])
    for index in range(3):
        angles = arcs.starts + arcs.sweeps * index / 2
        _put(points, slots[arcs.positions] + index, centres + arcs.radii * np.exp(1j * angles))
    curved = slots[np.concatenate([bulges, arcs.positions])]
    segment_types[curved + 1], segment_types[curved + 2] = ARC_MIDDLE, ARC_END
    if len(planes.axes) > 1:
        points = rotated(points, planes.axes, np.repeat(planes.numbers[owners] * in_plane, counts))
    if len(points) and not np.abs(points).max() < _FARTHEST:
        position = arrays.runs_of(slots, np.abs(points).max(axis=1).argmax(keepdims=True))[0]
        raise InputError("a coordinate is beyond 1e14", place=parts.tags.place(int(xs[position])))
    return Layout(
        parts, planes, owners, tags, in_plane, written, slots, arcs, bulges, points, segment_types
    )


def runs_in(values: Ints) -> tuple[Ints, Ints]:
    """The value of each run of equal neighbours, and each item's run."""
    is_first = np.ones(len(values), dtype=bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first], np.cumsum(is_first) - 1


def line_owners(parts: Parts) -> Ints:
    """For each part, the one that starts the line to which it belongs."""
    continues = (rules_with("is_vertex") | rule_mask("extended data"))[parts.rules]
    return np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))


def _put(points: Floats, rows: Ints, values: Complexes) -> None:
    points[rows, 0], points[rows, 1] = values.real, values.imag


def own_sizes(parts: Parts, chosen: Ints) -> Floats:
    """How far these parts' circles, ellipses and images reach from their position; else 0."""
    sizes, rules = np.zeros(len(chosen)), parts.rules[chosen]
    if len(rows := np.flatnonzero(rule_mask("CIRCLE", "circle edge")[rules])):
        sizes[rows] = np.abs(parts.numbers(chosen[rows], 40))
    if len(rows := np.flatnonzero(rule_mask("ELLIPSE", "ellipse edge")[rules])):
        sizes[rows] = np.linalg.norm(parts.points(chosen[rows], 11), axis=1)
    if len(rows := np.flatnonzero(rule_mask("IMAGE", "WIPEOUT")[rules])):
        counts, across, up = (parts.pairs(chosen[rows], code) for code in (13, 11, 12))
        sizes[rows] = np.abs(counts.real * across + counts.imag * up)
    return sizes


def check_needs(parts: Parts, entities: Mask) -> None:
    """A missing point would count as the origin, and stay there unnoticed."""
    chosen = np.flatnonzero(entities[parts.entities])
    found = np.bincount(parts.select(chosen, "needs")[1], minlength=len(parts.rules))
    for part in chosen[found[chosen] < _NEED_COUNTS[parts.rules[chosen]]][:1]:
        needs = list(RULES.values())[parts.rules[part]].needs
        code = next(code for code in needs if not len(parts.tags_of(part, code)))
        place = parts.tags.place(int(parts.starts[part]))
        raise InputError(f"the entity lacks its group code {code}", place=place)


def _in_use(parts: Parts, owners: Ints, xs: Ints, written: Floats, is_far: bool) -> Mask:
    used = np.ones(len(xs), dtype=bool)
    sizes = np.maximum(np.abs(written[:, 0]), np.abs(written[:, 1])) / parts.per_metre
    near = np.flatnonzero(sizes < NEAR_ORIGIN)
    rules, codes = parts.rules[owners[near]], parts.tags.codes[xs[near]]
    # Code 12 shifts a dimension's block: a little for a copy, all the way for a block at home.
    used[near[rule_mask(*DIMENSIONS)[rules] & (codes == 12)]] = False
    if is_far and len(near):
        on_map = np.zeros(len(parts.types), dtype=bool)
        on_map[parts.entities[owners[sizes > FAR_FROM_ORIGIN]]] = True
        # A block in world coordinates may keep its attributes at the origin.
        on_map[parts.entities[parts.of("world insert")]] = True
        definitions = parts.entities[parts.of("ATTDEF")]
        on_map[definitions[parts.spaces[definitions] != MODEL]] = True
        is_spare = role_table("spare")[rules, codes] & on_map[parts.entities[owners[near]]]
        used[near[is_spare]] = False
    return used


def _arcs(parts: Parts, owners: Ints, rules: Bytes) -> Arcs:
    positions = np.flatnonzero(rule_mask("ARC", "arc edge")[rules])
    arcs = owners[positions]
    starts = parts.numbers(arcs, 50)
    sweeps = (parts.numbers(arcs, 51, 360.0) - starts) % 360
    # A clockwise edge counts its angles clockwise too.
    is_clockwise = (rules[positions] == NUMBERS["arc edge"]) & (parts.flags(arcs, 73, 1) == 0)
    unit = np.where(is_clockwise, -np.pi / 180, np.pi / 180)
    return Arcs(positions, np.abs(parts.numbers(arcs, 40)), starts * unit, sweeps * unit)


def _lines(
    parts: Parts, owners: Ints, rules: Bytes, written: Floats
) -> tuple[Mask, Ints, Ints, Floats]:
    """Which positions continue a line, which follows each (or -1), and the bulges with values."""
    lines = np.where(rules_with("joined")[rules], line_owners(parts)[owners], -1)
    joined = np.zeros(len(lines) + 1, dtype=bool)
    joined[1:-1] = (lines[1:] == lines[:-1]) & (lines[1:] >= 0)
    following = np.where(joined[1:], np.arange(1, len(joined)), -1)
    firsts = np.flatnonzero(joined[1:] & ~joined[:-1])
    lasts = np.flatnonzero(joined[:-1] & ~joined[1:])
    line_rules = parts.rules[lines[lasts]]
    is_closed = line_rules == NUMBERS["vertex loop"]
    for number, rule in enumerate(RULES.values()):
        if rule.closed and len(rows := np.flatnonzero(line_rules == number)):
            is_closed[rows] = parts.flags(lines[lasts[rows]], rule.closed[0]) & rule.closed[1] > 0
    is_closed &= (written[firsts] != written[lasts]).any(axis=1)
    following[lasts[is_closed]] = firsts[is_closed]
    can_bulge = rule_mask("light vertex", "VERTEX", "loop vertex")[rules] & (following >= 0)
    candidates = np.flatnonzero(can_bulge)
    values = parts.numbers(owners[candidates], 42)
    bulges, values = candidates[values != 0], values[values != 0]
    has_length = (written[bulges, :2] != written[following[bulges], :2]).any(axis=1)
    return joined[:-1], following, bulges[has_length], values[has_length]
