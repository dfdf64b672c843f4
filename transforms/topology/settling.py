"""Moves vertices until their ties hold, on the grid to which they will be rounded."""

import math
from typing import NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask, offsets_of
from triframe.pipeline.support.jit import kernel
from triframe.transforms.topology.lines import UNROUNDED, grid_steps, rounded
from triframe.transforms.topology.sides import room_for_parts, side_of
from triframe.transforms.topology.ties import CLEAR_SIDE, CONTACT, NOISE, Ties

_MOST_ROUNDS = 500
_MOST_NUDGES = 4
"""How often a vertex changes sides at its neighbours' cost. More could push both far away."""

MOVED, CONTACT_LOST, SIDE_LOST = 1, 2, 4


class Settled(NamedTuple):
    """The vertices that moved or could not be helped."""

    images: Floats
    decimals: Ints
    places: Floats
    flags: Ints

    def take(self, rows: Ints | Mask) -> "Settled":
        return Settled(self.images[rows], self.decimals[rows], self.places[rows], self.flags[rows])


class _Net(NamedTuple):
    images: Floats
    decimals: Ints
    steps: Floats
    nodes: Ints
    is_contact: Mask
    sides: Ints
    clearances: Floats
    weights: Ints
    ties_by_node: Ints
    offsets: Ints
    east_scale: float
    north_scale: float
    tolerance: float
    parts: Floats


def settle(ties: Ties, scale: Floats, tolerance: float) -> Settled:
    """`scale` is the target's metres per unit."""
    images, decimals, nodes = ties.nodes()
    start = np.empty_like(images)
    _round_all(images, decimals, start)
    members = np.unique(nodes.ravel() * len(nodes) + np.repeat(np.arange(len(nodes)), 4))
    owners, ties_by_node = np.divmod(members, max(len(nodes), 1))
    net = _Net(
        images,
        decimals,
        np.maximum(grid_steps(decimals), np.spacing(np.abs(images).max(axis=1, initial=0))),
        nodes,
        ties.is_contact,
        ties.sides,
        ties.clearances,
        ties.weights,
        ties_by_node,
        offsets_of(np.bincount(owners, minlength=len(images))),
        float(scale[0]),
        float(scale[1]),
        float(tolerance),
        room_for_parts(),
    )
    places = start.copy()
    flags, nudges = np.zeros((2, len(places)), np.int64)
    due, is_due = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.bool_)
    _settle(net, places, flags, nudges, due, is_due)
    flags |= MOVED * (places != start).any(axis=1)
    return Settled(images, decimals, places, flags).take(flags > 0)


@kernel
def _round_all(images: Floats, decimals: Ints, places: Floats) -> None:
    for node in range(len(images)):
        for axis in range(2):
            places[node, axis] = _snapped(images[node, axis], decimals[node])


@kernel
def _snapped(value: float, decimals: int) -> float:
    return value if decimals >= UNROUNDED else rounded(value, decimals)


@kernel
def _settle(net: _Net, places: Floats, flags: Ints, nudges: Ints, due: Ints, is_due: Mask) -> None:
    """At first a vertex minds only its own ties, and those that rest on it follow in the next
    round. Then it minds all, so that each move mends more than it breaks."""
    for minds_all in (False, True):
        is_due[:] = True
        for _ in range(_MOST_ROUNDS):
            count = 0
            for tie in range(len(is_due)):
                if is_due[tie]:
                    due[count], is_due[tie], count = tie, False, count + 1
            for index in range(count):
                tie = int(due[index])
                node, faults = net.nodes[tie, 0], _faults(net, places, tie)[0]
                if faults == SIDE_LOST and not minds_all:
                    if net.weights[tie] < CLEAR_SIDE or nudges[node] >= _MOST_NUDGES:
                        continue
                    nudges[node] += 1
                if faults and _improve(net, places, tie, minds_all):
                    for at in range(net.offsets[node], net.offsets[node + 1]):
                        is_due[net.ties_by_node[at]] = True
            if not count:
                break
    for tie in range(len(net.nodes)):
        faults = _faults(net, places, tie)[0]
        if net.weights[tie] < CLEAR_SIDE:
            faults &= CONTACT_LOST
        flags[net.nodes[tie, 0]] |= faults


