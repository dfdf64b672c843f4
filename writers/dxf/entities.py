"""Moves the entities of one chunk."""

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, runs_of
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.parts import Parts, as_complex
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.angles import follow_orientations, orientations_of
from triframe.writers.dxf.curves import follow_arcs, follow_bulges
from triframe.writers.dxf.edits import Edits
from triframe.writers.dxf.placing import Placed


def move_entities(placed: Placed, edits: Edits) -> tuple[Ints, Floats]:
    """Returns the positions whose shapes stray from their true image, and by how much."""
    with np.errstate(all="ignore"):  # what does not come out finite is refused as an edit
        orientations = orientations_of(placed)
        follow_bulges(placed, edits)
        follow_arcs(placed, edits)
        follow_orientations(orientations, edits)
        placed.write(edits)
    _move_extended_data(placed.chunk, placed.transform, edits)
    strays = orientations.misfits > placed.transform.tolerance
    return orientations.positions[strays], orientations.misfits[strays]


def remove_cached_pictures(parts: Parts, entities: Ints, edits: Edits) -> int:
    """Viewers that do not know a type draw this picture of it, which would stay behind."""
    heads = parts.heads[entities]
    pictures, count = parts.find(heads, 310), 0
    codes = parts.tags.codes
    for first in pictures[pictures >= 0].tolist():
        if codes[first - 1] in (92, 160):
            end = first
            while end < len(codes) and codes[end] == 310:
                end += 1
            edits.remove(first - 1, end)
            count += 1
    return count


def _move_extended_data(chunk: Chunk, transform: DrawingTransform, edits: Edits) -> None:
    """Of extended data's points, only code 1011 is defined to move with its entity."""
    parts = chunk.parts
    xs = np.flatnonzero(parts.tags.codes == 1011)
    owners = runs_of(parts.starts, xs)
    is_moved = np.isin(parts.entities[owners], chunk.features) & (owners >= 0)
    if is_moved.any():
        tags = parts.triples(xs[is_moved], owners[is_moved])
        pairs = as_complex(parts.tags.numbers(tags))
        on_map = transform.is_on_map(pairs)
        edits.set_pairs(tags[on_map], transform.moved(pairs[on_map]))
