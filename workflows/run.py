"""Runs a job with its reports and log."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles
from triframe.workflows.arguments import PathName, PathNames, report_paths
from triframe.workflows.audit.declarations import VERIFY
from triframe.workflows.caller import caller, worded_for_caller
from triframe.workflows.jobs import runner
from triframe.workflows.jobs.declarations import PRUNE
from triframe.workflows.jobs.discovery import members_of
from triframe.workflows.jobs.jobfile import read_job
from triframe.workflows.jobs.outcome import JobError, JobReport, Outcome
from triframe.workflows.jobs.task import Job, named_files
from triframe.workflows.patterns import one_match
from triframe.workflows.reports.language import LANGUAGE
from triframe.workflows.reports.run import Reporting


@worded_for_caller()
def run_job(
    path: PathName,
    *,
    overwrite: bool = False,
    dry_run: bool = False,
    prune: bool = False,
    verify: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: PathNames = None,
    log: PathName | None = None,
    language: Literal["en", "de", "fr"] | None = None,
) -> JobReport:
    """Run the tasks of a job file, as `triframe run` does. Arguments win over the file.

    Only what has changed since the last run is converted. If some data sets fail, a
    `TriframeError` comes after the others are done, and carries the `report`.

    >>> import pathlib, triframe
    >>> _ = pathlib.Path("job.toml").write_text('''
    ... version = 1
    ... [[task]]
    ... source = "sample_data/village/pipes.shp"
    ... target = "lv95"
    ... ''')
    >>> triframe.run_job("job.toml", jobs=1, report="job.json").counts["converted"]
    1
    """
    checked = Options.of({"overwrite": overwrite, "dry_run": dry_run, "jobs": jobs})
    path = one_match(path)
    job = read_job(Path(path))
    if checked.dry_run:  # the last real run's report stays
        job = replace(job, reports=(), log=None)
    if checked.overwrite:
        tasks = (replace(task, options=replace(task.options, overwrite=True)) for task in job.tasks)
        job = replace(job, tasks=tuple(tasks))
    if VERIFY.checked(verify):
        tasks = (replace(t, options=t.options.updated({VERIFY.name: True})) for t in job.tasks)
        job = replace(job, tasks=tuple(tasks))
    if PRUNE.checked(prune):
        job = replace(job, tasks=tuple(replace(task, prune=True) for task in job.tasks))
    job = replace(
        job,
        dry_run=checked.dry_run,
        jobs=checked.jobs or job.jobs,
        scheduler=scheduler or job.scheduler,
        reports=report_paths(report) or job.reports,
        log=Path(log) if log else job.log,
        language=LANGUAGE.checked(language or job.language),
    )
    return run_reported(job, str(path))


def run_reported(job: Job, title: str) -> JobReport:
    """Raise `JobError` at the end if any conversion has failed."""
    inputs = [job.path] if job.path else []
    for task in job.tasks:
        for part in task.parts:
            inputs += members_of(part.source) if part.pattern is None else [part.source]
        inputs += named_files(task.options)
    overwrite = all(task.options.overwrite for task in job.tasks)
    files = OutputFiles(inputs=inputs, overwrite=overwrite, reports=job.reports, log=job.log)
    reporting, who = Reporting(title, files, job.language), caller()
    with reporting.around([task.target for task in job.tasks]), who.progress(title) as show:

        def listen(outcome: Outcome, share: float) -> None:
            reporting.log.outcome(outcome)
            who.outcome(outcome)
            show(share)

        try:
            runner.run_job(job, reporting.report, listen, lambda item: who.started(item.source))
        finally:
            if reporting.report.has_published:
                who.published()
    report = reporting.report
    if failed := [outcome for outcome in report.outcomes if outcome.status == "failed"]:
        count = f"{len(failed)} of {len(report.outcomes)}"
        error = JobError(f"{count} conversions failed; the first is {failed[0].error}")
        error.report = report
        raise error
    return report
