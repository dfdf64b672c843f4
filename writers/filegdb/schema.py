"""Carries titles, defaults and domains into a geodatabase that is built from features."""

import math
import re
import uuid
from collections.abc import Sequence
from decimal import Decimal
from html import escape
from pathlib import Path
from typing import Any

import pyarrow as pa

from triframe.pipeline.model.extras import (
    DESCRIPTION,
    CodedDomain,
    Default,
    Document,
    Extra,
    ExtraKind,
    Extras,
    RangeDomain,
)
from triframe.readers.filegdb import catalogue
from triframe.readers.filegdb.catalogue import Catalogue
from triframe.readers.filegdb.extras import ARCGIS_METADATA
from triframe.writers.building.columns import Column
from triframe.writers.filegdb.table_file import rewrite

# By kind of column: its type in a definition, and that of its values.
_TYPES = {
    "int16": ("SmallInteger", "short"),
    "int32": ("Integer", "int"),
    "int64": ("BigInteger", "long"),
    "float32": ("Single", "float"),
    "float64": ("Double", "double"),
    "text": ("String", "string"),
}
_ITEM_TYPES = {
    CodedDomain: ("GPCodedValueDomain2", "{8C368B12-A12E-4C7E-9638-C9C64E69E98F}"),
    RangeDomain: ("GPRangeDomain2", "{C29DA988-8C3E-45F7-8B5C-18E51EE7BEB4}"),
}
_DOMAIN_IN_DATASET = "{17E08ADB-2B31-4DCD-8FDD-DF529E88F843}"
_NAMESPACES = (
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
    'xmlns:xs="http://www.w3.org/2001/XMLSchema" '
    'xmlns:typens="http://www.esri.com/schemas/ArcGIS/10.1"'
)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Schema:
    """GDAL takes defaults with the fields. Domains are added to what it has written."""

    def __init__(self, extras: Extras) -> None:
        self._extras = extras
        self._domains: dict[tuple[str, str], tuple[str, str, str]] = {}
        """By the source's name and a kind of column: the name, the item's type and definition."""
        self._uses: dict[str, dict[str, str]] = {}
        """By class and field, the domain's name."""

    def layer_options(self, layer: str) -> dict[str, str]:
        options = {}
        for extra in self._of(layer, ExtraKind.ALIAS, None):
            if isinstance(extra.value, str) and not _NOT_IN_XML.search(extra.value):
                options["LAYER_ALIAS"] = self._carry(extra)
        for extra in self._of(layer, ExtraKind.METADATA, None):
            if isinstance(extra.value, Document) and extra.value.standard == ARCGIS_METADATA:
                options["DOCUMENTATION"] = self._carry(extra).text
            elif extra.name == DESCRIPTION and isinstance(extra.value, str):
                abstract = f"<dataIdInfo><idAbs>{_xml(self._carry(extra))}</idAbs></dataIdInfo>"
                options.setdefault("DOCUMENTATION", f"<metadata>{abstract}</metadata>")
        return options

    def described(
        self, layer: str, name: str, columns: Sequence[Column], schema: pa.Schema
    ) -> pa.Schema:
        """The fields of the class `name`, with their defaults as GDAL asks for them."""
        fields = []
        for column, field in zip(columns, schema, strict=True):
            metadata, source = dict(field.metadata or {}), column.source.name
            for extra in self._of(layer, ExtraKind.DEFAULT, source):
                if literal := _literal(extra.value, column.kind):
                    metadata[b"GDAL:OGR:default"] = literal.encode()
                    self._carry(extra)
            for extra in self._of(layer, ExtraKind.DOMAIN, source):
                if domain := self._add_domain(extra, column.kind):
                    self._uses.setdefault(name, {})[column.name] = domain
            fields.append(field.with_metadata(metadata))
        return pa.schema(fields)

    def write_domains(self, folder: Path) -> None:
        for extra in self._extras.of_layer(None, ExtraKind.DOMAIN):
            any(self._add_domain(extra, kind) for kind in ("int32", "float64", "text"))
        if not self._domains:
            return
        book = Catalogue(folder)
        keys = {name: _new_key() for name, _, _ in self._domains.values()}
        items = [
            {"UUID": keys[name], "Type": kind, "Name": name, "PhysicalName": name.upper()}
            | {"Path": "", "URL": "", "Definition": definition, "Properties": 1}
            for name, kind, definition in self._domains.values()
        ]
        changes, links = {}, []
        for item in book.items_of("Feature Class", "Table"):
            if uses := self._uses.get(item.name):
                changes[item.number] = {"Definition": _naming(item.values["Definition"], uses)}
                links += [
                    {"UUID": _new_key(), "OriginID": item.values["UUID"], "DestID": keys[name]}
                    | {"Type": _DOMAIN_IN_DATASET, "Properties": 1}
                    for name in dict.fromkeys(uses.values())
                ]
        rewrite(book.table(catalogue.ITEMS), changes, items)
        rewrite(book.table(catalogue.LINKS), {}, links)

    def _of(self, layer: str, kind: ExtraKind, field: str | None) -> list[Extra]:
        return [extra for extra in self._extras.of_layer(layer, kind) if extra.field == field]

    def _carry(self, extra: Extra) -> Any:
        self._extras.carried([extra])
        return extra.value

    def _add_domain(self, extra: Extra, kind: str) -> str | None:
        """A domain has one type, so fields of several types each get their own."""
        domain = extra.value
        if not isinstance(domain, CodedDomain | RangeDomain) or kind not in _TYPES:
            return None
        if (extra.name, kind) not in self._domains:
            if (content := _content(domain, kind)) is None:
                return None
            taken = {name.upper() for name, _, _ in self._domains.values()}
            name = _NOT_IN_XML.sub("", extra.name) or "domain"
            while name.upper() in taken:
                name += f"_{kind}"
            tag, item_type = _ITEM_TYPES[type(domain)]
            definition = (
                f'<{tag} xsi:type="typens:{tag}" {_NAMESPACES}>'
                f"<DomainName>{_xml(name)}</DomainName>"
                f"<FieldType>esriFieldType{_TYPES[kind][0]}</FieldType>"
                "<MergePolicy>esriMPTDefaultValue</MergePolicy>"
                "<SplitPolicy>esriSPTDefaultValue</SplitPolicy>"
                f"<Description>{_xml(domain.description)}</Description><Owner></Owner>"
                f"{content}</{tag}>"
            )
            self._domains[extra.name, kind] = name, item_type, definition
        self._carry(extra)
        return self._domains[extra.name, kind][0]


