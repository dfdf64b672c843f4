"""Holds features on disk for targets that must know a whole layer before its first feature."""

import pickle
import tempfile
import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.geometries import GeometryStatistics
from triframe.writers.building.siblings import Content


class SpooledLayer:
    """One layer's features, which can be gone through any number of times, also at once."""

    def __init__(self, layer: Layer, file: IO[bytes]) -> None:
        self.layer, self.statistics = layer, GeometryStatistics()
        self._file = file
        self._places: list[int] = []
        self._reading = threading.Lock()

    @property
    def content(self) -> Content:
        layer = self.layer
        return Content(layer.name, bool(layer.geometry), not self.statistics.count, layer.name)

    def add(self, features: Features) -> None:
        self.statistics.add(features)
        self._places.append(self._file.seek(0, 2))
        pickle.dump(features, self._file, protocol=5)

    def __iter__(self) -> Iterator[Features]:
        for place in self._places:
            with self._reading:
                self._file.seek(place)
                features = pickle.load(self._file)
            yield features


class SpoolingWriter(Writer):
    """Sorts interleaved batches by layer, in one nameless file in the staging folder."""

    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self.losses = Losses()
        self._file: IO[bytes] | None = None

    def prepare(self, features: Features, run: Run) -> Features:
        """Reshape geometries for the target, before they are counted and stored."""
        return features

    @abstractmethod
    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        """Write the target."""

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._staged = staged
        self._file = file = tempfile.TemporaryFile(dir=staged.parent)  # noqa: SIM115
        self._layers = {layer.name: SpooledLayer(layer, file) for layer in layers}

    def write(self, batch: Batch, run: Run) -> None:
        if len(batch):
            self._layers[batch.layer].add(self.prepare(Features.of(batch), run))

    def finish(self, run: Run) -> None:
        self.build(self._staged, list(self._layers.values()), run)
        self.losses.report(run.findings)

    def close(self) -> None:
        if self._file:
            self._file.close()
