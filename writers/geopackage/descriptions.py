"""Gives a built GeoPackage the source's aliases, domains and metadata."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from xml.sax.saxutils import escape, quoteattr

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    TITLE,
    CodedDomain,
    Document,
    Domain,
    Extra,
    ExtraKind,
    Extras,
    GlobDomain,
    RangeDomain,
)
from triframe.readers.geopackage.extras import DOMAIN_DESCRIPTION, GDAL_STANDARD, MIME_TYPE
from triframe.writers.building.names import Naming
from triframe.writers.geopackage import schema
from triframe.writers.geopackage.constraints import Written

_COLUMN_METADATA = {DESCRIPTION: "description", MIME_TYPE: "mime_type"}


class Descriptions:
    def __init__(
        self, connection: sqlite3.Connection, tables: Mapping[str, Written], extras: Extras
    ) -> None:
        self._connection, self._tables, self._extras = connection, tables, extras
        self._domains: list[tuple[str, Domain, str]] = []
        """Each with the name that it had, and the name that it has."""
        self._items: dict[str | None, dict[str, str]] = defaultdict(dict)

    def carry(self) -> None:
        for extra in self._extras:
            table = self._tables.get(extra.layer or "")
            column = table.columns.get(extra.field or "") if table else None
            is_gone = (extra.layer and not table) or (extra.field and not column)
            if not is_gone and self._carry(extra, table.name if table else None, column):
                self._extras.carried([extra])
        for name, items in self._items.items():
            body = "".join(
                f"<MDI key={quoteattr(key)}>{escape(text)}</MDI>" for key, text in items.items()
            )
            text = f"<GDALMultiDomainMetadata><Metadata>{body}</Metadata></GDALMultiDomainMetadata>"
            self._add_document(Document(text, standard=GDAL_STANDARD), name, None)

    def _carry(self, extra: Extra, table: str | None, column: str | None) -> bool:
        value = extra.value
        if isinstance(value, Domain):
            name = self._add_domain(extra.name, value)
            return not column or self._describe(table, column, "constraint_name", name)
        if isinstance(value, Document):
            self._add_document(value, table, column)
            return True
        if not isinstance(value, str):
            return False
        if extra.kind is ExtraKind.ALIAS and column:
            self._describe(table, column, "name", value)  # which GDAL reads, but is unique
            return self._describe(table, column, "title", value)
        if extra.kind is ExtraKind.ALIAS:
            return self._set_contents(table, "identifier", value)
        if extra.kind is not ExtraKind.METADATA:
            return False
        if column:
            key = _COLUMN_METADATA.get(extra.name)
            return bool(key and self._describe(table, column, key, value))
        if table and extra.name == DESCRIPTION:
            return self._set_contents(table, "description", value)
        key = extra.name.upper() if extra.name in (TITLE, DESCRIPTION) else extra.name
        return self._items[table].setdefault(key, value) == value

    def _set_contents(self, table: str | None, key: str, text: str) -> bool:
        query = f"UPDATE OR IGNORE gpkg_contents SET {key} = ? WHERE table_name = ?"
        return bool(self._connection.execute(query, (text, table)).rowcount)

    def _describe(self, table: str | None, column: str, key: str, text: str) -> bool:
        schema.add_tables(self._connection, "schema")
        query = "INSERT OR IGNORE INTO gpkg_data_columns (table_name, column_name) VALUES (?, ?)"
        self._connection.execute(query, (table, column))
        query = (
            f"UPDATE OR IGNORE gpkg_data_columns SET {key} = ? "
            f"WHERE table_name = ? AND column_name = ? AND {key} ISNULL"
        )
        return bool(self._connection.execute(query, (text, table, column)).rowcount)

    def _add_domain(self, wanted: str, domain: Domain) -> str:
        for old_name, other, name in self._domains:
            if (old_name, other) == (wanted, domain):
                return name
        schema.add_tables(self._connection, "schema")
        taken = self._connection.execute("SELECT constraint_name FROM gpkg_data_column_constraints")
        (name,) = Naming().fit([wanted], taken=[name for (name,) in taken])
        self._domains.append((wanted, domain, name))
        query = "INSERT INTO gpkg_data_column_constraints VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._connection.executemany(query, _constraint_rows(name, domain))
        return name

    def _add_document(self, document: Document, table: str | None, column: str | None) -> None:
        schema.add_tables(self._connection, "metadata")
        number = self._connection.execute(
            "INSERT INTO gpkg_metadata (md_standard_uri, mime_type, metadata) VALUES (?, ?, ?)",
            (document.standard, document.mime_type, document.text),
        ).lastrowid
        self._connection.execute(
            "INSERT INTO gpkg_metadata_reference (reference_scope, table_name, column_name, "
            "md_file_id) VALUES (?, ?, ?, ?)",
            ("column" if column else "table" if table else "geopackage", table, column, number),
        )


def _constraint_rows(
    name: str, domain: CodedDomain | RangeDomain | GlobDomain
) -> list[tuple[object, ...]]:
    unbounded, description = (None,) * 4, domain.description or None
    if isinstance(domain, GlobDomain):
        return [(name, "glob", domain.pattern, *unbounded, description)]
    if isinstance(domain, RangeDomain):
        least = -math.inf if domain.minimum is None else domain.minimum
        most = math.inf if domain.maximum is None else domain.maximum
        bounds = (least, domain.includes_minimum, most, domain.includes_maximum)
        return [(name, "range", None, *bounds, description)]
    rows = [(name, code, meaning) for code, meaning in domain.codes.items()]
    rows += [(DOMAIN_DESCRIPTION.format(name), "", description)] if description else []
    return [(owner, "enum", code, *unbounded, meaning) for owner, code, meaning in rows]
