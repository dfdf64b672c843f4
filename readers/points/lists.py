"""What the readers of text files and of workbooks share: a layer for each list."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache, partial
from itertools import islice, permutations
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import plain_spellings
from triframe.readers.points.delimited import DelimitedLayout
from triframe.readers.points.dialect import SAMPLE_ROWS, Dialect
from triframe.readers.points.further import with_fields_moved
from triframe.readers.points.layout import Layout, Rows, SingleRows
from triframe.readers.points.remarks import report_columns, report_rows
from triframe.readers.points.source import Source, readable
from triframe.readers.points.table import TableLayout
from triframe.readers.points.wkt_table import WktLayout, is_headed_wkt, wkt_layout

if TYPE_CHECKING:
    import pyarrow as pa


class ListReader(Reader):
    _is_view = False
    """In the view as features, a row's further points are fields."""

    @abstractmethod
    def layouts(self) -> Mapping[str, Layout]:
        """Give them by the layer's name."""

    def share_read(self) -> float | None:
        return None

    def schema(self, layout: Layout) -> "pa.Schema":
        """All is text: a list declares no types, and 007 is not 7."""
        import pyarrow as pa

        return pa.schema([(readable(name), pa.string()) for name in layout.fields])

    def naming(self, layer: str) -> AbstractContextManager[None]:
        """It adds the layer to the place of an error, where a file has several."""
        return nullcontext()

    def layers(self) -> Sequence[Layer]:
        return [self._layer(name, layout) for name, layout in self.layouts().items()]

    def _layer(self, name: str, layout: Layout) -> Layer:
        with self.naming(name):
            return Layer(
                name=name,
                declared=layout.declared,
                sample=_sample_points(layout),
                geometry=layout.geometry,
                has_z=layout.has_heights,
                has_m=layout.has_measures,
                load_schema=partial(self.schema, layout),
                load_numbers=partial(_numbers, layout) if layout.geometry else None,
            )

    def as_features(self) -> Reader:
        view = copy.copy(self)
        view._is_view = True
        return view

    def allows_verbatim(self) -> bool:
        has_lines = any(isinstance(layout, WktLayout) for layout in self.layouts().values())
        return not (has_lines and (self.options.densify or self.options.keep_contacts))

    def batches(self, run: Run) -> Iterator[Batch]:
        layouts = self.layouts()
        several = len(layouts) > 1
        run.details["columns"] = "; ".join(
            f"{name}: " * several + layout.description for name, layout in layouts.items()
        )
        for name, layout in layouts.items():
            with self.naming(name):
                yield from self._batches_of(name, layout, run, name if several else None)

    def _batches_of(
        self, name: str, layout: Layout, run: Run, shown: str | None
    ) -> Iterator[Batch]:
        """`shown` is the layer that findings name."""
        route = run.routes.get(name)
        if route and isinstance(layout, DelimitedLayout):
            report_columns(layout.columns, route, run, shown)
        for rows in layout.runs():
            if isinstance(rows, SingleRows):
                report_rows(rows.rows(), layout, run, shown)
                if self._is_view:
                    run.extras.add(*_titles(rows, layout, name))
                if self._is_view and layout.has_further and route and route.moves:
                    rows = layout.run_of(with_fields_moved(rows.rows(), route, run))
            yield self._batch(name, layout, rows)

    def _attributes(self, layout: Layout, rows: Rows) -> "pa.Table":
        import pyarrow as pa

        schema = self.schema(layout)
        columns = [
            (plain_spellings(texts) if pa.types.is_floating(kind) else texts).cast(kind)
            for texts, kind in zip(rows.texts(), schema.types, strict=True)
        ]
        return pa.table(columns, schema=schema)

    def _batch(self, name: str, layout: Layout, rows: Rows) -> Batch:
        geometries = rows.geometries(with_further=not self._is_view)
        return Batch(
            layer=name,
            points=geometries.points,
            starts=geometries.starts,
            segment_types=geometries.segment_types,
            ids=rows.ids(),
            shapes=None if layout.has_further and not self._is_view else geometries.shapes,
            load_attributes=cache(lambda: self._attributes(layout, rows)),
            origin=rows,
            progress=self.share_read(),
        )


def table_layout(
    source: Source, dialect: Dialect, others: Sequence[Dialect], options: Options
) -> TableLayout:
    """Find columns of coordinates in `dialect`, or well-known text in one of the `others`."""
    try:
        geometries = wkt_layout(source, others, options)
    except InputError:
        with suppress(InputError):  # beside coordinates, geometries are mere text
            if (points := DelimitedLayout(source, dialect, options)).columns.is_headed:
                return points
        raise
    if geometries and (geometries.is_asked_for or is_headed_wkt(geometries)):
        return geometries
    try:
        points = DelimitedLayout(source, geometries.dialect if geometries else dialect, options)
    except InputError:
        if geometries:
            return geometries
        raise
    return geometries if geometries and not (points.grid or points.columns.is_headed) else points


def mentions_swiss_point(source: Source, dialect: Dialect) -> bool:
    records = [text for _, text in islice(source.records(), SAMPLE_ROWS) if text.strip()]
    hits = 0
    for text in records:
        values = [dialect.number(cell.text) or 0.0 for cell in dialect.split(text)[:100]]
        large = [value for value in values if value >= 10_000]
        hits += frame_of_points(np.array(list(permutations(large, 2))).reshape(-1, 2)) is not None
    return hits > 0 and hits * 4 >= len(records)


def is_swiss(layout: Layout) -> bool:
    """Tell well-known text in LV03 or LV95, and a list of which only the headings are left."""
    if layout.sample:
        return isinstance(layout, WktLayout) and bool(frame_of_points(_sample_points(layout)))
    is_headed = not isinstance(layout, DelimitedLayout) or layout.columns.is_headed
    return bool(layout.geometry) and is_headed and all(row.values is None for row in layout.rows())


def _sample_points(layout: Layout) -> Floats:
    if not layout.geometry:
        return np.empty((0, 2))
    points = layout.run_of(layout.sample).geometries(with_further=True).points
    return points[:: max(len(points) // 1000, 1)].copy()


def _numbers(layout: Layout) -> dict[str, Floats]:
    """Give the fields that hold numbers, without those that move."""
    rows = [row for row in layout.sample[:FIRST_ROWS] if row.values]
    moved = {field for row in rows for spot in row.further for field in spot.fields}
    columns = {}
    for field, name in enumerate(layout.fields):
        texts = [row.values[field] or "0" for row in rows if row.values]
        numbers = list(map(layout.dialect.number, texts))
        if field not in moved and None not in numbers:
            columns[readable(name)] = np.array(numbers, float)
    return columns


def _titles(rows: SingleRows, layout: Layout, layer: str) -> Iterator[Extra]:
    """List the titles and comments, which only a list can hold."""
    header = layout.header if isinstance(layout, TableLayout) else []
    for row in rows.rows():
        if row.values is None and not row.text.lower().lstrip('"').startswith("sep="):
            words = [text for text in layout.dialect.texts(row.text) if text]
            is_heading = bool(header) and set(header) - {""} <= set(words)
            is_code = len(words) == 1 and words[0].startswith("$$")
            if any(map(str.isalnum, "".join(words))) and not is_heading and not is_code:
                yield Extra(ExtraKind.OTHER, "titles and comments", layer=layer)
                return
