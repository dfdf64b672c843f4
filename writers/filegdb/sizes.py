"""Lengths and areas, as ArcGIS keeps them in Shape_Length and Shape_Area: in the plane."""

import numpy as np

from triframe.pipeline.model.geometry.arcs import circle_through
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE, START
from triframe.pipeline.support.arrays import Floats
from triframe.readers.filegdb.curves import ARC_ANTICLOCKWISE
from triframe.readers.filegdb.geometry import Geometries


def lengths_and_areas(found: Geometries) -> tuple[Floats, Floats]:
    """For geometries whose only curves are arcs. Holes run against their outer rings."""
    count, points = len(found.starts) - 1, found.points
    owners = np.repeat(np.arange(count), np.diff(found.starts))
    ends = (points[:, :2] - points[found.starts[owners], :2]) @ np.array([1, 1j])
    starts = np.where(found.segment_types == START, ends, np.roll(ends, 1))
    lengths, areas = np.abs(ends - starts), (starts.conj() * ends).imag / 2

    middles = np.flatnonzero(found.segment_types == ARC_MIDDLE)
    _, radii, sweeps = circle_through(*(points[middles + step] for step in (-1, 0, 1)))
    is_clockwise = found.curve_flags[middles] & ARC_ANTICLOCKWISE == 0
    sweeps[(ends[middles - 1] == ends[middles + 1]) & is_clockwise] *= -1
    is_round = np.isfinite(radii)
    middles, radii, sweeps = middles[is_round], radii[is_round], sweeps[is_round]
    lengths[middles], lengths[middles + 1] = 0, radii * np.abs(sweeps)
    areas[middles] = (ends[middles - 1].conj() * ends[middles + 1]).imag / 2
    areas[middles + 1] = radii**2 * (sweeps - np.sin(sweeps)) / 2
    return np.bincount(owners, lengths, count).astype(float), np.abs(
        np.bincount(owners, areas, count)
    )
