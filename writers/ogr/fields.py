"""Declares a layer's fields to GDAL, after a look at all their values."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.findings import Findings
from triframe.readers.ogr import formats
from triframe.writers.building.columns import TYPES, Column
from triframe.writers.building.features import Features
from triframe.writers.ogr.dialects import dialect_of

_INSTANT = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,3}0*)?"
_ZONES = {"local": "$", "utc": "Z$", "offset": r"[+-]\d\d:(00|15|30|45)$"}
_ODD = "odd"
_BEYOND_WINDOWS_LATIN = "[^\\x00-\\x7f\\xa0-\\xff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]"


class _FieldStatistics:
    def __init__(self, column: Column, kind: formats.Format) -> None:
        self.column, self._format = column, kind
        self.longest, self.is_latin, self.is_narrow = 0, True, True
        self.zones: set[str] = set()
        self.has_nulls = False

    def add(self, features: Features) -> None:
        column = self.column
        values = column.values(features)
        self.has_nulls |= values.null_count > 0
        if column.kind == "int64":
            least, most = pc.min_max(values).as_py().values()
            self.is_narrow &= least is None or -(2**31) <= least <= most < 2**31
        elif column.kind == "float64" and self._format is formats.GEOJSON:
            column.refuse(features, pc.is_inf(values), "an infinite number")
        elif values.type == pa.string():
            self._add_text(values, features)

    def _add_text(self, values: pa.Array, features: Features) -> None:
        column, lengths = self.column, pc.binary_length(values)
        column.refuse(features, pc.match_substring(values, "\0"), "a zero byte")
        self.longest = max(self.longest, pc.max(lengths).as_py() or 0)
        if widest := dialect_of(self._format).widest_text:
            too_long = f"more than the {widest} characters that fit into {self._format.label}"
            column.refuse(features, pc.greater(pc.utf8_length(values), widest), too_long)
            self.is_latin &= not pc.match_substring_regex(values, _BEYOND_WINDOWS_LATIN).true_count
        if column.kind == "datetime":
            counts = {
                zone: pc.match_substring_regex(values, _INSTANT + ending).true_count
                for zone, ending in _ZONES.items()
            }
            counts[_ODD] = len(values) - values.null_count - sum(counts.values())
            self.zones |= {zone for zone, count in counts.items() if count}


class Fields:
    """The `columns` as they are written, and the `options` that GDAL needs to hold them."""

    def __init__(
        self,
        layer: str,
        columns: Sequence[Column],
        all_features: Iterable[Features],
        kind: formats.Format,
        findings: Findings,
    ) -> None:
        self._layer, self._format, self._findings = layer, kind, findings
        self.options: dict[str, str] = {}
        all_statistics = [_FieldStatistics(column, kind) for column in columns]
        for features in all_features:
            for statistics in all_statistics:
                statistics.add(features)
        self.with_nulls = {each.column.name for each in all_statistics if each.has_nulls}
        zones = self._settle(all_statistics)
        self.columns = [self._fitted(statistics, zones) for statistics in all_statistics]
        self.schema = pa.schema(
            self._field(column, statistics.longest)
            for column, statistics in zip(self.columns, all_statistics, strict=True)
        )

    def _settle(self, all_statistics: Sequence[_FieldStatistics]) -> set[str]:
        """Choose the format's variant, and give the kinds of time zone that it holds."""
        is_wide = not all(statistics.is_narrow for statistics in all_statistics)
        if self._format.name == "mapinfo":
            is_latin = all(statistics.is_latin for statistics in all_statistics)
            self.options["ENCODING"] = "CP1252" if is_latin else "UTF-8"
            if is_wide or not is_latin:
                self._needs("MapInfo 15.2", "64-bit integers" if is_wide else "text in UTF-8")
            return {"local"}
        if self._format is formats.GEODATABASE and is_wide:
            self.options["TARGET_ARCGIS_VERSION"] = "ARCGIS_PRO_3_2_OR_LATER"
            self._needs("ArcGIS Pro 3.2", "64-bit integers")
            return {"utc", "offset"}
        if self._format is formats.GEODATABASE:
            is_utc = {"utc"} == set().union(*(statistics.zones for statistics in all_statistics))
            self.options["TIME_IN_UTC"] = "YES" if is_utc else "NO"
            return {"utc" if is_utc else "local"}
        return {*_ZONES, _ODD} if self._format is formats.GEOJSON else set(_ZONES)

    def _needs(self, program: str, what: str) -> None:
        message = f"it holds {what}, so it needs {program} or later"
        self._findings.add("beyond-usual-limit", message, layer=self._layer)

    def _fitted(self, statistics: _FieldStatistics, zones: set[str]) -> Column:
        column = statistics.column
        if column.kind == "int64" and statistics.is_narrow:
            return (
                replace(column, kind="int32")
                if dialect_of(self._format).narrows_integers
                else column
            )
        if statistics.zones - zones:
            message = f"field {column.source.name} (datetime) is written as ISO 8601 text"
            self._findings.add("field-retyped", message, layer=self._layer)
            return replace(column, kind="text")
        return column

    def _field(self, column: Column, longest: int) -> pa.Field:
        metadata, widest = {}, dialect_of(self._format).widest_text
        if column.kind == "text" and (column.declared("width") or widest):
            width = max(column.declared("width"), longest, 1)
            metadata["GDAL:OGR:width"] = str(min(width, widest or width))
        elif column.kind == "datetime" and self._format is not formats.GEOJSON:
            metadata["GDAL:OGR:type"] = "DateTime"
        elif column.kind == "json":
            metadata["ARROW:extension:name"] = "arrow.json"
        return pa.field(column.name, TYPES[column.kind], metadata=metadata or None)
