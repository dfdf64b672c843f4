"""Each polygon's area before and after, in columns, since there may be millions."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Floats, Ints, runs_of


class AreaRows(NamedTuple):
    layer: str
    numbers: Ints
    """They give the source's order."""
    ids: pa.Array
    before: Floats
    after: Floats
    positions: Floats


class Areas(Sequence[dict[str, Any]]):
    """It reads like a list of dicts with `layer`, `feature`, `before`, `after` and `change`."""

    def __init__(self, parts: Sequence[AreaRows] = ()) -> None:
        self._parts = list(parts)
        self._starts = np.cumsum([0, *(len(part.numbers) for part in parts)])
        numbers = np.concatenate([np.empty(0, np.int64), *(part.numbers for part in parts)])
        self._order = np.argsort(numbers)
        self._changes = np.concatenate([np.empty(0), *(p.after - p.before for p in parts)])

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, index: Any) -> Any:
        rows = [_entry(*row) for row in self._rows(np.atleast_1d(self._order[index]))]
        return rows if isinstance(index, slice) else rows[0]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (_entry(*row) for row in self._rows(self._order))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    __hash__ = None  # type: ignore[assignment]

    @property
    def greatest_change(self) -> float | None:
        return round(float(self._changes[np.abs(self._changes).argmax()]), 4) if self else None

    def totals(self) -> list[dict[str, Any]]:
        """Give each layer's `polygons`, the sums `before` and `after`, and the `greatest`."""
        layers: dict[str, dict[str, Any]] = {}
        for part in self._parts:
            empty = {"layer": part.layer, "polygons": 0, "before": 0, "after": 0, "greatest": 0}
            total, changes = layers.setdefault(part.layer, empty), part.after - part.before
            total["polygons"] += len(changes)
            total["before"] += float(part.before.sum())
            total["after"] += float(part.after.sum())
            greatest = float(changes[np.abs(changes).argmax()])
            total["greatest"] = max(total["greatest"], greatest, key=abs)
        return list(layers.values())

    def report(self, limit: float, findings: Findings) -> None:
        """Owners have to be told of every changed area, so this list is never cut."""
        listed = self._order[np.abs(self._changes[self._order]) > limit]
        listed = listed[np.argsort(-np.abs(self._changes[listed]), kind="stable")]
        findings.limits["area-changed"] = len(listed)
        for part, row in self._rows(listed):
            east, north = part.positions[row].tolist()
            change = part.after[row] - part.before[row]
            findings.add(
                "area-changed",
                f"the area changes by {change:+.2f} m², to {part.after[row]:.2f} m²",
                layer=part.layer,
                feature=part.ids[row].as_py(),
                position=(east, north),
            )

    def _rows(self, indices: Ints) -> Iterator[tuple[AreaRows, int]]:
        parts = runs_of(self._starts, indices)
        for part, row in zip(parts, indices - self._starts[parts], strict=True):
            yield self._parts[part], int(row)


def _entry(part: AreaRows, row: int) -> dict[str, Any]:
    before, after = float(part.before[row]), float(part.after[row])
    return {
        "layer": part.layer,
        "feature": part.ids[row].as_py(),
        "before": round(before, 4),
        "after": round(after, 4),
        "change": round(after - before, 4),
    }
