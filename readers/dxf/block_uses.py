"""Tells symbols from blocks in world coordinates and from maps, by how a drawing uses them."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import frame_of_points, lies_in
from triframe.pipeline.support.arrays import Floats, Ints, Mask, runs_of
from triframe.readers.dxf.blocks import (
    DEEPEST_NESTING,
    Blocks,
    carries_its_block,
    is_remote,
    placing_of,
)
from triframe.readers.dxf.parts import MODEL, Complexes, Parts, as_complex, as_points
from triframe.readers.dxf.planes import axes_of
from triframe.readers.dxf.positions import FAR_FROM_ORIGIN, NEAR_ORIGIN, lay_out, own_sizes
from triframe.readers.dxf.rules import DIMENSIONS

_LARGEST_SYMBOL = 10.0
"""Content that stays this close to its base point is a symbol, wherever it is inserted."""
_SMALLEST_MAP = 15.0
"""Metres. A block that is inserted just once, and reaches farther from its middle, is no symbol."""
_EMPTY = (np.inf, np.inf, -np.inf, -np.inf)


class _Uses(NamedTuple):
    """References to blocks, each with the map from the block to the space that holds it."""

    spaces: Floats
    blocks: Floats
    points: Complexes
    across: Complexes
    up: Complexes
    is_plain: Mask
    """It neither turns, scales, tilts nor repeats the block."""
    is_dimension: Mask


class BlockStatistics:
    """Gathers the blocks and their uses, chunk by chunk."""

    def __init__(self, per_metre: float) -> None:
        self._per_metre = per_metre
        self._external: list[Floats] = []
        self._keys = [np.array([np.inf])]
        self._bases: list[Floats] = [np.zeros((1, 3))]
        self._box_keys: list[Floats] = [np.empty(0)]
        self._boxes = [np.empty((0, 4))]
        self._uses: list[_Uses] = []

    def add(self, parts: Parts) -> None:
        heads = parts.heads_of("BLOCK")
        self._keys.append(parts.keys(heads, 2))
        self._bases.append(parts.points(heads, 10))
        self._external.append(parts.keys(heads[parts.flags(heads) & 4 > 0], 2))
        if (in_block := parts.spaces > 0).any():
            self._add_boxes(parts, in_block)
        self._uses += [_inserts(parts), _dimensions(parts)]

    def finish(self, model: Floats, *, may_be_far: bool) -> tuple[Blocks, Floats, bool]:
        """The blocks; `model`'s points with those of far blocks; whether the drawing lies far.

        The points are in metres.
        """
        keys, firsts = np.unique(np.concatenate(self._keys), return_index=True)
        boxes = np.tile(_EMPTY, (len(keys), 1))
        uses = _Uses(*map(np.concatenate, zip(*self._uses, strict=True)))
        bases = np.concatenate(self._bases)[firsts]
        blocks = Blocks(
            keys,
            as_complex(bases),
            bases[:, 2],
            boxes,
            is_world=np.zeros(len(keys), bool),
            is_map=np.zeros(len(keys), bool),
            is_external=np.isin(keys, np.concatenate(self._external)),
            is_dimension=np.isin(keys, uses.blocks[uses.is_dimension]),
            per_metre=self._per_metre,
        )
        _widen(boxes, blocks.rows(np.concatenate(self._box_keys)), np.concatenate(self._boxes))
        _add_nested(blocks, uses)
        shown = np.flatnonzero((uses.spaces == MODEL) & ~uses.is_dimension)
        middles = as_points(_placed(blocks, uses, shown).mean(axis=0))
        sample = np.vstack([model, middles / self._per_metre])
        is_far = may_be_far and bool(frame_of_points(sample) or (np.abs(sample) > 1e6).any())
        if is_far:
            sample = sample[np.abs(sample).max(axis=1) > FAR_FROM_ORIGIN]
        blocks.is_world[:] = _world_blocks(blocks, uses, sample, is_far)
        blocks.is_map[:] = _map_blocks(blocks, uses, is_far)
        return blocks, sample, is_far

    def _add_boxes(self, parts: Parts, in_block: Mask) -> None:
        in_block[parts.entities[parts.of("INSERT", "ATTDEF")]] = False
        layout = lay_out(parts, in_block, is_far=True)
        positions = runs_of(layout.slots, np.arange(len(layout.points)))
        sizes = own_sizes(parts, layout.owners)[positions, None]
        keys, rows = np.unique(
            parts.spaces[parts.entities[layout.owners[positions]]], return_inverse=True
        )
        boxes = np.tile(_EMPTY, (len(keys), 1))
        _widen(boxes, rows, np.hstack([layout.points[:, :2] - sizes, layout.points[:, :2] + sizes]))
        self._box_keys.append(keys)
        self._boxes.append(boxes)


def _inserts(parts: Parts) -> _Uses:
    inserts = parts.of("INSERT")
    spaces, names = parts.spaces[parts.entities[inserts]], parts.keys(inserts, 2)
    placing, axes = placing_of(parts, inserts), _axes(parts, inserts)
    is_plain = (axes[:, 2, 2] == 1) & (placing.span == 0)
    is_plain &= np.abs(placing.across - 1) + np.abs(placing.up - 1j) < 1e-12
    x, y, z = (as_complex(axes[:, index]) for index in range(3))
    points, across, up = (pair.real * x + pair.imag * y for pair in placing[:3])
    points += parts.numbers(inserts, 30) * z
    uses = _Uses(spaces, names, points, across, up, is_plain, np.zeros(len(inserts), bool))
    # Outside blocks, it only matters whether a block's uses differ: keep the first and one other.
    is_kept, outer = spaces > 0, np.flatnonzero(spaces < 0)
    _, firsts, indices = np.unique(names[outer], return_index=True, return_inverse=True)
    differs = np.any([column[outer] != column[outer[firsts[indices]]] for column in uses], axis=0)
    is_kept[outer[firsts]] = True
    is_kept[outer[differs][np.unique(indices[differs], return_index=True)[1]]] = True
    return _Uses._make(column[is_kept] for column in uses)


def _dimensions(parts: Parts) -> _Uses:
    """`points` is a dimension's own position where its plane is not the plain one, or else NaN."""
    chosen = parts.of(*DIMENSIONS)
    is_level = _axes(parts, chosen)[:, 2, 2] == 1
    ones = np.ones(len(chosen), np.complex128)
    return _Uses(
        parts.spaces[parts.entities[chosen]],
        parts.keys(chosen, 2),
        np.where(is_level, complex(np.nan, np.nan), parts.pairs(chosen, 10)),
        ones,
        1j * ones,
        ~carries_its_block(parts, chosen),
        np.ones(len(chosen), bool),
    )


