"""Hands GDAL the extras that a format can hold."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    TITLE,
    UNIQUE,
    Document,
    Extra,
    ExtraKind,
    Extras,
)
from triframe.readers.geojson.features import JSON
from triframe.readers.ogr import formats
from triframe.writers.building.features import Features
from triframe.writers.ogr.dialects import dialect_of
from triframe.writers.ogr.fields import Fields

_GEOJSON_MEMBERS = (
    "type",
    "name",
    "crs",
    "bbox",
    "features",
    "geometry",
    "properties",
    "id",
    "coordinates",
    "geometries",
)
_LONGEST_TAB_DESCRIPTION = 200


@dataclass
class Description:
    layer_options: dict[str, str] = field(default_factory=dict)
    dataset_options: dict[str, str] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)
    members: dict[str, object] = field(default_factory=dict)
    """Of a GeoJSON collection."""


def describe_layer(kind: formats.Format, layer: str, extras: Extras) -> Description:
    """A file holds one layer, so it takes the data set's metadata too."""
    description = Description()
    members = description.members
    for extra in _of_file(layer, extras):
        key, value = TITLE if extra.kind is ExtraKind.ALIAS else extra.name, extra.value
        target: dict[str, str] | None = None
        if kind is formats.GEOJSON and key.lower() not in _GEOJSON_MEMBERS and key not in members:
            is_json = isinstance(value, Document) and value.mime_type == JSON and not value.standard
            if isinstance(value, str) or (is_json and is_valid_json(getattr(value, "text", ""))):
                members[key] = json.loads(value.text) if isinstance(value, Document) else value
                extras.carried([extra])
        elif not isinstance(value, str):
            continue
        elif kind is formats.FLATGEOBUF:
            target, key = description.metadata, key.upper() if key in (TITLE, DESCRIPTION) else key
        elif kind is formats.GML and key in (TITLE, DESCRIPTION):
            target, key = description.dataset_options, "NAME" if key == TITLE else "DESCRIPTION"
        elif kind is formats.TAB and key == DESCRIPTION and _fits_tab(value):
            target, key = description.layer_options, "DESCRIPTION"
        if target is not None and target.setdefault(key, str(value)) == value:
            extras.carried([extra])
    if members:
        description.layer_options["FOREIGN_MEMBERS_COLLECTION"] = json.dumps(
            members, ensure_ascii=False
        )
    return description


def described_schema(
    kind: formats.Format,
    layer: str,
    fields: Fields,
    all_features: Iterable[Features],
    extras: Extras,
) -> pa.Schema:
    schema, holds = fields.schema, dialect_of(kind).describes_fields
    places = {column.source.name: at for at, column in enumerate(fields.columns)}
    listed = [
        (extra, _fact(extra)) for extra in extras if extra.layer == layer and extra.field in places
    ]
    listed = [(extra, fact) for extra, fact in listed if fact in holds]
    checked: dict[int, list[pa.Array]] = {
        places[str(extra.field)]: [] for extra, fact in listed if fact == "unique"
    }
    for features in all_features if checked else ():
        for at, chunks in checked.items():
            chunks.append(fields.columns[at].values(features).drop_null())
    for extra, fact in listed:
        at = places[str(extra.field)]
        own = schema.field(at)
        if fact == "required":
            if own.name in fields.with_nulls:
                continue
            own = own.with_nullable(False)
        else:
            if fact == "unique" and checked[at]:
                values = pa.chunked_array(checked[at])
                if len(values.unique()) < len(values):
                    continue
            text = "true" if fact == "unique" else str(extra.value)
            own = own.with_metadata({**(own.metadata or {}), f"GDAL:OGR:{fact}": text})
        schema = schema.set(at, own)
        extras.carried([extra])
    return schema


def _of_file(layer: str, extras: Extras) -> list[Extra]:
    kinds = (ExtraKind.METADATA, ExtraKind.ALIAS)
    listed = [
        extra for owner in (layer, None) for kind in kinds for extra in extras.of_layer(owner, kind)
    ]
    return [extra for extra in listed if not extra.field]


def _fact(extra: Extra) -> str:
    if not isinstance(extra.value, str):
        return ""
    if extra.kind is ExtraKind.CONSTRAINT:
        return {NOT_NULL: "required", UNIQUE: "unique"}.get(extra.value, "")
    if extra.kind is ExtraKind.ALIAS:
        return "alternative_name"
    return "comment" if (extra.kind, extra.name) == (ExtraKind.METADATA, DESCRIPTION) else ""


def is_valid_json(text: str) -> bool:
    try:
        json.dumps(json.loads(text), allow_nan=False)
    except (ValueError, RecursionError):
        return False
    return True


def _fits_tab(text: str) -> bool:
    return (
        len(text) <= _LONGEST_TAB_DESCRIPTION
        and text.isprintable()
        and max(text, default="") <= "ÿ"
    )
