"""What a person sees on stderr."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from triframe.pipeline.model.findings import Finding
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.pipeline.report import Report
    from triframe.workflows.jobs.outcome import JobReport, Outcome

_SHOWN_PER_CODE = 3
_SHOWN_FILES = 20
_BASIS = {"detected": " (told from the coordinates)", "assumed": " (assumed: it has no points)"}


def say(text: str) -> None:
    click.echo(text, err=True)


@contextmanager
def progress_bar(label: str, *, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share done. Only a terminal gets a bar."""
    if quiet or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def show_findings(findings: Iterable[Finding], counts: Mapping[str, int], *, verbose: bool) -> None:
    for code, group in groupby(findings, key=lambda finding: finding.code):
        shown = list(islice(group, None if verbose else _SHOWN_PER_CODE))
        for finding in shown:
            say(f"  {finding.severity}: {finding}")
        if (hidden := counts.get(code, 0) - len(shown)) > 0:
            hint = "" if verbose else "; -v or --report lists them"
            say(f"  ... and {hidden} more of '{code}'{hint}")


def show_summary(report: "Report", *, verbose: bool) -> None:
    dry_run = report.options.get("dry_run", False)
    say(f"{report.source} -> {report.target}{' (dry run: nothing written)' if dry_run else ''}")
    routes: dict[str, list[str]] = {}
    for layer in report.layers:
        source = f"{layer['from_label']}{_BASIS.get(layer['basis'], '')}"
        steps = "; ".join(
            step["name"] + (f" ({step['accuracy']})" if "accuracy" in step else "")
            for step in layer["steps"]
        )
        text = f"{source} -> {layer['to_label']} by {steps}" if steps else f"{source}, not moved"
        routes.setdefault(text, []).append(layer["name"])
    for text, names in routes.items():
        more = ", ..." if len(names) > 5 else ""
        say(f"  {text}" + (f": {', '.join(names[:5])}{more}" if len(routes) > 1 else ""))
    for name, value in report.details.items():
        say(f"  {name.replace('_', ' ')}: {value}")
    if not dry_run:
        say(f"  {', '.join(_figures(report))}")
    show_findings(report.findings, report.finding_counts, verbose=verbose)


def _figures(report: "Report") -> Iterator[str]:
    is_raster = report.source_format == "geotiff"
    if not is_raster:
        yield counted(report.features, "feature")
        yield counted(report.vertices, "vertex", "vertices")
    if report.least_shift is not None:
        yield f"shift {report.least_shift:.3f} to {report.greatest_shift:.3f} m"
    if report.outside_points:
        yield f"{counted(report.outside_points, 'cell' if is_raster else 'point')} outside"
    if report.rejected:
        yield _rejected_text(report.rejected, report.source_format)
    yield counted(sum(report.finding_counts.values()), "finding")
    yield f"{report.seconds:.1f} s"


def show_outcome(outcome: "Outcome", *, quiet: bool, verbose: bool) -> None:
    """Failures and rejects always get a line; the rest with -v, and in a dry run."""
    if outcome.error:
        say(f"{outcome.trace if verbose and outcome.trace else ''}error: {_short(outcome.error)}")
        return
    if quiet or not (verbose or outcome.rejected or outcome.status == "planned"):
        return
    notes = [outcome.reason or outcome.status]
    if outcome.rejected:
        notes.append(_rejected_text(outcome.rejected, outcome.result["source_format"]))
    say(_short(f"{outcome.source} -> {outcome.target} ({'; '.join(notes)})"))
    if verbose:
        show_findings(outcome.findings, outcome.result.get("finding_counts", {}), verbose=True)


def show_job_summary(report: "JobReport", *, dry_run: bool, verbose: bool) -> None:
    shown = report.unrecognised[: None if verbose else _SHOWN_FILES]
    for path in shown:
        say(f"not recognised: {_short(path)}")
    if hidden := len(report.unrecognised) - len(shown):
        say(f"... and {hidden} more; -v or --report lists them")
    counts = report.counts
    done = f"{counts['planned']} to convert" if dry_run else f"{counts['converted']} converted"
    figures = [done, f"{counts['unchanged']} unchanged", f"{counts['failed']} failed"]
    if report.unrecognised:
        figures.append(f"{len(report.unrecognised)} not recognised")
    if report.with_rejects:
        figures.append(f"{report.with_rejects} with rejects")
    figures.append("dry run: nothing written" if dry_run else f"{report.seconds:.1f} s")
    say(f"{report.title}: {', '.join(figures)}")
    if totals := report.finding_counts:
        listed = ", ".join(f"{number} {code}" for code, number in totals.items())
        say(f"  findings: {listed}{'' if verbose else '; -v or --report lists them'}")


def _rejected_text(number: int, source_format: str) -> str:
    return f"{counted(number, 'cell' if source_format == 'geotiff' else 'feature')} rejected"


def _short(text: str) -> str:
    """A job's paths are absolute; those below the working folder read better without it."""
    here = re.escape(f"{Path.cwd()}{os.sep}")
    return re.sub(rf"(?<!\S){here}", "", text)
