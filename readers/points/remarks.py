"""What stays behind in a list, or may be misread. None of it passes unremarked."""

import math
import re
from collections.abc import Sequence

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.points.columns import Columns, taken_by
from triframe.readers.points.dialect import BLANKS
from triframe.readers.points.gsi import GsiLayout
from triframe.readers.points.headings import AXES, contradicts, names_degrees
from triframe.readers.points.heights import other_heights
from triframe.readers.points.layout import Layout, Row

_SWISS_PAIR = re.compile(
    r"(?<![\d.'])(?:2'?)?[4-8]\d\d'?\d{3}[.,]\d+[^\d\n]{1,12}(?:1'?)?[0-3]?\d\d'?\d{3}[.,]\d"
)


def report_rows(rows: Sequence[Row], layout: Layout, run: Run, layer: str | None) -> None:
    if isinstance(layout, GsiLayout) or not layout.geometry:
        return  # codes and observations are blocks without coordinates

    def add(code: str, message: str) -> None:
        run.findings.add(code, message, layer=layer, feature=row.id)

    # Whole columns of old coordinates are found for all formats alike, so cells count one by one.
    between = BLANKS if layout.dialect.separator == BLANKS else "\n"
    for row in rows:
        if row.is_computed:
            add(
                "coordinate-is-formula",
                "a coordinate is a formula without a stored result; the row stays",
            )
        elif row.values is not None and not row.coordinates:
            add("no-coordinates", "the row has no coordinates")
        for cells, position, _ in row.spots:
            if math.isnan(position[-1]) and cells[-1] and (text := cells[-1].text[:40]):
                add("height-not-a-number", f"'{text}' is no number, so the point has no height")
        texts = [row.text] if row.values is None else row.values
        if row.further:
            moved = {field for spot in row.further for field in spot.fields}
            texts = [text for field, text in enumerate(texts) if field not in moved]
        if _SWISS_PAIR.search(between.join(texts)):
            message = "coordinates outside the chosen columns, or in a comment, do not move"
            add("coordinates-in-text", message)


def report_columns(columns: Columns, route: Route, run: Run, layer: str | None) -> None:
    sample, first, options = columns.sample, columns.places[0], run.options
    if columns.doubt:
        run.findings.add("reading-assumed", columns.doubt, layer=layer)
    for height in (place.height for place in columns.places if place.height is not None):
        if contradicts(sample.heading(height), options.from_height):
            message = f"column {sample.label(height)} is taken for {options.from_height} heights"
            run.findings.add("height-label-differs", message, layer=layer)
    if not route.moves:
        return
    taken = taken_by(columns.places, sample) | _moved_by_steps(columns, run)
    named = list(dict.fromkeys(c for place in columns.places for c in place.columns))

    pairs = [
        column
        for column in sample.numeric()
        if column not in taken
        and sample.role(column) in AXES
        and names_degrees(sample.heading(column)) == names_degrees(sample.heading(first.east))
    ]

    def report_stale(others: Sequence[int], what: str) -> None:
        advice = f'--columns "{",".join(map(sample.label, [*named, *others]))}" moves them too'
        if what == "heights" and (pairs or len({place[:2] for place in columns.places}) > 1):
            advice = "to move them, name each in --columns after its own east and north"
        labels = ", ".join(map(sample.label, others))
        message = f"the {what} in {labels} stay as they are; {advice}"
        run.findings.add("stale-coordinates", message, layer=layer)

    heights = other_heights(sample, taken, first.height, options)
    if heights and (options.to_height not in (None, options.from_height) or _lifts(columns, route)):
        report_stale(heights, "heights")
    if len(pairs) > 1 and route.source not in (LV03, LV95):  # there, the values tell, in any format
        report_stale(pairs, "coordinates")


def _moved_by_steps(columns: Columns, run: Run) -> set[int]:
    steps = " ".join(
        str(step).casefold() for step in run.options.steps if "coordinates" in str(step)
    )
    sample = columns.sample
    return {
        column
        for column in range(len(sample.header))
        if re.search(rf"[=']{re.escape(sample.label(column).casefold())}([,' ]|$)", steps)
    }


def _lifts(columns: Columns, route: Route) -> bool:
    """Tell whether the route changes heights unasked, as a fit may."""
    points = np.ascontiguousarray(columns.sample.values[:20, columns.places[0].columns])
    points = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] < 3 or not len(points):
        return False
    return bool((np.abs(route.transformation.forward(points)[:, 2] - points[:, 2]) > 0).any())
