"""The record of one conversion."""

import math
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from datetime import date, time
from importlib.metadata import version
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from triframe.pipeline.model.findings import Finding
from triframe.pipeline.stages import RasterReader, Run

REPORT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a conversion did. Shifts are in metres, less the plain offset between the frames."""

    source: str
    target: str
    source_format: str
    target_format: str
    unit: str = "feature"
    """What `rejected` counts: "feature", or a raster's "cell"."""
    outputs: list[str]
    inputs: list[str]
    layers: list[dict[str, Any]]
    features: int
    vertices: int
    rejected: int
    outside_points: int
    outside_features: int
    least_shift: float | None
    greatest_shift: float | None
    extent: tuple[float, float, float, float] | None
    bent_segments: int
    inserted_vertices: int
    details: dict[str, Any]
    options: dict[str, Any]
    findings: list[Finding] = field(repr=False)
    finding_counts: dict[str, int]
    seconds: float
    _sample: list[list[float]] = field(default_factory=list, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json` can write, with the versions of what made them."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        del values["_sample"]
        values["findings"] = [asdict(finding) for finding in self.findings]
        return {"version": REPORT_VERSION, "versions": versions(), **to_jsonable(values)}


def result_of(
    report: Report, *, findings_per_code: int | None = None, points: int | None = None
) -> dict[str, Any]:
    """What the conversion found, apart from its paths and options, with points for the map."""
    left_out = ("source", "target", "outputs", "inputs", "options", "_sample")
    values = {f.name: getattr(report, f.name) for f in fields(report) if f.name not in left_out}
    values["findings"] = [
        asdict(finding)
        for _, group in groupby(report.findings, key=lambda finding: finding.code)
        for finding in islice(group, findings_per_code)
    ]
    stride = math.ceil(len(report._sample) / points) if points and report._sample else 1
    result: dict[str, Any] = to_jsonable({**values, "sample": report._sample[::stride]})
    return result


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("triframe", "numpy", "numba", "pyproj")}
    return {**libraries, "python": sys.version.split()[0]}


def to_jsonable(value: Any, *, non_finite: Callable[[float], Any] = str) -> Any:
    """A value as strict JSON can hold it. `non_finite` gives what stands for NaN and infinity."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, list | tuple):
        return [to_jsonable(item, non_finite=non_finite) for item in value]
    if isinstance(value, dict):
        return {key: to_jsonable(item, non_finite=non_finite) for key, item in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else non_finite(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Path | date | time):
        return str(value)
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        return to_jsonable(value.tolist(), non_finite=non_finite)
    return str(getattr(value, "name", type(value).__name__))


def report_of(
    run: Run, *, source: str, target: str, target_format: str, outputs: list[str], seconds: float
) -> Report:
    tally = run.tally
    return Report(
        source=source,
        target=target,
        source_format=run.source.format,
        unit="cell" if isinstance(run.source, RasterReader) else "feature",
        target_format=target_format,
        outputs=outputs,
        inputs=sorted(str(path) for path in run.inputs),
        layers=[
            {
                "name": name,
                "from": route.source.name,
                "to": route.target.name,
                "from_label": route.source.label,
                "to_label": route.target.label,
                "basis": route.basis,
                "steps": route.transformation.describe(),
            }
            for name, route in run.routes.items()
            if route.chains or route.source.name != "local"
        ],
        features=tally.features,
        vertices=tally.vertices,
        rejected=run.rejects.count + tally.rejected_cells,
        outside_points=tally.outside_points,
        outside_features=tally.outside_features,
        least_shift=tally.least_shift,
        greatest_shift=tally.greatest_shift,
        extent=tally.extent,
        bent_segments=tally.bent_segments,
        inserted_vertices=tally.inserted_vertices,
        details=run.details,
        options=to_jsonable(run.options.changed()),
        findings=list(run.findings),
        finding_counts=dict(sorted(run.findings.counts.items())),
        seconds=round(seconds, 3),
        _sample=tally.sample.rows(),
    )
