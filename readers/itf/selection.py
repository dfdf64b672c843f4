"""Chooses rows by a box so that polygons stay whole, though their edges are rows of their own."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from triframe.pipeline.mixed import BoxTest
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.support.arrays import Floats, Ints, Mask, offsets_of, runs_of
from triframe.readers.itf.faces import Faces
from triframe.readers.itf.geometry import Column
from triframe.readers.itf.model import Kind, Table
from triframe.readers.itf.points import Points
from triframe.readers.itf.schema import edge_table
from triframe.readers.itf.source import Origin, Source
from triframe.readers.itf.transfer import TableName


class _Rows:
    """What the choice needs of one table in one topic."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.points: list[Points] = []
        self.ids: list[bytes] = []
        self.owners: list[bytes] = []
        """The first value of each row, by which a surface's edge names its row."""

    def add(self, origin: Origin) -> None:
        self.points.append(origin.points)
        self.ids += origin.section.words(0)
        self.owners += origin.section.words(min(1, self.table.width - 1))

    def located(self) -> Mask:
        return np.concatenate([np.diff(part.starts) > 0 for part in self.points])

    def boxes(self) -> Floats:
        """NaN for a row without points."""
        each = [envelopes(part.values, part.starts, part.segment_types) for part in self.points]
        return np.where(self.located()[:, None], np.concatenate(each), np.nan)


def rows_within(source: Source, test: BoxTest) -> dict[tuple[int, TableName], set[bytes]]:
    """Give the ids that stay, by basket and table, for tables with polygons and for their edges."""
    found = {}
    for basket, origins in groupby(source.origins(), lambda origin: origin.section.basket):
        tables: dict[TableName, _Rows] = {}
        for origin in origins:
            name, table = origin.section.name, origin.table
            if name and table.indices(Kind.SURFACE, Kind.AREA, Kind.POLYLINE):
                tables.setdefault(name, _Rows(table)).add(origin)
        for name in tables:
            for chosen, kept in _choose(name, tables, test):
                found[basket, chosen] = {tables[chosen].ids[row] for row in np.flatnonzero(kept)}
    return found


def _choose(
    name: TableName, tables: dict[TableName, _Rows], test: BoxTest
) -> Iterator[tuple[TableName, Mask]]:
    rows = tables[name]
    polygons: dict[TableName, _Area | _Surfaces] = {}
    for index in rows.table.indices(Kind.SURFACE, Kind.AREA):
        if (edges := edge_table(name, rows.table, index)) not in tables:
            continue
        if index in rows.table.indices(Kind.AREA):
            polygons[edges] = _Area(Column(rows.points, index), tables[edges])
        else:
            polygons[edges] = _Surfaces(rows.ids, tables[edges])
    if not polygons:
        return
    located, kept = rows.located(), test(rows.boxes())
    for item in polygons.values():
        located[item.rows] = True
        kept[item.rows[test(item.boxes)]] = True
    for area in (item for item in polygons.values() if isinstance(item, _Area)):
        kept[area.enclosed_by(kept)] = True
    kept |= ~located
    yield name, kept
    yield from ((edges, item.edges_of(kept)) for edges, item in polygons.items())


class _Surfaces:
    def __init__(self, ids: list[bytes], edges: _Rows) -> None:
        numbers = {tid: row for row, tid in enumerate(ids)}
        self._owners = np.array([numbers.get(tid, -1) for tid in edges.owners], np.int64)
        each, boxes = edges.boxes(), np.full((len(ids) + 1, 4), np.nan)
        np.fmin.at(boxes[:, :2], self._owners, each[:, :2])
        np.fmax.at(boxes[:, 2:], self._owners, each[:, 2:])
        self.rows: Ints = np.flatnonzero(np.isfinite(boxes[:-1, 0]))
        self.boxes = boxes[self.rows]

    def edges_of(self, kept: Mask) -> Mask:
        return np.asarray(np.append(kept, True)[self._owners])


class _Area:
    def __init__(self, inner: Column, edges: _Rows) -> None:
        lines = Column(edges.points, len(edges.table.attributes) - 1)
        self._starts, owners = offsets_of(lines.sizes), np.zeros(len(lines.values), np.int64)
        self._faces = Faces(lines.values, lines.segment_types, owners)
        around = self._faces.around(inner.values)
        self.rows: Ints = np.flatnonzero(inner.sizes > 0)[around >= 0]
        self._around = around[around >= 0]
        self.boxes = self._faces.boxes(self._around)

    def enclosed_by(self, kept: Mask) -> Ints:
        """Give the rows that these surround, since a face without a row is an error."""
        faces = self._faces.with_enclaves(self._around[kept[self.rows]])
        return self.rows[np.isin(self._around, faces)]

    def edges_of(self, kept: Mask) -> Mask:
        points = self._faces.points_around(self._around[kept[self.rows]])
        edges = np.zeros(len(self._starts) - 1, dtype=bool)
        edges[runs_of(self._starts, points)] = True
        return edges
