"""Moves what entities own but hold elsewhere: clipping boundaries and annotation scales."""

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.parts import NO_SPACE, Parts, as_complex, as_points
from triframe.readers.dxf.positions import lay_out
from triframe.readers.dxf.rules import SCALE_CONTEXTS
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import Edits
from triframe.writers.dxf.entities import move_entities
from triframe.writers.dxf.placing import Placed

_DEEPEST_OWNER = 4


class Dependants:
    """Traces objects to their entities through the dictionaries between, which precede them."""

    def __init__(self, transform: DrawingTransform) -> None:
        self.transform = transform
        self._of_moved: list[Floats] = [np.empty(0)]
        self._of_world_inserts: list[Floats] = [np.empty(0)]

    def follow(self, placed: Placed, edits: Edits) -> None:
        parts, layout = placed.chunk.parts, placed.chunk.layout
        moved = np.zeros(len(parts.rules), dtype=bool)
        moved[parts.records[layout.owners[placed.has_moved]]] = True
        self._of_moved.append(_dictionaries(parts, np.flatnonzero(moved)))
        self._of_world_inserts.append(_dictionaries(parts, parts.of("world insert")))
        self._move_bases(parts, edits)
        if not (parts.spaces == NO_SPACE).any():
            return
        filters = _owned(parts, self._of_world_inserts, parts.heads_of("SPATIAL_FILTER"))
        for part in filters.tolist():
            self._move_boundary(parts, part, edits)
        if len(contexts := _owned(parts, self._of_moved, parts.of(*SCALE_CONTEXTS))):
            self._move_contexts(parts, contexts, edits)

    def _move_bases(self, parts: Parts, edits: Edits) -> None:
        """A block in world coordinates may have its base, and so its INSERT, on the map."""
        blocks, heads = self.transform.prescan.blocks, parts.heads_of("BLOCK")
        chosen = np.concatenate([heads, parts.of("world insert")])
        rows = blocks.rows(parts.keys(chosen, 2))
        moves = blocks.is_world[rows] & self.transform.is_on_map(blocks.bases[rows])
        if moves.any():
            tags = parts.triples(parts.find(chosen[moves], 10), chosen[moves])
            edits.set_pairs(tags, self.transform.moved(blocks.bases[rows[moves]]))

    def _move_boundary(self, parts: Parts, part: int, edits: Edits) -> None:
        """A clipping boundary is tied to the block's content, so it moves only where that does."""
        xs = parts.tags_of(part, 10)
        tags = parts.triples(xs, np.full(len(xs), part))
        corners = as_complex(parts.tags.numbers(tags))
        if len(corners) < 2:
            return
        if is_box := len(corners) == 2:
            low, high = corners
            corners = np.array(
                [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]
            )
        matrix = self._to_block(parts.tags.numbers(parts.tags_of(part, 40)[-24:]), corners[0])
        moved = self.transform.moved(
            as_complex(as_points(corners) @ matrix[:, :2].T + matrix[:, 2])
        )
        new = (as_points(moved) - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T
        skew = np.abs([new[0, 1] - new[1, 1], new[0, 0] - new[-1, 0]]).max()
        if not is_box or skew <= self.transform.tolerance / 2:
            edits.set(tags[:, :2], new[::2] if is_box else new)
            return
        edits.set(tags[:, :2], new[:2])
        for corner in new[2:]:
            for axis in range(2):
                edits.add(tags[1].max(keepdims=True), 10 + 10 * axis, corner[axis : axis + 1])
        for count in parts.tags_of(part, 70)[:1].tolist():
            edits.replace(count, 4)

    def _to_block(self, values: Floats, corner: complex) -> Floats:
        """Two rows of three. Programs disagree on which way the boundary's own matrix runs."""
        choices = []
        if len(values) == 24:
            undo, own = (np.vstack([half, (0, 0, 0, 1)]) for half in values.reshape(2, 3, 4))
            choices = [(undo @ each)[:2][:, [0, 1, 3]] for each in (own, np.linalg.pinv(own))]
        return min(
            [each for each in choices if abs(np.linalg.det(each[:, :2])) > 1e-18] or [np.eye(2, 3)],
            key=lambda each: abs(
                complex(*each @ (corner.real, corner.imag, 1)) - self.transform.middle
            ),
        )

    def _move_contexts(self, parts: Parts, contexts: Ints, edits: Edits) -> None:
        chosen = np.zeros(len(parts.types), dtype=bool)
        chosen[parts.entities[contexts]] = True
        layout = lay_out(parts, chosen, is_far=self.transform.prescan.is_far)
        points, pairs = layout.points.copy(), as_complex(layout.points)
        rows = self.transform.is_on_map(pairs) | (not self.transform.prescan.is_far)
        points[rows, :2] = as_points(self.transform.moved(pairs[rows]))
        none = np.zeros(len(parts.rules))
        chunk = Chunk(layout, np.flatnonzero(chosen), contexts[:0], none.astype(complex), none, 1.0)
        move_entities(Placed(chunk, points, self.transform), edits)


def _dictionaries(parts: Parts, records: Ints) -> Floats:
    handles = parts.keys(records, 360)
    return handles[np.flatnonzero(handles)]


def _owned(parts: Parts, owners: list[Floats], objects: Ints) -> Ints:
    """The objects below these dictionaries. The dictionaries in between join `owners`."""
    known = np.concatenate(owners)
    dictionaries = parts.heads_of("DICTIONARY")
    handles, parents = parts.keys(dictionaries, 5), parts.keys(dictionaries, 330)
    is_below: Mask = np.isin(parents, known)
    for _ in range(_DEEPEST_OWNER):
        is_below |= np.isin(parents, handles[is_below])
    owners[:] = [np.concatenate([known, handles[is_below]])]
    return objects[np.isin(parts.keys(objects, 330), owners[0])]
