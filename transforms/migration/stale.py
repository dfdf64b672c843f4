"""Warns of attributes that hold coordinates in the frame that the geometries have left."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, lies_in
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import read_number

MARGIN = 5_000.0
SHARE = 0.8


class StaleCoordinates(Transformer):
    """Looks in each layer's first rows for a field near the data's east and one near its north."""

    needs = Need.NOTHING

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        self._samples = {}
        for layer in layers:
            route = run.routes[layer.name]
            if route.source in (LV03, LV95) and route.source != route.target:
                self._samples[layer.name] = layer.sample[lies_in(layer.sample, route.source), :2]
        self._unseen = {
            layer.name: layer
            for layer in layers
            if layer.name in self._samples or (self._samples and not layer.geometry)
        }
        return layers

    def apply(self, batch: Batch, run: Run) -> Batch:
        if not len(batch) or not (layer := self._unseen.pop(batch.layer, None)):
            return batch
        sample = self._samples.get(layer.name)
        sample = np.concatenate(list(self._samples.values())) if sample is None else sample
        if not len(sample):
            return batch
        columns = layer.load_numbers() if layer.load_numbers else _numbers(batch)
        easts, norths = (
            [name for name, values in columns.items() if _lie_near(values, sample[:, axis])]
            for axis in range(2)
        )
        if easts and norths:
            run.findings.add(
                "stale-coordinates",
                f"the fields {', '.join(easts + norths)} look like coordinates in the source's "
                f"frame, and stay; --step coordinates:east={easts[0]},north={norths[0]} moves them",
                layer=layer.name,
            )
        return batch


def _lie_near(values: Floats, known: Floats) -> bool:
    values = values[np.isfinite(values) & (values != 0)]
    near = (values >= known.min() - MARGIN) & (values <= known.max() + MARGIN)
    return bool(len(values) and near.mean() >= SHARE)


def _numbers(batch: Batch) -> Mapping[str, Floats]:
    if batch.load_attributes is None:
        return {}
    try:
        table = batch.attributes.slice(0, FIRST_ROWS)
    except InputError:  # a verbatim writer needs no readable attributes
        return {}
    columns = {}
    for name, column in zip(table.schema.names, table.columns, strict=True):
        try:
            columns[name] = np.array([_number(value) for value in column.to_pylist()])
        except (TypeError, ValueError, OverflowError):
            continue
    return columns


def _number(value: Any) -> float:
    """Raise TypeError for what is no number."""
    number: Any = read_number(value.strip()) if value and isinstance(value, str) else value or 0
    return float(number)
