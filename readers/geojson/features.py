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
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader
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

    def add(self, feature: dict[str, Any]) -> None:
        own, properties = feature.get("id"), feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        self.id_types.add(type(own))
        self.has_id_field |= "id" in properties
        self.ids_differ |= own is not None and properties.get("id") != own
        self._add_members(feature, ("id", "properties"))

    def _add_members(self, members: object, known: tuple[str, ...] = ()) -> None:
        for key, value in members.items() if isinstance(members, dict) else ():
            name = key.lower()
            if name == "geometry":
                self._add_members(value)
            elif name == "geometries" and isinstance(value, list):
                for part in value:
                    self._add_members(part)
            elif name == "coordinates":
                while isinstance(value, list) and value and isinstance(value[0], list):
                    value = value[0]
                self.has_fourth_numbers |= isinstance(value, list) and len(value) > 3
            elif name not in _STANDARD and name not in known:
                self.foreign[key] = None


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
