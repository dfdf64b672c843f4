"""What flows from stage to stage."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.codes import Severity
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.geometry.shapes import STRAIGHT, Shapes
from triframe.pipeline.model.geometry.tree import ColumnBuilder, Columns
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask, gather_runs, runs_of

if TYPE_CHECKING:
    import pyarrow as pa

    from triframe.pipeline.model.features import Row

Origin = TypeVar("Origin")


class LazyNames(Sequence[str]):
    """Ids and class names are wanted only for messages, so most are never decoded."""

    def __init__(self, length: int, load: Callable[[int], str]) -> None:
        self._length, self._load = length, load

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        indices = range(self._length)[index]
        return list(map(self._load, indices)) if isinstance(indices, range) else self._load(indices)


class Place(NamedTuple):
    layer: str
    feature: str
    position: tuple[float, float] | None


class AsRead(NamedTuple):
    """A batch's present state, laid out as it was read: what a verbatim writer needs."""

    points: Floats
    """One for each point read. Those of dropped features are as they were read."""
    kept: Mask
    """One for each feature read."""
    insert_after: Ints
    """For each new vertex, in order, the point read that starts its segment."""
    insert_points: Floats
    insert_fractions: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """A bounded number of features of one layer, in columns. Stages never change one in place."""

    layer: str
    points: Floats
    """Contiguous rows of east, north and perhaps height. A missing height is NaN."""
    starts: Ints
    """Each feature's first point, and the end of the last."""
    segment_types: Bytes
    """For each point: START, STRAIGHT, ARC_MIDDLE or ARC_END."""
    ids: Sequence[Any] | NDArray[Any]
    """Of the features as read; `feature_ids` gives those of the present ones."""
    classes: Sequence[str] | None = None
    """Of the features as read, where a verbatim batch mixes tables, classes or drawing layers."""
    shapes: Shapes | None = None
    """Present in batches of features; verbatim batches need none."""
    load_attributes: "Callable[[], pa.Table] | None" = None
    origin: object = None
    """The source's own bytes, with the places where coordinates sat. See `origin_as`."""
    decimals: int | Ints | None = None
    """What the format rounds east and north to: for all points, or for each point read."""
    progress: float | None = None
    """The share of the source that has been read with this batch."""
    part: str | None = None
    """Names the file that it goes to, where a step splits the target."""

    # Kept up by the methods below; readers leave them alone.
    read: "Batch | None" = None
    rows: Ints | None = None
    point_rows: Ints | None = None
    fractions: Floats | None = None
    values_changed: bool = False
    rows_from_reader: Ints | None = None

    @staticmethod
    def from_features(layer: Layer, features: Iterable[Any]) -> "Batch":
        """For a reader of your own: GeoJSON-like features, with the layer's fields."""
        from triframe.pipeline.model.features import unpack_feature

        rows = [unpack_feature(feature, index) for index, feature in enumerate(features)]
        return Batch.from_rows(layer, rows)

    @staticmethod
    def from_rows(layer: Layer, rows: "Sequence[Row]") -> "Batch":
        from triframe.pipeline.model.features import table_of

        builder, table = ColumnBuilder(), table_of(layer.schema, rows)
        for _, geometry, _ in rows:
            builder.add(geometry)
        return Batch(
            layer=layer.name,
            **builder.columns(has_z=layer.has_z)._asdict(),
            ids=[name for name, _, _ in rows],
            load_attributes=lambda: table,
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def original(self) -> "Batch":
        """This batch as the reader gave it."""
        return self if self.read is None else self.read

    @property
    def columns(self) -> Columns:
        assert self.shapes is not None, "a verbatim batch has no shapes"
        return Columns(self.points, self.starts, self.segment_types, self.shapes)

    def origin_as(self, kind: type[Origin]) -> Origin:
        """The origin, for the verbatim writer that knows its type."""
        if not isinstance(self.origin, kind):
            raise TypeError(f"the batch's origin is no {kind.__name__}")
        return self.origin

    @property
    def attributes(self) -> "pa.Table":
        """One row for each feature. Without fields, the table has no rows either."""
        import pyarrow as pa

        return self.load_attributes() if self.load_attributes else pa.table({})

    def feature_rows(self) -> Ints:
        """Where each present feature stood in the batch as read."""
        return np.arange(len(self)) if self.rows is None else self.rows

    def source_rows(self) -> Ints:
        """Where each present point stood in the batch as read; for a new one, its segment did."""
        return np.arange(len(self.points)) if self.point_rows is None else self.point_rows

    def feature_ids(self) -> Sequence[Any] | NDArray[Any]:
        if self.rows is None:
            return self.ids
        if isinstance(self.ids, np.ndarray):
            return self.ids[self.rows]
        return [self.ids[row] for row in self.rows]

    def with_points(self, points: Floats) -> "Batch":
        return replace(self, points=points, read=self.original)

    def with_attributes(self, table: "pa.Table") -> "Batch":
        return replace(self, load_attributes=lambda: table, read=self.original, values_changed=True)

    def rebuilt(self, columns: Columns, ids: Sequence[Any] | None = None) -> "Batch":
        """The same features with new geometries. From here on the batch is its own original."""
        return replace(
            self,
            **columns._asdict(),
            ids=self.feature_ids() if ids is None else ids,
            classes=None,
            decimals=None if isinstance(self.decimals, np.ndarray) else self.decimals,
            read=None,
            rows=None,
            point_rows=None,
            fractions=None,
            rows_from_reader=self.reader_rows(),
        )

    def reader_rows(self) -> Ints:
        """Where each present feature stood in the reader's batch, also after `rebuilt`."""
        rows = self.feature_rows()
        return rows if self.rows_from_reader is None else self.rows_from_reader[rows]

    def take(self, features: Ints) -> "Batch":
        """Only these features. A verbatim writer needs them ascending and unrepeated."""
        points, starts = gather_runs(self.starts, features)

        def load() -> "pa.Table":
            table = self.attributes
            return table.take(features) if table.num_columns else table

        return replace(
            self,
            points=self.points[points],
            starts=starts,
            segment_types=self.segment_types[points],
            shapes=self.shapes and self.shapes.take(features, points),
            load_attributes=cache(load),
            read=self.original,
            rows=self.feature_rows()[features],
            point_rows=self.source_rows()[points],
            fractions=None if self.fractions is None else self.fractions[points],
        )

    def insert(self, after: Ints, points: Floats, fractions: Floats) -> "Batch":
        """Add vertices on the straight segments that start at `after`, which ascends."""
        rows = self.source_rows()
        known = np.zeros(len(rows)) if self.fractions is None else self.fractions
        ends = np.where(known[after + 1] > 0, known[after + 1], 1.0)
        return replace(
            self,
            points=np.insert(self.points, after + 1, points, axis=0),
            starts=self.starts + np.searchsorted(after, self.starts),
            segment_types=np.insert(self.segment_types, after + 1, STRAIGHT),
            shapes=self.shapes and self.shapes.insert(after, fractions),
            read=self.original,
            point_rows=np.insert(rows, after + 1, rows[after]),
            fractions=np.insert(known, after + 1, known[after] + fractions * (ends - known[after])),
        )

    def as_read(self) -> AsRead:
        kept = np.zeros(len(self.original), dtype=bool)
        kept[self.feature_rows()] = True
        if self.point_rows is None:
            return AsRead(self.points, kept, np.empty(0, np.int64), self.points[:0], np.empty(0))
        fractions = np.zeros(len(self.points)) if self.fractions is None else self.fractions
        new = fractions > 0
        points = np.full((len(self.original.points), self.points.shape[1]), np.nan)
        points[:, : self.original.points.shape[1]] = self.original.points
        points[self.point_rows[~new]] = self.points[~new]
        return AsRead(points, kept, self.point_rows[new], self.points[new], fractions[new])

    def changed_dimensions(self) -> Ints:
        """The points that have gained or lost their height since they were read."""
        before = self.original.points
        if self.points is before or self.points.shape[1] == before.shape[1] == 2:
            return np.empty(0, np.int64)
        had = _has_height(before)
        had = had if self.point_rows is None else had[self.point_rows]
        changed = had != _has_height(self.points)
        # A new vertex has a height only if both ends of its segment have one.
        return np.flatnonzero(
            changed if self.fractions is None else changed & (self.fractions == 0)
        )

    def place_of_feature(self, feature: int, point: int | None = None) -> Place:
        """Name a present feature, at the source position of `point` or of its first point."""
        row = feature if self.rows is None else int(self.rows[feature])
        if point is None and self.starts[feature] < self.starts[feature + 1]:
            point = int(self.starts[feature])
        position = None
        if point is not None:
            index = point if self.point_rows is None else self.point_rows[point]
            east, north = self.original.points[index, :2]
            position = (float(east), float(north))
        layer = self.layer if self.classes is None else self.classes[row]
        return Place(layer, str(self.ids[row]), position)

    def place_of(self, point: int) -> Place:
        return self.place_of_feature(int(runs_of(self.starts, np.array([point]))[0]), point)

    def report(
        self,
        findings: Findings,
        code: str,
        message: str | Callable[[int], str],
        points: Ints,
        *,
        severity: Severity | None = None,
    ) -> None:
        """Add one finding at each of these points. `message` may depend on the index among them."""
        features = runs_of(self.starts, points)
        self.report_features(findings, code, message, features, points, severity=severity)

    def report_features(
        self,
        findings: Findings,
        code: str,
        message: str | Callable[[int], str],
        features: Ints,
        points: Ints | None = None,
        *,
        severity: Severity | None = None,
    ) -> None:
        """As `report`, for features: each at its point of `points`, or else at its first."""
        room = findings.room(code)
        for index, feature in enumerate(features[:room].tolist()):
            text = message if isinstance(message, str) else message(index)
            place = self.place_of_feature(feature, None if points is None else int(points[index]))
            findings.add(code, text, severity=severity, **place._asdict())
        findings.count(code, len(features[room:]))

    def first_per_feature(self, points: Ints) -> Ints:
        """Of these points, the first of each feature."""
        return points[np.unique(runs_of(self.starts, points), return_index=True)[1]]


def _has_height(points: Floats) -> Mask:
    return ~np.isnan(points[:, 2]) if points.shape[1] > 2 else np.zeros(len(points), dtype=bool)
