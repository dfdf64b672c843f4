"""LAS and LAZ, against a streamed copy by laspy that changes nothing."""

import sys
from pathlib import Path

import laspy
import numpy as np

from benchmarks.harness import process, row, scaled, triframe
from benchmarks.peers import proj_move

_COPY = """
import sys, laspy
with laspy.open(sys.argv[1]) as source, laspy.open(sys.argv[2], "w", header=source.header) as copy:
    for points in source.chunk_iterator(1_000_000):
        copy.write_points(points)
"""
_LINE = 20_000


def run(folder: Path) -> None:
    for ending, count in ((".las", 1_000_000), (".las", 10_000_000), (".laz", 10_000_000)):
        source, ours, theirs = (folder / f"{name}{ending}" for name in ("in", "ours", "theirs"))
        _write_flight(source, scaled(count))
        our_time = process(triframe("convert", source, ours, "--overwrite"))
        their_time = process([sys.executable, "-c", _COPY, source, theirs])
        distance = np.abs(_first(ours) - proj_move(_first(source))).max()
        if distance > 0.000501:
            raise RuntimeError(f"the results differ by {distance} m")
        work = f"{ending[1:].upper()}, {scaled(count)} points"
        row(work, our_time, "laspy's copy", their_time, "equal to PROJ within the scale")


def _write_flight(path: Path, count: int) -> None:
    """Scan lines across a kilometre tile."""
    header, rng = laspy.LasHeader(version="1.4", point_format=6), np.random.default_rng(1)
    header.scales, header.offsets = [0.001] * 3, [600_000, 200_000, 0]
    with laspy.open(path, "w", header=header) as file:
        for start in range(0, count, 1_000_000):
            numbers = np.arange(start, min(start + 1_000_000, count))
            points = laspy.ScaleAwarePointRecord.zeros(len(numbers), header=header)
            points.x = 600_000 + numbers % _LINE * 1000 / _LINE
            points.y = 200_000 + numbers * 1000 / count + rng.random(len(numbers)) / 10
            points.z = 500 + rng.random(len(numbers))
            points.intensity, points.gps_time = rng.integers(999, size=len(numbers)), numbers / 1e5
            file.write_points(points)


def _first(path: Path) -> np.ndarray:
    with laspy.open(path) as file:
        points = file.read_points(10_000)
        return np.column_stack([points.x, points.y])
