"""Gathers features that are made one by one into batches."""

from collections.abc import Mapping
from typing import Any

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.geometry.tree import ColumnBuilder, Geometry
from triframe.pipeline.model.layer import Layer

_FULL_FEATURES, _FULL_POINTS = 10_000, 100_000


class Collector:
    """Takes one layer's features. Attribute values are of the types in the layer's schema."""

    def __init__(self, layer: Layer, *, decimals: int | None = None) -> None:
        self.layer, self._decimals = layer, decimals
        self._clear()

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def is_full(self) -> bool:
        return len(self._ids) >= _FULL_FEATURES or self._geometries.point_count >= _FULL_POINTS

    def add(self, feature_id: Any, geometry: Geometry | None, values: Mapping[str, Any]) -> None:
        self._geometries.add(geometry)
        self._ids.append(feature_id)
        self._rows.append(values)

    def flush(self, progress: float | None = None) -> Batch:
        """The features added since the last flush."""
        import pyarrow as pa

        table = pa.Table.from_pylist(self._rows, schema=self.layer.schema)
        batch = Batch(
            layer=self.layer.name,
            **self._geometries.columns(has_z=self.layer.has_z)._asdict(),
            ids=self._ids,
            load_attributes=lambda: table,
            decimals=self._decimals,
            progress=progress,
        )
        self._clear()
        return batch

    def _clear(self) -> None:
        self._ids: list[Any] = []
        self._rows: list[Mapping[str, Any]] = []
        self._geometries = ColumnBuilder()
