"""An audit as JSON, HTML and a GeoPackage layer."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.transformation import Chain
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable, versions
from triframe.pipeline.staging import refuse_replacing, whole_file
from triframe.workflows.audit.audit import Audit
from triframe.workflows.audit.comparison import length_text
from triframe.workflows.convert import convert
from triframe.workflows.reports.findings_layer import FindingsReader

AUDIT_VERSION = 1
_ROWS_PER_CODE = 500


class AuditReports:
    """Refuses bad names before the work starts."""

    def __init__(
        self, before: Path, after: Path, options: Options, paths: Sequence[Path], *, overwrite: bool
    ) -> None:
        self._before, self._after, self._options, self._paths = before, after, options, paths
        self._protected = [before, after, *options.mesh, *([options.fit] if options.fit else [])]
        for path in paths:
            suffix = path.suffix.lower()
            if suffix not in (".json", ".html", ".gpkg"):
                raise UsageError("a report's name ends in .json, .html or .gpkg", path=path)
            refuse_replacing(
                [path] if path.exists() else [],
                overwrite=overwrite or suffix != ".gpkg",
                protected=self._protected,
            )

    def write(self, audit: Audit) -> None:
        for path in self._paths:
            if path.suffix.lower() == ".gpkg":
                frame = audit.route.source
                reader = FindingsReader(list(audit.findings), frame)
                convert(reader, path, steps=[Chain([], frame, frame)], overwrite=True)
                continue
            text = self.as_json(audit) if path.suffix.lower() == ".json" else self._as_html(audit)
            with whole_file(path) as staged:
                staged.write_text(text + "\n", encoding="utf-8", errors="replace")

    def as_json(self, audit: Audit) -> str:
        findings = [asdict(finding) for finding in audit.findings]
        content = {
            **self._facts(audit),
            "findings": to_jsonable(findings),
            "areas": to_jsonable(audit.areas),
        }
        return json.dumps(content, indent=2)

    def _facts(self, audit: Audit) -> dict[str, Any]:
        return {
            "version": AUDIT_VERSION,
            "versions": versions(),
            "before": str(self._before),
            "after": str(self._after),
            "from": audit.route.source.name,
            "to": audit.route.target.name,
            "steps": to_jsonable(audit.route.transformation.describe()),
            "options": to_jsonable(self._options.changed()),
            "tolerance": self._options.tolerance,
            "violations": audit.violations,
            "cause": audit.cause,
            "features": audit.features,
            "vertices": audit.vertices,
            "contacts": audit.contacts,
            "greatest_error": audit.greatest_error,
            "finding_counts": dict(sorted(audit.findings.counts.items())),
        }

    def _as_html(self, audit: Audit) -> str:
        from triframe.workflows.reports.html.page import render

        # Owners have to be told of every changed area, so that list is never cut.
        groups = {
            code: list(islice(group, None if code == "area-changed" else _ROWS_PER_CODE))
            for code, group in groupby(audit.findings, key=lambda finding: finding.code)
        }
        return render(
            "check.html",
            facts=self._facts(audit),
            route=audit.route,
            error=length_text(audit.greatest_error),
            area_change=audit.greatest_area_change,
            groups=groups,
        )
