"""`triframe run`, and what it shares with `triframe convert` of a folder."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from triframe.cli.options import PATH, Command, pipeline_options, verbosity
from triframe.cli.terminal import progress_bar, show_job_summary, show_outcome
from triframe.pipeline.options import Options

if TYPE_CHECKING:
    from triframe.workflows.jobs.outcome import Outcome
    from triframe.workflows.jobs.task import Job


def job_options(command: Command) -> Command:
    """Add the keywords `scheduler`, `reports` and `log`."""
    scheduler = click.option(
        "--scheduler", metavar="tcp://HOST:PORT", help="Spread the files over a Dask cluster."
    )
    reports = click.option(
        "--report",
        "reports",
        type=PATH,
        multiple=True,
        metavar="FILE.json|FILE.html",
        help="Write a report, also if the run fails.",
    )
    log = click.option("--log", type=PATH, metavar="FILE", help="Append to a log in JSON lines.")
    return scheduler(reports(log(command)))


@click.command("run")
@click.argument("job_file", metavar="JOB.toml", type=PATH)
@pipeline_options("overwrite", "dry_run", "jobs")
@job_options
@verbosity
def command(
    job_file: Path,
    *,
    overwrite: bool,
    dry_run: bool,
    jobs: int | None,
    scheduler: str | None,
    reports: tuple[Path, ...],
    log: Path | None,
    quiet: bool,
    verbose: bool,
) -> int:
    """Run the tasks of a job file. Only what has changed since the last run is converted.

    Options given here win over the file's.
    """
    from triframe.workflows.jobs.jobfile import read_job

    job = read_job(job_file)
    if dry_run:  # the last real run's report stays
        job = replace(job, reports=(), log=None)
    if overwrite:
        tasks = (replace(task, options=replace(task.options, overwrite=True)) for task in job.tasks)
        job = replace(job, tasks=tuple(tasks))
    job = replace(
        job,
        dry_run=dry_run,
        jobs=Options.of({"jobs": jobs}).jobs or job.jobs,
        scheduler=scheduler or job.scheduler,
        reports=reports or job.reports,
        log=log or job.log,
    )
    return run_and_tell(job, str(job_file), quiet=quiet, verbose=verbose)


def run_and_tell(job: "Job", title: str, *, quiet: bool, verbose: bool) -> int:
    """Run a job with its progress bar, log, reports and summary, and give the exit code."""
    from triframe.workflows.jobs.runner import run_job
    from triframe.workflows.jobs.task import named_files
    from triframe.workflows.reports.run import Reporting

    reporting = Reporting(title, job.reports, job.log)
    sources = [path for task in job.tasks for path in (task.source, *named_files(task.options))]
    sources += [job.path] if job.path else []
    targets = [task.target for task in job.tasks]
    overwrite = all(task.options.overwrite for task in job.tasks)
    with (
        reporting.around(sources=sources, targets=targets, overwrite=overwrite),
        progress_bar(title, quiet=quiet) as progress,
    ):

        def listen(outcome: "Outcome", share: float) -> None:
            reporting.log.outcome(outcome)
            show_outcome(outcome, quiet=quiet, verbose=verbose)
            progress(share)

        run_job(job, reporting.report, listen)
    if not quiet:
        show_job_summary(reporting.report, dry_run=job.dry_run, verbose=verbose)
    return reporting.exit_code
