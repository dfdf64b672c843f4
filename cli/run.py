"""`triframe run`."""

from dataclasses import replace
from typing import Any

import click

from triframe.cli.options import declared_options, job_options, pipeline_options, verbosity
from triframe.cli.terminal import Terminal
from triframe.workflows.jobs.declarations import PRUNE
from triframe.workflows.reports.language import LANGUAGE


@click.command("run")
@click.argument("job_file", metavar="JOB.toml")
@pipeline_options("overwrite", "dry_run", "jobs", "verify")
@declared_options([PRUNE, replace(LANGUAGE, default=None)])
@job_options
@verbosity
def command(job_file: str, *, quiet: bool, verbose: bool, **given: Any) -> int:
    """Run the tasks of a job file. Only what has changed since the last run is converted.

    Options given here win over the file's.
    """
    from triframe.workflows.run import run_job

    terminal = Terminal(quiet=quiet, verbose=verbose)
    return terminal.follow(lambda: run_job(job_file, **given), dry_run=given["dry_run"])
