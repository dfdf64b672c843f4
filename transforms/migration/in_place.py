"""Applies a step on fields to each class within a verbatim batch, and notes what it changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.mixed import ClassRows, EditedOrigin, MixedReader, first_points, with_edits
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats

_ROW, _EAST, _NORTH = " row", " east", " north"  # no attribute has a blank in its name


class InPlace:
    def __init__(self, reader: MixedReader, run: Run, *, with_anchors: bool) -> None:
        self.reader, self.classes, self._with_anchors = reader, reader.classes(), with_anchors
        (route,) = run.routes.values()
        self._routes = {layer.name: route for layer in self.classes}

    def view(self, run: Run) -> Run:
        """Give the run as a step sees it, with a route for each class."""
        return replace(run, routes=self._routes)

    def apply(
        self,
        batch: Batch,
        fields: Mapping[str, Sequence[pa.Field]],
        change: Callable[[Batch], Batch],
    ) -> Batch:
        present = batch.feature_rows()
        kept = np.ones(len(batch), dtype=bool)
        new_values: list[tuple[str, str, dict[int, Any]]] = []
        dropped: list[int] = []
        for read in self.reader.rows_of(batch.original, fields):
            rows = _current(read, batch)
            if not len(rows.keys):
                continue
            if self._with_anchors:
                east, north = map(pa.array, self.reader.anchors(batch.original, rows).T)
                rows = rows._replace(
                    table=rows.table.append_column(_EAST, east).append_column(_NORTH, north)
                )
            features = np.searchsorted(present, rows.features)
            result = change(_batch_of(rows, batch.take(features))).attributes
            left = result[_ROW].to_numpy()
            gone = np.setdiff1d(np.arange(len(features)), left)
            if rows.are_parts:
                dropped += rows.keys[gone].tolist()
            else:
                kept[features[gone]] = False
            for name in (field.name for field in fields[rows.layer]):
                old, new = rows.table[name].take(left).to_pylist(), result[name].to_pylist()
                triples = zip(rows.keys[left].tolist(), old, new, strict=True)
                if values := {key: after for key, before, after in triples if after != before}:
                    new_values.append((rows.layer, name, values))
        batch = with_edits(batch, new_values, dropped)
        return batch if kept.all() else batch.take(np.flatnonzero(kept))


def anchors_of(batch: Batch) -> Floats:
    """Give the place in the source that each feature stands for, or NaN."""
    table = batch.attributes
    if _EAST not in table.schema.names:
        return first_points(batch)
    return np.column_stack([table[_EAST].to_numpy(), table[_NORTH].to_numpy()])


def _batch_of(rows: ClassRows, features: Batch) -> Batch:
    table = rows.table.append_column(_ROW, pa.array(np.arange(len(rows.keys))))
    return replace(features, layer=rows.layer, load_attributes=lambda: table)


def _current(rows: ClassRows, batch: Batch) -> ClassRows:
    """Give the rows as earlier steps have left them."""
    origin, table = batch.origin_as(EditedOrigin), rows.table
    for (layer, name), values in origin.values_by_field().items():
        if layer == rows.layer:
            index = table.schema.names.index(name)
            field, cells = table.schema.field(index), table[index].to_pylist()
            cells = list(map(values.get, rows.keys.tolist(), cells))
            table = table.set_column(index, field, pa.array(cells, field.type))
    is_left = np.isin(rows.features, batch.feature_rows())
    if rows.are_parts:
        is_left &= ~np.isin(rows.keys, list(origin.dropped_parts))
    left = np.flatnonzero(is_left)
    return rows._replace(features=rows.features[left], keys=rows.keys[left], table=table.take(left))
