"""Features as builders handle them, and the tally of what they lose on the way."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from triframe.pipeline.model.batch import Batch, Place
from triframe.pipeline.model.codes import Severity
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import Findings, place_text
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, Shapes
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, gather_runs, offsets_of


@dataclass(frozen=True, eq=False)
class Features:
    """A batch cut loose from its source, so that it can be reshaped and stored."""

    layer: str
    points: Floats
    starts: Ints
    segment_types: Bytes
    shapes: Shapes
    table: pa.Table
    ids: NDArray[Any]
    positions: Floats
    """Where each feature began in the source; NaN for one without points."""

    @classmethod
    def of(cls, batch: Batch) -> "Features":
        """A feature that has no height at all is taken as flat."""
        shapes = batch.shapes
        if shapes is None:
            none = np.empty(0, np.uint8)
            shapes = Shapes(np.zeros_like(batch.starts), none, np.empty(0, np.int64), none)
        has_points = np.diff(batch.starts) > 0
        firsts = batch.starts[:-1][has_points]
        positions = np.full((len(batch), 2), np.nan)
        rows = firsts if batch.point_rows is None else batch.point_rows[firsts]
        positions[has_points] = batch.original.points[rows, :2]
        ids = batch.feature_ids()
        ids = ids if isinstance(ids, np.ndarray) else np.fromiter(ids, object, len(ids))
        features = cls(
            batch.layer, batch.points, batch.starts, batch.segment_types, shapes,
            batch.attributes, ids, positions,
        )  # fmt: skip
        if batch.points.shape[1] == 2:
            return features.without(HAS_Z, has_points)
        return features.without(HAS_Z, has_points & ~features.having(~np.isnan(batch.points[:, 2])))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def kinds(self) -> Bytes:
        """Each feature's kind of geometry; 0 for NULL."""
        return self._of_roots(self.shapes.kinds)

    @property
    def dimensions(self) -> Bytes:
        return self._of_roots(self.shapes.dimensions)

    def having(self, points: Mask) -> Mask:
        """The features that hold any of these points."""
        return np.diff(offsets_of(points.astype(np.int64))[self.starts]) > 0

    def without(self, dimension: int, features: Mask) -> "Features":
        """With these features no longer marked as having Z, or M."""
        if not (self.shapes.dimensions & dimension).any():
            return self
        kept = np.where(features, (HAS_Z | HAS_M) - dimension, HAS_Z | HAS_M).astype(np.uint8)
        dimensions = self.shapes.dimensions & np.repeat(kept, np.diff(self.shapes.starts))
        return replace(self, shapes=replace(self.shapes, dimensions=dimensions))

    def take(self, features: Ints) -> "Features":
        points, starts = gather_runs(self.starts, features)
        table = self.table.take(features) if self.table.num_columns else self.table
        return Features(
            self.layer, self.points[points], starts, self.segment_types[points],
            self.shapes.take(features, points), table, self.ids[features], self.positions[features],
        )  # fmt: skip

    def place(self, feature: int) -> Place:
        east, north = self.positions[feature].tolist()
        return Place(self.layer, str(self.ids[feature]), (east, north) if east == east else None)

    def refuse(self, which: Mask | pa.Array, cause: str, remedy: str | None = None) -> None:
        """Fail at the first of these features, if there is one."""
        if len(rows := _rows(which)):
            raise OutputError(cause, place=place_text(*self.place(int(rows[0]))), remedy=remedy)

    def _of_roots(self, values: Bytes) -> Bytes:
        starts = self.shapes.starts
        return np.append(values, np.uint8(0))[starts[:-1]] * (starts[1:] > starts[:-1])


class Losses:
    """Gathers what a target cannot hold into one finding for each layer and kind of loss."""

    def __init__(self) -> None:
        self._losses: dict[tuple[str, str, str, Severity | None], tuple[int, Place]] = {}

    def add(
        self,
        features: Features,
        which: Mask | pa.Array,
        code: str,
        message: str,
        severity: Severity | None = None,
    ) -> None:
        if len(rows := _rows(which)):
            key = (features.layer, code, message, severity)
            count, first = self._losses.get(key) or (0, features.place(int(rows[0])))
            self._losses[key] = (count + len(rows), first)

    def take_over(self, other: "Losses") -> None:
        """Add those that another thread has gathered."""
        for key, (count, first) in other._losses.items():
            earlier, first = self._losses.get(key) or (0, first)
            self._losses[key] = (earlier + count, first)

    def report(self, findings: Findings) -> None:
        for (_, code, message, severity), (count, first) in self._losses.items():
            others = f" (also in {count - 1} more of the layer's features)" if count > 1 else ""
            findings.add(code, message + others, severity=severity, **first._asdict())


def _rows(which: Mask | pa.Array) -> Ints:
    if not isinstance(which, np.ndarray):
        which = which.fill_null(False).to_numpy(zero_copy_only=False)
    return np.flatnonzero(which)
