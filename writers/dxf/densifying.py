"""Adds the vertices of --densify to polylines and to the boundaries of hatches."""

import numpy as np

from triframe.pipeline.model.batch import AsRead
from triframe.pipeline.support.arrays import Floats, Ints, runs_of
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.planes import offsets_of
from triframe.readers.dxf.positions import line_owners
from triframe.readers.dxf.rules import NUMBERS
from triframe.writers.dxf.edits import Edits
from triframe.writers.dxf.placing import Placed

_SPARE_HANDLES = 1 << 28
_COUNT_CODES = {NUMBERS["light vertex"]: 90, NUMBERS["loop vertex"]: 93}
_RECORDS = (NUMBERS["VERTEX"], NUMBERS["space vertex"])
_SHARED_CODES = (0, 8, 6, 62, 67, 100, 330, 70)
"""What a new VERTEX takes over from the one before it."""


class Densifier:
    def __init__(self) -> None:
        self._next_handle: int | None = None

    def reserve_handles(self, parts: Parts, edits: Edits) -> None:
        """The header comes first and states the next free handle, so it leaves room for all."""
        for tag in parts.find(parts.variables("$HANDSEED"), 5):
            if tag >= 0 and 0 < parts.tags.values[tag] < 2**52:
                self._next_handle = int(parts.tags.values[tag])
                edits.replace(int(tag), b"%X" % (self._next_handle + _SPARE_HANDLES))

    def add(self, placed: Placed, state: AsRead, edits: Edits) -> Ints:
        """Returns the points after which no vertex can be added, such as the start of a LINE."""
        layout, parts = placed.chunk.layout, placed.chunk.parts
        positions = runs_of(layout.slots, state.insert_after)
        heights = placed.points[state.insert_after, 2]
        points = np.where(np.isnan(state.insert_points), heights[:, None], state.insert_points)
        points, owners = placed.into_planes(points, positions), layout.owners[positions]
        if (offsets := offsets_of(parts, layout.planes.owners[owners])) is not None:
            points[:, :2] -= offsets
        fits = np.isin(parts.rules[owners], [*_COUNT_CODES, *_RECORDS])
        for position in np.unique(positions[fits]).tolist():
            rows = slice(*np.searchsorted(positions, (position, position + 1)))
            spelt = self._vertices(
                placed, position, points[rows], state.insert_fractions[rows], edits
            )
            edits.add_spelt(_last_tag(parts, int(layout.owners[position])), spelt)
        counted = owners[np.isin(parts.rules[owners], list(_COUNT_CODES))]
        lines, firsts, added = np.unique(
            line_owners(parts)[counted], return_index=True, return_counts=True
        )
        for line, vertex, number in zip(
            lines.tolist(), counted[firsts], added.tolist(), strict=True
        ):
            for tag in parts.tags_of(line, _COUNT_CODES[parts.rules[vertex]])[-1:]:
                edits.replace(
                    int(tag), min(int(parts.tags.numbers(tag[None])[0]) + number, 2**31 - 1)
                )
        return np.unique(state.insert_after[~fits])

    def _vertices(
        self, placed: Placed, position: int, points: Floats, fractions: Floats, edits: Edits
    ) -> bytes:
        layout, parts, tags = placed.chunk.layout, placed.chunk.parts, edits.tags
        part = layout.owners[position : position + 1]
        width_tags = [parts.find(part, code) for code in (40, 41)]
        start, end = (
            float(tags.numbers(tag)[0]) * placed.transform.width_scale for tag in width_tags
        )
        widths = (start + np.append(fractions, 1) * (end - start)).tolist()
        has_widths = min(tag[0] for tag in width_tags) >= 0
        if has_widths:
            edits.set(width_tags[1], widths[0])
        x, y, z = layout.tags[position].tolist()
        has_height = z >= 0 and (tags.values[z] != 0 or not layout.in_plane[position])
        spelt = []
        for index, point in enumerate(points.round(edits.position_decimals).tolist()):
            for tag in range(parts.starts[part[0]], parts.starts[part[0] + 1]):
                code = int(tags.codes[tag])
                if tag in (x, y, z):
                    spelt.append(
                        edits.spelt(code, point[code // 10 - 1] if tag != z or has_height else 0.0)
                    )
                elif code in (40, 41) and has_widths:
                    spelt.append(edits.spelt(code, widths[index + code - 40]))
                elif code == 42:
                    spelt.append(edits.spelt(code, 0.0))
                elif parts.rules[part[0]] not in _RECORDS:
                    continue
                elif code == 5 and self._next_handle:
                    spelt.append(edits.spelt(code, b"%X" % self._next_handle))
                    self._next_handle += 1
                elif code in _SHARED_CODES:
                    spelt.append(tags.data[tags.heads[tag] : tags.heads[tag + 1]].tobytes())
        return b"".join(spelt)


def _last_tag(parts: Parts, part: int) -> int:
    """The last vertex of a line shares its part with whatever follows the vertices."""
    if parts.rules[part] in _RECORDS:
        return int(parts.starts[np.searchsorted(parts.records, part, side="right")]) - 1
    tag = int(parts.starts[part])
    while tag + 1 < parts.starts[part + 1] and parts.tags.codes[tag + 1] in (
        20,
        30,
        40,
        41,
        42,
        91,
    ):
        tag += 1
    return tag
