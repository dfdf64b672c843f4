"""A fit on the terminal: its figures on stdout, its findings and files on stderr."""

import textwrap
from collections.abc import Iterable

import click

from triframe.cli.terminal import say, show_findings
from triframe.pipeline.model.findings import Finding
from triframe.workflows.reports.fit_cells import Record, Table, alarms
from triframe.workflows.reports.fit_facts import facts, grid_facts
from triframe.workflows.reports.fit_tables import tables

MOST_ROWS = 40
_MOST_FILES = 5
_WIDTH = 100


def show_fit(record: Record, *, verbose: bool) -> None:
    steps = [("The model as a step", f"--step {record['step']}")] if record["step"] else []
    shown = tables(record, most=None if verbose else MOST_ROWS, coordinates=False)
    show_result(record, [*facts(record), *steps], shown, verbose=verbose)


def show_outputs(record: Record, *, verbose: bool) -> None:
    show_result(record, grid_facts(record), [], verbose=verbose)


def show_result(
    record: Record, figures: Iterable[tuple[str, str]], shown: Iterable[Table], *, verbose: bool
) -> None:
    """Alarms come first on stdout, which may go to a file, and last on stderr."""
    for title, text in (*(("WARNING", message) for message in alarms(record)), *figures):
        click.echo(f"{title + ':':21}{text}")
    for table in shown:
        click.echo(f"\n{table.title}\n{_laid_out(table)}")
        if table.note:
            click.echo(textwrap.indent(textwrap.fill(table.note, _WIDTH - 2), "  "))
    findings = (Finding(**finding) for finding in record["findings"])
    show_findings(findings, record["finding_counts"], verbose=verbose)
    for file in record["outputs"][: None if verbose else _MOST_FILES]:
        say(f"saved {file['path']}")
    if not verbose and len(record["outputs"]) > _MOST_FILES:
        say(f"... and {len(record['outputs']) - _MOST_FILES} more")
    if found := alarms(record):
        say(click.style(f"\nWARNING: {found[0]}. Do not use it unchecked.", fg="red", bold=True))


def _laid_out(table: Table) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *numbers, last in rows:
        cells = [number.rjust(width) for number, width in zip(numbers, widths[1:], strict=False)]
        lines.append("  ".join(["", first.ljust(widths[0]), *cells, last]).rstrip())
    return "\n".join(lines)
