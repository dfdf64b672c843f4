"""A fit's maps. Each has two scale bars: one for the ground, and one for the vectors."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.interpolators.base import spacing
from triframe.transforms.fits.outline import Hull
from triframe.workflows.reports.fit_tables import Record

_MOST_LABELLED = 100
_FIELD_CELLS, _FIELD_VECTORS = 150, 24
_LONGEST_VECTOR = 0.14
"""Of the map's size. A longer one is cut and labelled, so that a blunder does not hide the rest."""
_LEAST_SHOWN = 0.001
_INK = "#1c2126"


class _Style(NamedTuple):
    label: str
    colour: str
    marker: str


_STYLES = {
    "control": _Style("Control point", "#1f5fa8", "^"),
    "check": _Style("Check point", "#17693a", "s"),
    "unused": _Style("Not used", "#7a838b", "x"),
    "suspect": _Style("Suspect", "#c4241a", "o"),
}


def residual_map(record: Record, fitted: FittedTransformation) -> Figure:
    points = record["points"]
    kinds = np.array([_kind(point) for point in points])
    places = np.array([point["target"][:2] for point in points])
    keys = ["residual" if point["role"] == "control" else "remainder" for point in points]
    vectors = np.nan_to_num(
        np.array([point[key][:2] for point, key in zip(points, keys, strict=True)], dtype=float)
    )
    # An excluded point may be kilometres off, and must not squeeze the others into a corner.
    figure, axes, size = _sheet(record, fitted, places[kinds != "unused"])
    lengths = np.hypot(*vectors.T)
    sound = lengths[kinds == "control"]
    usual = max(float(np.percentile(sound if len(sound) else lengths, 95)), _LEAST_SHOWN)
    factor = float(np.clip(spacing(places), size / 80, size / 14)) / usual
    is_cut = lengths * factor > _LONGEST_VECTOR * size
    vectors[is_cut] *= (_LONGEST_VECTOR * size / factor / lengths[is_cut])[:, None]
    is_dense = len(points) > _MOST_LABELLED
    for kind, style in _STYLES.items():
        if (chosen := kinds == kind).any():
            _markers(axes, places[chosen], style, few=not is_dense or kind != "control")
            _vectors(axes, places[chosen], vectors[chosen], factor, style.colour)
    labelled = np.argsort(kinds != "suspect", kind="stable")[:_MOST_LABELLED]
    for index in labelled[kinds[labelled] == "suspect"] if is_dense else labelled:
        text = "".join(filter(str.isprintable, points[index]["name"]))[:30]
        text += f" ({_length_text(lengths[index])}, cut)" if is_cut[index] else ""
        _label(axes, text, places[index], vectors[index], _STYLES[kinds[index]].colour)
    _finish(axes, size, factor, usual)
    return figure


def field_map(record: Record, fitted: FittedTransformation) -> Figure:
    nodes = fitted.pairs.target[:, :2]
    figure, axes, size = _sheet(record, fitted, nodes)
    extent = (*axes.get_xlim(), *axes.get_ylim())
    cells = _lattice(extent, size / _FIELD_CELLS)
    lengths = np.hypot(*fitted.shift(cells.reshape(-1, 2))[:, :2].T)
    hull = Hull(nodes)
    inner = lengths[~hull.is_beyond(cells.reshape(-1, 2))]
    at_nodes = np.hypot(*fitted.shift(nodes)[:, :2].T)
    usual = max(float(np.percentile(np.nan_to_num([*inner, *at_nodes]), 99)), _LEAST_SHOWN)
    image = axes.imshow(
        lengths.reshape(cells.shape[:2]) * 1000,
        "YlOrBr",
        vmin=0,
        vmax=usual * 1300,
        origin="lower",
        extent=extent,
        interpolation="none",
    )
    figure.colorbar(image, extend="max", aspect=30, label="Length of the shift [mm]")
    places = _lattice(extent, size / _FIELD_VECTORS).reshape(-1, 2)
    shifts = fitted.shift(places)[:, :2]
    drawn = (np.hypot(*shifts.T) <= 2 * usual) & shifts.any(axis=1)
    factor = size / _FIELD_VECTORS / usual
    _vectors(axes, places[drawn], shifts[drawn], factor, _INK)
    style = _STYLES["control"]
    _markers(axes, nodes, style, few=len(nodes) <= _MOST_LABELLED)
    axes.plot(*hull.rings[0].T, ":", color=style.colour, linewidth=1, label="Their hull")
    _finish(axes, size, factor, usual)
    return figure


