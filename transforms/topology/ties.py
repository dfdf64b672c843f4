"""What has to hold between a vertex and a line near it: the contact, and the side."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.topology.lines import NO_SIDES, Lines, grid_steps, keys_of
from triframe.transforms.topology.sides import sides_of
from triframe.transforms.topology.tiles import Tile
from triframe.transforms.topology.touching import feet_on_hosts, find_candidates

NOISE = 1e-6
"""Metres. A smaller clearance is an accident of arithmetic, and matters only to validity."""
LEAST_CUSHION, MOST_CUSHION = 0.05, 1.0
"""Metres by which lines are searched further, since their ends and their neighbours may move."""

# What it costs to break a tie. Validity comes first.
OWN_SIDE, CONTACT, CLEAR_SIDE, CHANCE_SIDE = 100, 10, 3, 1


@dataclass(frozen=True)
class Ties:
    """Each array has one entry for each pair of a vertex and its host."""

    images: Floats
    """Four points: the vertex, and the host's start, middle and end."""
    decimals: Ints
    """Of the four."""
    is_contact: Mask
    sides: Ints
    """1 for left, -1 for right, 0 for either."""
    clearances: Floats
    """In metres. It is 0 only if the vertex lay exactly on the line, where it may stay."""
    weights: Ints

    @classmethod
    def joined(cls, parts: Sequence["Ties"]) -> "Ties":
        return cls(
            *(np.concatenate([getattr(p, item.name) for p in parts]) for item in fields(cls))
        )

    def take(self, rows: Ints | Mask) -> "Ties":
        return Ties(*(getattr(self, item.name)[rows] for item in fields(self)))

    def nodes(self) -> tuple[Floats, Ints, Ints]:
        """Give the distinct points, their decimals, and the four of each tie among them."""
        images, decimals = self.images.reshape(-1, 2), self.decimals.ravel()
        places = np.unique(keys_of(images), return_inverse=True)[1]
        _, firsts, nodes = np.unique(places * 16 + decimals, return_index=True, return_inverse=True)
        return images[firsts], decimals[firsts].astype(np.int64), nodes.reshape(-1, 4)


def reaches_of(lines: Lines, target_scale: Floats, tolerance: float) -> Floats:
    """How near a vertex has to be to each segment to get across it, if nothing else moves."""
    rounding = grid_steps(lines.decimals) * target_scale.max()
    return np.asarray(2 * tolerance + 3 * rounding + 1.5 * lines.bends)


def find_ties(lines: Lines, tile: Tile, scale: Floats, reaches: Floats, tolerance: float) -> Ties:
    """Give the ties of the vertices in the tile. `scale` is the source's metres per unit."""
    metres, (before, after) = lines.source * scale, lines.as_read()

    def search(cushion: float) -> tuple[Ints, Ints, Ints, Floats]:
        vertices, hosts = find_candidates(metres, lines.segment_types, reaches + cushion, 0.0)
        whole = np.column_stack([before[hosts[:, 0]], before[hosts[:, 1]], after[hosts[:, 2]]])
        feet, is_near = feet_on_hosts(metres, vertices, whole)
        distances = np.hypot(*(feet - metres[vertices]).T)
        is_near &= (distances <= reaches[hosts[:, 2]] + cushion) & tile.holds(metres[vertices])
        for end in whole.T:
            is_near &= keys_of(metres[vertices]) != keys_of(metres[end])
        is_near &= ~(lines.is_inserted[vertices] & _is_same_segment(lines, vertices, whole))
        return vertices[is_near], hosts[is_near], whole[is_near], distances[is_near]

    vertices, hosts, whole, distances = search(LEAST_CUSHION)
    if (moves := 2 * float(lines.bends[hosts[:, 2]].max(initial=0))) > LEAST_CUSHION:
        vertices, hosts, whole, distances = search(min(moves, MOST_CUSHION))

    is_contact = (distances <= tolerance) & feet_on_hosts(metres, vertices, hosts)[1]
    for end in (hosts[:, 0], hosts[:, 2]):
        is_contact &= np.hypot(*(metres[vertices] - metres[end]).T) > tolerance
    sides = _sides(lines, vertices, whole)
    is_arc = hosts[:, 0] != hosts[:, 1]
    sides[is_arc] = _sides_of_arcs(metres, vertices[is_arc], hosts[is_arc])
    is_on = sides == 0
    leaning = np.flatnonzero(is_on & ~is_arc)
    sides[leaning] = _sides_of_neighbours(lines, vertices[leaning], whole[leaning])
    sides[np.minimum(lines.features[vertices], lines.features[hosts[:, 2]]) == NO_SIDES] = 0

    weights = np.where(distances > NOISE, CLEAR_SIDE, CHANCE_SIDE)
    weights[(lines.features[vertices] == lines.features[hosts[:, 2]]) & ~is_arc] = OWN_SIDE
    points = np.column_stack([vertices, hosts])
    clearances = np.where(is_on, 0.0, np.maximum(distances, 1e-300))
    ties = Ties(lines.image[points], lines.decimals[points], is_contact, sides, clearances, weights)
    return _distinct(ties.take(np.flatnonzero(np.isfinite(ties.images).all(axis=(1, 2)))))


