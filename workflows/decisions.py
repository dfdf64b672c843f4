"""Finds what a data set's conversion will ask of the user, by rehearsing that conversion.

A format takes part through its errors and findings: those that name an option are decisions.
"""

import re
from dataclasses import dataclass, replace
from itertools import groupby

from triframe.pipeline.model.codes import code_named
from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.report import Report
from triframe.pipeline.staging import Staging
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.copying import convert_or_copy
from triframe.workflows.jobs.zips import scratch_folder
from triframe.workflows.wording import counted

_FLAG = re.compile(r"(?<![\w/\\-])--[a-z][a-z-]*")
_MEND = "Mend it, or leave it out with --exclude."


@dataclass(frozen=True, kw_only=True)
class Decision:
    path: str
    problem: str
    remedy: str
    option: str
    """The flag that settles it."""
    is_required: bool
    """Without it, the data set fails."""


def decision_on_failure(path: str, text: str) -> Decision:
    """`text` is an error's cause, and on a second line its remedy."""
    problem, _, remedy = text.partition("\n")
    flags = _FLAG.findall(remedy) or _FLAG.findall(problem)
    if not flags:
        remedy = f"{remedy} Or leave it out with --exclude." if remedy else _MEND
    option = flags[0] if flags else "--exclude"
    return Decision(path=path, problem=problem, remedy=remedy, option=option, is_required=True)


def rehearse(conversion: Conversion, *, is_raster: bool) -> tuple[Report | None, list[Decision]]:
    """Features are converted into a temporary folder. A raster's plan tells enough."""
    path = str(conversion.source)
    options = replace(
        conversion.options, dry_run=is_raster, outside="fail" if is_raster else "keep"
    )
    with scratch_folder() as folder:
        target = folder / conversion.target.name
        try:
            trial = replace(conversion, target=target, options=options)
            report = convert_or_copy(trial, Staging(target))
        except TriframeError as error:
            if error.path in (path, str(target)):
                error.path = None
            return None, [decision_on_failure(path, str(error))]
    groups = (list(group) for _, group in groupby(report.findings, key=lambda item: item.code))
    decisions = (_decision_on_finding(path, group[0], report) for group in groups)
    return report, [decision for decision in decisions if decision]


def _decision_on_finding(path: str, finding: Finding, report: Report) -> Decision | None:
    if finding.code == "outside-keep":
        count = counted(max(report.outside_points, 1), "point lies", "points lie")
        problem = f"{count} outside the mesh; the first: {finding.place}"
        return decision_on_failure(path, f"{problem}\nChoose --outside reject, shift or keep.")
    code = code_named(finding.code)
    flags = _FLAG.findall(finding.message) or _FLAG.findall(code.meaning)
    if finding.severity == "info" or finding.code == "option-ignored" or not (flags or code.loss):
        return None
    more = report.finding_counts[finding.code] - 1
    return Decision(
        path=path,
        problem=f"{finding}{f' (and {more} more)' if more else ''}",
        remedy=f"Settle it with {flags[0]}." if flags else f"Refuse it with --fail-on {code.name}.",
        option=flags[0] if flags else "--fail-on",
        is_required=False,
    )
