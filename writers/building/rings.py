"""Turns the rings of polygons the way that RFC 7946 and KML ask for."""

from dataclasses import replace

import numpy as np

from triframe.pipeline.model.geometry.shapes import POLYGON
from triframe.pipeline.support.arrays import offsets_of
from triframe.writers.building.features import Features


def counter_clockwise(features: Features) -> Features:
    """Outer rings run counter-clockwise, and holes clockwise. Arcs and measures must be gone."""
    shapes, points = features.shapes, features.points
    polygons = np.flatnonzero(shapes.kinds == POLYGON)
    if not len(polygons) or not len(points):
        return features
    counts = shapes.sizes[polygons]
    places = np.arange(counts.sum()) - np.repeat(offsets_of(counts)[:-1], counts)
    rings, offsets = np.repeat(polygons + 1, counts) + places, shapes.point_offsets()
    owners = np.repeat(np.arange(len(shapes.kinds)), np.diff(offsets))
    # From each ring's first point, so that no area drowns in the coordinates' size.
    east, north = (points[:, :2] - points[offsets[owners], :2]).T
    crosses = np.append(east[:-1] * north[1:] - east[1:] * north[:-1], 0)
    areas = np.bincount(owners, crosses, len(shapes.kinds))[rings]
    is_turned = np.zeros(len(shapes.kinds), bool)
    is_turned[rings] = np.where(places == 0, areas < 0, areas > 0)
    rows = np.arange(len(points))
    mirrored = offsets[owners] + offsets[owners + 1] - 1 - rows
    return replace(features, points=points[np.where(is_turned[owners], mirrored, rows)])
