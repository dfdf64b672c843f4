"""FINELTRA as a transformation."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LV03, LV95, lies_in
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.mesh.files import official_mesh
from triframe.transforms.mesh.crossings import crossings
from triframe.transforms.mesh.index import Index, build_index, move_points


class Fineltra(Transformation):
    """Moves points through one or more meshes; the first that covers a point wins.

    With `still_beyond`, a point of their frame that none covers stays where it is.
    """

    def __init__(
        self, meshes: Sequence[Mesh] = (), *, backwards: bool = False, still_beyond: bool = False
    ) -> None:
        self.meshes = list(meshes) or [official_mesh()]
        self.backwards, self.still_beyond = backwards, still_beyond
        first = self.meshes[0]
        frames = (first.source_frame, first.target_frame)
        for mesh in self.meshes:
            if (mesh.source_frame, mesh.target_frame) != frames:
                raise UsageError(
                    f"{first.name} leads from {frames[0]} to {frames[1]}, but {mesh.name} from "
                    f"{mesh.source_frame} to {mesh.target_frame}",
                    remedy="To apply one after the other, give each as --step mesh:file=FILE.",
                )
        self.source, self.target = frames[::-1] if backwards else frames
        self.name = self._named(" and ".join(mesh.name for mesh in self.meshes))

    def forward(self, points: Floats) -> Floats:
        return self._move(points, with_triangles=False)[0]

    def inverse(self, points: Floats) -> Floats:
        return self.inverted().forward(points)

    def inverted(self) -> "Fineltra":
        return Fineltra(self.meshes, backwards=not self.backwards, still_beyond=self.still_beyond)

    def forward_pieces(self, points: Floats) -> tuple[Floats, Ints]:
        moved, triangles = self._move(points, with_triangles=True)
        if len(self.meshes) > 1:
            # A later mesh's triangle may have an earlier mesh in its middle.
            triangles[triangles >= len(self.meshes[0].ids)] = -1
        return moved, triangles

    def triangle_names(self, points: Floats) -> list[str | None]:
        names = [name for mesh in self.meshes for name in mesh.ids[:]]
        triangles = self._move(points, with_triangles=True)[1]
        return [names[triangle] if triangle >= 0 else None for triangle in triangles]

    def breakpoints(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        found = [crossings(index, _packed(starts), _packed(ends)) for index in self.indexes()]
        return np.concatenate([pair[0] for pair in found]), np.concatenate([p[1] for p in found])

    def describe(self) -> list[dict[str, Any]]:
        return [
            {"name": self._named(mesh.name), "triangles": len(mesh.ids), "sha256": mesh.sha256}
            for mesh in self.meshes
        ]

    def findings(self) -> list[tuple[str, str]]:
        if self.still_beyond:
            names = " and ".join(mesh.name for mesh in self.meshes)
            return [("closed-rim", f"the rim of {names} is closed, so data beyond it stays still")]
        return []

    def indexes(self) -> list[Index]:
        return [_index(mesh, self.backwards) for mesh in self.meshes]

    def _named(self, meshes: str) -> str:
        return f"{'inverse ' if self.backwards else ''}FINELTRA with {meshes}"

    def _move(self, points: Floats, *, with_triangles: bool) -> tuple[Floats, Ints]:
        points = _packed(points)
        first, *others = self.indexes()
        moved = np.empty_like(points)
        triangles = np.empty(len(points) if with_triangles else 0, np.int64)
        move_points(first, points, moved, triangles)
        earlier = len(first.table)
        for index in others:
            left = np.flatnonzero(np.isnan(moved[:, 0]))
            rest, found = np.empty((len(left), points.shape[1])), np.empty(len(left), np.int64)
            move_points(index, points[left], rest, found)
            moved[left] = rest
            if with_triangles:
                triangles[left] = np.where(found < 0, -1, found + earlier)
            earlier += len(index.table)
        if self.still_beyond:
            beyond, frame = np.isnan(moved[:, 0]), self.meshes[0].source_frame
            beyond &= np.isfinite(points[:, :2]).all(axis=1)
            if frame in (LV03, LV95):  # a point of another frame is no neighbour
                beyond &= lies_in(points, frame)
            moved[beyond] = points[beyond]
        return moved, triangles


@lru_cache(maxsize=32)
def _index(mesh: Mesh, backwards: bool) -> Index:
    corners = (mesh.target, mesh.source) if backwards else (mesh.source, mesh.target)
    return build_index(*corners)


def _packed(points: Floats) -> Floats:
    """The one layout that kernels are compiled for."""
    points = np.require(points, np.float64, ["C", "W", "A"])
    if points.ndim != 2 or points.shape[1] < 2:
        raise UsageError(f"points must be rows of east and north, not of shape {points.shape}")
    return points
