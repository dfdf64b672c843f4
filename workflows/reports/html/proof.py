"""The page that shows an authority what was checked, and with what result."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from triframe.pipeline.model.findings import Finding
from triframe.pipeline.report import to_jsonable, versions
from triframe.workflows.audit.comparison import length_text
from triframe.workflows.audit.result import Audit
from triframe.workflows.reports.html.page import render
from triframe.workflows.reports.html.proof_map import findings_map
from triframe.workflows.reports.html.run_report import option_text
from triframe.workflows.reports.language import _
from triframe.workflows.reports.verdicts import amounts_of, below, name_of, statement_of, verdict_of

_ROWS_PER_CODE = {"error": 500, "warning": 500, "info": 20}


def proof_page(audit: Audit) -> str:
    libraries = {item.by: item.version for item in audit.independent if item.version}
    options = to_jsonable(audit.options.changed())
    groups = _findings(audit)
    return render(
        "check.html",
        audit=audit,
        title=Path(audit.after).name or audit.after,
        is_folder=audit.data_sets is not None,
        methods=_methods(audit),
        options={name: option_text(value) for name, value in options.items()},
        statements=[statement_of(item) for item in audit.independent],
        versions=versions() | libraries,
        rows=[_row(part, audit) for part in audit.parts],
        areas=[
            {"name": name_of(part, audit), **total}
            for part in audit.parts
            for total in part.areas.totals()
        ],
        groups=groups,
        map=findings_map(audit, [group["code"] for group in groups]),
        checksums=_checksums(audit),
        amounts=amounts_of(audit),
        length=length_text,
    )


def _methods(audit: Audit) -> list[dict[str, Any]]:
    routes = [part.route for part in audit.parts if part.route.moves]
    methods = [
        {"source": route.source, "target": route.target, "steps": route.transformation.describe()}
        for route in routes
    ]
    return list({repr(method): method for method in methods}.values())


def _row(part: Audit, audit: Audit) -> dict[str, Any]:
    compared = {"checksum": _("checksum"), "presence": _("presence only")}
    has_error = part.vertices or part.greatest_error
    names = [Path(path).name for path in (part.before, part.after)]
    return {
        "name": name_of(part, audit),
        "output": names[1] if all(names) and names[0] != names[1] else None,
        "compared": amounts_of(part, is_short=True) or [compared.get(part.method, "")],
        "error": length_text(part.greatest_error) if has_error else "",
        "confirmed": ", ".join(
            item.by for item in part.independent if 0 < item.checked == item.confirmed
        ),
        "verdict": verdict_of(part),
        "tone": "error" if part.violations else _tone(part),
    }


def _tone(part: Audit) -> str:
    return {"none": "warning", "excluded": "note", "presence": "note"}.get(part.method, "good")


def _findings(audit: Audit) -> list[dict[str, Any]]:
    """By code, the gravest first. Owners have to be told of every changed area."""
    by_code: dict[str, list[tuple[str, Audit, Finding]]] = defaultdict(list)
    for part in audit.parts:
        name = name_of(part, audit)
        for finding in part.findings:
            by_code[finding.code].append((name, part, finding))
    groups = []
    for code, rows in by_code.items():
        severity = rows[0][2].severity
        shown = rows if code == "area-changed" else rows[: _ROWS_PER_CODE[severity]]
        count = audit.finding_counts[code]
        groups.append({"code": code, "severity": severity, "count": count, "rows": shown})
    return sorted(
        groups,
        key=lambda group: (list(_ROWS_PER_CODE).index(str(group["severity"])), group["code"]),
    )


def _checksums(audit: Audit) -> dict[str, dict[str, str]]:
    titles = {"before": _("Before"), "after": _("After"), "options": _("Named in options")}
    tables: dict[str, dict[str, str]] = {title: {} for title in titles.values()}
    for part in (audit, *audit.parts):
        for side, files in part.checksums.items():
            root = getattr(audit, side) if side != "options" else None
            if root and audit.data_sets is None:
                root = str(Path(root).parent)
            for path, sha256 in files.items():
                tables[titles[side]][below(path, root) if root else Path(path).name] = sha256
    return {title: files for title, files in tables.items() if files}
