"""The point-list reader."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import islice, permutations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.geometry import shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import offsets_of
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.delimited import DelimitedLayout
from triframe.readers.points.dialect import BLANKS, SAMPLE_ROWS, sniff
from triframe.readers.points.layout import Layout, Row, Rows, SingleRows
from triframe.readers.points.lookalikes import refuse_lookalikes, report_row_findings
from triframe.readers.points.ltop import LtopLayout, ltop_code
from triframe.readers.points.source import TextSource, readable

if TYPE_CHECKING:
    import pyarrow as pa


class PointListReader(Reader):
    """Point lists: CSV, blank-separated text, and LTOP's $$PK and $$PE."""

    format = "points"
    accepts = (ENCODING, COLUMNS)
    suffixes = (".csv", ".tsv", ".txt", ".asc", ".koo", ".xyz", ".pts", ".dat", ".ltop")

    @cached_property
    def source(self) -> TextSource:
        return TextSource(self.path, self.options[ENCODING])

    @cached_property
    def layout(self) -> Layout:
        refuse_lookalikes(self.path)
        if (code := ltop_code(self.source)) and (ltop := LtopLayout(self.source, code)).fits():
            return ltop
        return DelimitedLayout(self.source, self.options)

    @cached_property
    def sample(self) -> list[Row]:
        return list(islice((row for row in self.layout.rows() if row.position), SAMPLE_ROWS))

    def layers(self) -> Sequence[Layer]:
        return [
            Layer(
                name=self.path.stem,
                sample=SingleRows(self.sample, 2 + self.layout.has_heights).points,
                geometry="Point",
                has_z=self.layout.has_heights,
                load_schema=self._schema,
            )
        ]

    def keeps_format(self, target: Path) -> bool:
        """A list stays as it is, unless it has to become a CSV file and is none."""
        if target.suffix.lower() == ".csv" and self.path.suffix.lower() != ".csv":
            return self.layout.dialect.separator in ",;"
        return super().keeps_format(target)

    def batches(self, run: Run) -> Iterator[Batch]:
        run.details["columns"] = self.layout.description
        for rows in self.layout.runs():
            if isinstance(rows, SingleRows):
                report_row_findings(rows.rows(), self.layout.dialect, run.findings)
            yield self._batch(rows)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """In a folder, notes and tables without Swiss coordinates are not point lists."""
        try:
            refuse_lookalikes(path)
            reader = cls(path, Options())
            return bool(ltop_code(reader.source)) or _mentions_swiss_point(reader.source)
        except (TriframeError, OSError):
            return path.suffix.lower() in (".koo", ".ltop")

    def _schema(self) -> "pa.Schema":
        """All text: a list declares no types, and 007 is not 7."""
        import pyarrow as pa

        return pa.schema([(readable(name), pa.string()) for name in self.layout.fields])

    def _attributes(self, rows: Rows) -> "pa.Table":
        import pyarrow as pa

        count, table = len(self.layout.fields), list(rows.values())
        for index, values in enumerate(table):
            if len(values) > count:
                if not count or self.layout.dialect.separator != BLANKS:
                    place = f"line {rows.feature(index).line}"
                    raise InputError("the row has more cells than the others", place=place)
                table[index] = [*values[: count - 1], " ".join(values[count - 1 :])]
        columns = ([readable(values[c]) or None for values in table] for c in range(count))
        return pa.table([pa.array(texts, pa.string()) for texts in columns], schema=self._schema())

    def _batch(self, rows: Rows) -> Batch:
        points, starts = rows.points, offsets_of(rows.has_point.astype(np.int64))
        dimensions = np.zeros(len(points), np.uint8)
        if self.layout.has_heights:
            dimensions[~np.isnan(points[:, 2])] = shapes.HAS_Z
        kinds = np.full(len(points), shapes.POINT, np.uint8)
        return Batch(
            layer=self.path.stem,
            points=points,
            starts=starts,
            segment_types=np.full(len(points), shapes.START, np.uint8),
            ids=LazyNames(len(rows.has_point), lambda index: rows.feature(index).id),
            shapes=shapes.Shapes(starts, kinds, np.ones(len(points), np.int64), dimensions),
            load_attributes=cache(lambda: self._attributes(rows)),
            origin=rows,
            progress=self.source.share_read,
        )


def _mentions_swiss_point(source: TextSource) -> bool:
    dialect = sniff(source)
    records = [text for _, text in islice(source.records(), SAMPLE_ROWS) if text.strip()]
    hits = 0
    for text in records:
        values = [dialect.number(cell.text) or 0.0 for cell in dialect.split(text)[:100]]
        large = [value for value in values if value >= 10_000]
        hits += frame_of_points(np.array(list(permutations(large, 2))).reshape(-1, 2)) is not None
    return hits * 4 >= len(records)
