"""`triframe convert`."""

from pathlib import Path
from typing import Any

import click

from triframe.cli.options import (
    FOLDER_TOPIC,
    ByTopic,
    declared_options,
    job_options,
    pipeline_options,
    verbosity,
)
from triframe.cli.start_up import spare_pandas
from triframe.cli.terminal import Terminal
from triframe.workflows.jobs.declarations import EXCLUDE, OTHERS, PRUNE
from triframe.workflows.reports.language import LANGUAGE


@click.command("convert", cls=ByTopic, topics=FOLDER_TOPIC)
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.argument("target")
@pipeline_options()
@click.option(
    "--format",
    metavar="EXTENSION",
    help="Folders: the format of all vector data, or of all rasters.  [default: each source's own]",
)
@declared_options([OTHERS, EXCLUDE, PRUNE, LANGUAGE])
@job_options
@verbosity
def command(
    sources: tuple[str, ...], target: str, *, quiet: bool, verbose: bool, **given: Any
) -> int:
    """Convert SOURCE to TARGET. The format follows TARGET's extension.

    A folder, several sources or a pattern such as *.shp go into the folder TARGET; a second run
    converts only what has changed. Several sources can also go into one file, and either side can
    be a database: postgresql://USER@HOST/DATABASE.
    """
    from triframe.workflows.convert import convert

    changes_format = Path(target).suffix.lower() not in ("", Path(sources[0]).suffix.lower())
    changes_format |= any("://" in str(side) for side in (*sources, target))
    if changes_format and not given.get("steps"):  # a user's step may give pyarrow pandas's types
        spare_pandas()
    terminal = Terminal(quiet=quiet, verbose=verbose)
    return terminal.follow(lambda: convert(sources, target, **given), dry_run=given["dry_run"])
