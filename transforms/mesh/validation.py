"""The faults that make a mesh ambiguous or irreversible."""

from collections.abc import Iterator

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.mesh import Mesh, signed_areas
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.pipeline.support.jit import inline, kernel
from triframe.transforms.mesh.index import Index, build_index, edge_distances

THINNEST = 1e-7
"""A triangle lower than this is empty. Official slivers are a thousand times higher."""
OVERLAP = 1e-6
MOST_COMPARISONS = 500_000_000
"""Some 30 000 triangles in one cell of the index. CHENyx06 takes under a million."""


def faults(mesh: Mesh) -> Iterator[tuple[int, str]]:
    """Each faulty triangle and the cause. Overlaps are sought once the shapes are sound."""
    sides = (("source", mesh.source), ("target", mesh.target))
    faulty: dict[int, str] = {}
    for side, corners in sides:
        absurd = ~(np.abs(corners).reshape(-1, 6).max(axis=1) < 1e9)
        heights = triangle_heights(np.where(absurd[:, None, None], 0.0, corners))
        flipped = (
            "it is flipped: its corners run clockwise, and must run counter-clockwise"
            if side == "source"
            else "it is flipped in the target frame, so the mesh folds over"
        )
        for found, cause in (
            (absurd, f"a corner's {side} coordinates are out of range"),
            (np.abs(heights) < THINNEST, f"it is empty: its {side} corners lie on one line"),
            (heights < 0, flipped),
        ):
            for triangle in np.flatnonzero(found):
                faulty.setdefault(int(triangle), cause)
    yield from sorted(faulty.items())
    for side, corners in () if faulty else sides:
        overlapped = np.full(len(corners), -1, np.int64)
        finished = _overlaps(build_index(corners, corners), overlapped, MOST_COMPARISONS)
        found = np.flatnonzero(overlapped >= 0)
        if not finished and not len(found):
            raise InputError(
                "too many triangles crowd in one spot to be checked for overlaps",
                path=mesh.name,
                remedy="Make the dense part a mesh of its own, and give it first with --mesh.",
            )
        for later in found:
            yield int(later), f"it overlaps {mesh.place(overlapped[later])}, in the {side} frame"
        if len(found):
            return


def triangle_heights(corners: Floats) -> Floats:
    """The least height of each triangle; negative for a clockwise one."""
    return 2 * signed_areas(corners) / _longest_edges(corners)


def slenderness(corners: Floats) -> Floats:
    """Each triangle's least height over its longest edge."""
    return triangle_heights(corners) / _longest_edges(corners)


def _longest_edges(corners: Floats) -> Floats:
    edges = np.roll(corners, -1, axis=1) - corners
    longest: Floats = np.hypot(edges[..., 0], edges[..., 1]).max(axis=1)
    return np.maximum(longest, THINNEST)


@inline
def _separates(table: Floats, corners: Floats, triangle: int, other: int) -> bool:
    """Whether one of the triangle's edges has all of the other on its outside."""
    first = edge_distances(table, triangle, corners[other, 0, 0], corners[other, 0, 1])
    second = edge_distances(table, triangle, corners[other, 1, 0], corners[other, 1, 1])
    third = edge_distances(table, triangle, corners[other, 2, 0], corners[other, 2, 1])
    deepest0 = max(first[0], second[0], third[0])
    deepest1 = max(first[1], second[1], third[1])
    return min(deepest0, deepest1, max(first[2], second[2], third[2])) <= OVERLAP


@kernel
def _overlaps(index: Index, overlapped: Ints, comparisons: int) -> bool:
    """Note for each triangle an earlier one that it overlaps. False if comparisons ran out."""
    table, corners, members = index.table, index.source, index.members
    for cell in range(len(index.cell_starts) - 1):
        for member in range(index.cell_starts[cell], index.cell_starts[cell + 1]):
            later = members[member]
            for before in range(index.cell_starts[cell], member):
                if overlapped[later] >= 0:
                    break
                comparisons -= 1
                earlier = members[before]
                apart = _separates(table, corners, later, earlier)
                if not apart and not _separates(table, corners, earlier, later):
                    overlapped[later] = earlier
            if comparisons < 0:
                return False
    return True
