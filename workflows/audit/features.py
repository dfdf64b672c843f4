"""The geometries of many features, held in memory for comparing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.arcs import stroke_shapes
from triframe.pipeline.model.geometry.shapes import PLAIN_KINDS
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, gather_runs, offsets_of

Objects = NDArray[Any]


@dataclass(frozen=True)
class Features:
    points: Floats
    """East and north in metres, height and measure; NaN where there is none."""
    starts: Ints
    segment_types: Bytes
    geometries: Objects
    """shapely's, flat and with stroked arcs. None where there is none, or GEOS cannot hold it."""

    @classmethod
    def of(cls, batch: Batch, frame: Frame, stroking: float) -> "Features":
        assert batch.shapes is not None
        scale = metres_per_unit(frame)
        points = np.full((len(batch.points), 4), np.nan)
        points[:, : batch.points.shape[1]] = batch.points
        points[:, :2] *= scale
        if batch.shapes.measures is not None:
            points[:, 3] = batch.shapes.measures
        flat = replace(batch.shapes, dimensions=batch.shapes.dimensions * 0, measures=None)
        stroked, _, _, flat = stroke_shapes(
            batch.points[:, :2], batch.segment_types, flat, stroking, geographic=frame.geographic
        )
        blobs = wkb.encode_arrow(stroked * scale, replace(flat, kinds=PLAIN_KINDS[flat.kinds]))
        with np.errstate(all="ignore"):
            geometries = shapely.from_wkb(blobs.to_numpy(zero_copy_only=False), on_invalid="fix")
        return cls(points, batch.starts, batch.segment_types, geometries)

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        return cls(
            np.concatenate([np.empty((0, 4)), *(part.points for part in parts)]),
            offsets_of(np.concatenate([np.empty(0, np.int64), *(part.sizes for part in parts)])),
            np.concatenate([np.empty(0, np.uint8), *(part.segment_types for part in parts)]),
            np.concatenate([np.empty(0, object), *(part.geometries for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.geometries)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """Each point's feature."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def take(self, features: Ints) -> "Features":
        points, starts = gather_runs(self.starts, features)
        return Features(
            self.points[points], starts, self.segment_types[points], self.geometries[features]
        )

    def lines(self, features: Ints) -> Objects:
        """These features as lines, prepared for many questions: a polygon is its rings."""
        distinct, indices = np.unique(features, return_inverse=True)
        lines = self.geometries[distinct]
        is_area = np.isin(shapely.get_type_id(lines), (3, 6))
        lines[is_area] = shapely.boundary(lines[is_area])
        shapely.prepare(lines)
        return lines[indices]


def as_points(rows: Floats) -> Objects:
    return np.asarray(shapely.points(rows[:, :2]))


def greatest_per_feature(values: Floats, owners: Ints, count: int) -> Floats:
    greatest = np.zeros(count)
    np.fmax.at(greatest, owners, values)
    return greatest
