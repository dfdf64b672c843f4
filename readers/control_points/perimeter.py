"""Reads a perimeter from any vector format: closed lines and polygons, or a list of corners."""

from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import FARTHEST, MOST_CORNERS
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.geometry.arcs import stroke_shapes
from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.options import Options
from triframe.pipeline.sources import source_of
from triframe.pipeline.stages import RasterReader, Run
from triframe.pipeline.support.arrays import Floats

_ARC_TOLERANCE = 0.0005


def read_perimeter(path: Path, options: Options) -> tuple[Floats, ...]:
    """The rings around the union of the features."""
    with error_context(path, None):
        features = _features(path, Options.of({"encoding": options[ENCODING]}))
        lines = [[line for line in parts if len(line) > 1] for parts in features]
        if not any(lines) and features:
            corners = np.vstack([point for parts in features for point in parts])
            lines = [[np.vstack([corners, corners[:1]])]]
        area = shapely.union_all([_area(rings) for rings in lines if rings])
        if area.is_empty:
            raise InputError("it holds no perimeter")
        rings = shapely.get_rings(shapely.get_parts(area))
        return tuple(shapely.get_coordinates(ring)[:-1] for ring in rings)


def _features(path: Path, options: Options) -> list[list[Floats]]:
    """Each feature's lines and points."""
    features, count = [], 0
    with closing(source_of(path).open(options)) as opened:
        if isinstance(opened, RasterReader):
            raise InputError("a raster cannot be a perimeter")
        reader = opened.as_features()
        for batch in reader.batches(Run(reader, options)):
            if not len(batch.points):
                continue
            if not (np.abs(batch.points[:, :2]) < FARTHEST).all():
                raise InputError("a coordinate is out of range")
            assert batch.shapes
            points, starts, segment_types, _ = stroke_shapes(
                batch.points, batch.segment_types, batch.shapes, _ARC_TOLERANCE
            )
            if (count := count + len(points)) > MOST_CORNERS:
                raise InputError(f"a perimeter may have at most {MOST_CORNERS} vertices")
            for start, end in pairwise(starts):
                if end > start:
                    breaks = np.flatnonzero(segment_types[start:end] == START)[1:]
                    features.append(np.split(points[start:end, :2], breaks))
    return features


def _area(rings: list[Floats]) -> shapely.Geometry:
    area: shapely.Geometry = shapely.Polygon()
    for ring in rings:
        place = f"at {position_text(*ring[0])}"
        if (ring[0] != ring[-1]).any():
            raise InputError("a line of the perimeter is not closed", place=place)
        if len(ring) < 4 or not (polygon := shapely.Polygon(ring)).is_valid:
            raise InputError(
                "the perimeter crosses itself or encloses nothing",
                place=place,
                remedy="Its corners must follow each other around the area.",
            )
        area = shapely.symmetric_difference(area, polygon)
    return area
