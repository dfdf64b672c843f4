"""Fits attributes to the types and names that a target has."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.layer import Layer
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.names import Naming

TYPES = {
    "boolean": pa.bool_(),
    "int8": pa.int8(),
    "int16": pa.int16(),
    "int32": pa.int32(),
    "int64": pa.int64(),
    "float32": pa.float32(),
    "float64": pa.float64(),
    "text": pa.string(),
    "binary": pa.binary(),
    "date": pa.date32(),
    # ISO 8601 text, because each value may have its own offset from UTC, or none.
    "time": pa.string(),
    "datetime": pa.string(),
    "json": pa.string(),
}
"""The kinds of column, each with the type of its values."""
_WIDER = {"int8": "int16", "int16": "int32", "int32": "int64", "float32": "float64"}
_STAND_INS = {"boolean": ("int16", "0 and 1"), "date": ("datetime", "date with time 00:00")}
_AS_TEXT = {
    "binary": "hexadecimal text",
    "date": "ISO 8601 text",
    "time": "ISO 8601 text",
    "datetime": "ISO 8601 text",
    "json": "JSON text",
}


@dataclass(frozen=True)
class Column:
    """One field of the target."""

    name: str
    kind: str
    source: pa.Field
    index: int | None
    """Its place among the layer's attributes; None for the features' ids."""

    def declared(self, key: str) -> int:
        """The source's `width` or `decimals`; 0 where it states none."""
        text = (self.source.metadata or {}).get(key.encode(), b"")
        return int(text) if text.isdigit() else 0

    def values(self, features: Features) -> pa.Array:
        if self.index is None:
            return pa.array(features.ids.astype(np.int64)).cast(TYPES[self.kind])
        values = _plain(features.table.column(self.index).combine_chunks())
        if pa.types.is_uint64(values.type) and self.kind != "text":
            is_huge = pc.greater(values, pa.scalar(2**63 - 1, pa.uint64()))
            self.refuse(
                features, is_huge, "an integer beyond the target's 64 bits", self.as_text_remedy
            )
        if pa.types.is_date(values.type) and self.kind == "datetime":
            return pc.binary_join_element_wise(values.cast(pa.string()), "T00:00:00", "")
        wanted = TYPES[self.kind]
        return as_text(values) if wanted == pa.string() else values.cast(wanted)

    @property
    def as_text_remedy(self) -> str:
        return f"Write it as text with --step cast:field={self.source.name},to=text."

    def refuse(self, features: Features, which: Any, what: str, remedy: str | None = None) -> None:
        remedy = (
            remedy or f"Write a .gpkg, or leave it out with --step drop:fields={self.source.name}."
        )
        features.refuse(which, f"field {self.source.name} holds {what}", remedy)

    def without_nan(self, values: pa.Array, features: Features, losses: Losses) -> pa.Array:
        is_nan = pc.is_nan(values)
        message = f"field {self.source.name}: NaN is written as NULL"
        losses.add(features, is_nan, "value-changed", message)
        return pc.if_else(is_nan, pa.scalar(None, values.type), values)


ROW_NUMBERS = Column("FID", "int64", pa.field("FID", pa.int64()), None)
"""For targets that need at least one field."""


def numbered(all_features: Iterable[Features]) -> Iterator[Features]:
    """With the ids that ROW_NUMBERS shows."""
    done = 0
    for features in all_features:
        yield replace(features, ids=np.arange(done, done + len(features)))
        done += len(features)


def plan_columns(
    layer: Layer,
    findings: Findings,
    *,
    holds: Collection[str],
    naming: Naming,
    with_ids: bool,
) -> list[Column]:
    """The layer's fields in the kinds that the target `holds`; `with_ids`, led by its key."""
    fields: list[tuple[pa.Field, int | None]] = [
        (field, index) for index, field in enumerate(layer.schema)
    ]
    if with_ids and layer.id_column:
        fields.append((pa.field(layer.id_column, pa.int64()), None))
    columns = []
    names = naming.fit([field.name for field, _ in fields])
    for (field, index), name in zip(fields, names, strict=True):
        if name != field.name:
            message = f"field {field.name} is written as {name}"
            findings.add("field-renamed", message, layer=layer.name)
        kind = kind_of(field)
        while kind not in holds and kind in _WIDER:
            kind = _WIDER[kind]
        if kind not in holds:
            other, words = _STAND_INS.get(kind, ("", ""))
            if other not in holds:
                other, words = "text", _AS_TEXT.get(kind, "text")
            message = f"field {field.name} ({kind}) is written as {words}"
            findings.add("field-retyped", message, layer=layer.name)
            kind = other
        columns.append(Column(name, kind, field, index))
    return sorted(columns, key=lambda column: column.index is not None)


def kind_of(field: pa.Field) -> str:
    """A key of TYPES, or else Arrow's name for the type."""
    kind, types = _plain(pa.nulls(0, field.type)).type, pa.types
    if types.is_integer(kind):
        return f"int{min(kind.bit_width * (1 if types.is_signed_integer(kind) else 2), 64)}"
    if types.is_floating(kind):
        return "float64" if kind.bit_width == 64 else "float32"
    if kind == pa.string():
        marked = (field.metadata or {}).get(b"type", b"").decode()
        return marked if marked in ("time", "datetime", "json") else "text"
    tests = {
        "boolean": types.is_boolean,
        "binary": types.is_binary,
        "date": types.is_date,
        "time": types.is_time,
        "datetime": types.is_timestamp,
        "json": types.is_nested,
    }
    return next((name for name, test in tests.items() if test(kind)), str(kind))


def _plain(values: pa.Array) -> pa.Array:
    """Without the encodings that Arrow offers for one and the same type."""
    values, types = getattr(values, "storage", values), pa.types
    if types.is_dictionary(values.type):
        return _plain(values.dictionary_decode())
    if values.type in (pa.null(), pa.large_string(), pa.string_view()):
        return values.cast(pa.string())
    if values.type in (pa.large_binary(), pa.binary_view()) or types.is_fixed_size_binary(
        values.type
    ):
        return values.cast(pa.binary())
    return values


def as_text(values: pa.Array) -> pa.Array:
    """Text from which the values can be told again exactly."""
    kind = values.type
    if pa.types.is_timestamp(kind):
        return _instants_as_text(values)
    if pa.types.is_duration(kind):
        return pc.binary_join_element_wise(
            values.cast(pa.int64()).cast(pa.string()), kind.unit, " "
        )
    if pa.types.is_binary(kind) or pa.types.is_nested(kind):
        spell = _spell if pa.types.is_binary(kind) else _as_json
        texts = [None if value is None else spell(value) for value in values.to_pylist()]
        return pa.array(texts, pa.string())
    return values.cast(pa.string())


def _instants_as_text(values: pa.Array) -> pa.Array:
    """With milliseconds, as a GeoPackage has them; with more digits only where there are more."""
    zone = values.type.tz
    values = values.cast(pa.timestamp("ms", zone)) if values.type.unit == "s" else values
    if zone not in (None, "UTC"):
        text = pc.strftime(values, "%Y-%m-%dT%H:%M:%S%Ez")
    else:
        text = values.cast(pa.timestamp(values.type.unit)).cast(pa.string())
        text = pc.replace_substring(text, " ", "T")
        text = pc.binary_join_element_wise(text, "Z", "") if zone else text
    return pc.replace_substring_regex(text, r"(\.\d{3})0+($|[Z+-])", r"\1\2")


def _as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=_spell)


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return value.hex().upper()
    return str(value.isoformat() if hasattr(value, "isoformat") else value)
