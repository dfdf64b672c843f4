"""The step `split`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run
from triframe.transforms.migration.base import FieldStep

MOST_VALUES = 3000
"""Switzerland has fewer municipalities."""
_NULL = "null"


class Split(FieldStep):
    """Makes a layer for each value of `field`, or with `into=files` a file NAME_VALUE.EXT."""

    name = "split"
    needs = Need.REBUILD | Need.REGROUP

    def __init__(
        self,
        *,
        field: str,
        into: Literal["layers", "files"] = "layers",
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__([field], layers)
        self._into_files = into == "files"
        if self._into_files:
            self.needs |= Need.SPLIT_FILES
        self._names: dict[str, dict[str | None, str]] = {}
        """By layer and value: the new layer's name."""

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        super().plan(layers, run)
        if self._into_files:
            return layers
        values = self._values(self.prescan())
        taken = {layer.name.casefold() for layer in layers if not values.get(layer.name)}
        result = []
        for layer in layers:
            own = sorted(values.get(layer.name, ()), key=lambda value: (value is None, value))
            prefix = f"{layer.name}_" if len(layers) > 1 else ""
            names = {value: _unused(prefix + label_of(value), taken) for value in own}
            self._names[layer.name] = names
            result += [replace(layer, name=name, count=None) for name in names.values()] or [layer]
        run.rename_layers({old: [*new.values()] for old, new in self._names.items() if new})
        return result

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        return batch

    def apply_all(self, batch: Batch, run: Run) -> Iterator[Batch]:
        if batch.layer not in self._fields:
            yield batch
            return
        if not len(batch):
            return
        encoded = pc.dictionary_encode(self._texts(batch), null_encoding="encode")
        codes = encoded.indices.to_numpy()
        for code, value in enumerate(encoded.dictionary.to_pylist()):
            part = batch.take(np.flatnonzero(codes == code))
            if self._into_files:
                yield replace(part, part=label_of(value))
            elif name := self._names[batch.layer].get(value):
                yield replace(part, layer=name)
            else:
                cause = f"the value {value!r} was not there when the data was first read"
                raise self.refusal(batch.layer, cause)

    def _texts(self, batch: Batch) -> pa.Array:
        (field,) = self._fields[batch.layer]
        try:
            return batch.attributes[field.name].combine_chunks().cast(pa.string())
        except pa.ArrowException:
            raise self.refusal(batch.layer, f"{field.name} holds nothing to name a layer") from None

    def _values(self, batches: Iterable[Batch]) -> dict[str, set[str | None]]:
        values: dict[str, set[str | None]] = {name: set() for name in self._fields}
        for batch in batches:
            if batch.layer in values and len(batch):
                values[batch.layer].update(self._texts(batch).unique().to_pylist())
                if len(values[batch.layer]) > MOST_VALUES:
                    cause = f"step split: the field has more than {MOST_VALUES} values"
                    raise InputError(cause, place=f"layer {batch.layer}")
        return values


def label_of(value: str | None) -> str:
    return (value or "").strip() or _NULL


def _unused(name: str, taken: set[str]) -> str:
    """Most formats do not tell names apart by letter case."""
    unique, number = name, 1
    while unique.casefold() in taken:
        number += 1
        unique = f"{name}_{number}"
    taken.add(unique.casefold())
    return unique
