"""Makes a FINELTRA text mesh from control points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.mesh import Mesh, signed_areas
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.mesh.dat import parse_dat
from triframe.transforms.mesh.inspection import SLIVER
from triframe.transforms.mesh.validation import THINNEST, faults, slenderness, triangle_heights

ENCODING = "cp1252"
"""One byte for each character, since other programs count columns in bytes."""
_NAME_WIDTH, _GRAUBUENDEN_FIRST_WIDTH = 14, 11


class Built(NamedTuple):
    text: str
    mesh: Mesh
    left_out: int
    """Slivers along the outline that were empty or folded over."""


def build_mesh(
    names: Sequence[str],
    source: Floats,
    target: Floats,
    *,
    year: int,
    municipality: str | None,
    is_inside: Callable[[Floats], Mask] | None = None,
) -> Built:
    """Delaunay's triangles. With a `municipality`, in Graubünden's columns and numbering.

    `is_inside` tells by their centres which triangles to keep.
    """
    names = _checked_names(names)
    # The file holds millimetres, and it is the file that has to be sound.
    source, target = source[:, :2].round(3), target[:, :2].round(3)
    everything = _delaunay(names, source)
    if is_inside:
        everything = everything[is_inside(source[everything].mean(axis=1))]
    triangles = _without_folded_rim(everything, source, target)
    rows = _triangle_rows(names, triangles, year, municipality)
    titles = ["FINELTRA mesh made by triframe", "Delaunay triangles of control points", "TRIANGLES"]
    lines = [*titles, *rows]
    for side, points in (("SOURCE", source), ("TARGET", target)):
        lines += ["-999", f"$$PK{side} COORDINATES", *_point_rows(names, points, year)]
    text = "\n".join(lines) + "\n"
    mesh = parse_dat(text, "the new mesh", None)
    for triangle, cause in faults(mesh):
        raise InputError(
            cause,
            place=f"triangle {', '.join(mesh.nodes[triangle])}",
            remedy="One of these control points may be wrong; 'triframe fit' names suspects.",
        )
    return Built(text, mesh, len(everything) - len(triangles))


def _checked_names(names: Sequence[str]) -> list[str]:
    names, seen = [" ".join(name.split()) for name in names], set()
    for name in names:
        if not 0 < len(name) <= _NAME_WIDTH:
            raise InputError(f"a node's name takes 1 to {_NAME_WIDTH} characters, unlike '{name}'")
        writable = name.encode(ENCODING, "replace").decode(ENCODING) == name and name.isprintable()
        if not writable or name.startswith(("-999", "$$", "*", ";")):
            raise InputError(f"a mesh file cannot hold the name '{name}'")
        if name in seen:
            raise InputError(f"two control points are named '{name}'")
        seen.add(name)
    return names


def _delaunay(names: list[str], source: Floats) -> Ints:
    from scipy.spatial import Delaunay, QhullError

    if len(source) < 3:
        raise InputError(f"a mesh needs three control points, and there are {len(source)}")
    try:
        found = Delaunay(source - source.mean(axis=0))
    except QhullError:
        raise InputError("the control points lie on one line") from None
    for point, _, twin in found.coplanar:
        raise InputError(f"the control points {names[twin]} and {names[point]} coincide")
    triangles = found.simplices.astype(np.int64)
    clockwise = signed_areas(source[triangles]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    return triangles[np.lexsort(np.sort(triangles, axis=1).T[::-1])]


def _without_folded_rim(triangles: Ints, source: Floats, target: Floats) -> Ints:
    """Points along a straight border make slivers, which the least shift folds over."""
    while True:
        heights = np.minimum(*(triangle_heights(side[triangles]) for side in (source, target)))
        folded = (heights < THINNEST) & (slenderness(source[triangles]) < SLIVER)
        if not folded.any():
            return triangles
        # A fold may lie behind slivers that are sound themselves.
        thin = slenderness(source[triangles]) < SLIVER
        rim = _opens_outwards(triangles, source)
        gone = rim & folded if (rim & folded).any() else rim & thin
        if not gone.any() or len(np.unique(triangles[~gone])) < len(source):
            return triangles
        triangles = triangles[~gone]


def _opens_outwards(triangles: Ints, points: Floats) -> Mask:
    """Whether a triangle's longest edge has no neighbour."""
    ends = np.roll(triangles, -1, axis=1)
    longest = np.linalg.norm(points[ends] - points[triangles], axis=2).argmax(axis=1)
    reverse = (ends * len(points) + triangles)[np.arange(len(triangles)), longest]
    return ~np.isin(reverse, triangles * len(points) + ends)


def _triangle_rows(
    names: list[str], triangles: Ints, year: int, municipality: str | None
) -> list[str]:
    digits = 4 if municipality else 6
    if len(triangles) >= 10**digits:
        raise InputError(f"{len(triangles)} triangles cannot be numbered with {digits} digits")
    rows = []
    for number, nodes in enumerate(triangles.tolist(), 1):
        # Graubünden's first column is the narrowest, so the shortest name goes there.
        start = min(range(3), key=lambda corner: (len(names[nodes[corner]]), nodes[corner]))
        first, second, third = (names[node] for node in nodes[start:] + nodes[:start])
        if municipality and len(first) > _GRAUBUENDEN_FIRST_WIDTH:
            raise InputError(
                f"in Graubünden's columns, one name of each triangle must fit in "
                f"{_GRAUBUENDEN_FIRST_WIDTH} characters, unlike {first}, {second} and {third}"
            )
        head = f"{municipality}{number:04}  {first}" if municipality else f"{number:06} {first}"
        rows.append(f"{head:21} {second:14} {third:14} {year:4}")
    return rows


def _point_rows(names: list[str], points: Floats, year: int) -> list[str]:
    if np.abs(points).max() >= 1e7 - 1:
        raise InputError("a coordinate is too large for a mesh file's columns")
    return [
        f"{name:14} {east:12.3f}{north:12.3f} {year:4}"
        for name, (east, north) in zip(names, points.tolist(), strict=True)
    ]
