"""What tables hold besides geometries and values."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    UNIQUE,
    CodedDomain,
    Default,
    Extra,
    ExtraKind,
    Index,
    Relationship,
)
from triframe.pipeline.model.layer import Layer
from triframe.readers.postgis.catalogue import Column, Table
from triframe.readers.postgis.database import Database
from triframe.readers.postgis.selections import GEOMETRIES, Chosen

_NOW: dict[str, Any] = {
    name: name for name in ("CURRENT_TIMESTAMP", "CURRENT_DATE", "CURRENT_TIME")
}
_NOW["now()"] = "CURRENT_TIMESTAMP"
_INDEXES = """
SELECT relname, indisunique, indisprimary, indkey::int2[] AS numbers, indnkeyatts,
    indpred IS NULL AND indexprs IS NULL AS is_plain
FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE indrelid = $1 ORDER BY relname
"""
_CONSTRAINTS = """
SELECT conname, contype::text, conkey, confrelid, confkey FROM pg_constraint
WHERE conrelid = $1 AND contype IN ('c', 'f', 'x') ORDER BY conname
"""
_BEHAVIOUR = """
SELECT tgname::text, true FROM pg_trigger WHERE tgrelid = $1 AND NOT tgisinternal
UNION ALL SELECT 'rule ' || rulename, true FROM pg_rewrite WHERE ev_class = $1 AND ev_type <> '1'
UNION ALL SELECT 'policy ' || polname, false FROM pg_policy WHERE polrelid = $1 ORDER BY 1
"""


def extras_of(
    database: Database, layers: Sequence[tuple[Layer, Chosen]], left_out: Sequence[Table]
) -> Iterator[Extra]:
    for table in left_out:
        yield Extra(ExtraKind.OTHER if table.kind == "f" else ExtraKind.VIEW, table.label)
    main = {c.table.oid: (layer, c.table) for layer, c in reversed(layers) if c.table}
    for layer, table in reversed(main.values()):
        if layer.obstacle:
            continue
        if table.comment:
            yield Extra(ExtraKind.METADATA, DESCRIPTION, layer=layer.name, value=table.comment)
        for column in table.columns:
            if column.base == "raster":
                yield Extra(ExtraKind.OTHER, f"the rasters in {column.name}", layer=layer.name)
            elif column.base not in GEOMETRIES or column.name == layer.geometry_column:
                yield from _of_column(database, layer, column)
        yield from _indexes(database, layer, table)
        yield from _constraints(database, layer, table, main)
        for name, fires in database.rows(_BEHAVIOUR, table.oid):
            yield Extra(ExtraKind.TRIGGER if fires else ExtraKind.OTHER, name, layer=layer.name)


def _of_column(database: Database, layer: Layer, column: Column) -> Iterator[Extra]:
    def extra(kind: ExtraKind, name: str, value: object = None) -> Extra:
        return Extra(kind, name, layer=layer.name, field=column.name, value=value)

    if column.comment:
        yield extra(ExtraKind.METADATA, DESCRIPTION, column.comment)
    if column.name == layer.id_column:
        return
    if column.is_required:
        yield extra(ExtraKind.CONSTRAINT, NOT_NULL, NOT_NULL)
    if column.is_generated:
        yield extra(ExtraKind.COMPUTED, "")
    elif column.default:
        yield extra(ExtraKind.DEFAULT, column.default, _default(column.default))
    if column.is_domain:
        yield extra(ExtraKind.DOMAIN, column.type)
    elif "." in column.type:  # a type of the database's own
        query = "SELECT enumlabel::text FROM pg_enum WHERE enumtypid = $1 ORDER BY enumsortorder"
        if codes := [row[0] for row in database.rows(query, column.type_oid)]:
            yield extra(ExtraKind.DOMAIN, column.base, CodedDomain(dict.fromkeys(codes)))


def _default(text: str) -> Default | None:
    if text in _NOW:
        return Default(now=_NOW[text])
    if text in ("true", "false"):
        return Default(int(text == "true"))
    if number := re.fullmatch(
        r"(\d+(?:\.\d+)?)|'(-?[\d.]+)'::(?:integer|bigint|numeric|double.*)", text
    ):
        digits = number[1] or number[2]
        return Default(float(digits) if "." in digits else int(digits))
    constant = re.fullmatch(r"'((?:[^']|'')*)'::[\w .\"]+", text)
    return Default(constant[1].replace("''", "'")) if constant else None


def _names(table: Table, numbers: Sequence[int]) -> tuple[str, ...]:
    names = {column.number: column.name for column in table.columns}
    return tuple(names.get(number, "") for number in numbers)


def _indexes(database: Database, layer: Layer, table: Table) -> Iterator[Extra]:
    spatial = {column.name for column in table.columns if column.base in GEOMETRIES}
    for row in database.rows(_INDEXES, table.oid):
        fields = _names(table, row.numbers[: row.indnkeyatts])
        if fields == (layer.id_column,) or set(fields) <= spatial:
            continue
        if row.is_plain and row.indisunique and len(fields) == 1:
            yield Extra(
                ExtraKind.CONSTRAINT, UNIQUE, layer=layer.name, field=fields[0], value=UNIQUE
            )
        else:
            index = Index(fields, row.indisunique) if row.is_plain else None
            yield Extra(ExtraKind.INDEX, row.relname, layer=layer.name, value=index)


def _constraints(
    database: Database, layer: Layer, table: Table, read: dict[int, tuple[Layer, Table]]
) -> Iterator[Extra]:
    for name, kind, own, other, theirs in database.rows(_CONSTRAINTS, table.oid):
        if kind != "f":
            yield Extra(ExtraKind.CONSTRAINT, name, layer=layer.name)
            continue
        link = None
        if other in read:
            parent, parent_table = read[other]
            ends = parent.name, _names(parent_table, theirs), layer.name, _names(table, own)
            link = Relationship(*ends)
        yield Extra(ExtraKind.RELATION, name, layer=layer.name, value=link)
