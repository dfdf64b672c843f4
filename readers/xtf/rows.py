"""Gathers what one chunk holds of a table: its values, geometries and repeated structures."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.support.arrays import Ints
from triframe.readers.xtf.naming import STRUCTURE
from triframe.readers.xtf.outline import Member
from triframe.readers.xtf.tables import Table
from triframe.readers.xtf.tree import Tree, Values
from triframe.readers.xtf.values import typed


class Rows:
    """Each entry starts with the rows that it belongs to."""

    def __init__(self, tree: Tree, table: Table, values: Values) -> None:
        self._tree, self._table = tree, table
        self._texts: dict[tuple[Member, str], tuple[Ints, pa.Array]] = {}
        self.geometries: dict[Member, tuple[Ints, Ints]] = {}
        self.children: dict[Member, tuple[Ints, Values]] = {}
        self._gather(table.root, values, np.arange(len(values.elements)))

    def fields(self, ids: pa.Array, holders: pa.Array) -> pa.Table:
        columns = [ids, holders]
        nothing = (np.empty(0, np.int64), pa.nulls(0, pa.string()))
        for key, item in self._table.fields.items():
            rows, texts = self._texts.get(key, nothing)
            places = np.full(len(ids), -1)
            places[rows] = np.arange(len(rows))
            columns.append(typed(texts, item.type).take(pa.array(places, mask=places < 0)))
        return pa.Table.from_arrays(columns, schema=self._table.schema)

    def _gather(self, member: Member, values: Values, rows: Ints) -> None:
        tree, table = self._tree, self._table
        if member.wrapped:
            for bag in tree.members(values).values():
                for parts in tree.members(bag).values():
                    indices = tree.geometries(parts)
                    owners = rows[bag.owners[parts.owners[indices]]]
                    self.geometries[member] = (owners, parts.elements[indices])
            return
        for key, spans in tree.texts(values).items():
            if (member, key) in table.fields:
                self._texts[member, key] = (rows[spans.indices], tree.decoded(values, spans))
        if (member, STRUCTURE) in table.fields and (structures := tree.structures(values)):
            names = [name.rpartition(".")[2] for name, some in structures.items() for _ in some]
            indices = np.concatenate([*structures.values()])
            self._texts[member, STRUCTURE] = (rows[indices], pa.array(names))
        if member.geometry:
            indices = tree.geometries(values)
            self.geometries[member] = (rows[indices], values.elements[indices])
        if member.members:
            for name, inner in tree.members(values).items():
                below = member.members[name]
                if below in table.children:
                    self.children[below] = (rows[inner.owners], inner)
                else:
                    self._gather(below, inner, rows[inner.owners])


def part_ids(ids: pa.Array, rows: Ints) -> tuple[pa.Array, pa.Array]:
    """Give the ids of the values that these rows hold, and the rows' own."""
    parents = ids.take(rows)
    indices = pa.array(np.arange(1, len(rows) + 1) - np.searchsorted(rows, rows)).cast(pa.string())
    return pc.binary_join_element_wise(parents.fill_null(""), indices, "/"), parents
