"""Whether the vertices that lay on a segment still do."""

import numpy as np
import shapely

from triframe.pipeline.support.arrays import Mask
from triframe.transforms.topology.touching import feet_on_hosts, find_contacts
from triframe.workflows.audit.comparison import length_text, worst_per_feature
from triframe.workflows.audit.features import as_points
from triframe.workflows.audit.loading import FINENESS
from triframe.workflows.audit.vertices import Vertices


def check_contacts(vertices: Vertices) -> tuple[int, Mask]:
    """Report the broken contacts. Gives the number of all, and the vertices moved to keep one."""
    comparison, owners = vertices.comparison, vertices.owners
    source, found, tolerance = comparison.source, comparison.found, comparison.tolerance
    flat = np.ascontiguousarray(source.points[:, :2])
    points, hosts = find_contacts(flat, source.segment_types, tolerance)
    known = (vertices.partners[points] >= 0) & (found.sizes[owners[hosts[:, 0]]] > 0)
    points, hosts = points[known], hosts[known]
    carriers = owners[hosts[:, 0]]
    was = np.hypot(*(feet_on_hosts(flat, points, hosts)[0] - flat[points]).T)
    slack = was + tolerance * (1 + FINENESS * (hosts[:, 0] != hosts[:, 1])) + 1e-8

    lines, now = found.lines(carriers), as_points(found.points[vertices.partners[points]])
    holds = shapely.dwithin(lines, now, slack) | shapely.is_missing(lines)
    broken = np.flatnonzero(~holds)
    distances = np.zeros(len(points))
    distances[broken] = shapely.distance(lines[broken], now[broken])
    # One finding for each place, however many features meet there.
    places = np.unique(flat[points], axis=0, return_inverse=True)[1].ravel()
    broken = worst_per_feature(broken, distances, places)
    comparison.report(
        "contact-broken",
        lambda index: (
            f"it lay on {comparison.name(carriers[broken[index]])}, and is now "
            f"{length_text(distances[broken[index]])} beside it"
        ),
        owners[points[broken]],
        flat[points[broken]],
    )

    # A displaced vertex is excused as far as its true place would have been off the segment.
    moved = np.flatnonzero(holds & vertices.displaced[points])
    true_places = as_points(comparison.expected.points[points[moved]])
    needed = shapely.distance(lines[moved], true_places)
    host_errors = np.zeros(len(comparison.bends))
    np.maximum.at(host_errors, owners, vertices.errors * ~np.isin(np.arange(len(flat)), points))
    is_sound = host_errors <= comparison.allowances
    is_needed = vertices.errors[points[moved]] <= 2 * (needed + tolerance)
    excused = np.zeros(len(flat), bool)
    excused[points[moved[is_needed & is_sound[carriers[moved]]]]] = True
    kept = np.flatnonzero(excused[points])
    kept = points[worst_per_feature(kept, vertices.errors[points], places)]
    comparison.report(
        "contact-kept",
        lambda index: f"moved by {length_text(vertices.errors[kept[index]])} to stay on a segment",
        owners[kept],
        flat[kept],
    )
    return len(np.unique(places)), excused
