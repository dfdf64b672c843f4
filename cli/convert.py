"""`triframe convert`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import PATH, pipeline_options, verbosity
from triframe.cli.run import job_options, run_and_tell
from triframe.cli.terminal import progress_bar, show_summary
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options

if TYPE_CHECKING:
    from triframe.pipeline.report import Report


@click.command("convert")
@click.argument("source", type=PATH)
@click.argument("target", type=PATH)
@pipeline_options()
@click.option(
    "--format",
    "extension",
    metavar="EXTENSION",
    help="Folders: the format of all vector targets.  [default: each source's own]",
)
@job_options
@verbosity
def command(
    source: Path,
    target: Path,
    *,
    extension: str | None,
    scheduler: str | None,
    reports: tuple[Path, ...],
    log: Path | None,
    quiet: bool,
    verbose: bool,
    **options: Any,
) -> int:
    """Convert SOURCE to TARGET. The format follows TARGET's extension.

    A folder is converted to a folder with the same structure; a second run converts only what has
    changed.
    """
    from triframe.pipeline.sources import is_folder

    title = f"{source} -> {target}"
    if is_folder(source):
        from triframe.workflows.jobs.runner import folder_job

        job = folder_job(source, target, format=extension, scheduler=scheduler, **options)
        job = replace(job, reports=reports, log=log)
        return run_and_tell(job, title, quiet=quiet, verbose=verbose)
    if source.exists() and (extension or scheduler):
        raise UsageError(f"{'--format' if extension else '--scheduler'} is for folders only")
    if not reports and not log:
        return 3 if _convert(source, target, options, quiet, verbose).rejected else 0

    from triframe.workflows.jobs.single import inputs_of, single_outcome
    from triframe.workflows.reports.run import Reporting

    checked = Options.of(options)
    reporting, inputs = Reporting(title, reports, log, is_single=True), inputs_of(source, checked)
    with reporting.around(sources=inputs, targets=[target], overwrite=checked.overwrite):
        end: Report | BaseException
        try:
            end = _convert(source, target, options, quiet, verbose)
        except BaseException as error:
            end = error
            raise
        finally:
            reporting.add(single_outcome(source, target, checked, inputs, end))
    return reporting.exit_code


def _convert(
    source: Path, target: Path, options: dict[str, Any], quiet: bool, verbose: bool
) -> "Report":
    from triframe.workflows.convert import Pipeline

    with progress_bar(source.name, quiet=quiet) as progress:
        report = Pipeline(source, (), target, **options).run(progress=progress)
    if not quiet:
        show_summary(report, verbose=verbose)
    return report
