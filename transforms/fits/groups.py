"""Finds control points that lie in groups, whose members would vouch for each other."""

import math

import numpy as np
from scipy.spatial import Delaunay, QhullError

from triframe.pipeline.support.arrays import Floats, Ints

_APART = 3.0
"""A group is this many times its own size away from every other point."""
_LEAST_SHARE = 0.25
"""Scattered points make a few groups by chance, which hardly change a cross-validation."""


def groups_of(places: Floats) -> Ints:
    """Number the groups from 0. A point that is in none has a number of its own."""
    count = len(places)
    groups, clusters = np.arange(count), np.arange(count)
    if count < 4:
        return groups
    members = [[index] for index in range(count)]
    boxes = np.hstack([places[:, :2], -places[:, :2]]).tolist()
    edges = _edges(places[:, :2] - places[:, :2].mean(axis=0))
    lengths = np.hypot(*(places[edges[:, 0], :2] - places[edges[:, 1], :2]).T)
    order = np.argsort(lengths, kind="stable")
    # Single linkage: the edge that joins two clusters is their distance from all else.
    for (start, end), length in zip(edges[order].tolist(), lengths[order].tolist(), strict=True):
        small, large = sorted((clusters[start], clusters[end]), key=lambda c: len(members[c]))
        if small == large:
            continue
        for cluster in (small, large):
            west, south, minus_east, minus_north = boxes[cluster]
            size = math.hypot(west + minus_east, south + minus_north)
            if 1 < len(members[cluster]) <= count / 2 and length > _APART * size:
                groups[members[cluster]] = members[cluster][0]
        clusters[members[small]] = large
        members[large] += members[small]
        boxes[large] = list(map(min, boxes[large], boxes[small]))
    _, numbers, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return numbers if sizes[sizes > 1].sum() >= _LEAST_SHARE * count else np.arange(count)


def _edges(places: Floats) -> Ints:
    """These hold the shortest tree that connects the places."""
    try:
        triangles = Delaunay(places).simplices.astype(np.int64)
    except QhullError:  # on one line
        order = np.argsort(places[:, np.ptp(places, axis=0).argmax()])
        return np.column_stack([order[:-1], order[1:]])
    return np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
