"""Several fits side by side, each in its sector, blended along the seams."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from triframe.pipeline.model.control_pairs import FARTHEST, listed
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.transforms.fits.fit import Fit
from triframe.transforms.fits.inversion import undo
from triframe.transforms.fits.outline import Hull, Outline
from triframe.transforms.fits.plausibility import length_text

_ON_THE_BORDER = 0.001
_PROBES_ALONG = 400
_PROBES_ACROSS = np.linspace(-0.499, 0.499, 7)


class _Sector:
    """A fit and its area: the polygon that it was given, or else its control points' hull."""

    def __init__(self, fit: Fit) -> None:
        self.fit, fitted = fit, fit.fitted
        self.outline = Outline(fitted.sector) if fitted.sector else Hull(fitted.pairs.source)
        self.unit = fitted.linear.scales().mean
        """Of the source, in metres."""
        if abs(self.unit - 1) < 0.01:
            self.unit = 1.0
        corners = np.vstack(self.outline.rings)
        self._low, self._high = corners.min(axis=0), corners.max(axis=0)

    def depths(self, points: Floats, reach: float) -> Floats:
        """Give the metres into the area. Farther out than `reach`, they may be minus infinity."""
        margin, depths = reach / self.unit, np.full(len(points), -np.inf)
        near = (points[:, :2] >= self._low - margin) & (points[:, :2] <= self._high + margin)
        near = near.all(axis=1)
        depths[near] = self.outline.depths(points[near]) * self.unit
        return depths

    def probes(self, seam: float) -> Floats:
        """Give points along the border, and across the seam."""
        edges = self.outline.edges
        lengths = np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
        edges, lengths = edges[lengths > 0], lengths[lengths > 0]
        ends = np.cumsum(lengths)
        along = np.union1d(np.linspace(0, ends[-1], _PROBES_ALONG), ends[:_PROBES_ALONG])
        edge = np.searchsorted(ends, along)
        directions = (edges[edge, 2:] - edges[edge, :2]) / lengths[edge, None]
        points = edges[edge, 2:] - directions * (ends[edge] - along)[:, None]
        across = directions[:, ::-1] * (1, -1) * seam / self.unit
        return np.vstack([points + part * across for part in (_PROBES_ACROSS if seam else [0])])


