"""Compares the geometries of one or several data sets, tile by tile."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.topology.tiles import Spool, Tile, Tiled, Tiling
from triframe.workflows.audit.causes import weigh_causes
from triframe.workflows.audit.comparison import Comparison, Subject
from triframe.workflows.audit.contacts import check_contacts
from triframe.workflows.audit.features import Features, Packed, greatest_per_feature
from triframe.workflows.audit.loading import FINENESS, Part, Side
from triframe.workflows.audit.polygons import check_coverage, check_validity, measure_areas
from triframe.workflows.audit.vertices import Vertices

_MARGIN = 25.0
"""Metres around a tile, so that it has the polygons which enclose a gap on its border."""
_SAMPLE_PER_TILE = 1000


class _Pair(NamedTuple):
    before: Side
    after: Side
    partners: Ints
    allowance: float
    first: int
    """The examination's number for its first expected feature."""


class Examination:
    """Data sets that are examined together may be in contact with each other."""

    def __init__(self, tolerance: float) -> None:
        self.spool, self.tiling, self._tolerance = Spool(), Tiling(), tolerance
        self.subjects: list[Subject] = []
        self.solids: set[int] = set()
        self._pairs: list[_Pair] = []
        self._count = 0

    def add_pair(self, before: Side, after: Side, partners: Ints, allowance: float) -> None:
        self._pairs.append(_Pair(before, after, partners, allowance, self._count))
        self._count += before.count

    def run(self) -> None:
        """Each layer's ledger gets the results."""
        root = self.tiling.root()
        tiled: tuple[Tiled[Part], Tiled[Part]] = Tiled(self.spool, root), Tiled(self.spool, root)
        pairs = {subject: pair for pair in self._pairs for subject in self._sort(pair, tiled)}
        is_seen, is_told = np.zeros((2, self._count), bool)
        for tile in tiled[0].tiles():
            parts: dict[int, tuple[list[Part], list[Part]]] = defaultdict(lambda: ([], []))
            for side, store in enumerate(tiled):
                for part in store.chunks(tile):
                    parts[pairs[part.subject].first][side].append(part)
            layers = [
                self._layer(tile, pairs[subject], [p for p in own if p.subject == subject], found)
                for own, found in parts.values()
                for subject in dict.fromkeys(part.subject for part in own)
            ]
            comparison = _joined(layers, is_seen)
            del parts, layers
            with np.errstate(all="ignore"):
                _examine(comparison, is_told)

    def close(self) -> None:
        self.spool.close()

    def _sort(self, pair: _Pair, tiled: tuple[Tiled[Part], Tiled[Part]]) -> set[int]:
        """A found feature goes where its partner goes, however far it has strayed."""
        found_boxes, subjects = np.full((pair.after.count, 4), np.nan), set()
        has_points = np.zeros(pair.after.count + 1, bool)
        is_any_empty = False
        for is_second in (False, True):
            for place, _, rows in pair.before.parts:
                part, partners = self.spool.get(place), pair.partners[rows]
                boxes = part.sources.boxes(self.subjects[part.subject].route.source)
                is_empty = np.isnan(boxes[:, 0])
                if is_second:  # what had no place and has one now is compared at the origin
                    boxes = np.where(
                        (is_empty & has_points[partners])[:, None], np.zeros(4), np.nan
                    )
                boxes[partners < 0] = np.nan
                boxes += np.multiply(_MARGIN, (-1, -1, 1, 1))
                placed = ~np.isnan(boxes[:, 0])
                found_boxes[partners[placed]] = boxes[placed]
                tiled[0].add(part, place, boxes)
                subjects.add(part.subject)
                is_any_empty |= bool(is_empty.any())
            if is_second or not is_any_empty:
                break
            for place, _, rows in pair.after.parts:
                has_points[rows] = np.diff(self.spool.get(place).geometries.starts) > 0
        for place, _, rows in pair.after.parts:
            part = self.spool.get(place)
            tiled[1].add(part, place, found_boxes[rows])
            subjects.add(part.subject)
        return subjects

    def _layer(
        self, tile: Tile, pair: _Pair, own: Sequence[Part], found: Sequence[Part]
    ) -> Comparison:
        route, stroking = self.subjects[own[0].subject].route, self._tolerance * FINENESS
        numbers, found_numbers = (np.concatenate([p.numbers for p in ps]) for ps in (own, found))
        order = np.argsort(found_numbers)
        rows = order[np.searchsorted(found_numbers[order], pair.partners[numbers])]
        partners = Packed.joined([part.geometries for part in found])
        if not np.array_equal(rows, np.arange(len(order))):
            partners = partners.take(rows)
        images = Packed.joined([part.geometries for part in own])
        sources = Packed.joined([part.sources for part in own if part.sources])
        source = Features.of(sources, route.source, stroking)
        image = Features.of(images, route.target, stroking)
        expected = replace(source, points=image.points[~images.is_inserted], blobs=image.blobs)
        return Comparison(
            tile=tile,
            source=source,
            expected=expected,
            found=Features.of(partners, route.target, stroking),
            bends=_bends(image, expected, images.is_inserted),
            allowances=np.full(len(numbers), pair.allowance),
            ids=np.concatenate([part.ids.to_numpy(zero_copy_only=False) for part in own]),
            numbers=numbers + pair.first,
            is_first=np.ones(len(numbers), bool),
            is_solid=np.full(len(numbers), own[0].subject in self.solids),
            layers=np.full(len(numbers), own[0].subject),
            subjects=self.subjects,
            tolerance=self._tolerance,
        )


