"""What a model says of a field beyond its type."""

import pyarrow as pa

from triframe.readers.interlis.declared import Declared


def with_decimals(field: pa.Field, declared: Declared | None) -> pa.Field:
    if declared is None or declared.kind != "NUMBER" or not declared.decimals:
        return field
    return field.with_metadata({"decimals": str(declared.decimals[0])})