def _new_key() -> str:
    return f"{{{uuid.uuid4()}}}".upper()


def _xml(text: str) -> str:
    return escape(_NOT_IN_XML.sub(" ", text), quote=False)


def _number(value: object, kind: str) -> str | None:
    """The value as a column of this kind holds it; None if it cannot."""
    try:
        number = Decimal(str(value))
    except ArithmeticError:
        return None
    if not number.is_finite():
        return None
    if kind.startswith("float"):
        return str(value)
    limit = 2 ** (int(kind.removeprefix("int")) - 1)
    return str(int(number)) if -limit <= number < limit and number == int(number) else None


def _literal(default: object, kind: str) -> str | None:
    if not isinstance(default, Default) or default.constant is None:
        return None
    if kind == "text":
        return "'{}'".format(str(default.constant).replace("'", "''"))
    if kind == "datetime":
        instant = r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d:\d\d:\d\d)"
        found = re.fullmatch(instant, str(default.constant))
        return found.expand(r"'\1/\2/\3 \4'") if found else None
    return _number(default.constant, kind) if kind in _TYPES else None


def _content(domain: CodedDomain | RangeDomain, kind: str) -> str | None:
    """None if a geodatabase has no such domain for this kind of column."""

    def element(tag: str, value: str) -> str:
        return f'<{tag} xsi:type="xs:{_TYPES[kind][1]}">{_xml(value)}</{tag}>'

    if isinstance(domain, CodedDomain):
        values = []
        for text, meaning in domain.codes.items():
            if (code := text if kind == "text" else _number(text, kind)) is None:
                return None
            name = f"<Name>{_xml(meaning or text)}</Name>{element('Code', code)}"
            values.append(f'<CodedValue xsi:type="typens:CodedValue">{name}</CodedValue>')
        return f'<CodedValues xsi:type="typens:ArrayOfCodedValue">{"".join(values)}</CodedValues>'
    low, high = domain.minimum, domain.maximum
    if kind == "text" or low is None or high is None or not math.isfinite(high - low):
        return None
    if kind.startswith("int"):
        low = math.ceil(low) if domain.includes_minimum else math.floor(low) + 1
        high = math.floor(high) if domain.includes_maximum else math.ceil(high) - 1
    elif not (domain.includes_minimum and domain.includes_maximum):
        return None
    least, most = _number(low, kind), _number(high, kind)
    return element("MaxValue", most) + element("MinValue", least) if least and most else None


def _naming(definition: str, domains: dict[str, str]) -> str:
    """A class's definition in which these fields name their domains."""

    def with_domain(found: re.Match[str]) -> str:
        name = domains.get(found[2])
        return found[1] + (f"<DomainName>{_xml(name)}</DomainName>" if name else "")

    field = r"(?s)(<GPFieldInfoEx\s[^>]*>\s*<Name>([^<]*)</Name>.*?)(?=</GPFieldInfoEx>)"
    return re.sub(field, with_domain, definition)
