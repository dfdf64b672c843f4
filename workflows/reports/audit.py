"""An audit as JSON, HTML and a GeoPackage layer."""

import json
from itertools import groupby, islice

from triframe.pipeline.model.transformation import Chain
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles
from triframe.pipeline.runner import run_conversion
from triframe.workflows.audit.comparison import length_text
from triframe.workflows.audit.result import Audit
from triframe.workflows.reports.findings_layer import FindingsReader

_ROWS_PER_CODE = 500


def write_audit(audit: Audit, files: OutputFiles) -> None:
    for path in files.reports:
        if path.suffix.lower() == ".gpkg":
            frame = audit.route.source
            options = Options.of({"steps": [Chain([], frame, frame)], "overwrite": True})
            run_conversion(FindingsReader(audit.findings, frame), path, options)
        elif path.suffix.lower() == ".json":
            files.write({path: json.dumps(audit.to_dict(), indent=2) + "\n"})
        else:
            files.write({path: _page(audit) + "\n"})


def _page(audit: Audit) -> str:
    from triframe.workflows.reports.html.page import render

    # Owners have to be told of every changed area, so that list is never cut.
    groups = {
        code: list(islice(group, None if code == "area-changed" else _ROWS_PER_CODE))
        for code, group in groupby(audit.findings, key=lambda finding: finding.code)
    }
    return render(
        "check.html",
        facts=audit.facts(),
        route=audit.route,
        error=length_text(audit.greatest_error),
        area_change=audit.greatest_area_change,
        groups=groups,
    )
