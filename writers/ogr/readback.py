"""Reads what GDAL has written, since its drivers round, cut and skip without a word."""

import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, HAS_M, HAS_Z
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.pipeline.support.threads import read_ahead
from triframe.readers.ogr import formats
from triframe.readers.ogr.tables import Table
from triframe.readers.wkb_columns import batch_of
from triframe.writers.building.columns import Column, as_text
from triframe.writers.building.features import Features, Losses

_NOISE = 1e-6
"""Metres. Text with 15 digits and a geodatabase's integers both stay far below."""
_HEIGHT_STEP = 1e-4
_FIFTEEN_DIGITS = 1e-14
_BLANKS = r"\s|\\n"


class Comparison:
    """Small changes become losses; any other difference is an error."""

    def __init__(self, table: Table, frame: Frame, step: float, losses: Losses) -> None:
        """`step` is the grid that the format keeps coordinates on, in the frame's unit."""
        self._table, self._step, self._losses = table, step, losses
        self._metres = max(metres_per_unit(frame))
        self._label = table.format.label

    def run(self, written: Iterable[Features], columns: Sequence[Column]) -> None:
        stream = self._table.rows()
        ahead = read_ahead(stream)
        tables = (
            pa.table(
                [
                    rows.ids,
                    *(rows.geometries or [pa.nulls(len(rows.ids))]),
                    *rows.attributes.columns,
                ],
                ["", "", *rows.attributes.column_names],
            )
            for rows in ahead
        )
        try:
            for features, found in self._paired(written, tables):
                ids = found[0].to_numpy()
                self._geometries(features, Features.of(batch_of("", ids, found[1], pa.table({}))))
                for column in columns:
                    self._column(features, column, found)
        finally:
            ahead.close()
            stream.close()

    def _paired(
        self, written: Iterable[Features], tables: Iterator[pa.Table]
    ) -> Iterator[tuple[Features, pa.Table]]:
        waiting: list[pa.Table] = []
        for features in written:
            while sum(map(len, waiting)) < len(features):
                if (table := next(tables, None)) is None:
                    raise OutputError(f"GDAL has left features out of the {self._label}")
                waiting.append(table)
            joined = pa.concat_tables(waiting)
            waiting = [joined.slice(len(features))]
            yield features, joined.slice(0, len(features))
        if any(map(len, waiting)) or next(tables, None) is not None:
            raise OutputError(f"GDAL has added features to the {self._label}")

    def _geometries(self, ours: Features, found: Features) -> None:
        if _are_equal(ours, found):
            return
        counts, found_counts = np.diff(ours.starts), np.diff(found.starts)
        boxes = (envelopes(each.points, each.starts, each.segment_types) for each in (ours, found))
        moved = _distances(*boxes).max(axis=1)
        has_arcs = ours.having(ours.segment_types == ARC_MIDDLE)
        # A compound curve's joints are counted twice, and formats cut it differently.
        is_cut_alike = np.diff(ours.shapes.starts) <= np.diff(found.shapes.starts)
        is_wrong = (found_counts < counts) & is_cut_alike & ~has_arcs
        is_wrong |= moved > self._step + _NOISE / self._metres * np.where(has_arcs, 100, 1)
        for dimension, what in ((HAS_Z, "heights"), (HAS_M, "measures")):
            changed = _distances(_ranges(ours, dimension), _ranges(found, dimension)).max(axis=1)
            if self._table.format is formats.KML:  # it gives a flat geometry the altitude 0
                changed[ours.dimensions & dimension == 0] = 0
            elif self._table.format is formats.GML:
                is_flat = (ours.dimensions & dimension == 0) & (changed > 0)
                message = "among geometries with heights, GDAL reads this flat one at height 0"
                self._losses.add(ours, is_flat, "z-invented", message)
                changed[is_flat] = 0
            changed[has_arcs & (self._table.format is formats.GEODATABASE)] = 0
            is_wrong |= changed > _HEIGHT_STEP
            message = f"{what} are rounded to {_HEIGHT_STEP:g}"
            self._losses.add(ours, changed > _NOISE, "coordinates-rounded", message, "info")
        ours.refuse(is_wrong, f"{self._label} does not give this geometry back", "Write a .gpkg.")
        message = f"coordinates are rounded to {self._step * self._metres * 1000:.2g} mm"
        is_rounded = (moved * self._metres > _NOISE) & (self._step > 0)
        self._losses.add(ours, is_rounded, "coordinates-rounded", message, "info")

    def _column(self, features: Features, column: Column, table: pa.Table) -> None:
        ours = column.values(features)
        names = {name.lower(): name for name in table.column_names}  # KML spells "Name"
        name = column.name if column.name in table.column_names else names.get(column.name.lower())
        if name:
            found = table[name].combine_chunks()
        else:  # the key; or a field without values, which GeoJSON does not show
            found = table[0].combine_chunks() if column.index is None else pa.nulls(len(ours))
        if ours.equals(found):
            return
        if pa.types.is_floating(ours.type) and found.null_count < len(found):
            found = found.cast(pa.float64()).cast(ours.type)
        ours_null, found_null = _mask(ours.is_null()), _mask(found.is_null())
        changes = {"NULL is written as 0, false or empty text": ours_null & ~found_null}
        if pa.types.is_floating(ours.type):
            differs = self._reals(ours, found, changes)
        elif column.kind == "json":
            differs = np.array(list(map(_differs_as_json, ours.to_pylist(), found.to_pylist())))
        else:
            differs = self._texts(_spelt(ours, column), _spelt(found, column), changes)
        differs &= ~ours_null
        for change, which in changes.items():
            self._losses.add(features, which, "value-changed", f"field {column.name}: {change}")
            differs &= ~which
        for row in np.flatnonzero(differs)[:1]:
            values = (str(each[row].as_py())[:40] for each in (ours, found))
            what = "{!r}, which {label} gives back as {!r}".format(*values, label=self._label)
            column.refuse(
                features, differs, what, None if column.kind == "text" else column.as_text_remedy
            )

    def _reals(self, ours: pa.Array, found: pa.Array, changes: dict[str, Mask]) -> Mask:
        before, after = (each.cast(pa.float64()).to_numpy(False) for each in (ours, found))
        differs = _distances(before, after) > 0
        changes["NaN is written as NULL"] = _mask(pc.is_nan(ours)) & _mask(found.is_null())
        is_near = _distances(before, after) <= np.abs(before) * _FIFTEEN_DIGITS
        changes["numbers are rounded to 15 digits"] = differs & is_near & np.isfinite(before)
        return differs

    def _texts(self, ours: pa.Array, found: pa.Array, changes: dict[str, Mask]) -> Mask:
        differs = _mask(pc.not_equal(ours, found))
        before, after = (pc.replace_substring_regex(each, _BLANKS, "") for each in (ours, found))
        changes["blanks or line breaks change"] = differs & _mask(pc.equal(before, after))
        is_lost = _mask(found.is_null())
        changes["empty text is written as NULL"] = is_lost & _mask(pc.equal(before, ""))
        return differs | is_lost


