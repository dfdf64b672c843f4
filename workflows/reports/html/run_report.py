"""The HTML report of a conversion, a folder or a job."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from triframe.pipeline.model.findings import Finding, position_text
from triframe.pipeline.report import versions
from triframe.workflows.jobs.outcome import JobReport, Outcome
from triframe.workflows.reports.html.page import render
from triframe.workflows.reports.html.run_map import map_of
from triframe.workflows.reports.language import _, retold
from triframe.workflows.wording import outcome_unit

_LISTED_PER_CODE = 200
_SEVERITIES = ("error", "warning", "info")


def run_page(report: JobReport, *, is_single: bool) -> str:
    outcomes = report.outcomes
    accounts = report.files
    source_name = _below_common([*(o.source for o in outcomes), *(a["path"] for a in accounts)])
    has_members = any("members" in item.result.get("details", {}) for item in outcomes)
    written = {path: sha256 for item in outcomes for path, sha256 in item.outputs.items()}
    targets = [item.target for item in outcomes if not item.error]
    failed = [outcome for outcome in outcomes if outcome.error]
    return render(
        "run.html",
        report=report,
        is_single=is_single,
        failed=failed,
        data_sets=[item for item in outcomes if item.kind != "other" or item.error],
        files=_by_fate(accounts) if has_members or not is_single else {},
        checksums={path: sha256 for item in outcomes for path, sha256 in item.inputs.items()},
        written={} if is_single else written,
        stopped_by=None if any(item.error == report.error for item in failed) else report.error,
        has_tasks=any(outcome.task for outcome in outcomes),
        methods=_methods(outcomes),
        findings=_findings(report),
        map=map_of(outcomes),
        versions=versions(),
        finding_text=_finding_text,
        outcome_unit=outcome_unit,
        source_name=source_name,
        target_name=_below_common([*targets, *(output.target for output in report.stale)]),
    )


def _finding_text(finding: Finding) -> str:
    places = [_("layer {name}", name=finding.layer)] if finding.layer else []
    if finding.feature is not None:
        places.append(_("feature {name}", name=finding.feature))
    if finding.position is not None:
        places.append(_("at {position}", position=position_text(*finding.position[:2])))
    return ": ".join(filter(None, [", ".join(places), retold(finding.message)]))


def _below_common(paths: list[str]) -> Callable[[str], str]:
    """Gives a path without the folders that all of these share."""
    try:
        common = os.path.commonpath([Path(path).parent for path in paths])
    except ValueError:  # there are none, or they lie on several drives
        return str
    return lambda path: path.removeprefix(common.rstrip(os.sep) + os.sep) if common else path


def _by_fate(accounts: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    fates = ("left behind", "excluded", "copied", "converted", "planned")
    groups = {fate: [item for item in accounts if item["fate"] == fate] for fate in fates}
    return {fate: group for fate, group in groups.items() if group}


def _methods(outcomes: Iterable[Outcome]) -> list[dict[str, Any]]:
    """Each distinct way from frame to frame, with its options and how many data sets took it."""
    methods: dict[str, dict[str, Any]] = {}
    for outcome in outcomes:
        own = ("overwrite", "neighbours", "bounds")
        options = {key: value for key, value in outcome.options.items() if key not in own}
        texts = {key: option_text(value) for key, value in options.items()}
        for layer in outcome.result.get("layers", ()):
            route = {key: layer[key] for key in ("from_label", "to_label", "basis", "steps")}
            method = {**route, "options": texts, "targets": set()}
            methods.setdefault(json.dumps([route, texts]), method)["targets"].add(outcome.target)
    return list(methods.values())


def option_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _findings(report: JobReport) -> list[dict[str, Any]]:
    """By code, the gravest first."""
    by_code, totals = defaultdict(list), report.finding_counts
    for path, finding in report.findings:
        by_code[finding.code].append((path, finding))
    for outcome in report.outcomes:
        for finding in outcome.findings:
            by_code[finding.code].append((outcome.source, finding))
    groups: list[dict[str, Any]] = [
        {
            "code": code,
            "severity": min((finding.severity for _, finding in rows), key=_SEVERITIES.index),
            "count": totals[code],
            "rows": rows[:_LISTED_PER_CODE],
        }
        for code, rows in by_code.items()
    ]
    return sorted(groups, key=lambda group: (_SEVERITIES.index(group["severity"]), group["code"]))
