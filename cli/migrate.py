"""`triframe migrate`."""

from typing import Any

import click

from triframe.cli.options import (
    ROUTE_OPTIONS,
    ByTopic,
    declared_options,
    pipeline_options,
    report_options,
    verbosity,
)
from triframe.cli.terminal import Terminal
from triframe.pipeline.report import Report
from triframe.workflows.migrate import LOCK_TIMEOUT, SCHEMA, migrate
from triframe.workflows.reports.language import LANGUAGE

_GEOMETRY = ("precision", "tolerance", "densify", "keep_contacts")


@click.command("migrate", cls=ByTopic, topics={"The database": ["schema", "lock_timeout"]})
@click.argument("database", metavar="postgresql://USER@HOST/DATABASE")
@pipeline_options(*ROUTE_OPTIONS, *_GEOMETRY, "max_rejects", "fail_on", "dry_run")
@click.option("--overwrite", is_flag=True, help="Replace a file that is not an earlier report.")
@declared_options([SCHEMA, LOCK_TIMEOUT, LANGUAGE])
@report_options
@verbosity
def command(database: str, *, quiet: bool, verbose: bool, **given: Any) -> int:
    """Convert a PostGIS database IN PLACE. This is the one command that changes its source.

    It is one transaction: after an error or a kill, the database is as it was. Nobody can read
    the tables meanwhile.

    Start with --dry-run, which shows the plan and what stands in its way, and make a backup.
    """
    reports: list[Report] = []

    def work() -> Report:
        reports.append(migrate(database, **given))
        return reports[0]

    code = Terminal(quiet=quiet, verbose=verbose).follow(work, dry_run=given["dry_run"])
    return 1 if reports and "migration-obstacle" in reports[0].finding_counts else code
