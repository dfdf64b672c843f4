"""Turns and scales what is no position: angles, directions, sizes and hatch patterns."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.parts import as_complex, as_points, rule_mask, rules_with
from triframe.readers.dxf.planes import rotated
from triframe.readers.dxf.rules import DIMENSIONS, RULES
from triframe.readers.dxf.tags import key_of
from triframe.writers.dxf.curves import follow_ellipses, turned
from triframe.writers.dxf.edits import ANGLE, EXACT, Edits
from triframe.writers.dxf.motion import Linear
from triframe.writers.dxf.placing import Placed, in_space

_ANGLES = {"degrees": 360.0, "radians": 2 * np.pi, "backward_degrees": -360.0}
_ROLES = ("vectors", "plane_vectors", "directions", "sizes", *_ANGLES)
_LENGTH_LISTS = (b"ACAD_MTEXT_COLUMN_INFO_BEGIN", b"ACAD_MTEXT_DEFINED_HEIGHT_BEGIN")
_REACHES = np.array([rule.reach for rule in RULES.values()])


@dataclass(frozen=True)
class Bearings:
    """The parts that have something to turn or scale, with the map that applies to each."""

    placed: Placed
    parts: Ints
    positions: Ints
    world: Linear
    """The identity where the true map is too close to it to matter."""
    plane: Linear
    changes: Mask
    misfits: Floats
    """How far each part's own shape ends up from its true image."""

    def of(self, *rules: str) -> Ints:
        """The rows whose parts follow these rules."""
        return np.flatnonzero(rule_mask(*rules)[self.placed.chunk.parts.rules[self.parts]])

    def tags(self, role: str) -> tuple[Ints, Ints]:
        """The tags of this role that change, and each one's row."""
        tags, owners = self.placed.chunk.parts.select(self.parts[self.changes], role)
        return tags, np.searchsorted(self.parts, owners)


def bearings_of(placed: Placed) -> Bearings:
    layout, parts, motion = placed.chunk.layout, placed.chunk.parts, placed.motion
    is_wanted = rules_with("implied", "is_solid")[parts.rules]
    is_wanted[parts.select(np.flatnonzero(~is_wanted), *_ROLES)[1]] = True
    chosen = np.flatnonzero(is_wanted)
    positions = layout.positions_of(chosen)
    has_moved = np.append(placed.has_moved, False)[positions]
    chosen, positions = chosen[has_moved], positions[has_moved]

    rules, sizes = parts.rules[chosen], placed.reaches(chosen)
    reaches = np.maximum(sizes, _REACHES[rules])
    local, misfits = motion.around(placed.anchors(positions), reaches)
    is_rigid = rules_with("is_rigid")[rules]
    misfits = misfits * (sizes > 1) + np.abs(local.shear) * sizes * is_rigid
    shear = np.where(is_rigid, 0, local.shear)
    changes = (np.abs(local.turn - 1) + np.abs(shear)) * reaches > motion.negligible
    misfits += np.abs(local.turn - 1) * sizes * ~changes
    # A table's block only turns, and a dimension's does not even that.
    misfits += np.abs(np.abs(local.turn) - 1) * sizes * rule_mask("ACAD_TABLE")[rules]
    misfits += np.abs(local.turn - 1) * sizes * rule_mask(*DIMENSIONS)[rules]
    changes |= placed.has_turned[layout.planes.numbers[chosen]]
    world = Linear(np.where(changes, local.turn, 1), np.where(changes, shear, 0))
    plane = placed.within_planes(world, chosen)
    return Bearings(placed, chosen, positions, world, plane, changes, misfits)


def follow_bearings(bearings: Bearings, edits: Edits) -> None:
    """Also corrects the positions of INSERTs that have a lever."""
    placed = bearings.placed
    if bearings.changes.any():
        _follow_vectors(bearings, edits)
        _follow_numbers(bearings, edits)
        _follow_text_columns(bearings, edits)
        _add_implied(bearings, edits)
        rows = bearings.of("ELLIPSE", "ellipse edge")
        if len(rows := rows[bearings.changes[rows]]):
            follow_ellipses(placed, edits, bearings.parts[rows], bearings.plane.take(rows))
    _follow_patterns(bearings, edits)
    _follow_images(bearings, edits)
    _follow_leader_blocks(bearings, edits)
    rows = np.flatnonzero(placed.chunk.levers[bearings.parts])
    levers = bearings.plane.turn[rows] * placed.chunk.levers[bearings.parts[rows]]
    placed.written[bearings.positions[rows], :2] -= as_points(levers)
    if (scale := placed.motion.width_scale) != 1:
        parts, entities = placed.chunk.parts, np.zeros(len(placed.chunk.parts.types), dtype=bool)
        entities[parts.entities[placed.chunk.layout.owners[placed.has_moved]]] = True
        tags = parts.select(np.flatnonzero(entities[parts.entities]), "widths")[0]
        edits.set(tags, parts.tags.numbers(tags) * scale, ANGLE)


