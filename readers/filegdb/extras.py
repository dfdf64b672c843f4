"""Lists what a geodatabase holds besides geometries and values."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from html import unescape
from typing import Literal
from xml.etree.ElementTree import Element

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    NOT_NULL,
    CodedDomain,
    Default,
    Document,
    Domain,
    Extra,
    ExtraKind,
    Index,
    RangeDomain,
    Relationship,
)
from triframe.readers.filegdb import catalogue, fields
from triframe.readers.filegdb.catalogue import Entry, Item
from triframe.readers.filegdb.geometry import decode
from triframe.readers.filegdb.indexes import index_entries
from triframe.readers.filegdb.layout import CODE, WITH_LOOKS
from triframe.readers.filegdb.source import Geodatabase
from triframe.readers.filegdb.table import Table
from triframe.readers.shapefile.extras import METADATA_STANDARDS

ARCGIS_METADATA = METADATA_STANDARDS[".shp.xml"]
_CARDINALITIES: dict[str, Literal["1:1", "1:n", "n:m"]] = {
    "esriRelCardinalityOneToOne": "1:1",
    "esriRelCardinalityManyToMany": "n:m",
}
_TRACKING = ("CreatorFieldName", "CreatedAtFieldName", "EditorFieldName", "EditedAtFieldName")
_UNREMARKABLE = (
    "Folder", "Workspace", "Feature Class", "Table", catalogue.FEATURE_DATASET,
    catalogue.CODED_DOMAIN, catalogue.RANGE_DOMAIN,
)  # fmt: skip


def extras_of(source: Geodatabase) -> Iterator[Extra]:
    book = source.catalogue
    domains = {
        item.name: _domain(item)
        for item in book.items_of(catalogue.CODED_DOMAIN, catalogue.RANGE_DOMAIN)
    }
    unused = dict(domains)
    for entry in source.entries.values():
        if entry.table and not entry.obstacle and not entry.topology:
            for extra in _of_entry(entry, entry.table, domains):
                if extra.kind is ExtraKind.DOMAIN:
                    unused.pop(extra.name, None)
                yield extra
    yield from (Extra(ExtraKind.DOMAIN, name, value=domain) for name, domain in unused.items())
    structures = {entry.item for entry in source.entries.values() if entry.obstacle}
    for item in book.items:
        if item.kind == catalogue.RELATIONSHIP:
            yield from _of_relationship(item, source)
        elif item.kind == catalogue.TOPOLOGY:
            yield Extra(ExtraKind.CONSTRAINT, f"topology {item.name}")
        elif item.kind == catalogue.REPRESENTATION:
            yield Extra(ExtraKind.STYLE, f"representation {item.name}")
        elif item.kind not in _UNREMARKABLE and item not in structures:
            yield Extra(ExtraKind.OTHER, f"{item.kind.lower()} {item.name}")
        elif item.kind in ("Workspace", catalogue.FEATURE_DATASET):
            yield from _metadata(item, None)
    if not book.has_items:
        yield Extra(ExtraKind.OTHER, "domains and relationships in the catalogue of ArcGIS 9")
    yield from (Extra(ExtraKind.OTHER, f"the file {name}") for name in source.foreign_files)


def _domain(item: Item) -> Domain | None:
    description = item.text("Description")
    if item.kind == catalogue.CODED_DOMAIN:
        values = item.definition.iterfind("CodedValues/CodedValue")
        codes = {each.findtext("Code") or "": each.findtext("Name") for each in values}
        return CodedDomain(codes, description)
    try:
        ends = float(item.text("MinValue")), float(item.text("MaxValue"))
    except ValueError:  # of dates
        return None
    return RangeDomain(*ends, description=description)


def _of_entry(entry: Entry, table: Table, domains: dict[str, Domain | None]) -> Iterator[Extra]:
    def extra(kind: ExtraKind, name: str, field: str | None = None, value: object = None) -> Extra:
        return Extra(kind, name, layer=entry.name, field=field, value=value)

    infos = entry.item.definition.iterfind("GPFieldInfoExs/*") if entry.item else ()
    by_name = {(info.findtext("Name") or "").lower(): info for info in infos}
    computed = {*entry.size_fields, *(entry.text(key).lower() for key in _TRACKING)}
    for field in table.description.fields:
        if field.kind in (fields.OBJECT_ID, fields.GEOMETRY):
            continue
        name, info = field.name, by_name.get(field.name.lower(), Element("none"))
        if (alias := info.findtext("AliasName") or field.alias) not in ("", name):
            yield extra(ExtraKind.ALIAS, alias, name, alias)
        if domain := info.findtext("DomainName"):
            message = f"field {name} keeps its codes, but not the domain that explains them"
            listed = extra(ExtraKind.DOMAIN, domain, name, domains.get(domain))
            yield replace(listed, own_finding=("domain-not-read", message))
        if (default := _default(table, field, info)) is not None:
            yield extra(ExtraKind.DEFAULT, "", name, default or None)
        if not field.is_nullable:
            yield extra(ExtraKind.CONSTRAINT, NOT_NULL, name, NOT_NULL)
        if field.kind == fields.GLOBAL_ID or name.lower() in computed:
            yield extra(ExtraKind.COMPUTED, "the automatic upkeep", name)
    for index in index_entries(table):
        if index.suffix and index.suffix.endswith(".atx"):
            known = (table.description.index_of(name) for name in index.fields)
            names = tuple(table.description.fields[at].name for at in known if at is not None)
            yield extra(ExtraKind.INDEX, index.name, value=Index(names) if names else None)
    if table.description.shape == fields.MULTIPATCH and _has_textures(table):
        yield extra(ExtraKind.STYLE, "the textures, colours and normals of the faces")
    if (item := entry.item) is None:
        return
    if (alias := item.text("AliasName")) not in ("", entry.name):
        yield extra(ExtraKind.ALIAS, alias, value=alias)
    if item.dataset:
        yield extra(ExtraKind.GROUP, item.dataset, value=item.dataset)
    for name in item.texts("Subtypes/Subtype/SubtypeName"):
        yield extra(ExtraKind.SUBTYPE, name)
    for name in item.texts("AttributeRules/*/Name"):
        yield extra(ExtraKind.TRIGGER, f"attribute rule {name}")
    for name in item.texts("FieldGroups/*/Name"):
        yield extra(ExtraKind.CONSTRAINT, f"contingent values {name}")
    yield from _metadata(item, entry.name)


def _has_textures(table: Table) -> bool:
    return any((decode(table, rows).layout[:, CODE] & WITH_LOOKS).any() for rows in table.batches())


def _default(table: Table, field: fields.Field, info: Element) -> Default | Literal[False] | None:
    """False stands for a default that no other format could take over."""
    given = next((each.text for each in info if each.tag.startswith("DefaultValue")), None)
    if given is None and not field.default:
        return None
    if field.kind == fields.TEXT:
        return Default(given or table.value(field, field.default))
    if field.kind not in fields.NUMBER_FORMATS:
        return Default(given) if given and re.match(r"\d{4}-\d\d-\d\d", given) else False
    try:
        number = table.value(field, field.default) if given is None else Decimal(given)
        return Default(
            float(number) if field.kind in (fields.FLOAT32, fields.FLOAT64) else int(number)
        )
    except (ArithmeticError, ValueError, struct.error):
        return False


def _metadata(item: Item, layer: str | None) -> Iterator[Extra]:
    if not (text := item.values.get("Documentation")):
        return
    name = "ArcGIS's metadata" + ("" if layer or not item.name else f" of {item.name}")
    yield Extra(
        ExtraKind.METADATA, name, layer=layer, value=Document(text, standard=ARCGIS_METADATA)
    )
    if layer and (abstract := re.search("<idAbs>([^<]+)</idAbs>", text)):
        yield Extra(ExtraKind.METADATA, DESCRIPTION, layer=layer, value=unescape(abstract[1]))


def _of_relationship(item: Item, source: Geodatabase) -> Iterator[Extra]:
    spellings = {name.lower(): name for name in source.entries}
    parent, child = (
        spellings.get(item.text(f"{end}ClassNames/Name").lower(), "")
        for end in ("Origin", "Destination")
    )
    keys = {
        (key.findtext("KeyRole") or "").removeprefix("esriRelKeyRole"): key.findtext(
            "ObjectKeyName"
        )
        for key in item.definition.iterfind("*/RelationshipClassKey")
    }

    def named(*roles: str) -> tuple[str, ...]:
        return tuple(keys.get(role) or "" for role in roles)

    link = Relationship(
        parent,
        named("OriginPrimary"),
        child,
        named("OriginForeign"),
        _CARDINALITIES.get(item.text("Cardinality"), "1:n"),
    )
    if mapping := spellings.get(item.name.lower()):
        link = replace(
            link,
            child_fields=named("DestinationPrimary"),
            mapping=mapping,
            mapping_fields=named("OriginForeign", "DestinationForeign"),
        )
    is_whole = all((parent, child, *link.parent_fields, *link.child_fields))
    yield Extra(
        ExtraKind.RELATION, item.name, layer=child or None, value=link if is_whole else None
    )
    if item.text("IsAttachmentRelationship") == "true":
        name = f"the files are plain rows of {child}"
        yield Extra(ExtraKind.ATTACHMENT, name, layer=parent or None)
