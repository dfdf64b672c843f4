"""What GDAL, or a MapInfo file's header, tells of a layer besides geometries and values."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    TITLE,
    UNIQUE,
    Extra,
    ExtraKind,
    Index,
)
from triframe.pipeline.support.text import decode_file

_COMMON_KEYS = {"TITLE": TITLE, "NAME": TITLE, "DESCRIPTION": DESCRIPTION}
_HEADER_BYTES = 1 << 20
_UNUSUAL_KEY = rb'(?im)^\s*"(?!\\(IsReadOnly|MapInfo(\\TableID)?)")'
"""MapInfo notes the usual ones of every table."""
TAB_METADATA = "the metadata of the .tab"
"""Its value is the block of text, as bytes."""


def field_extras(layer: str, field: pa.Field) -> Iterator[Extra]:
    facts = {
        key.decode().removeprefix("GDAL:OGR:"): text.decode(errors="replace")
        for key, text in (field.metadata or {}).items()
    }
    where = {"layer": layer, "field": field.name}
    if alias := facts.get("alternative_name"):
        yield Extra(ExtraKind.ALIAS, alias, value=alias, **where)
    if comment := facts.get("comment"):
        yield Extra(ExtraKind.METADATA, DESCRIPTION, value=comment, **where)
    if not field.nullable and field.name != "gml_id":
        yield Extra(ExtraKind.CONSTRAINT, NOT_NULL, value=NOT_NULL, **where)
    if facts.get("unique") == "true":
        yield Extra(ExtraKind.CONSTRAINT, UNIQUE, value=UNIQUE, **where)


def metadata_extras(layer: str | None, items: Mapping[str, str] | None) -> Iterator[Extra]:
    for key, text in (items or {}).items():
        if text:
            yield Extra(ExtraKind.METADATA, _COMMON_KEYS.get(key, key), layer=layer, value=text)


def mapinfo_extras(layer: str, path: Path, fields: list[str]) -> Iterator[Extra]:
    with path.open("rb") as file:
        head = re.split(rb"(?im)^\s*data\s*$", file.read(_HEADER_BYTES))[0]
    text = decode_file(head)
    indexed = re.findall(r"(?im)^\s*(\w+) .* Index \d+ *;", text)
    for numbers in re.findall(r"(?im)^\s*index +(\d[\d, ]*)", text):
        places = map(int, re.findall(r"\d{1,4}", numbers))
        indexed += [fields[place - 1] for place in places if 0 < place <= len(fields)]
    for name in indexed:
        yield Extra(ExtraKind.INDEX, name, layer=layer, value=Index((name,)))
    block = re.search(rb"(?is)begin_metadata.*end_metadata", head)
    if block and re.search(_UNUSUAL_KEY, block[0]):
        yield Extra(ExtraKind.METADATA, TAB_METADATA, layer=layer, value=block[0])