class Sectors(Transformation):
    """With the depth s in a sector, its fit has the weight 1/2 + s / seam, within 0 to 1.

    Without a seam, the first fit that covers a point wins. No fit covers what is outside all.
    """

    source: Frame
    target: Frame

    def __init__(self, fits: Sequence[Fit], seam: float) -> None:
        first = fits[0]
        for fit in fits:
            if (fit.source, fit.target) != (first.source, first.target):
                raise UsageError(
                    f"{first.label} leads from {first.source} to {first.target}, but {fit.label} "
                    f"from {fit.source} to {fit.target}",
                    remedy="To apply one after the other, give each as --step fit:file=FILE.",
                )
            if not np.ptp(
                np.vstack(fit.fitted.sector or [fit.fitted.pairs.source[:, :2]]), 0
            ).any():
                raise UsageError(f"{fit.label} covers no area", remedy="Fit it with --sector.")
            if seam and fit.fitted.axes == 3:
                raise UsageError(f"--seam needs fits in the plane, unlike {fit.label}")
        self.source, self.target, self.seam = first.source, first.target, seam
        self.name = f"fits {listed([fit.label for fit in fits])}"
        self._sectors = [_Sector(fit) for fit in fits]
        self._seams = list(self._disagreements())
        # Polygons that were given in the target frame part by as much as their fits disagree.
        gaps = [size for _, size, _ in self._seams if size < 10]
        self._reach = seam / 2 or _ON_THE_BORDER + max(gaps, default=0.0)
        if seam:
            self._refuse_folds()

    def _disagreements(self) -> Iterator[tuple[str, float, str]]:
        """Give each seam's fits, their greatest distance from each other, and its place."""
        probes = {sector: sector.probes(self.seam) for sector in self._sectors}
        for one, other in combinations(self._sectors, 2):
            points = np.vstack([probes[one], probes[other]])
            reach = self.seam / 2 or 10.0
            depths = np.minimum(one.depths(points, reach), other.depths(points, reach))
            points, depths = points[depths > -reach], depths[depths > -reach]
            sizes = np.nan_to_num(
                np.hypot(*(one.fit.forward(points) - other.fit.forward(points)).T)
            )
            if not self.seam:
                sizes[depths < -_ON_THE_BORDER - sizes] = 0
            if sizes.any():
                names = f"{one.fit.label} and {other.fit.label}"
                yield names, float(sizes.max()), position_text(*points[sizes.argmax()])

    def _refuse_folds(self) -> None:
        points = np.vstack([sector.probes(self.seam) for sector in self._sectors])
        points = points[self._weights(points).any(axis=0)]
        first = self._sectors[0]
        areas = self.jacobian(points, reach=self.seam / first.unit / 10_000).area_factor
        areas = areas / first.fit.fitted.linear.scales().area_factor
        if (folded := areas <= 0).any():
            apart = max((size for _, size, _ in self._seams), default=0.0)
            raise InputError(
                f"the {self.name} fold over at {position_text(*points[folded.argmax()])}: they "
                f"disagree by up to {length_text(apart)} across a seam of {self.seam:g} m",
                remedy="Widen --seam, or check the fits.",
            )

    def _weights(self, points: Floats, *, extended: bool = False) -> Floats:
        """Give sectors x points. `extended` hands a point outside all to the nearest."""
        reach = FARTHEST if extended else self._reach
        depths = np.array([sector.depths(points, reach) for sector in self._sectors])
        if self.seam:
            weights = np.clip(0.5 + depths / self.seam, 0, 1)
        else:
            inside = depths >= 0
            weights = (inside & (inside.cumsum(axis=0) == 1)).astype(np.float64)
        near = np.flatnonzero(~weights.any(axis=0) & (depths.max(axis=0) >= -reach))
        weights[depths[:, near].argmax(axis=0), near] = 1
        totals = sum(weights, np.zeros(len(points)))
        return np.asarray(weights / np.maximum(totals, 1e-300))

    def forward(self, points: Floats) -> Floats:
        return self._blended(points, self._weights(points))

    def _blended(self, points: Floats, weights: Floats) -> Floats:
        moved = np.array(points, dtype=np.float64, order="C")
        moved[:, :2] = np.nan
        totals = np.zeros(len(points))
        for sector, shares in zip(self._sectors, weights, strict=True):
            rows = np.flatnonzero(shares)
            own, before = sector.fit.forward(points[rows]), totals[rows, None]
            totals[rows] += shares[rows]
            # A running mean keeps the bits of a fit that is alone, and of equal heights.
            with np.errstate(invalid="ignore"):
                mean = own + (moved[rows] - own) * (before / totals[rows, None])
            moved[rows] = np.where((before > 0) & (own != moved[rows]), mean, own)
        return moved

    def inverse(self, points: Floats) -> Floats:
        found = np.array(points, dtype=np.float64, order="C")
        found[:, :2] = np.nan
        best = np.full(len(points), -self._reach)
        for index, sector in enumerate(self._sectors):
            own = sector.fit.inverse(points)
            depths = sector.depths(own, self._reach)
            near = np.flatnonzero(depths > -self._reach)
            depths[near[self._weights(own[near])[index] == 1] if self.seam else depths >= 0] = (
                np.inf
            )
            better = depths > best
            found[better], best[better] = own[better], depths[better]
        blended = np.flatnonzero(np.isfinite(best) & np.isfinite(found[:, 0]))
        if self.seam and len(blended):
            found[blended] = self._undone(points[blended])
        return found

    def _undone(self, images: Floats) -> Floats:
        base = self._sectors[0].fit.fitted.linear

        def shift(places: Floats) -> Floats:
            points = base.inverse(places)
            return self._blended(points, self._weights(points, extended=True)) - places

        found = np.array(images, dtype=np.float64)
        found[:, :2] = base.inverse(undo(shift, found[:, :2]))
        again = self.forward(found)
        found[np.isnan(again[:, 0]), :2] = np.nan
        with np.errstate(invalid="ignore"):
            found[:, 2:] -= np.nan_to_num(again[:, 2:] - found[:, 2:])
        return found

    def oriented(self, source: Frame, wanted: Frame | None) -> Transformation:
        return self.directed(source, wanted, backwards=False)

    def directed(self, source: Frame, wanted: Frame | None, *, backwards: bool) -> Transformation:
        """Choose the direction as a single fit does."""
        first = self._sectors[0].fit
        chosen = (first.inverted() if backwards else first).oriented(source, wanted)
        assert isinstance(chosen, Fit)
        return self.inverted() if chosen.backwards else self

    def describe(self) -> list[dict[str, Any]]:
        steps = (step for sector in self._sectors for step in sector.fit.describe())
        return [step | {"name": f"{step['name']}, in its sector"} for step in steps]

    def findings(self) -> list[tuple[str, str]]:
        found = [each for sector in self._sectors for each in sector.fit.findings()]
        for names, size, place in self._seams:
            message = f"{names} disagree by up to {length_text(size)}, at {place}"
            if self.seam:
                found.append(("seam", f"{message}; that is spread over {self.seam:g} m"))
            elif size > _ON_THE_BORDER:
                found.append(("seam-jump", f"{message}; --seam would blend them"))
        return found

    def findings_at(self, points: Floats) -> list[tuple[str, str, Ints]]:
        found, weights = [], self._weights(points)
        leading = np.where(weights.any(axis=0), weights.argmax(axis=0), -1)
        for index, sector in enumerate(self._sectors):
            rows = np.flatnonzero(leading == index)
            for code, message, which in sector.fit.findings_at(points[rows]):
                found.append((code, message, rows[which]))
        return found

    def breakpoints(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        found = [sector.fit.breakpoints(starts, ends) for sector in self._sectors]
        lines = _lines(np.hstack([starts[:, :2], ends[:, :2]]))
        rows, edges = self._kinks.query(lines, predicate="crosses")
        crossings = shapely.intersection(lines[rows], self._kinks.geometries[edges])
        places = shapely.centroid(crossings)
        fractions = shapely.line_locate_point(lines[rows], places, normalized=True)
        found.append((rows, np.asarray(fractions)))
        return np.concatenate([pair[0] for pair in found]), np.concatenate([p[1] for p in found])

    @cached_property
    def _kinks(self) -> shapely.STRtree:
        """The edges along which a blend begins or ends."""
        edges = [np.empty((0, 4))]
        for sector in self._sectors if self.seam else ():
            rings = [np.vstack([ring, ring[:1]]) for ring in sector.outline.rings]
            borders = shapely.MultiLineString([ring.tolist() for ring in rings])
            strip = shapely.buffer(borders, self.seam / 2 / sector.unit)
            sides = shapely.get_rings(shapely.get_parts(strip))
            edges.append(Outline([shapely.get_coordinates(side)[:-1] for side in sides]).edges)
        return shapely.STRtree(_lines(np.vstack(edges)))


def _lines(edges: Floats) -> NDArray[Any]:
    return np.asarray(shapely.linestrings(edges.reshape(-1, 2, 2)))
