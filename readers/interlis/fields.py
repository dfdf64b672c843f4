"""What a model says of a field beyond its type."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from triframe.pipeline.model.extras import CodedDomain, Extra, ExtraKind, Relationship
from triframe.readers.interlis.declared import Declared

SOURCE_MODELS, SENDER = "source models", "sender"
"""The names of a transfer's metadata."""


def with_decimals(field: pa.Field, declared: Declared | None) -> pa.Field:
    if declared is None or declared.kind != "NUMBER" or not declared.decimals:
        return field
    return field.with_metadata({"decimals": str(declared.decimals[0])})


def field_extras(
    layer: str, field: str, declared: Declared, parents: Sequence[str]
) -> Iterator[Extra]:
    """`parents` are the layers that a reference can point into; there may be none in the data."""
    if declared.kind == "ENUMERATION":
        domain = CodedDomain(dict.fromkeys(declared.values))
        yield Extra(ExtraKind.DOMAIN, declared.name, layer=layer, field=field, value=domain)
    if parents:
        link = Relationship(parents[0], ("TID",), layer, (field,)) if len(parents) == 1 else None
        yield Extra(ExtraKind.RELATION, f"{layer}.{field}", layer=layer, value=link)
