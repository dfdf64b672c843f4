"""Where straight segments cross the edges of a mesh."""

import math

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.pipeline.support.jit import kernel
from triframe.transforms.mesh.index import Index, edge_distances


def crossings(index: Index, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
    """Segment numbers and fractions, in no order. A shared edge is met twice."""
    room = 4 * len(starts) + 64
    while True:
        segments, fractions = np.empty(room, np.int64), np.empty(room)
        seen = np.full(len(index.table), -1, np.int64)
        found = _cross(index, starts, ends, seen, segments, fractions)
        if found <= room:
            return segments[:found], fractions[:found]
        room = found


@kernel
def _cross(
    index: Index, starts: Floats, ends: Floats, seen: Ints, segments: Ints, fractions: Floats
) -> int:
    table, cell_starts, members = index.table, index.cell_starts, index.members
    found = 0
    for segment in range(len(starts)):
        ax, ay, bx, by = starts[segment, 0], starts[segment, 1], ends[segment, 0], ends[segment, 1]
        u0, v0 = (ax - index.west) / index.cell, (ay - index.south) / index.cell
        u1, v1 = (bx - index.west) / index.cell, (by - index.south) / index.cell
        if not abs(u0) + abs(v0) + abs(u1) + abs(v1) < 1e15:
            continue
        low, high = min(v0, v1), max(v0, v1)
        for row in range(max(math.floor(low), 0), min(math.floor(high) + 1, index.rows)):
            enter, leave = u0, u1
            if high - low > 1e-9:
                enter = u0 + (max(row, low) - v0) / (v1 - v0) * (u1 - u0)
                leave = u0 + (min(row + 1, high) - v0) / (v1 - v0) * (u1 - u0)
            first = max(math.floor(min(enter, leave)), 0)
            beyond = min(math.floor(max(enter, leave)) + 1, index.columns)
            if first >= beyond:
                continue
            base = row * index.columns
            for member in range(cell_starts[base + first], cell_starts[base + beyond]):
                triangle = members[member]
                if seen[triangle] == segment:
                    continue
                seen[triangle] = segment
                at_start = edge_distances(table, triangle, ax, ay)
                at_end = edge_distances(table, triangle, bx, by)
                begins, stops = 0.0, 1.0
                for edge in range(3):
                    before, after = at_start[edge] + 1e-9, at_end[edge] + 1e-9
                    if before < 0 and after < 0:
                        stops = -1.0
                    elif before < 0:
                        begins = max(begins, before / (before - after))
                    elif after < 0:
                        stops = min(stops, before / (before - after))
                for fraction in (begins, stops):
                    if begins <= stops and 0 < fraction < 1:
                        if found < len(segments):
                            segments[found], fractions[found] = segment, fraction
                        found += 1
    return found
