"""What a geodatabase holds, by its own lists of tables, of items and of links between items."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from triframe.pipeline.model.errors import InputError
from triframe.readers.filegdb.folder import TABLE_LIST
from triframe.readers.filegdb.table import Table

TABLES, SPATIAL_REFERENCES, ITEMS = "GDB_SystemCatalog", "GDB_SpatialRefs", "GDB_Items"
ITEM_TYPES, LINKS = "GDB_ItemTypes", "GDB_ItemRelationships"
FEATURE_DATASET, RELATIONSHIP, TOPOLOGY = "Feature Dataset", "Relationship Class", "Topology"
CODED_DOMAIN, RANGE_DOMAIN = "Coded Value Domain", "Range Domain"
REPRESENTATION = "Representation Class"

_WITH_TABLES = ("Feature Class", "Table", RELATIONSHIP)
_SYSTEM_TABLE = re.compile("GDB_(?!Validation)", re.IGNORECASE)
"""The tables of validation errors hold geometries, like any class."""
_OWN_STRUCTURES = (
    "Terrain", "Tin", "Raster Dataset", "Raster Catalog", "Mosaic Dataset", "Geometric Network",
    "Network Dataset", "Utility Network", "Trace Network", "Parcel Fabric", "Parcel Dataset",
    "Schematic Dataset", "Survey Dataset", "Location Referencing Dataset",
)  # fmt: skip
_STRUCTURE_TABLE = re.compile(r"(DTM|N|ND|UN|TN|PF)_\d+_|fras_|VAT_|AMD_", re.IGNORECASE)
_TOPOLOGY_TABLE = re.compile(r"T_(\d+)_(DirtyAreas|(Point|Line|Poly)Errors)", re.IGNORECASE)
_DRAWN_FEATURES = {
    "esriFTAnnotation": "annotation",
    "esriFTCoverageAnnotation": "annotation",
    "esriFTDimension": "a class of dimensions",
}
_IN_ARCGIS_FORM = "whose positions only ArcGIS can read"


@dataclass(eq=False)
class Item:
    """A row of GDB_Items."""

    number: int
    kind: str
    values: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.values["Name"] or "")

    @property
    def dataset(self) -> str | None:
        """The feature dataset that it lies in."""
        steps = str(self.values["Path"] or "").strip("\\").split("\\")
        return steps[0] if len(steps) > 1 else None

    @cached_property
    def definition(self) -> ElementTree.Element:
        # Some programs use prefixes that they do not declare, and none is needed here.
        text = re.sub(r"<\?.*?\?>|<!DOCTYPE|\s(xmlns:|xsi:)\w+=(\"[^\"]*\"|'[^']*')", "",
                      self.values["Definition"] or "<none/>")  # fmt: skip
        try:
            return ElementTree.fromstring(re.sub(r"(</?)\w+:", r"\1", text))
        except (ElementTree.ParseError, UnicodeError) as error:
            raise InputError(f"the definition of {self.name} is damaged: {error}") from None

    def text(self, path: str) -> str:
        return self.definition.findtext(path) or ""

    def texts(self, path: str) -> list[str]:
        return [element.text or "" for element in self.definition.iterfind(path)]


@dataclass(eq=False)
class Entry:
    """A table or feature class; or a structure such as a terrain, which has no table."""

    name: str
    item: Item | None
    number: int | None = None
    """Its row in the list of tables, which also names its files."""
    table: Table | None = None
    obstacle: str | None = None
    topology: str | None = None
    """The id of the topology whose errors or dirty areas it holds."""

    def text(self, path: str) -> str:
        return self.item.text(path) if self.item else ""

    @property
    def size_fields(self) -> tuple[str, str]:
        """The fields of length and of area, in lower case; empty for one that it lacks."""
        return self.text("LengthFieldName").lower(), self.text("AreaFieldName").lower()


@dataclass
class Catalogue:
    folder: Path
    numbers: dict[str, int] = field(default_factory=dict)
    """Of the tables, by their names."""

    def __post_init__(self) -> None:
        if not (self.folder / TABLE_LIST).is_file():
            raise InputError(f"it is no File Geodatabase, or is damaged: {TABLE_LIST} is missing")
        for number, values in _with(Table(self.folder / TABLE_LIST, TABLES), "Name"):
            self.numbers[values["Name"]] = number

    @property
    def has_items(self) -> bool:
        """Geodatabases of ArcGIS 9 have another catalogue."""
        return ITEMS in self.numbers

    def table(self, name: str) -> Table:
        if name not in self.numbers:
            raise InputError(f"it is damaged: its catalogue lacks {name}")
        return Table(self.folder / f"a{self.numbers[name]:08x}.gdbtable", name)

    @cached_property
    def items(self) -> list[Item]:
        if not self.has_items:
            return []
        types = _with(self.table(ITEM_TYPES), "UUID", "Name")
        kinds = {values["UUID"]: values["Name"] for _, values in types}
        rows = _with(self.table(ITEMS), "UUID", "Type", "Name", "Path", "Definition")
        return [Item(number, kinds.get(values["Type"], "item"), values) for number, values in rows]

    @cached_property
    def links(self) -> list[tuple[int, dict[str, Any]]]:
        return _with(self.table(LINKS), "OriginID", "DestID")

    def items_of(self, *kinds: str) -> list[Item]:
        return [item for item in self.items if item.kind in kinds]

    def linked(self, item: Item) -> list[Item]:
        """The items that it is tied to, in either direction."""
        ends = [{link["OriginID"], link["DestID"]} for _, link in self.links]
        others = set().union(*(pair for pair in ends if item.values["UUID"] in pair))
        return [each for each in self.items if each.values["UUID"] in others and each is not item]

    @cached_property
    def entries(self) -> list[Entry]:
        """In the order of the items, and then the tables that have none."""
        numbers = {name.lower(): name for name in self.numbers if not self._is_inner(name)}
        entries = []
        for item in self.items:
            if item.kind in _OWN_STRUCTURES:
                obstacle = f"it is a {item.kind.lower()}, {_IN_ARCGIS_FORM}"
                number = self.numbers.get(numbers.pop(item.name.lower(), ""))
                entries.append(Entry(item.name, item, number, obstacle=obstacle))
            elif item.kind in _WITH_TABLES:
                if item.name.lower() in numbers:
                    entries.append(self._entry(numbers.pop(item.name.lower()), item))
                elif item.kind != RELATIONSHIP and not self._is_inner(item.name):
                    entries.append(Entry(item.name, item, obstacle="its table is missing"))
        return entries + [self._entry(name, None) for name in numbers.values()]

    @cached_property
    def structure_tables(self) -> set[str]:
        """The tables in which terrains, networks and rasters keep their content."""
        if not self.has_items:
            return set()
        ordinary = {item.name.lower() for item in self.items_of(*_WITH_TABLES)}
        mosaics = tuple(f"AMD_{item.name}_" for item in self.items_of("Mosaic Dataset"))
        inner = filter(_STRUCTURE_TABLE.match, self.numbers)
        return {name for name in inner if name.lower() not in ordinary or name.startswith(mosaics)}

    def _is_inner(self, name: str) -> bool:
        return bool(_SYSTEM_TABLE.match(name)) or name in self.structure_tables

    def _entry(self, name: str, item: Item | None) -> Entry:
        topology = None if item else _TOPOLOGY_TABLE.fullmatch(name)
        entry = Entry(name, item, self.numbers[name], topology=topology[1] if topology else None)
        if any(self.folder.glob(f"a{entry.number:08x}.gdbtable.[cs]df")):
            entry.obstacle = "it is compressed, which ArcGIS can undo"
            return entry
        try:
            entry.table = self.table(name)
            entry.obstacle = self._obstacle(entry, entry.table)
        except InputError as error:
            entry.obstacle = error.cause
        return entry

    def _obstacle(self, entry: Entry, table: Table) -> str | None:
        if drawn := _DRAWN_FEATURES.get(entry.text("FeatureType")):
            return f"it is {drawn}, {_IN_ARCGIS_FORM}"
        if table.description.has_raster:
            return f"it has a raster field, {_IN_ARCGIS_FORM}"
        for style in self.items_of(REPRESENTATION):
            name = style.text("OverrideFieldName")
            if entry.item in self.linked(style) and any(
                row.get(name) for _, row in table.records()
            ):
                return f"its representation {style.name} has overrides, {_IN_ARCGIS_FORM}"
        return None


def _with(table: Table, *names: str) -> list[tuple[int, dict[str, Any]]]:
    if missing := set(names) - {each.name for each in table.description.fields}:
        raise table.damage(f"it lacks the field {min(missing)}")
    return list(table.records())
