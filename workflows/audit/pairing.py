"""Finds what belongs together, although a format change may rename, renumber and reorder."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.writers.building.names import SPELT_OUT

_IN_PLACE, _NEARBY = 0.05, 5.0
_APART = 1e8
_ROUNDS = 8
_MIXERS = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D])
"""Large odd factors, which spread a place over 64 bits."""
_SHAPEFILE_NAME = 10


def pair_names(before: Sequence[str], after: Sequence[str]) -> dict[str, str]:
    """By the name itself, then by its letters and digits, then by their first ten or eight."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name.translate(SPELT_OUT).casefold())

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
    places: tuple[Floats, Floats],
    names: tuple[Ints, Ints],
    contents: tuple[Ints, Ints],
    *,
    ids_are_keys: bool,
) -> Ints:
    """Each expected feature's partner, or -1. The surest signs are used first.

    `names` and `contents` are digests of the ids and of the attributes.
    """
    places = _usable(places[0]), _usable(places[1])
    pairing, is_as_many = _Pairing(len(names[0]), len(names[1])), len(names[0]) == len(names[1])
    if is_as_many:
        distances = np.hypot(*(places[0] - places[1]).T)
        same = np.flatnonzero((contents[0] == contents[1]) & (distances <= _IN_PLACE))
        pairing.join(same, same)
    both = contents[0] * 31 + names[0], contents[1] * 31 + names[1]
    alike = np.zeros(len(names[0]), np.int8), np.zeros(len(names[1]), np.int8)
    pairing.by_place(both, places, _IN_PLACE)
    pairing.by_place(contents, places, _IN_PLACE)
    if ids_are_keys or is_as_many:
        pairing.by_code(both)
    pairing.by_place(contents, places, _NEARBY)
    pairing.by_place(alike, places, _IN_PLACE)
    if ids_are_keys:
        pairing.by_code(names)
    elif is_as_many:
        pairing.by_code(contents)
        pairing.by_code(alike)
    return pairing.partners


def _usable(places: Floats) -> Floats:
    return np.asarray(np.clip(np.nan_to_num(places), -_APART, _APART))


class _Pairing:
    def __init__(self, before: int, after: int) -> None:
        self.partners, self._taken = np.full(before, -1), np.zeros(after, bool)

    def join(self, before: Ints, after: Ints) -> None:
        self.partners[before], self._taken[after] = after, True

    def by_code(self, codes: tuple[Ints, Ints]) -> None:
        """Equal codes pair up in their order."""
        before, after = self._free()
        self._by_key(codes[0][before], codes[1][after])

    def by_place(
        self, codes: tuple[Ints, Ints], places: tuple[Floats, Floats], reach: float
    ) -> None:
        # Heaps of features in one place would take a round each.
        keys = [
            code[free] + np.rint(place[free] * 100).astype(np.int64) @ _MIXERS
            for code, place, free in zip(codes, places, self._free(), strict=True)
        ]
        self._by_key(*keys)
        for _ in range(_ROUNDS):
            before, after = self._free()
            known = np.intersect1d(codes[0][before], codes[1][after])
            before = before[np.isin(codes[0][before], known)]
            after = after[np.isin(codes[1][after], known)]
            if not len(known):
                return
            wanted, offered = (
                np.column_stack([place[free], np.searchsorted(known, code[free]) * _APART])
                for code, place, free in zip(codes, places, (before, after), strict=True)
            )
            found = KDTree(offered).query(wanted, distance_upper_bound=reach)
            distances, nearest = map(np.asarray, found)
            order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
            if not len(order):
                return
            order = order[np.unique(nearest[order], return_index=True)[1]]
            self.join(before[order], after[nearest[order]])

    def _by_key(self, before_keys: Ints, after_keys: Ints) -> None:
        before, after = self._free()
        if not len(before) or not len(after):
            return
        order, other_order = (np.argsort(keys, kind="stable") for keys in (before_keys, after_keys))
        own, other = before_keys[order], after_keys[other_order]
        turns = np.arange(len(own)) - np.searchsorted(own, own)
        at = np.searchsorted(other, own) + turns
        fits = (at < len(other)) & (other[np.minimum(at, len(other) - 1)] == own)
        self.join(before[order[fits]], after[other_order[at[fits]]])

    def _free(self) -> tuple[Ints, Ints]:
        return np.flatnonzero(self.partners < 0), np.flatnonzero(~self._taken)
