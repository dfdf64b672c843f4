"""Gives a built GeoPackage the source's defaults, constraints, indexes, relations and views.

Steps may have changed the data, so each is carried only if the written rows satisfy it.
"""

import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from triframe.pipeline.model.extras import (
    NOT_NULL,
    UNIQUE,
    Default,
    ExtraKind,
    Extras,
    Index,
    Relationship,
)
from triframe.readers.geopackage.database import quoted
from triframe.writers.building.names import Naming
from triframe.writers.geopackage import schema
from triframe.writers.geopackage.views import columns_read_by

_INDEX_NAMES = Naming(bad_start=r"(?i)gpkg|sqlite_|rtree_|$", prefix="index_")
_RELATION_NAMES = ("features", "simple_attributes", "media", "attributes", "tiles")
_NOW = {"CURRENT_TIMESTAMP": "(strftime('%Y-%m-%dT%H:%M:%fZ','now'))"}


@dataclass
class Written:
    """A layer's table, and what its definition gains."""

    name: str
    key: str
    columns: dict[str, str]
    """By the layer's names for its fields, its key and its geometry."""
    clauses: dict[str, str] = field(default_factory=dict)
    """By column."""
    foreign_keys: list[str] = field(default_factory=list)
    unique: set[tuple[str, ...]] = field(default_factory=set)

    def named(self, fields: Sequence[str | None]) -> tuple[str, ...]:
        """Their columns; none if one is missing."""
        found = tuple(self.columns[name] for name in fields if name in self.columns)
        return found if len(found) == len(fields) else ()

    def add_clause(self, column: str, clause: str) -> None:
        self.clauses[column] = f"{self.clauses.get(column, '')} {clause}"


class Constraints:
    def __init__(
        self, connection: sqlite3.Connection, tables: Mapping[str, Written], extras: Extras
    ) -> None:
        self._connection, self._tables, self._extras = connection, tables, extras

    def carry(self) -> None:
        for extra in self._extras:
            table, value = self._tables.get(extra.layer or ""), extra.value
            if table is None:
                continue
            own, is_carried = table.named([extra.field]), False
            if isinstance(value, Default) and own:
                is_carried = _add_default(table, own[0], value)
            elif extra.kind is ExtraKind.CONSTRAINT and value == NOT_NULL and own:
                is_carried = self._require(table, own[0])
            elif extra.kind is ExtraKind.CONSTRAINT and value == UNIQUE and own:
                is_carried = self._make_unique(table, own)
            elif isinstance(value, Index) and (columns := table.named(value.fields)):
                is_carried = self._index(table, columns, extra.name, unique=value.unique)
            if is_carried:
                self._extras.carried([extra])
        for extra in self._extras.of_kind(ExtraKind.RELATION):
            if isinstance(extra.value, Relationship) and self._relate(extra.name, extra.value):
                self._extras.carried([extra])

    def carry_views(self, source: sqlite3.Connection) -> None:
        """A view stays if it reads the same columns as in the source. It is never run."""
        views = [
            extra
            for extra in self._extras.of_kind(ExtraKind.VIEW)
            if extra.name.lower() not in self._names()
        ]
        for view in views:
            self._connection.execute(str(view.value))
        for view in views:
            read = columns_read_by(source, view.name)
            if read and read == columns_read_by(self._connection, view.name):
                self._extras.carried([view])
            else:
                self._connection.execute(f"DROP VIEW {quoted(view.name)}")

    def _exists(self, query: str) -> bool:
        return self._connection.execute(f"SELECT 1 FROM {query} LIMIT 1").fetchone() is not None

    def _names(self) -> list[str]:
        return [
            name.lower() for (name,) in self._connection.execute("SELECT name FROM sqlite_master")
        ]

    def _require(self, table: Written, column: str) -> bool:
        if self._exists(f"{quoted(table.name)} WHERE {quoted(column)} ISNULL"):
            return False
        table.add_clause(column, NOT_NULL)
        return True

    def _make_unique(self, table: Written, columns: tuple[str, ...]) -> bool:
        if columns == (table.key,) or columns in table.unique:
            return True
        return self._index(table, columns, "_".join((table.name, *columns)), unique=True)

    def _index(self, table: Written, columns: tuple[str, ...], name: str, *, unique: bool) -> bool:
        listed = _listed(columns)
        filled = " AND ".join(f"{quoted(column)} NOTNULL" for column in columns)
        # Without a journal, a statement that fails halfway would damage the file.
        if unique and self._exists(
            f"{quoted(table.name)} WHERE {filled} GROUP BY {listed} HAVING count(*) > 1"
        ):
            return False
        (name,) = _INDEX_NAMES.fit([name], taken=self._names())
        kind = "UNIQUE INDEX" if unique else "INDEX"
        self._connection.execute(f"CREATE {kind} {quoted(name)} ON {quoted(table.name)} ({listed})")
        if unique:
            table.unique.add(columns)
        return True

    def _relate(self, name: str, link: Relationship) -> bool:
        parent, child = self._tables.get(link.parent), self._tables.get(link.child)
        if parent is None or child is None:
            return False
        theirs, own = parent.named(link.parent_fields), child.named(link.child_fields)
        if link.mapping is None:
            clause = self._foreign_key(child, own, parent, theirs)
            child.foreign_keys += [clause] if clause else []
            return bool(clause)
        if (mapping := self._tables.get(link.mapping)) is None or not own or not theirs:
            return False
        pointers = mapping.named(link.mapping_fields)
        clauses = [
            self._foreign_key(mapping, pointers[: len(theirs)], parent, theirs),
            self._foreign_key(mapping, pointers[len(theirs) :], child, own),
        ]
        if not all(clauses):
            return False
        if pointers == ("base_id", "related_id"):
            kind = name if name in _RELATION_NAMES or name.startswith("x-") else "attributes"
            schema.add_relation(
                self._connection, (parent.name, *theirs, child.name, *own, kind, mapping.name)
            )
        else:
            mapping.foreign_keys += clauses
        return True

    def _foreign_key(
        self, child: Written, own: tuple[str, ...], parent: Written, theirs: tuple[str, ...]
    ) -> str:
        """The clause; empty if a row has no parent, or several."""
        if not own or len(own) != len(theirs) or not self._make_unique(parent, theirs):
            return ""
        pairs = [
            (f"child.{quoted(a)}", f"parent.{quoted(b)}") for a, b in zip(own, theirs, strict=True)
        ]
        filled = " AND ".join(f"{mine} NOTNULL" for mine, _ in pairs)
        equal = " AND ".join(f"{other} = {mine}" for mine, other in pairs)
        has_parent = f"EXISTS (SELECT 1 FROM {quoted(parent.name)} parent WHERE {equal})"
        if self._exists(f"{quoted(child.name)} child WHERE {filled} AND NOT {has_parent}"):
            return ""
        return f"FOREIGN KEY ({_listed(own)}) REFERENCES {quoted(parent.name)} ({_listed(theirs)})"


def _add_default(table: Written, column: str, default: Default) -> bool:
    constant = default.constant
    if default.now:
        text = _NOW.get(default.now, default.now)
    elif isinstance(constant, str) and "\0" not in constant:
        text = "'" + constant.replace("'", "''") + "'"
    elif isinstance(constant, int | float) and math.isfinite(constant):
        text = repr(+constant)
    else:
        return False
    table.add_clause(column, f"DEFAULT {text}")
    return True


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(quoted, columns))
