"""The classes of a transfer as tables of values, for steps that work in place."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from triframe.pipeline.mixed import ClassRows
from triframe.pipeline.model.layer import Layer
from triframe.readers.interlis.declared import Declared, declared_of
from triframe.readers.interlis.fields import with_decimals
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.outline import Member, Outline
from triframe.readers.xtf.rows import Rows, part_ids
from triframe.readers.xtf.tables import Table, tables_of
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.tree import OWN, Tree, Values


class FieldPlace(NamedTuple):
    """Where a field's value stands below its row."""

    root: Member
    path: tuple[str, ...]
    key: str
    """OWN, or the name of an XML attribute."""

    @property
    def members(self) -> list[Member]:
        found = [self.root]
        for name in self.path:
            found.append(found[-1].members[name])
        return found

    @property
    def declared(self) -> Declared | None:
        definition = self.members[-1].definition
        return declared_of(definition) if definition and self.key == OWN else None


class ClassTables:
    def __init__(self, transfer: Transfer) -> None:
        self._outline = Outline(transfer, with_roles=True)
        self._tops = tables_of(self._outline, transfer)
        self.places: dict[tuple[str, str], FieldPlace] = {}
        """By layer and field."""
        self.layers: list[Layer] = []
        for top in self._tops.values():
            for table in top.with_descendants():
                self._add(table)

    def rows_of(self, chunk: Chunk, wanted: Collection[str]) -> Iterator[ClassRows]:
        tree = Tree(chunk)
        for part, objects in self._outline.parts_in(chunk):
            ids, baskets = tree.ids(objects.elements), tree.basket_ids(objects.elements)
            yield from self._rows(tree, self._tops[part], objects, ids, baskets, wanted)

    def _rows(
        self,
        tree: Tree,
        table: Table,
        values: Values,
        ids: pa.Array,
        holders: pa.Array,
        wanted: Collection[str],
    ) -> Iterator[ClassRows]:
        if not any(inner.main_layer.name in wanted for inner in table.with_descendants()):
            return
        found, name = Rows(tree, table, values), table.main_layer.name
        if name in wanted:
            features, keys = tree.chunk.object_of(values.elements), values.elements.astype(np.int64)
            are_parts = table not in self._tops.values()
            yield ClassRows(name, features, keys, found.fields(ids, holders), are_parts)
        for member, (rows, inner) in found.children.items():
            yield from self._rows(tree, table.children[member], inner, *part_ids(ids, rows), wanted)

    def _add(self, table: Table) -> None:
        name, paths = table.main_layer.name, dict(_paths(table.root, ()))
        fields: list[pa.Field] = list(table.schema)[:2]
        for (member, key), field in table.fields.items():
            place = self.places[name, field.name] = FieldPlace(table.root, paths[member], key)
            fields.append(with_decimals(field, place.declared))
        self.layers.append(Layer(name=name).with_schema(pa.schema(fields)))


def _paths(member: Member, path: tuple[str, ...]) -> Iterator[tuple[Member, tuple[str, ...]]]:
    yield member, path
    for name, inner in member.members.items():
        yield from _paths(inner, (*path, name))
