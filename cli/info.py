"""`triframe info`."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import PATH, READING_OPTIONS, pipeline_options, verbosity
from triframe.cli.terminal import show_findings
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.options import Options
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.pipeline.model.summary import LayerSummary


@click.command("info")
@click.argument("source", type=PATH)
@pipeline_options(*READING_OPTIONS)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@verbosity
def command(source: Path, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Show SOURCE's format, frame, layers, counts and extent."""
    from triframe.pipeline.error_context import error_context
    from triframe.pipeline.sources import source_of
    from triframe.pipeline.stages import Run

    options = Options.of(given)
    with error_context(source, None), closing(source_of(source).open(options)) as reader:
        run = Run(reader, options)
        summaries = reader.inventory(run)
    layers = [_layer(summary) for summary in summaries]
    frames = sorted({layer["frame"] for layer in layers if layer["frame"]})
    boxes = [layer["extent"] for layer in layers if layer["extent"]] if len(frames) < 2 else []
    ranges = list(zip(*boxes, strict=True))
    content = {
        "source": str(source),
        "format": reader.format,
        "frame": frames[0] if len(frames) == 1 else "mixed" if frames else None,
        "features": sum(summary.features for summary in summaries),
        "vertices": sum(summary.vertices for summary in summaries),
        "extent": [*map(min, ranges[:2]), *map(max, ranges[2:])] or None,
        "details": run.details,
        "layers": layers,
    }
    if as_json:
        click.echo(json.dumps(content, indent=2))
    else:
        labels = sorted({_frame_text(summary) for summary in summaries} - {""})
        click.echo(
            f"{source}\n  format: {reader.format}\n  frame: {'; '.join(labels) or 'unknown'}"
        )
        if content["extent"]:
            click.echo(f"  extent: {_extent_text(content['extent'])}")
        for name, value in run.details.items():
            click.echo(f"  {name.replace('_', ' ')}: {value}")
        for summary in summaries:
            click.echo(_layer_text(summary, with_frame=len(labels) > 1))
    if not quiet:
        show_findings(run.findings, run.findings.counts, verbose=verbose)


def _layer(summary: "LayerSummary") -> dict[str, Any]:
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


def _frame_text(summary: "LayerSummary") -> str:
    if summary.declared is None:
        return f"{summary.detected} (told from the coordinates)" if summary.detected else ""
    if summary.detected not in (None, summary.declared):
        return f"labelled {summary.declared}, but the coordinates lie in {summary.detected}"
    return str(summary.declared)


def _extent_text(extent: Any) -> str:
    return f"{position_text(*extent[:2])} to {position_text(*extent[2:])}"


def _layer_text(summary: "LayerSummary", *, with_frame: bool) -> str:
    facts = [f"{name.replace('_', ' ')} {value}" for name, value in summary.details.items()]
    if summary.features or not facts:
        facts.insert(0, counted(summary.features, "feature"))
    if summary.vertices:
        facts.append(counted(summary.vertices, "vertex", "vertices"))
    if summary.geometry not in (None, "Geometry"):
        facts.append(str(summary.geometry))
    if with_frame and _frame_text(summary):
        facts.append(_frame_text(summary))
        facts += [_extent_text(summary.extent)] if summary.extent else []
    return f"  layer {summary.name}: {', '.join(facts)}"
