"""A drawing's blocks, and where its INSERTs put them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.parts import MODEL, Complexes, Parts
from triframe.readers.dxf.positions import NEAR_ORIGIN

DEEPEST_NESTING = 100


class Placing(NamedTuple):
    """Where INSERTs put their blocks, within the INSERTs' own planes."""

    points: Complexes
    across: Complexes
    """What a step along the block's X becomes."""
    up: Complexes
    span: Complexes
    """From the first to the last copy of a MINSERT."""

    def of(self, offsets: Complexes) -> Complexes:
        return offsets.real * self.across + offsets.imag * self.up


def placing_of(parts: Parts, inserts: Ints) -> Placing:
    rotations = np.exp(1j * np.radians(parts.numbers(inserts, 50) % 360))
    columns, rows = (
        np.maximum(parts.flags(inserts, count) - 1, 0) * parts.numbers(inserts, step)
        for count, step in ((70, 44), (71, 45))
    )
    across, up = parts.numbers(inserts, 41, 1.0), 1j * parts.numbers(inserts, 42, 1.0)
    axes = np.array([across, up, columns + 1j * rows]) * rotations
    return Placing(parts.pairs(inserts, 10), *axes)


@dataclass(frozen=True)
class Blocks:
    """One row for each block, by ascending key, and a last one that stands for any other name."""

    keys: Floats
    bases: Complexes
    base_heights: Floats
    boxes: Floats
    """West, south, east and north of the content, nested blocks included."""
    is_world: Mask
    is_map: Mask
    """It moves with its INSERT like a symbol, but as features it is read as its content."""
    is_external: Mask
    is_dimension: Mask
    per_metre: float

    def rows(self, keys: Floats) -> Ints:
        rows = np.searchsorted(self.keys, keys)
        return np.where(self.keys[rows] == keys, rows, len(self.keys) - 1)

    def in_world(self, spaces: Floats) -> Mask:
        """Which of these spaces are drawn in world coordinates."""
        is_model: Mask = spaces == MODEL
        return is_model | self.is_world[self.rows(spaces)] if self.is_world.any() else is_model

    def corners(self, rows: Ints) -> Complexes:
        """Four rows of the boxes' corners, from the base point; 0 for an empty block."""
        west, south, east, north = np.nan_to_num(self.boxes[rows].T, posinf=0, neginf=0)
        corners = np.array([x + 1j * y for x in (west, east) for y in (south, north)])
        return np.where(np.isfinite(self.boxes[rows, 0]), corners - self.bases[rows], 0)

    def footprints(self, parts: Parts, inserts: Ints) -> tuple[Complexes, Floats]:
        """From each insertion point to where the INSERT really is, and its reach from there.

        These differ for a block that is drawn far from its base point.
        """
        placing = placing_of(parts, inserts)
        corners = placing.of(self.corners(self.rows(parts.keys(inserts, 2))))
        levers = np.where(is_remote(corners / self.per_metre), corners.mean(axis=0), 0)
        return levers, np.abs(corners - levers).max(axis=0) + np.abs(placing.span)


def is_remote(corners: Complexes) -> Mask:
    """Whether boxes, in metres from their base points, lie far from these."""
    middles = corners.mean(axis=0)
    is_apart = (np.abs(middles) > NEAR_ORIGIN) & (np.abs(corners - middles) < np.abs(middles))
    return np.asarray(is_apart.all(axis=0))


def carries_its_block(parts: Parts, dimensions: Ints) -> Mask:
    """Whether a dimension's block is drawn at the origin, and put on the map like a symbol."""
    shifts = np.abs(parts.points(dimensions, 12)[:, :2]).max(axis=1)
    return np.asarray(shifts >= NEAR_ORIGIN * parts.per_metre)
