"""`triframe check`."""

import json
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import (
    FOLDER_TOPIC,
    PATH,
    ByTopic,
    declared_options,
    pipeline_options,
    verbosity,
)
from triframe.cli.terminal import say, show_findings
from triframe.pipeline.options import all_options
from triframe.workflows.audit.options import AREA_LIMIT, FORMAT, OTHERS, RUN_OPTIONS
from triframe.workflows.jobs.declarations import EXCLUDE
from triframe.workflows.reports.language import LANGUAGE
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.workflows.audit.result import Audit


@click.command("check", cls=ByTopic, topics={**FOLDER_TOPIC, "Geometry": ["area_limit"]})
@click.argument("before", nargs=-1, required=True)
@click.argument("after")
@pipeline_options(*(name for name in all_options() if name not in RUN_OPTIONS))
@declared_options([AREA_LIMIT, FORMAT, OTHERS, EXCLUDE, LANGUAGE])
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
    before: tuple[str, ...], after: str, *, as_json: bool, quiet: bool, verbose: bool, **given: Any
) -> int:
    """Audit AFTER as the conversion of BEFORE, ours or another tool's. Violations give exit 3.

    Both are data sets, folders or zipped deliveries. Name the mesh, fit or steps that the
    conversion had to follow. Without --to, the target frame is AFTER's own, but LV95 if both
    lie in LV03.
    """
    from triframe.workflows.check import check

    result = check(before, after, **given)
    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2))
    if not quiet:
        say(f"{result.before} -> {result.after}")
        _show(result, verbose=verbose)
    show_findings(result.findings, result.finding_counts, quiet=quiet, verbose=verbose)
    if result.violations or not quiet:
        say(counted(result.violations, "violation") if result.violations else "no violations")
    return 3 if result.violations else 0


def _show(result: "Audit", *, verbose: bool) -> None:
    from triframe.workflows.reports.verdicts import figures_of, name_of, statement_of, verdict_of

    route = result.route
    way = f" -> {route.target} by {route.transformation.name}" if route.moves else ", not moved"
    if route.moves or result.data_sets is None:
        say(f"  checked against {route.source}{way}")
    say(f"  {', '.join(figures_of(result))}")
    for confirmation in result.independent:
        say(f"  {statement_of(confirmation)}")
    if result.data_sets is not None:
        for part in result.data_sets:
            if verbose or part.violations:
                say(f"  {name_of(part, result)}: {verdict_of(part)}")
        verdicts = Counter("failed" if p.violations else verdict_of(p) for p in result.data_sets)
        say("  " + ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
