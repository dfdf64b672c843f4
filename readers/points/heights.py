"""Which columns of a list hold heights."""

from collections.abc import Collection

import numpy as np

from triframe.pipeline.options import Options
from triframe.readers.points.headings import contradicts, height_system_of, is_plain_height
from triframe.readers.points.sample import Sample

_LOWEST, _HIGHEST = 150, 4900
"""Of the country, with a margin."""
_GREATEST_DIFFERENCE = 30
"""Between two heights of one place, such as a shaft's cover and its floor."""


def find_height(sample: Sample, pair: tuple[int, int], options: Options) -> int | None:
    following = max(pair) + sample.angles.get(max(pair), 1)
    if not any(sample.header):
        return _bare_height(sample, pair, following)

    def is_meant(column: int) -> bool:
        heading = sample.heading(column)
        if is_plain_height(heading) or height_system_of(heading):
            return True
        # Without a need for heights, a Deckelkote stays the attribute that it is.
        return bool(options.from_height or options.to_height) and _is_altitude(sample, column)

    def merit(column: int) -> tuple[bool, ...]:
        heading, given = sample.heading(column), options.from_height
        return (
            _is_altitude(sample, column),
            not contradicts(heading, given),
            bool(given and height_system_of(heading)),
            column == following,
            is_plain_height(heading),
        )

    columns = (c for c in _filled(sample, pair) if _is_headed(sample, c) and is_meant(c))
    return max(columns, key=merit, default=None)


def other_heights(
    sample: Sample, taken: Collection[int], height: int | None, options: Options
) -> list[int]:
    """Name the columns besides those taken that seem to hold heights of the source's system."""

    def is_height(column: int) -> bool:
        if contradicts(sample.heading(column), options.from_height):
            return False
        if _is_headed(sample, column) and _is_altitude(sample, column):
            return True
        if height is None or sample.role(column) not in (None, "height"):
            return False
        differences = np.abs(sample.values[:, column] - sample.values[:, height])
        differences = differences[np.isfinite(differences)]
        is_near = len(differences) > 0 and np.median(differences) < _GREATEST_DIFFERENCE
        return bool(is_near and sample.has_decimals(column) and _is_altitude(sample, column))

    return list(filter(is_height, _filled(sample, taken)))


def _filled(sample: Sample, taken: Collection[int]) -> list[int]:
    columns = (column for column in range(sample.width) if column not in taken)
    return [c for c in columns if len(sample.numbers(c)) or not len(sample.values)]


def _is_headed(sample: Sample, column: int) -> bool:
    role = sample.role(column)
    if role is None:
        return bool(height_system_of(sample.heading(column)))
    return role == "height" or (
        is_plain_height(sample.heading(column)) and _is_altitude(sample, column)
    )


def _is_altitude(sample: Sample, column: int) -> bool:
    return _LOWEST < sample.median(column) < _HIGHEST


def _bare_height(sample: Sample, pair: tuple[int, int], following: int) -> int | None:
    # A code may stand between north and the height.
    near = [c for c in _filled(sample, pair) if following <= c <= following + 1]
    if sample.median(pair[0]) < 3e6:  # not geocentric
        near = [column for column in near if sample.median(column) < 10_000]
    swiss = [column for column in near if _is_altitude(sample, column)]
    swiss.sort(key=lambda column: not sample.has_decimals(column))
    return next(iter(swiss), following if following in near else None)
