"""Geometries in columns, as shapely has them."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.arcs import stroke_shapes
from triframe.pipeline.model.geometry.shapes import HAS_Z, PLAIN_KINDS
from triframe.pipeline.model.geometry.tree import Columns


def to_shapely(columns: Columns, tolerance: float, *, geographic: bool = False) -> NDArray[Any]:
    """Arcs are stroked within the tolerance, and measures left out.

    NULL becomes None, and so does what GEOS refuses, such as a line of one point.
    """
    points, _, _, shapes = stroke_shapes(
        columns.points, columns.segment_types, columns.shapes, tolerance, geographic=geographic
    )
    shapes = replace(
        shapes,
        kinds=PLAIN_KINDS[shapes.kinds],
        dimensions=(shapes.dimensions & HAS_Z).astype(np.uint8),
        measures=None,
    )
    blobs = wkb.encode_arrow(points, shapes).to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        return np.asarray(shapely.from_wkb(blobs, on_invalid="ignore"))
