"""Builds CSV from features: points as coordinate columns, other geometries as well-known text."""

import codecs
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from triframe.pipeline.model.frames import ETRS89_XYZ
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, POINT
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.writers.building import geometries, siblings
from triframe.writers.building.columns import Column, plan_columns
from triframe.writers.building.features import Features
from triframe.writers.building.names import Naming
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.points.wkt import to_wkt

_HOLDS = ("boolean", "int64", "float32", "float64", "text", "date", "time", "datetime")
_NAMING = Naming(bad_start=r"[=+\-@\t\r]", prefix="_", case_matters=True)
_FORMULA, _NUMBER_OR_DASH = r"^[=+\-@\t\r]", r"^([+-][\d .,]*|-+)$"


class TableWriter(SpoolingWriter):
    """It writes geometries as cells."""

    def prepare(self, features: Features, run: Run) -> Features:
        if geometries.bends_arcs(features.layer, run):
            return geometries.stroked(features, run, self.losses)
        return features

    def geometry_cells(self, features: Features, axis: str) -> pa.Array:
        if axis == "wkt":
            return to_wkt(features)
        if axis == "x":
            geometries.without_empties(features, self.losses)
        features = geometries.with_dimensions(features, HAS_Z | HAS_M)
        values = np.full(len(features), np.nan)
        values[np.diff(features.starts) > 0] = (
            features.shapes.measures if axis == "m" else features.points[:, "xyz".index(axis)]
        )
        return pa.array(values, mask=np.isnan(values))


class CsvWriter(TableWriter):
    format = "csv"

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return siblings.members(path)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=_HOLDS, naming=_NAMING, with_ids=True
            )
            for layer in layers
        }

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        contents = [source.content for source in layers]
        with siblings.spread(contents, staged, self.path, run.findings) as paths:
            for index, path in paths.items():
                self._build_one(path, layers[index], run)

    def _build_one(self, path: Path, source: SpooledLayer, run: Run) -> None:
        columns, axes = self._columns[source.layer.name], axes_of(source, run)
        names = [column.name for column in columns]
        names = Naming().fit(list(axes.values()), taken=names) + names
        with path.open("wb") as file:
            file.write(codecs.BOM_UTF8)  # or Excel takes it for Windows-1252
            file.write(",".join(map(_heading, names)).encode() + b"\r\n")
            for features in source:
                cells = [self.geometry_cells(features, axis) for axis in axes]
                cells += [self._cells(features, column) for column in columns]
                file.write(_csv_rows(pa.table(cells, names=names)))

    def _cells(self, features: Features, column: Column) -> pa.Array:
        values = column.values(features)
        if column.kind != "text":
            return values
        is_formula = pc.and_not(
            pc.match_substring_regex(values, _FORMULA),
            pc.match_substring_regex(values, _NUMBER_OR_DASH),
        )
        message = f"field {column.name}: text that a spreadsheet would run gets a ' in front"
        self.losses.add(features, is_formula, "value-changed", message)
        return pc.if_else(is_formula, pc.binary_join_element_wise("'", values, ""), values)


def axes_of(source: SpooledLayer, run: Run) -> dict[str, str]:
    """The columns that hold the geometry, with their headings."""
    layer, statistics = source.layer, source.statistics
    if not layer.geometry:
        return {}
    if (statistics.kinds or {geometries.declared_kind(layer)}) != {POINT}:
        return {"wkt": "WKT"}
    frame = run.routes[layer.name].target
    headings = ("lon", "lat", "H") if frame.geographic else "XYZ" if frame == ETRS89_XYZ else "ENH"
    axes = dict(zip("xyz" if statistics.has(HAS_Z, layer) else "xy", headings, strict=False))
    return axes | ({"m": "M"} if statistics.has(HAS_M, layer) else {})


def _csv_rows(table: pa.Table) -> bytes:
    """Rows end in CR LF, which pyarrow offers only from version 26. Quoted line ends stay."""
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False))
    rows: bytes = sink.getvalue().to_pybytes()
    if rows.count(b"\n") == table.num_rows:
        return rows.replace(b"\n", b"\r\n")
    text = np.frombuffer(rows, np.uint8)
    line_ends, quotes = np.flatnonzero(text == ord("\n")), np.flatnonzero(text == ord('"'))
    row_ends = line_ends[np.searchsorted(quotes, line_ends) % 2 == 0]
    return np.insert(text, row_ends, ord("\r")).tobytes()


def _heading(name: str) -> str:
    is_plain = not set(name) & set('",;\t\r\n')
    return name if is_plain else '"' + name.replace('"', '""') + '"'
