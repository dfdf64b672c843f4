"""Whether each vertex is where the transformation puts it, and the lines run between them."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, STRAIGHT
from triframe.pipeline.support.arrays import Floats, Ints, Mask, gather_runs
from triframe.workflows.audit.comparison import Comparison, length_text, worst_per_feature
from triframe.workflows.audit.features import as_points, greatest_per_feature

_APART = 1e8
# Height and measure only choose among vertices that lie above each other.
_WEIGHTS = np.array([1, 1, 1e-6, 1e-9])


class Vertices:
    """Pairs the expected vertices with those found: in order where that fits, else by nearness,
    since a conversion may turn rings round, insert vertices and stroke arcs."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        expected, found = comparison.expected, comparison.found
        self.owners = expected.owners
        self.in_tile = comparison.tile.holds(comparison.source.points)
        self._expected, self._found = (_finite(side.points[:, :2]) for side in (expected, found))
        self.partners = np.full(len(expected.points), -1)
        self.in_order = np.zeros(len(expected), bool)
        self._pair_in_order()
        doubtful = ~self.in_order | (self._greatest(self._errors()) > comparison.allowances)
        self._pair_by_nearness(np.flatnonzero(doubtful & (found.sizes > 0)))
        # Any point on an arc can serve as its middle.
        self.partners[(expected.segment_types == ARC_MIDDLE) & ~self.in_order[self.owners]] = -1
        self.errors = self._errors()
        self.displaced: Mask = self.errors > comparison.allowances[self.owners]

    def report(self, excused: Mask, is_told: Mask) -> None:
        """`excused` vertices keep a contact. `is_told` marks the features known to be displaced."""
        comparison, source = self.comparison, self.comparison.source
        wrong = np.flatnonzero(self.displaced & ~excused & self.in_tile)
        worst = worst_per_feature(wrong, self.errors, self.owners)
        worst = worst[~is_told[comparison.numbers[self.owners[worst]]]]
        is_told[comparison.numbers[self.owners[worst]]] = True
        comparison.report(
            "vertex-displaced",
            lambda index: f"{length_text(self.errors[worst[index]])} from where it belongs",
            self.owners[worst],
            source.points[worst],
            by_place=True,
        )
        for column, what in ((2, "height"), (3, "measure")):
            self._report_values(column, what)
        self._report_kinds()
        settled = self._greatest(self.displaced.astype(np.float64)) == 0
        self._report_courses(np.flatnonzero(settled & ~self.in_order & comparison.is_first))

    def places(self) -> Floats:
        """Give where each vertex is found, or else where it should be."""
        places, paired = self._expected.copy(), self.partners >= 0
        places[paired] = self._found[self.partners[paired]]
        return places

    def _errors(self) -> Floats:
        paired = np.flatnonzero(self.partners >= 0)
        errors = np.zeros(len(self.partners))
        errors[paired] = np.hypot(*self._offsets(paired, self.partners[paired]).T)
        return errors

    def _offsets(self, points: Ints, partners: Ints) -> Floats:
        return self._found[partners] - self._expected[points]

    def _greatest(self, values: Floats) -> Floats:
        return greatest_per_feature(values, self.owners, len(self.in_order))

    def _pair_in_order(self) -> None:
        expected, found = self.comparison.expected, self.comparison.found
        self.in_order = expected.sizes == found.sizes
        features = np.flatnonzero(self.in_order)
        points, partners = (gather_runs(side.starts, features)[0] for side in (expected, found))
        self.partners[points] = partners
        self.in_order[
            self.owners[points[expected.segment_types[points] != found.segment_types[partners]]]
        ] = False

    def _pair_by_nearness(self, features: Ints) -> None:
        expected, found = self.comparison.expected, self.comparison.found
        points, candidates = (gather_runs(side.starts, features)[0] for side in (expected, found))
        if not len(points):
            return
        keys = [
            np.column_stack([_finite(side.points[rows]) * _WEIGHTS, side.owners[rows] * _APART])
            for side, rows in ((found, candidates), (expected, points))
        ]
        nearest = candidates[KDTree(keys[0]).query(keys[1])[1]]
        # The order still holds if it explains the feature as well: as displaced in one piece.
        owners, scatter = self.owners[points], []
        for partners in (self.partners[points], nearest):
            offsets = self._offsets(points, partners)
            spread = np.hypot(*(offsets - offsets[np.searchsorted(owners, owners)]).T)
            spread[expected.segment_types[points] == ARC_MIDDLE] *= partners is not nearest
            scatter.append(np.bincount(owners, spread, len(self.in_order)))
        self.in_order[features] &= (scatter[0] <= scatter[1] + self.comparison.allowances)[features]
        self.partners[points] = np.where(self.in_order[owners], self.partners[points], nearest)

    def _report_values(self, column: int, what: str) -> None:
        comparison = self.comparison
        was = comparison.expected.points[:, column]
        if np.isnan(was).all() and np.isnan(comparison.found.points[:, column]).all():
            return
        now, paired = was.copy(), self.partners >= 0
        now[paired] = comparison.found.points[self.partners[paired], column]
        # Formats that need a height write 0 for none.
        errors = np.abs(_finite(now) - _finite(was))
        # A converted height is rounded as the position is, to the centimetre in most clouds.
        lifts = np.array([bool(each.route.height_system) for each in comparison.subjects])
        is_rounded = lifts[comparison.layers] & (what == "height")
        limits = np.where(is_rounded, comparison.allowances, comparison.tolerance)
        wrong = np.flatnonzero((errors > limits[self.owners]) & ~self.displaced)
        worst = worst_per_feature(wrong, errors, self.owners)

        def message(index: int) -> str:
            old, new = (f"{value[worst[index]]:.4f}".replace("nan", "none") for value in (was, now))
            return f"the {what} should be {old} and is {new}"

        positions = comparison.source.points[worst]
        comparison.report(f"{what}-changed", message, self.owners[worst], positions)

    def _report_kinds(self) -> None:
        kinds = np.array(["NULL", "POINT", "LINESTRING", "POLYGON"])
        was, now = (
            kinds[np.where(side.sizes > 0, shapely.get_dimensions(side.geometries).clip(0) + 1, 0)]
            for side in (self.comparison.source, self.comparison.found)
        )
        changed = np.flatnonzero(was != now)
        self.comparison.report(
            "geometry-changed",
            lambda index: f"the geometry was {was[changed[index]]} and is {now[changed[index]]}",
            changed,
        )

    def _report_courses(self, features: Ints) -> None:
        """New vertices, and the middles of all segments, must lie along the true image."""
        comparison, found = self.comparison, self.comparison.found
        if not len(features):
            return
        features = features[shapely.is_geometry(comparison.expected.geometries[features])]
        rows = gather_runs(found.starts, features)[0]
        ends = rows[found.segment_types[rows] == STRAIGHT]
        middles = (found.points[ends, :2] + found.points[ends - 1, :2]) / 2
        probes = as_points(_finite(np.concatenate([found.points[rows, :2], middles])))
        owners = found.owners[np.concatenate([rows, ends])]
        slack = (comparison.bends + comparison.allowances + comparison.tolerance * 1.25)[owners]
        lines = comparison.expected.lines(owners)
        astray = np.flatnonzero(~shapely.dwithin(lines, probes, slack) & ~shapely.is_empty(lines))
        distances = np.zeros(len(probes))
        distances[astray] = shapely.distance(lines[astray], probes[astray])
        worst = worst_per_feature(astray, distances, owners)
        comparison.report(
            "geometry-changed",
            lambda index: (
                f"the geometry leaves its course by {length_text(distances[worst[index]])}"
            ),
            owners[worst],
        )


def _finite(values: Floats) -> Floats:
    return np.clip(np.nan_to_num(values), -_APART / 4, _APART / 4)
