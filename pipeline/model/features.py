"""Takes GeoJSON-like features apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.fiona_types import column_of, misfit, plain_value
from triframe.pipeline.model.geometry.geojson import from_geojson
from triframe.pipeline.model.geometry.tree import Geometry

Row = tuple[str, Geometry | None, dict[str, Any]]
"""A feature's id, geometry and values."""


def unpack_feature(feature: Any, index: int) -> Row:
    if not isinstance(feature, Mapping):
        feature = getattr(feature, "__geo_interface__", feature)
    if not isinstance(feature, Mapping) or "geometry" not in feature:
        raise InputError("it is no feature: it has no 'geometry'", place=f"item {index}")
    name = str(index if feature.get("id") is None else feature["id"])
    try:
        geometry = from_geojson(feature["geometry"])
    except ValueError as error:
        raise InputError(str(error), place=f"feature {name}") from None
    return name, geometry, {str(k): v for k, v in (feature.get("properties") or {}).items()}


def table_of(schema: pa.Schema, rows: Sequence[Row]) -> pa.Table:
    columns = []
    for field in schema:
        values = [properties.get(field.name) for _, _, properties in rows]
        if pa.types.is_string(field.type):
            values = [value if value is None else str(plain_value(value)) for value in values]
        try:
            columns.append(column_of(values, field.type))
        except ValueError:
            row = misfit(values, field.type)
            raise InputError(
                f"{field.name} holds {values[row]!r}, which its type, {field.type}, cannot hold",
                place=f"feature {rows[row][0]}",
            ) from None
    return pa.table(columns, schema=schema)
