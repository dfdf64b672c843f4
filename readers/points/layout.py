"""What all kinds of list have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from triframe.pipeline.model.batch import LazyNames
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.geometry.tree import Columns as Geometries
from triframe.pipeline.support.arrays import Floats, Ints, offsets_of
from triframe.readers.points.dialect import BLANKS, SAMPLE_ROWS, Cell, Dialect
from triframe.readers.points.source import readable

if TYPE_CHECKING:
    import pyarrow as pa

RUN_ROWS = 8192


class Spot(NamedTuple):
    """One point within a row."""

    cells: Sequence[Cell | None]
    """East, north and perhaps height. A further height has no east and north of its own."""
    position: Sequence[float]
    fields: Sequence[int | None] = ()
    """Where a further point's cells are among the row's `values`."""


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
    further: Sequence[Spot] = ()
    """Points besides the first. In another format they are fields."""
    is_computed: bool = False
    """Its coordinates are formulas without a stored result."""

    @property
    def id(self) -> str:
        return f"{readable(self.name)} (line {self.line})" if self.name else f"line {self.line}"

    @property
    def spots(self) -> list[Spot]:
        first = [Spot(self.coordinates, self.position)] if self.position else []
        return [*first, *self.further]


class Layout(ABC):
    dialect = Dialect(BLANKS)
    fields: Sequence[str]
    description: str
    """Which columns are taken, for the summary."""
    geometry: str | None = "Point"
    declared: Frame | None = None
    has_heights = False
    has_measures = False
    has_further = False
    """Whether a row may hold several points."""
    has_further_heights = False

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    def runs(self) -> Iterator["Rows"]:
        """Give all records, a bounded number at a time."""
        rows = self.rows()
        while some := list(islice(rows, RUN_ROWS)):
            yield self.run_of(some)

    def run_of(self, rows: Sequence[Row]) -> "SingleRows":
        return SingleRows(rows, self)

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows that have coordinates."""
        rows = (row for row in self.rows() if row.coordinates or row.further)
        return list(islice(rows, SAMPLE_ROWS))


class Rows(ABC):
    """Records that follow each other. Those that are neither title nor comment are features."""

    @abstractmethod
    def rows(self) -> Sequence[Row]: ...

    @abstractmethod
    def ids(self) -> Sequence[str]: ...

    @abstractmethod
    def geometries(self, with_further: bool) -> Geometries: ...

    @abstractmethod
    def texts(self) -> list["pa.Array"]:
        """Give a column for each field."""


class SingleRows(Rows):
    """Rows that were read one by one."""

    def __init__(self, rows: Sequence[Row], layout: Layout) -> None:
        self._rows, self.layout = rows, layout
        self.features = [row for row in rows if row.values is not None]

    def rows(self) -> Sequence[Row]:
        return self._rows

    def ids(self) -> Sequence[str]:
        return LazyNames(len(self.features), lambda index: self.features[index].id)

    def geometries(self, with_further: bool) -> Geometries:
        axes = 2 + (self.layout.has_heights or (with_further and self.layout.has_further_heights))
        if with_further and self.layout.has_further:
            each = [[spot.position for spot in row.spots] for row in self.features]
        else:
            each = [[row.position] if row.position else [] for row in self.features]
        points = np.array([(*point, np.nan)[:axes] for some in each for point in some], float)
        return point_geometries(points.reshape(-1, axes), np.array(list(map(len, each)), np.int64))

    def texts(self) -> list["pa.Array"]:
        import pyarrow as pa

        count, table = len(self.layout.fields), [row.values or () for row in self.features]
        for index, values in enumerate(table):
            if len(values) > count:
                if not count or self.layout.dialect.separator != BLANKS:
                    place = f"line {self.features[index].line}"
                    raise InputError("the row has more cells than the others", place=place)
                table[index] = [*values[: count - 1], " ".join(values[count - 1 :])]
        columns = ([readable(values[c]) or None for values in table] for c in range(count))
        return [pa.array(texts, pa.string()) for texts in columns]


def point_geometries(points: Floats, counts: Ints) -> Geometries:
    """The shapes hold only where no feature has more than one point."""
    starts, dimensions = offsets_of(counts), np.zeros(len(points), np.uint8)
    if points.shape[1] == 3:
        dimensions[~np.isnan(points[:, 2])] = shapes.HAS_Z
    kinds, sizes = np.full(len(points), shapes.POINT, np.uint8), np.ones(len(points), np.int64)
    segment_types = np.full(len(points), shapes.START, np.uint8)
    return Geometries(
        points, starts, segment_types, shapes.Shapes(starts, kinds, sizes, dimensions)
    )
