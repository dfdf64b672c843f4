"""Findings as a layer of points, for a GIS."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.collector import Collector
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.pipeline.model.geometry.shapes import POINT
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run

_FIELDS = ("severity", "code", "layer", "feature", "message")


class FindingsReader(Reader):
    format = "findings"

    def __init__(self, findings: Sequence[Finding], frame: Frame) -> None:
        super().__init__(Path("findings"), Options())
        self._findings = findings
        layer = Layer(name="findings", declared=None if frame == LOCAL else frame, geometry="Point")
        self._layer = layer.with_schema(pa.schema((name, pa.string()) for name in _FIELDS))

    def layers(self) -> Sequence[Layer]:
        return [self._layer]

    def batches(self, run: Run) -> Iterator[Batch]:
        collector = Collector(self._layer)
        for number, finding in enumerate(self._findings, 1):
            point = Geometry(POINT, [finding.position]) if finding.position else None
            collector.add(number, point, {name: getattr(finding, name) for name in _FIELDS})
            if collector.is_full or number == len(self._findings):
                yield collector.flush()

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return []
