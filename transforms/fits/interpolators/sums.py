"""Sums over all nodes of a function of the distance, which most interpolations come down to."""

import math

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.jit import kernel

INVERSE_SQUARE, INVERSE_POWER, CONE, HYPERBOLA, BELL = range(5)
NEAREST = 1e-10
"""A smaller distance counts as this, so that a node's own weight stays finite."""
_BLOCK = 128


def radial_sums(
    kind: int,
    nodes: Floats,
    values: Floats,
    places: Floats,
    constants: Floats | float = 0.0,
    *,
    power: float = 2.0,
    radius: float = math.inf,
) -> Floats:
    """For each place, the sums of f(d) times up to four columns of `values`.

    With the node's constant c, f is 1 / (d^power + c) within the radius, max(0, 1 - d / c),
    √(d² + c) or exp(-c·d²).
    """
    table = np.zeros((len(nodes), 7))
    table[:, :2], table[:, 2], table[:, 3 : 3 + values.shape[1]] = nodes, constants, values
    sums = np.empty((len(places), 4))
    _sum(kind, table, float(power), float(radius) ** 2, places, sums, np.zeros(7 * _BLOCK))
    return sums[:, : values.shape[1]]


@kernel
def _sum(
    kind: int,
    table: Floats,
    power: float,
    reach: float,
    places: Floats,
    sums: Floats,
    scratch: Floats,
) -> None:
    # The inner loops run over a full block of places. That vectorises without reordering any sum.
    xs, ys, f = scratch[:_BLOCK], scratch[_BLOCK : 2 * _BLOCK], scratch[2 * _BLOCK : 3 * _BLOCK]
    totals = scratch[3 * _BLOCK :]
    for start in range(0, len(places), _BLOCK):
        count = min(_BLOCK, len(places) - start)
        for k in range(count):
            xs[k], ys[k] = places[start + k, 0], places[start + k, 1]
        totals[:] = 0.0
        for node in range(len(table)):
            x, y, c = table[node, 0], table[node, 1], table[node, 2]
            for k in range(_BLOCK):
                f[k] = (xs[k] - x) * (xs[k] - x) + (ys[k] - y) * (ys[k] - y)
            if kind == INVERSE_SQUARE:
                for k in range(_BLOCK):
                    f[k] = (1.0 if f[k] <= reach else 0.0) / (max(f[k], NEAREST * NEAREST) + c)
            elif kind == INVERSE_POWER:
                for k in range(count):
                    squared = max(f[k], NEAREST * NEAREST)
                    f[k] = 1 / (squared ** (power / 2) + c) if squared <= reach else 0.0
            elif kind == CONE:
                for k in range(_BLOCK):
                    f[k] = max(1 - math.sqrt(f[k]) / c, 0.0)
            elif kind == HYPERBOLA:
                for k in range(_BLOCK):
                    f[k] = math.sqrt(f[k] + c)
            else:
                for k in range(count):
                    f[k] = math.exp(-c * f[k]) if c * f[k] < 50 else 0.0
            v0, v1, v2, v3 = table[node, 3], table[node, 4], table[node, 5], table[node, 6]
            for k in range(_BLOCK):
                totals[k] += f[k] * v0
                totals[k + _BLOCK] += f[k] * v1
                totals[k + 2 * _BLOCK] += f[k] * v2
                totals[k + 3 * _BLOCK] += f[k] * v3
        for k in range(count):
            for column in range(4):
                sums[start + k, column] = totals[k + column * _BLOCK]
