"""GeoJSON as features: GDAL reads them, and a pass of our own lists what it passes over."""

import json
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from triframe.pipeline.model import extras
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.geojson.document import Document, Node
from triframe.readers.geojson.scanner import text_of
from triframe.readers.ogr.reader import OgrReader

JSON = "application/json"
FEATURE_ID = {b"role": b"feature id"}
"""Marks the field that holds the features' ids, where these are no integers."""
_STANDARD = ("type", "bbox", "crs", "features", "coordinates", "geometries", "geometry")
_READ_BY_GDAL = ("name", "xy_coordinate_resolution", "z_coordinate_resolution")


@dataclass
class _Survey:
    collection: dict[str, object] = field(default_factory=dict)
    foreign: dict[str, None] = field(default_factory=dict)
    id_types: set[type] = field(default_factory=set)
    has_id_field: bool = False
    ids_differ: bool = False
    """From the property of that name."""
    has_fourth_numbers: bool = False
    partly_flat: int = 0
    """How many features have heights at only some of their positions."""
    booleans: set[str] = field(default_factory=set)
    """The properties that hold any."""
    wide_integers: dict[str, int] = field(default_factory=dict)
    """By property, one that a real cannot hold."""

    def add(self, feature: dict[str, Any]) -> None:
        own, properties = feature.get("id"), feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        self.id_types.add(type(own))
        self.has_id_field |= "id" in properties
        self.ids_differ |= own is not None and properties.get("id") != own
        for name, value in properties.items():
            for item in value if isinstance(value, list) else (value,):
                if isinstance(item, bool):
                    self.booleans.add(name)
                elif isinstance(item, int) and 2**53 < abs(item) < 2**64 and float(item) != item:
                    self.wide_integers.setdefault(name, item)
        sizes: set[int] = set()
        self._add_members(feature, sizes, ("id", "properties"))
        self.has_fourth_numbers |= max(sizes, default=0) > 3
        self.partly_flat += 2 in sizes and max(sizes) > 2

    def _add_members(self, members: object, sizes: set[int], known: tuple[str, ...] = ()) -> None:
        """`sizes` gathers how many numbers the positions have."""
        for key, value in members.items() if isinstance(members, dict) else ():
            name = key.lower()
            if name == "geometry":
                self._add_members(value, sizes)
            elif name == "geometries" and isinstance(value, list):
                for part in value:
                    self._add_members(part, sizes)
            elif name == "coordinates":
                sizes.update(_position_sizes([value]))
            elif name not in _STANDARD and name not in known:
                self.foreign[key] = None


def _position_sizes(items: list[Any]) -> set[int]:
    """The items are positions, or lists of them at any depth."""
    lists = [item for item in items if isinstance(item, list) and item]
    if lists and isinstance(lists[0][0], list):
        return set().union(*map(_position_sizes, lists))
    return set(map(len, lists))


class _SurveyedDocument(Document):
    """It parses each feature in one go, which is faster and tells no places."""

    def __init__(self, path: Path, survey: _Survey) -> None:
        super().__init__(path)
        self._survey = survey

    def _node(self) -> Node:
        self._scanner.peek()
        if isinstance(feature := self._scanner.value(), dict):
            self._survey.add(feature)
        return Node(0)


class GeoJsonFeatureReader(OgrReader):
    def __init__(self, path: Path, options: Options, verbatim: type[Reader]) -> None:
        super().__init__(path, options)
        self._verbatim = verbatim

    def keeps_format(self, target: Path) -> bool:
        return target.suffix.lower() in self._verbatim.suffixes

    def batches(self, run: Run) -> Iterator[Batch]:
        yield from super().batches(run)
        layer = self.layers()[0]
        for message in self._changed_values(layer.schema):
            run.findings.add("value-changed", message, layer=layer.name)
        if count := self._survey.partly_flat:
            message = (
                f"in {count} of its features only some positions have a height; "
                "the others are read with the height 0"
            )
            run.findings.add("z-invented", message, layer=layer.name)

    def _changed_values(self, schema: pa.Schema) -> Iterator[str]:
        """GDAL gives a property one type, which may not hold all its values."""
        booleans = set(map(text_of, self._survey.booleans))
        integers = {text_of(name): value for name, value in self._survey.wide_integers.items()}
        for name, kind in zip(schema.names, schema.types, strict=True):
            item = kind.value_type if pa.types.is_list(kind) else kind
            is_real = pa.types.is_floating(item)
            if name in booleans and (is_real or pa.types.is_integer(item)):
                yield f"field {name} also holds numbers, so true and false are read as 1 and 0"
            if name in integers and is_real:
                yield (
                    f"field {name} also holds reals, so integers above 2^53 are rounded: "
                    f"{integers[name]} is read as {float(integers[name]):.0f}"
                )

    def extras(self) -> Iterable[Extra]:
        return list(self._extras(self.layers()[0]))

    def _extras(self, layer: Layer) -> Iterator[Extra]:
        survey = self._survey
        for key, value in survey.collection.items():
            text = (
                value
                if isinstance(value, str)
                else extras.Document(json.dumps(value, ensure_ascii=False), JSON)
            )
            yield Extra(ExtraKind.METADATA, key, layer=layer.name, value=text)
        for key in survey.foreign:
            yield Extra(ExtraKind.OTHER, f"the member {text_of(key)}", layer=layer.name)
        if survey.has_fourth_numbers:
            yield Extra(ExtraKind.OTHER, "the numbers after a position's height", layer=layer.name)
        is_field = any(field.metadata == FEATURE_ID for field in layer.schema)
        if int in survey.id_types and len(survey.id_types) > 1 and not is_field:
            # GDAL makes up a number for each id that is missing or text.
            yield Extra(
                ExtraKind.OTHER,
                "the ids as given, of which only some are integers",
                layer=layer.name,
            )
        is_key = layer.id_column and survey.id_types == {int}
        if survey.has_id_field and survey.ids_differ and not is_key:
            yield Extra(ExtraKind.IDS, layer=layer.name)

    @cached_property
    def _survey(self) -> _Survey:
        survey = _Survey()
        document = _SurveyedDocument(self._readable, survey)
        deque(document.chunks(), maxlen=0)
        for margin in (document.head, document.tail):
            for name, member in margin.members.items():
                if name not in (*_STANDARD, *_READ_BY_GDAL):
                    text = margin.data[member.value_start : member.end].decode(errors="replace")
                    survey.collection[text_of(member.key)] = json.loads(text, strict=False)
        return survey

    def _described(self, layer: Layer) -> Layer:
        with closing(self._verbatim(self.path, self.options)) as verbatim:
            (own,) = verbatim.layers()
        layer = replace(layer, declared=own.declared, height_system=own.height_system)
        survey, schema = self._survey, layer.schema
        if "id" in schema.names and not survey.has_id_field:
            marked = (f.with_metadata(FEATURE_ID) if f.name == "id" else f for f in schema)
            return layer.with_schema(pa.schema(marked))
        # Ids that count up from 0 look like those that GDAL makes up.
        if survey.id_types == {int} and survey.ids_differ and not layer.id_column:
            return replace(layer, id_column="fid" if "id" in schema.names else "id")
        return layer
