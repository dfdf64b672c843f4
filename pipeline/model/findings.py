"""What a run could not do, or did and the user should know."""

import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from triframe.pipeline.model.codes import Severity, code_named

KEPT_PER_CODE = 1000
"""Beyond this, findings of one code are only counted, so that memory stays flat."""

_RANK = {"error": 0, "warning": 1, "info": 2}


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that the user should know. `position` is in the source's coordinates."""

    code: str
    message: str
    severity: Severity = "warning"
    layer: str | None = None
    feature: str | None = None
    position: tuple[float, float] | None = None

    @property
    def place(self) -> str:
        return place_text(self.layer, self.feature, self.position)

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


def place_text(layer: str | None, feature: str | None, position: tuple[float, float] | None) -> str:
    parts = [f"layer {layer}"] if layer else []
    if feature is not None:
        parts.append(f"feature {feature}")
    if position is not None:
        parts.append(f"at {position_text(position[0], position[1])}")
    return ", ".join(parts)


def position_text(east: float, north: float) -> str:
    digits = 7 if abs(east) <= 360 and abs(north) <= 90 and (east % 1 or north % 1) else 3
    return " / ".join(
        f"{value:.{digits}f}" if abs(value) < 1e15 else f"{value:g}" for value in (east, north)
    )


class Findings:
    """The findings of one run. Any thread may add to them."""

    def __init__(self, kept_per_code: int = KEPT_PER_CODE) -> None:
        self.counts: Counter[str] = Counter()
        self.limits: dict[str, int] = {}
        """By code, for a stage that holds everything in memory anyway and owes a full list."""
        self._usual_limit = kept_per_code
        self._kept: dict[str, list[Finding]] = {}
        self._lock = threading.Lock()

    def add(
        self,
        code: str,
        message: str,
        *,
        severity: Severity | None = None,
        layer: str | None = None,
        feature: str | None = None,
        position: tuple[float, float] | None = None,
    ) -> None:
        """The severity is the catalogue's, unless this occasion has another."""
        finding = Finding(
            code=code,
            message=message,
            severity=severity or code_named(code).severity,
            layer=layer or None,
            feature=feature,
            position=position,
        )
        with self._lock:
            self.counts[code] += 1
            if self.room(code):
                self._kept.setdefault(code, []).append(finding)

    def room(self, code: str) -> int:
        """How many more findings of this code would be kept."""
        return self.limits.get(code, self._usual_limit) - len(self._kept.get(code, ()))

    def count(self, code: str, number: int) -> None:
        """Count findings for which there is no room, without the cost of describing them."""
        if number:
            with self._lock:
                self.counts[code] += number

    def __iter__(self) -> Iterator[Finding]:
        groups = sorted(
            self._kept.values(), key=lambda kept: (_RANK[kept[0].severity], kept[0].code)
        )
        return (finding for group in groups for finding in group)
