"""Compares the fields and values of two layers."""

from collections.abc import Callable, Hashable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa

from triframe.pipeline.model.findings import Findings
from triframe.workflows.audit.loading import Loaded
from triframe.workflows.audit.pairing import pair_names


class Attributes:
    """The values of the fields that both layers have, in a form in which equal ones are equal."""

    def __init__(
        self, expected: Loaded, found: Loaded, findings: Findings, *, same_format: bool
    ) -> None:
        name, before, after = expected.layer.name, expected.layer.schema, found.layer.schema
        pairs = pair_names(before.names, after.names)
        for field in before.names:
            if field not in pairs and field != found.layer.id_column:
                message = f"the field {field} is missing"
                findings.add("field-missing", message, layer=name)
            elif pairs.get(field, field) != field:
                findings.add("field-renamed", f"{field} is now {pairs[field]}", layer=name)
        for field in after.names:
            if field not in pairs.values():
                findings.add("field-added", f"the field {field} is new", layer=name)
        self._names = [field for field in pairs if not _follows_geometry(before.field(field))]
        self._before, self._after = [], []
        for field in self._names:
            form = _form(before.field(field).type, after.field(pairs[field]).type, same_format)
            self._before.append(list(map(form, expected.values(field))))
            self._after.append(list(map(form, found.values(pairs[field]))))
        self.rows: tuple[list[Hashable], list[Hashable]] = (
            list(zip(*self._before, strict=True)) or [()] * len(expected.ids),
            list(zip(*self._after, strict=True)) or [()] * len(found.ids),
        )

    def differences(self, before: int, after: int) -> list[str]:
        return [
            f"{name} was {_shown(old[before])} and is {_shown(new[after])}"
            for name, old, new in zip(self._names, self._before, self._after, strict=True)
            if old[before] != new[after]
        ]


def _follows_geometry(field: pa.Field) -> bool:
    return (field.metadata or {}).get(b"follows") == b"geometry"


def _shown(value: Hashable) -> str:
    text = "NULL" if value is None else repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _form(before: pa.DataType, after: pa.DataType, same_format: bool) -> Callable[[Any], Hashable]:
    if same_format and before == after:
        return _exact
    for is_kind, form in ((_is_number, _as_number), (pa.types.is_timestamp, _as_instant)):
        if is_kind(before) or is_kind(after):
            return form
    return _as_text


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
