"""The reader of File Geodatabases, for a copy in which only geometry and frame change."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import CREATION_OPTIONS, ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.readers.filegdb import folder, grids
from triframe.readers.filegdb.extras import extras_of
from triframe.readers.filegdb.geometry import Geometries, decode
from triframe.readers.filegdb.source import Geodatabase
from triframe.readers.filegdb.values import Values

_UNROUNDED = 15


class GeodatabaseReader(Reader):
    """A File Geodatabase, as a folder or in a zip archive."""

    format = "filegdb"
    suffixes = (".gdb", ".gdb.zip")
    accepts = (ENCODING,)
    reads_folders = True

    def __init__(self, path: Path, options: Options, source: Geodatabase | None = None) -> None:
        super().__init__(path, options)
        self.source = source or Geodatabase(path, options[ENCODING])

    def layers(self) -> Sequence[Layer]:
        return self.source.layers

    def extras(self) -> Iterable[Extra]:
        return extras_of(self.source)

    def keeps_format(self, target: Path) -> bool:
        return target.name.lower().endswith(self.suffixes)

    def allows_verbatim(self) -> bool:
        return self.source.catalogue.has_items and not self.options[CREATION_OPTIONS]

    def as_features(self) -> Reader:
        return _FeatureReader(self.path, self.options, self.source)

    def batches(self, run: Run) -> Iterator[Batch]:
        layers = [layer for layer in self.layers() if not layer.obstacle]
        total, done = sum(layer.count or 0 for layer in layers), 0
        for layer in layers:
            for batch in self._batches_of(layer, run):
                done += len(batch)
                yield replace(batch, progress=min(done / max(total, 1), 1.0))

    def inventory(self, run: Run) -> list[LayerSummary]:
        summaries = super().inventory(run)
        for summary, layer in zip(summaries, self.layers(), strict=True):
            if layer.obstacle:
                summary.features = layer.count or 0
                run.findings.add("layer-not-converted", layer.obstacle, layer=layer.name)
        return summaries

    @classmethod
    def is_trace(cls, member: Path) -> bool:
        return folder.is_lock(member)

    def close(self) -> None:
        self.source.close()

    def _batches_of(self, layer: Layer, run: Run) -> Iterator[Batch]:
        table, route = self.source.table(layer.name), run.routes.get(layer.name)
        decimals = None
        if route and route.moves and (geometry := table.description.geometry):
            decimals = grids.decimals_of(grids.target_grid(geometry.grid, route, None))
        with (
            closing(Values(self.source, layer.name)) as values,
            closing(table.batches()) as stream,
        ):
            for rows in stream:
                found = decode(table, rows)
                if route and route.source.geographic != route.target.geographic:
                    found = _without_curves(found, layer, run)
                yield Batch(
                    layer=layer.name,
                    points=found.points,
                    starts=found.starts,
                    segment_types=found.segment_types,
                    ids=rows.ids,
                    load_attributes=cache(partial(values.attributes, rows.ids)),
                    origin=found,
                    # What shapes a curve is stored as doubles, beside the grid.
                    decimals=np.where(found.roles, _UNROUNDED, decimals)
                    if decimals is not None and found.roles.any()
                    else decimals,
                )


class _FeatureReader(GeodatabaseReader):
    """The tables of a topology are ArcGIS's own notes, and no features."""

    def layers(self) -> Sequence[Layer]:
        entries = self.source.entries
        return [layer for layer in self.source.layers if not entries[layer.name].topology]

    def as_features(self) -> Reader:
        return self

    def _batches_of(self, layer: Layer, run: Run) -> Iterator[Batch]:
        from triframe.readers.filegdb.features import feature_batches

        return feature_batches(self.source, layer, run)


def _without_curves(found: Geometries, layer: Layer, run: Run) -> Geometries:
    """A circle on the ground is no circle in degrees."""
    tolerance = run.options.tolerance
    if found.roles.any():
        message = f"curves are written as chords, within {tolerance * 1000:g} mm"
        run.findings.add("arcs-stroked", message, layer=layer.name)
    metres = max(metres_per_unit(run.routes[layer.name].source))
    return found.stroked(tolerance / metres, with_arcs=True)
