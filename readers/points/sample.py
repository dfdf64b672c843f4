"""A list's headings and first rows, from which its columns are told."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.headings import role_of
from triframe.readers.points.source import readable

_MINUTES = re.compile(r"(?i)(?<![a-z])min(ut\w*)?(?![a-z])|(?<!['’])['′’]\W*$|primi")
_LATITUDES, _LONGITUDES = (45, 48), (5, 11)


@dataclass(frozen=True, eq=False)
class Sample:
    header: Sequence[str]
    values: Floats
    """Rows by columns; NaN where a cell holds no number."""
    angles: dict[int, int] = field(default_factory=dict)
    """For a column of whole degrees, how many columns its angle takes."""

    @classmethod
    def of(
        cls,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        number: Callable[[str], float | None],
    ) -> "Sample":
        width = max([len(header), *map(len, rows)])
        values = [[*map(number, row), *[None] * (width - len(row))] for row in rows]
        return cls(header, np.array(values, dtype=float).reshape(len(rows), width))

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def heading(self, column: int) -> str:
        return readable(self.header[column]) if column < len(self.header) else ""

    def role(self, column: int) -> str | None:
        return role_of(self.heading(column))

    def label(self, column: int) -> str:
        heading = self.heading(column)
        return heading if any(map(str.isalpha, heading)) else str(column + 1)

    def numeric(self) -> list[int]:
        """Name the columns that mostly hold numbers; without rows, any may."""
        counts = np.isfinite(self.values).sum(axis=0)
        return [c for c, count in enumerate(counts) if 2 * count >= len(self.values)]

    def numbers(self, column: int) -> Floats:
        values = self.values[:, column]
        return values[np.isfinite(values)]

    def median(self, column: int) -> float:
        """Zero often stands for an unknown value, and so counts only if there is no other."""
        values = self.numbers(column)
        return float(np.median(values[values != 0])) if values.any() else 0.0

    def has_decimals(self, column: int) -> bool:
        return bool((self.numbers(column) % 1 > 0).any())

    def counts_up(self, column: int) -> bool:
        return len(self.values) > 1 and bool((np.diff(self.values[:, column]) == 1).all())

    def heads_minutes(self, column: int) -> bool:
        return bool(_MINUTES.search(self.heading(column)))

    def with_angles_joined(self, in_degrees: bool) -> "Sample":
        """Add minutes and seconds to their degrees. `in_degrees` says that the frame has such."""
        tests = [self._is_headed_angle, self._is_swiss_angle, self._has_fine_seconds]
        angles = next(filter(_are_pair, map(self._angles, tests[: 2 + in_degrees])), None)
        if angles is None:
            return self
        values = self.values.copy()
        for column, count in angles.items():
            parts = values[:, column : column + count]
            size = np.abs(parts) @ (1 / 60.0 ** np.arange(count))
            parts[:, 0], parts[:, 1:] = np.copysign(size, parts[:, 0]), np.nan
        return replace(self, values=values, angles=angles)

    def _angles(self, is_meant: Callable[[int, int], bool]) -> dict[int, int]:
        """The search runs backwards, since a point's number before an angle can pass for one."""
        angles, end, numeric = {}, self.width, self.numeric() if len(self.values) else []
        while end > 1:
            for column in (end - 3, end - 2):
                columns = range(column, end)
                if (
                    all(c in numeric for c in columns)
                    and all((self.numbers(c) % 1 == 0).mean() > 0.5 for c in columns[:-1])
                    and abs(self.median(column)) <= 180
                    and all(0 <= self.median(c) <= 60 for c in columns[1:])
                    and is_meant(column, len(columns))
                ):
                    angles[column], end = len(columns), column + 1
                    break
            end -= 1
        return angles

    def _is_headed_angle(self, column: int, count: int) -> bool:
        """What follows whole minutes is seconds, whatever its heading."""
        return self.heads_minutes(column + 1)

    def _is_swiss_angle(self, column: int, count: int) -> bool:
        if (self.values >= 10_000).sum(axis=1).mean() >= 2:
            return False
        degrees = self.numbers(column)
        is_near = any(((a <= degrees) & (degrees <= b)).all() for a, b in (_LATITUDES, _LONGITUDES))
        return is_near and (count == 3 or self._has_fine_minutes(column))

    def _has_fine_seconds(self, column: int, count: int) -> bool:
        return count == 3 and self.has_decimals(column + 2)

    def _has_fine_minutes(self, column: int) -> bool:
        """A point's number and a decimal latitude look alike, but come only once in a row."""
        return self.has_decimals(column + 1) and not self.counts_up(column)


def _are_pair(angles: dict[int, int]) -> bool:
    """A position's two angles have one form, and at most a compass point between them."""
    return any(angles.get(c + n + gap) == n for c, n in angles.items() for gap in (0, 1))
