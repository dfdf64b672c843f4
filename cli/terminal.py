"""What a person sees on stderr."""

import os
import re
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.pipeline.model.codes import code_named
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.option import Option
from triframe.workflows.caller import Caller, called_by
from triframe.workflows.wording import counted, outcome_unit

if TYPE_CHECKING:
    from rich.progress import Progress

    from triframe.pipeline.report import Report
    from triframe.workflows.jobs.outcome import JobReport, Outcome

_SHOWN_PER_CODE = 3
_SHOWN_FILES = 20
_LABEL_WIDTH = 32
_BASIS = {"detected": " (told from the coordinates)", "assumed": " (assumed: it has no points)"}


_bars: list["Progress"] = []
"""The bar that is on the screen, if any."""


def say(text: str) -> None:
    """A message goes above the bar, never onto its line."""
    if _bars:
        _bars[-1].console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)
    else:
        click.echo(text, err=True)


class Terminal(Caller):
    """Shows a workflow's progress and outcomes."""

    def __init__(self, *, quiet: bool = False, verbose: bool = False) -> None:
        self.quiet, self.verbose = quiet, verbose
        self._lacks_a_report = self._has_published = False

    def follow(self, work: Callable[[], "Report | JobReport"], *, dry_run: bool) -> int:
        """Do a conversion or a job, show its summary, and give the exit code."""
        from triframe.pipeline.report import Report
        from triframe.workflows.jobs.outcome import LEFT_BEHIND, JobError, error_text, is_stop

        try:
            with called_by(self):
                report = work()
        except JobError as error:  # each failure has had its line
            report = error.report
        except (Exception, KeyboardInterrupt) as error:
            if not self._has_published:
                raise
            if self.verbose and not is_stop(error):
                say(traceback.format_exc())
            say(f"error: {error_text(error)}\nThe outputs that were finished by then are whole.")
            return 3
        if isinstance(report, Report):
            if not self.quiet:
                show_summary(report)
            elif any(map(_is_loss, report.findings)):
                say(f"{report.source} -> {report.target}")
            counts = report.finding_counts
            show_findings(report.findings, counts, quiet=self.quiet, verbose=self.verbose)
            code = 3 if report.rejected or LEFT_BEHIND in counts else 0
        else:
            _show_stale(report, quiet=self.quiet, verbose=self.verbose)
            if not self.quiet:
                show_job_summary(report, dry_run=dry_run, verbose=self.verbose)
            code = report.exit_code
        return code or (3 if self._lacks_a_report else 0)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], None]]:
        """Only a terminal gets a bar."""
        if self.quiet or not (sys.stderr and sys.stderr.isatty()):
            yield lambda share: None
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(_bar_label(label), total=1.0)
            _bars.append(bar)
            try:
                yield lambda share: bar.update(task, completed=share)
            finally:
                _bars.remove(bar)

    def started(self, source: Path) -> None:
        for bar in _bars[-1:]:
            bar.update(bar.task_ids[0], description=_bar_label(_short(str(source))))

    def published(self) -> None:
        self._has_published = True

    def outcome(self, outcome: "Outcome") -> None:
        """Failures, rejects and losses always get a line; the rest with -v, and in a dry run."""
        findings, counts = outcome.findings, outcome.result.get("finding_counts", {})
        if outcome.error:
            trace = outcome.trace if self.verbose and outcome.trace else ""
            say(f"{trace}error: {_short(outcome.error)}")
            show_findings(findings, counts, verbose=self.verbose)
            return
        has_losses = any(map(_is_loss, findings))
        copied = outcome.copied_because
        is_planned = outcome.status == "planned" and outcome.kind != "other"
        is_notable = self.verbose or outcome.rejected or is_planned
        if not has_losses and (self.quiet or not is_notable):
            return
        notes = [
            f"copied: {copied}" if copied and outcome.reason else outcome.reason or "unchanged"
        ]
        if outcome.rejected:
            notes.append(f"{counted(outcome.rejected, outcome_unit(outcome))} rejected")
        say(_short(f"{outcome.source} -> {outcome.target} ({'; '.join(notes)})"))
        if has_losses or self.verbose:
            only_losses = self.quiet or not self.verbose
            show_findings(findings, counts, quiet=only_losses, verbose=self.verbose)

    def report_failed(self, error: TriframeError) -> None:
        say(f"error: {error}")
        self._lacks_a_report = True

    def worded(self, text: str, options: Iterable[Option[Any]] = ()) -> str:
        return text


def _bar_label(text: str) -> str:
    """It has a fixed width, so that the bar stands still."""
    from rich.markup import escape

    return escape(
        text.ljust(_LABEL_WIDTH) if len(text) <= _LABEL_WIDTH else f"...{text[3 - _LABEL_WIDTH :]}"
    )


