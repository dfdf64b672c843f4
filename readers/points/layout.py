"""What the two kinds of list, delimited and LTOP, have in common."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.points.dialect import Cell, Dialect
from triframe.readers.points.source import readable

RUN_ROWS = 8192


class Row(NamedTuple):
    """One record. Titles, comments and blank lines have no `coordinates`, and no `values`."""

    line: int
    text: str
    coordinates: Sequence[Cell] = ()
    """East, north and perhaps height."""
    position: Sequence[float] = ()
    name: str = ""
    values: Sequence[str] | None = None
    """The other cells, as `Layout.fields` names them. A feature may have these and no position."""

    @property
    def id(self) -> str:
        return f"{readable(self.name)} (line {self.line})" if self.name else f"line {self.line}"


class Layout(Protocol):
    dialect: Dialect
    fields: Sequence[str]
    has_heights: bool
    description: str
    """Which columns are taken, for the summary."""

    def rows(self) -> Iterator[Row]: ...

    def runs(self) -> Iterator["Rows"]:
        """All records, at most RUN_ROWS at a time."""


class Rows(Protocol):
    """Records that follow each other. Those that are neither title nor comment are features."""

    @property
    def points(self) -> Floats: ...

    @property
    def has_point(self) -> Mask:
        """For each feature."""

    def rows(self) -> Sequence[Row]: ...

    def feature(self, index: int) -> Row: ...

    def values(self) -> Sequence[Sequence[str]]:
        """Of each feature."""


class SingleRows:
    """Rows that were read one by one."""

    def __init__(self, rows: Sequence[Row], axes: int) -> None:
        self._rows, self._features = rows, [row for row in rows if row.values is not None]
        self.has_point = np.array([bool(row.position) for row in self._features], dtype=bool)
        self.points = np.array([row.position for row in rows if row.position]).reshape(-1, axes)

    def rows(self) -> Sequence[Row]:
        return self._rows

    def feature(self, index: int) -> Row:
        return self._features[index]

    def values(self) -> Sequence[Sequence[str]]:
        return [row.values or () for row in self._features]
