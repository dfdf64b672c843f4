"""What the maps of fits and blocks are drawn with."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from triframe.pipeline.support.arrays import Floats
from triframe.workflows.reports.language import _

MOST_LABELLED = 100
LONGEST_VECTOR = 0.1
"""Of the map's size. A longer one is cut and labelled, so that a blunder does not hide the rest."""
LEAST_SHOWN = 0.001
INK = "#1c2126"


class Style(NamedTuple):
    label: str
    colour: str
    marker: str


STYLES = {
    "control": Style("Control point", "#1f5fa8", "^"),
    "tie": Style("Tie point", "#58636d", "."),
    "check": Style("Check point", "#17693a", "s"),
    "unused": Style("Not used", "#7a838b", "x"),
    "suspect": Style("Suspect", "#c4241a", "o"),
}


def empty_map(frame: str, rings: Sequence[Floats], places: Floats) -> tuple[Figure, Axes, float]:
    """An empty map around the places and the perimeter, and its longer side in metres."""
    shown = np.vstack([places, *rings])
    low, high = shown.min(axis=0), shown.max(axis=0)
    span = max(float((high - low).max()), 1.0)
    halves = np.maximum(high - low, (0.8 * span, 0.3 * span)) / 2 + 0.13 * span
    figure = Figure(figsize=(10, min(9 * halves[1] / halves[0] + 1, 10)), layout="compressed")
    axes = figure.subplots()
    east, north = np.column_stack([(low + high) / 2 - halves, (low + high) / 2 + halves])
    axes.set(xlim=east, ylim=north, aspect="equal", ylabel=_("North"))
    axes.set_xlabel(f"{_('East')} ({_(frame)})", parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=6)
    for index, ring in enumerate(rings):
        label = None if index else _("Perimeter")
        axes.fill(*ring.T, fill=False, edgecolor="#7b3fa0", linestyle="--", label=label)
    return figure, axes, 2 * float(halves.max())


def draw_markers(axes: Axes, places: Floats, style: Style, *, few: bool) -> None:
    size = 5 if few else max(50 / math.sqrt(len(places)), 1)
    edge = 1 if few else 0
    axes.plot(*places.T, style.marker, color=style.colour, ms=size, mew=edge, label=_(style.label))


def draw_vectors(axes: Axes, places: Floats, vectors: Floats, factor: float, colour: str) -> None:
    if len(places):
        width = 0.002 if len(places) < 1000 else 0.0008
        units: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1 / factor}
        axes.quiver(*places.T, *vectors.T, color=colour, width=width, headwidth=4, **units)


def draw_label(axes: Axes, text: str, place: Floats, vector: Floats, colour: str) -> None:
    """On the side that the vector leaves free."""
    is_above = vector[1] <= 0
    axes.annotate(
        text,
        tuple(place),
        (0, 5 if is_above else -6),
        textcoords="offset points",
        ha="center",
        va="bottom" if is_above else "top",
        size=8,
        color=colour,
        parse_math=False,
    )


def finish_map(axes: Axes, size: float, factor: float, usual: float) -> None:
    ground, vector = _round_length(size / 5), _round_length(max(usual, size / 12 / factor))
    for title, metres, drawn, corner in (
        (_("Map"), ground, ground, "lower left"),
        (_("Vectors"), vector, vector * factor, "lower right"),
    ):
        text = f"{title}: {scale_text(metres)}"
        bar = AnchoredSizeBar(
            axes.transData, drawn, text, corner, pad=0.4, sep=4, size_vertical=size / 250
        )
        bar.patch.set(alpha=0.85, linewidth=0)
        axes.add_artist(bar)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)


def _round_length(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= most)


def scale_text(metres: float) -> str:
    unit, size = ("mm", 1e-3) if metres < 1 else ("m", 1.0) if metres < 1000 else ("km", 1e3)
    return f"{metres / size:.3g} {unit}"


def printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:30]
