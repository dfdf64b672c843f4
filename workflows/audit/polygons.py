"""Validity, areas, and the gaps and overlaps within a layer."""

import numpy as np
import pyarrow as pa
import shapely

from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.workflows.audit.areas import AreaRows
from triframe.workflows.audit.comparison import Comparison
from triframe.workflows.audit.features import Objects

_NEARBY = 5.0


def check_validity(comparison: Comparison) -> Mask:
    """Report what is newly invalid. Gives the features that are valid on both sides."""
    after = comparison.found.geometries
    was, now = shapely.is_valid(comparison.source.geometries), shapely.is_valid(after)
    was &= ~comparison.is_solid
    spoilt = np.flatnonzero(was & ~now & (comparison.found.sizes > 0))

    def message(index: int) -> str:
        reason = shapely.is_valid_reason(after[spoilt[index]]) or "too few points"
        return f"the geometry was valid and is no longer: {reason.partition('[')[0].lower()}"

    comparison.report("newly-invalid", message, spoilt)
    return was & now


def measure_areas(comparison: Comparison) -> None:
    """Note each polygon's area on both sides, unless one of them is in degrees."""
    source = comparison.source
    was, now = (shapely.area(side.geometries) for side in (source, comparison.found))
    polygons = np.flatnonzero((was > 0) & (now > 0) & comparison.is_first & ~comparison.is_solid)
    for (name, route, ledger), indices in comparison.by_layer(polygons):
        if not (route.source.geographic or route.target.geographic):
            own = polygons[indices]
            ids = pa.array(comparison.ids[own], pa.string())
            positions = source.points[source.starts[own], :2] / metres_per_unit(route.source)
            numbers = comparison.numbers[own]
            ledger.areas.append(AreaRows(name, numbers, ids, was[own], now[own], positions))


def check_coverage(comparison: Comparison, valid: Mask, distorted: Mask) -> None:
    """Only a `distorted` polygon, which is not its own true image, can open a gap or overlap."""
    is_area = valid.copy()
    for side in (comparison.source, comparison.found):
        is_area &= np.isin(shapely.get_type_id(side.geometries), (3, 6))
    for layer in np.unique(comparison.layers[is_area & distorted]):
        members = np.flatnonzero(is_area & (comparison.layers == layer))
        suspects = members[distorted[members]]
        tree = shapely.STRtree(comparison.expected.geometries[members])
        bounds = shapely.bounds(comparison.found.geometries[suspects])
        near = tree.query(shapely.box(*(bounds + np.array([-1, -1, 1, 1]) * _NEARBY).T))
        pairs = np.column_stack([suspects[near[0]], members[near[1]]])
        pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
        if len(pairs):
            _report_overlaps(comparison, pairs)
            _report_gaps(comparison, np.unique(pairs))


def _report_overlaps(comparison: Comparison, pairs: Ints) -> None:
    before, after = comparison.source.geometries, comparison.found.geometries
    pairs = pairs[shapely.overlaps(after[pairs[:, 0]], after[pairs[:, 1]])]
    common = shapely.intersection(after[pairs[:, 0]], after[pairs[:, 1]])
    cores = _cores(common, comparison.tolerance)
    was = shapely.area(shapely.intersection(before[pairs[:, 0]], before[pairs[:, 1]]))
    new = np.flatnonzero(shapely.is_geometry(cores) & (shapely.area(common) > 2 * was))
    comparison.report(
        "new-overlap",
        lambda index: (
            f"it now overlaps {comparison.name(pairs[new[index], 1])} "
            f"by {shapely.area(common[new[index]]):.3f} m²"
        ),
        pairs[new, 0],
        _in_source(comparison, pairs[new, 0], cores[new]),
        by_place=True,
    )


def _report_gaps(comparison: Comparison, polygons: Ints) -> None:
    """A gap is a hole in the cover where the true images have none of its size."""
    after, images = comparison.found.geometries[polygons], comparison.expected.geometries[polygons]
    holes = _holes(after)
    cores = _cores(holes, comparison.tolerance)
    holes, cores = holes[shapely.is_geometry(cores)], cores[shapely.is_geometry(cores)]
    if not len(holes):
        return
    is_new = np.zeros(len(holes), bool)
    covered = shapely.STRtree(images).query(cores, "dwithin", comparison.tolerance)
    is_new[covered[0]] = True
    old = _holes(images)
    near = shapely.STRtree(old).query(holes, "dwithin", _NEARBY)
    ratios = shapely.area(holes[near[0]]) / shapely.area(old[near[1]])
    is_new[near[0][(ratios > 0.5) & (ratios < 2)]] = False
    holes, cores = holes[is_new], cores[is_new]
    beside = polygons[shapely.STRtree(after).nearest(cores)]
    comparison.report(
        "new-gap",
        lambda index: f"a gap of {shapely.area(holes[index]):.3f} m² has opened beside it",
        beside,
        _in_source(comparison, beside, cores),
        by_place=True,
    )


def _holes(polygons: Objects) -> Objects:
    cover = shapely.get_parts(shapely.union_all(polygons))
    rings, parts = shapely.get_rings(cover, return_index=True)
    return np.asarray(shapely.polygons(rings[np.diff(parts, prepend=-1) == 0]))


def _cores(areas: Objects, tolerance: float) -> Objects:
    """A point within each area, or None for a sliver that two lines within tolerance can leave."""
    inner = shapely.buffer(areas, -tolerance, quad_segs=1)
    return np.where(shapely.is_empty(inner), np.array(None), shapely.point_on_surface(inner))


def _in_source(comparison: Comparison, features: Ints, points: Objects) -> Floats:
    """Near enough to find the place: by the shift of the feature's nearest vertex."""
    positions = shapely.get_coordinates(points)
    for position, feature in zip(positions, features.tolist(), strict=True):
        rows = slice(*comparison.source.starts[feature : feature + 2])
        offsets = position - comparison.expected.points[rows, :2]
        nearest = np.hypot(*offsets.T).argmin()
        position[:] = comparison.source.points[rows][nearest, :2] + offsets[nearest]
    return positions