def _is_same_segment(lines: Lines, vertices: Ints, hosts: Ints) -> Mask:
    """Whether inserted vertices are on these segments, or on a neighbour's copy of them."""
    one, other = (keys_of(lines.source[ends[vertices]]) for ends in lines.as_read())
    start, end = keys_of(lines.source[hosts[:, 0]]), keys_of(lines.source[hosts[:, 2]])
    return np.asarray(((one == start) & (other == end)) | ((one == end) & (other == start)))


def _sides(lines: Lines, vertices: Ints, hosts: Ints) -> Ints:
    """An inserted vertex has no exact place in the source, so its segment's ends speak for it."""
    starts, ends = hosts[:, 0].copy(), hosts[:, 2].copy()
    sides = sides_of(lines.source, vertices, starts, ends)
    if len(new := np.flatnonzero(lines.is_inserted[vertices])):
        one, other = (
            sides_of(lines.source, read[vertices[new]], starts[new], ends[new])
            for read in lines.as_read()
        )
        sides[new] = np.where(one * other < 0, sides[new], np.sign(one + other))
    return sides


def _sides_of_arcs(metres: Floats, vertices: Ints, hosts: Ints) -> Ints:
    feet = feet_on_hosts(metres, vertices, hosts)[0]
    start, middle, end = (column.copy() for column in hosts.T)
    bulge = sides_of(metres, middle, start, end)
    # A point is beyond the arc if it sees the chord at a smaller angle than its foot does.
    angles = []
    for points in (metres[vertices], feet):
        turn = keys_of(metres[end] - points) / keys_of(metres[start] - points)
        angles.append(np.angle(turn) * bulge % (2 * np.pi))
    sides = np.where(angles[0] < angles[1], bulge, -bulge)
    return np.where(np.hypot(*(feet - metres[vertices]).T) > NOISE, sides, 0)


def _sides_of_neighbours(lines: Lines, vertices: Ints, hosts: Ints) -> Ints:
    """A vertex exactly on a line belongs to the side from which its own line touches that."""
    types, last = lines.segment_types, len(lines.source) - 1
    previous = np.where(types[vertices] != START, vertices - 1, vertices)
    following = np.minimum(vertices + 1, last)
    following = np.where(types[following] != START, following, vertices)
    return np.asarray(np.sign(_sides(lines, previous, hosts) + _sides(lines, following, hosts)))


def _distinct(ties: Ties) -> Ties:
    """Equal vertices have one tie to a host. Where they lean to both sides, the weightier wins."""
    nodes = ties.nodes()[2]
    _, firsts, groups = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
    left, right = np.zeros((2, len(firsts)), np.int64)
    np.maximum.at(left, groups.ravel(), ties.weights * (ties.sides > 0))
    np.maximum.at(right, groups.ravel(), ties.weights * (ties.sides < 0))
    ties = ties.take(firsts)
    ties.sides[:], ties.weights[:] = np.sign(left - right), np.maximum(left, right)
    return ties.take(ties.is_contact | (ties.sides != 0))
