"""Compares the fields and values of two layers."""

from collections.abc import Callable, Hashable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Ints
from triframe.workflows.audit.layers import Group, schema_of
from triframe.workflows.audit.pairing import pair_names

Row = tuple[Hashable, ...]
_EXTENSION = "ogr_"


class Attributes:
    """The values of the fields that both sides have, in a form in which equal ones are equal."""

    def __init__(self, group: Group, *, same_format: bool) -> None:
        self.findings = findings = Findings()
        """Of missing, new and renamed fields."""
        self._names: tuple[list[str], list[str]] = ([], [])
        self._forms: list[Callable[[Any], Hashable]] = []
        if not (group.expected and group.found):
            return
        name, (before, after) = group.name, map(schema_of, group.sides())
        pairs = pair_names(before.names, after.names)
        if not same_format:
            pairs |= _displaced(before.names, after.names, pairs)
            pairs |= _extensions(before.names, after.names, pairs)
        for field in before.names:
            if field not in pairs and field != group.found[0][1].id_column:
                message = f"the field {field} is missing"
                findings.add("field-missing", message, layer=name)
            elif pairs.get(field, field) != field:
                findings.add(
                    "field-renamed", f"the field {field} is now {pairs[field]}", layer=name
                )
        for field in after.names:
            if field not in pairs.values() and field != group.expected[0].id_column:
                findings.add("field-added", f"the field {field} is new", layer=name)
        for old, new in pairs.items():
            if not _follows_geometry(before.field(old)):
                self._names[0].append(old)
                self._names[1].append(new)
                self._forms.append(_form(before.field(old), after.field(new), same_format))

    def rows(self, side: int, table: pa.Table, count: int) -> list[Row]:
        """`side` is 0 for the expected features, and 1 for those found."""
        columns = [
            map(form, table[name].to_pylist()) if name in table.column_names else [None] * count
            for name, form in zip(self._names[side], self._forms, strict=True)
        ]
        return list(zip(*columns, strict=True)) or [()] * count

    def digests(self, side: int, table: pa.Table, count: int) -> Ints:
        """Each row as 64 bits. It goes by text, since numbers such as -1 and -2 hash alike."""
        return np.fromiter(map(hash, map(repr, self.rows(side, table, count))), np.int64, count)

    def differences(self, before: Row, after: Row) -> list[str]:
        return [
            f"{name} was {_shown(old)} and is {_shown(new)}"
            for name, old, new in zip(self._names[0], before, after, strict=True)
            if old != new
        ]


def _displaced(before: list[str], after: list[str], pairs: dict[str, str]) -> dict[str, str]:
    """KML has an id and a name of its own, and DXF a text and an angle. Namesakes give way."""
    free = set(after) - set(pairs.values())
    return {old: new for old in before for new in (f"{old}_1", f"attribute_{old}") if new in free}


def _extensions(before: list[str], after: list[str], pairs: dict[str, str]) -> dict[str, str]:
    """GPX holds a field as an extension, which is read with its namespace in front."""
    free = [name for name in after if name.startswith(_EXTENSION) and name not in pairs.values()]
    unpaired = [name for name in before if name not in pairs]
    found = pair_names(unpaired, [name.removeprefix(_EXTENSION) for name in free])
    return {old: _EXTENSION + new for old, new in found.items()}


def _follows_geometry(field: pa.Field) -> bool:
    return (field.metadata or {}).get(b"follows") == b"geometry"


def _shown(value: Hashable) -> str:
    text = "NULL" if value is None else repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _form(before: pa.Field, after: pa.Field, same_format: bool) -> Callable[[Any], Hashable]:
    if same_format and before.type == after.type:
        return _exact
    if _is_number(before.type) or _is_number(after.type):
        return _as_number
    is_date_as_text = pa.types.is_date(before.type) and after.type == pa.string()
    return _as_instant if _is_instant(before) or _is_instant(after) or is_date_as_text else _as_text


def _is_instant(field: pa.Field) -> bool:
    """Where each value has its own UTC offset, instants are text."""
    return pa.types.is_timestamp(field.type) or (field.metadata or {}).get(b"type") == b"datetime"


def _is_number(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _exact(value: Any) -> Hashable:
    return repr(value) if isinstance(value, list | dict) or value != value else value


def _as_text(value: Any) -> Hashable:
    """Shapefiles and point lists know neither empty text nor trailing blanks."""
    if value is None:
        return None
    text = value.isoformat() if isinstance(value, date) else value
    return (text.hex() if isinstance(text, bytes) else str(text)).rstrip(" ") or None


def _as_number(value: Any) -> Hashable:
    if isinstance(value, str):
        try:
            value = Decimal({"true": "1", "false": "0"}.get(value.lower(), value))
        except ArithmeticError:
            return _as_text(value)
    if not isinstance(value, int | float | Decimal):
        return _as_text(value)
    if not Decimal(value).is_finite():
        return None if Decimal(value).is_nan() else float(value)
    # Text formats keep 15 digits of a double.
    return (
        int(value) if -(2**64) < value < 2**64 and value == int(value) else float(f"{value:.15g}")
    )


def _as_instant(value: Any) -> Hashable:
    try:
        instant = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        return _as_text(value)
    return instant.astimezone(UTC) if instant.tzinfo else instant
