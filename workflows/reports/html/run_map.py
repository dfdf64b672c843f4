"""The map in a run's report: where the data lies on the mesh, and how far it moved."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.frames import (
    LOCAL,
    LV95,
    Frame,
    frame_named,
    is_swiss_grid,
    plain_offset,
)
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.support.arrays import Floats
from triframe.readers.mesh.files import official_mesh, read_mesh
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.reports.html.page import image_source
from triframe.workflows.reports.language import _

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATA_COLOUR, _SHIFT_COLOURS = "#b3261e", "YlGnBu"
_MOST_POINTS, _ARROWS_ACROSS, _MOST_MESHES = 20_000, 12, 20
_LEAST_VIEW, _VIEW_SHAPE = 50.0, np.array([1.0, 0.7])
_VISIBLE = 5000.0
"""Metres. A narrower extent needs a ring to be seen on the whole mesh."""
_PLAIN_SHIFT = 100.0
"""Metres. A larger shift places a local survey, and arrows would show only that."""


class Map(NamedTuple):
    image: str
    caption: str


class _Data(NamedTuple):
    """In LV95, or in local coordinates if nothing can be placed."""

    boxes: Floats
    points: Floats
    shifts: Floats
    """For each point; NaN where the frames have no common grid."""
    frame: Frame


def map_of(outcomes: Sequence[Outcome]) -> Map | None:
    """None if nothing was moved."""
    data = _data(outcomes)
    if data is None:
        return None
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    meshes = _meshes(outcomes) if data.frame == LV95 else []
    caption = _("Red: each data set's extent, and a sample of its points.")
    if meshes:
        whole, close = figure.subplots(1, 2)
        west, east = view_of(data.boxes)[::2]
        colours = _draw_meshes(whole, close, meshes, east - west)
        figure.colorbar(colours, ax=whole, shrink=0.7, label=_("the mesh's shift [m]"))
        small = data.boxes[data.boxes[:, 2] - data.boxes[:, 0] < _VISIBLE]
        centres = (small[:, :2] + small[:, 2:]) / 2
        size = 60 if len(centres) < 50 else 8
        whole.scatter(*centres.T, s=size, facecolors="none", edgecolors=_DATA_COLOUR)
        _draw_boxes(whole, data.boxes)
        whole.autoscale_view()
        label_axes(whole, _("The mesh"), data.frame)
        names = ", ".join(mesh.name for mesh in meshes)
        caption += " " + _(
            "Behind them the triangles of {names}, coloured by their shift.", names=names
        )
    else:
        close = figure.subplots()
    if _draw_data(close, data):
        caption += " " + _("Arrows show how the points moved, much enlarged.")
    if data.frame == LV95:
        caption += " " + _("Shifts leave out the plain offset between the frames.")
    return Map(image_source(figure, "png"), caption)


def _data(outcomes: Sequence[Outcome]) -> _Data | None:
    parts: dict[Frame, list[tuple[Floats, Floats, Floats]]] = {LV95: [], LOCAL: []}
    for result in (outcome.result for outcome in outcomes if outcome.result.get("extent")):
        layer = next((layer for layer in result["layers"] if layer["steps"]), None)
        if layer is None:
            continue
        source, target = _frame(layer["from"]), _frame(layer["to"])
        sample = np.array(result["sample"], dtype=float).reshape(-1, 4)
        shifts = sample[:, 2:] - sample[:, :2] - plain_offset(source, target)
        if not all(is_swiss_grid(frame) or frame == LOCAL for frame in (source, target)):
            shifts[:] = np.nan
        box = placed(np.array(result["extent"], dtype=float).reshape(2, 2), target)
        points = placed(sample[:, 2:], target)
        if (np.abs(box) < 1e12).all() and (np.abs(points) < 1e12).all():
            parts[LOCAL if target == LOCAL else LV95].append((box.reshape(1, 4), points, shifts))
    frame = LV95 if parts[LV95] else LOCAL
    if not parts[frame]:
        return None
    boxes, points, shifts = map(np.concatenate, zip(*parts[frame], strict=True))
    stride = len(points) // _MOST_POINTS + 1
    return _Data(boxes, points[::stride], shifts[::stride], frame)


@cache
def _frame(name: str) -> Frame:
    try:
        return frame_named(name)
    except TriframeError:  # one that only its source's label defines
        return Frame(name, name)


def placed(points: Floats, frame: Frame) -> Floats:
    """Near enough to LV95 for a map; NaN where that cannot be told."""
    if is_swiss_grid(frame) or frame == LOCAL:
        return np.asarray(points + np.array(plain_offset(frame, LV95)))
    if frame.epsg is None or frame.name == "etrs89-xyz":
        return np.full_like(points, np.nan)
    return np.column_stack(_to_lv95(frame.epsg).transform(*points.T.tolist()))


@cache
def _to_lv95(epsg: int) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(epsg, LV95.epsg, always_xy=True)


def _meshes(outcomes: Sequence[Outcome]) -> list[Mesh]:
    """Those that the steps name by their checksum."""
    layers = (layer for outcome in outcomes for layer in outcome.result.get("layers", ()))
    used = {step["sha256"] for layer in layers for step in layer["steps"] if "triangles" in step}
    files = {
        sha256: (Path(path), outcome.options.get("mesh_year"))
        for outcome in outcomes
        for path, sha256 in outcome.inputs.items()
        if sha256 in used
    }
    meshes = [official_mesh()] if used - set(files) else []
    for path, year in list(files.values())[:_MOST_MESHES]:
        try:
            meshes.append(read_mesh(path, year))
        except TriframeError:  # gone since the conversion; the map can do without
            continue
    return [mesh for mesh in meshes if is_swiss_grid(mesh.target_frame)]


def _draw_meshes(whole: "Axes", close: "Axes", meshes: Sequence[Mesh], view: float) -> Any:
    from matplotlib.collections import PolyCollection

    triangles = np.concatenate([placed(mesh.target, mesh.target_frame) for mesh in meshes])
    sources = np.concatenate([placed(mesh.source, mesh.source_frame) for mesh in meshes])
    lengths = np.linalg.norm(triangles - sources, axis=2).mean(axis=1)
    limits = (0.0, max(float(np.percentile(lengths, 99)), 0.001))
    for axes, width in ((whole, 0.1), (close, 0.6 if view < 10 * _VISIBLE else 0.1)):
        drawn = PolyCollection(list(triangles), array=lengths, cmap=_SHIFT_COLOURS, clim=limits)
        drawn.set(edgecolor="#58636d", linewidth=width, alpha=0.6)
        axes.add_collection(drawn)
    return drawn


def _draw_boxes(axes: "Axes", boxes: Floats) -> None:
    from matplotlib.collections import PolyCollection

    corners = boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
    width = 1.0 if len(boxes) < 50 else 0.3
    axes.add_collection(
        PolyCollection(list(corners), facecolors="none", edgecolors=_DATA_COLOUR, linewidths=width)
    )


def view_of(boxes: Floats) -> list[float]:
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    size = _VIEW_SHAPE * max(((high - low) / _VIEW_SHAPE).max() * 1.3, _LEAST_VIEW)
    return [*(low + high - size) / 2, *(low + high + size) / 2]


def _draw_data(axes: "Axes", data: _Data) -> bool:
    """Returns whether there are arrows."""
    west, south, east, north = view_of(data.boxes)
    _draw_boxes(axes, data.boxes)
    size = 6 if len(data.points) < 1000 else 0.5
    axes.scatter(data.points[:, 0], data.points[:, 1], s=size, color=_DATA_COLOUR, linewidths=0)
    axes.set(xlim=(west, east), ylim=(south, north))
    label_axes(axes, _("The data"), data.frame)
    lengths = np.linalg.norm(data.shifts, axis=1)
    usable = np.flatnonzero((lengths > 0) & (lengths < _PLAIN_SHIFT))
    if not len(usable):
        return False
    cell = (east - west) / _ARROWS_ACROSS
    chosen = usable[np.unique(data.points[usable] // cell, axis=0, return_index=True)[1]]
    longest = float(lengths[chosen].max())
    arrows = axes.quiver(
        *data.points[chosen].T,
        *data.shifts[chosen].T,
        angles="xy",
        scale_units="xy",
        scale=longest / cell,
        width=0.004,
    )
    key = float(f"{longest:.1g}")
    axes.quiverkey(arrows, 0.9, 1.03, key, f"{key:g} m", labelpos="W")
    return True


def label_axes(axes: "Axes", title: str, frame: Frame) -> None:
    axes.set_title(_("{title}, in {frame}", title=title, frame=frame), loc="left", fontsize=11)
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _position: f"{value:,.0f}".replace(",", " "))
