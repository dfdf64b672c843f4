"""The features of one tile that both sides have, of all layers, side by side."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.arrays import Floats, Ints, Mask
from triframe.transforms.topology.tiles import Tile
from triframe.workflows.audit.areas import AreaRows
from triframe.workflows.audit.features import Features, Objects

_KEPT_PER_CODE = 100_000


@dataclass(eq=False)
class Ledger:
    """What the tiles have shown of one data set."""

    findings: Findings = field(default_factory=lambda: Findings(_KEPT_PER_CODE))
    features: int = 0
    vertices: int = 0
    contacts: int = 0
    greatest_error: float = 0.0
    displaced: int = 0
    explained: Counter[str] = field(default_factory=Counter)
    """By cause, how many of the displaced vertices it explains."""
    areas: list[AreaRows] = field(default_factory=list)
    samples: list[tuple[Route, Floats]] = field(default_factory=list)
    """Of vertices that are in their place: east and north on both sides, and the allowance."""
    planned: Floats | None = None
    """The true and the new place of vertices that keep a contact with another data set."""


class Subject(NamedTuple):
    """A layer of the first side."""

    name: str
    route: Route
    ledger: Ledger


@dataclass(frozen=True, kw_only=True)
class Comparison:
    tile: Tile
    source: Features
    expected: Features
    """The source's vertices, transformed. Its geometries are the true images."""
    found: Features
    bends: Floats
    """How far each feature's true image leaves its straight segments."""
    allowances: Floats
    """How far each feature's vertices may be off: the tolerance, or more if rounding needs it."""
    ids: Objects
    numbers: Ints
    """Each feature's among all of the examination."""
    is_first: Mask
    """Whether no earlier tile had the feature, so that this one speaks for it as a whole."""
    is_solid: Mask
    """Whether its polygons are faces, which overlap in plan and have no validity there."""
    layers: Ints
    subjects: Sequence[Subject]
    """By layer number."""
    tolerance: float

    def by_layer(self, features: Ints) -> Iterator[tuple[Subject, Ints]]:
        """Give each layer with the indices of its own among these features."""
        layers = self.layers[features]
        for layer in np.unique(layers).tolist():
            yield self.subjects[layer], np.flatnonzero(layers == layer)

    def report(
        self,
        code: str,
        message: str | Callable[[int], str],
        features: Ints,
        positions: Floats | None = None,
        *,
        by_place: bool = False,
    ) -> None:
        """A finding for each feature, at its first vertex or at a position in the source.

        It is left to the feature's first tile or, `by_place`, to the tile of the position.
        """
        is_ours = self.is_first[features]
        if by_place and positions is not None:
            is_ours = self.tile.holds(positions)
        for (name, route, ledger), indices in self.by_layer(features):
            indices, room = indices[is_ours[indices]], ledger.findings.room(code)
            for index in indices[:room].tolist():
                first, end = self.source.starts[features[index] : features[index] + 2]
                rows = self.source.points[first:end] if positions is None else positions[index:]
                position = None
                if len(rows) and np.isfinite(rows[0, :2]).all():
                    east, north = (rows[0, :2] / metres_per_unit(route.source)).tolist()
                    position = (east, north)
                text = message if isinstance(message, str) else message(index)
                feature = self.ids[features[index]]
                ledger.findings.add(code, text, layer=name, feature=feature, position=position)
            ledger.findings.count(code, len(indices[room:]))

    def name(self, feature: int) -> str:
        return f"feature {self.ids[feature]} of {self.subjects[self.layers[feature]].name}"


def length_text(metres: float) -> str:
    return f"{metres * 1000:.1f} mm" if metres < 1 else f"{metres:.3f} m"


def worst_per_feature(points: Ints, sizes: Floats, owners: Ints) -> Ints:
    """Of these points, each feature's with the greatest size; the greatest of all first."""
    points = points[np.argsort(-sizes[points], kind="stable")]
    return points[np.sort(np.unique(owners[points], return_index=True)[1])]
