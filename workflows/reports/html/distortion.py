"""The page with a mesh's distortion maps."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.mesh.distortion import distortion
from triframe.transforms.mesh.inspection import SLIVER
from triframe.transforms.mesh.validation import slenderness, triangle_heights
from triframe.workflows.reports.html.page import image_source, render
from triframe.workflows.reports.language import _

_LISTED = 20
_THIN = 1.0
"""In metres. Lower triangles bridge seams, and would fill the list of the most distorted."""
_MOST_LABELLED, _MOST_AS_VECTORS = 60, 1000


class _Measure(NamedTuple):
    column: str
    title: str
    unit: str
    meaning: str
    signed: bool = True


_MEASURES = (
    _Measure(
        "scale_ppm", "Scale", "ppm", "How much lengths grow on average; 10 ppm is 1 cm per km."
    ),
    _Measure(
        "rotation_cc",
        "Rotation",
        "cc",
        "Positive is counter-clockwise; 10 cc is 1 mgon, or 1.6 cm per km.",
    ),
    _Measure(
        "shear_ppm",
        "Shear",
        "ppm",
        "Half the difference between the greatest and the least scale; zero keeps all angles.",
        signed=False,
    ),
)


def distortion_page(mesh: Mesh) -> str:
    table = distortion(mesh)
    is_thin = (slenderness(mesh.source) < SLIVER) | (triangle_heights(mesh.source) < _THIN)
    strain = np.maximum(table["greatest_scale"] - 1, 1 - table["least_scale"])
    worst = np.lexsort((-strain, is_thin))[:_LISTED]
    kind = "svg" if len(strain) <= _MOST_AS_VECTORS else "png"
    return render(
        "distortion.html",
        mesh=mesh,
        nodes=len(mesh.node_table()[0]),
        thin=int(is_thin.sum()),
        maps=[
            {
                "measure": measure,
                "spread": np.percentile(table[measure.column], [0, 5, 50, 95, 100]),
                "image": image_source(_map(mesh, table[measure.column], measure), kind),
            }
            for measure in _MEASURES
        ],
        worst=[{"name": mesh.ids[row]} | {key: table[key][row] for key in table} for row in worst],
    )


def _map(mesh: Mesh, values: Floats, measure: _Measure) -> Figure:
    low, high = mesh.source.min(axis=(0, 1)), mesh.source.max(axis=(0, 1))
    width, height = high - low
    figure = Figure(figsize=(11, float(np.clip(9 * height / width, 3, 9))), layout="compressed")
    axes = figure.subplots()
    # Around the median, since a local survey may be turned as a whole; and without the outliers.
    middle = float(np.median(values)) if measure.signed else 0.0
    reach = max(float(np.percentile(np.abs(values - middle), 95)), 0.1)
    middle = middle if abs(middle) > reach else 0.0
    triangles = PolyCollection(
        list(mesh.source),
        array=values,
        cmap="RdBu_r" if measure.signed else "YlOrBr",
        norm=Normalize(middle - reach if measure.signed else 0, middle + reach),
        edgecolors="#39424a",
        linewidths=float(np.clip(8 / np.sqrt(len(values)), 0.08, 0.7)),
    )
    axes.add_collection(triangles)
    axes.autoscale_view()
    axes.margins(0.02)
    axes.set(aspect="equal", xlabel=f"{_('East')} ({mesh.source_frame})", ylabel=_("North"))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=7)
    bar = figure.colorbar(triangles, extend="both" if measure.signed else "max", aspect=30)
    bar.set_label(f"{_(measure.title)} [{measure.unit}]")
    if len(values) <= _MOST_LABELLED:
        _label(axes, mesh)
    return figure


def _label(axes: Axes, mesh: Mesh) -> None:
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    for name, (east, north) in zip(mesh.ids[:], mesh.source.mean(axis=1), strict=True):
        text = "".join(filter(str.isprintable, name))
        axes.text(east, north, text, size=7, ha="center", va="center", bbox=box, parse_math=False)
