"""Parcels laid like bricks, so with T-junctions, where the official mesh bends lines most."""

from functools import cache

import numpy as np
import shapely

from tests.layers import write_layer
from tests.support import proj_move
from triframe.readers.mesh.files import official_mesh

_LENGTH, _DEPTH = 80.0, 30.0


@cache
def most_distorted():
    """The centre of the triangle of some size whose shifts change fastest."""
    mesh = official_mesh()
    sides, images = (corners[:, 1:] - corners[:, :1] for corners in (mesh.source, mesh.target))
    is_large = np.abs(np.linalg.det(sides)) > 20_000
    strain = np.linalg.solve(sides[is_large], (images - sides)[is_large])
    return mesh.source[is_large][np.abs(strain).max(axis=(1, 2)).argmax()].mean(axis=0).round()


def parcels(rows=14, columns=7):
    west, south = most_distorted() - (columns * _LENGTH / 2, rows * _DEPTH / 2)
    corners = [
        (west + (column + row % 3 / 4) * _LENGTH, south + row * _DEPTH)
        for row in range(rows)
        for column in range(columns)
    ]
    return np.array([shapely.box(x, y, x + _LENGTH, y + _DEPTH) for x, y in corners])


def write_fabric(path):
    polygons = parcels()
    return write_layer(path, polygons, {"number": list(range(len(polygons)))}, kind="Polygon")


def true_image(geometry):
    """By PROJ, of the geometry cut into short pieces."""
    return shapely.transform(shapely.segmentize(geometry, 0.25), proj_move)