def _kind(point: Record) -> str:
    return (
        "suspect" if point["suspect"] else point["role"] if point["role"] in _STYLES else "unused"
    )


def _sheet(
    record: Record, fitted: FittedTransformation, places: Floats
) -> tuple[Figure, Axes, float]:
    """An empty map around the places and the perimeter, and its longer side in metres."""
    shown = np.vstack([places, *fitted.rings])
    low, high = shown.min(axis=0), shown.max(axis=0)
    span = max(float((high - low).max()), 1.0)
    halves = np.maximum(high - low, (0.8 * span, 0.3 * span)) / 2 + 0.13 * span
    figure = Figure(figsize=(10, min(9 * halves[1] / halves[0] + 1, 10)), layout="compressed")
    axes = figure.subplots()
    east, north = np.column_stack([(low + high) / 2 - halves, (low + high) / 2 + halves])
    axes.set(xlim=east, ylim=north, aspect="equal", ylabel="North")
    axes.set_xlabel(f"East ({record['to_label']})", parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=6)
    for index, ring in enumerate(fitted.rings):
        label = None if index else "Perimeter"
        axes.fill(*ring.T, fill=False, edgecolor="#7b3fa0", linestyle="--", label=label)
    return figure, axes, 2 * float(halves.max())


def _lattice(extent: tuple[float, ...], step: float) -> Floats:
    """The middles of the cells that fill the extent, in rows from the south."""
    east, north = (
        np.linspace(low, high, 2 * round((high - low) / step) + 1)[1::2]
        for low, high in (extent[:2], extent[2:])
    )
    return np.stack(np.meshgrid(east, north), axis=2)


def _markers(axes: Axes, places: Floats, style: _Style, *, few: bool) -> None:
    size = 5 if few else max(50 / math.sqrt(len(places)), 1)
    edge = 1 if few else 0
    axes.plot(*places.T, style.marker, color=style.colour, ms=size, mew=edge, label=style.label)


def _vectors(axes: Axes, places: Floats, vectors: Floats, factor: float, colour: str) -> None:
    if len(places):
        width = 0.002 if len(places) < 1000 else 0.0008
        units: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1 / factor}
        axes.quiver(*places.T, *vectors.T, color=colour, width=width, headwidth=4, **units)


def _label(axes: Axes, text: str, place: Floats, vector: Floats, colour: str) -> None:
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


def _finish(axes: Axes, size: float, factor: float, usual: float) -> None:
    ground, vector = _round_length(size / 5), _round_length(max(usual, size / 12 / factor))
    for title, metres, drawn, corner in (
        ("Map", ground, ground, "lower left"),
        ("Vectors", vector, vector * factor, "lower right"),
    ):
        text = f"{title}: {_length_text(metres)}"
        bar = AnchoredSizeBar(
            axes.transData, drawn, text, corner, pad=0.4, sep=4, size_vertical=size / 250
        )
        bar.patch.set(alpha=0.85, linewidth=0)
        axes.add_artist(bar)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)


def _round_length(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= most)


def _length_text(metres: float) -> str:
    unit, size = ("mm", 1e-3) if metres < 1 else ("m", 1.0) if metres < 1000 else ("km", 1e3)
    return f"{metres / size:.3g} {unit}"