def _is_loss(finding: Finding) -> bool:
    return code_named(finding.code).loss


def show_findings(
    findings: Iterable[Finding], counts: Mapping[str, int], *, quiet: bool = False, verbose: bool
) -> None:
    """A quiet run still shows the findings that mean lost data."""
    findings = filter(_is_loss, findings) if quiet else findings
    for code, group in groupby(findings, key=lambda finding: finding.code):
        shown = list(islice(group, None if verbose else _SHOWN_PER_CODE))
        for finding in shown:
            say(f"  {finding.severity}: {finding}")
        if (hidden := counts.get(code, 0) - len(shown)) > 0:
            hint = "" if verbose else "; -v or --report lists them"
            say(f"  ... and {hidden} more of '{code}'{hint}")


def show_summary(report: "Report") -> None:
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
        if name == "members":  # of a zip
            fates = Counter(member["fate"] for member in value)
            value = ", ".join(f"{number} {fate}" for fate, number in fates.items())
        elif name == "plan":  # of a migration
            value = "".join(f"\n    {line}" for line in value)
        say(f"  {name.replace('_', ' ')}: {value}")
    if not dry_run:
        say(f"  {', '.join(_figures(report))}")


def _figures(report: "Report") -> Iterator[str]:
    is_raster = report.unit == "cell"
    if not is_raster:
        yield counted(report.features, "feature")
        yield counted(report.vertices, "vertex", "vertices")
    if report.least_shift is not None:
        yield f"shift {report.least_shift:.3f} to {report.greatest_shift:.3f} m"
    if report.outside_points:
        yield f"{counted(report.outside_points, 'cell' if is_raster else 'point')} outside"
    if report.rejected:
        yield f"{counted(report.rejected, report.unit)} rejected"
    yield counted(sum(report.finding_counts.values()), "finding")
    yield f"{report.seconds:.1f} s"


def show_lines(lines: Sequence[str], *, verbose: bool) -> None:
    shown = lines[: None if verbose else _SHOWN_FILES]
    for line in shown:
        say(_short(line))
    if hidden := len(lines) - len(shown):
        say(f"... and {hidden} more; -v or --report lists them")


def _show_stale(report: "JobReport", *, quiet: bool, verbose: bool) -> None:
    """Even a quiet run tells of an output that only looks current."""
    stale = [item for item in report.stale if not (quiet and item.status == "pruned")]
    show_lines(
        [
            f"{'pruned' if item.status == 'pruned' else 'stale'}: {item.target}: {item.message}"
            for item in stale
        ],
        verbose=verbose,
    )


def show_job_summary(report: "JobReport", *, dry_run: bool, verbose: bool) -> None:
    copies = [item for item in report.outcomes if item.status == "copied" and item.kind != "other"]
    if not verbose:  # or each has had its line
        lines = [f"copied: {item.source}: {item.copied_because or 'as it is'}" for item in copies]
        show_lines(lines, verbose=False)
    show_lines([f"not recognised: {path}" for path in report.unrecognised], verbose=verbose)
    if verbose:
        show_lines([f"excluded: {path}" for path in report.excluded], verbose=True)
    about_files = [(path, item) for path, item in report.findings if item.code != "stale-output"]
    show_lines([f"{item.severity}: {path}: {item}" for path, item in about_files], verbose=verbose)
    counts = report.counts
    done = f"{counts['planned']} to convert" if dry_run else f"{counts['converted']} converted"
    figures = [done, f"{counts['unchanged']} unchanged", f"{counts['failed']} failed"]
    pruned = sum(output.status == "pruned" for output in report.stale)
    further = {
        "not recognised": len(report.unrecognised),
        "copied": counts["copied"],
        "excluded": len(report.excluded),
        "with rejects": report.with_rejects,
        "stale": len(report.stale) - pruned,
        "pruned": pruned,
    }
    figures += [f"{number} {name}" for name, number in further.items() if number]
    figures.append("dry run: nothing written" if dry_run else f"{report.seconds:.1f} s")
    say(f"{report.title}: {', '.join(figures)}")
    if report.unrecognised and not report.reasons.keys() >= set(report.unrecognised):
        say("  --others copy also copies the files that are no geodata")
    if totals := report.finding_counts:
        listed = ", ".join(f"{number} {code}" for code, number in totals.items())
        say(f"  findings: {listed}{'' if verbose else '; -v or --report lists them'}")


def _short(text: str) -> str:
    """A job's paths are absolute; those below the working folder read better without it."""
    here = re.escape(f"{Path.cwd()}{os.sep}")
    return re.sub(rf"(?<!\S){here}", "", text)
