"""Pairs the features of a group of layers, and reports the missing, new and changed ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Ints
from triframe.workflows.audit.attributes import Row
from triframe.workflows.audit.layers import Group
from triframe.workflows.audit.loading import Side
from triframe.workflows.audit.pairing import pair_features


class _Feature(NamedTuple):
    id: str
    position: tuple[float, float] | None
    values: Row


def line_up(group: Group, before: Side, after: Side, findings: Findings) -> Ints:
    """Give each expected feature's partner, or -1."""
    has_keys = all(layer.id_column for side in group.sides() for layer in side)
    first, second = before.summaries(), after.summaries()
    places, names, contents = (first[0], second[0]), (first[1], second[1]), (first[2], second[2])
    partners = pair_features(places, names, contents, ids_are_keys=has_keys)
    paired = np.flatnonzero(partners >= 0)

    def listed(code: str, features: Ints) -> Ints:
        room = findings.room(code)
        findings.count(code, len(features[room:]))
        return features[:room]

    def add(code: str, message: str, feature: _Feature) -> None:
        place = {"layer": group.name, "feature": feature.id}
        findings.add(code, message, severity="error", position=feature.position, **place)

    def pairs(code: str, digests: tuple[Ints, ...]) -> Iterator[tuple[_Feature, _Feature]]:
        changed = listed(code, paired[digests[0][paired] != digests[1][partners[paired]]])
        found = dict(_features(after, np.sort(partners[changed])))
        return ((old, found[partners[number]]) for number, old in _features(before, changed))

    for _, old in _features(before, listed("feature-missing", np.flatnonzero(partners < 0))):
        add("feature-missing", "the feature is missing", old)
    for old, new in pairs("value-changed", contents):
        if differences := before.attributes.differences(old.values, new.values):
            add("value-changed", "; ".join(differences), old)
    for old, new in pairs("id-changed", names) if has_keys else ():
        add("id-changed", f"its id is now {new.id}", old)
    is_new = np.ones(after.count, bool)
    is_new[partners[paired]] = False
    for _, new in _features(after, listed("feature-added", np.flatnonzero(is_new))):
        add("feature-added", "the feature is new", new)
    return partners


def _features(side: Side, numbers: Ints) -> Iterator[tuple[int, _Feature]]:
    for part, table in side.fetch(numbers):
        rows = side.attributes.rows(side.index, table, len(part.numbers))
        for index, name in enumerate(part.ids.to_pylist()):
            position = None
            if part.sources and part.sources.starts[index] < part.sources.starts[index + 1]:
                east, north = part.sources.points[part.sources.starts[index]].tolist()
                position = (east, north)
            yield int(part.numbers[index]), _Feature(name, position, rows[index])
