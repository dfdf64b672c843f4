"""`triframe info`."""

import json
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import READING_OPTIONS, declared_options, pipeline_options, verbosity
from triframe.cli.terminal import Terminal, show_findings
from triframe.pipeline.model.findings import position_text
from triframe.workflows.caller import called_by
from triframe.workflows.jobs.declarations import EXCLUDE
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.pipeline.model.summary import LayerSummary


@click.command("info")
@click.argument("source")
@pipeline_options(*READING_OPTIONS)
@declared_options([EXCLUDE])
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@verbosity
def command(source: str, as_json: bool, quiet: bool, verbose: bool, **given: Any) -> None:
    """Show SOURCE's format, frame, layers, counts and extent.

    A folder or a zip gives a line for each data set, and what will need a decision.
    """
    from triframe.workflows.data_set_inventory import Inventory
    from triframe.workflows.inventory import info

    with called_by(Terminal(quiet=quiet, verbose=verbose)):
        found = info(source, **given)
    if as_json:
        click.echo(json.dumps(found.to_dict(), indent=2))
    if not isinstance(found, Inventory):
        from triframe.cli.folder_info import lines_of

        for line in () if as_json else lines_of(found, verbose=verbose):
            click.echo(line)
        return
    if not as_json:
        labels = sorted({_frame_text(summary) for summary in found.summaries} - {""})
        click.echo(f"{found.source}\n  format: {found.format}")
        click.echo(f"  frame: {'; '.join(labels) or 'unknown'}")
        if found.extent:
            click.echo(f"  extent: {_extent_text(found.extent)}")
        for name, value in found.details.items():
            click.echo(f"  {name.replace('_', ' ')}: {value}")
        for summary in found.summaries:
            click.echo(_layer_text(summary, with_frame=len(labels) > 1))
    show_findings(found.findings, found.finding_counts, quiet=quiet, verbose=verbose)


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
