"""Puts moved positions back: into their planes, and into the tags that they came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from triframe.pipeline.model.jacobian import Jacobian
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.parts import Complexes, as_complex, rule_mask, rules_with
from triframe.readers.dxf.planes import axes_of, elevation_tags, offsets_of, rotated
from triframe.readers.dxf.positions import own_sizes
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import EXACT, POSITION, Edits


@dataclass(frozen=True)
class Placed:
    """A chunk with the world coordinates that its points have been moved to."""

    chunk: Chunk
    points: Floats
    transform: DrawingTransform

    @cached_property
    def has_moved(self) -> Mask:
        """For each position."""
        layout = self.chunk.layout
        firsts = layout.slots[:-1]
        differs = self.points != layout.points
        return (differs[:, 0] | differs[:, 1] | differs[:, 2])[firsts]  # type: ignore[no-any-return]

    def anchors(self, positions: Ints) -> Complexes:
        """Where these positions were."""
        return as_complex(self.chunk.layout.points[self.chunk.layout.slots[positions]])

    def reaches(self, parts: Ints) -> Floats:
        """How far the shapes that these parts carry extend from their position."""
        return own_sizes(self.chunk.parts, parts) + self.chunk.reaches[parts]

    @cached_property
    def axes(self) -> Floats:
        """Each plane's new axes. A tilted plane turns with the data."""
        layout, planes = self.chunk.layout, self.chunk.layout.planes
        numbers = planes.numbers[layout.owners]
        positions = np.flatnonzero(planes.is_tilted[numbers] & self.has_moved)
        if not len(positions):
            return planes.axes
        tilted, firsts, indices = np.unique(
            numbers[positions], return_index=True, return_inverse=True
        )
        anchors, owners = self.anchors(positions), layout.owners[positions]
        spreads = np.abs(anchors - anchors[firsts][indices]) + self.reaches(owners)
        spreads += (
            2 * np.abs(layout.parts.numbers(owners, 40)) * _is_arc(layout.parts.rules[owners])
        )
        reaches = np.full(len(tilted), layout.parts.per_metre)
        np.maximum.at(reaches, indices, spreads)
        local = self.transform.around(anchors[firsts], reaches)
        rotates = (
            np.abs(local.conformal - 1) + np.abs(local.shear)
        ) * reaches > self.transform.negligible
        x, y = (in_space(local, planes.axes[tilted, index]) for index in range(2))
        normals = np.cross(x, y)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        axes = planes.axes.copy()
        axes[tilted[rotates]] = axes_of(normals[rotates].round(EXACT))
        self._normals[tilted[rotates]] = normals[rotates].round(EXACT)
        return axes

    @cached_property
    def _normals(self) -> Floats:
        """As they are written, since their last digit moves a tilted plane's coordinates."""
        return self.chunk.layout.planes.axes[:, 2].copy()

    @cached_property
    def has_rotated(self) -> Mask:
        """For each plane."""
        return np.asarray((self.axes != self.chunk.layout.planes.axes).any(axis=(1, 2)))

    def into_planes(self, points: Floats, positions: Ints) -> Floats:
        """New world coordinates as those positions write theirs."""
        layout = self.chunk.layout
        if len(self.axes) == 1:
            return points
        numbers = layout.planes.numbers[layout.owners[positions]] * layout.in_plane[positions]
        return rotated(points, self.axes.transpose(0, 2, 1), numbers)

    def within_planes(self, local: Jacobian, parts: Ints) -> Jacobian:
        """Maps of the world as maps from these parts' old planes to their new ones."""
        planes = self.chunk.layout.planes
        rows = np.flatnonzero(planes.numbers[parts])
        if not len(rows):
            return local
        numbers = planes.numbers[parts[rows]]
        images = (in_space(local.take(rows), planes.axes[numbers, index]) for index in range(2))
        across, up = (as_complex(np.einsum("nij,nj->ni", self.axes[numbers], x)) for x in images)
        conformal, shear = local.conformal.copy(), local.shear.copy()
        within = Jacobian.of_axes(across, up)
        conformal[rows], shear[rows] = within.conformal, within.shear
        return Jacobian(conformal, shear, local.misfit)

    @cached_property
    def written(self) -> Floats:
        """Each position's new value, which the curves and levers still correct."""
        layout = self.chunk.layout
        return self.into_planes(self.points[layout.slots[:-1]], np.arange(len(layout.owners)))

    def write(self, edits: Edits) -> None:
        layout, parts, written = self.chunk.layout, self.chunk.parts, self.written
        rows = slice(None) if self.has_moved.all() else self.has_moved
        offsets = offsets_of(parts, layout.planes.owners[layout.owners])
        pairs = written[:, :2] if offsets is None else written[:, :2] - offsets
        decimals = edits.position_decimals + max(
            (self.transform.options.precision or 0) - POSITION, 0
        )
        edits.set(layout.tags[rows, :2], pairs[rows], decimals)
        risen = np.flatnonzero(np.abs(written[:, 2] - layout.written[:, 2]) > 1e-9)
        if len(risen := risen[self.has_moved[risen]]):
            self._write_heights(edits, risen)
        if self.has_rotated.any():
            tags, normals = (
                layout.planes.normal_tags[self.has_rotated],
                self._normals[self.has_rotated],
            )
            edits.set(tags, normals, EXACT)
            for axis in range(3):
                lacks = tags[:, axis] < 0
                edits.add(tags[lacks].max(axis=1), 210 + 10 * axis, normals[lacks, axis], EXACT)

    def _write_heights(self, edits: Edits, positions: Ints) -> None:
        """A height stands in the point itself, or once for a whole plane."""
        layout, parts = self.chunk.layout, self.chunk.parts
        heights, tags = self.written[positions, 2], layout.tags[positions]
        owners, in_plane = layout.owners[positions], layout.in_plane[positions]
        bearers = layout.planes.owners[owners]
        elevations = elevation_tags(parts, bearers)
        is_vertex = in_plane & rules_with("is_vertex")[parts.rules[owners]]
        is_own = (tags[:, 2] >= 0) & (~is_vertex | (parts.tags.values[tags[:, 2]] != 0))
        is_shared = is_vertex | rule_mask("HATCH", "MPOLYGON")[parts.rules[bearers]]
        is_borne = in_plane & (is_shared | (elevations >= 0))
        is_borne &= ~is_own | (is_vertex & (parts.tags.numbers(elevations) != 0))
        edits.set(tags[is_own, 2], heights[is_own])
        lacking = np.flatnonzero(~is_own & ~is_borne)
        for code in np.unique(codes := parts.tags.codes[tags[lacking, 0]]).tolist():
            rows = lacking[codes == code]
            edits.add(tags[rows].max(axis=1), code + 20, heights[rows])

        rows = np.flatnonzero(is_borne)[np.unique(bearers[is_borne], return_index=True)[1]]
        edits.set(elevations[rows], heights[rows])
        rows = rows[elevations[rows] < 0]
        is_light = rule_mask("LWPOLYLINE")[parts.rules[bearers[rows]]]
        ends, ys = parts.starts[bearers[rows] + 1] - 1, parts.find(bearers[rows], 20)
        edits.add(ends[is_light], 38, heights[rows[is_light]])
        for code in (10, 20):
            bare = ends[~is_light & (ys < 0)]
            edits.add(bare, code, np.zeros(len(bare)))
        edits.add(np.where(ys < 0, ends, ys)[~is_light], 30, heights[rows[~is_light]])


def in_space(local: Jacobian, vectors: Floats) -> Floats:
    """Vectors of three dimensions, whose heights stay."""
    pairs = local(as_complex(vectors))
    return np.column_stack([pairs.real, pairs.imag, vectors[:, 2]])


def _is_arc(rules: Bytes) -> Mask:
    return rule_mask("ARC", "arc edge")[rules]
