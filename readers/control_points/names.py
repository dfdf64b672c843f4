"""Matches the points of two lists by their names, and averages repeated ones."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import WGS84, metres_per_unit
from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.axes import are_swiss_degrees
from triframe.readers.points.named import NamedPoints

GREATEST_SPREAD = 1.0
"""In metres. Rows of one name that lie further apart are different points."""
_NOTABLE_SPREAD = 0.1
_CLEARLY_BETTER = 10


def folded(name: str) -> str:
    """Give the name without letter case and leading zeros, which spreadsheets drop."""
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", name.casefold())


def respellings(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """For those of `names` that are not known, give the one known name that folds alike."""
    groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, (own, other) in enumerate(((names, set(known)), (known, set(names)))):
        for name in dict.fromkeys(own):
            if name not in other:
                groups[folded(name)][side].append(name)
    return {one[0]: other[0] for one, other in groups.values() if len(one) == len(other) == 1}


def spelt_as(names: Sequence[str], known: Collection[str], findings: Findings) -> list[str]:
    """Give the names as `known` spells them, and report those that differ."""
    if changes := respellings(names, known):
        shown = listed([f"{new} = {old}" for old, new in changes.items()])
        findings.add("names-differ", f"matched in spite of letter case or leading zeros: {shown}")
    return [changes.get(name, name) for name in names]


def averaged(
    names: Sequence[str],
    points: Floats,
    lines: Sequence[int],
    wanted: Collection[str],
    findings: Findings,
    file: str,
) -> dict[str, Floats]:
    """Give the mean position of each wanted name, in the list's order."""
    rows = defaultdict(list)
    for index, name in enumerate(names):
        if name in wanted:
            rows[name].append(index)
    means = {name: points[indices[0]] for name, indices in rows.items()}
    units = (*(metres_per_unit(WGS84) if are_swiss_degrees(points) else (1.0, 1.0)), 1.0)
    for name, indices in ((name, some) for name, some in rows.items() if len(some) > 1):
        repeats = np.ma.masked_invalid(points[indices])
        ranges = (repeats.max(axis=0) - repeats.min(axis=0)).filled(0) * units[: points.shape[1]]
        spread, in_height = float(np.hypot(*ranges[:2])), float(ranges[2:].sum())
        text = f"{spread * 1000:.1f} mm" + f" and {in_height * 1000:.1f} mm in height" * (
            in_height > 0
        )
        if (greatest := max(spread, in_height)) > GREATEST_SPREAD:
            raise InputError(
                f"duplicate name: point {name} is in line {lines[indices[0]]} as well, and "
                f"{greatest:.3f} m apart is too far for a repeated measurement",
                place=f"line {lines[indices[-1]]}",
                remedy="Remove or rename one of them.",
            )
        means[name] = repeats.mean(axis=0).filled(np.nan)
        findings.add(
            "repeated-point",
            f"{name} is the mean of {len(indices)} rows in {file}, which spread over {text}",
            severity="warning" if greatest > _NOTABLE_SPREAD else None,
        )
    return means


class _Reading(NamedTuple):
    columns: tuple[str, str]
    partners: dict[int, int]
    """For a row of the first list, that of the second."""

    def contradicts(self, other: "_Reading") -> bool:
        return any(other.partners.get(row, own) != own for row, own in self.partners.items())


def matching_names(source: NamedPoints, target: NamedPoints) -> tuple[NamedPoints, NamedPoints]:
    """Of the columns that may hold names, take those that pair the points rightly, or refuse."""
    readings = [_reading(source, target, pair) for pair in product(source.choices, target.choices)]
    if len(readings) < 2:
        return source, target
    most = max(len(reading.partners) for reading in readings)
    readings = [one for one in readings if len(one.partners) >= min(most, 3)]
    readings.sort(key=lambda one: 2 * len(one.partners) <= most)
    if any(map(readings[0].contradicts, readings)):
        misfits = [_misfit(source, target, reading) for reading in readings]
        limit = _CLEARLY_BETTER * min(misfits) + 1e-9
        readings = [one for one, misfit in zip(readings, misfits, strict=True) if misfit <= limit]
    if any(map(readings[0].contradicts, readings)):
        shared = [one for one in readings if len(set(map(str.casefold, one.columns))) == 1]
        readings = shared or readings
    if rival := next(filter(readings[0].contradicts, readings), None):
        ways = (" with ".join(reading.columns) for reading in (readings[0], rival))
        raise InputError(
            f"it is unclear which names match: {', or '.join(ways)}",
            remedy="Say so with --local-columns name=… and --global-columns name=….",
        )
    return source.named_by(readings[0].columns[0]), target.named_by(readings[0].columns[1])


def _reading(source: NamedPoints, target: NamedPoints, columns: tuple[str, str]) -> _Reading:
    first, second = source.choices[columns[0]], target.choices[columns[1]]
    changes = respellings(second, first)
    rows = {name: row for row, name in enumerate(first) if name}
    others = {changes.get(name, name): row for row, name in enumerate(second)}
    return _Reading(columns, {row: others[name] for name, row in rows.items() if name in others})


def _misfit(source: NamedPoints, target: NamedPoints, reading: _Reading) -> float:
    """Give the median residual of a similarity transformation, mirrored or not."""
    if len(reading.partners) < 3:
        return 0.0
    old = source.points[list(reading.partners), :2] @ (1, 1j)
    new = target.points[list(reading.partners.values()), :2] @ (1, 1j)
    old, new = old - old.mean(), new - new.mean()
    size = np.vdot(old, old).real or 1.0
    residuals = (np.abs(new - side * np.vdot(side, new) / size) for side in (old, old.conj()))
    return float(min(map(np.median, residuals)))
