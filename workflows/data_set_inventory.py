"""Tells what a data set holds."""

from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.sources import Source
from triframe.pipeline.stages import Run


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """What `info` found. The attributes are the keys of `triframe info --json`."""

    source: str
    format: str
    frame: str | None
    """The layers' frame, or "mixed"."""
    features: int
    vertices: int
    extent: list[float] | None
    details: dict[str, Any]
    layers: list[dict[str, Any]]
    findings: list[Finding] = field(repr=False)
    finding_counts: dict[str, int]
    summaries: list[LayerSummary] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("source", "format", "frame", "features", "vertices", "extent", "details", "layers")
        return {key: getattr(self, key) for key in keys}


def inventory_of(source: Source, options: Options) -> Inventory:
    with error_context(source.label, None), closing(source.open(options)) as reader:
        run = Run(reader, options)
        summaries = reader.inventory(run)
    layers = [_layer(summary) for summary in summaries]
    frames = sorted({layer["frame"] for layer in layers if layer["frame"]})
    boxes = [layer["extent"] for layer in layers if layer["extent"]] if len(frames) < 2 else []
    ranges = list(zip(*boxes, strict=True))
    return Inventory(
        source=source.label or str(reader.path),
        format=reader.format,
        frame=frames[0] if len(frames) == 1 else "mixed" if frames else None,
        features=sum(summary.features for summary in summaries),
        vertices=sum(summary.vertices for summary in summaries),
        extent=[*map(min, ranges[:2]), *map(max, ranges[2:])] or None,
        details=run.details,
        layers=layers,
        findings=list(run.findings),
        finding_counts=dict(run.findings.counts),
        summaries=summaries,
    )


def _layer(summary: LayerSummary) -> dict[str, Any]:
    frame = summary.declared or summary.detected
    return {
        "name": summary.name,
        "geometry": summary.geometry,
        "frame": frame and frame.name,
        "declared": summary.declared and summary.declared.name,
        "detected": summary.detected and summary.detected.name,
        "features": summary.features,
        "vertices": summary.vertices,
        "extent": summary.extent,
        **summary.details,
    }
