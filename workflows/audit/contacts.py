"""Whether the vertices that lay on a segment still do."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.topology.lines import keys_of
from triframe.transforms.topology.ties import LEAST_CUSHION, MOST_CUSHION
from triframe.transforms.topology.touching import feet_on_hosts, find_candidates, find_contacts
from triframe.workflows.audit.comparison import Ledger, length_text, worst_per_feature
from triframe.workflows.audit.features import as_points, greatest_per_feature
from triframe.workflows.audit.loading import FINENESS
from triframe.workflows.audit.vertices import Vertices


def check_contacts(vertices: Vertices) -> Mask:
    """Count the contacts and report the broken ones. Gives the vertices moved to keep one."""
    comparison, owners = vertices.comparison, vertices.owners
    source, found, tolerance = comparison.source, comparison.found, comparison.tolerance
    flat = np.ascontiguousarray(source.points[:, :2])
    points, hosts = find_contacts(flat, source.segment_types, tolerance)
    known = (vertices.partners[points] >= 0) & (found.sizes[owners[hosts[:, 0]]] > 0)
    known &= vertices.in_tile[points]
    points, hosts = points[known], hosts[known]
    carriers = owners[hosts[:, 0]]
    was = np.hypot(*(feet_on_hosts(flat, points, hosts)[0] - flat[points]).T)
    slack = was + tolerance * (1 + FINENESS * (hosts[:, 0] != hosts[:, 1])) + 1e-8

    lines, now = found.lines(carriers), as_points(found.points[vertices.partners[points]])
    holds = shapely.dwithin(lines, now, slack) | shapely.is_missing(lines)
    broken = np.flatnonzero(~holds)
    distances = np.zeros(len(points))
    distances[broken] = shapely.distance(lines[broken], now[broken])
    firsts, places = _places(vertices, flat, points)
    for subject, own in comparison.by_layer(owners[points[firsts]]):
        subject.ledger.contacts += len(own)
    broken = worst_per_feature(broken, distances, places)
    comparison.report(
        "contact-broken",
        lambda index: (
            f"it lay on {comparison.name(carriers[broken[index]])}, and is now "
            f"{length_text(distances[broken[index]])} beside it"
        ),
        owners[points[broken]],
        flat[points[broken]],
        by_place=True,
    )

    excused = np.zeros(len(flat), bool)
    if not (vertices.displaced & vertices.in_tile).any():
        return excused
    # A displaced vertex is excused as far as its true place would have been off the segment.
    moved = np.flatnonzero(holds & vertices.displaced[points])
    needed = shapely.distance(lines[moved], as_points(comparison.expected.points[points[moved]]))
    moved = moved[vertices.errors[points[moved]] <= 2 * (needed + tolerance)]
    sided, edges = _kept_on_their_side(vertices, flat)
    planned = _moved_as_planned(vertices)
    is_free = vertices.in_tile.copy()
    is_free[points] = is_free[sided] = is_free[planned] = False
    host_errors = greatest_per_feature(vertices.errors * is_free, owners, len(found))
    is_sound = host_errors <= comparison.allowances
    excused[points[moved[is_sound[carriers[moved]]]]] = True
    excused[sided[is_sound[edges]]] = excused[planned] = True

    kept = np.flatnonzero(excused)
    kept = kept[_places(vertices, flat, kept)[0]]
    kept = kept[np.argsort(-vertices.errors[kept], kind="stable")]
    comparison.report(
        "contact-kept",
        lambda index: f"moved by {length_text(vertices.errors[kept[index]])} to stay on a segment",
        owners[kept],
        flat[kept],
        by_place=True,
    )
    return excused


def _places(vertices: Vertices, flat: Floats, points: Ints) -> tuple[Ints, Ints]:
    """A data set has one finding for each place, however many features meet there.

    Gives each place's first point, and each point's place.
    """
    comparison = vertices.comparison
    ledgers: dict[Ledger, int] = {}
    places = np.unique(keys_of(flat[points]), return_inverse=True)[1]
    for subject, own in comparison.by_layer(vertices.owners[points]):
        places[own] += ledgers.setdefault(subject.ledger, len(ledgers)) * len(points)
    _, firsts, places = np.unique(places, return_index=True, return_inverse=True)
    return firsts, places


def _kept_on_their_side(vertices: Vertices, flat: Floats) -> tuple[Ints, Ints]:
    """Give the vertices that stop at a segment which they would have crossed, and its features."""
    comparison, owners, tolerance = (
        vertices.comparison,
        vertices.owners,
        vertices.comparison.tolerance,
    )
    reaches = 2 * tolerance + 5 * comparison.allowances + 1.5 * comparison.bends
    cushion = np.clip(2 * comparison.bends.max(), LEAST_CUSHION, MOST_CUSHION)
    types = comparison.source.segment_types
    points, hosts = find_candidates(flat, types, (reaches + cushion)[owners], 0.0)
    feet, is_near = feet_on_hosts(flat, points, hosts)
    is_near &= vertices.displaced[points] & vertices.in_tile[points]
    was = np.hypot(*(feet - flat[points]).T)[is_near]
    points, hosts = points[is_near], hosts[is_near]

    places = np.vstack([vertices.places(), comparison.expected.points[points, :2]])
    now, true = (
        places[rows] - feet_on_hosts(places, rows, hosts)[0]
        for rows in (points, len(flat) + np.arange(len(points)))
    )
    edges, errors = owners[hosts[:, 0]], vertices.errors[points]
    slack, needed = 2 * comparison.allowances[owners[points]] + tolerance, np.hypot(*true.T)
    had_to = (was <= tolerance) | ((now * true).sum(axis=1) <= 0) | (needed <= slack / 2)
    had_to |= np.hypot(*now.T) <= 1e-6  # too near to tell the side
    stops = had_to & (np.hypot(*now.T) <= slack) & (errors <= needed + slack)
    # A line with inserted vertices is within the tolerance of its true image.
    stops |= ~vertices.in_order[edges] & (np.maximum(was, errors) <= slack)
    return points[stops], edges[stops]


def _moved_as_planned(vertices: Vertices) -> Ints:
    """An audit of one file of a folder cannot see the segments of the others."""
    comparison, found = vertices.comparison, [np.empty(0, np.int64)]
    points = np.flatnonzero(vertices.displaced & vertices.in_tile)
    for subject, indices in comparison.by_layer(vertices.owners[points]):
        if (planned := subject.ledger.planned) is not None and len(planned):
            own, scale = points[indices], metres_per_unit(subject.route.target) * 2
            moves = np.hstack([comparison.expected.points[own, :2], vertices.places()[own]])
            distances = KDTree(planned * scale).query(np.nan_to_num(moves))[0]
            found.append(own[distances <= comparison.allowances[vertices.owners[own]]])
    return np.concatenate(found)
