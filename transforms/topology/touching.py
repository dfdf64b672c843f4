"""Finds the vertices that lie on the inside of a segment or an arc."""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.geometry.arcs import circle_through
from triframe.pipeline.model.geometry.shapes import ARC_END, STRAIGHT
from triframe.pipeline.support.arrays import Bytes, Floats, Ints
from triframe.pipeline.support.jit import kernel


class Contacts(NamedTuple):
    """Rows of points. A straight host's middle is its start."""

    vertices: Ints
    hosts: Ints
    """Start, middle and end."""


def find_contacts(points: Floats, segment_types: Bytes, tolerance: float) -> Contacts:
    """Every vertex within the tolerance of a line, but not of that piece's own ends.

    `points` has two columns, in metres. Equal vertices are each listed.
    """
    reaches = np.full(len(points), tolerance)
    vertices, hosts = find_candidates(points, segment_types, reaches, tolerance)
    feet, is_inside = feet_on_hosts(points, vertices, hosts)
    touching = is_inside & (np.hypot(*(feet - points[vertices]).T) <= tolerance)
    return Contacts(vertices[touching], hosts[touching])


def find_candidates(
    points: Floats, segment_types: Bytes, reaches: Floats, clearance: float
) -> Contacts:
    """At least the vertices within reach of a line, and further than `clearance` from its ends.

    A line's reach stands at its last point.
    """
    usable = np.abs(points).max(axis=1, initial=0) < 1e12
    ends = np.flatnonzero((segment_types == STRAIGHT) | (segment_types == ARC_END))
    hosts = np.column_stack([ends - 1 - (segment_types[ends] == ARC_END), ends - 1, ends])
    hosts = hosts[usable[hosts].all(axis=1)]
    if not len(hosts):
        return Contacts(ends[:0], hosts)
    reaches = reaches[hosts[:, 2]].astype(np.float64)
    arcs = np.flatnonzero(hosts[:, 0] != hosts[:, 1])
    _, radii, sweeps = circle_through(*(points[column] for column in hosts[arcs].T))
    reaches[arcs] += np.nan_to_num(2 * radii * np.sin(sweeps / 4) ** 2)

    # Vertices are sorted by strips about as wide as a segment is long, and northwards within them.
    spans = points[hosts[:: len(hosts) // 1000 + 1, ::2]]
    width = max(float(np.median(np.hypot(*(spans[:, 1] - spans[:, 0]).T))), 1.0)
    order = np.flatnonzero(usable)
    order = order[np.lexsort((points[order, 1], np.floor(points[order, 0] / width)))]
    easts, norths = points[order, 0], points[order, 1]
    strips, firsts = np.unique(np.floor(easts / width), return_index=True)
    index = (easts, norths, strips, np.append(firsts, len(order)), width)
    pairs = np.empty((len(hosts) // 8 + 1024, 2), np.int64)
    while (count := _near(points, hosts, reaches, clearance, *index, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    vertices, hosts = order[pairs[:count, 0]], hosts[pairs[:count, 1]]
    is_other = vertices != hosts[:, 1]
    return Contacts(vertices[is_other], hosts[is_other])


def feet_on_hosts(points: Floats, vertices: Ints, hosts: Ints) -> tuple[Floats, np.ndarray]:
    """Each vertex's nearest point on its host's line or circle; whether that is on the host."""
    vertex, (start, middle, end) = points[vertices], (points[column] for column in hosts.T)
    chord, offset = end - start, vertex - start
    with np.errstate(all="ignore"):
        shares = (offset * chord).sum(axis=1) / (chord**2).sum(axis=1)
        feet, is_inside = start + shares[:, None] * chord, (shares > 0) & (shares < 1)
        centres, radii, _ = circle_through(start, middle, end)
        arcs = np.flatnonzero(np.isfinite(radii))
        spokes = vertex[arcs] - centres[arcs]
        feet[arcs] = centres[arcs] + spokes * (radii[arcs] / np.hypot(*spokes.T))[:, None]
    sides = [_cross(chord[arcs], each[arcs] - start[arcs]) for each in (feet, middle)]
    is_inside[arcs] = sides[0] * sides[1] >= 0
    return feet, is_inside


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


@kernel
def _near(
    points: Floats,
    hosts: Ints,
    reaches: Floats,
    clearance: float,
    easts: Floats,
    norths: Floats,
    strips: Floats,
    firsts: Ints,
    width: float,
    pairs: Ints,
) -> int:
    """Count, and list as far as there is room, the sorted vertices near each host's chord."""
    count = 0
    for host in range(len(hosts)):
        one, other, reach = hosts[host, 0], hosts[host, 2], reaches[host]
        if points[one, 0] > points[other, 0]:
            one, other = other, one
        x0, y0, x1, y1 = points[one, 0], points[one, 1], points[other, 0], points[other, 1]
        length = math.hypot(x1 - x0, y1 - y0)
        strip = _rank(strips, 0, len(strips), np.floor((x0 - reach) / width))
        while strip < len(strips) and strips[strip] * width <= x1 + reach:
            low, high = y0, y1
            if x1 > x0:
                west, east = strips[strip] * width - reach, (strips[strip] + 1) * width + reach
                low = y0 + (y1 - y0) * min(max((west - x0) / (x1 - x0), 0.0), 1.0)
                high = y0 + (y1 - y0) * min(max((east - x0) / (x1 - x0), 0.0), 1.0)
            low, high = min(low, high) - reach, max(low, high) + reach
            at = _rank(norths, firsts[strip], firsts[strip + 1], low)
            while at < firsts[strip + 1] and norths[at] <= high:
                x, y = easts[at], norths[at]
                if (
                    abs((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) <= reach * length
                    and math.hypot(x - x0, y - y0) > clearance
                    and math.hypot(x - x1, y - y1) > clearance
                ):
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = at, host
                    count += 1
                at += 1
            strip += 1
    return count


@kernel
def _rank(values: Floats, low: int, high: int, value: float) -> int:
    """The first place in an ascending stretch that is not below the value."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