def _follow_vectors(bearings: Bearings, edits: Edits) -> None:
    """A tag that is a position too is written as such afterwards."""
    parts = bearings.placed.chunk.parts
    for role in ("vectors", "plane_vectors", "directions"):
        xs, rows = bearings.tags(role)
        tags = parts.triples(xs, bearings.parts[rows])
        old = parts.tags.numbers(tags)
        local = bearings.plane if role == "plane_vectors" else bearings.world
        new = in_space(local.take(rows), old)
        if role == "directions":
            before, after = (np.linalg.norm(each, axis=1, keepdims=True) for each in (old, new))
            new *= before / np.where(after > 0, after, 1)
        edits.set(tags, new, EXACT)


def _follow_numbers(bearings: Bearings, edits: Edits) -> None:
    numbers = bearings.placed.chunk.parts.tags.numbers
    for role, full in _ANGLES.items():
        tags, rows = bearings.tags(role)
        edits.set(tags, _angles(bearings.plane.take(rows), numbers(tags), full), ANGLE)
    tags, rows = bearings.tags("sizes")
    scales = np.abs(bearings.plane.turn[rows])
    is_scaled = np.abs(scales - 1) > 1e-13
    edits.set(tags[is_scaled], (numbers(tags) * scales)[is_scaled], ANGLE)


def _follow_text_columns(bearings: Bearings, edits: Edits) -> None:
    """Before R2018, an MTEXT's columns and defined height stand in its extended data."""
    parts, rows = bearings.placed.chunk.parts, bearings.of("MTEXT")
    scales = np.abs(bearings.plane.turn[rows])
    texts = dict(zip(bearings.parts[rows].tolist(), scales.tolist(), strict=True))
    notes = parts.of("extended data")
    notes = notes[np.isin(parts.records[notes], bearings.parts[rows[np.abs(scales - 1) > 1e-13]])]
    for note in notes[parts.keys(notes, 1001) == key_of("ACAD")].tolist():
        marks, numbers = parts.tags_of(note, 1000), parts.tags_of(note, 1040)
        opens = [parts.tags.raw(mark).strip() in _LENGTH_LISTS for mark in marks.tolist()]
        lengths = numbers[np.array([False, *opens])[np.searchsorted(marks, numbers)]]
        edits.set(lengths, parts.tags.numbers(lengths) * texts[int(parts.records[note])], ANGLE)


def _angles(local: Linear, angles: Floats, full: float) -> Floats:
    """`full` is one turn in the angles' unit, negative if they count clockwise."""
    spokes = np.exp(2j * np.pi * angles / full)
    changes = np.angle(local(spokes) / spokes)
    return np.where(
        np.abs(changes) > 1e-13, turned(angles, changes * full / (2 * np.pi), abs(full)), angles
    )


def _add_implied(bearings: Bearings, edits: Edits) -> None:
    parts = bearings.placed.chunk.parts
    rules = parts.rules[bearings.parts]
    for number, rule in enumerate(RULES.values()):
        changing = np.flatnonzero((rules == number) & bearings.changes) if rule.implied else ()
        for code, point in rule.implied.items() if len(changing) else ():
            chosen = bearings.parts[changing]
            lacks = parts.find(chosen, code) < 0
            if code in rule.directions and rule.degrees:  # either of the two says it
                lacks &= parts.find(chosen, rule.degrees[0]) < 0
            rows, chosen = np.asarray(changing)[lacks], chosen[lacks]
            after = parts.triples(parts.find(chosen, point), chosen).max(axis=1)
            local = bearings.plane.take(rows)
            if code in rule.directions:
                # A direction that is left out is the world's X, also in a mirrored plane.
                new = in_space(bearings.world.take(rows), np.tile((1.0, 0, 0), (len(rows), 1)))
                new /= np.linalg.norm(new, axis=1, keepdims=True)
                turns = np.abs(np.angle(as_complex(new))) > 1e-13
                for axis in range(3):
                    edits.add(after[turns], code + 10 * axis, new[turns, axis], EXACT)
                continue
            if code in rule.sizes:
                values, default = np.abs(local.turn), 1.0
            else:
                full = 360.0 if code in rule.degrees else -360.0
                values, default = _angles(local, np.zeros(len(rows)), full), 0.0
            differs = np.abs(values - default) > 1e-13
            edits.add(after[differs], code, values[differs], ANGLE)


