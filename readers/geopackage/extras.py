"""What a GeoPackage holds besides geometries and values."""

import math
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    UNIQUE,
    CodedDomain,
    Default,
    Document,
    Domain,
    Extra,
    ExtraKind,
    GlobDomain,
    Index,
    RangeDomain,
    Relationship,
)
from triframe.readers.geopackage.catalogue import Catalogue, Table
from triframe.readers.geopackage.database import quoted, records

MIME_TYPE = "MIME type"
GDAL_STANDARD = "http://gdal.org"
DOMAIN_DESCRIPTION = "_{}_domain_description"
"""GDAL keeps a coded domain's description as a constraint of this name."""
_GDAL_NOTES = re.compile(
    r'<Metadata domain="SHAPEFILE">.*?</Metadata>'
    r'|<MDI key="DBF_DATE_LAST_UPDATE">[^<]*</MDI>',
    re.DOTALL,
)
"""What GDAL notes on the file that it has copied a layer from. It says nothing of the data."""
_KNOWN_EXTENSIONS = (
    r"gpkg_(rtree_index|geom_\w+|schema|metadata|crs_wkt\w*|related_tables|\w+_trigger)|"
    r"related_tables|gdal_aspatial"
)
_STANDARD_TRIGGERS = r"rtree_.+_(insert|update\d?|delete)|trigger_(insert|delete)_feature_count_.+"
_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^]]*]|--[^\n]*|/\*.*?\*/"""
_NOW: dict[str, Any] = {
    "current_timestamp": "CURRENT_TIMESTAMP",
    "datetime('now')": "CURRENT_TIMESTAMP",
    "strftime('%y-%m-%dt%h:%m:%fz','now')": "CURRENT_TIMESTAMP",
    "current_date": "CURRENT_DATE",
    "date('now')": "CURRENT_DATE",
    "current_time": "CURRENT_TIME",
}


class GeoPackageExtras:
    def __init__(self, connection: sqlite3.Connection, catalogue: Catalogue) -> None:
        self._connection, self._catalogue = connection, catalogue
        self._tables = {t.name.lower(): t for t in catalogue.tables if t.layer == t.name}

    def __iter__(self) -> Iterator[Extra]:
        for table in self._tables.values():
            yield from self._columns(table)
            yield from self._indexes(table)
            yield from self._foreign_keys(table)
        yield from self._contents()
        yield from self._descriptions_and_domains()
        yield from self._metadata()
        yield from self._related_tables()
        yield from self._statements()
        for row in records(self._connection, "gpkg_extensions"):
            name, owner = str(row.get("extension_name")), row.get("table_name")
            if not re.fullmatch(_KNOWN_EXTENSIONS, name) and owner not in self._catalogue.obstacles:
                yield Extra(ExtraKind.OTHER, f"extension {name}", layer=self._layer(owner))

    def _layer(self, name: object) -> str | None:
        table = self._tables.get(str(name).lower())
        return table.layer if table else None

    def _field(self, layer: str | None, name: object) -> str | None:
        """As its table spells it."""
        if name is None:
            return None
        table = self._tables.get(str(layer).lower())
        names = (*table.fields, str(table.key_column)) if table else ()
        return next((own for own in names if own.lower() == str(name).lower()), str(name))

    def _pragma(self, name: str, columns: str, subject: str) -> list[Any]:
        query = f"SELECT {columns} FROM pragma_{name}(?)"
        return self._connection.execute(query, (subject,)).fetchall()

    def _columns(self, table: Table) -> Iterator[Extra]:
        described = self._pragma("table_xinfo", 'name, "notnull", dflt_value, hidden', table.name)
        for name, is_required, default, is_computed in described:
            if name == table.key_column or name in table.uncomputable:
                continue
            where = {"layer": table.layer, "field": name}
            if is_required:
                yield Extra(ExtraKind.CONSTRAINT, NOT_NULL, value=NOT_NULL, **where)
            if default is not None and default.upper() != "NULL":
                yield Extra(ExtraKind.DEFAULT, value=default_of_sql(default), **where)
            if is_computed:
                yield Extra(ExtraKind.COMPUTED, "the formula", **where)

    def _indexes(self, table: Table) -> Iterator[Extra]:
        listed = self._pragma("index_list", 'name, "unique", origin, partial', table.name)
        for name, is_unique, origin, is_partial in listed:
            fields = tuple(field for (field,) in self._pragma("index_info", "name", name))
            if fields == (table.key_column,):
                continue
            if is_partial or None in fields:
                yield Extra(ExtraKind.INDEX, name, layer=table.layer)
            elif origin != "c" and len(fields) == 1:
                yield Extra(
                    ExtraKind.CONSTRAINT, UNIQUE, layer=table.layer, field=fields[0], value=UNIQUE
                )
            else:
                name = name if origin == "c" else "_".join((table.name, *fields))
                yield Extra(
                    ExtraKind.INDEX, name, layer=table.layer, value=Index(fields, bool(is_unique))
                )

    def _foreign_keys(self, table: Table) -> Iterator[Extra]:
        keys = defaultdict(list)
        columns = 'id, "table", "from", "to", on_delete, on_update'
        for number, *row in self._pragma("foreign_key_list", columns, table.name):
            keys[number].append(row)
        for rows in keys.values():
            parents, own, theirs, *actions = zip(*rows, strict=True)
            parent = self._layer(parents[0]) or parents[0]
            if None in theirs:
                described = sorted(self._pragma("table_info", "pk, name", parent))
                theirs = tuple(name for place, name in described if place)
            link = Relationship(
                parent,
                tuple(str(self._field(parent, name)) for name in theirs),
                table.layer,
                tuple(str(self._field(table.layer, name)) for name in own),
            )
            name = f"{', '.join(own)} to {parent}"
            yield Extra(ExtraKind.RELATION, name, layer=table.layer, value=link)
            for event, (action, *_) in zip(("DELETE", "UPDATE"), actions, strict=True):
                if action != "NO ACTION":
                    rule = f"ON {event} {action}"
                    yield Extra(
                        ExtraKind.CONSTRAINT, rule, layer=table.layer, field=link.child_fields[0]
                    )

    def _related_tables(self) -> Iterator[Extra]:
        for row in records(self._connection, "gpkgext_relations"):
            base, related, mapping = (
                self._layer(row.get(f"{role}_table_name")) or str(row.get(f"{role}_table_name"))
                for role in ("base", "related", "mapping")
            )
            link = Relationship(
                base,
                (str(self._field(base, row.get("base_primary_column"))),),
                related,
                (str(self._field(related, row.get("related_primary_column"))),),
                "n:m",
                mapping,
                ("base_id", "related_id"),
            )
            yield Extra(
                ExtraKind.RELATION, str(row.get("relation_name")), layer=related, value=link
            )

    def _contents(self) -> Iterator[Extra]:
        for row in records(self._connection, "gpkg_contents"):
            if layer := self._layer(row.get("table_name")):
                if (title := str(row.get("identifier") or layer)).lower() != layer.lower():
                    yield Extra(ExtraKind.ALIAS, title, layer=layer, value=title)
                if text := row.get("description"):
                    yield Extra(ExtraKind.METADATA, DESCRIPTION, layer=layer, value=str(text))

    def _descriptions_and_domains(self) -> Iterator[Extra]:
        domains = _domains(records(self._connection, "gpkg_data_column_constraints"))
        unused = dict(domains)
        for row in records(self._connection, "gpkg_data_columns"):
            if not (layer := self._layer(row.get("table_name"))):
                continue
            field = self._field(layer, row.get("column_name"))
            titles = [str(t) for t in (row.get("title"), row.get("name")) if t and t != field]
            if titles:
                yield Extra(ExtraKind.ALIAS, titles[0], layer=layer, field=field, value=titles[0])
            for key, text in (
                (DESCRIPTION, row.get("description")),
                (MIME_TYPE, row.get("mime_type")),
            ):
                if text:
                    yield Extra(ExtraKind.METADATA, key, layer=layer, field=field, value=str(text))
            if (name := str(row.get("constraint_name"))) in domains:
                unused.pop(name, None)
                yield Extra(ExtraKind.DOMAIN, name, layer=layer, field=field, value=domains[name])
        for name, domain in unused.items():
            yield Extra(ExtraKind.DOMAIN, name, value=domain)

    def _metadata(self) -> Iterator[Extra]:
        references = defaultdict(list)
        for row in records(self._connection, "gpkg_metadata_reference"):
            references[row.get("md_file_id")].append(row)
        for row in records(self._connection, "gpkg_metadata"):
            text, standard = str(row.get("metadata")), str(row.get("md_standard_uri") or "")
            document = Document(text, str(row.get("mime_type") or "text/xml"), standard)
            items = _gdal_items(_GDAL_NOTES.sub("", text)) if standard == GDAL_STANDARD else None
            for reference in references[row.get("id")] or [{}]:
                layer = self._layer(reference.get("table_name"))
                field = self._field(layer, reference.get("column_name"))
                if reference.get("row_id_value") is not None or (
                    reference.get("table_name") and not layer
                ):
                    yield Extra(
                        ExtraKind.METADATA, "documents on rows or other tables", layer=layer
                    )
                elif items is not None and field is None:
                    for key, value in items.items():
                        yield Extra(ExtraKind.METADATA, key, layer=layer, value=value)
                else:
                    name = f"document ({standard or document.mime_type})"
                    yield Extra(ExtraKind.METADATA, name, layer=layer, field=field, value=document)

    def _statements(self) -> Iterator[Extra]:
        """Views that are layers are reported with the layers."""
        query = "SELECT type, name, tbl_name, ifnull(sql, '') FROM sqlite_master"
        for kind, name, table, sql in self._connection.execute(query).fetchall():
            layer = self._layer(table)
            if kind == "view" and name not in self._catalogue.views:
                yield Extra(ExtraKind.VIEW, name, value=sql)
            elif kind == "trigger" and not table.lower().startswith("gpkg_"):
                is_standard = re.fullmatch(_STANDARD_TRIGGERS, name, re.IGNORECASE)
                if not is_standard and table not in self._catalogue.obstacles:
                    yield Extra(ExtraKind.TRIGGER, name, layer=layer)
            elif kind == "table":
                bare = re.sub(_QUOTED, " ", sql, flags=re.DOTALL).upper()
                for word in sorted(set(re.findall(r"\b(CHECK|COLLATE)\b", bare))) if layer else ():
                    yield Extra(ExtraKind.CONSTRAINT, word, layer=layer)
                if self._is_unread(name, bare):
                    yield Extra(ExtraKind.OTHER, f"table {name}")

    def _is_unread(self, name: str, sql: str) -> bool:
        """Whether it is a virtual table, or one of an extension, that nothing else speaks of."""
        if self._layer(name) or name in self._catalogue.obstacles:
            return False
        if name.lower().startswith("gpkgext_") and name.lower() != "gpkgext_relations":
            query = f"SELECT 1 FROM {quoted(name)} LIMIT 1"
            return "VIRTUAL" in sql or bool(self._connection.execute(query).fetchone())
        return sql.startswith("CREATE VIRTUAL") and not name.lower().startswith("rtree_")


def default_of_sql(text: str) -> Default | None:
    """None for an expression."""
    if now := _NOW.get(text.lower().replace(" ", "").removeprefix("(").replace("))", ")")):
        return Default(now=now)
    if re.fullmatch(r"'([^']|'')*'", text):
        return Default(text[1:-1].replace("''", "'"))
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return Default(int(text))
    is_real = re.fullmatch(r"[-+]?(\d+\.\d*|\.?\d+)([eE][-+]?\d{1,2})?", text)
    return Default(float(text)) if is_real else None


def _domains(rows: list[dict[str, Any]]) -> dict[str, Domain]:
    groups = defaultdict(list)
    for row in rows:
        groups[str(row.get("constraint_name"))].append(row)
    notes = {name: groups.pop(DOMAIN_DESCRIPTION.format(name), [{}])[0] for name in list(groups)}
    domains: dict[str, Domain] = {}
    for name, (first, *others) in groups.items():
        kind, description = str(first.get("constraint_type")), str(first.get("description") or "")
        if kind.lower() == "range":
            # Version 1.0 of the standard spells minIsInclusive.
            flags = [
                first.get(f"{end}_is_inclusive", first.get(f"{end}isinclusive")) != 0
                for end in ("min", "max")
            ]
            ends = _bound(first.get("min")), _bound(first.get("max"))
            domains[name] = RangeDomain(*ends, flags[0], flags[1], description)
        elif kind.lower() == "glob":
            domains[name] = GlobDomain(str(first.get("value")), description)
        else:
            codes = {str(row.get("value")): row.get("description") for row in (first, *others)}
            domains[name] = CodedDomain(codes, str(notes[name].get("description") or ""))
    return domains


def _bound(value: object) -> float | None:
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def _gdal_items(text: str) -> dict[str, str] | None:
    """GDAL's keys and values; None if the document holds more than these."""
    if "<!" in text:  # it may declare entities
        return None
    try:
        groups = list(ElementTree.fromstring(text))
    except ElementTree.ParseError:
        return None
    items = [item for group in groups for item in group]
    if any(group.attrib for group in groups) or not all(item.get("key") for item in items):
        return None
    return {item.attrib["key"]: item.text or "" for item in items}