def _are_equal(ours: Features, found: Features) -> bool:
    """Flat geometries that come back bit for bit need no closer look."""
    is_flat = not (ours.shapes.dimensions.any() or found.shapes.dimensions.any())
    both = ((each.starts, each.segment_types, each.points) for each in (ours, found))
    return is_flat and all(map(np.array_equal, *both))


def _mask(which: pa.Array) -> Mask:
    return np.array(which.fill_null(False).to_numpy(zero_copy_only=False))


def _spelt(values: pa.Array, column: Column) -> pa.Array:
    text = as_text(values)
    if column.kind not in ("time", "datetime"):
        return text
    text = pc.replace_substring_regex(text, r"(?:\.0+|(\.\d*[1-9])0+)($|[Z+-])", r"\1\2")
    return pc.replace_substring_regex(text, r"[+-]00:00$", "Z")


def _differs_as_json(ours: str | None, found: object) -> bool:
    def parsed(value: object) -> object:
        try:
            return json.loads(value) if isinstance(value, str) else value
        except (ValueError, RecursionError):
            return value

    return ours != found and parsed(ours) != parsed(found)


def _distances(before: Floats, after: Floats) -> Floats:
    """Equal infinities and two NaN are no distance apart; NaN and a number are infinitely far."""
    is_same = (before == after) | (np.isnan(before) & np.isnan(after))
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(is_same, 0.0, np.nan_to_num(np.abs(before - after), nan=np.inf))


def _ranges(features: Features, dimension: int) -> Floats:
    """Each feature's least and greatest Z or M; NaN where it has none."""
    ranges = np.full((len(features), 2), np.nan)
    heights = features.points[:, 2] if features.points.shape[1] == 3 else None
    values = heights if dimension == HAS_Z else features.shapes.measures
    has_points = np.diff(features.starts) > 0
    if values is not None and has_points.any():
        firsts = features.starts[:-1][has_points]
        ranges[has_points, 0] = np.fmin.reduceat(values, firsts)
        ranges[has_points, 1] = np.fmax.reduceat(values, firsts)
    ranges[features.dimensions & dimension == 0] = np.nan
    return ranges
