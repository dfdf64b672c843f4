"""Brings the catalogue of a copy up to date."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from triframe.pipeline.model.crs import height_system_of_wkt
from triframe.pipeline.model.geometry.extent import union
from triframe.pipeline.stages import Run
from triframe.readers.filegdb import catalogue
from triframe.readers.filegdb.catalogue import Catalogue, Item
from triframe.readers.filegdb.fields import Grid
from triframe.readers.filegdb.source import declared_frame
from triframe.writers.filegdb import indexes, labels
from triframe.writers.filegdb.class_copy import ClassCopy
from triframe.writers.filegdb.labels import Label
from triframe.writers.filegdb.omissions import Omissions, is_in_network
from triframe.writers.filegdb.table_file import rewrite

Changes = dict[int, Mapping[str, Any] | None]
_SIMPLE = 1
"""The subtype of an item whose features are simple."""
_REFERENCE_FIELDS = {
    "FalseX": "x_origin",
    "FalseY": "y_origin",
    "XYUnits": "xy_scale",
    "XYTolerance": "xy_tolerance",
}


def update_catalogue(
    source: Catalogue, target: Catalogue, copies: Sequence[ClassCopy], gone: Omissions, run: Run
) -> None:
    moved = [copy for copy in copies if copy.label]
    items: Changes = {}
    for item in source.items:
        if item in gone.items:
            items[item.number] = None
        elif values := _item_changes(item, moved, gone, run):
            items[item.number] = values
    keys = {item.values["UUID"] for item in gone.items}
    links = [number for number, link in source.links if {link["OriginID"], link["DestID"]} & keys]
    all_changes: dict[str, Changes] = {
        catalogue.SPATIAL_REFERENCES: _reference_changes(source, moved, run),
        catalogue.ITEMS: items,
        catalogue.LINKS: dict.fromkeys(links),
        catalogue.TABLES: dict.fromkeys(gone.tables),
    }
    for name, changes in all_changes.items():
        rewrite(target.table(name), changes)
        deleted = [number for number, values in changes.items() if values is None]
        indexes.update(target.table(name), deleted=np.array(deleted, np.int64))


def _relabelled(wkt: str, grid: Grid, copies: Sequence[ClassCopy], run: Run) -> Label | None:
    """What a frame and grid become, by the classes that had them, or had the same frame."""
    before = [(copy.geometry_before, copy.label) for copy in copies]
    alike = [label for old, label in before if old and old.wkt == wkt]
    alike += [
        label for old, label in before if old and declared_frame(old.wkt) == declared_frame(wkt)
    ]
    if not alike or alike[0] is None:
        return None
    route = alike[0].route
    if not run.options.to_height:  # classes of one frame may differ in their height systems
        route = replace(route, height_system=height_system_of_wkt(wkt))
    return Label.after(wkt, grid, route, run.options.precision)


def _item_changes(
    item: Item, moved: Sequence[ClassCopy], gone: Omissions, run: Run
) -> dict[str, Any]:
    old = item.values["Definition"] or ""
    values: dict[str, Any] = {"Definition": gone.cleaned(old)}
    if gone.items and is_in_network(old):
        values["DatasetSubtype1"] = _SIMPLE
    label, members = None, [copy for copy in moved if copy.entry.item is item]
    if members:
        label = members[0].label
    elif item.kind != "Feature Class" and (reference := labels.reference_in(old)):
        dataset = item.dataset or item.name
        members = [each for each in moved if each.entry.item and each.entry.item.dataset == dataset]
        label = _relabelled(*reference, members or moved, run)
    if label:
        box = union(*(copy.extent.box for copy in members))
        heights = members[0].heights.bounds() if len(members) == 1 else None
        values["Definition"] = labels.relabelled_definition(
            values["Definition"], label, box, heights
        )
        if summary := item.values.get("ItemInfo"):
            values["ItemInfo"] = labels.relabelled_summary(summary, label)
        if metadata := item.values.get("Documentation"):
            values["Documentation"] = labels.relabelled_metadata(metadata, label, box)
            _report_stale(item, values["Documentation"], label, run)
    return {key: value for key, value in values.items() if value != (item.values.get(key) or "")}


def _report_stale(item: Item, metadata: str, label: Label, run: Run) -> None:
    frame = label.route.source
    names = "|".join(re.escape(str(name)) for name in (frame.label, frame.epsg) if name)
    words = re.sub(r"(?s)<lineage>.*?</lineage>|<Binary>.*?</Binary>", "", metadata)
    if frame != label.route.target and re.search(rf"(?<![\d.])({names})(?!\d)", words):
        message = f"its metadata still names {frame} in words that ArcGIS does not keep up"
        run.findings.add("stale-metadata", message, layer=item.name)


def _reference_changes(source: Catalogue, moved: Sequence[ClassCopy], run: Run) -> Changes:
    """The first row is the frame of the catalogue's own extents."""
    changes: Changes = {}
    for number, row in source.table(catalogue.SPATIAL_REFERENCES).records():
        grid = Grid(**{name: row.get(key) or 0.0 for key, name in _REFERENCE_FIELDS.items()})
        if number > 1 and (label := _relabelled(row.get("SRTEXT") or "", grid, moved, run)):
            numbers = {key: getattr(label.grid, name) for key, name in _REFERENCE_FIELDS.items()}
            changes[number] = {"SRTEXT": label.wkt, **numbers}
    return changes
