"""Finds what belongs together, although a format change may rename, renumber and reorder."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.workflows.audit.features import Features

_IN_PLACE, _NEARBY = 0.05, 5.0
_APART = 1e8
_ROUNDS = 8
_SHAPEFILE_NAME = 10


def pair_names(before: Sequence[str], after: Sequence[str]) -> dict[str, str]:
    """By the name itself, then by its letters and digits, then by their first ten or eight."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    keys: list[Callable[[str], str]] = [
        str,
        letters,
        lambda name: name.casefold()[:_SHAPEFILE_NAME],
        lambda name: name.casefold()[: _SHAPEFILE_NAME - 2],
    ]
    pairs: dict[str, str] = {}
    for index, key in enumerate(keys):
        free = [name for name in after if name not in pairs.values()]
        for name in before:
            alike = (other for other in free if key(other) == key(name))
            match = next(
                (each for each in alike if index < 2 or len(each) <= _SHAPEFILE_NAME), None
            )
            if name not in pairs and match is not None:
                pairs[name] = match
                free.remove(match)
    return pairs


def pair_features(
    geometries: tuple[Features, Features],
    ids: tuple[Sequence[str], Sequence[str]],
    rows: tuple[Sequence[Hashable], Sequence[Hashable]],
    *,
    ids_are_keys: bool,
) -> Ints:
    """Each expected feature's partner, or -1. The surest signs are used first."""
    contents, names = _codes(*rows), _codes(*ids)
    places = _centres(geometries[0]), _centres(geometries[1])
    pairing = _Pairing(len(ids[0]), len(ids[1]))
    both = (
        contents[0] * (len(ids[0]) + len(ids[1])) + names[0],
        contents[1] * (len(ids[0]) + len(ids[1])) + names[1],
    )
    alike = np.zeros_like(names[0]), np.zeros_like(names[1])
    if len(ids[0]) == len(ids[1]):
        distances = np.hypot(*(places[0] - places[1]).T)
        same = np.flatnonzero((contents[0] == contents[1]) & (distances <= _IN_PLACE))
        pairing.join(same, same)
    pairing.by_place(_codes(both[0].tolist(), both[1].tolist()), places, _IN_PLACE)
    pairing.by_place(contents, places, _IN_PLACE)
    if ids_are_keys or len(ids[0]) == len(ids[1]):
        pairing.by_code(both)
    pairing.by_place(contents, places, _NEARBY)
    pairing.by_place(alike, places, _IN_PLACE)
    if ids_are_keys:
        pairing.by_code(names)
    elif len(ids[0]) == len(ids[1]):
        pairing.by_code(contents)
        pairing.by_code(alike)
    return pairing.partners


def _codes(before: Sequence[Hashable], after: Sequence[Hashable]) -> tuple[Ints, Ints]:
    known: dict[Hashable, int] = {}
    first, second = (
        np.array([known.setdefault(item, len(known)) for item in items], np.int64)
        for items in (before, after)
    )
    return first, second


def _centres(features: Features) -> Floats:
    bounds = np.nan_to_num(shapely.bounds(features.geometries), posinf=0, neginf=0)
    return np.asarray(np.clip((bounds[:, :2] + bounds[:, 2:]) / 2, -_APART, _APART))


class _Pairing:
    def __init__(self, before: int, after: int) -> None:
        self.partners, self._taken = np.full(before, -1), np.zeros(after, bool)

    def join(self, before: Ints | int, after: Ints | int) -> None:
        self.partners[before], self._taken[after] = after, True

    def by_code(self, codes: tuple[Ints, Ints]) -> None:
        """Equal codes pair up in their order."""
        before, after = self._free()
        self._by_key(codes[0][before].tolist(), codes[1][after].tolist())

    def by_place(
        self, codes: tuple[Ints, Ints], places: tuple[Floats, Floats], reach: float
    ) -> None:
        # Heaps of features in one place would take a round each.
        keys = [
            list(zip(code[free].tolist(), *place[free].round(2).T.tolist(), strict=True))
            for code, place, free in zip(codes, places, self._free(), strict=True)
        ]
        self._by_key(*keys)
        for _ in range(_ROUNDS):
            before, after = self._free()
            if not len(before) or not len(after):
                return
            tree = KDTree(np.column_stack([places[1][after], codes[1][after] * _APART]))
            wanted = np.column_stack([places[0][before], codes[0][before] * _APART])
            distances, nearest = map(np.asarray, tree.query(wanted, distance_upper_bound=reach))
            order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
            if not len(order):
                return
            order = order[np.unique(nearest[order], return_index=True)[1]]
            self.join(before[order], after[nearest[order]])

    def _by_key(self, before_keys: Sequence[Hashable], after_keys: Sequence[Hashable]) -> None:
        before, after = self._free()
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for feature, key in zip(after.tolist(), after_keys, strict=True):
            waiting[key].append(feature)
        for feature, key in zip(before.tolist(), before_keys, strict=True):
            if queue := waiting.get(key):
                self.join(feature, queue.popleft())

    def _free(self) -> tuple[Ints, Ints]:
        return np.flatnonzero(self.partners < 0), np.flatnonzero(~self._taken)
