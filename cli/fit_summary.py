"""A fit on the terminal: its figures on stdout, its findings and files on stderr."""

import textwrap
from collections.abc import Iterable

import click

from triframe.cli.terminal import say, show_findings
from triframe.pipeline.model.findings import Finding
from triframe.workflows.reports.fit_tables import Record, Table, facts, grid_facts, tables

_MOST_ROWS = 40
_WIDTH = 100


def show_fit(record: Record, *, verbose: bool) -> None:
    _show_facts(facts(record))
    if record["step"]:
        _show_facts([("The model as a step", f"--step {record['step']}")])
    for table in tables(record, most=None if verbose else _MOST_ROWS, coordinates=False):
        click.echo(f"\n{table.title}\n{_laid_out(table)}")
        if table.note:
            click.echo(textwrap.indent(textwrap.fill(table.note, _WIDTH - 2), "  "))
    findings = (Finding(**finding) for finding in record["findings"])
    show_findings(findings, record["finding_counts"], verbose=verbose)
    _show_files(record)


def show_outputs(record: Record) -> None:
    _show_facts(grid_facts(record))
    _show_files(record)


def _show_facts(pairs: Iterable[tuple[str, str]]) -> None:
    for title, text in pairs:
        click.echo(f"{title + ':':21}{text}")


def _show_files(record: Record) -> None:
    for file in record["outputs"]:
        say(f"saved {file['path']}")


def _laid_out(table: Table) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *numbers, last in rows:
        cells = [number.rjust(width) for number, width in zip(numbers, widths[1:], strict=False)]
        lines.append("  ".join(["", first.ljust(widths[0]), *cells, last]).rstrip())
    return "\n".join(lines)
