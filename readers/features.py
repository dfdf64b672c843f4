"""Reads an open fiona collection, or any iterable of features."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.collector import Collector
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.features import unpack_feature
from triframe.pipeline.model.fiona_types import field_of
from triframe.pipeline.model.geometry.geojson import has_heights
from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run

_TYPE_NAMES: dict[Any, str] = {
    (bool, np.bool_): "bool",
    Integral: "int",
    Real: "float",
    datetime: "datetime",
    date: "date",
    time: "time",
    bytes: "bytes",
}
_SAMPLE_FEATURES = 1000
_NO_FILE = Path("features")
_BATCH_BYTES = 2 << 20


class FeatureReader(Reader):
    """Features from Python. They are spooled to a temporary file, since all of them decide the
    fields' types, and an iterator can be read only once."""

    format = "features"

    def __init__(self, source: Any, options: Options) -> None:
        path = getattr(source, "path", None)
        super().__init__(Path(path) if isinstance(path, str) else _NO_FILE, options)
        self._source = source
        self._spool: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115

    def layers(self) -> Sequence[Layer]:
        return [self._layer]

    def batches(self, run: Run) -> Iterator[Batch]:
        layer = self._layer
        self._spool.seek(0)
        rows, start, count = [], 0, layer.count or 0
        for done in range(1, count + 1):
            rows.append(pickle.load(self._spool))
            if done == count or self._spool.tell() - start >= _BATCH_BYTES:
                yield replace(Batch.from_rows(layer, rows), progress=done / count)
                rows, start = [], self._spool.tell()

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [] if path == _NO_FILE else [path]

    def close(self) -> None:
        self._spool.close()

    @cached_property
    def _layer(self) -> Layer:
        schema = getattr(self._source, "schema", None)
        declared = dict(schema["properties"]) if isinstance(schema, Mapping) else {}
        seen: dict[str, set[str]] = {name: set() for name in declared}
        sample, kinds, has_z, count = Collector(Layer(name="")), set(), False, 0
        for count, feature in enumerate(self._features(), 1):
            row = _, geometry, properties = unpack_feature(feature, count - 1)
            pickle.dump(row, self._spool)
            for name, value in properties.items():
                seen.setdefault(name, set()).update([] if value is None else [_type_name(value)])
            if geometry:
                kinds.add(KIND_NAMES[geometry.kind])
                has_z = has_z or has_heights(geometry)
                if len(sample) < _SAMPLE_FEATURES and not sample.is_full:
                    sample.add(count, geometry, {})
        fields = [
            field_of(name, declared.get(name, "")) or field_of(name, _common_type(types))
            for name, types in seen.items()
        ]
        crs, title = getattr(self._source, "crs", None), getattr(self._source, "name", None)
        return Layer(
            name=title if isinstance(title, str) else "features",
            declared=frame_of_wkt(crs.to_wkt()) if crs and hasattr(crs, "to_wkt") else None,
            sample=sample.flush().points,
            count=count,
            geometry=kinds.pop() if len(kinds) == 1 else "Geometry",
            has_z=has_z,
        ).with_schema(pa.schema(fields))

    def _features(self) -> Iterable[Any]:
        source = getattr(self._source, "__geo_interface__", self._source)
        if isinstance(source, Mapping):
            source = source.get("features")
        if not isinstance(source, Iterable):
            kind = type(self._source).__name__
            raise UsageError(f"the source, of type {kind}, is neither a path nor features")
        return source


def _type_name(value: Any) -> str:
    return next((name for kind, name in _TYPE_NAMES.items() if isinstance(value, kind)), "str")


def _common_type(types: set[str]) -> str:
    return next(iter(types)) if len(types) == 1 else "float" if types == {"int", "float"} else "str"
