"""A drawing's layers with their fields, which only a pass over all its entities can tell."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Ints, Mask, offsets_of
from triframe.readers.dxf.blocks import DEEPEST_NESTING
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.parts import rule_mask
from triframe.readers.dxf.prescan import Prescan
from triframe.readers.dxf.rules import DIMENSIONS
from triframe.readers.dxf.values import attached_values, names_of, own_values

OWN_FIELDS = ("layer", "type", "handle", "text", "block", "angle", "size")
FOREIGN_DATA = "xdata"


@dataclass
class Content:
    count: int = 0
    has_z: bool = False
    fields: dict[str, set[type]] = field(default_factory=dict)

    def add_fields(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            self.fields.setdefault(name, set()).add(type(value))


class Catalogue:
    """The content of a block in world coordinates takes on the values of what shows it."""

    def __init__(self, chunks: Iterable[Chunk], prescan: Prescan) -> None:
        self._prescan = prescan
        self._hosts: dict[float, tuple[float, dict[str, Any]]] = {}
        self._spellings: dict[str, str] = {}
        self._field_names: dict[str, str] = {}
        self._found: dict[tuple[float, str], Content] = {}
        for chunk in chunks:
            self._add_hosts(chunk)
            self._add_features(chunk)
        self.layers: dict[str, Content] = {}
        for (space, layer), found in self._found.items():
            values = self._inherited(space, {"layer": layer})
            content = self.layers.setdefault(values["layer"], Content())
            content.count += found.count
            content.has_z |= found.has_z
            content.add_fields(
                {name: value for name, value in values.items() if name not in OWN_FIELDS}
            )
            for name, kinds in found.fields.items():
                content.fields.setdefault(name, set()).update(kinds)

    def rows(self, chunk: Chunk, entities: Ints) -> list[dict[str, Any]]:
        spaces = chunk.parts.spaces[entities].tolist()
        rows = self._own_rows(chunk, entities)
        return [self._inherited(space, row) for space, row in zip(spaces, rows, strict=True)]

    def _own_rows(self, chunk: Chunk, entities: Ints) -> list[dict[str, Any]]:
        rows = own_values(chunk.parts, chunk.layout.planes, entities, self._prescan.decoder)
        for row in rows:
            row["layer"] = self._spelt(row["layer"])
        for index, values in self._attached(chunk, entities).items():
            rows[index].update(values)
        return rows

    def _attached(self, chunk: Chunk, entities: Ints) -> dict[int, dict[str, Any]]:
        rows: dict[int, dict[str, Any]] = {}
        for index, name, value in attached_values(chunk.parts, entities, self._prescan.decoder):
            is_taken = name.lower() in (*OWN_FIELDS, FOREIGN_DATA)
            name = f"attribute_{name}" if is_taken else name or FOREIGN_DATA
            row, free, number = rows.setdefault(index, {}), name, 1
            while (free := self._field_names.setdefault(free.lower(), free)) in row:
                number += 1  # a block may have one tag twice
                free = f"{name}_{number}"
            row[free] = value
        return rows

    def _spelt(self, layer: str) -> str:
        return self._spellings.setdefault(layer.lower(), layer)

    def _inherited(self, space: float, row: dict[str, Any]) -> dict[str, Any]:
        for _ in range(DEEPEST_NESTING):
            if space not in self._hosts:
                break
            space, host = self._hosts[space]
            if "block" not in host:  # a dimension
                row = row | {"layer": host["layer"], "type": host["type"]}
                continue
            passed = {name: value for name, value in host.items() if name not in ("size", "angle")}
            row = passed | row | ({"layer": host["layer"]} if row["layer"] == "0" else {})
        return row

    def _add_hosts(self, chunk: Chunk) -> None:
        parts, blocks = chunk.parts, self._prescan.blocks
        heads = parts.of("world insert", *DIMENSIONS)
        heads = heads[blocks.in_world(parts.spaces[parts.entities[heads]])]
        entities = parts.entities[heads]
        rows = self._own_rows(chunk, entities) if len(heads) else []
        for key, space, row in zip(
            parts.keys(heads, 2).tolist(), parts.spaces[entities].tolist(), rows, strict=True
        ):
            self._hosts.setdefault(key, (space, row))

    def _add_features(self, chunk: Chunk) -> None:
        parts, entities = chunk.parts, entities_with_geometry(chunk)
        tags = parts.find_in_record(parts.heads[entities], 8)
        layers = [self._spelt(name or "0") for name in names_of(parts, tags, self._prescan.decoder)]
        keys = list(zip(parts.spaces[entities].tolist(), layers, strict=True))
        for key, count in Counter(keys).items():
            self._found.setdefault(key, Content()).count += count
        for index in np.flatnonzero(have_heights(chunk)[entities]).tolist():
            self._found[keys[index]].has_z = True
        for index, values in self._attached(chunk, entities).items():
            self._found[keys[index]].add_fields(values)


def entities_with_geometry(chunk: Chunk) -> Ints:
    """A block in world coordinates is given as its content, and not as its INSERT."""
    parts = chunk.parts
    return chunk.features[~rule_mask("world insert")[parts.rules[parts.heads[chunk.features]]]]


def have_heights(chunk: Chunk) -> Mask:
    """For each entity. One that lies wholly at height 0 has none."""
    layout = chunk.layout
    is_tilted = layout.planes.is_tilted[layout.planes.numbers[chunk.parts.heads[:-1]]]
    lifted = offsets_of((layout.points[:, 2] != 0).astype(np.int64))
    return is_tilted | (np.diff(lifted[layout.entity_starts()]) > 0)