def _axes(parts: Parts, chosen: Ints) -> Floats:
    normals = np.column_stack(
        [parts.numbers(chosen, code, code // 230) for code in (210, 220, 230)]
    )
    axes = np.tile(np.eye(3), (len(chosen), 1, 1))
    if len(unusual := np.flatnonzero((normals != (0, 0, 1)).any(axis=1))):
        axes[unusual] = axes_of(normals[unusual])
    return axes


def _widen(boxes: Floats, rows: Ints, others: Floats) -> None:
    for side in range(4):
        (np.minimum if side < 2 else np.maximum).at(boxes[:, side], rows, others[:, side])


def _placed(blocks: Blocks, uses: _Uses, chosen: Ints) -> Complexes:
    corners = blocks.corners(blocks.rows(uses.blocks[chosen]))
    return uses.points[chosen] + corners.real * uses.across[chosen] + corners.imag * uses.up[chosen]


def _add_nested(blocks: Blocks, uses: _Uses) -> None:
    """From the innermost blocks outwards. Blocks that contain themselves are left out."""
    waiting = np.flatnonzero((uses.spaces > 0) & ~uses.is_dimension)
    for _ in range(DEEPEST_NESTING + 1):
        is_ready = ~np.isin(uses.blocks[waiting], uses.spaces[waiting])
        if not is_ready.any():
            return
        ready, waiting = waiting[is_ready], waiting[~is_ready]
        corners = _placed(blocks, uses, ready)
        sides = [
            side(axis, axis=0) for side in (np.min, np.max) for axis in (corners.real, corners.imag)
        ]
        _widen(blocks.boxes, blocks.rows(uses.spaces[ready]), np.clip(sides, -1e15, 1e15).T)
    raise InputError(f"blocks are nested more than {DEEPEST_NESTING} deep")


def _world_blocks(blocks: Blocks, uses: _Uses, sample: Floats, is_far: bool) -> Mask:
    """A block whose every use shows it, unmoved, in model space or in another such block."""
    count = len(blocks.keys)
    children, parents = blocks.rows(uses.blocks), blocks.rows(uses.spaces)
    corners = blocks.corners(np.arange(count)) / blocks.per_metre
    is_large = np.abs(corners).max(axis=0) > _LARGEST_SYMBOL
    is_suited, is_spare = is_large, np.zeros(count, dtype=bool)
    if is_far:
        is_empty = ~np.isfinite(blocks.boxes[:, 0])  # such as an external reference
        lies_far = np.abs(blocks.boxes).max(axis=1) > FAR_FROM_ORIGIN * blocks.per_metre
        is_based_near = np.abs(blocks.bases) < NEAR_ORIGIN * blocks.per_metre
        is_suited = np.where(is_empty, is_based_near, is_large & lies_far)
        if frame := frame_of_points(sample):
            # Not inserted, but of use only on this map; or a dimension at another annotation scale.
            is_spare = is_suited & lies_in(as_points(corners.mean(axis=0)), frame)
            is_spare[children] = False
    is_home = np.abs(uses.points - blocks.bases[children]) < 1e-9
    own, boxes = as_points(uses.points), blocks.boxes[children]
    lies_apart = ((own < boxes[:, :2] - 1) | (own > boxes[:, 2:] + 1)).any(axis=1)
    is_unmoved = uses.is_plain & np.where(
        uses.is_dimension, ~lies_apart, is_home & is_suited[children]
    )

    is_shown = _reached(is_spare, parents, children, uses.spaces < 0)
    is_live = (uses.spaces < 0) | is_shown[parents]
    is_moved = is_live & (~is_unmoved | ((uses.spaces < 0) & (uses.spaces != MODEL)))
    is_world = is_shown & ~_reached(np.zeros(count, dtype=bool), parents, children, is_moved)
    is_world[-1] = False
    return is_world


def _map_blocks(blocks: Blocks, uses: _Uses, is_far: bool) -> Mask:
    """Blocks that are drawn far from their base or, on a map, are large and inserted once."""
    children, parents = blocks.rows(uses.blocks), blocks.rows(uses.spaces)
    is_single = np.bincount(children, minlength=len(blocks.keys))[children] == 1
    corners = blocks.corners(children) / blocks.per_metre
    corners = corners.real * uses.across + corners.imag * uses.up
    is_map = np.zeros(len(blocks.keys), dtype=bool)
    scales = np.ones(len(blocks.keys))
    for _ in range(DEEPEST_NESTING):
        placed = corners * scales[parents]
        sizes = np.abs(placed - placed.mean(axis=0)).max(axis=0)
        is_large = is_far & is_single & ~uses.is_dimension & (sizes > _SMALLEST_MAP)
        is_new = is_remote(placed) & ~uses.is_dimension | is_large
        is_new &= blocks.in_world(uses.spaces) | is_map[parents]
        is_new &= ~is_map[children] & ~blocks.is_world[children]
        if not is_new.any():
            break
        is_map[children[is_new]] = True
        scales[children[is_new]] = (np.abs(uses.across) * scales[parents])[is_new]
    return is_map


def _reached(marked: Mask, parents: Ints, children: Ints, starts: Mask) -> Mask:
    """The marked blocks, those of the uses in `starts`, and all that these contain."""
    marked = marked.copy()
    marked[children[starts]] = True
    for _ in range(DEEPEST_NESTING + 1):
        marked[-1] = False
        new = children[marked[parents] & ~marked[children]]
        if not (new < len(marked) - 1).any():
            return marked
        marked[new] = True
    raise InputError(f"blocks are nested more than {DEEPEST_NESTING} deep")
