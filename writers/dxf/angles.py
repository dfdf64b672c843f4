"""Rotates and scales what is no position: angles, directions, sizes and hatch patterns."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.parts import as_complex, as_points, rule_mask, rules_with
from triframe.readers.dxf.planes import rotated
from triframe.readers.dxf.rules import DIMENSIONS, RULES
from triframe.readers.dxf.tags import key_of
from triframe.writers.dxf.curves import FULL_TURNS, follow_ellipses, mapped_angles
from triframe.writers.dxf.defaults import add_defaults, lacks_defaults
from triframe.writers.dxf.edits import ANGLE, EXACT, Edits
from triframe.writers.dxf.lettering import scale_lettering
from triframe.writers.dxf.placing import Placed, in_space

_ROLES = ("vectors", "plane_vectors", "directions", "sizes", *FULL_TURNS)
_REACHES = np.array([rule.reach for rule in RULES.values()])


@dataclass(frozen=True)
class Orientations:
    """The parts that have something to rotate or scale, with the map that applies to each."""

    placed: Placed
    parts: Ints
    positions: Ints
    world: Jacobian
    """The identity where the true map is too close to it to matter."""
    plane: Jacobian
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


def orientations_of(placed: Placed) -> Orientations:
    layout, parts, transform = placed.chunk.layout, placed.chunk.parts, placed.transform
    is_wanted = rules_with("is_solid")[parts.rules] | lacks_defaults(parts, transform.turns)
    is_wanted[parts.select(np.flatnonzero(~is_wanted), *_ROLES)[1]] = True
    chosen = np.flatnonzero(is_wanted)
    positions = layout.positions_of(chosen)
    has_moved = np.append(placed.has_moved, False)[positions]
    chosen, positions = chosen[has_moved], positions[has_moved]

    rules, sizes = parts.rules[chosen], placed.reaches(chosen)
    reaches = np.maximum(sizes, _REACHES[rules] * parts.per_metre)
    local = transform.around(placed.anchors(positions), reaches)
    is_rigid = rules_with("is_rigid")[rules]
    misfits = local.misfit * (sizes > parts.per_metre) + np.abs(local.shear) * sizes * is_rigid
    shear = np.where(is_rigid, 0, local.shear)
    changes = (np.abs(local.conformal - 1) + np.abs(shear)) * reaches > transform.negligible
    misfits += np.abs(local.conformal - 1) * sizes * ~changes
    # A table's block only rotates, and a dimension's does not even that.
    misfits += np.abs(np.abs(local.conformal) - 1) * sizes * rule_mask("ACAD_TABLE")[rules]
    misfits += np.abs(local.conformal - 1) * sizes * rule_mask(*DIMENSIONS)[rules]
    changes |= placed.has_rotated[layout.planes.numbers[chosen]]
    world = Jacobian(np.where(changes, local.conformal, 1), np.where(changes, shear, 0), misfits)
    plane = placed.within_planes(world, chosen)
    return Orientations(placed, chosen, positions, world, plane, changes, misfits)


def follow_orientations(orientations: Orientations, edits: Edits) -> None:
    """Also corrects the positions of INSERTs that have a lever."""
    placed = orientations.placed
    if orientations.changes.any():
        _follow_vectors(orientations, edits)
        _follow_numbers(orientations, edits)
        rows = np.flatnonzero(orientations.changes)
        world, plane = orientations.world.take(rows), orientations.plane.take(rows)
        scale_lettering(placed, orientations.parts[rows], np.abs(plane.conformal), edits)
        add_defaults(placed.chunk.parts, orientations.parts[rows], world, plane, edits)
        rows = orientations.of("ELLIPSE", "ellipse edge")
        if len(rows := rows[orientations.changes[rows]]):
            follow_ellipses(placed, edits, orientations.parts[rows], orientations.plane.take(rows))
    _follow_patterns(orientations, edits)
    _follow_images(orientations, edits)
    _follow_leader_blocks(orientations, edits)
    rows = np.flatnonzero(placed.chunk.levers[orientations.parts])
    levers = orientations.plane.conformal[rows] * placed.chunk.levers[orientations.parts[rows]]
    placed.written[orientations.positions[rows], :2] -= as_points(levers)
    if (scale := placed.transform.width_scale) != 1:
        parts, entities = placed.chunk.parts, np.zeros(len(placed.chunk.parts.types), dtype=bool)
        entities[parts.entities[placed.chunk.layout.owners[placed.has_moved]]] = True
        tags = parts.select(np.flatnonzero(entities[parts.entities]), "widths")[0]
        edits.set(tags, parts.tags.numbers(tags) * scale, ANGLE)


def _follow_vectors(orientations: Orientations, edits: Edits) -> None:
    """A tag that is a position too is written as such afterwards."""
    parts = orientations.placed.chunk.parts
    for role in ("vectors", "plane_vectors", "directions"):
        xs, rows = orientations.tags(role)
        tags = parts.triples(xs, orientations.parts[rows])
        old = parts.tags.numbers(tags)
        local = orientations.plane if role == "plane_vectors" else orientations.world
        new = in_space(local.take(rows), old)
        if role == "directions":
            before, after = (np.linalg.norm(each, axis=1, keepdims=True) for each in (old, new))
            new *= before / np.where(after > 0, after, 1)
        edits.set(tags, new, EXACT)


def _follow_numbers(orientations: Orientations, edits: Edits) -> None:
    numbers = orientations.placed.chunk.parts.tags.numbers
    for role, full in FULL_TURNS.items():
        tags, rows = orientations.tags(role)
        edits.set(tags, mapped_angles(orientations.plane.take(rows), numbers(tags), full), ANGLE)
    tags, rows = orientations.tags("sizes")
    scales = np.abs(orientations.plane.conformal[rows])
    is_scaled = np.abs(scales - 1) > 1e-13
    edits.set(tags[is_scaled], (numbers(tags) * scales)[is_scaled], ANGLE)


def _follow_patterns(orientations: Orientations, edits: Edits) -> None:
    """A pattern's origin may be anywhere, so it moves rigidly with its hatch's first point."""
    placed, rows = orientations.placed, orientations.of("pattern line")
    if not len(rows):
        return
    parts, layout = placed.chunk.parts, placed.chunk.layout
    lines, conformals = orientations.parts[rows], orientations.plane.conformal[rows]
    firsts = layout.slots[orientations.positions[rows]]
    old_axes = layout.planes.axes.transpose(0, 2, 1)
    old = as_complex(rotated(layout.points[firsts], old_axes, layout.planes.numbers[lines]))
    new = as_complex(placed.into_planes(placed.points[firsts], orientations.positions[rows]))
    origins, steps = (
        np.column_stack([parts.find(lines, code + axis) for axis in (0, 1)]) for code in (43, 45)
    )
    edits.set_pairs(origins, new + conformals * (as_complex(parts.tags.numbers(origins)) - old))
    edits.set_pairs(steps, conformals * as_complex(parts.tags.numbers(steps)), EXACT + 1)

    # AutoCAD draws the pattern anew from an origin in the extended data, if one was chosen.
    notes = parts.of("extended data")
    notes = notes[np.isin(parts.records[notes], parts.records[lines])]
    notes = notes[parts.keys(notes, 1001) == key_of("ACAD")]
    notes = notes[parts.pairs(notes, 1010) != 0]
    own = np.searchsorted(parts.records[lines], parts.records[notes])
    moved = new[own] + conformals[own] * (parts.pairs(notes, 1010) - old[own])
    edits.set_pairs(parts.triples(parts.find(notes, 1010), notes), moved)


def _follow_images(orientations: Orientations, edits: Edits) -> None:
    """An image is a parallelogram: three of its corners are exact, and the fourth is measured."""
    placed, rows = orientations.placed, orientations.of("IMAGE", "WIPEOUT")
    if not len(rows) or placed.transform.transformation.is_affine:
        return
    parts, images = placed.chunk.parts, orientations.parts[rows]
    corner, counts = placed.anchors(orientations.positions[rows]), parts.pairs(images, 13)
    across, up = (np.maximum(count, 1) for count in (counts.real, counts.imag))
    sides = [parts.pairs(images, 11) * across, parts.pairs(images, 12) * up]
    *new, diagonal = (
        placed.transform.moved(corner + side) - placed.transform.moved(corner)
        for side in (*sides, sum(sides))
    )
    for code, count, side, moved in zip((11, 12), (across, up), sides, new, strict=True):
        kept = np.where(
            np.abs(moved - side) > placed.transform.negligible,
            moved / count,
            parts.pairs(images, code),
        )
        edits.set_pairs(parts.triples(parts.find(images, code), images), kept, EXACT)
    orientations.misfits[rows] = np.abs(diagonal - sum(new))


def _follow_leader_blocks(orientations: Orientations, edits: Edits) -> None:
    """A multileader repeats where its block stands as a matrix of four by four."""
    placed = orientations.placed
    for row in orientations.of("leader block").tolist():
        tags = placed.chunk.parts.tags_of(int(orientations.parts[row]), 47)
        if len(tags) == 16:
            columns = tags.reshape(4, 4)[:2].T
            pairs, conformal = (
                as_complex(placed.chunk.parts.tags.numbers(columns)),
                orientations.world.conformal[row],
            )
            if (
                placed.transform.is_on_map(pairs[3:])[0]
                or pairs[3] == placed.anchors(orientations.positions[[row]])[0]
            ):
                edits.set_pairs(columns[:3], pairs[:3] * conformal, EXACT)
                edits.set_pairs(columns[3:], placed.transform.moved(pairs[3:]))
