"""Recognises the usual wrong ways from LV03 to LV95 and back."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.model.frames import CH1903, CH1903PLUS, LV03, LV95, Frame, plain_offset
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.frame_change import FrameChange
from triframe.workflows.audit.comparison import Ledger
from triframe.workflows.audit.vertices import Vertices

_SAMPLE = 2000
_SHARE = 0.8
_NODES_PER_DEGREE = 120
MESSAGES = {
    "unconverted": "the coordinates were not converted at all",
    "offset": "only the plain offset of 2 000 000 / 1 000 000 was applied, which is wrong by up "
    "to 2 m; --step offset:inverse=true takes it off again",
    "ntv2": "the NTv2 grid CHENyx06a was applied, which only approximates the official mesh",
}


def weigh_causes(vertices: Vertices, wrong: Mask) -> Mask:
    """Count the wrong vertices that each way explains. Gives the features of explained layers."""
    comparison, points = vertices.comparison, np.flatnonzero(wrong)
    is_explained = np.zeros(len(comparison.ids), bool)
    for (_, route, ledger), indices in comparison.by_layer(vertices.owners[points]):
        ledger.displaced += len(indices)
        if {route.source, route.target} == {LV03, LV95}:
            sample = points[indices[:: len(indices) // _SAMPLE + 1]]
            for cause, share in _shares(vertices, sample, route):
                ledger.explained[cause] += round(share * len(indices))
                is_explained[vertices.owners[points[indices]]] |= share >= _SHARE
    return is_explained


def report_cause(ledger: Ledger) -> str | None:
    """The way that explains most of the wrong vertices, if any, becomes a finding."""
    for cause, message in MESSAGES.items():
        if ledger.displaced and ledger.explained[cause] >= _SHARE * ledger.displaced:
            ledger.findings.add("cause", message)
            return cause
    return None


def _shares(vertices: Vertices, points: Ints, route: Route) -> Iterator[tuple[str, float]]:
    comparison = vertices.comparison
    sources = np.ascontiguousarray(comparison.source.points[points, :2])
    found = comparison.found.points[np.isin(comparison.found.owners, vertices.owners[points]), :2]
    tree = KDTree(found[np.isfinite(found).all(axis=1)])
    candidates = {
        "unconverted": sources,
        "offset": sources + plain_offset(route.source, route.target),
        "ntv2": through_grid(sources, route.source),
    }
    reach = comparison.allowances[vertices.owners[points]]
    for cause, places in candidates.items():
        yield cause, float(np.mean(tree.query(np.nan_to_num(places))[0] <= reach))


def through_grid(points: Floats, source: Frame) -> Floats:
    """As swisstopo's NTv2 grid moves points. Its nodes, every 30", sample the official mesh."""
    if source == LV03:
        return _forward(points)
    guess = points + plain_offset(LV95, LV03)
    for _ in range(3):
        guess += points - _forward(guess)
    return guess


def _forward(points: Floats) -> Floats:
    def change(source: Frame, target: Frame, rows: Floats) -> Floats:
        return FrameChange().bind(source, target, Options()).forward(np.ascontiguousarray(rows))

    degrees = change(LV03, CH1903, points)
    corner, shares = np.divmod(degrees * _NODES_PER_DEGREE, 1)
    shifts = np.zeros_like(degrees)
    for step in ((0, 0), (1, 0), (0, 1), (1, 1)):
        node = (corner + step) / _NODES_PER_DEGREE
        weights = np.where(step, shares, 1 - shares).prod(axis=1, keepdims=True)
        shifts += weights * (change(CH1903, CH1903PLUS, node) - node)
    return change(CH1903PLUS, LV95, degrees + shifts)
