"""Writes and reads rasters with rasterio alone, for the tests of raster conversion."""

import numpy as np
import rasterio
from rasterio.transform import from_origin

from benchmarks.peers import write_tinshift

WEST, NORTH = 635_900, 121_900
CELL = 0.7
"""The village moves by 0.6 and 0.7 of these, so as many cells come out as went in."""
OFFSET = np.array([2_000_000, 1_000_000])


def save(path, values, transform=None, *, cell=CELL, west=WEST, north=NORTH, then=None, **options):
    """`then` gets the open data set, to add metadata."""
    values = values if values.ndim == 3 else values[None]
    count, height, width = values.shape
    profile = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    profile |= {"crs": "EPSG:21781", "transform": transform or from_origin(west, north, cell, cell)}
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(path, "w", **{"driver": "GTiff", **profile, **options}) as dataset:
        dataset.write(values)
        if then:
            then(dataset)
    return path


def load(path):
    with rasterio.open(path) as dataset:
        return dataset.read(masked=True), dataset.transform


def noise(height=40, width=50, count=1, dtype="uint8"):
    return np.random.default_rng(1).integers(1, 120, (count, height, width)).astype(dtype)


def centres(transform, height, width):
    """East and north of every cell, as two bands."""
    columns, rows = np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5)
    a, b, c, d, e, f = transform[:6]
    return np.array([a * columns + b * rows + c, d * columns + e * rows + f])


def save_coordinates(path, transform, height, width, **options):
    """Each cell holds its own position, so a converted one tells where it was taken from."""
    return save(path, centres(transform, height, width), transform, **options)


def worst_misplacement(source, target, inverse):
    """In source cells, over all cells that lie between the centres of the source's."""
    (before, old), (values, new) = load(source), load(target)
    exact = inverse(centres(new, *values.shape[1:]).reshape(2, -1).T)
    columns, rows = ~old * tuple(exact.T)
    height, width = before.shape[1:]
    inner = (columns >= 0.5) & (columns <= width - 0.5) & (rows >= 0.5) & (rows <= height - 0.5)
    assert inner.sum() > height * width / 8
    taken = ~old * tuple(values.filled(np.nan).reshape(2, -1)[:, inner])
    return np.hypot(taken[0] - columns[inner], taken[1] - rows[inner]).max()


def save_mesh(path, nodes, triangles):
    """A tinshift file of nodes (east, north, new east, new north), and PROJ's inverse of it."""
    from pyproj import Transformer

    write_tinshift(path, nodes, triangles)
    proj = Transformer.from_pipeline(f"+proj=tinshift +file={path}")
    return lambda points: np.column_stack(proj.transform(*points.T.copy(), direction="INVERSE"))


def save_image(path, values, palette=None):
    """An image in the format of its ending, which only its world file places: 2 m cells."""
    path.parent.mkdir(exist_ok=True)
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", **size) as dataset:
        dataset.write(values)
        if palette:
            dataset.write_colormap(1, palette)
    world = path.with_suffix(f".{path.suffix[1]}{path.suffix[-1]}w")
    world.write_text(f"2\n0\n0\n-2\n{WEST + 1}\n{NORTH - 1}\n", encoding="ascii")
    return path
