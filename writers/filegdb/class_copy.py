"""Copies one table or feature class, batch by batch."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, gather_runs, offsets_of, runs_of
from triframe.readers.filegdb import fields
from triframe.readers.filegdb import layout as columns
from triframe.readers.filegdb.catalogue import Entry
from triframe.readers.filegdb.geometry import Geometries, from_grid, value_places
from triframe.readers.filegdb.layout import NO_PART, UNSET
from triframe.readers.filegdb.table import Rows, Table
from triframe.writers.filegdb import indexes
from triframe.writers.filegdb.encoding import encode_rows, to_grid
from triframe.writers.filegdb.labels import Label
from triframe.writers.filegdb.mirroring import mirrored
from triframe.writers.filegdb.sizes import lengths_and_areas
from triframe.writers.filegdb.table_file import TableFile, changed_row, packed
from triframe.writers.shapefile.shp_file import ValueRange

_BEYOND_GRID = 2.0**53


class ClassCopy:
    """Its files are open only while its batches come."""

    def __init__(self, entry: Entry, table: Table, label: Label | None, folder: Path) -> None:
        """Without a `label`, the geometries stay as they are."""
        self.entry, self.label, self._table = entry, label, table
        self.extent, self.heights = Extent(), ValueRange()
        self.deleted: list[Ints] = []
        self._path = folder / table.path.name
        self._file: TableFile | None = None
        self._ids: list[Ints] = [np.empty(0, np.int64)]
        self._boxes: list[Floats] = [np.empty((0, 4))]
        self._changed: set[str] = set()
        self._unbent = 0
        self._is_finished = False
        self.geometry_before = self._geometry = old = table.description.geometry
        if old and label:
            # A cell size in degrees is of no use in metres.
            size = old.cell_sizes[0] if label.keeps_unit else 0.0
            self._geometry = replace(old, wkt=label.wkt, grid=label.grid, cell_sizes=(size,))

    def write(self, batch: Batch, run: Run) -> None:
        origin, kept = batch.origin_as(Geometries), batch.feature_rows()
        rows = origin.rows
        if len(kept) < len(rows.ids):
            self.deleted.append(np.delete(rows.ids, kept))
        if self.label:
            data, bounds = self._moved(batch, self.label.grid, run)
        elif len(kept) < len(rows.ids):
            places, bounds = gather_runs(rows.bounds, kept)
            data = rows.data[places]
        else:
            data, bounds = rows.data, rows.bounds
        if batch.values_changed and len(batch):
            data, bounds = self._with_values(batch, Rows(rows.ids[kept], kept, data, bounds))
        self._opened().append(rows.slots, kept, data, bounds)

    def finish(self, run: Run) -> None:
        if self._is_finished:
            return
        self._is_finished = True
        file, geometry, name = self._opened(), self._geometry, self.entry.name
        ids, boxes = np.concatenate(self._ids), np.concatenate(self._boxes)
        self._ids, self._boxes = [], []
        if geometry and self.label:
            extent = [*(self.extent.box or [math.nan] * 4), *geometry.extent[4:]]
            if self._table.description.has_z and len(extent) > 4:
                extent[4:6] = self.heights.bounds() or (math.nan, math.nan)
            size = indexes.cell_size(boxes, geometry.cell_sizes[0])
            geometry = replace(geometry, extent=tuple(extent), cell_sizes=(size,))
        file.finish(geometry)
        self._path.with_suffix(".freelist").unlink(missing_ok=True)
        if self.label:  # ArcGIS's note of where the frame ends
            self._path.with_suffix(".horizon").unlink(missing_ok=True)
        lost = indexes.update(
            Table(self._path, name),
            deleted=np.concatenate([ids[:0], *self.deleted]),
            changed=self._changed,
            boxes=(ids, boxes) if self.label else None,
        )
        if lost:
            message = f"the target lacks indexes, which ArcGIS can add again: {', '.join(lost)}"
            run.findings.add("not-carried", message, layer=name)
        if self._unbent:
            message = f"{self._unbent} vertices are not inserted: a MultiPatch takes none, "
            run.findings.add("bent-segments", message + "nor do vertices with ids", layer=name)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _opened(self) -> TableFile:
        self._file = self._file or TableFile(self._table, self._path, self._geometry)
        return self._file

    def _moved(self, batch: Batch, grid: fields.Grid, run: Run) -> tuple[Bytes, Ints]:
        moved, present = self._geometries(batch)
        if run.routes[batch.layer].mirrors(batch.original.points):
            moved, order = mirrored(moved, self._table.description.shape == fields.POLYGON)
            present = present[order]
        origins = np.array([grid.x_origin, grid.y_origin, grid.z_origin])
        scales = np.array([grid.xy_scale, grid.xy_scale, grid.z_scale or 1.0])
        numbers, points = np.empty_like(moved.points), moved.points.copy()
        is_vertex, is_beyond = moved.roles == 0, np.zeros(len(points), bool)
        for axis in range(points.shape[1]):
            numbers[:, axis] = steps = to_grid(points[:, axis], origins[axis], scales[axis])
            on_grid = from_grid(steps, origins[axis], scales[axis])
            np.copyto(points[:, axis], on_grid, where=is_vertex)
            if axis < 2:
                is_beyond |= ~((steps >= 0) & (steps < _BEYOND_GRID))
        kept = batch.feature_rows()
        if points.shape[1] == 3:
            self.heights.add(points[is_vertex, 2])
            # Only a point's height is stored without a sign.
            is_beyond |= (numbers[:, 2] < 0) & (self._table.description.shape == fields.POINT)
        for point in present[is_beyond & is_vertex][:1]:
            cause = "the point lies beyond the coordinate domain of its class"
            raise OutputError(cause, place=place_text(*batch.place_of(int(point))))

        moved = replace(moved, points=points)
        outline = moved.stroked(1 / grid.xy_scale)
        boxes = envelopes(outline.points, outline.starts, outline.segment_types)
        has_points = np.diff(moved.starts) > 0
        self.extent.add_boxes(boxes)
        self._ids.append(moved.rows.ids[kept[has_points]])
        self._boxes.append(boxes[has_points])
        if not run.routes[batch.layer].moves:
            places, bounds = gather_runs(moved.rows.bounds, kept)
            if np.array_equal(batch.as_read().points, batch.original.points, equal_nan=True):
                return moved.rows.data[places], bounds
        moved = replace(moved, rows=self._with_sizes(outline, kept))
        return encode_rows(moved, kept, numbers, boxes, grid)

    def _geometries(self, batch: Batch) -> tuple[Geometries, Ints]:
        """The batch's present points in the terms of their rows, and their places in the batch."""
        origin = batch.origin_as(Geometries)
        if batch.point_rows is None:
            moved = replace(origin, points=batch.points, segment_types=batch.segment_types)
            return moved, np.arange(len(batch.points))
        sources = batch.source_rows()
        fractions = np.zeros(len(sources)) if batch.fractions is None else batch.fractions
        present, starts = np.arange(len(sources)), batch.starts
        if fractions.any():
            layout = origin.layout[runs_of(origin.starts, sources)]
            # Strips, fans and what follows the positions count on the vertices as they are.
            is_fixed = layout[:, columns.REST_AT] < layout[:, columns.END_AT]
            is_left = ~(
                (fractions > 0) & (is_fixed | (layout[:, columns.SHAPE] == fields.MULTIPATCH))
            )
            self._unbent += int((~is_left).sum())
            present, starts = present[is_left], offsets_of(is_left.astype(np.int64))[starts]
            sources, fractions = sources[present], fractions[present]
        new, measures = np.flatnonzero(fractions), origin.measures[sources]
        before, after = measures[new], origin.measures[sources[new] + 1]
        between = np.rint(before + fractions[new] * (after - before))
        measures[new] = np.where((before == UNSET) | (after == UNSET), UNSET, between)
        moved = replace(
            origin,
            points=batch.points[present],
            starts=starts,
            segment_types=batch.segment_types[present],
            roles=origin.roles[sources],
            curve_flags=origin.curve_flags[sources],
            part_kinds=np.where(fractions > 0, NO_PART, origin.part_kinds[sources]),
            measures=measures,
        )
        return moved, present

    def _with_sizes(self, outline: Geometries, kept: Ints) -> Rows:
        description, rows = self._table.description, outline.rows
        names = self.entry.size_fields
        if not any(names) or description.shape not in (fields.POLYLINE, fields.POLYGON):
            return rows
        data = rows.data.copy()
        for name, values in zip(names, lengths_and_areas(outline), strict=True):
            field = description.index_of(name)
            if field is not None and description.fields[field].kind == fields.FLOAT64:
                places = value_places(self._table, rows, field)[kept]
                is_set = (places > 0) & (np.diff(outline.starts) > 0)
                data[places[is_set, None] + np.arange(8)] = values[is_set, None].view(np.uint8)
                self._changed.add(name)
        return rows._replace(data=data)

    def _with_values(self, batch: Batch, rows: Rows) -> tuple[Bytes, Ints]:
        before, after = batch.original.attributes.take(batch.feature_rows()), batch.attributes
        names = [name for name in after.column_names if not after[name].equals(before[name])]
        if not names:
            return rows.data, rows.bounds
        self._changed.update(name.lower() for name in names)
        written = []
        pairs = zip(before.select(names).to_pylist(), after.select(names).to_pylist(), strict=True)
        for feature, (old, new) in enumerate(pairs):
            changes = {name: value for name, value in new.items() if value != old[name]}
            try:
                written.append(changed_row(self._table, rows.row(feature), changes))
            except ValueError as error:
                place = place_text(*batch.place_of_feature(feature))
                remedy = "Add --step cast for that field, so that the target is built anew."
                raise OutputError(str(error), place=place, remedy=remedy) from None
        return packed(written)
