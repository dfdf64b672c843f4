"""`triframe adjust`."""

from typing import Any

import click

from triframe.cli.options import declared_options, verbosity
from triframe.cli.terminal import show_findings
from triframe.pipeline.model.findings import Finding
from triframe.workflows.fitting.options import ADJUST_OPTIONS

_WORST_SHOWN = 10


@click.command("adjust")
@click.argument("control")
@click.argument("sheets", metavar="SHEET...", nargs=-1, required=True)
@declared_options(ADJUST_OPTIONS)
@verbosity
def command(
    control: str, sheets: tuple[str, ...], *, quiet: bool, verbose: bool, **given: Any
) -> None:
    """Adjust plan sheets or GNSS sessions jointly, and fit each to CONTROL's frame.

    All are point lists. A name in CONTROL is a control point, and a name on several sheets a tie
    point. A sheet is named after its file; in SHEET=, the name may have wildcards.
    """
    from triframe.cli.fit_summary import MOST_ROWS, show_result
    from triframe.workflows.fitting.adjust import adjust
    from triframe.workflows.reports.adjust_tables import facts, tables

    record = adjust(control, sheets, given)
    if quiet:
        findings = (Finding(**finding) for finding in record["findings"])
        show_findings(findings, record["finding_counts"], quiet=True, verbose=verbose)
        return
    most, worst = (None, None) if verbose else (MOST_ROWS, _WORST_SHOWN)
    shown = tables(record, most=most, worst=worst, details=verbose)
    show_result(record, facts(record), shown, verbose=verbose)
