"""Puts the content of a block where its INSERT shows it."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.support.arrays import Floats
from triframe.readers.dxf.blocks import Blocks, placing_of
from triframe.readers.dxf.chunks import Chunk

MOST_COPIES = 10_000
IDENTITY: Floats = np.eye(4)
"""Matrices act on rows of X, Y, Z and 1, from the right."""


def matrices_of(chunk: Chunk, insert: int, blocks: Blocks) -> Iterator[Floats]:
    """From a block to the space of its INSERT, for each copy."""
    parts, planes, own = chunk.parts, chunk.layout.planes, np.array([insert])
    placing, row = placing_of(parts, own), blocks.rows(parts.keys(own, 2))[0]
    columns, rows = (max(int(parts.flags(own, code)[0]), 1) for code in (70, 71))
    if columns * rows > MOST_COPIES:
        raise too_many_copies()
    linear = np.diag([0, 0, parts.numbers(own, 43, 1.0)[0]])
    linear[:2, :2] = [(each[0].real, each[0].imag) for each in (placing.across, placing.up)]
    base = np.array([blocks.bases[row].real, blocks.bases[row].imag, blocks.base_heights[row]])
    turn = cmath.rect(1, math.radians(parts.numbers(own, 50)[0]))
    across, up = (parts.numbers(own, code)[0] for code in (44, 45))
    for column, line in np.ndindex(columns, rows):
        step = turn * complex(column * across, line * up)
        origin = parts.points(own, 10)[0] + (step.real, step.imag, 0) - base @ linear
        matrix = np.eye(4)
        matrix[:, :3] = np.vstack([linear, origin]) @ planes.axes[planes.numbers[insert]]
        yield matrix


def too_many_copies() -> InputError:
    return InputError(
        f"a block that holds a map is shown more than {MOST_COPIES} times",
        remedy="Explode it in your CAD program.",
    )


def keeps_arcs(matrix: Floats) -> bool:
    """Whether level circles stay level circles."""
    across, up = (complex(*row) for row in matrix[:2, :2])
    uneven = min(abs(up - 1j * across), abs(up + 1j * across))
    return bool(uneven + np.abs(matrix[:2, 2]).sum() <= 1e-9 * abs(across))


def scale_of(matrix: Floats) -> float:
    """The most that it stretches a level length."""
    return float(np.linalg.norm(matrix[:2, :3], 2)) or 1.0


def placed_geometry(geometry: Geometry, matrix: Floats) -> Geometry:
    if not geometry.parts or isinstance(geometry.parts[0], Geometry):
        return Geometry(geometry.kind, [placed_geometry(part, matrix) for part in geometry.parts])
    # Spelt out, so that equal points stay equal whatever the length of the array.
    x, y, z = np.array(geometry.parts).T[:, :, None]
    points = x * matrix[0, :3] + y * matrix[1, :3] + z * matrix[2, :3] + matrix[3, :3]
    return Geometry(geometry.kind, points.tolist())


def placed_values(row: dict[str, Any], matrix: Floats) -> dict[str, Any]:
    """The fields `angle` and `size`, as the drawing shows them."""
    if "angle" not in row:
        return row
    old = cmath.rect(1, math.radians(row["angle"]))
    across, up = (complex(*each) for each in matrix[:2, :2])
    along, upright = (each.real * across + each.imag * up for each in (old, old * 1j))
    changed = {"angle": round(math.degrees(cmath.phase(along)), 10) % 360}
    if "size" in row:  # a symbol's is its scale along X, and a text's is its height
        changed["size"] = round(
            row["size"] * abs(along if row["type"] == "INSERT" else upright), 12
        )
    return row | changed
