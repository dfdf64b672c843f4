"""The features that both sides have, of all layers, side by side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.codes import Severity
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.workflows.audit.features import Features, Objects


@dataclass(frozen=True)
class Comparison:
    source: Features
    expected: Features
    """The source's vertices, transformed. Its geometries are the true images."""
    found: Features
    bends: Floats
    """How far each feature's true image leaves its straight segments."""
    allowances: Floats
    """How far each feature's vertices may be off: the tolerance, or more if rounding needs it."""
    ids: Objects
    layers: Ints
    routes: list[tuple[str, Route]]
    """By layer number."""
    tolerance: float
    findings: Findings

    def report(
        self,
        code: str,
        message: str | Callable[[int], str],
        features: Ints,
        positions: Floats | None = None,
        *,
        severity: Severity | None = None,
    ) -> None:
        """A finding for each feature, at its first vertex or at a position in the source."""
        room = self.findings.room(code)
        for index, feature in enumerate(features[:room].tolist()):
            name, route = self.routes[self.layers[feature]]
            first, end = self.source.starts[feature : feature + 2]
            rows = self.source.points[first:end] if positions is None else positions[index:]
            position = None
            if len(rows) and np.isfinite(rows[0, :2]).all():
                east, north = (rows[0, :2] / metres_per_unit(route.source)).tolist()
                position = (east, north)
            self.findings.add(
                code,
                message if isinstance(message, str) else message(index),
                severity=severity,
                layer=name,
                feature=self.ids[feature],
                position=position,
            )
        self.findings.count(code, len(features[room:]))

    def name(self, feature: int) -> str:
        return f"feature {self.ids[feature]} of {self.routes[self.layers[feature]][0]}"


def length_text(metres: float) -> str:
    return f"{metres * 1000:.1f} mm" if metres < 1 else f"{metres:.3f} m"


def worst_per_feature(points: Ints, sizes: Floats, owners: Ints) -> Ints:
    """Of these points, each feature's with the greatest size; the greatest of all first."""
    points = points[np.argsort(-sizes[points], kind="stable")]
    return points[np.sort(np.unique(owners[points], return_index=True)[1])]
