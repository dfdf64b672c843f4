"""The geometries of many features: compact while they wait, and ready for comparing in a tile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.arcs import stroke_shapes
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import PLAIN_KINDS, Shapes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, gather_runs, offsets_of

Objects = NDArray[Any]


@dataclass(frozen=True)
class Packed:
    points: Floats
    """East and north in their frame's unit, then perhaps height and measure."""
    starts: Ints
    segment_types: Bytes
    is_inserted: Mask
    shapes: Shapes
    """Flat."""

    @classmethod
    def of(cls, batch: Batch, *, is_flat: bool = False) -> "Packed":
        assert batch.shapes is not None
        points, shapes = batch.points[:, :2] if is_flat else batch.points, batch.shapes
        if shapes.measures is not None and not is_flat:
            points = _widened(points)
            points[:, 3] = shapes.measures
        inserted = np.zeros(len(points), bool) if batch.fractions is None else batch.fractions > 0
        flat = replace(shapes, dimensions=shapes.dimensions * 0, measures=None)
        return cls(np.ascontiguousarray(points), batch.starts, batch.segment_types, inserted, flat)

    @classmethod
    def joined(cls, parts: Sequence["Packed"]) -> "Packed":
        shapes = [part.shapes for part in parts]
        return cls(
            np.concatenate([_widened(part.points) for part in parts]),
            offsets_of(np.concatenate([np.diff(part.starts) for part in parts])),
            np.concatenate([part.segment_types for part in parts]),
            np.concatenate([part.is_inserted for part in parts]),
            Shapes(
                offsets_of(np.concatenate([np.diff(each.starts) for each in shapes])),
                np.concatenate([each.kinds for each in shapes]),
                np.concatenate([each.sizes for each in shapes]),
                np.concatenate([each.dimensions for each in shapes]),
            ),
        )

    def take(self, features: Ints) -> "Packed":
        points, starts = gather_runs(self.starts, features)
        types, shapes = self.segment_types[points], self.shapes.take(features, points)
        return Packed(self.points[points], starts, types, self.is_inserted[points], shapes)

    def boxes(self, frame: Frame) -> Floats:
        """In metres; NaN for a feature without a place."""
        flat = np.ascontiguousarray(self.points[:, :2])
        boxes = envelopes(flat, self.starts, self.segment_types) * (metres_per_unit(frame) * 2)
        return np.where(np.isfinite(boxes).all(axis=1, keepdims=True), boxes, np.nan)


def _widened(points: Floats) -> Floats:
    wide = np.full((len(points), 4), np.nan)
    wide[:, : points.shape[1]] = points
    return wide


@dataclass(frozen=True)
class Features:
    points: Floats
    """East and north in metres, height and measure; NaN where there is none."""
    starts: Ints
    segment_types: Bytes
    blobs: pa.Array
    """WKB, flat and with stroked arcs."""

    @classmethod
    def of(cls, packed: Packed, frame: Frame, stroking: float) -> "Features":
        scale = metres_per_unit(frame)
        stroked, _, _, flat = stroke_shapes(
            packed.points[:, :2],
            packed.segment_types,
            packed.shapes,
            stroking,
            geographic=frame.geographic,
        )
        blobs = wkb.encode_arrow(stroked * scale, replace(flat, kinds=PLAIN_KINDS[flat.kinds]))
        return cls(packed.points * (*scale, 1, 1), packed.starts, packed.segment_types, blobs)

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.points for part in parts]),
            offsets_of(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.segment_types for part in parts]),
            pa.concat_arrays([part.blobs for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def geometries(self) -> Objects:
        """shapely's. None where there is none, or GEOS cannot hold it."""
        with np.errstate(all="ignore"):
            blobs = self.blobs.to_numpy(zero_copy_only=False)
            return np.asarray(shapely.from_wkb(blobs, on_invalid="fix"))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Ints:
        """Each point's feature."""
        return np.repeat(np.arange(len(self)), self.sizes)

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
