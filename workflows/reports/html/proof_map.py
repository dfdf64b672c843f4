"""The map in the proof: where the data and the findings lie."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from triframe.pipeline.model.frames import LOCAL, LV95, Frame
from triframe.pipeline.support.arrays import Floats
from triframe.workflows.audit.result import Audit
from triframe.workflows.reports.html.page import image_source
from triframe.workflows.reports.html.run_map import Map, label_axes, placed, view_of
from triframe.workflows.reports.language import _

_MOST_POINTS = 20_000
_COLOURS = {"error": "#b3261e", "warning": "#c77c00", "info": "#1f6fb2"}
_MARKERS = "o^sDvPX*"
"""They tell the codes apart also in black and white."""


def findings_map(audit: Audit, codes: Sequence[str]) -> Map | None:
    """None if nothing has a place."""
    parts = [part for part in audit.parts if len(part._sample) or part.findings]
    frames = {part.route.source for part in parts if len(part._sample)} or {audit.route.source}
    frame = next(iter(frames)) if len(frames) == 1 else LV95
    frame = LV95 if frame.geographic else frame
    data: list[Floats] = []
    marks: dict[str, list[Floats]] = defaultdict(list)
    severities = {}
    for part in parts:
        source = part.route.source

        def on_map(points: Floats, source: Frame = source) -> Floats:
            points = points if source == frame or not len(points) else placed(points, source)
            is_shown = (np.abs(points) < 1e12).all(axis=1) & (source != LOCAL or frame == LOCAL)
            return points[is_shown]

        data.append(on_map(part._sample))
        positions = defaultdict(list)
        for finding in part.findings:
            if finding.position:
                positions[finding.code].append(finding.position)
                severities[finding.code] = finding.severity
        for code, rows in positions.items():
            marks[code].append(on_map(np.array(rows)))
    everything = np.concatenate([np.empty((0, 2)), *data, *(p for m in marks.values() for p in m)])
    if not len(everything):
        return None
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 3.8), layout="constrained")
    axes = figure.subplots()
    points = _thinned(data)
    size = 9 if len(points) < 3000 else 1.5
    axes.scatter(
        points[:, 0], points[:, 1], s=size, color="#9aa5ad", linewidths=0, label=_("checked data")
    )
    shown = [code for code in codes if code in marks]
    for rank, (code, marker) in enumerate(zip(shown, cycle(_MARKERS), strict=False)):
        points = _thinned(marks[code])
        style = {
            "facecolors": "none",
            "edgecolors": _COLOURS[severities[code]],
            "zorder": 99 - rank,
        }
        size = 45 if len(points) < 300 else 8
        axes.scatter(points[:, 0], points[:, 1], s=size, marker=marker, label=code, **style)  # type: ignore[arg-type]
    west, south, east, north = view_of(np.hstack([everything, everything]))
    axes.set(xlim=(west, east), ylim=(south, north))
    label_axes(axes, _("The data"), frame)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    caption = _("Grey: a sample of the checked vertices and cells. Symbols: the findings.")
    if not shown:
        caption = _("Grey: a sample of the checked vertices and cells. No finding has a place.")
    return Map(image_source(figure, "png"), caption)


def _thinned(parts: Sequence[Floats]) -> Floats:
    points = np.concatenate([np.empty((0, 2)), *parts])
    return points[:: len(points) // _MOST_POINTS + 1]
