"""Gives new tables the source's comments, defaults, constraints, indexes and relations.

Steps may have changed the data, so each is carried only if the server accepts it.
"""

import math
from collections.abc import Mapping, Sequence

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    UNIQUE,
    CodedDomain,
    Default,
    Extra,
    ExtraKind,
    Extras,
    Index,
    RangeDomain,
    Relationship,
)
from triframe.readers.postgis.database import Database, literal, quoted
from triframe.writers.postgis.new_table import NewTable


def carry_extras(database: Database, tables: Mapping[str, NewTable], extras: Extras) -> None:
    for extra in sorted(extras, key=lambda extra: extra.kind is ExtraKind.RELATION):
        if isinstance(extra.value, Relationship):
            statements = _relating(tables, extra.value)
        else:
            table = tables.get(extra.layer or "")
            statements = _carrying(table, extra) if table else []
        # They are alternatives.
        if any(database.attempt(statement) is None for statement in statements):
            extras.carried([extra])


def _columns(table: NewTable, fields: Sequence[str | None]) -> str:
    """Their columns as a list in SQL; empty if one is missing."""
    layer = table.layer
    known = {layer.id_column: table.key, layer.geometry_column: table.geometry, **table.names}
    if not all(field and field in known for field in fields):
        return ""
    return ", ".join(quoted(known[field]) for field in fields)


def _carrying(table: NewTable, extra: Extra) -> list[str]:
    value, column = extra.value, _columns(table, [extra.field])
    alter = f"ALTER TABLE {table.sql}"
    if isinstance(value, Index) and (columns := _columns(table, value.fields)):
        return [f"CREATE {'UNIQUE ' if value.unique else ''}INDEX ON {table.sql} ({columns})"]
    if extra.field and not column:
        return []
    if (extra.kind, extra.name) == (ExtraKind.METADATA, DESCRIPTION) and isinstance(value, str):
        subject = f"COLUMN {table.sql}.{column}" if column else f"TABLE {table.sql}"
        return [f"COMMENT ON {subject} IS {literal(value)}"] if "\0" not in value else []
    if column and extra.kind is ExtraKind.CONSTRAINT and value == NOT_NULL:
        return [f"{alter} ALTER {column} SET NOT NULL"]
    if column and extra.kind is ExtraKind.CONSTRAINT and value == UNIQUE:
        return [f"{alter} ADD UNIQUE ({column})"]
    if column and isinstance(value, Default) and (text := _default(value)):
        return [f"{alter} ALTER {column} SET DEFAULT {text}"]
    if column and (condition := _condition(column, value)):
        return [f"{alter} ADD CHECK ({condition})"]
    return []


def _default(default: Default) -> str | None:
    if default.now:
        return default.now
    text = None if default.constant is None else str(default.constant)
    return literal(text) if text is not None and "\0" not in text else None


def _condition(column: str, domain: object) -> str:
    """Codes with meanings are left to be reported, since a check would keep only the codes."""
    if isinstance(domain, CodedDomain) and not any(domain.codes.values()):
        codes = ", ".join(map(literal, domain.codes))
        return f"{column} IN ({codes})" if codes and "\0" not in codes else ""
    if not isinstance(domain, RangeDomain):
        return ""
    ends = {
        ">=" if domain.includes_minimum else ">": domain.minimum,
        "<=" if domain.includes_maximum else "<": domain.maximum,
    }
    given = {sign: end for sign, end in ends.items() if end is not None and math.isfinite(end)}
    return " AND ".join(f"{column} {sign} {float(end)!r}" for sign, end in given.items())


def _relating(tables: Mapping[str, NewTable], link: Relationship) -> list[str]:
    parent, child = tables.get(link.parent), tables.get(link.child)
    if parent is None or child is None:
        return []
    if link.mapping is None:
        ends = [(child, link.child_fields, parent, link.parent_fields)]
    elif mapping := tables.get(link.mapping):
        middle = len(link.parent_fields)
        ends = [
            (mapping, link.mapping_fields[:middle], parent, link.parent_fields),
            (mapping, link.mapping_fields[middle:], child, link.child_fields),
        ]
    else:
        return []
    keys, uniques = [], []
    for table, fields, other, other_fields in ends:
        own, theirs = _columns(table, fields), _columns(other, other_fields)
        if not own or not theirs:
            return []
        uniques.append(f"ALTER TABLE {other.sql} ADD UNIQUE ({theirs})")
        keys.append(
            f"ALTER TABLE {table.sql} ADD FOREIGN KEY ({own}) REFERENCES {other.sql} ({theirs}) "
            "DEFERRABLE"
        )
    return ["; ".join(keys), "; ".join([*uniques, *keys])]
