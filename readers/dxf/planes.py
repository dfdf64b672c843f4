"""Object coordinate systems: the planes in which flat entities are drawn."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.parts import Parts, rule_mask, rules_with
from triframe.readers.dxf.rules import RULES

_NORMAL_CODES = np.array([rule.normal or 210 for rule in RULES.values()])
_ELEVATION_CODES = np.array([rule.elevation for rule in RULES.values()])


@dataclass(frozen=True)
class Planes:
    """The planes other than the plain horizontal one, which is number 0."""

    owners: Ints
    """For each part, the part that states its normal and elevation."""
    numbers: Ints
    """Each part's plane."""
    axes: Floats
    """Each plane's X, Y and normal, as rows."""
    normal_tags: Ints

    @property
    def is_tilted(self) -> Mask:
        return np.hypot(self.axes[:, 2, 0], self.axes[:, 2, 1]) > 1e-12

    def to_world(self, points: Floats, parts: Ints) -> Floats:
        return rotated(points, self.axes, self.numbers[parts])


def rotated(points: Floats, matrices: Floats, numbers: Ints) -> Floats:
    """Each row times its matrix, where number 0 stands for the identity."""
    chosen = np.flatnonzero(numbers)
    if len(chosen):
        points = points.copy()
        points[chosen] = np.einsum("ni,nij->nj", points[chosen], matrices[numbers[chosen]])
    return points


def axes_of(normals: Floats) -> Floats:
    """DXF's arbitrary axis algorithm."""
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.where(lengths > 0, normals / np.where(lengths > 0, lengths, 1), (0.0, 0.0, 1.0))
    is_steep = (np.abs(normals[:, :2]) < 1 / 64).all(axis=1, keepdims=True)
    x = np.cross(np.where(is_steep, (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), normals)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return np.stack([x, np.cross(normals, x), normals], axis=1)


def planes_of(parts: Parts, entities: Mask) -> Planes:
    """The planes of the chosen entities."""
    has_own = rules_with("normal")[parts.rules]
    is_vertex = rules_with("is_vertex")[parts.rules[parts.records]]
    owners = np.where(is_vertex, parts.heads[parts.entities], parts.records)
    owners[has_own] = np.flatnonzero(has_own)
    stating = np.flatnonzero((owners == np.arange(len(owners))) & entities[parts.entities])
    found = np.column_stack([parts.find_in_record(stating, code) for code in (210, 220, 230)])
    own = np.flatnonzero(has_own[stating])
    for code in set(_NORMAL_CODES[parts.rules[stating[own]]].tolist()):
        rows = own[_NORMAL_CODES[parts.rules[stating[own]]] == code]
        found[rows] = parts.triples(parts.find(stating[rows], code), stating[rows])
    normals = parts.tags.numbers(found, np.array([0.0, 0.0, 1.0]))
    unusual = np.flatnonzero((normals[:, 0] != 0) | (normals[:, 1] != 0) | (normals[:, 2] < 0))
    numbers = np.zeros(len(owners), np.int64)
    numbers[stating[unusual]] = np.arange(1, len(unusual) + 1)
    axes = np.eye(3)[None]
    if len(unusual):
        axes = np.concatenate([axes, axes_of(normals[unusual])])
    return Planes(owners, numbers[owners], axes, np.vstack([[-1, -1, -1], found[unusual]]))


def elevation_tags(parts: Parts, owners: Ints) -> Ints:
    """The tag that lifts each owner's whole plane, or -1."""
    in_z = _ELEVATION_CODES[parts.rules[owners]] == 30
    tags = parts.find_in_record(owners, 38)
    tags[in_z] = parts.find(owners[in_z], 30)
    return tags


def offsets_of(parts: Parts, owners: Ints) -> Floats | None:
    """What an MPOLYGON adds to all its points; None if there is no MPOLYGON among the owners."""
    chosen = np.flatnonzero(rule_mask("MPOLYGON")[parts.rules[owners]])
    if not len(chosen):
        return None
    fills = parts.of("fill", "pattern line", "seeds")
    fills = fills[parts.find(fills, 11) >= 0]
    by_record = np.zeros((len(parts.rules), 2))
    by_record[parts.records[fills]] = parts.points(fills, 11)[:, :2]
    offsets = np.zeros((len(owners), 2))
    offsets[chosen] = by_record[owners[chosen]]
    return offsets
