"""Reports the titles and headings that are kept, and are no longer true."""

import re

from triframe.pipeline.model.frames import LOCAL, LV03, LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.points.delimited import DelimitedLayout
from triframe.readers.points.gsi import GsiLayout
from triframe.readers.points.headings import contradicts, names_degrees
from triframe.readers.points.layout import Layout, Row

_FRAME_NAMES = {LV03: r"(?i)(LV|MN).?03|21781", LV95: r"(?i)(LV|MN).?95|2056"}


def report_stale_title(row: Row, route: Route, run: Run) -> None:
    names = _FRAME_NAMES.get(route.source)
    if names and route.source != route.target and re.search(names, row.text):
        message = f"line {row.line} is kept as it is, and still says {route.source}"
        run.findings.add("stale-metadata", message)


def report_stale_headings(layout: Layout, route: Route, run: Run) -> None:
    if isinstance(layout, GsiLayout) and "direction" in layout.fields and route.source == LOCAL:
        message = "the measured directions (word 21) stay, and keep the source's orientation"
        run.findings.add("stale-metadata", message)
    if not isinstance(layout, DelimitedLayout) or not route.moves:
        return
    sample, place = layout.columns.sample, layout.place
    if not route.target.geographic and names_degrees(sample.heading(place.east)):
        east, north = map(sample.label, place[:2])
        message = f"the headings are kept: {east} now holds east, and {north} north, in metres"
        run.findings.add("stale-metadata", message, severity="info")
    for height in (place.height for place in layout.columns.places if place.height is not None):
        if contradicts(sample.heading(height), wanted := run.options.to_height):
            message = (
                f"the heading {sample.label(height)} is kept, but its heights are now {wanted}"
            )
            run.findings.add("stale-metadata", message)
