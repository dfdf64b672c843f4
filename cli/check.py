"""`triframe check`."""

import json
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import (
    PATH,
    READING_OPTIONS,
    ROUTE_OPTIONS,
    declared_options,
    pipeline_options,
    verbosity,
)
from triframe.cli.terminal import say, show_findings
from triframe.workflows.audit.options import AREA_LIMIT
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.workflows.audit.result import Audit


@click.command("check")
@click.argument("before")
@click.argument("after")
@pipeline_options(*ROUTE_OPTIONS, "precision", "tolerance", *READING_OPTIONS)
@declared_options([AREA_LIMIT])
@click.option(
    "--report",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Write the findings as .json, .html or .gpkg.",
)
@click.option("--overwrite", is_flag=True, help="Replace a file that is not an earlier report.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@verbosity
def command(
    before: str, after: str, *, as_json: bool, quiet: bool, verbose: bool, **given: Any
) -> int:
    """Audit AFTER as the conversion of BEFORE, ours or another tool's. Violations give exit 3.

    Name the mesh, fit or steps that the conversion had to follow. Without --to, the target frame is
    AFTER's own, unless both are in LV03.
    """
    from triframe.workflows.check import check

    result = check(before, after, **given)
    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2))
    if not quiet:
        say(f"{result.before} -> {result.after}")
        _show(result)
    show_findings(result.findings, result.finding_counts, quiet=quiet, verbose=verbose)
    if result.violations or not quiet:
        say(counted(result.violations, "violation") if result.violations else "no violations")
    return 3 if result.violations else 0


def _show(result: "Audit") -> None:
    from triframe.workflows.audit.comparison import length_text

    route = result.route
    way = f" -> {route.target} by {route.transformation.name}" if route.moves else ", not moved"
    say(f"  checked against {route.source}{way}")
    figures = [
        counted(result.features, "feature"),
        counted(result.vertices, "vertex", "vertices"),
        counted(result.contacts, "contact"),
        f"greatest error {length_text(result.greatest_error)}",
    ]
    if (change := result.greatest_area_change) is not None:
        figures.append(f"greatest area change {change:+.2f} m²")
    say(f"  {', '.join(figures)}")