@kernel
def _improve(net: _Net, places: Floats, tie: int, minds_all: bool) -> bool:
    """Try the grid's points around where the vertex would lie as it did beside this host."""
    node = net.nodes[tie, 0]
    old_x, old_y, step = places[node, 0], places[node, 1], net.steps[node]
    best_x, best_y = old_x, old_y
    least, nearest = _cost(net, places, node, minds_all), -1.0
    wanted = net.sides[tie] * min(net.clearances[tie], net.tolerance / 2)
    # From its true place if that will do. From where it is, it can near a crossing of two hosts.
    for x, y, is_second in ((net.images[node, 0], net.images[node, 1], 0), (old_x, old_y, 1)):
        offset, left_x, left_y, _ = _offset(net, places, tie, x, y)
        aim_x = x + (wanted - offset) * left_x / net.east_scale
        aim_y = y + (wanted - offset) * left_y / net.north_scale
        if not math.isfinite(aim_x + aim_y):
            continue
        for cell in range(25):
            new_x = _snapped(aim_x + (cell % 5 - 2) * step, net.decimals[node])
            new_y = _snapped(aim_y + (cell // 5 - 2) * step, net.decimals[node])
            places[node, 0], places[node, 1] = new_x, new_y
            cost = _cost(net, places, node, minds_all)
            distance = math.hypot(new_x - aim_x, new_y - aim_y) / step
            if distance > 2.1:
                continue
            if cost < least or (cost == least and distance + 10 * is_second < nearest):
                best_x, best_y, least, nearest = new_x, new_y, cost, distance + 10 * is_second
    places[node, 0], places[node, 1] = best_x, best_y
    return nearest >= 0


@kernel
def _cost(net: _Net, places: Floats, node: int, minds_all: bool) -> float:
    cost = 0.0
    grid = max(net.steps[node] * max(net.east_scale, net.north_scale), net.tolerance)
    for at in range(net.offsets[node], net.offsets[node + 1]):
        tie = net.ties_by_node[at]
        if minds_all or net.nodes[tie, 0] == node:
            faults, distance = _faults(net, places, tie)
            if faults & SIDE_LOST:
                cost += net.weights[tie]
            if faults & CONTACT_LOST:  # within a cell of the grid, nearer is not worth a move
                cost += CONTACT + math.log1p(math.floor(distance / grid))
    return cost


@kernel
def _faults(net: _Net, places: Floats, tie: int) -> tuple[int, float]:
    """Tell how a tie is broken, and the vertex's distance from the host."""
    node, start, middle, end = net.nodes[tie]
    offset, _, _, is_beside = _offset(net, places, tie, places[node, 0], places[node, 1])
    faults = CONTACT_LOST if net.is_contact[tie] and abs(offset) > net.tolerance else 0
    if net.sides[tie] and is_beside:
        is_straight = start == middle
        side = side_of(places, node, start, end, net.parts) if is_straight else int(np.sign(offset))
        if side != net.sides[tie] and (side != 0 or net.clearances[tie] > 0):
            faults |= SIDE_LOST
    return faults, abs(offset)


@kernel
def _offset(
    net: _Net, places: Floats, tie: int, east: float, north: float
) -> tuple[float, float, float, bool]:
    """How many metres a point is left of the host, which way left is, and if it is beside it."""
    _, start, middle, end = net.nodes[tie]
    x0, y0, sx, sy = places[start, 0], places[start, 1], net.east_scale, net.north_scale
    x, y = (east - x0) * sx, (north - y0) * sy
    mx, my = (places[middle, 0] - x0) * sx, (places[middle, 1] - y0) * sy
    ex, ey = (places[end, 0] - x0) * sx, (places[end, 1] - y0) * sy
    length, turn = math.hypot(ex, ey), mx * ey - my * ex
    if length == 0:  # a full circle, or a segment that rounding has shrunk
        cx, cy, turn = mx / 2, my / 2, 1.0
    elif abs(turn) > 1e-9 * length**2:
        cx = ((mx * mx + my * my) * ey - length**2 * my) / (2 * turn)
        cy = (length**2 * mx - (mx * mx + my * my) * ex) / (2 * turn)
    else:
        along = (x * ex + y * ey) / length
        return (
            (ex * y - ey * x) / length,
            -ey / length,
            ex / length,
            -NOISE < along < length + NOISE,
        )
    spoke, inward = math.hypot(cx - x, cy - y), np.sign(turn)
    offset = (math.hypot(cx, cy) - spoke) * inward
    return offset, (cx - x) / spoke * inward, (cy - y) / spoke * inward, length > 0