def _follow_patterns(bearings: Bearings, edits: Edits) -> None:
    """A pattern's origin may be anywhere, so it moves rigidly with its hatch's first point."""
    placed, rows = bearings.placed, bearings.of("pattern line")
    if not len(rows):
        return
    parts, layout = placed.chunk.parts, placed.chunk.layout
    lines, turns = bearings.parts[rows], bearings.plane.turn[rows]
    firsts = layout.slots[bearings.positions[rows]]
    old_axes = layout.planes.axes.transpose(0, 2, 1)
    old = as_complex(rotated(layout.points[firsts], old_axes, layout.planes.numbers[lines]))
    new = as_complex(placed.into_planes(placed.points[firsts], bearings.positions[rows]))
    origins, steps = (
        np.column_stack([parts.find(lines, code + axis) for axis in (0, 1)]) for code in (43, 45)
    )
    edits.set_pairs(origins, new + turns * (as_complex(parts.tags.numbers(origins)) - old))
    edits.set_pairs(steps, turns * as_complex(parts.tags.numbers(steps)), EXACT + 1)

    # AutoCAD draws the pattern anew from an origin in the extended data, if one was chosen.
    notes = parts.of("extended data")
    notes = notes[np.isin(parts.records[notes], parts.records[lines])]
    notes = notes[parts.keys(notes, 1001) == key_of("ACAD")]
    notes = notes[parts.pairs(notes, 1010) != 0]
    own = np.searchsorted(parts.records[lines], parts.records[notes])
    moved = new[own] + turns[own] * (parts.pairs(notes, 1010) - old[own])
    edits.set_pairs(parts.triples(parts.find(notes, 1010), notes), moved)


def _follow_images(bearings: Bearings, edits: Edits) -> None:
    """An image is a parallelogram: three of its corners are exact, and the fourth is measured."""
    placed, rows = bearings.placed, bearings.of("IMAGE", "WIPEOUT")
    if not len(rows) or placed.motion.transformation.is_affine:
        return
    parts, images = placed.chunk.parts, bearings.parts[rows]
    corner, counts = placed.anchors(bearings.positions[rows]), parts.pairs(images, 13)
    across, up = (np.maximum(count, 1) for count in (counts.real, counts.imag))
    sides = [parts.pairs(images, 11) * across, parts.pairs(images, 12) * up]
    *new, diagonal = (
        placed.motion.moved(corner + side) - placed.motion.moved(corner)
        for side in (*sides, sum(sides))
    )
    for code, count, side, moved in zip((11, 12), (across, up), sides, new, strict=True):
        kept = np.where(
            np.abs(moved - side) > placed.motion.negligible,
            moved / count,
            parts.pairs(images, code),
        )
        edits.set_pairs(parts.triples(parts.find(images, code), images), kept, EXACT)
    bearings.misfits[rows] = np.abs(diagonal - sum(new))


def _follow_leader_blocks(bearings: Bearings, edits: Edits) -> None:
    """A multileader repeats where its block stands as a matrix of four by four."""
    placed = bearings.placed
    for row in bearings.of("leader block").tolist():
        tags = placed.chunk.parts.tags_of(int(bearings.parts[row]), 47)
        if len(tags) == 16:
            columns = tags.reshape(4, 4)[:2].T
            pairs, turn = (
                as_complex(placed.chunk.parts.tags.numbers(columns)),
                bearings.world.turn[row],
            )
            if (
                placed.motion.is_on_map(pairs[3:])[0]
                or pairs[3] == placed.anchors(bearings.positions[[row]])[0]
            ):
                edits.set_pairs(columns[:3], pairs[:3] * turn, EXACT)
                edits.set_pairs(columns[3:], placed.motion.moved(pairs[3:]))
