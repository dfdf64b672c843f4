"""Builds GeoJSON from features. GDAL does that only where `--co` gives it options."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from triframe.pipeline.stages import Run
from triframe.writers.building.columns import Column
from triframe.writers.building.features import Features
from triframe.writers.geojson.crs import crs_of
from triframe.writers.geojson.text import bytes_of, geometry_texts, joined, spelt, value_texts
from triframe.writers.ogr.descriptions import describe_layer
from triframe.writers.ogr.fields import Fields
from triframe.writers.ogr.writer import LayerContent, OgrWriter


class GeoJsonWriter(OgrWriter):
    format = "geojson"

    def _write(self, path: Path, content: LayerContent, fields: Fields, run: Run) -> None:
        if self._given:
            super()._write(path, content, fields, run)
            return
        layer = content.layer
        members = {"type": '"FeatureCollection"', "name": spelt(content.name)}
        if (content.kind or layer.geometry) and (crs := crs_of(layer, run)):
            members["crs"] = crs
        described = describe_layer(self._format, layer.name, run.extras).members
        members |= {name: spelt(value) for name, value in described.items()}
        head = "".join(f"{spelt(name)}: {value},\n" for name, value in members.items())
        with path.open("wb") as file:
            file.write(f'{{\n{head}"features": ['.encode())
            skipped = len(",")  # before the first feature
            for features in filter(len, content.features(self.losses)):
                lines = self._lines(features, fields.columns, self._id_field(fields))
                file.write(bytes_of(lines)[0][skipped:].data)
                skipped = 0
            file.write(b"\n]\n}\n")

    def _lines(self, features: Features, columns: Sequence[Column], key: str | None) -> pa.Array:
        _refuse_infinity(features)
        identity: list[pa.Array | str] = []
        properties: list[pa.Array | str] = []
        for column in columns:
            values = column.values(features)
            if column.kind == "float64":
                values = column.without_nan(values, features, self.losses)
            texts = value_texts(values, is_json=column.kind == "json")
            if column.name == key:
                identity = ['"id":', texts, ","]
            else:
                properties += [f"{',' if properties else ''}{spelt(column.name)}:", texts]
        start = [',\n{"type":"Feature",', *identity, '"properties":{', *properties]
        return joined(*start, '},"geometry":', geometry_texts(features), "}")


def _refuse_infinity(features: Features) -> None:
    """JSON has no word for it. A height is NaN only where a geometry has none."""
    is_wild = ~np.isfinite(features.points)
    is_wild[:, 2:] = np.isinf(features.points[:, 2:])
    if is_wild.any():
        which = features.having(np.asarray(is_wild.any(axis=1)))
        features.refuse(which, "a coordinate is not finite", "Write a .gpkg.")
