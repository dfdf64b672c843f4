"""`triframe check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import PATH, READING_OPTIONS, ROUTE_OPTIONS, pipeline_options, verbosity
from triframe.cli.terminal import say, show_findings
from triframe.pipeline.options import Options
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.workflows.audit.audit import Audit


@click.command("check")
@click.argument("before", type=PATH)
@click.argument("after", type=PATH)
@pipeline_options(*ROUTE_OPTIONS, "precision", "tolerance", *READING_OPTIONS)
@click.option(
    "--area-limit",
    type=click.FloatRange(min=0),
    default=1.0,
    show_default=True,
    metavar="SQUARE_METRES",
    help="List the polygons whose area changes by more than this.",
)
@click.option(
    "--report",
    "reports",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Write the findings as .json, .html or .gpkg.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing GeoPackage of findings.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@verbosity
def command(
    before: Path,
    after: Path,
    *,
    area_limit: float,
    reports: tuple[Path, ...],
    overwrite: bool,
    as_json: bool,
    quiet: bool,
    verbose: bool,
    **given: Any,
) -> int:
    """Audit AFTER as the conversion of BEFORE, ours or another tool's. Violations give exit 3.

    Name the mesh, fit or steps that the conversion had to follow. Without --to, the target frame is
    AFTER's own, unless both are in LV03.
    """
    from triframe.workflows.audit.audit import audit
    from triframe.workflows.reports.audit import AuditReports

    options = Options.of(given)
    writer = AuditReports(before, after, options, reports, overwrite=overwrite)
    result = audit(before, after, options, area_limit=area_limit)
    writer.write(result)
    if as_json:
        click.echo(writer.as_json(result))
    if not quiet:
        say(f"{before} -> {after}")
        _show(result, verbose)
    if result.violations or not quiet:
        say(counted(result.violations, "violation") if result.violations else "no violations")
    return 3 if result.violations else 0


def _show(result: "Audit", verbose: bool) -> None:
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
    show_findings(result.findings, result.findings.counts, verbose=verbose)
