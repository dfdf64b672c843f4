"""Writes attributes as a dBASE table in UTF-8, with fields as wide as their values need."""

import struct
import time
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.arrays import Bytes
from triframe.writers.building.columns import Column
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.names import Naming

HOLDS = ("boolean", "int32", "int64", "float64", "date", "text")
NAMING = Naming(forbidden=r"[\x00-\x20:]", longest=10)
MOST_FIELDS = 2046

_WIDEST = 254
_LETTERS = {"boolean": b"L", "date": b"D", "text": b"C"}
# Readers tell the type from the width, so these keep it.
_USUAL_WIDTHS = {"int32": 9, "int64": 18, "boolean": 1, "date": 8}
_REAL_WIDTH, _REAL_DECIMALS = 24, 15


class _Field:
    def __init__(self, column: Column) -> None:
        self.column = column
        declared = min(column.declared("width"), _WIDEST)
        usual = _USUAL_WIDTHS.get(column.kind, 1)
        self.width, self.decimals = usual, 0
        if column.kind == "text":
            self.width = declared or 1
        elif column.kind.startswith("int") and usual - 9 < declared <= usual:
            self.width = declared
        elif column.kind == "float64":
            self.width, self.decimals = declared, column.declared("decimals")
        self._is_fixed = column.kind == "float64" and 0 < self.decimals < self.width - 1
        """Whether numbers are padded to the source's decimals, all of them fitting these."""

    def measure(self, features: Features, losses: Losses) -> None:
        column = self.column
        values = column.values(features)
        self._check(values, features, losses)
        text = self._text(values)
        if self._is_fixed:
            whole = self.width - self.decimals - 1
            pattern = rf"^[-\d]{{1,{whole}}}(\.\d{{1,{self.decimals}}})?$"
            self._is_fixed = pc.all(pc.match_substring_regex(text, pattern)).as_py() is not False
        if column.kind == "float64" and not self._is_fixed:
            self.width, self.decimals = max(self.width, _REAL_WIDTH), _REAL_DECIMALS
        lengths = pc.binary_length(text)
        too_long = f"more than the {_WIDEST} bytes that fit into a Shapefile"
        column.refuse(features, pc.greater(lengths, _WIDEST), too_long)
        self.width = max(self.width, pc.max(lengths).as_py() or 0)
        if column.kind == "int64":
            message = (
                f"field {column.name}: an integer is written in full, but it is so long that "
                "GDAL and ArcGIS read the field as rounded real numbers"
            )
            losses.add(features, pc.greater(lengths, 18), "wide-integer", message)

    def descriptor(self) -> bytes:
        letter = _LETTERS.get(self.column.kind, b"N")
        if self.column.kind == "float64" and not 0 < self.decimals < self.width - 1:
            self.width, self.decimals = _REAL_WIDTH, _REAL_DECIMALS
        name = self.column.name.encode()
        return struct.pack("<11sc4xBB14x", name, letter, self.width, self.decimals)

    def fill(self, cells: Bytes, features: Features) -> None:
        """Put the values into these blank cells."""
        kind = self.column.kind
        text = self._text(self.column.values(features))
        if self._is_fixed:
            parts = pc.extract_regex(text, r"(?P<whole>[^.]*)\.?(?P<fraction>.*)")
            fraction = pc.ascii_rpad(pc.struct_field(parts, "fraction"), self.decimals, "0")
            text = pc.binary_join_element_wise(pc.struct_field(parts, "whole"), fraction, ".")
        null = {"text": "", "boolean": "?", "date": "0" * 8}.get(kind, "*" * self.width)
        pad = pc.ascii_rpad if kind == "text" else pc.ascii_lpad
        padded = pad(text.fill_null(null), self.width, " ")
        cells[:] = np.frombuffer(padded.buffers()[2], np.uint8, cells.size).reshape(cells.shape)

    def _text(self, values: pa.Array) -> pa.Array:
        kind = self.column.kind
        if kind == "boolean":
            return pc.if_else(values, "T", "F")
        if kind == "float64":
            values = pc.if_else(pc.is_nan(values), pa.scalar(None, values.type), values)
            return _without_exponents(values)
        text = values.cast(pa.string())
        return pc.replace_substring(text, "-", "") if kind == "date" else text

    def _check(self, values: pa.Array, features: Features, losses: Losses) -> None:
        column = self.column
        if column.kind == "float64":
            column.refuse(features, pc.is_inf(values), "an infinite number")
            column.without_nan(values, features, losses)
        elif column.kind == "date":
            is_odd = pc.invert(pc.match_substring_regex(values.cast(pa.string()), r"^\d{4}-"))
            column.refuse(features, is_odd, "a year that has no four digits")
        elif column.kind == "text":
            column.refuse(features, pc.match_substring(values, "\0"), "a zero byte")
            is_padded = pc.or_(pc.starts_with(values, " "), pc.ends_with(values, " "))
            for changed, change in (
                (pc.equal(values, ""), "empty text cannot be told from NULL"),
                (is_padded, "blanks around text cannot be told from padding"),
            ):
                losses.add(features, changed, "value-changed", f"field {column.name}: {change}")


def _without_exponents(numbers: pa.Array) -> pa.Array:
    """The fewest digits that give each number back. Only extreme ones keep an exponent."""
    text = numbers.cast(pa.string())
    has_exponent = pc.match_substring(text, "e").fill_null(False)
    if not has_exponent.true_count:
        return text
    spelt = []
    for number in numbers.filter(has_exponent).to_pylist():
        digits = np.format_float_positional(number, trim="-")
        spelt.append(digits if len(digits) <= _REAL_WIDTH else repr(number))
    return pc.replace_with_mask(text, has_exponent, pa.array(spelt, pa.string()))


class DbfLayout:
    """Measures all features first; then gives the header and the rows."""

    def __init__(self, columns: Sequence[Column], all_features: Iterable[Features], losses: Losses):
        self._fields = [_Field(column) for column in columns]
        for features in all_features:
            for field in self._fields:
                field.measure(features, losses)
        self._descriptors = b"".join(field.descriptor() for field in self._fields)
        self.row_bytes = 1 + sum(field.width for field in self._fields)
        if self.row_bytes > 0xFFFF:
            cause = f"a row would take {self.row_bytes} bytes, and a Shapefile allows 65535"
            raise OutputError(cause, remedy="Write a .gpkg.")

    def header(self, count: int) -> bytes:
        year, month, day = time.localtime()[:3]
        sizes = (count, 33 + len(self._descriptors), self.row_bytes)
        start = struct.pack("<4BIHH20x", 3, year - 1900, month, day, *sizes)
        return start + self._descriptors + b"\r"

    def rows(self, features: Features) -> Bytes:
        rows, at = np.full((len(features), self.row_bytes), ord(" "), np.uint8), 1
        for field in self._fields:
            field.fill(rows[:, at : at + field.width], features)
            at += field.width
        return rows
