"""Which layers and fields a transfer's classes become.

A structure that occurs once gives fields such as `Owner.Name`. One that repeats gives a table of
its own. A table has one layer for each of its geometries.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from triframe.pipeline.model.geometry.shapes import KIND_NAMES
from triframe.pipeline.model.layer import Layer
from triframe.readers.xtf.geometry import MULTI_KINDS, SINGLE_KINDS
from triframe.readers.xtf.naming import BASKET, ID, PARENT, STRUCTURE, titles_of
from triframe.readers.xtf.outline import GeometryFacts, Member, Outline, Part
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.tree import OWN


@dataclass(eq=False)
class Table:
    root: Member
    schema: pa.Schema = field(default_factory=lambda: pa.schema([]))
    """It starts with the id, and the id of the basket or of the row that holds the structure."""
    fields: dict[tuple[Member, str], pa.Field] = field(default_factory=dict)
    """The others, by their member and its key."""
    layers: dict[Member | None, Layer] = field(default_factory=dict)
    """By geometry, or under None the plain table. The first has every row."""
    children: dict[Member, "Table"] = field(default_factory=dict)

    @property
    def main_layer(self) -> Layer:
        return next(iter(self.layers.values()))

    def with_descendants(self) -> Iterator["Table"]:
        yield self
        for child in self.children.values():
            yield from child.with_descendants()


def tables_of(outline: Outline, transfer: Transfer) -> dict[Part, Table]:
    titles = titles_of(part.key for part in outline.classes)
    planner, tables = _Planner(transfer), {}
    for part, member in outline.classes.items():
        title = titles[part.key]
        if part.frame and (part.key, None) in outline.classes:
            title += f".{part.frame.name.upper()}"
        tables[part] = planner.table(title, member, BASKET, outline.counts[part])
    return tables


def is_multi(member: Member) -> bool:
    return member.geometry.is_multi if member.geometry else True


class _Planner:
    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        self._titles: set[str] = set()

    def table(self, title: str, root: Member, holder: str, count: int | None = None) -> Table:
        table, names = Table(root), {ID: None, holder: None}
        geometries: list[tuple[str, Member, GeometryFacts]] = []
        own_name = title.rpartition(".")[2]
        repeated = []
        for path, member in _flattened(root, ()):
            if member.repeats and path:
                repeated.append((".".join(path), member))
                continue
            if facts := member.geometry or member.wrapped:
                geometries.append((".".join(path) or own_name, member, facts))
            for key in self._keys(member, is_object=holder == BASKET and not path):
                name = _unused(".".join((*path, key) if key else path) or own_name, names)
                names[name] = None
                table.fields[member, key] = pa.field(name, pa.string() if key else member.type)
        table.schema = pa.schema([(ID, pa.string()), (holder, pa.string()), *table.fields.values()])
        if not root.is_modelled:
            geometries.sort(key=lambda item: (-item[2].count, item[0]))
        for name, member, facts in geometries:
            is_first = not table.layers
            table.layers[member] = Layer(
                name=self._title(title if is_first else f"{title}.{name}"),
                sample=self._transfer.sample if facts.is_at_home else facts.sample,
                count=count if is_first else None,
                geometry=_type_name(facts, is_multi(member)),
                has_z=facts.has_heights,
                geometry_column=_unused(name, names),
            ).with_schema(table.schema)
        if not geometries:
            layer = Layer(name=self._title(title), geometry=None, count=count)
            table.layers[None] = layer.with_schema(table.schema)
        for name, member in repeated:
            table.children[member] = self.table(f"{title}.{name}", member, PARENT)
        return table

    def _keys(self, member: Member, *, is_object: bool) -> list[str]:
        keys = [key for key in member.keys if not (is_object and key == ID)]
        if is_object or member.wrapped:
            return keys
        declared = member.definition and member.definition.type.base
        used = {name.rpartition(".")[2] for name in member.structures}
        if declared and used:
            used.add(declared.text.rpartition(".")[2])
        if len(used) > 1:
            keys.insert(0, STRUCTURE)
        is_always_empty = not (keys or used or member.geometry or member.definition)
        return [OWN] if is_always_empty else keys

    def _title(self, wanted: str) -> str:
        title = _unused(wanted, self._titles)
        self._titles.add(title)
        return title


def _flattened(member: Member, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Member]]:
    """The member and those below it, down to any that repeat."""
    if member.definition and not (member.keys or member.structures or member.geometry):
        return
    yield path, member
    if not (member.repeats and path) and not member.wrapped:
        for name, inner in member.members.items():
            yield from _flattened(inner, (*path, name))


def _type_name(facts: GeometryFacts, multi: bool) -> str:
    if len(facts.geometry_dimensions) != 1:
        return "Geometry"
    table = MULTI_KINDS if multi else SINGLE_KINDS
    return KIND_NAMES[int(table[min(facts.geometry_dimensions), int(facts.has_arcs)])]


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name
