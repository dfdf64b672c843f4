"""Spells the values that steps give, and refuses those that the model does not allow."""

import datetime
from typing import Any

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import place_text
from triframe.readers.interlis.declared import Declared


def text_of(value: Any, declared: Declared | None) -> str | None:
    """Spell a value as INTERLIS 2 does. Empty text is no value."""
    if value is None or value == "":
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date):
        is_compact = declared and declared.kind == "INTERLIS_1_DATE"
        return value.isoformat().replace("-", "" if is_compact else "-")
    if isinstance(value, float):
        places = declared.decimals[0] if declared and declared.decimals else 0
        return np.format_float_positional(value, min_digits=places).removesuffix(".")
    return str(value)


def fault_of(text: str | None, declared: Declared | None) -> str | None:
    """Say why a new value cannot stand. Unlike an old one, it may not be finer than its domain."""
    if declared is None:
        return None
    is_number = text and declared.kind == "NUMBER" and declared.decimals
    if is_number and len(str(text).partition(".")[2].rstrip("0")) > declared.decimals[0]:
        return f"takes {declared.decimals[0]} decimals, not {text}"
    return declared.fault_of(text)


def refusal(batch: Batch, feature: int, field: str, fault: str) -> OutputError:
    """`feature` counts in the batch as read."""
    return OutputError(
        f"a step gives a value that does not fit: {field} {fault}",
        place=place_text(*batch.original.place_of_feature(feature)),
    )
