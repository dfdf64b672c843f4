"""A drawing's layers with their fields, which only a pass over all its entities can tell."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask, offsets_of
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.extras import DrawingExtras
from triframe.readers.dxf.maps import (
    IDENTITY,
    MOST_COPIES,
    matrices_of,
    placed_values,
    too_many_copies,
)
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


class Placement(NamedTuple):
    """One way in which model space shows the content of a block."""

    matrix: Floats = IDENTITY
    hosts: tuple[dict[str, Any], ...] = ()
    """The values of the INSERTs and dimensions that lead there, the innermost first."""

    def inherited(self, row: dict[str, Any]) -> dict[str, Any]:
        for host in self.hosts:
            if "block" not in host:  # a dimension
                row = row | {"layer": host["layer"], "type": host["type"]}
                continue
            passed = {name: value for name, value in host.items() if name not in ("size", "angle")}
            row = passed | row | ({"layer": host["layer"]} if row["layer"] == "0" else {})
        return row


class Catalogue:
    """The content of a block that is read as such takes on the values of what shows it."""

    def __init__(self, chunks: Iterable[Chunk], prescan: Prescan) -> None:
        self._prescan = prescan
        self._hosts: dict[float, list[tuple[float, Floats, dict[str, Any]]]] = {}
        self._placements: dict[float, list[Placement]] = {}
        self._spellings: dict[str, str] = {}
        self._field_names: dict[str, str] = {}
        self._found: dict[tuple[float, str], Content] = {}
        self.extras = DrawingExtras(prescan)
        for chunk in chunks:
            self._add_hosts(chunk)
            self._add_features(chunk)
            self.extras.add(chunk)
        self.layers: dict[str, Content] = {}
        for (space, layer), found in self._found.items():
            for placement in self.placements(space):
                values = placement.inherited({"layer": layer})
                content = self.layers.setdefault(values["layer"], Content())
                content.count += found.count
                content.has_z |= found.has_z or bool(placement.matrix[[0, 1, 3], 2].any())
                content.add_fields(
                    {name: value for name, value in values.items() if name not in OWN_FIELDS}
                )
                for name, kinds in found.fields.items():
                    content.fields.setdefault(name, set()).update(kinds)

    def placements(self, space: float) -> list[Placement]:
        if space not in self._placements:
            self._placements[space] = []  # so a block within itself shows nothing there
            found = []
            for outer, matrix, row in self._hosts.get(space, ()):
                for placement in self.placements(outer):
                    stays = matrix is IDENTITY
                    whole = placement.matrix if stays else matrix @ placement.matrix
                    found.append(Placement(whole, (row, *placement.hosts)))
                if len(found) > MOST_COPIES:
                    raise too_many_copies()
            self._placements[space] = found or [Placement()]
        return self._placements[space]

    def rows(self, chunk: Chunk, entities: Ints) -> list[dict[str, Any]]:
        """Each entity's values, for a chunk in which no map is opened."""
        spaces = chunk.parts.spaces[entities].tolist()
        pairs = zip(spaces, self._own_rows(chunk, entities), strict=True)
        return [self.placements(space)[0].inherited(row) for space, row in pairs]

    def features(self, chunk: Chunk) -> Iterator[tuple[int, Floats, dict[str, Any]]]:
        """Each time that an entity is shown: the entity, its matrix to metres, and its values."""
        entities, per_metre = entities_with_geometry(chunk), self._prescan.per_metre
        spaces, rows = chunk.parts.spaces[entities].tolist(), self._own_rows(chunk, entities)
        to_metres = np.diag([1 / per_metre] * 3 + [1])
        shown = {
            space: [
                (each, each.matrix if per_metre == 1 else each.matrix @ to_metres)
                for each in self.placements(space)
            ]
            for space in set(spaces)
        }
        for entity, space, row in zip(entities.tolist(), spaces, rows, strict=True):
            for placement, matrix in shown[space]:
                own = row if matrix is IDENTITY else placed_values(row, matrix)
                yield entity, matrix, placement.inherited(own)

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

    def _add_hosts(self, chunk: Chunk) -> None:
        """A block in world coordinates counts once, however often it is inserted."""
        parts, blocks = chunk.parts, self._prescan.blocks
        dimensions = parts.of(*DIMENSIONS)
        dimensions = dimensions[blocks.in_world(parts.spaces[parts.entities[dimensions]])]
        heads = np.union1d(parts.of("world insert"), dimensions)
        entities = parts.entities[heads]
        rows = self._own_rows(chunk, entities) if len(heads) else []
        keys = parts.keys(heads, 2)
        for head, key, is_map, row in zip(
            heads.tolist(), keys.tolist(), blocks.is_map[blocks.rows(keys)], rows, strict=True
        ):
            space = float(parts.spaces[parts.entities[head]])
            if is_map:
                copies = [(space, matrix, row) for matrix in matrices_of(chunk, head, blocks)]
                self._hosts.setdefault(key, []).extend(copies)
            else:
                self._hosts.setdefault(key, [(space, IDENTITY, row)])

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
    """A map or a block in world coordinates is given as its content, and not as its INSERT."""
    parts = chunk.parts
    return chunk.features[~rule_mask("world insert")[parts.rules[parts.heads[chunk.features]]]]


def have_heights(chunk: Chunk) -> Mask:
    """For each entity. One that lies wholly at height 0 has none."""
    layout = chunk.layout
    is_tilted = layout.planes.is_tilted[layout.planes.numbers[chunk.parts.heads[:-1]]]
    lifted = offsets_of((layout.points[:, 2] != 0).astype(np.int64))
    return is_tilted | (np.diff(lifted[layout.entity_starts()]) > 0)
