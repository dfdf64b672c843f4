"""The village from above: an orthophoto, and a terrain model in four sheets."""

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize
from rasterio.transform import from_origin

from sample_data import design

WEST, NORTH, WIDTH, HEIGHT = 635_900, 121_900, 280, 160
FIELDS = [(118, 150, 84), (150, 168, 92), (186, 172, 110), (98, 134, 80), (134, 158, 104)]
HEDGE, ROOF, ROAD = (52, 84, 52), (172, 84, 62), (190, 188, 182)


def write(folder):
    _save(folder / "ortho.tif", _ortho(0.5), from_origin(WEST, NORTH, 0.5, 0.5), predictor=2)
    (folder / "terrain").mkdir(exist_ok=True)
    for row, column in np.ndindex(2, 2):
        west, north = WEST + column * WIDTH // 2, NORTH - row * HEIGHT // 2
        heights = _terrain(west + np.arange(1, WIDTH // 2, 2), north - np.arange(1, HEIGHT // 2, 2))
        path = folder / "terrain" / f"dtm_{2 * row + column + 1}.tif"
        _save(path, heights, from_origin(west, north, 2, 2), predictor=3, nodata=-9999)


def _ortho(cell):
    rings = [
        [point for side in parcel.boundary for point in (side.start, side.on_arc) if point]
        for parcel in design.PARCELS
    ]
    parcels = [shapely.Polygon(ring) for ring in rings]
    painted = [
        *((parcel, FIELDS[index % len(FIELDS)]) for index, parcel in enumerate(parcels)),
        *((parcel.boundary.buffer(0.6), HEDGE) for parcel in parcels),
        *((shapely.LineString(pipe.vertices).buffer(1.5), ROAD) for pipe in design.PIPES),
        *((shapely.Polygon(building.ring), ROOF) for building in design.BUILDINGS),
    ]
    numbers = rasterize(
        [(shape, number) for number, (shape, _) in enumerate(painted, 1)],
        out_shape=(round(HEIGHT / cell), round(WIDTH / cell)),
        transform=from_origin(WEST, NORTH, cell, cell),
    )
    colours = np.array([(84, 116, 72), *(colour for _, colour in painted)], np.uint8)
    return colours.T[:, numbers]


def _terrain(easts, norths):
    """The slope that the boundary points lie on, cut by the brook."""
    east, north = np.meshgrid(easts - design.WEST, norths - design.SOUTH)
    slope = 430 + north / design.DEPTH * 0.85 - east / design.WIDTH * 0.4
    brook = 1.2 / (1 + ((north - 40) / 2) ** 2)
    return (slope - brook).round(2).astype(np.float32)[None]


def _save(path, values, transform, **options):
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    place = {"crs": "EPSG:21781", "transform": transform}
    with rasterio.open(path, "w", "GTiff", compress="deflate", **size, **place, **options) as file:
        file.write(values)
