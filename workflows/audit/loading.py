"""Reads both sides of a conversion, and works out what the second should hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.flow import Flow
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import Frame, metres_per_unit
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats
from triframe.workflows.audit.features import Features, greatest_per_feature

FINENESS = 0.25
"""In tolerances: how closely arcs and true images are followed."""


@dataclass
class Loaded:
    """One layer of either side, gathered batch by batch."""

    layer: Layer
    ids: list[str] = field(default_factory=list)
    tables: list[pa.Table] = field(default_factory=list)
    parts: list[Features] = field(default_factory=list)
    """In the target frame: as found or, for the first side, as they should be."""
    sources: list[Features] = field(default_factory=list)
    bends: list[Floats] = field(default_factory=list)
    decimals: int | None = None

    def add(self, batch: Batch, features: Features) -> None:
        self.ids += map(str, batch.feature_ids())
        self.parts.append(features)
        if len(batch) and batch.attributes.num_columns:
            self.tables.append(batch.attributes)
        if batch.decimals is not None and len(batch.points):
            least = int(np.min(batch.decimals))
            self.decimals = least if self.decimals is None else min(least, self.decimals)

    def values(self, name: str) -> list[Any]:
        return [value for table in self.tables for value in table[name].to_pylist()]


def load_expected(run: Run) -> dict[str, Loaded]:
    """The first side after the run's steps. Its geometries are true images, bends included."""
    options = run.options = replace(
        run.options, densify=True, tolerance=run.options.tolerance * FINENESS
    )
    flow = Flow(arrange_steps(options), finishing=False)
    loaded = {layer.name: Loaded(layer) for layer in flow.plan(run)}
    for batch in flow.apply(run.reader.batches(run), run):
        if batch.layer in loaded:
            _add_expected(loaded[batch.layer], batch, run.routes[batch.layer], options.tolerance)
    for name, layer in loaded.items():
        asked = run.decimals.get(name)
        layer.decimals = asked if options.precision is None else options.precision
    return loaded


def _add_expected(loaded: Loaded, batch: Batch, route: Route, stroking: float) -> None:
    source = Features.of(batch.original.take(batch.feature_rows()), route.source, stroking)
    image = Features.of(batch, route.target, stroking)
    fractions = np.zeros(len(batch.points)) if batch.fractions is None else batch.fractions
    is_new = fractions > 0
    expected = replace(source, points=image.points[~is_new], geometries=image.geometries)
    firsts = np.cumsum(~is_new)[is_new] - 1
    starts, ends = expected.points[firsts, :2], expected.points[firsts + 1, :2]
    chords, offsets = ends - starts, image.points[is_new, :2] - starts
    across = np.abs(chords[:, 0] * offsets[:, 1] - chords[:, 1] * offsets[:, 0])
    bends = greatest_per_feature(across / np.hypot(*chords.T), image.owners[is_new], len(batch))
    loaded.add(batch, expected)
    loaded.sources.append(source)
    loaded.bends.append(bends)


def load_found(run: Run, layers: Sequence[Layer], frames: dict[str, Frame]) -> dict[str, Loaded]:
    loaded = {layer.name: Loaded(layer) for layer in layers}
    for batch in run.reader.batches(run):
        if batch.layer in loaded:
            stroking = run.options.tolerance * FINENESS
            loaded[batch.layer].add(batch, Features.of(batch, frames[batch.layer], stroking))
    return loaded


def rounding_error(decimals: int | None, frame: Frame) -> float:
    """How far rounding can move a point, in metres."""
    return 0.0 if decimals is None else float(np.hypot(*metres_per_unit(frame))) * 10**-decimals / 2
