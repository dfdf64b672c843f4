"""Turns GDAL's Arrow columns into ours."""

import json

import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_unmarked

_GEOMETRY_MARKS = (b"geoarrow.wkb", b"ogc.wkb")
_DAY = r"^\d{4}-\d\d-\d\d"
# GDAL also takes text such as 1234/01/02 for a date, and would rewrite it.
_SPELLINGS = {
    "OFTDate": _DAY + "$",
    "OFTDateTime": _DAY + r"(T\d\d:\d\d\S*)?$",
    "OFTTime": r"^\d\d:\d\d:\d\d(\.\d+)?$",
}


def is_geometry(field: pa.Field) -> bool:
    return _extension(field) in _GEOMETRY_MARKS


def our_field(field: pa.Field) -> pa.Field:
    """With the `width` and `type` that builders look for."""
    theirs, metadata = field.metadata or {}, {}
    if b"GDAL:OGR:width" in theirs:
        metadata["width"] = theirs[b"GDAL:OGR:width"]
    if theirs.get(b"GDAL:OGR:type") == b"DateTime":
        metadata["type"] = "datetime"
    if _extension(field) == b"arrow.json":
        metadata["type"] = "json"
    kind = getattr(field.type, "storage_type", field.type)
    kind = kind.index_type if pa.types.is_dictionary(kind) else kind
    return pa.field(field.name, kind, metadata=metadata or None)


def dated_field(field: pa.Field, guess: str, some: pa.ChunkedArray) -> pa.Field:
    """A text field as what GDAL takes all its values for, if these are spelt as in ISO 8601."""
    if guess not in _SPELLINGS or field.type != pa.string():
        return field
    if pc.all(pc.match_substring_regex(some, _SPELLINGS[guess])).as_py() is False:
        return field
    if guess != "OFTDate":
        return field.with_metadata({"type": guess.removeprefix("OFT").lower()})
    try:
        some.cast(pa.date32())
    except pa.ArrowInvalid:
        return field
    return field.with_type(pa.date32())


def our_column(column: pa.ChunkedArray, field: pa.Field, encoding: str | None) -> pa.Array:
    values = column.combine_chunks()
    values = getattr(values, "storage", values)
    if pa.types.is_dictionary(values.type):
        return values.indices  # the stored codes; the dictionary only describes them
    try:
        values.validate(full=True)
    except pa.ArrowInvalid as error:
        if values.type != pa.string():
            raise InputError(f"field {field.name} is damaged: {error}") from None
        raw = values.view(pa.binary()).to_pylist()
        texts = [None if each is None else decode_unmarked(each, encoding) for each in raw]
        values = pa.array(texts, pa.string())
    try:
        return values.cast(field.type)
    except pa.ArrowInvalid as error:
        raise InputError(f"field {field.name} holds dates and other text: {error}") from None


def unwrapped(values: list[str] | None) -> str | None:
    """One value as itself, and several as a JSON list."""
    if not values:
        return None
    return values[0] if len(values) == 1 else json.dumps(values, ensure_ascii=False)


def _extension(field: pa.Field) -> bytes:
    name = getattr(field.type, "extension_name", "").encode()
    return bytes(name or (field.metadata or {}).get(b"ARROW:extension:name", b""))
