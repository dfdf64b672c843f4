"""Writes out the directions and sizes that a file leaves at a default which no longer holds."""

import numpy as np

from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.support.arrays import Ints, Mask
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.rules import NUMBERS, RULES, Implied, Rule
from triframe.writers.dxf.curves import FULL_TURNS, mapped_angles
from triframe.writers.dxf.edits import ANGLE, EXACT, Edits
from triframe.writers.dxf.placing import in_space

_NOISE = 1e-13
_WITH_DEFAULTS = [(NUMBERS[name], rule) for name, rule in RULES.items() if rule.implied]


def lacks_defaults(parts: Parts, turns: bool) -> Mask:
    """For each part. A POINT's angle only turns its marker, so it counts if the drawing `turns`."""
    lacks = np.zeros(len(parts.rules), dtype=bool)
    present = np.bincount(parts.rules, minlength=len(RULES))
    for number, rule in _WITH_DEFAULTS:
        if present[number] and (turns or number != NUMBERS["POINT"]):
            chosen = np.flatnonzero(parts.rules == number)
            for implied in rule.implied:
                lacks[chosen] |= _lacks(parts, chosen, rule, implied)
    return lacks


def add_defaults(
    parts: Parts, changing: Ints, world: Jacobian, plane: Jacobian, edits: Edits
) -> None:
    """Each of the `changing` parts has its map, in the world and within its plane."""
    rules = parts.rules[changing]
    for number, rule in _WITH_DEFAULTS:
        own = np.flatnonzero(rules == number)
        for implied in rule.implied if len(own) else ():
            rows = own[_lacks(parts, changing[own], rule, implied)]
            after = _place(parts, changing[rows], implied)
            if implied.code in rule.directions:
                _add_direction(after, implied, world.take(rows), edits)
            else:
                _add_number(after, implied.code, rule, plane.take(rows), edits)


def _lacks(parts: Parts, chosen: Ints, rule: Rule, implied: Implied) -> Mask:
    lacks = parts.find(chosen, implied.code) < 0
    if implied.code in rule.directions and rule.degrees:  # either of the two says it
        lacks &= parts.find(chosen, rule.degrees[0]) < 0
    if implied.only_with:
        code, bits = implied.only_with
        lacks &= parts.flags(chosen, code) & bits != 0
    return lacks


def _place(parts: Parts, chosen: Ints, implied: Implied) -> Ints:
    if implied.after is None:
        return parts.starts[chosen + 1] - 1
    tags = parts.find(chosen, implied.after)
    is_point = 10 <= implied.after < 19 or implied.after == 110
    return parts.triples(tags, chosen).max(axis=1) if is_point else tags


def _add_direction(after: Ints, implied: Implied, world: Jacobian, edits: Edits) -> None:
    """The default is one of the world's axes, also in a mirrored plane."""
    new = in_space(world, np.tile(np.array(implied.default, float), (len(after), 1)))
    new /= np.linalg.norm(new, axis=1, keepdims=True)
    differs = np.abs(new - implied.default).max(axis=1) > _NOISE
    for axis in range(3):
        edits.add(after[differs], implied.code + 10 * axis, new[differs, axis], EXACT)


def _add_number(after: Ints, code: int, rule: Rule, plane: Jacobian, edits: Edits) -> None:
    if code in rule.sizes:
        values, default = np.abs(plane.conformal), 1.0
    else:
        full = next(full for role, full in FULL_TURNS.items() if code in getattr(rule, role))
        values, default = mapped_angles(plane, np.zeros(len(after)), full), 0.0
    differs = np.abs(values - default) > _NOISE
    edits.add(after[differs], code, values[differs], ANGLE)
