"""The page that documents a block, with its map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.block.study import BlockStudy
from triframe.transforms.fits.outline import Hull
from triframe.workflows.reports.adjust_tables import facts, tables
from triframe.workflows.reports.fit_cells import Record, alarms
from triframe.workflows.reports.html.fit_drawing import (
    INK,
    LEAST_SHOWN,
    LONGEST_VECTOR,
    MOST_LABELLED,
    STYLES,
    draw_label,
    draw_markers,
    draw_vectors,
    empty_map,
    finish_map,
    printable,
    scale_text,
)
from triframe.workflows.reports.html.fit_report import MOST_AS_VECTORS, MOST_ROWS, files_of
from triframe.workflows.reports.html.page import image_source, render
from triframe.workflows.reports.language import _

_MOST_RESIDUALS, _MOST_VECTORS, _MOST_SUSPECTS = 100, 2000, 20


def adjust_page(record: Record, study: BlockStudy) -> str:
    kind = "svg" if len(record["observations"]) <= MOST_AS_VECTORS else "png"
    shown = tables(record, most=MOST_ROWS, worst=_MOST_RESIDUALS, details=True)
    return render(
        "adjust.html",
        record=record,
        facts=list(facts(record)),
        alarms=alarms(record),
        files=files_of(record),
        tables={table.key: table for table in shown},
        block_map=image_source(block_map(record, study), kind),
    )


def block_map(record: Record, study: BlockStudy) -> Figure:
    network, solution = study.network, study.solution
    outlines = [
        Hull(fitted.trend.forward(sheet.points)).rings[0]
        for sheet, fitted in zip(study.sheets, study.fits, strict=True)
    ]
    figure, axes, size = empty_map(record["to_label"], (), np.vstack(outlines))
    _draw_sheets(axes, record["sheets"], outlines)
    kinds = np.array(["suspect" if each["suspect"] else each["role"] for each in record["points"]])
    for kind, style in STYLES.items():
        if (chosen := kinds == kind).any():
            draw_markers(
                axes, solution.points[chosen], style, few=chosen.sum() <= 3 * MOST_LABELLED
            )
    places, lengths = solution.points[network.point_of], np.hypot(*solution.residuals.T)
    longest = np.argsort(-lengths, kind="stable")[:_MOST_VECTORS]
    sound = lengths[longest][~study.suspects[longest]]
    usual = max(float(np.percentile(sound if len(sound) else lengths, 95)), LEAST_SHOWN)
    factor = size / max(8 * np.sqrt(len(outlines)), 16) / usual
    reach = LONGEST_VECTOR * size / factor
    vectors = solution.residuals * (reach / np.maximum(lengths, reach))[:, None]
    for colour, chosen in ((INK, ~study.suspects), (STYLES["suspect"].colour, study.suspects)):
        rows = longest[chosen[longest]]
        draw_vectors(axes, places[rows], vectors[rows], factor, colour)
    worst = {network.point_of[row]: row for row in longest[study.suspects[longest]][::-1]}
    for point, row in sorted(worst.items(), key=lambda item: -lengths[item[1]])[:_MOST_SUSPECTS]:
        cut = f" ({scale_text(lengths[row])}, {_('cut')})" if lengths[row] > reach else ""
        name = printable(network.names[point]) + cut
        draw_label(axes, name, places[row], vectors[row], STYLES["suspect"].colour)
    finish_map(axes, size, factor, usual)
    return figure


def _draw_sheets(axes: Axes, sheets: list[Record], outlines: list[Floats]) -> None:
    for accepted, label, colour in (
        (True, _("Sheet"), "#1f5fa8"),
        (False, _("not accepted"), "#c4241a"),
    ):
        pairs = zip(sheets, outlines, strict=True)
        if chosen := [outline for sheet, outline in pairs if sheet["accepted"] == accepted]:
            style: dict[str, Any] = {
                "facecolors": f"{colour}1a",
                "edgecolors": f"{colour}80",
                "label": label,
            }
            axes.add_collection(PolyCollection(chosen, linewidths=0.8, **style), autolim=False)
    for sheet, outline in zip(sheets, outlines, strict=True):
        if len(sheets) <= MOST_LABELLED:
            east, north = (outline.min(axis=0) + outline.max(axis=0)) / 2
            name = printable(sheet["name"])
            axes.text(east, north, name, ha="center", va="center", size=9, parse_math=False)