def _bends(image: Features, expected: Features, is_inserted: Mask) -> Floats:
    firsts = np.cumsum(~is_inserted)[is_inserted] - 1
    starts, ends = expected.points[firsts, :2], expected.points[firsts + 1, :2]
    chords, offsets = ends - starts, image.points[is_inserted, :2] - starts
    across = np.abs(chords[:, 0] * offsets[:, 1] - chords[:, 1] * offsets[:, 0])
    return greatest_per_feature(across / np.hypot(*chords.T), image.owners[is_inserted], len(image))


def _joined(layers: Sequence[Comparison], is_seen: Mask) -> Comparison:
    sides = {
        name: Features.joined([getattr(layer, name) for layer in layers])
        for name in ("source", "expected", "found")
    }
    columns = {
        name: np.concatenate([getattr(layer, name) for layer in layers])
        for name in ("bends", "allowances", "ids", "numbers", "is_solid", "layers")
    }
    columns["is_first"] = ~is_seen[columns["numbers"]]
    is_seen[columns["numbers"]] = True
    return replace(layers[0], **sides, **columns)  # type: ignore[arg-type]


def _examine(comparison: Comparison, is_told: Mask) -> None:
    vertices = Vertices(comparison)
    excused = check_contacts(vertices)
    vertices.report(excused, is_told)
    is_explained = weigh_causes(vertices, vertices.displaced & ~excused & vertices.in_tile)
    displaced = np.bincount(vertices.owners[vertices.displaced], minlength=len(is_explained)) > 0
    # A known cause displaces neighbours alike.
    distorted = (comparison.bends > comparison.tolerance) | (displaced & ~is_explained)
    check_coverage(comparison, check_validity(comparison), distorted)
    measure_areas(comparison)

    # A layer's features follow each other, and so do its vertices.
    layers, firsts, counts = np.unique(comparison.layers, return_index=True, return_counts=True)
    places, source = vertices.places(), comparison.source
    for layer, first, count in zip(layers, firsts, counts, strict=True):
        (_, route, ledger), own = comparison.subjects[layer], slice(first, first + count)
        ledger.vertices += int(source.sizes[own] @ comparison.is_first[own])
        points = np.arange(source.starts[first], source.starts[first + count])
        points = points[vertices.in_tile[points] & ~excused[points]]
        greatest = vertices.errors[points].max(initial=ledger.greatest_error)
        ledger.greatest_error = float(greatest)
        points = points[(vertices.partners[points] >= 0) & ~vertices.displaced[points]]
        points = points[:: len(points) // _SAMPLE_PER_TILE + 1]
        sample = (
            source.points[points, :2] / metres_per_unit(route.source),
            places[points] / metres_per_unit(route.target),
            comparison.allowances[vertices.owners[points]],
        )
        ledger.samples.append((route, np.column_stack(sample)))
