"""A table's attributes as Arrow columns.

SQLite lets any column hold any value. So a declared type counts only once every row has been
seen to fit it; otherwise the column gets a wider type, in the end text.
"""

import re
import sqlite3
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from triframe.readers.geopackage.catalogue import Table
from triframe.readers.geopackage.database import fetch_all, quoted

_DAY = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_ILI2DB_FRAME_TABLES = ("T_ILI2DB_SETTINGS", "T_ILI2DB_COLUMN_PROP")
_TESTS_AT_ONCE = 500


def _whole(bits: int) -> str:
    return f"typeof($) = 'integer' AND $ BETWEEN {-(2 ** (bits - 1))} AND {2 ** (bits - 1) - 1}"


def _instant(zone: str) -> str:
    """SQLite's own rendering of the value, to seconds or milliseconds, must give it back."""
    forms = [f"strftime('%Y-%m-%dT%H:%M:%{end}{zone}', $, '+0 days')" for end in "Sf"]
    return f"$ GLOB '{_DAY}*' AND replace($, ' ', 'T') IN ({', '.join(forms)})"


# Each type with the SQL that a value ($) must satisfy.
_INTEGER = (pa.int64(), "typeof($) = 'integer'")
_REAL = (pa.float64(), f"typeof($) = 'real' OR ({_whole(54)})")
_BLOB = (pa.binary(), "typeof($) = 'blob'")
_CANDIDATES = {
    "BOOLEAN": [(pa.bool_(), "$ IN (0, 1)"), _INTEGER],
    "TINYINT": [(pa.int16(), _whole(16)), _INTEGER, _REAL],
    "SMALLINT": [(pa.int16(), _whole(16)), _INTEGER, _REAL],
    "MEDIUMINT": [(pa.int32(), _whole(32)), _INTEGER, _REAL],
    "DATE": [(pa.date32(), f"$ GLOB '{_DAY}' AND date($, '+0 days') = $")],
    "DATETIME": [(pa.timestamp("ms", "UTC"), _instant("Z")), (pa.timestamp("ms"), _instant(""))],
}


def _candidates(declared: str) -> list[tuple[pa.DataType, str]]:
    if declared in _CANDIDATES:
        return _CANDIDATES[declared]
    if re.search("CHAR|TEXT|CLOB", declared):
        return [(pa.string(), "typeof($) = 'text'"), _BLOB]
    if re.search("REAL|FLOA|DOUB|DECIMAL|NUMERIC", declared):
        return [_REAL, _INTEGER]
    return [_BLOB, _INTEGER, _REAL] if "BLOB" in declared else [_INTEGER, _REAL, _BLOB]


def _fitting_types(connection: sqlite3.Connection, table: Table) -> dict[str, pa.DataType]:
    """The first candidate that all of a field's values fit. Mostly one scan settles all."""
    kinds: dict[str, pa.DataType] = {}
    untried = {name: list(_candidates(declared)) for name, declared in table.fields.items()}
    while names := [name for name in untried if untried[name] and name not in kinds]:
        tried = {name: untried[name].pop(0) for name in names[:_TESTS_AT_ONCE]}
        tests = [
            f"count(CASE WHEN {quoted(name)} ISNULL OR {test.replace('$', quoted(name))} "
            "THEN NULL ELSE 1 END)"
            for name, (_, test) in tried.items()
        ]
        query = f"SELECT {', '.join(tests)} FROM {quoted(table.name)}"
        for name, misfits in zip(tried, connection.execute(query).fetchone(), strict=True):
            if not misfits:
                kinds[name] = tried[name][0]
    return kinds


def schema_of(connection: sqlite3.Connection, table: Table) -> pa.Schema:
    kinds = _fitting_types(connection, table)
    described = connection.execute("SELECT name, hidden FROM pragma_table_xinfo(?)", (table.name,))
    generated = {name for name, hidden in described if hidden}
    fields = []
    for name, declared in table.fields.items():
        metadata = {}
        if width := re.fullmatch(r"(?:TEXT|VARCHAR)\s*\((\d+)\)", declared):
            metadata["width"] = width[1]
        if declared == "DATETIME" and name not in kinds:
            metadata["type"] = "datetime"  # as text, each value keeps its own UTC offset
        if name in generated or (table.name.upper() in _ILI2DB_FRAME_TABLES and name == "setting"):
            metadata["follows"] = "geometry"
        fields.append(pa.field(name, kinds.get(name, pa.string()), metadata=metadata or None))
    return pa.schema(fields)


def read_rows(
    connection: sqlite3.Connection, table: Table, schema: pa.Schema, first: int, last: int
) -> pa.Table:
    if not table.fields:
        return pa.table({})
    rows = fetch_all(
        connection,
        f"SELECT {', '.join(map(quoted, table.fields))} FROM {quoted(table.name)} "
        f"WHERE {table.key} BETWEEN ? AND ? ORDER BY {table.key}",
        first,
        last,
    )
    columns = zip(zip(*rows, strict=True), schema.types, strict=True)
    return pa.table([_column(values, kind) for values, kind in columns], schema=schema)


def _column(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    if pa.types.is_temporal(kind) or pa.types.is_boolean(kind):
        return pa.array(values, pa.int8() if pa.types.is_boolean(kind) else pa.string()).cast(kind)
    if pa.types.is_string(kind) and not set(map(type, values)) <= {str, type(None)}:
        values = [v if v is None else v.hex() if isinstance(v, bytes) else str(v) for v in values]
    return pa.array(values, kind)


def stored_values(column: pa.ChunkedArray) -> list[Any]:
    """The way back: a column's values as a GeoPackage stores them."""
    if not pa.types.is_temporal(column.type):
        return list(column.to_pylist())
    return [text and text.replace(" ", "T") for text in column.cast(pa.string()).to_pylist()]
