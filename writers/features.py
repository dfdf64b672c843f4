"""Hands features to an open fiona collection, a list or a function."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.model.fiona_types import feature_class, plain_value
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.geometry.geojson import to_geojson
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer

_TEMPORAL: dict[str | None, Any] = {"date": date, "datetime": datetime, "time": time}


class FeatureWriter(Writer):
    """`fiona.Feature`s, which hold neither arcs nor measures."""

    format = "features"

    def __init__(self, sink: Any, options: Options) -> None:
        super().__init__(Path(), options)
        self._collection = sink if hasattr(sink, "writerecords") else None
        self._take: Callable[[Any], Any] = getattr(sink, "append", sink)
        if self._collection is None and not callable(self._take):
            raise UsageError(
                f"the target, of type {type(sink).__name__}, cannot take features",
                remedy="Give a path, a fiona collection that is open for writing, or a list.",
            )
        self._feature_class = feature_class()
        self._losses: set[tuple[str, str]] = set()

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        if self._collection is None:
            return
        if len(layers) != 1:
            raise OutputError(
                f"a fiona collection takes one layer, but there are {len(layers)}",
                remedy=f"Choose one with the step layers:keep={layers[0].name}.",
            )
        if getattr(self._collection, "mode", "w") == "r":
            raise OutputError("the fiona collection is open for reading only")
        label = frame_of_wkt(self._collection.crs_wkt or "")
        target = run.routes[layers[0].name].target
        if label and target not in (label, LOCAL):
            raise OutputError(f"the collection is labelled {label}, but the features are {target}")
        if missing := set(layers[0].schema.names) - set(self._collection.schema["properties"]):
            raise OutputError(
                f"the collection has no field '{min(missing)}'",
                remedy=f"Add it to the schema, or use the step drop:fields={min(missing)}.",
            )

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        pass

    def write(self, batch: Batch, run: Run) -> None:
        self._report_losses(batch, run)
        geographic = run.routes[batch.layer].target.geographic
        geometries = to_geojson(batch.columns, self.options.tolerance, geographic=geographic)
        rows = batch.attributes.to_pylist() or [{}] * len(batch)
        schema = {} if self._collection is None else self._collection.schema
        kinds = schema.get("properties") or dict.fromkeys(batch.attributes.schema.names)
        features = [
            self._feature_class.from_dict(
                id=str(name),
                geometry=_as_declared(geometry, str(schema.get("geometry"))),
                properties={key: _typed(values.get(key), kind) for key, kind in kinds.items()},
            )
            for name, geometry, values in zip(batch.feature_ids(), geometries, rows, strict=True)
        ]
        if self._collection is not None:
            self._collection.writerecords(features)
            return
        for feature in features:
            self._take(feature)

    def _report_losses(self, batch: Batch, run: Run) -> None:
        measures = batch.shapes.measures if batch.shapes else None
        losses = {}
        if (batch.segment_types == ARC_MIDDLE).any():
            losses["arcs-stroked"] = f"arcs are stroked within {self.options.tolerance:g} m"
        if measures is not None and not np.isnan(measures).all():
            losses["measures-dropped"] = "measures (M) are left out"
        for code, message in losses.items():
            if (batch.layer, code) not in self._losses:
                self._losses.add((batch.layer, code))
                run.findings.add(code, f"{message}: fiona cannot hold them", layer=batch.layer)


def _typed(value: Any, declared: str | None) -> Any:
    """fiona picks its setter once for each class of value, so dates must not come as text."""
    value = plain_value(value)
    if isinstance(value, str) and declared in _TEMPORAL:
        return _TEMPORAL[declared].fromisoformat(value)
    return value


def _as_declared(geometry: dict[str, Any] | None, declared: str) -> dict[str, Any] | None:
    """Shapefiles do not tell one polygon from several, but a collection's schema does."""
    declared = declared.removeprefix("3D ")
    if geometry and declared == f"Multi{geometry['type']}":
        return {"type": declared, "coordinates": [geometry["coordinates"]]}
    if geometry and geometry["type"] == f"Multi{declared}" and len(geometry["coordinates"]) == 1:
        return {"type": declared, "coordinates": geometry["coordinates"][0]}
    return geometry
