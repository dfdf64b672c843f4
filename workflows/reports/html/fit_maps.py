"""A fit's maps. Each has two scale bars: one for the ground, and one for the vectors."""

import numpy as np
from matplotlib.figure import Figure

from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.interpolators.base import spacing
from triframe.transforms.fits.outline import Hull
from triframe.workflows.reports.fit_cells import Record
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
from triframe.workflows.reports.language import _

_FIELD_CELLS, _FIELD_VECTORS = 150, 24


def residual_map(record: Record, fitted: FittedTransformation) -> Figure:
    points = [point for point in record["points"] if point["role"] != "other sector"]
    kinds = np.array([_kind(point) for point in points])
    places = np.array([point["target"][:2] for point in points])
    keys = ["residual" if point["role"] == "control" else "remainder" for point in points]
    vectors = np.nan_to_num(
        np.array([point[key][:2] for point, key in zip(points, keys, strict=True)], dtype=float)
    )
    # An excluded point may be kilometres off, and must not squeeze the others into a corner.
    figure, axes, size = empty_map(record["to_label"], fitted.rings, places[kinds != "unused"])
    lengths = np.hypot(*vectors.T)
    sound = lengths[kinds == "control"]
    usual = max(float(np.percentile(sound if len(sound) else lengths, 95)), LEAST_SHOWN)
    factor = float(np.clip(spacing(places), size / 80, size / 14)) / usual
    is_cut = lengths * factor > LONGEST_VECTOR * size
    vectors[is_cut] *= (LONGEST_VECTOR * size / factor / lengths[is_cut])[:, None]
    is_dense = len(points) > MOST_LABELLED
    for kind, style in STYLES.items():
        if (chosen := kinds == kind).any():
            draw_markers(axes, places[chosen], style, few=not is_dense or kind != "control")
            draw_vectors(axes, places[chosen], vectors[chosen], factor, style.colour)
    labelled = np.argsort(kinds != "suspect", kind="stable")[:MOST_LABELLED]
    for index in labelled[kinds[labelled] == "suspect"] if is_dense else labelled:
        text = printable(points[index]["name"])
        text += f" ({scale_text(lengths[index])}, {_('cut')})" if is_cut[index] else ""
        draw_label(axes, text, places[index], vectors[index], STYLES[kinds[index]].colour)
    finish_map(axes, size, factor, usual)
    return figure


def field_map(record: Record, fitted: FittedTransformation) -> Figure:
    nodes = fitted.pairs.target[:, :2]
    figure, axes, size = empty_map(record["to_label"], fitted.rings, nodes)
    extent = (*axes.get_xlim(), *axes.get_ylim())
    cells = _lattice(extent, size / _FIELD_CELLS)
    lengths = np.hypot(*fitted.shift(cells.reshape(-1, 2))[:, :2].T)
    hull = Hull(nodes)
    inner = lengths[~hull.is_beyond(cells.reshape(-1, 2))]
    at_nodes = np.hypot(*fitted.shift(nodes)[:, :2].T)
    usual = max(float(np.percentile(np.nan_to_num([*inner, *at_nodes]), 99)), LEAST_SHOWN)
    image = axes.imshow(
        lengths.reshape(cells.shape[:2]) * 1000,
        "YlOrBr",
        vmin=0,
        vmax=usual * 1300,
        origin="lower",
        extent=extent,
        interpolation="none",
    )
    figure.colorbar(image, extend="max", aspect=30, label=_("Length of the shift [mm]"))
    places = _lattice(extent, size / _FIELD_VECTORS).reshape(-1, 2)
    shifts = fitted.shift(places)[:, :2]
    drawn = (np.hypot(*shifts.T) <= 2 * usual) & shifts.any(axis=1)
    factor = size / _FIELD_VECTORS / usual
    draw_vectors(axes, places[drawn], shifts[drawn], factor, INK)
    style = STYLES["control"]
    draw_markers(axes, nodes, style, few=len(nodes) <= MOST_LABELLED)
    axes.plot(*hull.rings[0].T, ":", color=style.colour, linewidth=1, label=_("Their hull"))
    finish_map(axes, size, factor, usual)
    return figure


def _kind(point: Record) -> str:
    return "suspect" if point["suspect"] else point["role"] if point["role"] in STYLES else "unused"


def _lattice(extent: tuple[float, ...], step: float) -> Floats:
    """The middles of the cells that fill the extent, in rows from the south."""
    east, north = (
        np.linspace(low, high, 2 * round((high - low) / step) + 1)[1::2]
        for low, high in (extent[:2], extent[2:])
    )
    return np.stack(np.meshgrid(east, north), axis=2)
