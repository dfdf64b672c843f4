"""Control points: named points that are known in both frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from triframe.pipeline.model.findings import Finding, Findings
from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_points
from triframe.pipeline.support.arrays import Floats, Mask

FARTHEST = 1e9
"""No coordinate on Earth is greater."""
MOST_CORNERS = 100_000
"""Of a perimeter."""
_NAMES_SHOWN = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class ControlPairs:
    names: list[str]
    source: Floats
    """Rows of east, north and height; the height is NaN where there is none."""
    target: Floats
    weights: Floats
    sigmas: Floats
    """Standard deviations in metres, which replace the weights; NaN where there is none."""
    enabled: Mask
    """False where the file itself switches a pair off."""
    source_frame: Frame
    target_frame: Frame
    new_names: list[str] = field(default_factory=list)
    """Points that are known in the source frame only."""
    new_points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    unmatched: list[str] = field(default_factory=list)
    """Points that are known in the target frame only."""
    columns: list[str] = field(default_factory=list)
    """For each file, which of its columns were taken."""
    findings: list[Finding] = field(default_factory=list)
    """What reading and matching the lists has shown."""

    @classmethod
    def of(cls, names: Sequence[str], source: Floats, target: Floats) -> "ControlPairs":
        """Pairs of equal weight, in the frames that their coordinates lie in."""
        return cls(
            names=list(names),
            source=with_heights(source),
            target=with_heights(target),
            weights=np.ones(len(names)),
            sigmas=np.full(len(names), np.nan),
            enabled=np.ones(len(names), dtype=bool),
            source_frame=frame_of_points(source) or LOCAL,
            target_frame=frame_of_points(target) or LOCAL,
        )

    def __len__(self) -> int:
        return len(self.names)

    def take(self, chosen: Mask) -> "ControlPairs":
        return replace(
            self,
            names=self.named(chosen),
            source=self.source[chosen],
            target=self.target[chosen],
            weights=self.weights[chosen],
            sigmas=self.sigmas[chosen],
            enabled=self.enabled[chosen],
        )

    def findings_so_far(self) -> Findings:
        findings = Findings()
        for found in self.findings:
            findings.add(found.code, found.message, severity=found.severity)
        return findings

    def named(self, chosen: Mask) -> list[str]:
        return [self.names[index] for index in np.flatnonzero(chosen)]


def with_heights(points: Floats) -> Floats:
    full = np.full((len(points), 3), np.nan)
    full[:, : points.shape[1]] = points
    return full


def listed(names: Sequence[str]) -> str:
    """Names for a message."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
